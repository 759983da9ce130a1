"""The last two guards are shown a plan or a bound that is false, and must say so."""

import dataclasses
import math
from functools import partial

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from lanes import table2

from freshload.formulation import build_model
from freshload.solvers import interface, solve
from freshload.solvers.planning import check
from freshload.solvers.proving.enumeration import optimum_near
from freshload.solvers.proving.outcome import conclude
from freshload.solvers.proving.second_check import confirmed
from freshload.solvers.result import Trail
from freshload.solvers.translation.model_reader import problem_of


def assert_rejected(result, cause):
    assert (result.status, result.objective, result.bound, result.plans) == ("failed", None, None, {})
    assert "fails the independent check" in result.message
    assert cause in result.message


def moved(result, **decisions):
    """The result at other decisions, with the profit that they would earn."""
    at = {"T": result.T, "C_f": result.C_f, "vehicles": result.vehicles} | decisions
    ((name, plan),) = result.plans.items()
    objective = float(oracle.profit(plan.params, **at))
    plans = {name: dataclasses.replace(plan, **at)}
    return dataclasses.replace(result, plans=plans, objective=objective, variables=result.variables | at)


@pytest.mark.parametrize("with_model", [False, True])
@pytest.mark.parametrize(
    ("changes", "decisions", "cause"),
    [
        ({}, {"T": 0.66747}, "it breaks U3"),
        ({"mu": 2}, {"vehicles": 1}, "it breaks capacity"),
        ({}, {"vehicles": 2}, "it breaks last_vehicle"),
        ({"C_w": 170}, {"T": 60, "C_f": 400}, "it breaks U1"),
        ({"delta_d": 5}, {"T": 5, "C_f": 400}, "it breaks U2"),
    ],
)
def test_a_plan_that_breaks_the_lane_is_rejected(changes, decisions, cause, with_model):
    model = build_model(table2(**changes)) if with_model else None
    result = solve(model or table2(**changes))
    assert confirmed(moved(result), model).status == "optimal"
    assert_rejected(confirmed(moved(result, **decisions), model), cause)


def test_a_misstated_profit_is_rejected():
    result = solve(table2())
    assert_rejected(confirmed(dataclasses.replace(result, objective=result.objective + 1e-3)), "the profit is 2860.77")


def cold_room():
    model = build_model(table2())
    model.room = pyo.Var(bounds=(20, 50))
    model.rent = pyo.Var(within=pyo.NonNegativeReals)
    model.area = pyo.Var(bounds=(0, 2))
    model.doors = pyo.Var(within=pyo.Integers, bounds=(1, 3))
    model.open = pyo.Var(within=pyo.Binary)
    model.tariff = pyo.Constraint(expr=model.rent == 200 + 30 * pyo.sqrt(model.room - 20))
    model.cover = pyo.Constraint(expr=pyo.log(model.area) >= 0)
    model.switch = pyo.Constraint(expr=model.area <= 1.5 + 1e9 * (1 - model.open))
    model.profit.expr += 5 * model.open - model.rent - model.doors - model.area
    return model


@pytest.fixture(scope="module")
def rented():
    return solve(model := cold_room()), model


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"rent": 0.0}, "it breaks tariff by 200"),
        ({"rent": 199.99}, "it breaks tariff by 0.01"),
        ({"rent": 200.01}, "it breaks tariff by 0.01"),
        ({"area": 1.501}, "it breaks switch by 0.001"),
        ({"area": 0.0}, "cover has no value there"),
        ({"room": 19.999999}, "room = 19.999999 is outside"),
        ({"doors": 1.5}, "doors = 1.5 is outside"),
        ({"doors": math.nan}, "doors = nan is outside"),
        ({"doors": 2.0}, "profit is 2662.77"),
    ],
)
def test_a_plan_that_breaks_the_users_own_model_is_rejected(rented, values, cause):
    result, model = rented
    assert confirmed(result, model).status == "optimal"
    assert_rejected(confirmed(dataclasses.replace(result, variables=result.variables | values), model), cause)
    assert {name: model.component(name).value for name in values} == {name: result.variables[name] for name in values}


@pytest.mark.parametrize(("used", "passes"), [((1, 2), True), ((1, 3), False)])
def test_an_ordered_set_is_checked(used, passes):
    model = build_model(table2())
    result = solve(model)
    model.share = pyo.Var([1, 2, 3], bounds=(0, 1))
    model.neighbours = pyo.SOSConstraint(var=model.share, sos=2)
    shares = {f"share[{k}]": 0.5 * (k in used) for k in model.share}
    checked = confirmed(dataclasses.replace(result, variables=result.variables | shares), model)
    assert (checked.status == "optimal", "it breaks neighbours" in checked.message) == (passes, not passes)


