"""`--evaluate`: a user's own T and C_f, held against their model."""

import json

import gallery
import numpy as np
import oracle
import pytest
from click.testing import CliRunner
from lanes import adding, table2

from freshload.cli import main
from freshload.formulation import constraints, evaluate
from freshload.solvers.own_plan import check_plan


@pytest.mark.parametrize("name", gallery.EXTENSIONS)
def test_the_other_variables_take_their_best_values(name):
    own = check_plan(table2(), 1.0, 9.0, gallery.EXTENSIONS[name])
    earned, best = gallery.EARNED[name](table2(), 1.0, 9.0), gallery.solved(name)
    assert (own.broken, own.result.objective) == ((), pytest.approx(earned))
    assert f"{best.objective - earned:.6g} below that of the optimum" in " ".join(own.against(best).split())


@pytest.mark.parametrize(
    ("extend", "T", "C_f", "broken"),
    [
        (adding(lambda m: m.T <= 0.5), 0.6, 6, ("mine",)),
        (adding(lambda m: m.T <= 0.1 + 0.2), 0.3, 6, ()),
        (adding(lambda m: m.T <= 0.5), 0.6, 1, ("U3", "mine")),
        (adding(lambda m: m.vehicles >= 2), 0.6, 6, ("mine",)),
        (lambda m: m.U3.deactivate(), 0.6, 1, ()),
        (lambda m: m.T.setub(0.5), 0.6, 6, ("T.ub",)),
        (lambda m: m.C_f.fix(7), 0.6, 6, ("C_f.fixed",)),
        (lambda m: constraints.timetable(m, 0.25), 0.6, 6, ("timetable",)),
        (gallery.either_or, 0.6, 6, ("slot",)),
    ],
)
def test_what_the_plan_breaks_is_named(extend, T, C_f, broken):
    own = check_plan(table2(), T, C_f, extend)
    assert own.broken == broken
    assert own.result.objective in (None, pytest.approx(oracle.profit(table2(), T, C_f)))


def test_a_decided_price_is_chosen_for_the_plan():
    own = check_plan(table2(), 0.4, 5.0, decide={"V_max": (75, 150)})
    best = max(oracle.profit(table2(V_max=price), 0.4, 5.0) for price in np.linspace(100, 120, 401))
    assert own.result.objective == pytest.approx(best)


@pytest.mark.parametrize("extend", [None, adding(lambda m: m.T <= 5)])
def test_a_policy_values_the_plan(extend):
    p = table2(mu=10)
    best = max(evaluate(p, 0.5, 6, policy="hybrid", dispatch_at=q).objective for q in range(1, 40))
    assert check_plan(p, 0.5, 6, extend, policy="hybrid").result.objective == pytest.approx(best)
    timed = check_plan(p, 0.5, 6, extend, policy="time")
    assert timed.result.objective == pytest.approx(evaluate(p, 0.5, 6).expected_profit)
    assert check_plan(p, 0.5, 1, extend, policy="hybrid").broken == ("U3",)


def test_the_command_gives_the_users_values_as_json():
    command = ["solve", "--example", "--json", "--evaluate", "0.6", "6", "--extend", gallery.mixed_fleet.path]
    found = json.loads(CliRunner().invoke(main, command).stdout)["evaluated"]
    assert (found["own_variables"], found["expressions"]) == ({"vans": 1, "lorries": 2}, {"co2": pytest.approx(300)})
    assert found["profit"] == pytest.approx(oracle.profit(table2(), 0.6, 6))
