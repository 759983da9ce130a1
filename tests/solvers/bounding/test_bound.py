"""The pieces of the proof, each against something that does not share its code."""

import dataclasses
import math

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from lanes import drawn, table2
from pyomo.core.expr.calculus.derivatives import differentiate

from freshload.formulation import build_model, evaluate
from freshload.formulation.flows import profit_caps
from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.bounding.intervals import Intervals
from freshload.solvers.bounding.mesh import COARSE, FINE, Mesh
from freshload.solvers.bounding.planes import Planes
from freshload.solvers.bounding.sums import Sums
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.planning.search import Search
from freshload.solvers.translation.codegen import MATH
from freshload.solvers.translation.model_reader import problem_for, problem_of

FUNCTIONS = {name: getattr(pyo, name) for name in (*MATH, "sqrt", "log10")}
FUNCTIONS |= {f"power {n}": lambda x, n=n: x**n for n in (-3, -2, -1, -0.5, 0.3, 2, 2.5, 3, 4)}
FUNCTIONS |= {"abs": abs, "exponent": lambda x: 1.7**x}


def with_function(name):
    model = build_model(table2())
    model.u, model.v = pyo.Var(), pyo.Var()
    model.mine = pyo.Constraint(expr=model.v * FUNCTIONS[name](model.u + model.v * model.u / 4) <= 0)
    problem, variables = problem_of(model)
    return model, problem, variables, [problem.structure.names.index(name) for name in "uv"]


