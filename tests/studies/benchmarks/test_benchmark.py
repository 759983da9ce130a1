"""The benchmark, with real solvers in real processes."""

import dataclasses
import math
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli import main
from freshload.data import example, read_instances
from freshload.solvers import solve
from freshload.studies import benchmark, generate, plot_profile
from freshload.studies.benchmarks.referee import Run, judge
from freshload.studies.benchmarks.scores import summarise
from freshload.studies.pictures.figures import blank_figure

BEST_T, BEST_C_F, BEST = 0.66746682689, 6.1721037949, 2860.7744481
COUNTED = """
import time
from pathlib import Path

def solver(model, settings):
    folder = Path(__file__).parent
    with (folder / "calls").open("a") as file:
        print(model.L.value, file=file)
    while model.L.value == 2 and (folder / "hold").exists():
        time.sleep(0.02)
    model.T.value, model.C_f.value, model.vehicles.value = 0.5, 7, 1
"""


def run(*arguments):
    return CliRunner().invoke(main, ["benchmark", *map(str, arguments)])


def returning(T, C_f, bound, vehicles=1):
    def solver(model, settings):
        model.T.value, model.C_f.value, model.vehicles.value = T, C_f, vehicles
        return pyo.value(model.profit) if bound == "own" else bound

    return solver


def lanes(**columns):
    return pd.DataFrame(dataclasses.asdict(example()) | columns)


def test_scip_and_maingo_really_solve_a_few_cases(tmp_path):
    names = ("table2", "table2-mu-5", "near-03", "none-quality")
    only = [word for name in names for word in ("--only", name)]
    done = run("--solvers", "ipopt,scip,maingo,paper", *only, "--repeats", 2, "--time-limit", 120, "-o", tmp_path)
    assert done.exit_code == 0
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert list(runs)[:8] == ["name", "solver", "status", "profit", "bound", "gap", "seconds", "verdict"]
    exact = runs[runs["solver"] != "paper"]
    assert list(exact["verdict"]) == ["solved"] * 12
    for name, best in zip(names, (BEST, 2577.503805, 4192.9326333, math.nan), strict=True):
        assert list(exact.loc[exact["name"] == name, "profit"]) == pytest.approx([best] * 3, rel=1e-6, nan_ok=True)
    assert set(runs["repeats"]) == {2}
    assert (exact["build_seconds"] > 0).all()
    assert list(runs["build_seconds"] + runs["solve_seconds"]) == pytest.approx(list(runs["seconds"]))
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="solver")
    assert summary["solved"].to_dict() == {"ipopt": 4, "scip": 4, "maingo": 4, "paper": 0}
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("pyscipopt", "maingopy", "processor", "data:image/png"))


def test_each_way_of_being_wrong_is_caught_and_rounding_is_not():
    solvers = {
        "infeasible plan: it breaks U3": returning(1.14, 0, "own"),
        "false optimum": returning(0.41, 4.73, "own"),
        "false bound": returning(0.41, 4.73, 2850),
        "false infeasibility": returning(0.41, 4.73, -math.inf),
        "rounding": returning(BEST_T * (1 + 5e-7), BEST_C_F, "own", vehicles=1.00000001),
        "modest": returning(0.41, 4.73, None),
    }
    runs, summary = benchmark(only="table2", solvers=solvers, repeats=1, time_limit=120)
    assert list(runs["verdict"]) == ["wrong"] * 4 + ["solved", "unproven"]
    assert all(row.reason.startswith(row.solver) for row in runs[:4].itertuples())
    assert runs["violation"][4] > 0
    assert runs["shortfall"][5] == pytest.approx(1 - 2817.179 / BEST, rel=1e-4)
    assert list(summary["solved"]) == list(summary["best_plans"]) == [0, 0, 0, 0, 1, 0]
    heuristic = summary.set_index("solver").loc["modest"]
    assert (heuristic["median_plan_seconds"], heuristic["median_seconds"]) == (runs["solve_seconds"][5], 120)
    assert heuristic["median_shortfall"] == heuristic["worst_shortfall"] == runs["shortfall"][5]


def test_ipopt_gets_no_credit_for_scips_work_nor_a_failing_solver_for_ours():
    def perks(model):
        model.on = pyo.Var(range(30), within=pyo.Binary)
        model.few = pyo.Constraint(expr=sum(2 * model.on[i] for i in range(30)) <= 3)
        model.profit.expr += sum(model.on.values())

    runs, _ = benchmark(only="table2", solvers="ipopt,scip,highs", extend=perks, repeats=1, time_limit=120)
    assert list(runs["verdict"]) == ["unproven", "solved", "failed"]
    assert list(runs["objective"]) == pytest.approx([BEST + 1, BEST + 1, math.nan], nan_ok=True)


