"""Which constraints bind at a plan, and what relaxing each would be worth."""

import dataclasses
from collections.abc import Callable

import numpy as np

from freshload.solvers.planning import check
from freshload.solvers.translation.graph import ONE
from freshload.solvers.translation.problem import Array, Point, Problem

Optimum = Callable[[Problem], float | None]


def _free_scales(problem: Problem, x: Array) -> Array:
    return np.where(~problem.structure.integer & (problem.lower < x) & (x < problem.upper), problem.scales(x), 0.0)


def _stationary(problem: Problem, point: Point, pull: Array) -> bool:
    """Whether the rows' pull balances the objective's slope. At a kink it does not, and multipliers are no prices."""
    scales, slope = _free_scales(problem, point.x), problem.jacobian(point.x)[0]
    return bool(np.abs(slope - pull) @ scales <= 0.02 * np.abs(slope) @ scales + 1e-5 * problem.gap_scale(point))


def estimate_multipliers(problem: Problem, x: Array) -> Array:
    """Least-squares multipliers of the binding rows, for a plan from a solver that gives none."""
    multipliers, reading = np.zeros(len(problem.active)), check.read(problem, x)
    if reading is None:
        return multipliers
    scales = _free_scales(problem, x)
    rows, gradient = check.violations(problem, reading) > -check.BINDING, problem.jacobian(x)[0] * scales
    while rows.any():
        slopes = reading.jacobian[rows] * scales / reading.sizes[rows, None]
        multipliers[rows] = np.linalg.lstsq(slopes.T, gradient, rcond=1e-10)[0] / reading.sizes[rows]
        wrong = (multipliers < 0) & ~problem.structure.equality
        if not wrong.any():
            break
        rows &= ~wrong
        multipliers[:] = 0.0
    return multipliers


def _whole_step(problem: Problem, row: int, slopes: Array) -> float:
    """For a linear row of integers alone, how far it must be eased to admit one more; else 0."""
    graph, node = problem.structure.graph, problem.structure.rows[row].node
    terms = [graph.nodes[term] for term in graph.form(node) if term != ONE]
    if slopes.any() and all(term[0] == "variable" and problem.structure.integer[term[1]] for term in terms):
        return float(np.abs(slopes[slopes != 0]).min())
    return 0.0


def shadow_prices(problem: Problem, point: Point, optimum: Optimum) -> tuple[tuple[str, ...], dict[str, float]]:
    """The binding constraints and bounds, and the objective's gain for each unit by which each is relaxed.

    A limit on integers alone has no slope, so its price is the gain from one more, which `optimum` finds by solving.
    """
    structure, x, reading = problem.structure, point.x, check.read(problem, point.x)
    assert reading is not None, "a checked point can be read"
    # Where two of a user's rows oppose each other, Ipopt's multipliers grow without limit, and least squares do not.
    multipliers = point.multipliers
    if multipliers is None or not structure.plain:
        multipliers = estimate_multipliers(problem, x)
    binds = check.violations(problem, reading) > -check.BINDING
    prices: dict[str, float | None] = {}
    solved = set()  # the prices that do not rest on slopes

    def gain(**changes: object) -> float | None:
        value = optimum(dataclasses.replace(problem, **changes))  # type: ignore[arg-type]
        return None if value is None else value - point.value

    for i, row in enumerate(structure.rows):
        step = 0.0 if structure.plain else _whole_step(problem, i, reading.jacobian[i])
        if step and reading.rows[i] + step > 1e-9 * step:
            worth = gain(eased={i: step})
            solved.add(row.name)
            prices[row.name] = worth if worth is None or row.equality else max(worth, 0.0)
        elif binds[i] and not row.auxiliary and not step:
            price = float(multipliers[i] if row.equality else max(multipliers[i], 0.0))
            prices[row.name] = (prices.get(row.name) or 0.0) + price

    at_lower, at_upper = problem.own_bounds[0] & (x == problem.lower), problem.own_bounds[1] & (x == problem.upper)
    for i in np.flatnonzero(at_lower | at_upper).tolist():
        fixed, sign = problem.lower[i] == problem.upper[i], 1.0 if at_upper[i] else -1.0
        name = f"{structure.names[i]}.{'fixed' if fixed else 'ub' if at_upper[i] else 'lb'}"
        if structure.integer[i]:
            if problem.upper[i] <= 1 and problem.lower[i] == 0 and not fixed:
                continue  # a binary variable is always on a bound
            solved.add(name)
            lower, upper = problem.lower.copy(), problem.upper.copy()
            for limits in (lower, upper) if fixed else (upper if at_upper[i] else lower,):
                limits[i] += sign
            worth = gain(lower=lower, upper=upper) if any(i == lane.vehicles for lane in structure.lanes) else None
        else:
            worth = sign * float(problem.jacobian(x)[0, i] - multipliers @ reading.jacobian[:, i])
        prices[name] = worth if worth is None or fixed else max(worth, 0.0)
    valid = prices if structure.plain or _stationary(problem, point, multipliers @ reading.jacobian) else solved
    return tuple(prices), {name: price for name, price in prices.items() if price is not None and name in valid}
