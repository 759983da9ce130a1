"""Carries a proposition's candidate onto the constraints that bind, where it is the optimum or next to it.

Proposition 1 finds the best cycle T0 as if vehicles were paid for by the item, and then tries the full loads on each
side of it. It does so on an approximation, at C_f = 0, where U3 seldom holds. Here the same steps are taken on the
model's own objective and rows, along the least spend that U3 allows. Nothing in this proves anything.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from freshload.formulation.bounds import decay_allowed, least_spend, margins
from freshload.formulation.curves import alpha
from freshload.solvers.planning.check import INSIDE
from freshload.solvers.planning.starts import KEEPING, Guess, spend_at
from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.problem import Array, Lane, Problem

MOST_STEPS = 25
LONGEST_STEP = 4.0  # the factor by which one step may change T
SETTLED = 1e-10  # a step in T this small, relatively, ends the climb at a whole count
COUNTED = 0.02  # a step that changes the load by this many vehicles ends the climb to T0
TRIED = np.linspace(-1.0, 1.0, 5)  # the values at which a decided parameter is tried, across a span


class Place(NamedTuple):
    """A point of the path, with the objective there."""

    value: float
    T: float
    vehicles: float


def can_carry(problem: Problem) -> bool:
    """Whether the model is one lane under Eq. 9's vehicles, with no variables of the user's own."""
    structure = problem.structure
    lane = structure.lanes[0]
    own = 3 + len(lane.cuts) + len(lane.decided)
    whole = structure.integer.sum() == 1 and structure.integer[lane.vehicles]
    return bool(len(structure.names) == own and whole and problem.holds(lane, "capacity"))


class Path:
    """The plans that spend x's C_f, or more where U3 asks for it. C_f is level up to T = `bend`, and then rises."""

    def __init__(self, problem: Problem, lane: Lane, x: Array) -> None:
        self.problem, self.lane, self.x, self.p = problem, lane, x.copy(), problem.at(lane, x)
        self.shortest, self.longest = float(problem.lower[lane.T]), float(problem.upper[lane.T])
        self.fewest, self.most = float(problem.lower[lane.vehicles]), float(problem.upper[lane.vehicles])
        self.least = float(x[lane.C_f])
        self.bend, self.rise = math.inf, 0.0
        met = [row for name in (*lane.cuts, "U3") for row in lane.rows.get(name, ())]  # by the path, or looked at later
        if problem.holds(lane, "U3"):
            self.bend = self._longest_at(self.least)
            self.longest = min(self.longest, self._longest_at(problem.upper[lane.C_f] if self.p.beta else 0.0))
            self.rise = self.p.rho / (self.p.beta * decay_allowed(self.p)) if self.p.beta else 0.0
        self.capacity = lane.rows["capacity"][0]
        self.rows = [row for row in range(len(problem.active)) if row not in met and row not in problem.dropped]
        ceiling = self.capacity, *lane.rows.get("last_vehicle", ())
        self.rows_by_the_item = [row for row in self.rows if row not in ceiling]

    def _longest_at(self, C_f: float) -> float:
        return float(alpha(self.p, C_f) * decay_allowed(self.p) * (1 - 2 * INSIDE) - self.p.L)

    def point(self, T: float, vehicles: float) -> Array:
        x, lane = self.x, self.lane
        x[lane.T], x[lane.vehicles] = T, vehicles
        x[lane.C_f] = least_spend(self.p, T + 2 * INSIDE * (T + self.p.L)) if T > self.bend else self.least
        return x

    def by_the_item(self, T: float) -> float:
        """Q/μ: the vehicles that this cycle fills."""
        return float(self.problem.values(self.point(T, 0.0))[1 + self.capacity]) / self.p.mu

    def _slopes(self, x: Array, T: float, whole: bool) -> list[float]:
        """The slopes along the path of the objective and the rows; at the bend, on the side that gains."""
        by_T, by_spend, by_count = self.problem.jacobian(x)[:, self.lane.T : self.lane.vehicles + 1].T
        for spending in (True, False) if self.bend == T else (self.bend < T,):
            slopes = by_T + self.rise * by_spend if spending else by_T
            if not whole:
                slopes = slopes + slopes[1 + self.capacity] / self.p.mu * by_count
            found: list[float] = slopes.tolist()
            if self.bend != T or (found[0] > 0) == spending:
                return found
        return [0.0, *found[1:]]

    def _window(self, T: float, values: list[float], slopes: list[float], rows: list[int]) -> tuple[float, float]:
        """The cycles that the rows allow, by their tangents at T. It is empty if a row cannot be mended by T."""
        low, high = self.shortest, self.longest
        for row in rows:
            value, slope, equality = values[1 + row], slopes[1 + row], self.problem.structure.rows[row].equality
            if not slope:
                if (abs(value) if equality else value) > 0:
                    return math.inf, 0.0
                continue
            edge = T - value / slope
            if equality:
                low, high = max(low, edge), min(high, edge)
            elif slope > 0:
                high = min(high, edge * (1 - 2 * INSIDE))
            else:
                low = max(low, edge * (1 + 2 * INSIDE))
        return low, high

    def climb(self, T: float, vehicles: float | None) -> Place | None:
        """The best cycle for this count, or with vehicles paid for by the item. None if the rows allow none.

        The objective is close to a - b·T - K/T, so T² times its slope is close to linear in T². Each step goes to the
        root of that line, which starts from the fixed cost K, and stops at the first row or bend on the way.
        """
        whole, T = vehicles is not None, min(max(T, self.shortest), self.longest)
        before = 0.0, self.p.K_w + self.p.K_d * (vehicles or 0.0)
        for _ in range(MOST_STEPS if T > 0 else 0):
            count = self.by_the_item(T) if vehicles is None else vehicles
            x = self.point(T, count)
            values, slopes = self.problem.values(x).tolist(), self._slopes(x, T, whole)
            now = T * T, T * T * slopes[0]
            wanted, before = _root_of_line(before, now), now
            if (T - self.bend) * (wanted - self.bend) < 0:
                wanted = self.bend
            low, high = self._window(T, values, slopes, self.rows if whole else self.rows_by_the_item)
            if low == math.inf or (whole and low > high * LONGEST_STEP):  # from afar, tangents may show no window
                return None
            step = max(min(max(wanted, low), high), T / LONGEST_STEP) - T
            if whole and abs(step) <= SETTLED * T:
                return Place(values[0], T + step, count) if low <= high * (1 + SETTLED) else None
            beyond = count <= self.fewest if step < 0 else count >= self.most
            if not whole and (beyond or abs(step * count) <= COUNTED * T):
                return Place(values[0], T + step, count * (1 + step / T))
            T = min(T + step, T * LONGEST_STEP)
        return None

    def best_from(self, T: float) -> Place | None:
        """Climb to T0, and take the better of the whole counts on each side of its load."""
        if (T0 := self.climb(T, None)) is None:
            return None
        counts = {min(max(n, self.fewest), self.most) for n in (math.floor(T0.vehicles), math.ceil(T0.vehicles))}
        places = [self.climb(T0.T * n / max(n, T0.vehicles), n) for n in sorted(counts)]
        return max(filter(None, places), default=None)

    def wants_more_spend(self, place: Place) -> bool:
        """Whether spending more than U3 asks for would gain. Beyond the first, vehicles are paid for by the item."""
        lane, slopes = self.lane, self.problem.jacobian(self.point(place.T, place.vehicles))
        load = slopes[1 + self.capacity, lane.C_f] / self.p.mu * (place.vehicles > 1)
        return bool(
            slopes[0, lane.C_f] + load * slopes[0, lane.vehicles] > 0 and self.least < self.problem.upper[lane.C_f]
        )

    def with_best_spend(self, place: Place) -> Array:
        """The point with the best of a few higher spends. That raises the load, so the rows need mending."""
        x, C_f = self.point(place.T, place.vehicles), self.lane.C_f
        spends = np.clip(spend_at(self.p, place.T, KEEPING.ravel()), self.least, self.problem.upper[C_f])

        def worth(spend: float) -> float:
            x[C_f] = spend
            return float(self.problem.values(x)[0])

        x[C_f] = max(spends.tolist(), key=worth)
        return x

    def keeps_floors(self, T: float) -> bool:
        """Whether U1 and U2 hold where they have a tangent, which the climb leaves out."""
        slack = margins(self.p, T, float(self.point(T, 1.0)[self.lane.C_f]), self.lane.bounds)
        return all(slack[name] >= 0 for name in self.lane.cuts if self.problem.holds(self.lane, name))

    def worth(self, T: float) -> float:
        """The objective at this cycle with at least one vehicle, paid for by the item; -inf if U1 to U3 fail there."""
        if self.longest < T or not self.keeps_floors(T):
            return -math.inf
        values = self.problem.values(self.point(T, max(self.by_the_item(T), self.fewest)))
        floors = [1 + row for name in ("U1", "U2") for row in self.lane.rows.get(name, ()) if row in self.rows]
        return float(values[0]) if (values[floors] <= 0).all() else -math.inf


