"""An upper bound on the objective over each of many boxes, from the model's own expressions (docs/proof.md)."""

import copy
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from freshload.formulation.bounds import floors, touching
from freshload.formulation.curves import alpha
from freshload.formulation.decay import g2
from freshload.formulation.decisions import most_decay, varied
from freshload.formulation.parameters import DIFFERENCES, Parameters
from freshload.solvers.bounding.enclosures import Enclosure, Intervals, Planes, Sums, Terms, radius
from freshload.solvers.bounding.shapes import PAD
from freshload.solvers.translation.expressions import PICK, Unsupported
from freshload.solvers.translation.problem import Array, Cut, Lane, Point, Problem

MOST_PAIRED = 8  # rows that are tried with a multiplier of their own on each box
WIDE = 3.0  # the ratio of a range's ends from which intervals beat planes


class Side(NamedTuple):
    """The inequality sign·node - ease ≤ 0, and the problem's rows whose multipliers belong to it."""

    node: int
    sign: float
    rows: tuple[int, ...]
    ease: float = 0.0


class Narrowing(NamedTuple):
    """A side written as weight·variable + rest ≤ 0, which limits the variable."""

    variable: int
    weight: float
    rest: Terms
    ease: float


class Bounder:
    """Bounds boxes of one problem. A box is a column of `low` and `high`, with a row for each variable."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sums = problem, Sums(problem)
        structure = problem.structure
        self.cuts: list[tuple[Lane, Parameters, str, Cut]] = []
        self.sides = self._sides()
        uses = structure.graph.uses[structure.objective] | 7
        for side in self.sides:
            uses |= structure.graph.uses[side.node]
        self.axes = [i for i in range(len(problem.lower)) if uses >> i & 1]
        self.height = max(
            [len(problem.lower), *(cut.time + 1 for lane in structure.lanes for cut in lane.cuts.values())]
        )
        self.decisions = [i for lane in structure.lanes for i in (lane.T, lane.C_f)]
        self.narrowings = self._narrowings([i for i in self.axes if i not in self.decisions])
        self.objectives = [self.sums[structure.objective]]
        self.merged: list[Terms] = []  # the objective again, where a term of the user's offsets one of Eq. 10's
        self.facts: dict[int, Callable[..., Array]] = {}
        for lane, p in problem.lanes:
            carried = problem.holds(lane, "capacity") or (lane.policy == "time" and lane.nodes)  # V(Q) ≥ Q/μ too
            if carried and self.sums.weight(structure.objective, lane.nodes["net_profit"]) > 0:
                smooth = self.sums.replaced(structure.objective, lane.nodes["net_profit"], lane.nodes["smooth_profit"])
                self.objectives.append(smooth)
            if lane.nodes and (merged := self.sums.opened(structure.objective, lane.nodes["net_profit"])):
                self.merged.append(merged)
            if problem.holds(lane, "U3"):
                self.facts[lane.nodes["decay_exponent"]] = partial(_most_decay, most_decay(p, problem.ranges(lane)))
            if problem.holds(lane, "U2") and lane.policy != "hybrid":
                self.facts[lane.nodes["mean_demand"]] = partial(self._least_demand, lane, p)
                self.facts[lane.nodes["net_profit"]] = partial(self._profit_cap, lane)
        self.multipliers: Array | None = None

    def _sides(self) -> list[Side]:
        problem, rows = self.problem, self.problem.structure.rows
        sides, replaced = [], set(problem.dropped)
        for lane, p in problem.lanes:
            for name, cut in lane.cuts.items():
                if problem.holds(lane, name):
                    replaced.update(tangent_rows := lane.rows[name][:2])
                    self.cuts.append((lane, p, name, cut))
                    sides.append(Side(cut.node, 1.0, tuple(i for i in tangent_rows if not rows[i].auxiliary)))
        for i, row in enumerate(rows):
            if i not in replaced:
                sides.append(Side(row.node, 1.0, (i,), problem.eased.get(i, 0.0)))
                if row.equality:
                    sides.append(Side(row.node, -1.0, (i,), -sides[-1].ease))
        return sides

    def _narrowings(self, variables: list[int]) -> list[Narrowing]:
        graph, found = self.sums.graph, []
        nodes = {graph.node(graph.variable(i)): i for i in variables}
        for side in self.sides:
            terms = self.sums[side.node]
            for term, weight, rounding in zip(
                terms.nodes, terms.weights.tolist(), terms.rounding.tolist(), strict=True
            ):
                if term in nodes and rounding < 1e-12 * abs(weight):
                    rest = self.sums.replaced(side.node, term, None)
                    rest = rest._replace(weights=side.sign * rest.weights)
                    found.append(Narrowing(nodes[term], side.sign * weight, rest, side.ease))
        return found

    def follow(self, best: Point) -> None:
        """Take the multipliers of the best plan, which make the bound tight around it."""
        if best.multipliers is not None:
            own = best.multipliers.tolist()
            self.multipliers = np.array([max(0.0, side.sign * sum(own[i] for i in side.rows)) for side in self.sides])

    def quick(self) -> "Bounder":
        """A copy for the first round, less U1 and U2 unless they bind. Leaving a row out can only raise a bound."""
        count = len(self.cuts)  # the cuts are the first sides
        if self.multipliers is None or self.multipliers[:count].any():
            return self
        other = copy.copy(self)
        other.cuts, other.sides, other.multipliers = [], self.sides[count:], self.multipliers[count:]
        return other

    def root(self) -> tuple[Array, Array]:
        """The box that holds every plan. It is empty if some low is above its high."""
        low, high = np.zeros((2, self.height, 1))
        count = len(self.problem.lower)
        low[:count, 0], high[:count, 0] = self.problem.lower, self.problem.upper
        if not self.problem.structure.plain:
            narrowings = self._narrowings(self.axes)
            with np.errstate(all="ignore"):
                for _ in range(5):
                    before = low.copy(), high.copy()
                    self._narrow(Intervals(self.sums, low, high, {}), narrowings)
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
        endless |= (low[self.decisions[::2]] == 0).any(axis=0)
        return endless

    def bound(self, low: Array, high: Array, floor: float) -> Array:
        """The bound of each box, or -inf where it holds no plan. Ranges are narrowed in place.

        Work on a box stops once its bound is at or below `floor`.
        """
        with np.errstate(all="ignore"):
            self._place_cuts(low, high)
            bounds = np.full(low.shape[1], np.inf)
            wide = np.ones(len(bounds), dtype=bool)
            if self.problem.structure.plain:
                wide = (high[0] > WIDE * low[0]) | (high[1] > WIDE * (low[1] + self.problem.units[1]))
            for method in (self._by_intervals, self._by_planes):
                if len(chosen := np.flatnonzero(wide)):
                    part = low[:, chosen], high[:, chosen]
                    bounds[chosen] = np.fmin(bounds[chosen], method(*part, floor))
                    low[:, chosen], high[:, chosen] = part
                wide = (bounds > floor) & np.isfinite(high[self.decisions]).all(axis=0)
        return bounds

    def rough_bound(self, low: Array, high: Array) -> Array:
        """The same by intervals alone."""
        with np.errstate(all="ignore"):
            self._place_cuts(low, high)
            return self._by_intervals(low, high, -np.inf)

    def objective_range(self, x: Array) -> tuple[float, float]:
        """The least and greatest objective at a point that rounding leaves possible."""
        with np.errstate(all="ignore"):
            least, most = Intervals(self.sums, x[:, None], x[:, None], {}).combine(self.objectives[0])[:, 0]
        return float(-least), float(most)

    def sample(self, points: Array) -> tuple[Array, Array]:
        """The least objective at each point that rounding leaves possible, and the points.

        Variables that follow from T and C_f may be given as ranges (points has shape 2 × height × count), and take
        their lowest possible value. The objective is -inf at a point that is certainly no plan.
        """
        low, high = points.copy()
        with np.errstate(all="ignore"):
            self._place_cuts(low, high)
            self._narrow(Intervals(self.sums, low, high, {}), self.narrowings)
            empty = (low > high).any(axis=0)
            intervals = Intervals(self.sums, low, low, {})
            least = -intervals.combine(self.objectives[0])[0]
            empty |= self._broken(intervals)
        return np.where(empty, -np.inf, least), low

    def _place_cuts(self, low: Array, high: Array) -> None:
        middle = (low + high) / 2
        for lane, given, name, cut in self.cuts:
            p = varied(given, {parameter: middle[i] for parameter, i in lane.decided})
            T, a = middle[lane.T], alpha(p, middle[lane.C_f])
            u = np.fmax(touching(floors(p)[name], T, a, lane.bounds), 0.0)
            low[cut.time] = high[cut.time] = u if lane.bounds == "paper" else np.fmin(np.fmax(u * a / T, 0.0), 1.0)

    def _narrow(self, enclosure: Enclosure, narrowings: list[Narrowing]) -> None:
        low, high, integer = enclosure.low, enclosure.high, self.problem.structure.integer
        for i, weight, rest, ease in narrowings:
            limit = (ease - enclosure.range(enclosure.combine(rest))[0]) / abs(weight)
            limit += 2e-12 * np.abs(limit)
            if integer[i]:
                limit = np.floor(limit)
            if weight > 0:
                np.fmin(high[i], limit, out=high[i])
            else:
                np.fmax(low[i], -limit, out=low[i])
            enclosure.forget(i)

    def _broken(self, intervals: Intervals) -> Array:
        broken = (intervals.low > intervals.high).any(axis=0) | (intervals.high[self.decisions[::2]] <= 0).any(axis=0)
        for side in self.sides:
            broken |= intervals[side.node][0 if side.sign > 0 else 1] < -side.ease
        return broken | intervals.undefined  # type: ignore[no-any-return]

    def _by_intervals(self, low: Array, high: Array, floor: float) -> Array:
        intervals = Intervals(self.sums, low, high, self.facts)
        self._narrow(intervals, self.narrowings)
        bounds = intervals.combine(self.objectives[0])[1]
        for terms in self.merged:
            bounds = np.fmin(bounds, intervals.combine(terms)[1])
        return np.where(self._broken(intervals), -np.inf, bounds)

    def _by_planes(self, low: Array, high: Array, floor: float) -> Array:
        planes = Planes(self.sums, low, high, self.axes)
        self._narrow(planes, self.narrowings)
        goals = np.array([planes.combine(terms) for terms in self.objectives])
        rows = np.array([planes[side.node] for side in self.sides]).reshape(-1, *goals.shape[1:])
        for row, side in zip(rows, self.sides, strict=True):
            if side.sign < 0 or side.ease:
                row[:-2] *= side.sign
                row[0] -= side.ease
        reach = radius(rows)
        empty = (rows[:, 0] > reach).any(axis=0) | (low > high).any(axis=0) | planes.undefined
        bounds = np.fmin.reduce(goals[:, 0] + radius(goals))
        if self.multipliers is not None and len(used := np.flatnonzero(self.multipliers)):
            weights = self.multipliers[used]
            lagrangian = goals[0] - (weights @ rows[used].reshape(len(used), -1)).reshape(goals.shape[1:])
            lagrangian[-2] = goals[0, -2] + weights @ rows[used, -2]
            bounds = np.fmin(bounds, lagrangian[0] + radius(lagrangian))
        bounds[empty] = -np.inf

        if len(left := np.flatnonzero(~(bounds <= floor))):
            crossings = (rows[:, 0, left] + reach[:, left] > 0).sum(axis=1)
            crossing = [i for i in np.argsort(-crossings)[:MOST_PAIRED] if crossings[i]]
            if crossing:
                rows = rows[crossing][..., left]
                bounds[left] = np.fmin(bounds[left], _with_one_row(goals[..., left], rows))
                if floor == -np.inf:  # with no plan known, look for two rows that exclude each other
                    opposite = -rows
                    opposite[:, -2] *= -1
                    bounds[left[_with_one_row(opposite, rows) < 0]] = -np.inf
        return bounds  # type: ignore[no-any-return]

    def _least_demand(self, lane: Lane, p: Parameters, intervals: Intervals) -> Array:
        """Mean demand is at least 0 and λ(T)/4, and with B = 0 also λ(0)·g2(x)."""
        least = -intervals[lane.nodes["end_demand"]][0] / 4
        if p.B == 0 and {"delta_p", *DIFFERENCES["B"]}.isdisjoint(dict(lane.decided)):
            x = intervals[lane.nodes["decay_exponent"]][1]
            least = np.fmax(least, -intervals[lane.nodes["start_demand"]][0] * g2(x) * (1 - 4 * PAD))
        return np.array([-np.fmax(least, 0.0), np.full(intervals.count, np.inf)])

    def _profit_cap(self, lane: Lane, intervals: Intervals) -> Array:
        limits = intervals[lane.nodes["cap"]].copy()
        if self.problem.holds(lane, "capacity"):
            np.minimum(limits, intervals[lane.nodes["smooth_cap"]], out=limits)
        limits[0] = np.inf
        return limits


def _most_decay(most: float, intervals: Intervals) -> Array:
    """U3 keeps x = T/α below ln(m_0/M_min), also where T and α are both unlimited."""
    allowed = max(most, 0.0)
    return np.array([[np.inf], [allowed + PAD * (1 + allowed)]])


def _with_one_row(goals: Array, rows: Array) -> Array:
    """The least bound on any goal less a multiple of one row, over the multiples that cancel one of the slopes."""
    goals, rows = goals[:, None, None], rows[None, :, None]  # goal × row × slope cancelled × part of a plane × box
    weights = np.maximum(goals[:, :, 0, 1:-2] / rows[:, :, 0, 1:-2], 0.0)[:, :, :, None]
    tilted = goals[..., :-2, :] - weights * rows[..., :-2, :]
    bounds = tilted[..., 0, :] + np.abs(tilted[..., 1:, :]).sum(axis=-2)
    bounds += goals[..., -2, :] + weights[..., 0, :] * rows[..., -2, :]
    bounds[np.isinf(bounds)] = np.inf
    return np.fmin.reduce(bounds.reshape(-1, bounds.shape[-1]))  # type: ignore[no-any-return]
