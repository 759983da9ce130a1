"""Generated extensions, judged by an independent search; and the tests of that judge. long_run.py runs thousands."""

import dataclasses
import itertools
from random import Random

import long_run
import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from blind_search import search
from cases import anchor_of, case
from decided_lanes import decided_verdict, run_decided
from judge import run, verdict
from kinds import KINDS
from lanes import drawn, table2
from pyomo.core.expr import identify_variables
from recipe import Recipe
from reference import Points

from freshload.solvers import Result, solve

TABLE2 = 2860.774448


def seeds(rounds):
    return [pytest.param(seed, id=f"{seed}-{KINDS[seed % len(KINDS)].__name__}") for seed in range(rounds * len(KINDS))]


@pytest.mark.parametrize("seed", seeds(2))
def test_every_answer_is_right_or_refused(seed):
    """With no time limit, the effort is counted in boxes and nodes, so the machine's load decides nothing."""
    outcome = run(seed, time_limit=None)
    assert outcome.verdict in ("right", "refused"), f"{outcome.reason}; see long_run.py --show {seed}"


@pytest.mark.parametrize("seed", seeds(1))
def test_pyomo_agrees_on_the_point_that_the_search_found(seed):
    """Rows over variables that only Pyomo knows, such as those of a Piecewise, are left out."""
    recipe = case(seed)[1]
    found = search(recipe, rounds=5)
    if found is None:
        pytest.skip("the search found no plan")
    model, known = recipe.model(), set()
    for name, value in found.variables.items():
        variable = model.find_component(recipe.aliases.get(name, name))
        assert variable.lb is None or value >= variable.lb
        assert variable.ub is None or value <= variable.ub
        variable.set_value(value, skip_validation=True)
        known.add(id(variable))
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    assert -int(objective.sense) == recipe.sign
    assert pyo.value(objective) == pytest.approx(found.objective, rel=1e-7, abs=1e-9 * recipe.size)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if all(id(variable) in known for variable in identify_variables(row.expr)):
            for small, large in itertools.pairwise(pyo.value(side) for side in row.expr.args):
                assert small <= large or small == pytest.approx(large, rel=1e-7), row.name
                assert not row.equality or small == pytest.approx(large, rel=1e-7), row.name


@pytest.mark.parametrize("bounds", ["paper", "exact"])
@pytest.mark.parametrize("p", drawn(1, seed=3))
def test_the_reference_is_the_oracles_lane(p, bounds):
    T, C_f = oracle.sample(p, np.random.default_rng(0), 200)
    m = Points(Recipe(p, bounds), {"T": T, "C_f": C_f})
    breach = np.max([m.lane_breaches()[name] for name in ("U1", "U2", "U3")], axis=0)
    assert -breach == pytest.approx(oracle.slack(p, T, C_f, bounds), rel=1e-7, abs=1e-9)
    assert m.net_profit == pytest.approx(oracle.profit(p, T, C_f), rel=1e-8)


def cold_room(cap=None):
    """A rent of 200 and more, whose slope is infinite at its least."""
    recipe = Recipe(table2(), "paper", anchor_of(table2(), "paper"), Random(0))
    tariff = f"200 + 30 * pyo.sqrt({recipe.var(20, 50)} - 20)"
    rent = recipe.var(0, cap, follows=tariff)
    recipe.row(tariff, rent, equal=True)
    recipe.gains.append(f"-{rent}")
    recipe.objective = f"m.net_profit - {rent}"
    return recipe


def answer(recipe, rent=200.0, own=None, **changes):
    """The plain lane's result, with the rent taken off it by hand."""
    plain = solve(recipe.params)
    variables = plain.variables | {"x1": 20.0, "x2": rent} | (own or {})
    figures = {"objective": plain.objective - rent, "bound": plain.bound - rent, "variables": variables}
    return dataclasses.replace(plain, **figures | changes)


