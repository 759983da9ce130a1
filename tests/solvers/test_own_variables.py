"""Variables with no limit, kinks and ordered sets: our own search finds and proves their optima."""

import math

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from lanes import table2

from freshload.formulation import build_model
from freshload.solvers import solve
from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.translation.model_reader import problem_of

TABLE2 = 2860.774448
TAILS = {
    "root": ((0, None), lambda v: 2 * pyo.sqrt(v) - v, 1.0),
    "parabola": ((None, None), lambda v: 6 * v - v**2, 9.0),
    "logarithm": ((0, None), lambda v: 30 * pyo.log(1 + v) - v, 30 * math.log(30) - 29),
    "entropy": ((0, 1), lambda v: -v * pyo.log(v), 1 / math.e),
    "exponential": ((None, None), lambda v: 5 * v - pyo.exp(v), 5 * math.log(5) - 5),
}


def with_term(bounds, term):
    model = build_model(table2())
    model.v = pyo.Var(bounds=bounds, initialize=0.5)
    model.profit.expr += term(model.v)
    return model


def assert_proven_by_us(model, objective):
    result = solve(model)
    assert (result.status, result.proved_by) == ("optimal", "freshload")
    assert result.objective == pytest.approx(objective, rel=1e-8)


@pytest.mark.parametrize("name", TAILS)
def test_a_tail_is_proven(name):
    bounds, term, gain = TAILS[name]
    assert_proven_by_us(with_term(bounds, term), TABLE2 + gain)


@pytest.mark.parametrize("equality", [True, False])
def test_a_tail_behind_a_constraint_is_proven(equality):
    model = with_term((0, None), lambda v: -v)
    model.sales = pyo.Var()
    response = 20 * pyo.sqrt(model.v)
    model.response = pyo.Constraint(expr=model.sales == response if equality else model.sales <= response)
    model.profit.expr += model.sales
    assert_proven_by_us(model, TABLE2 + 100)


def test_a_better_plan_far_out_on_a_tail_is_not_lost():
    model = with_term((0, None), lambda v: 2 * pyo.sqrt(v) - v + 2e4 * pyo.exp(-(((v - 1e4) / 1e3) ** 2)))
    result = solve(model)
    assert result.status != "optimal" or result.objective > TABLE2 + 1e4
    assert result.bound is None or result.bound > TABLE2 + 1e4


@pytest.mark.parametrize(
    "term",
    [
        *(term for _, term, _ in TAILS.values()),
        lambda v: pyo.sqrt(v - 2) - v,
        lambda v: pyo.sqrt(v**2 - 1) - 2 * v,
        lambda v: 1 / (v - 1) + v - v**2,
        lambda v: v * pyo.sin(v) - abs(v),
    ],
)
def test_no_point_of_a_tail_exceeds_its_bound(term):
    model, rng = with_term((None, None), term), np.random.default_rng(4)
    problem = problem_of(model)[0]
    bounder = Bounder(problem)
    i, values = problem.structure.names.index("v"), rng.normal(size=300) * rng.choice([0.3, 3, 30], 300)
    low, high = (np.repeat(side, len(values), axis=1) for side in bounder.root())
    low[:2] = high[:2] = [[0.5], [7.0]]
    low[i], high[i] = values - rng.choice([0.01, 3, np.inf], 300), values + rng.choice([0.01, 3, np.inf], 300)
    low[i] = np.where((values > 0) & (rng.random(300) < 0.2), 0, low[i])
    found, checked = bounder.bound(low, high, -np.inf), 0
    for value, bound in zip(values.tolist(), found, strict=True):
        try:
            objective = oracle.profit(table2(), 0.5, 7.0) + float(term(value))
        except (ValueError, TypeError, OverflowError):
            continue
        assert objective <= bound + 1e-9 * abs(objective)
        checked += math.isfinite(bound)
    assert checked > 20


@pytest.mark.parametrize("wanted", [0.3, 0.5, 0.9])
def test_an_optimum_at_a_kink_takes_few_iterations(wanted):
    model = build_model(table2())
    model.profit.expr -= 2000 * abs(model.T - wanted) + 300 * abs(abs(model.C_f - 5) - 4)
    T, C_f = np.meshgrid(np.append(np.linspace(0.1, 1.5, 57), wanted), np.linspace(1, 13, 49))
    sampled = oracle.profit(table2(), T, C_f) - 2000 * abs(T - wanted) - 300 * abs(abs(C_f - 5) - 4)
    result = solve(model)
    assert (result.status, result.T) == ("optimal", pytest.approx(wanted, rel=1e-7))
    assert result.objective == pytest.approx(sampled[oracle.slack(table2(), T, C_f) >= 0].max(), rel=1e-7)
    assert max(attempt.iterations for attempt in result.trail.attempts) < 150


@pytest.mark.parametrize(("level", "gain"), [(1, 5), (2, 7)])
def test_ipopt_finds_the_best_members_of_an_ordered_set(level, gain):
    model = build_model(table2())
    model.pick = pyo.Var(range(5), bounds=(0, 1))
    model.few = pyo.SOSConstraint(var=model.pick, sos=level)
    model.profit.expr += sum(worth * model.pick[i] for i, worth in enumerate((5, 1, 3, 4, 2)))
    assert solve(model, "ipopt-alone").objective == pytest.approx(TABLE2 + gain, rel=1e-8)


@pytest.mark.parametrize("unit", [1e-3, 1e4])
@pytest.mark.parametrize(
    ("term", "most", "best"),
    [
        (lambda x: 3 * x - x**2, None, 2.25),
        (lambda x: pyo.log(x) - x, None, -1),
        (lambda x: -x - 1 / x, None, -2),
        (lambda x: -x * pyo.log(x), 1, 1 / math.e),
    ],
)
def test_our_own_proof_does_not_depend_on_a_variables_units(term, most, best, unit):
    model = build_model(table2())
    model.x = pyo.Var(bounds=(0, most and most * unit))
    model.profit.expr += 85 * term(model.x / unit)
    result = solve(model, "ipopt-alone")
    assert (result.status, result.objective) == ("optimal", pytest.approx(2860.774448 + 85 * best, rel=1e-8))