def test_decided_parameters_are_judged_without_the_bundled_values():
    runs, _ = benchmark(only="table2", solvers="ipopt,maingo", decide={"C_w": (4, 5)}, repeats=1, time_limit=120)
    assert list(runs["verdict"]) == ["solved"] * 2
    assert list(runs["best"]) == pytest.approx([solve(table2(C_w=4)).profit] * 2)


def test_a_hang_or_a_crash_costs_one_row_even_in_the_warm_up():
    def unsound(model, settings):
        if model.L.value == 1:
            time.sleep(1000)
        if model.L.value == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        model.T.value, model.C_f.value, model.vehicles.value = BEST_T, BEST_C_F, 1
        return BEST

    runs, summary = benchmark(lanes(L=[1, 2, 4]), solvers=[unsound, "ipopt"], time_limit=1, repeats=1)
    assert list(runs["verdict"]) == ["timed out", "solved", "failed", "solved", "solved", "solved"]
    assert "crashed" in runs["reason"][2]
    assert list(summary.loc[0, ["solver", "solved", "timed_out", "failed"]]) == ["unsound", 1, 1, 1]


def test_a_lone_solver_is_judged_under_the_extension_and_its_sense():
    def least_loss(model):
        model.cap = pyo.Constraint(expr=model.T <= 0.5)
        model.profit.deactivate()
        model.loss = pyo.Objective(expr=-model.net_profit)

    def stops_short(model, settings):
        model.T.value, model.C_f.value, model.vehicles.value = 0.41, 4.73, 1
        return pyo.value(model.loss)

    runs, _ = benchmark(only="table2", solvers=["scip", stops_short], extend=least_loss, repeats=1, time_limit=120)
    assert list(runs["verdict"]) == ["solved", "wrong"]
    assert runs["T"][0] == pytest.approx(0.5, rel=1e-5)
    alone, _ = benchmark(lanes(L=[3.9]), solvers=returning(0.41, 4.73, "own"), repeats=1, time_limit=120)
    assert list(alone["verdict"]) == ["wrong"]


def test_a_claim_about_a_box_that_may_cut_off_plans_is_neither_a_win_nor_a_fault():
    creeping = table2(D_max=160, delta_p=1, delta_d=0.4, delta_m=0.2, C_d=50)
    runs, _ = benchmark([creeping], solvers=returning(1, 100, "own"), repeats=1, time_limit=120)
    assert list(runs["verdict"]) == ["unproven"]
    boxed = Run("feasible", "", objective=-90.0, scale=90.0, claimed_status="optimal", claimed_bound=-90.0)
    runs = {
        "boxed": boxed._replace(whole_range=False),
        "free": boxed,
        "other": Run("feasible", "", objective=-70.0, scale=70.0),
    }
    assert [it["verdict"] for it in judge(runs, None, 1e-6, 10).values()] == ["unproven", "wrong", "unproven"]


@pytest.mark.parametrize(
    ("gap", "seconds", "asked", "verdict"),
    [
        (1e-7, 9.9, 1e-6, "solved"),
        (1e-7, 10.1, 1e-6, "timed out"),
        (1e-4, 9.1, 1e-6, "timed out"),
        (1e-4, 0.1, 1e-6, "unproven"),
        (1e-4, 0.1, 1e-3, "solved"),
    ],
)
def test_solved_means_the_gap_that_was_asked_for_within_the_limit(gap, seconds, asked, verdict):
    found = Run("feasible", "", objective=1.0, bound=1 + gap, gap=gap, seconds=seconds, scale=1.0)
    assert judge({"it": found}, None, asked, 10)["it"]["verdict"] == verdict


