"""Branch and bound over T and C_f for a hybrid lane as built, with all thresholds bounded together in each box."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.bounds import decay_allowed, least_spend
from freshload.formulation.curves import alpha, spend_for
from freshload.formulation.plan import plan_under
from freshload.solvers.dispatching import surplus
from freshload.solvers.dispatching.fluid import fluid_bound
from freshload.solvers.dispatching.regions import Boxes
from freshload.solvers.dispatching.thresholds import Climber
from freshload.solvers.translation.problem import Point

MOST_THRESHOLDS = 7_000  # a box that needs more has only the fluid bound
ORDERS = np.array([16, 24, 32, 40, 48, 64, 80, 96, 128, 160, 200, 256, 320, 400, 512])  # few, as each rule costs time
CELLS = 1_000_000  # nodes × thresholds that are held at once
EFFORT = 600_000_000  # nodes × thresholds in all
BOX_EFFORT = 25_000  # what the rest of the work on one box counts for
FLUID_EFFORT = 75_000_000  # in all, where the best plan itself has too many thresholds for a proof
SPLIT_AT_ONCE = 150
STRIDE = 2.0  # how far, in logarithms, a cut reaches into an endless range
FIRST_CUTS = np.array([-3.0, -1.5, -0.7, -0.3, -0.1, 0.1, 0.3, 0.7, 1.2, 2.0, 3.0, 4.5])  # in the same, from the plan


class HybridProof(NamedTuple):
    """`bound` holds for every plan. `why` says why it is no lower, for use if that leaves a gap."""

    bound: float
    boxes: int
    why: str


class _Open(NamedTuple):
    """Boxes, each with its bound and the largest threshold that is still open in it."""

    ends: Any  # T_low, T_high, C_low and C_high as rows
    bounds: Any
    largest: Any

    def part(self, chosen: Any) -> "_Open":
        return _Open(*(each[..., chosen] for each in self))

    def joined(self, other: "_Open") -> "_Open":
        return _Open(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


def _groups(most: Any, nodes: Any) -> Iterator[Any]:
    """Indices in groups of like size, since a group's largest sets the size of its arrays."""
    waiting = np.argsort(-most * nodes)
    while len(waiting):
        sizes = np.maximum.accumulate(most[waiting]) * np.maximum.accumulate(nodes[waiting])
        count = max(1, int((sizes * np.arange(1, len(waiting) + 1) <= CELLS).sum()))
        yield waiting[:count]
        waiting = waiting[count:]


