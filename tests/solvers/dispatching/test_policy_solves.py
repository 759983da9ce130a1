"""Solves under `time` and `hybrid`, held against reference plans, quadrature and a search that shares nothing."""

import csv
import math
from pathlib import Path

import oracle
import pyomo.environ as pyo
import pytest
from lanes import adding, drawn, table2
from policy_oracle import long_run_profit

from freshload.data import reference_cases
from freshload.formulation import build_model, constraints, evaluate
from freshload.solvers import solve

CASES = {instance.name: instance.params for instance, _ in reference_cases()}
with (Path(__file__).parents[2] / "beyond.expected.csv").open() as file:
    EXPECTED = {row.pop("name"): {key: float(text) for key, text in row.items()} for row in csv.DictReader(file)}
QUICK = ("table2", "table2-mu-15", "near-13", "signs-02", "slow-07", "thin-01", "zeros-13", "units-08")
SMALL_VEHICLE = table2(mu=10)
BOTH = pytest.mark.parametrize("policy", ["time", "hybrid"])


def assert_true_to_quadrature(result, bounds="paper"):
    plan = result.plan
    assert oracle.slack(plan.params, plan.T, plan.C_f, bounds) >= -1e-9
    earned = long_run_profit(plan.params, plan.T, plan.C_f, result.dispatch_at)
    assert plan.objective == pytest.approx(earned, rel=1e-9, abs=1e-10 * plan.revenue)


def test_table_2_with_a_small_vehicle():
    timed, hybrid = (solve(SMALL_VEHICLE, policy=policy) for policy in ("time", "hybrid"))
    assert (timed.status, timed.dispatch_at, hybrid.status, hybrid.dispatch_at) == ("optimal", None, "optimal", 10)
    assert (timed.objective, hybrid.objective) == pytest.approx((2715.01410, 2784.84604), abs=5e-6)
    assert (timed.T, hybrid.T) == pytest.approx((0.580995, 0.552395), abs=1e-6)
    for result in (timed, hybrid):
        assert result.profit == evaluate(SMALL_VEHICLE, result.T, result.C_f).profit
        assert result.proved_by == "freshload"


@pytest.mark.parametrize("name", EXPECTED)
def test_time_is_proven_and_reaches_the_reference(name):
    result, expected = solve(CASES[name], policy="time"), EXPECTED[name]["time_profit"]
    assert result.status == "optimal"
    assert result.objective >= expected - 1e-9 * abs(expected)
    assert_true_to_quadrature(result)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in EXPECTED]
)
def test_hybrid_reaches_the_reference_and_never_falls_below_time(name):
    result, expected = solve(CASES[name], policy="hybrid"), EXPECTED[name]["hybrid_profit"]
    timed = solve(CASES[name], policy="time").objective
    assert result.status == "optimal" or (name.startswith("bulk") and result.gap < 1e-3)
    assert result.bound >= result.objective >= max(expected - 1e-6 * abs(expected), timed - 1e-12 * abs(timed))
    assert_true_to_quadrature(result)


@pytest.mark.slow
@pytest.mark.parametrize("p", drawn(4, 77))
@pytest.mark.parametrize("bounds", ["paper", "exact"])
def test_no_plan_of_a_blind_grid_passes_the_hybrid_bound(p, bounds):
    result = solve(p, policy="hybrid", bounds=bounds)
    if result.plan is None:
        assert result.status == solve(p, policy="time", bounds=bounds).status
        return
    assert_true_to_quadrature(result, bounds)
    for T in (result.T * factor for factor in (0.05, 0.5, 0.97, 1.03, 2, 20)):
        needed = (p.rho * (T + p.L) / math.log(p.m_0 / p.M_min) - 1) / p.beta if p.beta else 0.0
        for C_f in (max(needed, 0.0) * (1 + 1e-9), 2 * max(needed, 0.0) + p.C_h):
            for q in {
                1,
                2,
                max(1, int(p.mu)),
                *(math.ceil(result.dispatch_at * k) for k in (0.1, 0.5, 0.9, 1, 1.1, 3)),
            }:
                plan = evaluate(p, T, C_f, bounds=bounds, policy="hybrid", dispatch_at=q)
                assert plan.broken or plan.objective <= result.bound


def test_a_deadline_that_acts_as_a_discount_is_named():
    result = solve(CASES["near-13"], policy="hybrid")
    assert (result.dispatch_at, "acts as a discount" in result.message) == (3, True)
    assert result.objective > 1.8 * EXPECTED["near-13"]["hybrid_profit"]


def test_a_threshold_that_gains_nothing_is_out_of_reach():
    hybrid, timed = (solve(CASES["thin-13"], policy=policy) for policy in ("hybrid", "time"))
    assert (hybrid.plan.early_chance, "gains nothing" in hybrid.message) == (0, True)
    assert hybrid.objective == pytest.approx(timed.objective, rel=1e-13)


def test_leaving_with_each_order_makes_cooling_free_and_says_so():
    p = table2(K_w=0.1, K_d=0.1)
    result = solve(p, policy="hybrid")
    assert (result.status, result.dispatch_at, "haul_cooling" in result.message) == ("optimal", 1, True)
    assert result.objective == pytest.approx(long_run_profit(p, result.T, 1e12, 1), rel=1e-6)


def test_a_load_too_large_for_the_proof_is_feasible_with_a_bound():
    result = solve(CASES["bulk-03"], policy="hybrid")
    assert (result.status, result.proved_by, "7,000 orders" in result.message) == ("feasible", None, True)
    assert 1e-6 < result.gap < 1e-3


