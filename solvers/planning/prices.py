"""Which constraints bind at a plan, and what relaxing each would be worth."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from freshload.solvers.planning import check
from freshload.solvers.planning.multipliers import Balance, balance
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


def _whole_step(problem: Problem, row: int, jacobian: Array) -> float:
    """For a linear row of integers alone, how far it must be eased to admit one more; else 0."""
    graph, node = problem.structure.graph, problem.structure.rows[row].node
    terms = (graph.nodes[term] for term in graph.form(node) if term != ONE)
    if all(term[0] == "variable" and problem.structure.integer[term[1]] for term in terms):
        return float(min((abs(slope) for slope in jacobian[row] if slope), default=0.0))
    return 0.0


class Limit(NamedTuple):
    """A row that binds, with its `step` if it is a row of integers; or a variable on its bound, at `side` ±1."""

    name: str
    place: int
    step: float = 0.0
    side: int = 0


def _binding_rows(problem: Problem, reading: check.Reading) -> Iterator[Limit]:
    """A row of integers binds if it has no room for one more."""
    structure, binds = problem.structure, (check.violations(problem, reading) > -check.BINDING).tolist()
    for i, row in enumerate(structure.rows):
        step = 0.0 if structure.plain else _whole_step(problem, i, reading.jacobian)
        if reading.rows[i] + step > 1e-9 * step if step else binds[i] and not row.auxiliary:
            yield Limit(row.name, i, step)


def _binding_bounds(problem: Problem, x: Array) -> Iterator[Limit]:
    structure, lower, upper = problem.structure, problem.lower, problem.upper
    at_lower, at_upper = problem.own_bounds[0] & (x == lower), problem.own_bounds[1] & (x == upper)
    for i in np.flatnonzero(at_lower | at_upper).tolist():
        if not (structure.integer[i] and lower[i] == 0 and upper[i] == 1):  # a binary variable is always on a bound
            which = "fixed" if lower[i] == upper[i] else "ub" if at_upper[i] else "lb"
            yield Limit(f"{structure.names[i]}.{which}", i, side=1 if at_upper[i] else -1)


def _limits(problem: Problem, x: Array) -> tuple[check.Reading, list[Limit]]:
    reading = check.read(problem, x)
    assert reading is not None, "a checked point can be read"
    return reading, [
        *_binding_rows(problem, reading),
        *(() if problem.structure.plain else _binding_bounds(problem, x)),
    ]


def binding(problem: Problem, point: Point) -> tuple[str, ...]:
    """The names of the constraints and bounds that bind."""
    return tuple(dict.fromkeys(limit.name for limit in _limits(problem, point.x)[1]))


def _one_more(problem: Problem, point: Point, limit: Limit, optimum: Optimum) -> float | None:
    """What it gains to ease a row of integers, or a bound on the vehicles, by one step."""
    i, lower, upper = limit.place, problem.lower.copy(), problem.upper.copy()
    if limit.step:
        eased, two_sided = dataclasses.replace(problem, eased={i: limit.step}), problem.structure.rows[i].equality
    elif any(i == lane.vehicles for lane in problem.structure.lanes):
        two_sided = lower[i] == upper[i]
        for ends in (lower, upper) if two_sided else (upper if limit.side > 0 else lower,):
            ends[i] += limit.side
        eased = dataclasses.replace(problem, lower=lower, upper=upper)
    else:
        return None
    value = optimum(eased)
    return None if value is None else value - point.value if two_sided else max(value - point.value, 0.0)


def _bound_price(problem: Problem, x: Array, limit: Limit, reading: check.Reading, multipliers: Array) -> float | None:
    i = limit.place
    if i in problem.folded:
        worth = _slope_by_difference(problem, x, i, multipliers)
    else:
        worth = limit.side * float(reading.slope[i] - multipliers @ reading.jacobian[:, i])
        worth = worth if abs(worth) < check.STEEP else None  # the edge of a domain has no slope
    return worth if worth is None or problem.lower[i] == problem.upper[i] else max(worth, 0.0)


def _row_price(problem: Problem, i: int, slopes: Balance | None, multipliers: Array) -> float:
    rows = problem.structure.rows
    if rows[i].equality:
        return float(multipliers[i])
    if slopes and slopes.degenerate:  # what the others would hold anyway is no gain
        multipliers = slopes.multipliers([k for k, other in enumerate(rows) if other.name == rows[i].name])
    return max(float(multipliers[i]), 0.0)


def shadow_prices(problem: Problem, point: Point, optimum: Optimum) -> tuple[tuple[str, ...], dict[str, float]]:
    """The binding constraints and bounds, and the objective's gain for each unit by which each is relaxed.

    A limit on integers alone has no slope, so its price is the gain from one more, which `optimum` finds by solving.
    """
    structure, (reading, limits) = problem.structure, _limits(problem, point.x)
    # Where two of a user's rows oppose each other, Ipopt's multipliers grow without limit, and least squares do not.
    slopes = None if structure.plain and point.multipliers is not None else balance(problem, point.x, reading)
    multipliers = slopes.multipliers() if slopes else point.multipliers
    assert multipliers is not None
    smooth = structure.plain or _stationary(problem, point, reading, multipliers)
    prices: dict[str, float] = {}
    for limit in limits:
        if limit.step or (limit.side and structure.integer[limit.place]):
            price = _one_more(problem, point, limit, optimum)
        elif not smooth:
            price = None
        elif limit.side:
            price = _bound_price(problem, point.x, limit, reading, multipliers)
        else:
            price = _row_price(problem, limit.place, slopes, multipliers)
        if price is not None:
            prices[limit.name] = prices.get(limit.name, 0.0) + price
    return tuple(dict.fromkeys(limit.name for limit in limits)), prices