def assert_derivatives(problem, x, rng):
    weights = rng.normal(size=len(problem.active) + 1) / (np.abs(problem.jacobian(x)) @ x + 1e-300)
    hessian, compiled = np.zeros((len(x), len(x))), problem.structure.compiled
    i, j = compiled.second_at
    hessian[i, j] = hessian[j, i] = compiled.second(x.tolist(), problem.coefficients, weights.tolist())
    for k, step in enumerate(np.diag(1e-5 * x)):
        ahead, behind = problem.values(x + step), problem.values(x - step)
        allowed = 1e-6 * np.abs(ahead - behind) + 1e-13 * (np.abs(ahead) + np.abs(problem.jacobian(x)) @ x)
        assert (np.abs(2 * step[k] * problem.jacobian(x)[:, k] - (ahead - behind)) <= allowed + 1e-300).all()
        change = weights @ (problem.jacobian(x + step) - problem.jacobian(x - step)) * x
        assert 2 * step[k] * hessian[k] * x == pytest.approx(change, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("bounds", ["paper", "exact"])
@pytest.mark.parametrize("p", drawn(1, seed=31))
def test_derivatives_equal_finite_differences_and_pyomos_own(p, bounds):
    rng, model = np.random.default_rng(4), build_model(p, bounds)
    problem, variables = problem_of(model)
    x = rng.uniform(0.2, 0.9, len(variables)) * problem.units
    x[0] = min(x[0], 0.5 / p.rho)
    assert_derivatives(problem, x, rng)
    for variable, value in zip(variables, x, strict=True):
        variable.set_value(float(value), skip_validation=True)
    assert problem.jacobian(x)[0] == pytest.approx(differentiate(model.profit.expr, wrt_list=variables), rel=1e-8)
    assert problem_for(p, bounds).values(x) == pytest.approx(problem.values(x), rel=1e-14)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_has_pyomos_value_and_the_right_derivatives(name):
    model, problem, variables, (u, _) = with_function(name)
    x = np.full(len(variables), 0.6)
    x[u] = 1.3 if name == "acosh" else 0.4
    model.u.value, model.v.value = x[u], 0.6
    assert problem.values(x)[-1] == pytest.approx(pyo.value(model.mine.body), rel=1e-14)
    assert_derivatives(problem, x, np.random.default_rng(5))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_intervals_and_planes_enclose_each_function(name):
    _, problem, variables, axes = with_function(name)
    rng, count, node = np.random.default_rng(6), 400, problem.structure.rows[-1].node
    low = rng.normal(size=(len(variables), count)) * rng.choice([0.3, 3], count)
    low[axes[0], :20] = 0
    high = low + 10 ** rng.uniform(-6, 1, low.shape)
    with np.errstate(all="ignore"):
        intervals = Intervals(Sums(problem), low, high, {})
        least, most = intervals.range(intervals[node])
        plane = Planes(Sums(problem), low, high, axes)[node]
    checked = 0
    for box, share in zip(np.tile(range(count), 6), np.clip(rng.uniform(-0.2, 1.2, (6 * count, 2)), 0, 1), strict=True):
        x = np.ones(len(variables))
        x[axes] = np.minimum(low[axes, box] + share * (high - low)[axes, box], high[axes, box])
        try:
            value = problem.values(x)[-1]
        except (ValueError, ArithmeticError):
            continue
        assert least[box] <= value <= most[box]
        assert not intervals.undefined[box]
        assert not abs(value - plane[0, box] - plane[1:3, box] @ (2 * share - 1)) > plane[3, box]
        checked += math.isfinite(plane[3, box])
    assert checked > 200


@pytest.mark.parametrize("bounds", ["paper", "exact"])
@pytest.mark.parametrize(
    "p", [*drawn(2, seed=32), table2(delta_d=0, theta_d=0, C_d=60), table2(D_max=130, delta_d=0.37)]
)
def test_no_plan_in_a_box_exceeds_its_bound(p, bounds):
    rng, problem = np.random.default_rng(7), problem_for(p, bounds)
    search = Search(problem, Ipopt({}), math.inf)
    search.prepare()
    search.begin()
    T, C_f = oracle.sample(p, rng, 3000, search.best and search.best.x[:2])
    feasible = oracle.slack(p, T, C_f, bounds) >= 0
    if search.best is None:
        assert not feasible.any()
        return
    bounder, points = Bounder(problem), np.array([T, C_f])[:, feasible]
    bounder.follow(search.best)
    low, high = (np.repeat(side, points.shape[1], axis=1) for side in bounder.root())
    reach = 10 ** rng.uniform(-7, 1, (2, 2, 1 + points.shape[1]))[..., 1:] * rng.choice([0, 1, 1, 1], points.shape)
    reach[rng.random(reach.shape) < 0.1] = np.inf
    with np.errstate(invalid="ignore"):
        low[:2], high[:2] = points * np.exp(-reach[0]), np.fmax(points * np.exp(reach[1]), reach[1] * (points == 0))
    found = bounder.bound(low, high, -np.inf)
    load, revenue, cost = oracle.integrals(p, *points)
    profit = oracle.profit(p, *points)
    assert (profit <= found + 1e-12 * (np.abs(revenue) + np.abs(cost)) / points[0]).all()
    assert ((low[2] - 1e-6 <= np.ceil(load / p.mu).clip(1)) & (np.ceil(load / p.mu) <= high[2])).all()
    assert np.median(np.abs(found / profit - 1)) < 1  # or an infinite bound would pass


@pytest.mark.parametrize("p", drawn(2, seed=33))
def test_the_caps_and_the_least_demand_hold_wherever_demand_is_never_negative(p):
    rng = np.random.default_rng(8)
    for T, x in zip(10 ** rng.uniform(-2, 3, 150), 10 ** rng.uniform(-4, 1.3, 150), strict=True):
        C_f = max(0.0, (p.rho * T / x - 1) / p.beta) if p.beta else 0.0
        lowest = oracle.curves(p, T, C_f, np.linspace(0, T, 2001))[1].min()
        if p.D_max > lowest and T * p.rho / (p.beta * C_f + 1) < 25:
            touching = dataclasses.replace(p, D_max=p.D_max - lowest)
            load, _, cost = oracle.integrals(touching, T, C_f)
            waiting = (cost - load * (p.C_w + p.C_d * p.L)) / (p.C_h + C_f or np.inf)
            if load > 1e-6 * p.D_max * T:
                assert waiting >= 0.21 * T * load or p.C_h + C_f == 0
                assert load / T >= oracle.curves(touching, T, C_f, T)[1] / 4
                plan = evaluate(touching, T, C_f)
                assert plan.profit <= min(profit_caps(touching, T, C_f, plan.vehicles, load / T)) + 1e-9 * abs(
                    plan.profit
                )


@pytest.mark.parametrize("steps", [FINE, COARSE])
def test_splitting_loses_no_point(steps):
    model = build_model(table2())
    model.k, model.z = pyo.Var(within=pyo.Integers), pyo.Var(bounds=(None, 3))
    model.mine = pyo.Constraint(expr=pyo.sin(model.k) + pyo.sin(model.z) <= model.T)
    problem, _ = problem_of(model)
    rng, bounder = np.random.default_rng(9), Bounder(problem)
    mesh = Mesh(bounder, np.array([0.7, 6.0, 1.0, 1.0, 1.0, 0.0, 0.0]))
    for _ in range(20):
        point = np.array([10 ** rng.uniform(-9, 2), 3 + 10 ** rng.uniform(-3, 9), rng.integers(1, 50), 0, 0])
        point[3:] = np.rint(rng.normal() * 10 ** rng.uniform(0, 5)), 3 - 10 ** rng.uniform(-3, 5)
        low, high = mesh.first(*bounder.root(), steps)
        for _ in range(12):
            holds = ((low[bounder.axes].T <= point) & (point <= high[bounder.axes].T)).all(axis=1)
            assert holds.any()
            box = [holds.argmax()]
            low, high, _ = mesh.split(low[:, box], high[:, box])
