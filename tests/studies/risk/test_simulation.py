"""The simulation and the exact risk figures, held against each other and against sums made here."""

import json
import math
import tracemalloc

import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli import main
from freshload.data import example, reference_cases
from freshload.formulation import evaluate
from freshload.solvers import solve
from freshload.studies.risk import orders
from freshload.studies.risk.simulation import simulate

CASES = {instance.name: (instance.params, best) for instance, best in reference_cases()}
FAMILIES = ("near", "fleet", "bulk", "signs", "slow", "cold", "thin", "zeros", "units")


def reference_plan(name):
    """The reference optimum, a hair shorter so that its rounding adds no vehicle."""
    params, best = CASES[name]
    return evaluate(params, best.T * (1 - 1e-9), best.C_f)


def poisson_terms(mean):
    top = int(mean + 15 * math.sqrt(mean) + 30)
    return {k: math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(top)}


def run(*arguments):
    return CliRunner().invoke(main, ["simulate", *arguments])


def test_a_full_vehicle_overflows_as_the_poisson_sum_says():
    result = solve(table2(mu=10))
    assert result.profit == pytest.approx(2795.273, abs=5e-4)
    assert result.overflow_chance == pytest.approx(0.41696, abs=5e-6)
    assert result.expected_profit == pytest.approx(2704.136, abs=5e-4)
    assert result.overflow_chance == pytest.approx(1 - sum(10**k / math.factorial(k) for k in range(11)) / math.e**10)


@pytest.mark.parametrize("name", [f"{family}-0{k}" for family in FAMILIES for k in (2, 3)])
def test_exact_risk_equals_a_term_by_term_sum(name):
    plan = reference_plan(name)
    p, terms = plan.params, poisson_terms(plan.quantity)
    hired = sum(chance * math.ceil(k / p.mu) for k, chance in terms.items())
    overflow = sum(chance for k, chance in terms.items() if k > p.mu * plan.vehicles)
    assert plan.overflow_chance == pytest.approx(overflow, abs=1e-8)
    assert plan.expected_profit == pytest.approx(plan.profit - p.K_d * (hired - plan.vehicles) / plan.T, rel=1e-8)


@pytest.mark.parametrize("name", ["table2", "table2-mu-10", *(f"{family}-02" for family in FAMILIES)])
def test_simulation_agrees_with_the_exact_expectation(name):
    plan = reference_plan(name)
    cycles = max(400, min(100_000, int(2e6 / plan.quantity)))
    found = simulate(plan, cycles, confidence=0.999)
    assert found.interval[0] < plan.expected_profit < found.interval[1]
    assert found.mean_orders == pytest.approx(plan.quantity, abs=4 * math.sqrt(plan.quantity / cycles))
    assert found.overflow_share == pytest.approx(plan.overflow_chance, abs=2 / math.sqrt(cycles))
    assert found.worst < found.mean_profit < found.best
    assert sum(found.vehicles.values()) == pytest.approx(1)


def test_simulation_tells_eq_10_from_the_true_mean():
    plan = reference_plan("table2-mu-10")
    found = simulate(plan)
    assert found.cycles == 100_000
    assert found.interval[1] < plan.profit - 80
    terms = poisson_terms(plan.quantity)
    for count in range(4):
        exact = sum(chance for k, chance in terms.items() if math.ceil(k / 10) == count)
        assert found.vehicles.get(count, 0) == pytest.approx(exact, abs=4 * math.sqrt(exact / found.cycles))


def test_spread_and_losses_where_every_order_earns_the_same():
    flat = dict.fromkeys(("delta_d", "delta_m", "theta_d", "theta_m", "C_h", "K_d"), 0)
    found = simulate(evaluate(table2(K_w=2000, **flat), 2.0, 0.0), 200_000)
    margin, load = 150 - 3 - 15 * 4, 15 * 2.0
    assert found.spread == pytest.approx(margin * math.sqrt(load) / 2.0, rel=0.01)
    losing = sum(chance for k, chance in poisson_terms(load).items() if k * margin < 2000)
    assert found.loss_share == pytest.approx(losing, abs=0.003)


def test_the_interval_covers_as_often_as_it_says():
    plan = reference_plan("table2-mu-10")
    intervals = [simulate(plan, 200, seed=seed, confidence=0.8).interval for seed in range(600)]
    assert sum(low < plan.expected_profit < high for low, high in intervals) / 600 == pytest.approx(0.8, abs=0.05)


def test_blocks_smaller_than_a_cycle_lose_no_orders_and_no_spread(monkeypatch):
    plan = reference_plan("table2-mu-10")
    whole = simulate(plan)
    monkeypatch.setattr(orders, "BLOCK", 3)
    found = simulate(plan, 3000, confidence=0.999)
    assert found.interval[0] < plan.expected_profit < found.interval[1]
    assert found.spread == pytest.approx(whole.spread, rel=0.05)


@pytest.mark.parametrize(("demand", "cycles"), [(150, 500_000), (3e5, 100)])
def test_memory_grows_with_neither_cycles_nor_orders(demand, cycles):
    plan = evaluate(table2(D_max=demand), 0.4, 5.0)
    tracemalloc.start()
    found = simulate(plan, cycles)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.mean_orders * cycles > 5e6
    assert peak < 12e6


def test_the_seed_fixes_the_figures():
    plan = reference_plan("table2")
    assert simulate(plan, 500, seed=3) == simulate(plan, 500, seed=3)
    assert simulate(plan, 500, seed=3).mean_profit != simulate(plan, 500, seed=4).mean_profit


def test_a_lane_with_no_demand_pays_only_its_cycle():
    params = table2(delta_p=1, delta_d=0, theta_d=0, delta_m=0.3)
    found = simulate(evaluate(params, 2.0, 50.0), 100)
    assert (found.mean_profit, found.spread, found.vehicles) == (-15, 0, {0: 1})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cycles": 5}, "at least 100"),
        ({"cycles": 1e4}, "whole number"),
        ({"cycles": 10**12}, "too many"),
        ({"seed": -1}, "seed"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"confidence": math.nan}, "between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(reference_plan("table2"), **arguments)


def test_what_has_no_orders_to_draw_is_refused():
    with pytest.raises(ValueError, match="breaks U2"):
        simulate(evaluate(example(), 400, 0))
    with pytest.raises(ValueError, match=r"no plan to simulate \(infeasible\).*U3"):
        simulate(solve(table2(beta=0)))
    with pytest.raises(TypeError, match="not Parameters"):
        simulate(example())


def test_command_prints_and_gives_json():
    arguments = ("--example", "--set", "mu=10", "--cycles", "2000", "--seed", "5")
    found = json.loads(run(*arguments, "--json").stdout)
    assert found["plan"]["expected_profit"] == pytest.approx(2704.136, abs=5e-4)
    assert (found["cycles"], found["seed"]) == (2000, 5)
    assert f"{found['mean_profit']:.7g}" in run(*arguments).stdout


def test_command_takes_a_given_plan_and_reports_none():
    given = run("--example", "--at", "1", "0", "--cycles", "100")
    assert (given.exit_code, "breaks U3" in given.stderr, "T = 1, C_f = 0" in given.stdout) == (0, True, True)
    none = run("--example", "--set", "beta=0")
    assert (none.exit_code, "infeasible" in none.stderr) == (1, True)
    assert run("--example", "--at", "-1", "0").exit_code == 2
