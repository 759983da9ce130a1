"""Extensions that strain the check, the gap or the copy of the model get the right answer or a refusal."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from lanes import adding, table2

from freshload.formulation import build_model
from freshload.solvers import export, solve


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.parametrize("indexed", [True, False])
def test_a_lane_inside_a_model_gets_the_extension_and_the_solution(indexed, solver, tmp_path):
    model = pyo.ConcreteModel()
    if indexed:
        model.lane = pyo.Block("ab", rule=lambda _, name: build_model(table2(mu=2)))
    else:
        model.lane = build_model(table2(mu=2))
    lane, fleet = model.lane["a"] if indexed else model.lane, adding(lambda m: m.vehicles <= 3)
    result = solve(lane, solver, extend=fleet)
    assert (result.status, result.profit) == ("optimal", pytest.approx(1896.487474, rel=1e-6))
    assert (lane.vehicles.value, lane.T.value, lane.component("mine")) == (3, result.T, None)
    export(lane, tmp_path / "lane.gms", extend=fleet)
    assert "mine" in (tmp_path / "lane.gms").read_text()


def test_a_constraint_that_was_never_constructed_is_refused():
    model = pyo.AbstractModel()
    model.lane = build_model(table2())
    model.mine = pyo.Constraint(rule=lambda m: m.lane.T <= 0.5)
    result = solve(model)
    assert (result.status, "mine was never constructed" in result.message) == ("failed", True)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e-12])
def test_the_unit_of_an_objective_does_not_change_the_proof(unit):
    model = build_model(table2())
    model.T.bounds, model.C_f.bounds = (0.1, 4), (0, 100)
    model.profit.expr = unit * (pyo.sin(9 * model.T) + 0.1 * model.T)
    T = np.linspace(0.1, 4, 400_001)
    best = unit * (np.sin(9 * T) + 0.1 * T).max()
    result = solve(model)
    assert result.status == "optimal"
    assert (result.objective, result.bound) == pytest.approx((best, best), rel=1e-6, abs=0)


def test_an_objective_that_is_zero_at_its_best_is_proven():
    model = build_model(table2())
    model.profit.expr = -((model.T - 1) ** 2)
    result = solve(model)
    assert (result.status, result.T) == ("optimal", pytest.approx(1, abs=1e-4))


def with_big_m(M, rule):
    model = build_model(table2(mu=2))
    model.y = pyo.Var(within=pyo.Binary)
    model.mine = pyo.Constraint(expr=rule(model) <= M * (1 - model.y))
    model.profit.expr += 300 * model.y
    return model


@pytest.mark.parametrize("M", [1e3, 1e6, 1e10])
def test_a_big_m_hides_no_vehicle(M):
    result = solve(with_big_m(M, lambda m: m.vehicles - 3))
    assert (result.status, result.vehicles, result.objective) == ("optimal", 3, pytest.approx(2196.487474))


def test_a_big_m_hides_no_broken_row_and_shows_no_slack_one_as_binding():
    model = with_big_m(1e9, lambda m: m.T - 0.6)
    model.y.fix(1)
    model.T.fix(0.65)
    assert solve(model).status == "infeasible"
    assert "mine" not in solve(with_big_m(1e6, lambda m: m.T - 0.45)).binding


@pytest.mark.parametrize("M", [1e15, 1e30])
def test_a_big_m_beyond_double_precision_is_refused(M):
    result = solve(with_big_m(M, lambda m: m.vehicles - 3), time_limit=5)
    assert (result.status, "mine cannot be checked" in result.message) == ("failed", True)


def test_a_rebate_on_a_cost_is_proven():
    model = build_model(table2())
    model.profit.expr += 10 * model.vehicles / model.T
    result = solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(solve(table2(K_d=70)).profit, rel=1e-6))
    assert result.bound >= solve(table2(K_d=70)).profit


def test_a_rewritten_law_of_decay_is_followed_and_pointed_out():
    model = build_model(table2())
    model.alpha.set_value((1 + 0.3 * pyo.sqrt(model.C_f)) / model.rho)
    result = solve(model)
    assert result.T + 4 == pytest.approx(10 * (1 + 0.3 * math.sqrt(result.C_f)) * math.log(100 / 70))
    assert "stay the base model's" in result.message


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("B", 0, "Set delta_d"), ("C", 0, "Set delta_m"), ("alpha", 5, "alpha may now fall below 1/rho")],
)
def test_a_rewritten_symbol_never_meets_a_stale_floor(name, value, words):
    model = build_model(table2(L=1))
    model.component(name).set_value(value)
    result = solve(model)
    assert (result.status, words in result.message) == ("failed", True)
    model.U1.deactivate()
    model.U2.deactivate()
    model.T.setub(1)
    model.C_f.setub(50)
    assert solve(model).status == "optimal"


def test_branching_gives_up_on_answers_that_are_no_plans():
    model = build_model(table2(D_max=50))  # the load is negative, and only nears 0 as T does
    model.U2.deactivate()
    model.T.bounds, model.C_f.bounds = (0, 1), (0, 50)
    result = solve(model)
    assert result.plan is None
    assert len(result.trail.attempts) < 300


def test_no_shadow_price_is_read_off_a_kink():
    model = build_model(table2())
    model.profit.expr -= 500 * abs(model.T - 1)
    result = solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2827.120153, rel=1e-6))
    assert result.shadow_prices.get("U3", 60.55) == pytest.approx(60.55, abs=0.1)


def test_a_bound_that_divides_by_zero_names_its_constraint():
    model = build_model(table2())
    model.q = pyo.Param(initialize=0, mutable=True)
    model.mine = pyo.Constraint(expr=model.T <= 1 / model.q)
    assert solve(model).message.startswith("mine cannot be evaluated")