class _Prover:
    def __init__(self, climber: Climber, gap: float) -> None:
        self.climber, self.search, self.gap = climber, climber.search, gap
        ((self.lane, self.p),) = climber.problem.lanes
        self.unit = float(climber.problem.units[self.lane.C_f])
        self.effort, self.most_effort, self.boxes = 0.0, EFFORT, 0
        self._followed: Point | None = None
        self._target = -math.inf
        self.lead: tuple[float, float, float, int] | None = None  # the most promising surplus, T, C_f and q

    @property
    def target(self) -> float:
        """What every closed box is known not to pass. It never falls."""
        best = self.search.best
        if best is not None and best is not self._followed:
            raised = best.value + self.gap / 2 * self.search.problem.gap_scale(best)
            self._followed, self._target = best, max(self._target, raised)
        return self._target

    def first(self, x: Any) -> _Open:
        """The whole range, cut around the best plan. With β = 0, spending only costs."""
        problem, lane, edges = self.search.problem, self.lane, []
        for i, unit in ((lane.T, 0.0), (lane.C_f, self.unit)):
            low, high = problem.lower[i], problem.upper[i]
            if i == lane.C_f and not self.p.beta:
                edges.append(np.array([low, low]))
                continue
            cuts = (x[i] + unit) * np.exp(FIRST_CUTS) - unit
            edges.append(np.concatenate(([low], cuts[(low < cuts) & (cuts < high)], [high])))
        T, C_f = edges
        at_T, at_C = (index.ravel() for index in np.indices((len(T) - 1, len(C_f) - 1)))
        ends = np.array([T[at_T], T[at_T + 1], C_f[at_C], C_f[at_C + 1]])
        return _Open(ends, np.full(len(at_T), np.inf), np.full(len(at_T), self.climber.most))

    def split(self, pool: _Open) -> _Open:
        """Halve, in logarithms, each range that is endless or at least half as wide as the other."""
        T_low, T_high, C_low, C_high = pool.ends
        widths = np.log([T_high / T_low, (C_high + self.unit) / (C_low + self.unit)])
        decay = (1 / alpha(self.p, C_low) - 1 / alpha(self.p, C_high)) * (T_high + self.p.L) / decay_allowed(self.p)
        widths[1] = np.where(pool.largest == 1, np.fmin(decay, widths[1]), widths[1])  # C_f then acts only through α
        cut = (widths > 0) & ((widths >= widths.max(axis=0) / 2) | np.isinf(widths).any(axis=0))
        for row, unit in ((0, 0.0), (2, self.unit)):
            chosen = cut[row // 2]
            low, high = pool.ends[row : row + 2, chosen] + unit
            middle = np.where(np.isinf(high), low * math.exp(STRIDE), np.sqrt(low * high))
            middle = np.where(low == 0, high / math.exp(STRIDE), middle) - unit
            upper = pool.part(chosen)
            middle = np.clip(middle, upper.ends[row], upper.ends[row + 1])
            pool.ends[row + 1, chosen] = upper.ends[row] = middle
            pool, cut = pool.joined(upper), np.hstack((cut, cut[:, chosen]))
        return pool

    def bounded(self, pool: _Open) -> _Open:
        """The boxes that stay open, with their own bounds."""
        boxes = Boxes(self.p, *pool.ends[:, :, None]).narrowed()
        empty = (boxes.T_low > boxes.T_high) | (boxes.C_low > boxes.C_high) | (boxes.T_high <= 0)
        for row in boxes.rows(self.lane.bounds):
            empty |= row.centre + row.radius < 0
        pool = pool._replace(ends=np.array(boxes[1:])[:, :, 0], bounds=np.fmin(pool.bounds, fluid_bound(boxes)))
        self.boxes += len(empty)
        self.effort += BOX_EFFORT * len(empty)
        pool = pool.part(~empty[:, 0] & (pool.bounds > self.target))
        self._by_surplus(pool)
        return pool.part(pool.bounds > self.target)

    def extent(self, boxes: Boxes, largest: Any) -> surplus.Extent:
        most, whole = surplus.extent(boxes, self.target)
        return surplus.Extent(np.minimum(np.maximum(most, self.climber.least), largest), whole | (largest <= most))

    def _by_surplus(self, pool: _Open) -> None:
        boxes, z = Boxes(self.p, *pool.ends[:, :, None]), self.target
        most, whole = self.extent(boxes, pool.largest)
        end, nodes = surplus.quadrature(boxes, most)
        able = np.flatnonzero((most <= MOST_THRESHOLDS) & (nodes <= ORDERS[-1]) & np.isfinite(pool.ends[1]))
        for group in _groups(most[able], nodes[able]):
            if self.search.late or self.effort > self.most_effort:
                return
            rows = able[group]
            part, count = boxes.part(rows), int(ORDERS[np.searchsorted(ORDERS, nodes[rows].max())])
            plane = surplus.surplus(part, z, surplus.Extent(most[rows], whole[rows]), end[rows], count)
            q = np.arange(1, plane.centre.shape[1] + 1)
            self.effort += plane.centre.size * count
            tops = np.nan_to_num(surplus.highest(plane, part.rows(self.lane.bounds)), nan=np.inf, posinf=np.inf)
            still = (tops > 0) & (self.climber.least <= q) & (q <= most[rows, None])
            excess = np.where(still, tops / surplus.shortest_cycle(part, len(q)), 0.0)
            pool.bounds[rows] = np.fmin(pool.bounds[rows], z + excess.max(axis=1))
            last = (still * q).max(axis=1)
            pool.largest[rows] = np.where(whole[rows] | (last < most[rows]), last, pool.largest[rows])
            self._note_lead(part, np.where(still & np.isfinite(tops), tops - 2 * plane.error, -np.inf))

    def _note_lead(self, boxes: Boxes, promise: Any) -> None:
        row, column = np.unravel_index(promise.argmax(), promise.shape)
        if promise[row, column] > (self.lead[0] if self.lead else -np.inf):
            T, k = float(boxes.T.centre[row, 0]), float(boxes.k.centre[row, 0])
            C_f = max(spend_for(self.p, 1 / k) if self.p.beta else 0.0, boxes.C_low[row, 0], least_spend(self.p, T))
            self.lead = float(promise[row, column]), T, float(C_f), int(column) + 1

    def follow_lead(self, tried: set[tuple[int, int]]) -> None:
        """Start an NLP at the most promising point, if it beats the best plan or has a threshold that is new there."""
        if self.lead is None or self.search.best is None:
            return
        (_, T, C_f, q), self.lead, x = self.lead, None, self.search.best.x.copy()
        plan, place = plan_under(self.p, self.lane.bounds, T, C_f, "hybrid", q), (q, round(math.log(T)))
        close = plan.objective > self.search.best.value - 1e-4 * abs(plan.revenue)
        new = close and place not in tried and q not in self.climber.tried and plan.early_chance > 1e-5
        if new or (plan.objective > self.search.best.value and not plan.broken):
            tried.add(place)
            x[self.lane.T], x[self.lane.C_f] = T, C_f
            self.climber.solve_at(x, q, "a point found by the bound")


def prove_hybrid(climber: Climber, gap: float) -> HybridProof:
    """Close the gap to the climber's best plan within a fixed effort, improving that plan on the way."""
    prover, search = _Prover(climber, gap), climber.search
    assert search.best is not None
    x, lane = search.best.x, prover.lane
    at_plan = Boxes(prover.p, *x[[lane.T, lane.T, lane.C_f, lane.C_f], None, None])
    too_large = bool(prover.extent(at_plan, climber.most).most[0] > MOST_THRESHOLDS)
    prover.most_effort = FLUID_EFFORT if too_large else EFFORT
    pool, tried = prover.bounded(prover.first(x)), set[tuple[int, int]]()
    while len(pool.bounds) and not search.late and prover.effort < prover.most_effort:
        prover.follow_lead(tried)
        order = np.argsort(-pool.bounds)
        pool = pool.part(order[SPLIT_AT_ONCE:]).joined(prover.bounded(prover.split(pool.part(order[:SPLIT_AT_ONCE]))))
        pool = pool.part(pool.bounds > prover.target)
    if not len(pool.bounds):
        why = f"the search stopped at the gap of {gap:g} that was asked for."
    elif too_large:
        why = f"under policy hybrid, the bound is tight only for cycles of up to about {MOST_THRESHOLDS:,} orders."
    else:
        why = f"the bound had not closed after {prover.boxes:,} boxes."
    return HybridProof(float(pool.bounds.max(initial=prover.target)), prover.boxes, why)