@BOTH
def test_a_model_receives_its_plan_and_pyomo_agrees_on_its_profit(policy):
    model = build_model(table2(), policy=policy)
    model.mu = 10
    result = solve(model)
    assert (result.status, model.T.value) == ("optimal", result.T)
    assert pyo.value(model.profit) == pytest.approx(
        long_run_profit(SMALL_VEHICLE, result.T, result.C_f, result.dispatch_at)
    )
    assert pyo.value(model.vehicles) == pytest.approx(result.plan.mean_vehicles)


def test_a_limit_on_vehicles_is_one_on_their_mean():
    result = solve(SMALL_VEHICLE, policy="time", extend=lambda m: constraints.fleet_limit(m, 1.2))
    assert (result.status, result.plan.mean_vehicles) == ("optimal", pytest.approx(1.2))
    assert solve(SMALL_VEHICLE, policy="time", extend=lambda m: m.vehicles.setub(1.2)).T == pytest.approx(result.T)


@pytest.mark.parametrize(
    ("extend", "q"),
    [
        (adding(lambda m: m.dispatch_at <= 8), 8),
        (lambda m: m.dispatch_at.setlb(12), 20),
        (lambda m: constraints.delivery_time_limit(m, 4.3), 10),
        (lambda m: constraints.minimum_fill(m, 0.9), 10),
    ],
)
def test_hybrid_keeps_its_proof_under_limits(extend, q):
    result = solve(SMALL_VEHICLE, policy="hybrid", extend=extend)
    assert (result.status, result.dispatch_at) == ("optimal", q)
    assert_true_to_quadrature(result)


def test_hybrid_with_a_row_that_binds_has_the_bound_of_the_lane_alone():
    result = solve(SMALL_VEHICLE, policy="hybrid", extend=lambda m: constraints.timetable(m, 0.25))
    assert (result.status, result.T, result.dispatch_at) == ("feasible", pytest.approx(0.5), 10)
    assert result.bound == pytest.approx(2784.84604, rel=1e-6)


@pytest.mark.parametrize("policy", ["time", pytest.param("hybrid", marks=pytest.mark.slow)])
def test_an_added_cost_is_optimised(policy):
    """A charge for each trip is a dearer vehicle."""
    charged = solve(SMALL_VEHICLE, policy=policy, extend=lambda m: constraints.carbon_price(m, 2, per_vehicle=100))
    dearer = solve(table2(mu=10, K_d=280), policy=policy)
    assert (charged.objective, charged.dispatch_at) == (pytest.approx(dearer.objective, rel=1e-8), dearer.dispatch_at)
    assert (charged.status, charged.bound is None) == (("optimal", False) if policy == "time" else ("feasible", True))


@BOTH
def test_a_decided_price_beats_each_given_one(policy):
    result = solve(SMALL_VEHICLE, policy=policy, decide={"V_max": (75, 150)})
    assert_true_to_quadrature(result)
    chosen = result.variables["V_max"]
    for V_max in (chosen - 0.5, chosen):
        assert solve(table2(mu=10, V_max=V_max), policy=policy).objective <= result.objective * (1 + 1e-9)


@BOTH
def test_no_plan_and_no_best_plan(policy):
    late = solve(SMALL_VEHICLE, policy=policy, extend=lambda m: constraints.delivery_time_limit(m, 3))
    assert (late.status, "delivery_time_limit" in late.message) == ("infeasible", True)
    assert solve(table2(beta=0), policy=policy).status == "infeasible"


@pytest.mark.slow
@BOTH
def test_with_no_cost_for_a_cycle_no_plan_is_best(policy):
    result = solve(table2(K_w=0, K_d=1, mu=1), policy=policy)
    assert (result.status, "T shrinks" in result.message) == ("unbounded", True)


def test_a_time_limit_leaves_a_plan_and_a_true_bound():
    result = solve(SMALL_VEHICLE, policy="hybrid", time_limit=1e-6)
    assert (result.status, "time limit" in result.message) == ("feasible", True)
    assert result.objective < 2784.84604 < result.bound


@BOTH
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"solver": "scip"}, "cannot be combined with solver='scip'"),
        ({"decide": {"mu": (5, 20)}}, "cannot be combined with deciding mu"),
        ({"extend": lambda m: constraints.spare_capacity(m, 0.1)}, "cannot be combined with spare_capacity"),
        ({"extend": lambda m: m.U2.deactivate()}, "cannot be combined with a model without U2"),
        ({"extend": lambda m: m.vehicles.fix(2)}, "vehicles cannot be fixed"),
    ],
)
def test_what_cannot_be_combined_is_named(policy, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        solve(SMALL_VEHICLE, policy=policy, **arguments)


def test_several_lanes_and_unknown_policies_are_refused():
    model = pyo.ConcreteModel()
    model.a, model.b = build_model(table2(), policy="time"), build_model(table2())
    with pytest.raises(ValueError, match="cannot be combined with a network"):
        solve(model)
    with pytest.raises(ValueError, match="'paper', 'time' or 'hybrid', not 'quantity'"):
        solve(table2(), policy="quantity")


def test_a_hybrid_lane_inside_another_model_is_solved():
    model = pyo.ConcreteModel()
    model.north = build_model(SMALL_VEHICLE, policy="hybrid")
    constraints.haul_cooling(model.north)
    alone = solve(SMALL_VEHICLE, policy="hybrid", extend=constraints.haul_cooling)
    assert solve(model).objective == pytest.approx(alone.objective)
    assert model.north.dispatch_at.value == alone.dispatch_at