def _root_of_line(before: tuple[float, float], now: tuple[float, float]) -> float:
    """The T at which the line through two pairs (T², T²·slope) is zero, or a long step uphill if it does not fall."""
    square, pull = now
    fall = (before[1] - pull) / (square - before[0]) if square != before[0] else 0.0
    wanted = square + pull / fall if fall > 0 else square if pull == 0 else math.copysign(math.inf, pull)
    return math.sqrt(min(max(wanted, square / LONGEST_STEP**2), square * LONGEST_STEP**2))


def _with_best_values(problem: Problem, lane: Lane, x: Array, T: float, share: float) -> Array:
    """Try each decided parameter in turn across this share of its range, and take the top of a parabola."""
    x = x.copy()
    for _, i in lane.decided:
        low, high = problem.lower[i], problem.upper[i]
        reach = share * (high - low) / 2
        tried = np.clip(np.clip(x[i], low + reach, high - reach) + reach * TRIED, low, high)
        tried, worths, start = tried if share == 1 else tried[::2], [], x[i]
        for value in tried:
            x[i] = value
            worths.append(Path(problem, lane, x).worth(T))
        best = int(np.argmax(worths))
        x[i] = tried[best] if worths[best] > -math.inf else start
        middle = min(max(best, 1), len(tried) - 2)
        left, centre, right = worths[middle - 1 : middle + 2]
        if -math.inf < (bend := left - 2 * centre + right) < 0:
            top = tried[middle] + (tried[1] - tried[0]) * (left - right) / (2 * bend)
            x[i] = np.clip(top, tried[middle - 1], tried[middle + 1])
    return x


