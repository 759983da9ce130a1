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
EITHER_WAY = np.concatenate(([-np.inf], -(4.0 ** np.arange(20, -3, -1)), [0.0], 4.0 ** np.arange(-2, 21), [np.inf]))
MARGIN = 1e-3  # plans that fall short of the known one by this gap stay inside
FAR, HALVINGS, MOST_CELLS = 8.0, 6, 1_000
SEARCH_NODES = 10  # from each start, if the first finds no plan
MOST_AXES = 64  # with more variables in one lane, intervals alone bound a cell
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
        if search.best is None:
            search.widen(SEARCH_NODES)
    return search.best, search.best.x if search.best else search.guess()[0]


class _Sieve:
    """Keeps those cells of a box that may hold a plan nearly as good as the known one. A cell is a column."""

    def __init__(self, problem: Problem, known: Point | None, centre: Array) -> None:
        self.problem, self.bounder, self.scales = problem, Bounder(problem), problem.scales(centre)
        self.floor = known.value - MARGIN * problem.gap_scale(known) if known else -np.inf
        self.low, self.high = self.bounder.root()
        self.empty = bool(evident_conflict(problem))
        size = len(problem.lanes) * len(self.bounder.axes) ** 2  # the memory of the planes grows so
        self._thorough = not problem.structure.plain and size <= MOST_AXES**2
        if known:
            self.bounder.follow(known)

    def _kept(self, lows: Array, highs: Array) -> tuple[Array, Array]:
        if self._thorough:
            kept = self.bounder.bound(lows, highs, self.floor) > self.floor
        else:
            kept = self.bounder.rough_bound(lows, highs) > self.floor
        return lows[:, kept], highs[:, kept]

    def _refined(self, lane: Lane, lows: Array, highs: Array) -> tuple[Array, Array]:
        """Cells far from the centre are halved, which often rules them out: in T, and in what shapes U1 and U2."""
        names = self.problem.structure.names
        tangents = [f"{names[lane.T][:-1]}{name}_tangent" for name in ("U2", "U1") if name not in lane.cuts]
        axes = [lane.T, *(names.index(name) for name in tangents if name in names), *(i for _, i in lane.decided)]
        for axis in axes * HALVINGS:
            far = (highs[lane.T] > FAR * self.scales[lane.T]) | (highs[lane.C_f] > FAR**2 * self.scales[lane.C_f])
            cut = far & (lows[axis] < highs[axis]) & np.isfinite(highs[axis])
            if 0 < (count := cut.sum()) <= MOST_CELLS:
                low, high = np.tile(lows[:, cut], 2), np.tile(highs[:, cut], 2)
                high[axis, :count] = low[axis, count:] = (lows[axis, cut] + highs[axis, cut]) / 2
                low, high = self._kept(low, high)
                lows, highs = np.hstack((lows[:, ~cut], low)), np.hstack((highs[:, ~cut], high))
        return lows, highs

    def sift(self, grid: dict[int, Array], lane: Lane | None = None) -> None:
        """Cut the box along these variables at these edges, and shrink it to the span of the cells that are kept."""
        if self.empty:
            return
        cells = np.indices([len(edges) - 1 for edges in grid.values()]).reshape(len(grid), -1)
        lows, highs = np.repeat(self.low, cells.shape[1], axis=1), np.repeat(self.high, cells.shape[1], axis=1)
        for (axis, edges), cell in zip(grid.items(), cells, strict=True):
            lows[axis], highs[axis] = np.maximum(lows[axis], edges[cell]), np.minimum(highs[axis], edges[cell + 1])
        lows, highs = self._kept(lows, highs)
        if lane and (not self.problem.structure.plain or np.isinf(highs[lane.C_f]).any()):
            lows, highs = self._refined(lane, lows, highs)
        self.empty = not lows.size
        if not self.empty:
            self.low, self.high = lows.min(axis=1, keepdims=True), highs.max(axis=1, keepdims=True)

    def sift_lanes(self) -> None:
        for lane in self.problem.structure.lanes:
            self.sift({lane.T: self.scales[lane.T] * CYCLES, lane.C_f: self.scales[lane.C_f] * SPENDS}, lane)

    def unlimited(self, variables: list[int]) -> list[int]:
        return [i for i in variables if np.isinf(self.high[i, 0] - self.low[i, 0])]


def derive_limits(problem: Problem, deadline: float, known: Point | None = None) -> Limits:
    """Grid each lane's T and C_f, then each variable that still has no limit, and keep what may reach a known plan."""
    known, centre = (known, known.x) if known else _known_plan(problem, deadline)
    sieve, lanes, count = _Sieve(problem, known, centre), problem.structure.lanes, len(problem.lower)
    sieve.sift_lanes()
    open_ended = sieve.unlimited(sieve.bounder.own)[:MOST_AXES]
    for i in open_ended:
        sieve.sift({i: sieve.scales[i] * EITHER_WAY})
    if open_ended or len(lanes) > 1:  # a lane's limits tighten once the rest has some
        sieve.sift_lanes()
    for lane in lanes:
        if not problem.holds(lane, "last_vehicle"):
            sieve.sift({lane.vehicles: COUNTS})

    ends = (problem.lower, problem.upper) if sieve.empty else (sieve.low[:count, 0], sieve.high[:count, 0])
    (lower, upper), complete = np.array(ends), True
    for lane in lanes:
        for i in (lane.T, lane.C_f, lane.vehicles):
            if np.isinf(upper[i]):
                upper[i], complete = FALLBACK * max(sieve.scales[i], lower[i]), False
        if lower[lane.T] == 0:
            lower[lane.T], complete = min(centre[lane.T], upper[lane.T]) / FALLBACK, False
    return Limits(lower, upper, complete or sieve.empty, known, centre)