def test_solve_gives_no_plan_that_a_faulty_translation_let_through(monkeypatch):
    def without_the_row(model, *arguments):
        model.short.deactivate()
        try:
            return problem_of(model, *arguments)
        finally:
            model.short.activate()

    monkeypatch.setattr(interface, "problem_of", without_the_row)
    model = build_model(table2())
    model.short = pyo.Constraint(expr=model.T <= 0.5)
    assert_rejected(solve(model), "it breaks short by 0.167")


def concluded(bound_from, sign=1):
    """What `conclude` makes of Table 2's best plan and a bound that is worked out from that plan's value."""
    model = build_model(table2())
    if sign < 0:
        model.profit.deactivate()
        model.loss = pyo.Objective(expr=-model.net_profit)
    variables, problem = solve(model).variables, problem_of(model)[0]
    point = check.settle(problem, np.array([variables[name] for name in problem.structure.names]))
    optimum = partial(optimum_near, point.x, math.inf)
    return conclude(problem, point, bound_from(point.value), "the search gave up.", Trail(), optimum)


@pytest.mark.parametrize(
    ("bound_from", "sign", "said"),
    [
        (lambda value: value - 1, 1, "allows no objective beyond 2859.77"),
        (lambda value: value * (1 - 5e-7), 1, "allows no objective beyond 2860.773"),
        (lambda value: value - 1, -1, "allows no objective beyond -2859.77"),
        (lambda value: -math.inf, 1, "says that there is no plan"),
    ],
)
def test_a_plan_that_beats_its_bound_is_not_called_optimal(bound_from, sign, said):
    result = concluded(bound_from, sign)
    assert (result.status, result.bound, result.gap, result.proved_by) == ("feasible", None, None, None)
    assert "contradict each other" in result.message
    assert said in result.message


@pytest.mark.parametrize(("share", "status"), [(-1e-12, "optimal"), (9e-7, "optimal"), (2e-6, "feasible")])
def test_a_true_bound_raises_no_alarm(share, status):
    result = concluded(lambda value: value * (1 + share))
    assert (result.status, "contradict" in result.message) == (status, False)
    assert result.bound >= result.objective


@pytest.mark.parametrize(
    ("low", "high", "rent", "least"),
    [
        (-0.0009, -0.0002, lambda x: 213.8 + 133.2 * pyo.acosh(1 + (x + 0.0009) / 0.0007), 213.8),
        (20, 50, lambda x: 168.9 + 366.8 * pyo.acos(1 - (x - 20) / 30), 168.9),
        (-9e5, -2e5, lambda x: 300 + 5 * pyo.log((x + 9e5) / 7e5 + 1e-9), 300 + 5 * math.log(1e-9)),
    ],
)
def test_rounding_at_the_edge_of_a_domain_costs_no_plan(low, high, rent, least):
    model = build_model(table2())
    model.room, model.rent, model.billed = pyo.Var(bounds=(low, high)), pyo.Var(), pyo.Var()
    model.bill = pyo.Constraint(expr=model.billed == 2 * model.rent)
    model.lease = pyo.Constraint(expr=model.rent == rent(model.room))
    model.profit.expr -= model.billed / 2
    result = solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2860.774448 - least, rel=1e-7))
    assert model.rent.value == pytest.approx(pyo.value(rent(model.room)), rel=3e-9)
    assert result.objective == pytest.approx(pyo.value(model.profit), rel=1e-9)


@pytest.mark.parametrize("rent", [lambda spare: 200 + 30 * spare**0.25, lambda spare: 200 + pyo.log(1e6 * spare + 1)])
def test_a_plan_lies_exactly_on_a_row_that_guards_a_steep_function(rent):
    model = build_model(table2())
    model.room, model.rent = pyo.Var(bounds=(0, 50), initialize=30), pyo.Var()
    model.least_room = pyo.Constraint(expr=model.room >= 20)
    model.lease = pyo.Constraint(expr=model.rent == rent(model.room - 20))
    model.profit.expr -= model.rent
    result = solve(model)
    assert (result.objective, model.room.value) == (pytest.approx(2660.774448, rel=1e-9), 20)
    assert result.status == "optimal"


@pytest.mark.parametrize("shortest", [0.4286, 0.7, 0.91, 1.3])
def test_a_cycle_on_the_edge_of_a_root_is_a_plan(shortest):
    model = build_model(table2())
    model.slow = pyo.Constraint(expr=model.T >= shortest)
    model.profit.expr -= 974.4 * pyo.sqrt((model.T - shortest) / shortest)
    result, held = solve(model), solve(table2(), extend=lambda m: m.T.fix(shortest))
    assert (result.status, result.objective) == ("optimal", pytest.approx(held.objective, rel=1e-7))
    assert result.T == model.T.value >= shortest
