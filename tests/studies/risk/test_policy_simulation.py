"""Simulation under the dispatch policies, with extensions and with decided parameters."""

import json
import math

import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli import main
from freshload.formulation import constraints, evaluate
from freshload.solvers import solve
from freshload.studies.risk import orders
from freshload.studies.risk.simulation import simulate

FULL = evaluate(table2(mu=10), 0.552395, 5.52686, policy="hybrid", dispatch_at=10)
PLANS = {
    "time": evaluate(table2(mu=10), 0.580995, 5.68723, policy="time"),
    "full": FULL,
    "each order": evaluate(table2(mu=0.4, K_d=5), 0.05, 9.0, policy="hybrid", dispatch_at=1),
    "mostly late": evaluate(table2(mu=4.5), 0.6, 6.0, policy="hybrid", dispatch_at=20),
    "discount": evaluate(table2(delta_d=0.1), 100.0, 600.0, policy="hybrid", dispatch_at=4),
    "fast decay": evaluate(table2(M_min=1, rho=1, L=0, mu=7), 4.0, 0.0, policy="hybrid", dispatch_at=70),
}


def run(*arguments):
    return CliRunner().invoke(main, ["simulate", "--example", "--set", "mu=10", "--cycles", "500", *arguments])


@pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)
def test_simulation_agrees_with_the_policys_formulas(plan):
    found = simulate(plan, 40_000, confidence=0.999)
    assert found.interval[0] < plan.objective < found.interval[1]
    assert found.early_share == pytest.approx(plan.early_chance, abs=0.008)
    hired = sum(count * share for count, share in found.vehicles.items())
    means = plan.mean_length, plan.quantity, plan.mean_wait, plan.mean_vehicles
    assert (found.mean_length, found.mean_orders, found.mean_wait, hired) == pytest.approx(means, rel=0.012, abs=1e-12)


def test_the_interval_of_the_ratio_covers_as_often_as_it_says():
    intervals = [simulate(FULL, 200, seed=seed, confidence=0.8).interval for seed in range(500)]
    assert sum(low < FULL.objective < high for low, high in intervals) / 500 == pytest.approx(0.8, abs=0.05)


def test_spread_where_only_the_length_of_a_cycle_is_random():
    """Every cycle earns the same, and its length is a Gamma variable of shape q."""
    flat = table2(**dict.fromkeys(("delta_d", "delta_m", "theta_d", "theta_m", "C_h"), 0))
    plan = evaluate(flat, 50.0, 0.0, policy="hybrid", dispatch_at=9)
    found = simulate(plan, 70_000)
    assert plan.objective == pytest.approx((9 * 87 - 110) * 15 / 9)
    assert found.spread == pytest.approx(plan.objective / math.sqrt(9), rel=0.015)


def test_blocks_smaller_than_a_hybrid_cycle_lose_nothing(monkeypatch):
    whole = simulate(FULL, 20_000)
    monkeypatch.setattr(orders, "BLOCK", 7)
    found = simulate(FULL, 2000, confidence=0.999)
    assert found.interval[0] < FULL.objective < found.interval[1]
    assert found.spread == pytest.approx(whole.spread, rel=0.08)


def test_an_added_cost_is_said_to_be_left_out():
    result = solve(table2(), extend=lambda m: constraints.carbon_price(m, 2, per_vehicle=100))
    found = simulate(result, 100)
    text = " ".join(str(found).split())
    assert f"are not included here. Your objective at this plan is {result.objective:.7g}" in text
    assert "Profit per unit time in the base model" in text
    assert len(found.to_dict()["notes"]) == 1
    assert not simulate(solve(table2(), extend=lambda m: constraints.fleet_limit(m, 1)), 100).notes


def test_other_vehicles_and_other_curves_are_said_to_be_left_out():
    def extend(model):
        model.capacity.deactivate()
        model.revenue.set_value(0.9 * model.revenue.expr)

    text = " ".join(simulate(solve(table2(), extend=extend), 100).notes)
    assert "vehicles here are the base model's" in text
    assert "the base model's price" in text


def test_decided_values_are_the_ones_simulated():
    found = simulate(solve(table2(), decide={"V_max": (75, 150)}), 20_000, confidence=0.999)
    assert found.interval[0] < 4385.60036 < found.interval[1]
    assert "V_max = 108.632 (decided)" in str(found)
    assert repr(found).startswith("<Simulation of 20,000 cycles")


def test_command_takes_a_policy_and_a_plan_of_ones_own():
    own = ("--policy", "hybrid", "--at", "0.5", "6")
    assert json.loads(run(*own, "--json").stdout)["plan"]["dispatch_at"] == 10
    assert "dispatch_at = 7" in run(*own, "--dispatch-at", "7").stdout
    assert "Plan under policy time: T = 0.5, C_f = 6\n" in run("--policy", "time", *own[2:]).stdout
    assert "(decided)" in run("--decide", "V_max=50%:100%", *own[2:]).stdout
    alone = run("--dispatch-at", "7")
    assert (alone.exit_code, "needs --at and --policy hybrid" in alone.stderr) == (2, True)