def test_summary_and_profile_of_a_table_worked_by_hand():
    runs = pd.DataFrame(
        {
            "name": list("aabbccdd"),
            "solver": ["x", "_$y^$"] * 4,
            "verdict": ["solved", "solved", "solved", "wrong", "timed out", "solved", "invalid", "invalid"],
            "solve_seconds": [0.09, 0.27, 0.99, 0.001, 11.0, 2.0, None, None],
            "build_seconds": 0.5,
            "shortfall": 0.0,
        }
    )
    x, y = summarise(runs, 1e-6, 9.99).to_dict("records")
    assert (x["instances"], x["solved"], x["timed_out"], y["wrong"], y["best_plans"]) == (3, 2, 1, 1, 2)
    assert (x["median_seconds"], x["shifted_mean_seconds"]) == pytest.approx((0.99, (0.1 * 1 * 10) ** (1 / 3) - 0.01))
    assert (y["median_seconds"], y["plans"], y["median_plan_seconds"]) == (2, 3, 0.27)
    ax = plot_profile(runs, blank_figure().subplots())
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 2
    first, second = (line.get_xydata() for line in ax.lines)
    assert set(first[:, 1]) == {2 / 3}
    assert {(factor > 2.999, share) for factor, share in second} == {(False, 1 / 3), (True, 2 / 3)}


@pytest.mark.usefixtures("interruptible")
def test_an_interrupted_run_resumes_without_repeating_a_row(tmp_path):
    (tmp_path / "mine.py").write_text(COUNTED)
    (tmp_path / "hold").touch()
    lanes(L=[1, 2, 3]).to_csv(tmp_path / "lanes.csv", index=False)
    out, calls = tmp_path / "out", tmp_path / "calls"
    arguments = [tmp_path / "lanes.csv", "--solvers", f"{tmp_path / 'mine.py'}:solver", "-o", out, "--repeats", 1]
    arguments += ["--time-limit", 120]
    command = [sys.executable, "-m", "freshload.cli", "benchmark", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        journal = out / "runs.journal"
        while process.poll() is None and not (journal.exists() and journal.read_text().count("\n") == 3):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert ("--resume" in process.communicate()[1], process.returncode) == (True, 130)
    (tmp_path / "hold").unlink()
    calls.unlink()

    assert "--resume" in run(*arguments).stderr
    assert "gap" in run(*arguments, "--resume", "--gap", 1e-3).stderr
    assert run(*arguments, "--resume").exit_code == 0
    assert calls.read_text().split() == ["2.0", "2.0", "3.0"]  # a warm-up, then the two rows that were left
    table = (out / "runs.csv").read_bytes()
    assert list(pd.read_csv(out / "runs.csv")["verdict"]) == ["unproven"] * 3
    assert run(*arguments, "--resume").exit_code == 0
    assert (len(calls.read_text().split()), (out / "runs.csv").read_bytes()) == (3, table)


def test_names_stay_text_and_a_bad_row_is_no_solvers_fault(tmp_path):
    table = lanes(name=["<script>x</script>", "=1+1", "=1+1", "bad"], mu=[100, 10, 5, "many"])
    runs, summary = benchmark(table, tmp_path, solvers={"<b>$^$": "ipopt"}, repeats=1)
    assert list(runs["name"]) == ["<script>x</script>", "=1+1", "=1+1 (3)", "bad"]
    assert list(runs["verdict"]) == ["solved"] * 3 + ["invalid"]
    assert list(summary.loc[0, ["instances", "solved"]]) == [3, 3]
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert ("<script>" in page, "<b>" in page, "&lt;script&gt;" in page) == (False, False, True)
    assert "\n=1+1" not in (tmp_path / "runs.csv").read_text()


def test_generating_alone_writes_a_file_that_reads_back(tmp_path):
    assert run("--generate", "wide,units", "--count", 3, "--seed", 9, "-o", tmp_path).exit_code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["instances.csv"]
    assert read_instances(tmp_path / "instances.csv") == read_instances(generate("wide,units", 3, seed=9))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "--solvers"),
        ("--solvers ipopt,nosuch", "nosuch"),
        ("--solvers ipopt,ipopt", "two solvers"),
        ("--solvers ,", "at least one"),
        ("--solvers ipopt --only tabel*", "matches 'tabel*'"),
        ("--solvers ipopt --repeats 0", "repeats"),
        ("--solvers ipopt --jobs 0", "jobs"),
        ("--solvers ipopt --seed 3", "--generate"),
        ("--generate far", "no family"),
        ("runs.csv --generate near", "either"),
        ("runs.csv --solvers ipopt", "overwrite the input"),
    ],
)
def test_bad_arguments_are_named_and_nothing_is_written(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    lanes(L=[1]).to_csv("runs.csv", index=False)
    done = run(*arguments.split(), "-o", ".")
    assert (done.exit_code, cause in done.stderr) == (2, True)
    assert os.listdir() == ["runs.csv"]
