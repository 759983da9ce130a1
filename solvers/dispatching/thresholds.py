"""Finds hybrid plans: an NLP for each threshold q that is tried, with new ones tried next to the best so far."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from freshload.formulation.bounds import least_spend
from freshload.formulation.poisson import never_reached
from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.dispatching.coarse_grid import Spot, fullest, ladder, survey
from freshload.solvers.planning import check
from freshload.solvers.planning.multipliers import estimate_multipliers
from freshload.solvers.planning.search import Search
from freshload.solvers.translation.problem import Array, Point, Problem

PATIENCE = 12  # a climb ends after this many thresholds in a row that gain less than NOTABLE
NOTABLE = 1e-7
MOST_ITERATIONS = 1_500  # of Ipopt, after which no further threshold is tried
NODES = 30  # of the branching on the user's own integers, at one threshold
SAME = 1e-9  # objectives this close, relatively, count as equal
RIVAL = 0.05  # a second peak of the survey is climbed if it is within this share of the costs that a policy can change
LEADERS = 2  # the gaps next to this many of the best thresholds are searched


def with_threshold(problem: Problem, q: float) -> Problem:
    lower, upper, at = problem.lower.copy(), problem.upper.copy(), problem.structure.lanes[0].dispatch_at
    lower[at] = upper[at] = q
    return dataclasses.replace(problem, lower=lower, upper=upper)


class Climber:
    """Improves `search.best`. `as_built` says that the model is the lane alone, so that the survey is to be trusted."""

    def __init__(self, search: Search, as_built: bool) -> None:
        self.search, self.problem, self.as_built = search, search.problem, as_built
        self.lane = self.problem.structure.lanes[0]
        self.tried: set[float] = set()
        low, high = Bounder(self.problem).root()
        self.least, self.most = float(low[self.lane.dispatch_at, 0]), float(high[self.lane.dispatch_at, 0])

    def from_time(self, x: Array) -> None:
        """Search from a point that is good under `time`, which is itself a hybrid plan if q is out of reach."""
        lane, x = self.lane, x.copy()
        x[lane.dispatch_at] = self._clipped(never_reached(self._load(x)))
        if timed := check.settle(self.problem, x):
            timed = timed._replace(multipliers=estimate_multipliers(self.problem, timed.x))
            self.search.offer(timed)
        plan = self.problem.plans(x)[lane.name]
        near, far = survey(plan)
        thresholds = ladder(max(plan.deadline_load, 1e-3), plan.params.mu)
        marks = {int(self._clipped(q)) for q in (*thresholds, x[lane.dispatch_at])}
        if self.as_built:
            top = max((spots[0].profit for spots in (near, far) if spots), default=0.0)
            stake = plan.inventory_cost + plan.transport_cost - plan.params.C_d * plan.params.L * plan.quantity / plan.T
            for spots in (near, far):
                if spots and spots[0].profit >= top - RIVAL * stake:
                    self._climb(dict(self._from_spot(x, spot) for spot in spots[:LEADERS]), marks)
        else:
            self._climb(self._along_ladder(x, near, marks), marks)
            if far and near and far[0].profit > near[0].profit:
                self._climb(dict(self._from_spot(x, spot) for spot in far[:LEADERS]), marks)
        best = self.search.best
        if timed and best and best.value <= timed.value + 1e-12 * abs(timed.value):
            self.search.best = timed  # a q that gains only rounding is no finding

    def solve_at(self, x: Array, q: float, origin: str) -> Point | None:
        """The best plan near x with this threshold."""
        search, x = self.search, x.copy()
        x[self.lane.dispatch_at] = q
        self.tried.add(q)
        held = Search(with_threshold(self.problem, q), search.nlp, search.deadline, attempts=search.attempts)
        held.branch(x, f"{origin}, with dispatch_at = {q:.0f}", NODES)
        search.offer(held.best)
        return held.best

    @property
    def spent(self) -> bool:
        iterations = sum(
            1 + (attempt.iterations or 0) for attempt in self.search.attempts if "dispatch_at" in attempt.origin
        )
        return self.search.late or iterations > MOST_ITERATIONS

    def _clipped(self, q: float) -> float:
        return float(min(max(q, self.least), self.most))

    def _load(self, x: Array) -> float:
        return self.problem.plans(x)[self.lane.name].deadline_load

    def _from_spot(self, x: Array, spot: Spot) -> tuple[int, Point | None]:
        x, q = x.copy(), int(self._clipped(spot.q))
        x[self.lane.T], x[self.lane.C_f] = spot.T, spot.C_f
        return q, self.solve_at(x, q, "a survey of the lane")

    def _along_ladder(self, x: Array, near: list[Spot], marks: set[int]) -> dict[int, Point | None]:
        """The survey knows nothing of the user's terms, so every rung gets an NLP, each from the one above."""
        found: dict[int, Point | None] = {}
        for q in sorted(marks, reverse=True):
            if self.spent:
                break
            found[q] = point = self.solve_at(x, q, "the plan of the threshold above")
            if point and self._load(point.x) < 3 * q + 10:
                x = point.x
            elif spot := next((spot for spot in near if spot.q == q), None):  # T has drifted to where it has no effect
                found[q] = check.best_of(point, self._from_spot(x, spot)[1])
        return found

    def _climb(self, found: dict[int, Point | None], marks: set[int]) -> None:
        """Try a q in each gap next to the best ones, until there are no such gaps. `marks` end the outer gaps."""
        idle = 0
        while idle < PATIENCE and not self.spent and (step := next(self._steps(found, marks), None)):
            (q, beside), top = step, max(point.value for point in found.values() if point)
            found[q] = point = self.solve_at(self._carried(beside.x, q), q, "the plan of a threshold next to it")
            idle = 0 if point and point.value > top + NOTABLE * abs(top) else idle + 1

    def _steps(self, found: dict[int, Point | None], marks: set[int]) -> Iterator[tuple[int, Point]]:
        plans = {q: point for q, point in found.items() if point}
        for rank, q in enumerate(sorted(plans, key=lambda q: -plans[q].value)[:LEADERS]):
            point, known = plans[q], marks | set(found)
            mu = self.problem.plans(point.x)[self.lane.name].params.mu
            below = max((other for other in known if other < q), default=int(self._clipped(q // 2)))
            above = min((other for other in known if other > q), default=int(self._clipped(2 * q)))
            for other in (below, above):
                low, high = min(q, other) + 1, max(q, other) - 1
                if other in plans and math.isclose(plans[other].value, point.value, rel_tol=SAME):
                    continue
                if other not in found and not rank:
                    yield other, point
                elif low <= high:
                    yield fullest(low, high, mu), point
            if not rank:  # profit drops with each vehicle begun, so the next peaks are a whole vehicle away
                full = (math.floor(count * mu * (1 + 1e-14)) for count in round(q / mu) + np.array([-1, 0, 1]))
                reach = never_reached(self._load(point.x))
                yield from ((k, point) for k in full if k not in found and k == self._clipped(k) and k < reach)

    def _carried(self, x: Array, q: int) -> Array:
        """A start for q from the plan of another threshold: a deadline that came with the last order follows it."""
        lane, x = self.lane, x.copy()
        before, plan = x[lane.dispatch_at], self.problem.plans(x)[lane.name]
        if abs(plan.deadline_load - before) < 3 * math.sqrt(before) and q < before:
            x[lane.T] *= q / before
            x[lane.C_f] += least_spend(plan.params, x[lane.T]) - least_spend(plan.params, plan.T)
        return x
