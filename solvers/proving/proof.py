"""Branch and bound over boxes: proves the best plan best, or points the search at a better one (docs/proof.md)."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.bounding.mesh import COARSE, FINE, FINE_WITH_DECIDED, Mesh
from freshload.solvers.planning.search import Search
from freshload.solvers.translation.problem import Array, Point

MOST_AXES = 7
MOST_BOXES = 1_000_000
BATCH = 2_000  # boxes split in one round
MOST_UNLIMITED = 3_000  # this many boxes that reach to infinity are taken as a sign that they will never close
MOST_ROUNDS_UNLIMITED = 40
CLOSING = 3.0  # while each round divides the excess by this, no better plan is looked for
FULL = 1e-12  # vehicles count as full if room for one more is worth this share of the objective


class Proof(NamedTuple):
    """`bound` holds for every plan; it is -inf if there is none. `low` and `high` span the boxes still open."""

    bound: float
    boxes: int
    complete: bool
    low: Array | None = None
    high: Array | None = None
    escapes: tuple[tuple[int, int], ...] = ()  # (variable, ±1): directions in which no limit was found


def prove(search: Search, gap: float, *, budget: int = MOST_BOXES, any_plan: bool = False) -> Proof:
    """Close the gap to the search's best plan, improving that plan on the way. `any_plan` stops at the first one."""
    bounder = Bounder(search.problem)
    low, high = bounder.root()
    if (low > high).any():
        return Proof(-np.inf, 1, True)
    if len(search.problem.structure.lanes) > 1 or len(bounder.axes) > MOST_AXES:
        return _from_one_box(bounder, low, high)
    mesh = Mesh(bounder, search.best.x if search.best else search.guess()[0])
    pool, pointer = _Pool(bounder, *_first_boxes(search, mesh, low, high)), _Pointer(search, bounder, mesh)
    excess = np.inf  # how far the highest bound is above the floor
    for rounds in itertools.count(1):
        followed = search.best
        pool.aim(followed, gap)
        pool.bound_new(bounder if rounds > 1 else bounder.quick())
        pool.close()
        if not len(pool.bounds) or search.late or (any_plan and search.best):
            break
        excess, before = float(pool.bounds.max()) - pool.floor, excess
        if not search.best or (rounds > 1 and not excess < before / CLOSING):
            pointer.point(pool, rounds)
            if search.best is not followed:
                continue
        unlimited = bounder.unlimited(pool.low, pool.high)
        hopeless = unlimited.sum() > MOST_UNLIMITED or (unlimited.any() and rounds > MOST_ROUNDS_UNLIMITED)
        if pool.boxes > budget or (hopeless and search.best) or not pool.split(mesh, unlimited):
            break
    return pool.proof()


def _from_one_box(bounder: Bounder, low: Array, high: Array) -> Proof:
    """A model too large to search may still be plainly infeasible."""
    if bounder.bound(low.copy(), high.copy(), -np.inf)[0] == -np.inf:
        return Proof(-np.inf, 1, True)
    return Proof(np.inf, 1, False, low[:, 0], high[:, 0], _endless(bounder, low, high))


def _first_boxes(search: Search, mesh: Mesh, low: Array, high: Array) -> tuple[Array, Array]:
    best, (lane,) = search.best, search.problem.structure.lanes
    low, high = mesh.first(low, high, COARSE if not best else FINE_WITH_DECIDED if lane.decided else FINE)
    if best and best.multipliers is not None and mesh.counts and "capacity" in lane.rows:
        full = best.multipliers[lane.rows["capacity"][0]] > FULL * abs(best.value) / search.problem.at(lane, best.x).mu
        if full and low[lane.vehicles, 0] <= best.x[lane.vehicles]:
            return mesh.apart_at_count(low, high)
    return low, high


def _endless(bounder: Bounder, low: Array, high: Array) -> tuple[tuple[int, int], ...]:
    positive = bounder.problem.positive
    up = [(i, 1) for i in bounder.axes if np.isinf(high[i]).any()]
    return (*up, *((i, -1) for i in bounder.axes if (low[i] == (0 if positive[i] else -np.inf)).any()))


