"""One lane at given prices: good plans from Ipopt and, when asked for, a proven bound. Lanes can run anywhere."""

import dataclasses
import io
import math
import pickle
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from freshload.solvers.decomposition.parts import Part
from freshload.solvers.planning import check
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.escape import escape
from freshload.solvers.proving.infeasibility import evident_conflict
from freshload.solvers.proving.proof import prove
from freshload.solvers.translation.codegen import UNDEFINED, Compiled, compile_graph
from freshload.solvers.translation.graph import Graph
from freshload.solvers.translation.problem import Array, Point, Problem

MOST_BOXES = 100_000  # for one proof; its bound holds wherever it stops
Box = tuple[Array, Array]


class Order(NamedTuple):
    """Maximise weight × share - prices · uses for one lane, within `box` if there is one, from a known plan."""

    lane: int
    weight: float
    prices: Array
    box: Box | None
    start: Array | None
    allowance: float | None  # how far the bound may lie above the best plan; None asks for no bound, and 0 for `gap`
    seconds: float


class Quote(NamedTuple):
    """Checked plans, and a bound that is -inf if there is no plan. `trouble` says why a bound may be loose."""

    plans: list[Array]
    bound: float = math.inf
    boxes: int = 0
    trouble: str = ""
    escapes: bool = False  # no plan is best, and `trouble` says in which direction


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


def _climb(search: Search, start: Array) -> None:
    """Move a known plan to the new prices, and try the next count. Only if that gains are the integers searched."""
    problem, lane = search.problem, search.problem.structure.lanes[0]
    integer, point = problem.structure.integer, search.solve_at(start, "")
    if point is not None and integer.sum() == integer[lane.vehicles]:
        if not integer.any() or not (change := _wanted_change(problem, point)):
            return
        x = point.x.copy()
        x[lane.vehicles] += change
        x[lane.T] *= x[lane.vehicles] / point.x[lane.vehicles]
        search.solve_at(x, "")
        if search.best is None or search.best.value <= point.value or x[lane.vehicles] == problem.lower[lane.vehicles]:
            return
    search.branch(search.best.x if search.best else start, "", 20)


def quote(part: Part, order: Order, nlp: Ipopt, gap: float) -> Quote:
    problem = boxed(part.priced(order.weight, order.prices.tolist()), order.box)
    if evident_conflict(problem):
        return Quote([], -math.inf)
    search = _Collector(problem, nlp, time.perf_counter() + order.seconds)
    if order.start is not None:
        _climb(search, order.start)
        search.offer(None if search.best else check.settle(problem, order.start))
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
    if not proof.complete and order.start is None:
        search.widen(100)
    if order.weight and (way_out := escape(search, proof.escapes)):
        return Quote(search.found, proof.bound, proof.boxes, way_out, escapes=True)
    return Quote(search.found, proof.bound, proof.boxes, "" if proof.complete else _why_open(problem, proof.escapes))


def _why_open(problem: Problem, escapes: tuple[tuple[int, int], ...]) -> str:
    names = ", ".join(dict.fromkeys(problem.structure.names[i] for i, _ in escapes))
    return f"no limit could be derived for {names}; add bounds" if names else "its own proof did not close"


class Pricer:
    """Answers orders in another process. It travels once, with each shape's graph; an order brings the numbers."""

    def __init__(self, parts: Sequence[Part], options: Mapping[str, Any], gap: float) -> None:
        structures = {id(part.problem.structure.compiled): part.problem.structure for part in parts}
        self.shapes = {key: (s.graph, [s.objective, *(row.node for row in s.rows)]) for key, s in structures.items()}
        self.options, self.gap = dict(options), gap
        self._compiled: dict[int, Compiled] = {}
        self._nlp: Ipopt | None = None

    def packed(self, part: Part) -> bytes:
        """The lane, without what it shares with the others of its shape."""
        structure, file = part.problem.structure, io.BytesIO()
        shared = {id(structure.graph): "graph", id(structure.compiled): "compiled"}

        class Packer(pickle.Pickler):
            def persistent_id(self, thing: object) -> tuple[str, int] | None:
                return (shared[id(thing)], id(structure.compiled)) if id(thing) in shared else None

        Packer(file).dump(
            dataclasses.replace(part, problem=dataclasses.replace(part.problem, coefficients=[], sizes=[]))
        )
        return file.getvalue()

    def _shared(self, reference: tuple[str, int]) -> Graph | Compiled:
        kind, key = reference
        if key not in self._compiled:
            self._compiled[key] = compile_graph(*self.shapes[key])
        return self.shapes[key][0] if kind == "graph" else self._compiled[key]

    def __call__(self, task: tuple[bytes, Order]) -> Quote:
        class Unpacker(pickle.Unpickler):
            persistent_load = staticmethod(self._shared)

        self._nlp = self._nlp or Ipopt(self.options, reuse=True)
        with np.errstate(all="ignore"):
            return quote(Unpacker(io.BytesIO(task[0])).load(), task[1], self._nlp, self.gap)


Quotes = Callable[[list[Order]], Generator[Quote, None, None]]
# Starts whatever will answer the orders of all rounds, given the lanes, Ipopt's options and the gap.
Crew = Callable[[Sequence[Part], Mapping[str, Any], float], AbstractContextManager[Quotes]]


@contextmanager
def in_this_process(parts: Sequence[Part], options: Mapping[str, Any], gap: float) -> Iterator[Quotes]:
    nlp = Ipopt(options, reuse=True)
    try:
        yield lambda orders: (quote(parts[order.lane], order, nlp, gap) for order in orders)
    finally:
        nlp.close()