NO_PLAN = {"objective": None, "bound": None, "plans": {}, "variables": {}}
PLANTED = {
    "rent is not paid": ({"rent": 0.0}, "the plan breaks"),
    "rent is a cent short": ({"rent": 199.99}, "the plan breaks"),
    "root of a negative number": ({"own": {"x1": 20 - 1e-12}}, "the plan breaks"),
    "half a vehicle": ({"own": {"vehicles": 1.5}}, "the plan breaks"),
    "cycle too long for U3": ({"own": {"T": 0.6675}}, "the plan breaks U3"),
    "objective misstated": ({"objective": TABLE2 - 199.998}, "the plan's objective is"),
    "a dearer room called optimal": ({"rent": 200.03, "own": {"x1": 20.000001}}, "can be had"),
    "bound too low": ({"status": "feasible", "bound": TABLE2 - 200.002}, "can be had"),
    "optimal with an open gap": ({"bound": TABLE2}, "far from its bound"),
    "infeasible": (NO_PLAN | {"status": "infeasible"}, "can be had"),
    "unbounded": (NO_PLAN | {"status": "unbounded"}, "unbounded, but"),
}


@pytest.mark.parametrize(("changes", "reason"), PLANTED.values(), ids=PLANTED)
def test_a_planted_fault_is_wrong(changes, reason):
    recipe = cold_room()
    name, why = verdict(recipe, answer(recipe, **changes), search(recipe))
    assert name == "wrong"
    assert reason in why


def test_true_answers_are_right_and_modest_ones_are_not_wrong():
    recipe, capped = cold_room(), cold_room(cap=100)
    found = search(recipe)
    assert found.objective == pytest.approx(TABLE2 - 200, rel=1e-8)
    assert verdict(recipe, answer(recipe), found)[0] == "right"
    assert verdict(recipe, answer(recipe, status="feasible", bound=None), found)[0] == "unproven"
    assert verdict(recipe, Result("failed", "row3 cannot be read"), found)[0] == "refused"
    assert verdict(capped, Result("infeasible", ""), search(capped))[0] == "right"
    assert verdict(capped, answer(capped), search(capped))[0] == "wrong"


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 9, 11])
def test_no_lane_within_the_ranges_beats_the_decided_one(seed):
    outcome = run_decided(seed, time_limit=None)
    assert outcome.verdict in ("right", "refused"), f"{outcome.reason}; see long_run.py --decided --show {seed}"


@pytest.mark.parametrize(
    ("solved", "judged", "changes", "reason"),
    [
        ((75, 150), (75, 150), {}, "optimal"),
        ((120, 150), (75, 150), {}, "optimal with the bound"),
        ((75, 150), (120, 150), {}, "V_max is outside its range"),
        ((75, 150), (75, 150), {"objective": 4385.7}, "the plan earns 4385.60"),
        ((75, 150), (75, 150), NO_PLAN | {"status": "infeasible"}, "infeasible with the bound None"),
    ],
)
def test_the_judge_of_decided_lanes_finds_a_planted_fault(solved, judged, changes, reason):
    result = dataclasses.replace(solve(table2(), decide={"V_max": solved}), **changes)
    name, why = decided_verdict(table2(), {"decide": {"V_max": judged}, "bounds": "paper"}, result)
    assert name == ("right" if reason == "optimal" else "wrong")
    assert why.startswith(reason)


def test_the_long_run_counts_and_fails_on_a_wrong_answer(monkeypatch, capsys):
    idle = [kind.__name__ for kind in KINDS].index("idle_rows")
    assert long_run.main(["--first", str(idle), "--count", "1"]) == 0
    assert "idle_rows" in capsys.readouterr().out
    monkeypatch.setattr(long_run, "outcomes", lambda *_: [long_run.Outcome(7, "kink", "wrong", "planted")])
    assert long_run.main([]) == 1
    assert "wrong 7 kink 0.00 s: planted" in capsys.readouterr().out
