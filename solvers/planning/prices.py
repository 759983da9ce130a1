"""Which constraints bind at a plan, and what relaxing each would be worth."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from freshload.solvers.planning import check
from freshload.solvers.planning.multipliers import balance
from freshload.solvers.translation.graph import ONE
from freshload.solvers.translation.problem import Array, Point, Problem

Optimum = Callable[[Problem], float | None]


def _stationary(problem: Problem, point: Point, reading: check.Reading, multipliers: Array) -> bool:
    """Whether the rows' pull balances the objective's slope. At a kink it does not, and multipliers are no prices."""
    x = point.x
    free = ~problem.structure.integer & (problem.lower < x) & (x < problem.upper) & ~problem.on_edge(x)
    scales, left = problem.scales(x)[free], (reading.slope - multipliers @ reading.jacobian)[free]
    allowed = 0.02 * np.abs(reading.slope[free]) @ scales + 1e-5 * problem.gap_scale(point)
    return bool(np.abs(left) @ scales <= allowed)


def _slope_by_difference(problem: Problem, x: Array, i: int, multipliers: Array) -> float | None:
    """The Lagrangian's slope in a fixed variable that the translation took as a number; None at a jump or a kink."""
    step, values = 1e-5 * (abs(x[i]) or 1.0), []
    for value in (x[i] - step, x[i], x[i] + step):
        moved = x.copy()
        moved[i] = value
        if (near := problem.folded[i](float(value))) is None or (reading := check.read(near, moved)) is None:
            return None
        values.append(reading.value - multipliers @ reading.rows)
    left, right = np.diff(values) / step
    return float(left + right) / 2 if math.isclose(left, right, rel_tol=1e-2, abs_tol=1e-9) else None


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
    slopes = None if structure.plain and point.multipliers is not None else balance(problem, x, reading)
    multipliers = slopes.multipliers() if slopes else point.multipliers
    assert multipliers is not None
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
            own = multipliers
            if slopes and not row.equality and slopes.degenerate:  # what the others would hold anyway is no gain
                own = slopes.multipliers([k for k, other in enumerate(structure.rows) if other.name == row.name])
            price = float(own[i] if row.equality else max(own[i], 0.0))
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
        elif i in problem.folded:
            worth = _slope_by_difference(problem, x, i, multipliers)
        else:
            worth = sign * float(reading.slope[i] - multipliers @ reading.jacobian[:, i])
            worth = worth if abs(worth) < check.STEEP else None  # the edge of a domain has no slope
        prices[name] = worth if worth is None or fixed else max(worth, 0.0)
    valid = prices if structure.plain or _stationary(problem, point, reading, multipliers) else solved
    return tuple(prices), {name: price for name, price in prices.items() if price is not None and name in valid}
