"""One lane at given prices: good plans from Ipopt and, when asked for, a proven bound. Lanes can run anywhere."""

import dataclasses
import math
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from freshload.solvers.decomposition.parts import Part
from freshload.solvers.planning import check
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.planning.multipliers import balance
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.escape import escape, solved_holding
from freshload.solvers.proving.infeasibility import evident_conflict
from freshload.solvers.proving.proof import prove
from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.model_reader import problem_for
from freshload.solvers.translation.problem import Array, Point, Problem

MOST_BOXES = 100_000  # for one proof; its bound holds wherever it stops
SCOUTING_GAP, SCOUTING_BOXES = 1e-4, 20_000  # for a proof that only serves to find plans
FEW = 8  # a count up to this moves by one in a round, until a proof points further
AT_REST = 1e-8  # of the objective: a plan whose slopes balance to within this needs no NLP
Box = tuple[Array, Array]


class Order(NamedTuple):
    """Maximise weight × share - prices · uses for one lane, within `box` if there is one."""

    lane: int
    weight: float
    prices: Array
    box: Box | None
    starts: list[Array]  # checked plans that differ in their integers, the most promising first
    allowance: float | None  # how far the bound may lie above the best plan; None asks for no bound, and 0 for `gap`
    seconds: float


class Quote(NamedTuple):
    """Checked plans, and a bound that is -inf if there is no plan. `trouble` says why a bound may be loose."""

    plans: list[Array]
    bound: float = math.inf
    boxes: int = 0
    trouble: str = ""
    drift: Array | None = None  # if no plan is best: ±1 for each use that runs off with the plans, and else 0


@dataclasses.dataclass
class _Collector(Search):
    """Keeps the plans that are not the best as well, since other prices may favour them."""

    found: list[Array] = dataclasses.field(default_factory=list)

    def offer(self, point: Point | None) -> None:
        if point is not None:
            self.found.append(point.x)
        super().offer(point)


def boxed(problem: Problem, box: Box | None) -> Problem:
    return problem if box is None else dataclasses.replace(problem, lower=box[0], upper=box[1])


def _wanted_change(problem: Problem, point: Point) -> int:
    """Whether one vehicle more (1) or less (-1) would gain, to first order; 0 if neither is worth a try."""
    count = problem.structure.lanes[0].vehicles
    with suppress(*UNDEFINED):
        if point.multipliers is not None:
            slopes = problem.jacobian(point.x)[:, count]
            change = int(np.sign(slopes[0] - point.multipliers @ slopes[1:]))
            return change if problem.lower[count] <= point.x[count] + change <= problem.upper[count] else 0
    return 0


def _unmoved(problem: Problem, x: Array) -> Point | None:
    """A checked plan with its multipliers, if its slopes still balance. In a corner, most prices move no plan."""
    if (x < problem.lower).any() or (x > problem.upper).any() or (reading := check.read(problem, x)) is None:
        return None
    multipliers = balance(problem, x, reading).multipliers()
    left = (reading.slope - multipliers @ reading.jacobian) * problem.scales(x)
    gains = np.where(left > 0, left * (x < problem.upper), -left * (x > problem.lower))[~problem.structure.integer]
    return Point(x, reading.value, multipliers) if gains.sum() <= AT_REST * abs(reading.value) else None


def _move(search: Search, x: Array) -> Point | None:
    """The best plan near a checked one, with the same integers."""
    search.offer(point := _unmoved(search.problem, x))
    return point or search.solve_at(x, "")


def _climb(search: Search, start: Array, others: Sequence[Array], *, far: bool) -> None:
    """Move a known plan to the new prices, and try the next count. If that gains, a large count may go `far`."""
    problem, lane = search.problem, search.problem.structure.lanes[0]
    integer, point = problem.structure.integer, _move(search, start)
    if point is not None and integer.sum() == integer[lane.vehicles]:
        if not integer.any() or not (change := _wanted_change(problem, point)):
            return
        count = point.x[lane.vehicles] + change
        if (x := next((x for x in others if x[lane.vehicles] == count), None)) is not None:
            _move(search, x)
        else:
            x = point.x.copy()
            x[lane.vehicles], x[lane.T] = count, x[lane.T] * count / x[lane.vehicles]
            search.solve_at(x, "")
        if search.best is None or search.best.value <= point.value or count <= FEW or not far:
            return
    elif point is not None and prove(search, SCOUTING_GAP, budget=SCOUTING_BOXES).complete:
        return  # among a user's integers, the bound finds the best choice far sooner than branching does
    search.branch(search.best.x if search.best else start, "", 20)