def _at_more_spend(path: Path, place: Place) -> Array:
    """More spend keeps more orders, which may fill another vehicle, so the count is chosen again."""
    x = path.with_best_spend(place)
    higher = Path(path.problem, path.lane, x)
    best = higher.best_from(place.T)
    return higher.point(best.T, best.vehicles) if best else x


def _carry(problem: Problem, lane: Lane, T: float, spend: float) -> Array | None:
    x = problem.initial.copy()
    x[lane.C_f] = spend
    x = np.minimum(np.maximum(x, problem.lower), problem.upper)
    for share in (1.0, 0.1) if lane.decided else (0.0,):
        x = _with_best_values(problem, lane, x, T, share)
        path = Path(problem, lane, x)
        if (best := path.best_from(T)) is None:
            return None
        T = best.T
    assert best is not None
    if not path.keeps_floors(T):
        return None
    if not problem.structure.plain:  # the line search of `refine` would know nothing of the user's rows
        return _at_more_spend(path, best) if path.wants_more_spend(best) else path.point(T, best.vehicles)
    # A lane that loses money often loses least far from here, with short cycles and few orders.
    return None if path.wants_more_spend(best) or best.value < 0 else path.point(T, best.vehicles)


def carried(problem: Problem, guess: Guess, spend: float = 0.0) -> Guess | None:
    """For a problem that `can_carry`. None where the path, which spends at least this, holds no plan near the guess."""
    lane = problem.structure.lanes[0]
    with suppress(*UNDEFINED):
        if (x := _carry(problem, lane, guess.T, spend)) is not None:
            origin, decided = f"{guess.origin}, carried onto what binds", tuple(float(x[i]) for _, i in lane.decided)
            return Guess(origin, float(x[lane.T]), float(x[lane.C_f]), int(x[lane.vehicles]), decided)
    return None
