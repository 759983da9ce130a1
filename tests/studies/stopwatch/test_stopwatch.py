"""The speed study compares the right things, and notices a wrong answer. What it measures is not tested."""

import re
import time

import pandas as pd
import pytest
from click.testing import CliRunner

from freshload.studies import speed
from freshload.studies.stopwatch import answers
from freshload.studies.stopwatch.contenders import CONTENDERS, Lap
from freshload.studies.stopwatch.speed_tables import tables
from freshload.studies.stopwatch.trials import batch_rows, bundled_trials, generated_trials
from freshload.studies.stopwatch.turns import over_rounds
from freshload.studies.stopwatch.whole_commands import Batches

TRIALS = {trial.name: trial for trial in bundled_trials(None)}
TABLE2 = TRIALS["table2"]


def lap(objective, status="optimal", seconds=1.0):
    return Lap(seconds, status, objective, abs(objective or 0))


@pytest.mark.parametrize("name", ["table2", "fleet-03", "signs-01", "cold-02", "zeros-00"])
def test_the_direct_baseline_finds_the_reference_optimum(name):
    found, best = CONTENDERS["baseline"].run(TRIALS[name], time.perf_counter), TRIALS[name].best
    assert (found.status, found.objective or 0) == (best.status, pytest.approx(best.profit or 0, rel=2e-6))


@pytest.mark.parametrize("name", ["limited", "decided"])
def test_maingo_gets_the_same_changed_model(name):
    trial = TRIALS["fleet-03"]
    ours, theirs = (CONTENDERS[each].run(trial, time.perf_counter) for each in (name, f"{name} maingo"))
    assert (ours.proved_by, theirs.proved_by) == ("freshload", "maingo")
    assert ours.objective == pytest.approx(theirs.objective, rel=2e-6)
    assert ours.objective != pytest.approx(trial.best.profit, rel=1e-4)


def test_fewer_cases_keep_every_family_and_a_seed_gives_others():
    families = {trial.name.partition("-")[0] for trial in bundled_trials(20)}
    assert families >= {"near", "fleet", "bulk", "signs", "slow", "cold", "thin", "zeros", "units"}
    assert generated_trials(2, seed=1) == generated_trials(2, seed=1)
    assert generated_trials(1, seed=1)[0].params != generated_trials(1, seed=2)[0].params


def test_the_fleet_of_most_batch_rows_is_too_small():
    wanted = {(trial.params.mu, trial.params.D_max): trial.best.vehicles or 0 for trial in TRIALS.values()}
    rows = batch_rows(list(TRIALS.values()), 1000)
    assert sum(row["fleet"] < wanted[row["mu"], row["D_max"]] for row in rows) > 600
    assert len({tuple(row.values()) for row in rows}) == 1000


@pytest.mark.parametrize(
    ("others", "faults"),
    [
        ({"maingo": lap(2860.7744), "limited": lap(2800), "decided": lap(4000)}, []),
        ({"built": lap(2860.7)}, [True, True]),
        ({"built": lap(2860.774448, "feasible")}, [True]),
        ({"maingo": lap(2861)}, [True]),
        ({"maingo": lap(2860)}, [False]),
        ({"maingo": lap(2860, "feasible")}, []),
        ({"baseline": lap(2861)}, [False]),
        ({"limited": lap(2861)}, [True]),
        ({"limited": lap(None, "infeasible"), "limited maingo": lap(2000)}, [True]),
        ({"time": lap(2800), "hybrid": lap(2799)}, [True]),
    ],
)
def test_answers_that_disagree_are_named(others, faults):
    laps = {name: {"table2": found} for name, found in ({"plain": lap(2860.774448)} | others).items()}
    named = [remark for remark in answers.on_solves(laps, [TABLE2]) if remark.text.startswith("table2")]
    assert [remark.fault for remark in named] == faults


@pytest.mark.parametrize(
    ("fleet", "vehicles", "objective", "wrong"),
    [(2, 2, 90, False), (3, 3, 100, False), (2, 3, 100, True), (2, 2, 101, True), (3, 2, 90, True)],
)
def test_a_limited_batch_is_held_against_the_plain_one(fleet, vehicles, objective, wrong):
    plain = pd.DataFrame([{"status": "optimal", "objective": 100, "revenue": 500, "vehicles": 3, "fleet": fleet}])
    batches = Batches({}, plain, plain.assign(objective=objective, vehicles=vehicles))
    assert any(remark.fault for remark in answers.on_batches(batches)) == wrong


def test_a_ratio_is_of_medians_over_the_cases_that_both_solved():
    def laps(**seconds):
        return {case: lap(1.0, seconds=value) for case, value in seconds.items()}

    plain = over_rounds([laps(a=1, b=3, c=50), laps(a=9, b=3, c=50), laps(a=1, b=4, c=50)])
    ratios = list(tables({"plain": plain, "time": laps(a=4, b=6)}, {}))[-1]
    assert "| median of `time`, to plain | 2.500 |" in ratios


def test_chosen_parts_run_on_generated_cases():
    done = CliRunner().invoke(speed.main, "--only time,batch --cases 2 --rows 3 --seed 5 --rounds 1")
    assert done.exit_code == 0, done.output
    assert re.findall(r"^\| (.*), to ", done.output, re.MULTILINE) == ["median of `time`", "batch with `fleet_limit`"]
    assert '`policy="time"`: 2 optimal' in done.output
    assert "batch with `fleet_limit`: 3 optimal" in done.output


def test_an_unknown_part_is_refused():
    done = CliRunner().invoke(speed.main, "--only plain,limit")
    assert (done.exit_code, "there is no part 'limit'" in done.output) == (2, True)