def _as_built(problem: Problem, nlp: Ipopt, deadline: float, gap: float) -> Quote | None:
    """With no price to pay, the plain lane's optimum is the answer if it suits this lane too. It is found sooner."""
    lane, p = problem.lanes[0]
    search = Search(problem_for(p, lane.bounds), nlp, deadline)
    search.prepare()
    search.begin()
    proof = prove(search, gap, budget=MOST_BOXES)
    if search.best is None or not proof.complete or proof.escapes:
        return None
    x, plain = problem.initial.copy(), search.problem.structure.lanes[0]
    x[[lane.T, lane.C_f, lane.vehicles]] = search.best.x[[plain.T, plain.C_f, plain.vehicles]]
    point = check.settle(problem, x)
    suits = point is not None and point.value >= search.best.value - AT_REST * abs(search.best.value)
    return Quote([point.x], proof.bound, proof.boxes) if point and suits else None


def _outward(part: Part, search: Search, directions: tuple[tuple[int, int], ...]) -> tuple[list[Array], Array]:
    """Ever better plans in the directions that have no limit, and for each use whether it keeps moving with them."""
    problem, plans, drift = search.problem, [], np.zeros(len(part.limits))
    for i, way in directions:
        ladder = [search.best] if search.best else []
        # The master needs an ordinary plan too.
        if ladder and (near := solved_holding(search, ladder[0], i, problem.units[i])):
            plans.append(near.x)
        while 0 < len(ladder) <= 3:
            x = ladder[-1].x
            value = x[i] * 10.0**way if problem.positive[i] else 10 * way * problem.scales(x)[i]
            point = solved_holding(search, ladder[-1], i, value)
            if point is None or point.value < ladder[-1].value - AT_REST * abs(point.value):
                break
            ladder.append(point)
        plans += [point.x for point in ladder[1:]]
        if len(ladder) > 2:
            before, last = np.diff([part.measure(point.x)[1] for point in ladder[-3:]], axis=0)
            drift = np.where(np.abs(last) > np.abs(before) / 2, np.sign(last), drift)
    return plans, drift


def quote(part: Part, order: Order, nlp: Ipopt, gap: float) -> Quote:
    problem = boxed(part.priced(order.weight, order.prices.tolist()), order.box)
    if evident_conflict(problem):
        return Quote([], -math.inf)
    search = _Collector(problem, nlp, time.perf_counter() + order.seconds)
    is_free = part.plain and order.weight == 1 and not order.prices.any() and not order.starts
    if is_free and (found := _as_built(problem, nlp, search.deadline, gap)):
        return found
    if order.starts:
        _climb(search, order.starts[0], order.starts[1:], far=order.weight > 0)
        search.offer(None if search.best else check.settle(problem, order.starts[0]))
    if search.best is None:
        search.prepare()
        search.begin()
    if order.allowance is None:
        return Quote(search.found)
    if order.allowance and search.best:
        gap = 2 * order.allowance / problem.gap_scale(search.best)
    proof = prove(search, max(gap, 1e-9), budget=MOST_BOXES)
    if not proof.complete and not search.guesses:
        search.prepare()
    if not proof.complete and not order.starts:
        search.widen(100)
    if order.weight and (way_out := escape(search, proof.escapes)):
        outward, drift = _outward(part, search, proof.escapes)
        return Quote(search.found + outward, proof.bound, proof.boxes, way_out, drift)
    return Quote(search.found, proof.bound, proof.boxes, "" if proof.complete else _why_open(problem, proof.escapes))


def _why_open(problem: Problem, escapes: tuple[tuple[int, int], ...]) -> str:
    names = ", ".join(dict.fromkeys(problem.structure.names[i] for i, _ in escapes))
    return f"no limit could be derived for {names}; add bounds" if names else "its own proof did not close"


Quotes = Callable[[list[Order]], Generator[Quote, None, None]]
# Starts whatever will answer the orders of all rounds, given the lanes, Ipopt's options and the gap.
Crew = Callable[[Sequence[Part], Mapping[str, Any], float], AbstractContextManager[Quotes]]


@contextmanager
def in_this_process(parts: Sequence[Part], options: Mapping[str, Any], gap: float) -> Iterator[Quotes]:
    nlp = Ipopt(options)
    yield lambda orders: (quote(parts[order.lane], order, nlp, gap) for order in orders)
