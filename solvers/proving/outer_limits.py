"""Finite limits on T, C_f and the vehicle count, for solvers that need a box to start from."""

from typing import NamedTuple

import numpy as np

from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.planning import check
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.infeasibility import evident_conflict
from freshload.solvers.translation.problem import Array, Lane, Point, Problem

CYCLES = np.concatenate(
    ([0.0], 2.0 ** np.arange(-24, -6, 2), 2.0 ** np.arange(-6, 12, 0.5), 4.0 ** np.arange(6, 13), [np.inf])
)
SPENDS = np.concatenate(([0.0], 4.0 ** np.arange(-1, 16), [np.inf]))
COUNTS = np.concatenate(([-np.inf], 2.0 ** np.arange(40), [np.inf]))
FAR, HALVINGS, MOST_CELLS = 8.0, 6, 1_000
FALLBACK = 1e4  # where no limit follows, a variable gets this many times its typical size


class Limits(NamedTuple):
    """A box. If `complete`, every plan outside it is worse than `known`, or there is no plan outside it at all.

    `centre` is the known plan, or else a guess that has the right sizes.
    """

    lower: Array
    upper: Array
    complete: bool
    known: Point | None
    centre: Array

    def holds(self, other: "Limits") -> bool:
        return bool((self.lower <= other.lower).all() and (other.upper <= self.upper).all())


def _known_plan(problem: Problem, deadline: float) -> tuple[Point | None, Array]:
    search = Search(problem, Ipopt({}), deadline)
    search.prepare()
    for rank in range(2):
        search.offer(check.settle(problem, search.guess(rank)[0]))
    if (search.best is None or not problem.structure.plain) and not evident_conflict(problem):
        search.begin()
    return search.best, search.best.x if search.best else search.guess()[0]


def _refined(
    bounder: Bounder, lane: Lane, scales: Array, lows: Array, highs: Array, floor: float
) -> tuple[Array, Array]:
    """Cells far from the centre are halved, which often rules them out: in T, and in any tangent that has no cut."""
    names = bounder.problem.structure.names
    tangents = [names[lane.T].removesuffix("T") + f"{name}_tangent" for name in ("U2", "U1") if name not in lane.cuts]
    axes = [lane.T, *(names.index(name) for name in tangents if name in names)]
    for axis in axes * HALVINGS:
        far = (highs[lane.T] > FAR * scales[lane.T]) | (highs[lane.C_f] > FAR**2 * scales[lane.C_f])
        cut = far & (lows[axis] > 0) & (lows[axis] < highs[axis]) & np.isfinite(highs[axis])
        if not 0 < cut.sum() <= MOST_CELLS:
            continue
        middle = np.sqrt(lows[axis, cut] * highs[axis, cut])
        low, high = np.tile(lows[:, cut], 2), np.tile(highs[:, cut], 2)
        high[axis, : len(middle)] = low[axis, len(middle) :] = middle
        kept = bounder.rough_bound(low, high) > floor
        lows, highs = np.hstack((lows[:, ~cut], low[:, kept])), np.hstack((highs[:, ~cut], high[:, kept]))
    return lows, highs


def derive_limits(problem: Problem, deadline: float, known: Point | None = None) -> Limits:
    """Grid each lane's T and C_f, and keep the span of the cells whose interval bound reaches a known plan."""
    known, centre = (known, known.x) if known else _known_plan(problem, deadline)
    bounder, count = Bounder(problem), len(problem.lower)
    floor = known.value - 1e-3 * problem.gap_scale(known) if known else -np.inf
    low, high = bounder.root()
    empty = bool(evident_conflict(problem))
    scales, lanes = problem.scales(centre), problem.structure.lanes
    grids = [(lane, {lane.T: scales[lane.T] * CYCLES, lane.C_f: scales[lane.C_f] * SPENDS}) for lane in lanes]
    grids *= min(len(lanes), 2)  # a lane's limits tighten once the others have some
    grids += [(lane, {lane.vehicles: COUNTS}) for lane in lanes if not problem.holds(lane, "last_vehicle")]
    for lane, grid in grids:
        cells = np.indices([len(edges) - 1 for edges in grid.values()]).reshape(len(grid), -1)
        lows, highs = np.repeat(low, cells.shape[1], axis=1), np.repeat(high, cells.shape[1], axis=1)
        for (axis, edges), cell in zip(grid.items(), cells, strict=True):
            lows[axis], highs[axis] = np.maximum(lows[axis], edges[cell]), np.minimum(highs[axis], edges[cell + 1])
        kept = bounder.rough_bound(lows, highs) > floor
        lows, highs = lows[:, kept], highs[:, kept]
        if not problem.structure.plain or np.isinf(highs[lane.C_f]).any():
            lows, highs = _refined(bounder, lane, scales, lows, highs, floor)
        if empty := empty or not lows.size:
            break
        low, high = lows.min(axis=1, keepdims=True), highs.max(axis=1, keepdims=True)

    lower, upper = (problem.lower.copy(), problem.upper.copy()) if empty else (low[:count, 0], high[:count, 0])
    complete = True
    for lane in problem.structure.lanes:
        for i in (lane.T, lane.C_f, lane.vehicles):
            if np.isinf(upper[i]):
                upper[i], complete = FALLBACK * max(problem.scales(centre)[i], lower[i]), False
        if lower[lane.T] == 0:
            lower[lane.T], complete = min(centre[lane.T], upper[lane.T]) / FALLBACK, False
    return Limits(lower, upper, complete or empty, known, centre)
