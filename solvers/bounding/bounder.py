"""An upper bound on the objective over each of many boxes, from the model's own expressions (docs/proof.md)."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from freshload.solvers.bounding import lane_facts, tilting
from freshload.solvers.bounding.arithmetic.portable import CENTRE, DOWN, FLAT, UP, radius
from freshload.solvers.bounding.intervals import Intervals
from freshload.solvers.bounding.planes import Planes, top
from freshload.solvers.bounding.sides import fold_plain_limits, narrow, narrowings_of, place_cuts, sides_of
from freshload.solvers.bounding.sums import Sums
from freshload.solvers.bounding.tails import Tails, highest_faces, tails_of
from freshload.solvers.translation.expressions import PICK, Unsupported
from freshload.solvers.translation.problem import Array, Point, Problem

WIDE = 3.0  # the ratio of a range's ends from which intervals beat planes
ROOT_ROUNDS = 5
Method = Callable[[Array, Array, float], Array]  # from boxes and the floor to bounds


class Bounder:
    """Bounds boxes of one problem. A box is a column of `low` and `high`, with a row for each variable.

    Every box must lie inside `root`. `axes` are the variables in use, and `own` those of them that the user added.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sums = problem, Sums(problem)
        structure, count = problem.structure, len(problem.lower)
        lanes, sides = structure.lanes, sides_of(problem)
        uses = structure.graph.uses[structure.objective] | 0b111  # the first lane's T, C_f and vehicles
        for side in sides:
            uses |= structure.graph.uses[side.node]
        self.axes = [i for i in range(count) if uses >> i & 1]
        self.cycles, self.spends = [lane.T for lane in lanes], [lane.C_f for lane in lanes]
        self.decisions = [*self.cycles, *self.spends]
        self.decided = [i for lane in lanes for _, i in lane.decided]
        ours = {*self.decisions, *self.decided, *(lane.vehicles for lane in lanes)}
        self.own = [i for i in self.axes if i not in ours]

        # The rows past the variables hold each box's times for U1 and U2.
        self._root = np.zeros((2, max([count, *(cut.time + 1 for lane in lanes for cut in lane.cuts.values())]), 1))
        self._root[:, :count, 0] = problem.lower, problem.upper
        self.sides = sides if structure.plain else fold_plain_limits(self.sums, sides, *self._root)
        self.narrowings = narrowings_of(self.sums, self.sides, [i for i in self.axes if i not in self.decisions])
        self.objectives = [self.sums[structure.objective], *lane_facts.by_the_item(self.sums)]
        self.merged = lane_facts.with_like_terms(self.sums)
        self.facts = lane_facts.facts_of(problem)
        self.multipliers: Array | None = None

    def follow(self, best: Point) -> None:
        """Take the multipliers of the best plan, which make the bound tight around it."""
        if best.multipliers is not None:
            own = best.multipliers.tolist()
            self.multipliers = np.array([max(0.0, side.sign * sum(own[i] for i in side.rows)) for side in self.sides])
            vars(self).pop("_tails", None)

    def _keeping(self, kept: Array) -> "Bounder":
        """A copy with only these sides. Leaving a row out can only raise a bound."""
        other = copy.copy(self)
        other.sides = [side for side, keep in zip(self.sides, kept.tolist(), strict=True) if keep]
        other.multipliers = None if self.multipliers is None else self.multipliers[kept]
        return other

    def quick(self) -> "Bounder":
        """For the first round: without U1 and U2, unless they bind."""
        cuts = np.array([side.cut is not None for side in self.sides], dtype=bool)
        return self if self.multipliers is None or self.multipliers[cuts].any() else self._keeping(~cuts)

    def root(self) -> tuple[Array, Array]:
        """The box that holds every plan. It is empty if some low is above its high."""
        low, high = self._root.copy()
        if self.own or self.problem.structure.bases or len(self.cycles) > 1:
            narrowings = narrowings_of(self.sums, [side for side in self.sides if not side.cut], self.axes)
            with np.errstate(all="ignore"):
                for _ in range(ROOT_ROUNDS):
                    before = low.copy(), high.copy()
                    narrow(Intervals(self.sums, low, high, {}), narrowings)
                    if (low > high).any() or ((before[0] == low) & (before[1] == high)).all():
                        break
                self._check_bases(low, high)
        return low, high

    def _check_bases(self, low: Array, high: Array) -> None:
        """A variable power is bounded through a logarithm, which would lose the plans with a negative base."""
        if self.problem.dropped or (low > high).any():
            return
        intervals = Intervals(self.sums, low, high, self.facts)
        for name, node in self.problem.structure.bases:
            least, most = intervals.range(intervals[node])
            if not (least[0] >= -1e-12 * min(most[0], 1.0) and most[0] > 0):
                raise Unsupported(f"{name} cannot be handled: it has a variable in an exponent; {PICK}.")

    def unlimited(self, low: Array, high: Array) -> Array:
        """Marks the boxes that reach to infinity, or to T = 0."""
        endless: Array = np.isinf(high[self.axes] - low[self.axes]).any(axis=0)
        endless |= (low[self.cycles] == 0).any(axis=0)
        return endless

    def bound(self, low: Array, high: Array, floor: float) -> Array:
        """The bound of each box, or -inf where it holds no plan. Work on a box stops once that is at or below `floor`.

        Ranges are narrowed in place, to what may be a plan. If `shrinks`, that means a plan above `floor`.
        """
        with np.errstate(all="ignore"):
            place_cuts(self.problem, self.sides, low, high)
            bounds = np.full(low.shape[1], np.inf)
            self._lower(bounds, self._by_intervals, self._wide(low, high), low, high, floor)
            if self.own:
                self._lower(bounds, self._by_tails, bounds == np.inf, low, high, floor)
            finite = np.isfinite(high[self.decisions]).all(axis=0)
            self._lower(bounds, self._by_planes, finite & (bounds > floor), low, high, floor)
        return bounds

    @property
    def shrinks(self) -> bool:
        """With more than T, C_f and the count to search, it pays to cut off each box what cannot beat the floor."""
        return len(self.axes) > 3

    def rough_bound(self, low: Array, high: Array) -> Array:
        """The same by intervals alone."""
        with np.errstate(all="ignore"):
            place_cuts(self.problem, self.sides, low, high)
            return self._by_intervals(low, high, -np.inf)

    def objective_range(self, x: Array) -> tuple[float, float]:
        """The least and greatest objective at a point that rounding leaves possible."""
        with np.errstate(all="ignore"):
            intervals = Intervals(self.sums, x[:, None], x[:, None], {})
            least, most = intervals.range(intervals.combine(self.objectives[0]))
        return float(least[0]), float(most[0])

    def sample(self, points: Array) -> tuple[Array, Array]:
        """The least objective at each point that rounding leaves possible, and the points.

        Variables that follow from T and C_f may be given as ranges (points has shape 2 × height × count), and take
        their lowest possible value. The objective is -inf at a point that is certainly no plan.
        """
        low, high = points.copy()
        with np.errstate(all="ignore"):
            place_cuts(self.problem, self.sides, low, high)
            narrow(Intervals(self.sums, low, high, {}), self.narrowings)
            intervals = Intervals(self.sums, low, low, {})
            least = -intervals.combine(self.objectives[0])[DOWN]
            empty = (low > high).any(axis=0) | self._broken(intervals)
        return np.where(empty, -np.inf, least), low

    @staticmethod
    def _lower(bounds: Array, method: Method, marked: Array, low: Array, high: Array, floor: float) -> None:
        """Lower the bounds of the marked boxes by one method, and keep what it narrows."""
        if len(chosen := np.flatnonzero(marked)):
            part = low.take(chosen, axis=1), high.take(chosen, axis=1)
            bounds[chosen] = np.fmin(bounds[chosen], method(*part, floor))
            low[:, chosen], high[:, chosen] = part

    def _wide(self, low: Array, high: Array) -> Array:
        """Marks the boxes on which intervals may beat planes. With a user's functions or variables, any box may be."""
        structure, (T, C_f) = self.problem.structure, self.decisions[:2]
        if self.own or structure.has_edges or len(self.cycles) > 1:
            return np.ones(low.shape[1], dtype=bool)
        wide: Array = (high[T] >= WIDE * low[T]) | (high[C_f] > WIDE * (low[C_f] + self.problem.units[C_f]))
        return wide

    def _broken(self, intervals: Intervals) -> Array:
        """Marks the boxes with an empty range, a row that fails throughout, or a function that has no value."""
        broken: Any = (intervals.low > intervals.high).any(axis=0) | (intervals.high[self.cycles] <= 0).any(axis=0)
        for side in self.sides:
            broken |= intervals[side.node][DOWN if side.sign > 0 else UP] < -side.ease
        return np.asarray(broken | intervals.undefined)

    def _by_intervals(self, low: Array, high: Array, floor: float) -> Array:
        intervals = Intervals(self.sums, low, high, self.facts)
        narrow(intervals, self.narrowings)
        bounds = intervals.combine(self.objectives[0])[UP]
        for terms in self.merged:
            bounds = np.fmin(bounds, intervals.combine(terms)[UP])
        return np.where(self._broken(intervals), -np.inf, bounds)

    def _row_planes(self, planes: Planes) -> Array:
        rows = np.array([planes[side.node] for side in self.sides]).reshape(-1, planes.height, planes.count)
        for i, side in enumerate(self.sides):
            if side.sign < 0 or side.ease:
                rows[i, FLAT] *= side.sign
                rows[i, CENTRE] -= side.ease
        return rows

    def _by_planes(self, low: Array, high: Array, floor: float) -> Array:
        planes = Planes(self.sums, low, high, self.axes)
        narrow(planes, self.narrowings)
        goals, rows = [planes.combine(terms) for terms in self.objectives], self._row_planes(planes)
        tilted = [] if self.multipliers is None else [tilting.lagrangian(goals[0], rows, self.multipliers)]
        stack, reach = np.array(goals + tilted), radius(rows)
        bounds: Array = np.fmin.reduce(top(stack))
        bounds[(rows[:, CENTRE] > reach).any(axis=0) | (low > high).any(axis=0) | planes.undefined] = -np.inf
        if not len(left := np.flatnonzero(~(bounds <= floor))):
            return bounds
        stack, rows = stack.take(left, axis=2), tilting.crossing(rows.take(left, axis=2), reach.take(left, axis=1))
        if len(rows):
            bounds[left] = np.fmin(bounds[left], tilting.with_one_row(stack[: len(goals)], rows))
            if floor == -np.inf:  # no plan is known, and there may be none
                bounds[left[tilting.exclude_each_other(rows)]] = -np.inf
        if self.shrinks:
            stack[:, CENTRE] -= floor
            gone = left[self._shrink(np.concatenate((stack, tilting.negated(rows))), left, low, high)]
            bounds[gone] = np.fmin(bounds[gone], floor)
        return bounds

    def _shrink(self, planes: Array, chosen: Array, low: Array, high: Array) -> Array:
        """Cut the chosen boxes down to where each of these planes can be above zero. Marks those with nothing left."""
        at = np.ix_(np.array(self.axes), chosen)
        start, end = low[at], high[at]
        middle, half, blur = (start + end) / 2, (end - start) / 2, 4e-16 * np.maximum(-start, end)
        lowest, highest = tilting.shrunk(planes)
        start, end = np.fmax(start, middle + half * lowest - blur), np.fmin(end, middle + half * highest + blur)
        whole = self.problem.structure.integer[self.axes, None]
        start, end = np.where(whole, np.ceil(start), start), np.where(whole, np.floor(end), end)
        gone: Array = (start > end).any(axis=0)
        low[at], high[at] = np.where(gone, low[at], start), np.where(gone, high[at], end)
        return gone

    @cached_property
    def _tails(self) -> tuple[Tails, "Bounder"]:
        """The goal that stands in for the objective on a tail, and a bounder of that goal."""
        own = [i for i in self.own if not self.sums.graph.in_specials >> i & 1]  # those may jump, and hide it
        tails = tails_of(self.sums, self.sides, self.multipliers, own)
        other = self._keeping(tails.others)
        other.axes, other.own = [i for i in self.axes if i in tails.slopes or i not in own], []
        other.objectives, other.merged = [tails.goal], []
        other.narrowings = narrowings_of(self.sums, other.sides, [i for i in other.axes if i not in self.decisions])
        return tails, other

    def _by_tails(self, low: Array, high: Array, floor: float) -> Array:
        tails, other = self._tails
        face_low, face_high, trusted = highest_faces(Intervals(self.sums, low, high, self.facts), tails)
        bounds = np.full(low.shape[1], np.inf)
        other._lower(bounds, other._by_intervals, trusted, face_low, face_high, floor)
        finite = np.isfinite(face_high[self.decisions]).all(axis=0)
        other._lower(bounds, other._by_planes, trusted & finite & (bounds > floor), face_low, face_high, floor)
        return bounds
