"""Tells whether the objective keeps improving in a direction in which the bound found no limit."""

import dataclasses
import itertools

import numpy as np

from freshload.formulation.bounds import least_spend
from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.planning.search import Search
from freshload.solvers.translation.problem import Point

STEPS = 4  # tenfold steps outward
FAR = 1e4  # a user's own variable is followed only once it is this many units out


def solved_holding(search: Search, point: Point, i: int, value: float) -> Point | None:
    """The best plan near `point` with variable i held at `value`."""
    problem = search.problem
    if not problem.lower[i] <= value <= problem.upper[i]:
        return None
    lower, upper, x = problem.lower.copy(), problem.upper.copy(), point.x.copy()
    lower[i] = upper[i] = x[i] = value
    for lane in problem.structure.lanes:
        if i == lane.T and problem.holds(lane, "U3"):
            x[lane.C_f] = max(x[lane.C_f], least_spend(problem.at(lane, x), value))
    held = Search(dataclasses.replace(problem, lower=lower, upper=upper), search.nlp, search.deadline)
    held.solve_at(x, "")
    held.branch(x, "", 10)
    return held.best


def _gain(bounder: Bounder, inner: Point, outer: Point) -> float:
    """outer - inner, or 0 where rounding or Ipopt's tolerance could account for it."""
    ranges = [bounder.objective_range(point.x) for point in (inner, outer)]
    noise = sum(most - least for least, most in ranges) + 1e-9 * abs(inner.value)
    return outer.value - inner.value if abs(outer.value - inner.value) > noise else 0.0


def _keeps_improving(search: Search, best: Point, i: int, direction: int) -> bool:
    problem, bounder = search.problem, Bounder(search.problem)
    factor = 10.0**direction if problem.positive[i] else 10.0
    origin = float(problem.scales(best.x)[i]) * (1 if problem.positive[i] else direction)
    ladder = [best]
    for k in range(1, STEPS + 1):
        point = solved_holding(search, ladder[-1], i, origin * factor**k)
        if point is None or _gain(bounder, ladder[-1], point) < 0:
            search.offer(max(ladder, key=lambda found: found.value))
            return False
        ladder.append(point)
    if all(_gain(bounder, *pair) for pair in itertools.pairwise(ladder[1:])):
        return True
    # The gains have sunk below rounding. On a plateau they would have ended abruptly, and not by fading out.
    for k in range(1, 16):
        if (point := solved_holding(search, ladder[0], i, origin / factor**k)) is None:
            break
        ladder.insert(0, point)
        gains = list(np.trim_zeros([_gain(bounder, *pair) for pair in itertools.pairwise(ladder)], "b"))
        if len(gains) >= 3:
            return min(gains) > 0 and gains[-1] <= 1e-4 * problem.gap_scale(best)
    return False


def escape(search: Search, directions: tuple[tuple[int, int], ...]) -> str | None:
    """Words for the first direction, (variable, ±1), in which no plan is best; None if there is none."""
    problem = search.problem
    if search.best is None or not directions:
        return None
    decisions = {i for lane in problem.structure.lanes for i in (lane.T, lane.C_f)}
    x, counts = search.best.x, {lane.vehicles for lane in problem.structure.lanes}
    # A variable that has run off improves the objective whatever else is held, so it is the one to ask first.
    strayed = [(i, way) for i, way in directions if i not in decisions | counts and x[i] * way > FAR]
    for i, way in [*strayed, *(pair for pair in directions if pair[0] in decisions)]:
        if not search.late and _keeps_improving(search, search.best, i, way):
            change = "grows" if way > 0 else "shrinks toward 0" if problem.positive[i] else "falls"
            return f"the objective keeps improving as {problem.structure.names[i]} {change}"
    return None
