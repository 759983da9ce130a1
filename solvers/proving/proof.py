"""Branch and bound over boxes: proves the best plan best, or points the search at a better one (docs/proof.md)."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.bounding.mesh import COARSE, FINE, Mesh
from freshload.solvers.planning.search import Search
from freshload.solvers.translation.problem import Array

MOST_AXES = 7
MOST_BOXES = 1_000_000
BATCH = 2_000  # boxes split in one round
MOST_UNLIMITED = 3_000  # this many boxes that reach to infinity are taken as a sign that they will never close
MOST_ROUNDS_UNLIMITED = 40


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
    problem = search.problem
    bounder = Bounder(problem)
    low, high = bounder.root()
    if (low > high).any():
        return Proof(-np.inf, 1, True)
    if len(problem.structure.lanes) > 1 or len(bounder.axes) > MOST_AXES:
        empty = bounder.bound(low.copy(), high.copy(), -np.inf)[0] == -np.inf
        return (
            Proof(-np.inf, 1, True)
            if empty
            else Proof(np.inf, 1, False, low[:, 0], high[:, 0], _endless(bounder, low, high))
        )
    mesh = Mesh(bounder, search.best.x if search.best else search.guess()[0])
    batch = max(50, min(BATCH, 2 * BATCH // max(len(bounder.sides), 8) * 4) >> max(0, len(bounder.axes) - 3))
    pointer = _Pointer(search, bounder, mesh)
    pool = _Pool(*mesh.first(low, high, FINE if search.best else COARSE))
    boxes, rounds, followed, floor = 0, 0, None, -np.inf

    while True:
        if search.best is not followed and search.best:
            followed = search.best
            bounder.follow(followed)
            floor = followed.value + gap / 2 * problem.gap_scale(followed)
        fresh = slice(pool.bounded, None)
        boxes += len(pool.bounds) - pool.bounded
        if pool.bounded < len(pool.bounds):
            found = (bounder if rounds else bounder.quick()).bound(pool.low[:, fresh], pool.high[:, fresh], floor)
            np.fmin(pool.bounds[fresh], found, out=pool.bounds[fresh])
        pool.close(bounder, floor, followed.value if followed else -np.inf)
        if not len(pool.bounds) or search.late or (any_plan and search.best):
            break
        rounds += 1
        if rounds > 1 or not search.best:
            pointer.point(pool, rounds)
            if search.best is not followed:
                continue
        unlimited = bounder.unlimited(pool.low, pool.high)
        hopeless = unlimited.sum() > MOST_UNLIMITED or (unlimited.any() and rounds > MOST_ROUNDS_UNLIMITED)
        if boxes > budget or (hopeless and search.best) or not pool.split(mesh, batch, unlimited):
            break

    bound = pool.bounds.max(initial=pool.closed)
    if not len(pool.bounds):
        return Proof(float(bound), boxes, True, escapes=tuple(sorted(pool.ties)))
    escapes = tuple(sorted({*pool.ties, *_endless(bounder, pool.low, pool.high)}))
    return Proof(float(bound), boxes, False, pool.low.min(axis=1), pool.high.max(axis=1), escapes)


def _endless(bounder: Bounder, low: Array, high: Array) -> tuple[tuple[int, int], ...]:
    positive = bounder.problem.positive
    up = [(i, 1) for i in bounder.axes if np.isinf(high[i]).any()]
    return (*up, *((i, -1) for i in bounder.axes if (low[i] == (0 if positive[i] else -np.inf)).any()))


class _Pool:
    """The open boxes. Those from `bounded` on are new, and carry their parent's bound."""

    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high, self.bounds = low, high, np.full(low.shape[1], np.inf)
        self.bounded = 0
        self.closed = -np.inf  # the highest bound of a closed box
        self.ties: set[tuple[int, int]] = set()  # infinite directions that were closed by the gap's allowance alone

    def close(self, bounder: Bounder, floor: float, best: float) -> None:
        done = self.bounds <= floor
        self.closed = self.bounds.max(initial=self.closed, where=done)
        if (tied := done & (self.bounds > best)).any() and bounder.unlimited(
            self.low[:, tied], self.high[:, tied]
        ).any():
            self.ties.update(_endless(bounder, self.low[:, tied], self.high[:, tied]))
        self._keep(~done)

    def split(self, mesh: Mesh, batch: int, first: Array) -> bool:
        """Split the boxes marked `first`, then those of highest bound. False if none of them can be cut."""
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