class _Pool:
    """The open boxes. Those from `bounded` on are new, and carry their parent's bound."""

    def __init__(self, bounder: Bounder, low: Array, high: Array) -> None:
        self.bounder, self.low, self.high, self.bounds = bounder, low, high, np.full(low.shape[1], np.inf)
        self.bounded = self.boxes = 0
        self.best: Point | None = None
        self.floor = -np.inf  # a box whose bound is no higher is closed
        self.closed = -np.inf  # the highest bound of anything that has been closed
        self.ties: set[tuple[int, int]] = set()  # infinite directions that were closed by the gap's allowance alone

    def aim(self, best: Point | None, gap: float) -> None:
        """Put the floor half the gap above the best plan."""
        if best is not None and best is not self.best:
            self.best, self.floor = best, best.value + gap / 2 * self.bounder.problem.gap_scale(best)
            self.bounder.follow(best)

    def bound_new(self, bounder: Bounder) -> None:
        new = slice(self.bounded, None)
        if count := len(self.bounds) - self.bounded:
            np.fmin(
                self.bounds[new], bounder.bound(self.low[:, new], self.high[:, new], self.floor), out=self.bounds[new]
            )
            self.boxes += count
            if bounder.shrinks:  # what was cut off the boxes may reach up to the floor
                self.closed = max(self.closed, self.floor)

    def close(self) -> None:
        done = self.bounds <= self.floor
        self.closed = self.bounds.max(initial=self.closed, where=done)
        if self.best and len(tied := np.flatnonzero(done & (self.bounds > self.best.value))):
            low, high = self.low.take(tied, axis=1), self.high.take(tied, axis=1)
            if self.bounder.unlimited(low, high).any():
                self.ties.update(_endless(self.bounder, low, high))
        self._keep(~done)

    def proof(self) -> Proof:
        bound = float(self.bounds.max(initial=self.closed))
        if not len(self.bounds):
            return Proof(bound, self.boxes, True, escapes=tuple(sorted(self.ties)))
        escapes = tuple(sorted({*self.ties, *_endless(self.bounder, self.low, self.high)}))
        return Proof(bound, self.boxes, False, self.low.min(axis=1), self.high.max(axis=1), escapes)

    def split(self, mesh: Mesh, first: Array) -> bool:
        """Split the boxes marked `first`, then those of highest bound. False if none of them can be cut."""
        rows, axes = max(len(self.bounder.sides), 8), max(len(self.bounder.axes), 3)
        batch = max(50, (8 * BATCH // rows) >> (axes - 3))
        chosen = np.ones(len(self.bounds), dtype=bool)
        if len(chosen) > batch:
            chosen[np.lexsort((self.bounds, first))[:-batch]] = False
        low, high, parent = mesh.split(self.low[:, chosen], self.high[:, chosen])
        if len(parent) == chosen.sum():
            return False
        bounds = self.bounds[chosen][parent]
        self._keep(~chosen)
        self.low, self.high = np.hstack((self.low, low)), np.hstack((self.high, high))
        self.bounds = np.concatenate((self.bounds, bounds))
        return True

    def _keep(self, kept: Array) -> None:
        self.low, self.high, self.bounds = self.low[:, kept], self.high[:, kept], self.bounds[kept]
        self.bounded = len(self.bounds)


class _Pointer:
    """Starts an NLP in the open box that looks best."""

    def __init__(self, search: Search, bounder: Bounder, mesh: Mesh) -> None:
        self.search, self.bounder, self.mesh = search, bounder, mesh
        self.visits: Counter[bytes] = Counter()

    def point(self, pool: _Pool, rounds: int) -> None:
        search, problem = self.search, self.search.problem
        count, decisions = len(problem.lower), self.bounder.decisions
        top = np.argsort(-pool.bounds)[:BATCH]
        low, high = pool.low[:, top], pool.high[:, top]
        inside = self.mesh.points(low, high)
        ranges = np.array([inside, inside])
        counts = self.mesh.counts
        ranges[0, counts], ranges[1, counts] = low[counts], high[counts]
        values, points = self.bounder.sample(ranges)
        i = values.argmax()
        if values[i] > (search.best.value + 1e-9 * abs(search.best.value) if search.best else -np.inf):
            before = search.best
            search.solve_at(self._start(points[:count, i]), "a better point found by the bound")
            if search.best is not before:
                return
        # No sample lands on an equality or in a thin region, so the highest bound is tried as well, ever less often.
        if rounds > 2 or not search.best:
            inside[counts] = np.where(
                np.isfinite(points[counts]), np.minimum(points[counts], high[counts]), low[counts]
            )
            inside[decisions] = points[decisions]
            choice = inside[:count, 0][problem.structure.integer].tobytes()
            self.visits[choice] += 1
            if self.visits[choice].bit_count() == 1 and self.visits[choice] != 2:
                search.solve_at(self._start(inside[:count, 0]), "the open box of highest bound")

    def _start(self, x: Array) -> Array:
        start = self.search.problem.initial.copy()
        start[self.bounder.axes] = x[self.bounder.axes]
        return start
