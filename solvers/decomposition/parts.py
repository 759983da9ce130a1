"""A network as numbers: a problem for each lane, whose objective takes prices, and the limits that the lanes share."""

import dataclasses
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import SumExpression

from freshload.formulation.model import OWN_ROWS, record_of
from freshload.solvers.decomposition.separation import Separated, Sum, Term
from freshload.solvers.planning.check import BINDING, EXACT, TOLERANCE
from freshload.solvers.result.findings import gap_scale
from freshload.solvers.translation.model_reader import problem_of
from freshload.solvers.translation.problem import Array, Point, Problem

# The weights of a lane's objective are found among its inputs by their first values, which no model holds by chance.
MARK = 0.7310585786300049e-77


class Limit(NamedTuple):
    """low ≤ the sum of the lanes' uses ≤ high. A sum of integers alone moves by at least `step`, which is else 0."""

    name: str
    low: float
    high: float
    constant: float  # the part of the constraint's body that was moved into `low` and `high`
    step: float
    unit: int = 0  # the sum is a multiple of this, if it is not 0


@dataclasses.dataclass(frozen=True, eq=False)
class Part:
    """One lane. `problem` maximises its share of the objective, and has a dropped row for its use of each limit."""

    problem: Problem
    limits: Array  # the limits that it has a use in
    outputs: Array  # where those uses are among the problem's values
    slots: tuple[int, ...]  # the inputs that weigh its share and each use in the objective
    names: dict[str, str]  # the user's names for the rows that stand outside the lane's block
    plain: bool = False  # its share is Eq. 10, and none of the paper's constraints is eased

    @property
    def name(self) -> str:
        return self.problem.structure.lanes[0].name

    @property
    def likeness(self) -> tuple[object, ...]:
        """Equal for two lanes that differ in their names alone, so that they could swap plans."""
        problem, structure = self.problem, self.problem.structure
        arrays = (problem.lower, problem.upper, structure.integer, structure.equality, self.limits, self.outputs)
        return id(structure.compiled), problem.params, self.slots, *problem.inputs, *(each.tobytes() for each in arrays)

    def priced(self, weight: float, prices: Sequence[float]) -> Problem:
        """The problem that maximises weight × share - prices · uses."""
        inputs = list(self.problem.inputs)
        for slot, value in zip(self.slots, (weight, *prices), strict=True):
            inputs[slot] = float(value)
        return self.problem.with_inputs(inputs)

    def measure(self, x: Array) -> tuple[float, Array]:
        """The lane's share of the objective at x, and its uses."""
        values = self.problem.values(x)
        return float(values[0]), values[self.outputs]


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """Maximise `constant` plus the parts' objectives, within the limits. The model's objective is `sign` times that."""

    parts: list[Part]
    limits: list[Limit]
    constant: float
    sign: float

    @cached_property
    def low(self) -> Array:
        return np.array([limit.low for limit in self.limits], dtype=float)

    @cached_property
    def high(self) -> Array:
        return np.array([limit.high for limit in self.limits], dtype=float)

    @cached_property
    def steps(self) -> Array:
        return np.array([limit.step for limit in self.limits], dtype=float)

    def worth(self, prices: Array) -> Array:
        """Each limit at its price. A positive price is on its upper end, and a negative one on its lower end."""
        worth: Array = prices * np.where(prices > 0, self.high, np.where(prices < 0, self.low, 0.0))
        return worth

    def totals(self, xs: Sequence[Array]) -> "Totals":
        shares, uses, sizes = [self.constant], np.zeros(len(self.limits)), np.zeros(len(self.limits))
        for part, x in zip(self.parts, xs, strict=True):
            share, own = part.measure(x)
            shares.append(share)
            uses[part.limits] += own
            sizes[part.limits] += np.abs(own)
        return Totals(math.fsum(shares), uses, np.where(self.steps > 0, EXACT * sizes, sizes))

    def meets(self, totals: "Totals") -> bool:
        excess = np.maximum(totals.uses - self.high, self.low - totals.uses)
        return bool((excess <= TOLERANCE * totals.sizes).all())

    def binds(self, totals: "Totals") -> Array:
        """Marks the limits that are reached, or that have no room for another step."""
        room = np.minimum(self.high - totals.uses, totals.uses - self.low)
        marks: Array = room <= np.maximum(BINDING * totals.sizes, self.steps * (1 - 1e-9))
        return marks

    def gap_scale(self, xs: Sequence[Array], value: float) -> float:
        """What a gap is closed against, as for one lane: the objective, unless that is small beside its terms."""
        floors = (part.problem.gap_scale(Point(x, 0.0)) for part, x in zip(self.parts, xs, strict=True))
        plans = (plan for part, x in zip(self.parts, xs, strict=True) for plan in part.problem.plans(x).values())
        reported = gap_scale(value, plans)
        return reported if reported == abs(value) else min(reported, max(abs(value), sum(floors)))

    def for_easing(self, prices: Array) -> Array:
        """Prices as the gain from easing each limit, which raises an equality."""
        return np.where(self.low == self.high, prices, np.abs(prices))

    def eased(self, amounts: Array) -> "Network":
        """With each limit relaxed by its amount, which raises an equality."""
        limits = [
            limit._replace(low=limit.low + (more if limit.low == limit.high else -more), high=limit.high + more)
            for limit, more in zip(self.limits, amounts.tolist(), strict=True)
        ]
        return dataclasses.replace(self, limits=limits)


class Totals(NamedTuple):
    """The objective of a plan for each lane, the use of each limit, and the size of the terms in that use."""

    value: float
    uses: Array
    sizes: Array


def _limit(constraint: Any, total: Sum) -> Limit:
    """A sum of whole multiples of integers is a multiple of their common divisor, so its ends are rounded inward."""
    low = -math.inf if constraint.lb is None else constraint.lb - total.constant
    high = math.inf if constraint.ub is None else constraint.ub - total.constant
    terms = [term for own in total.terms.values() for term in own]
    step, unit = 0.0, 0
    if all(e.is_variable_type() and e.is_integer() for _, e in terms):
        step = min(abs(weight) for weight, _ in terms)
        if all(weight == round(weight) for weight, _ in terms):
            unit = math.gcd(*(round(weight) for weight, _ in terms))
            low, high = unit * float(np.ceil(low / unit - 1e-12)), unit * float(np.floor(high / unit + 1e-12))
    return Limit(constraint.name, low, high, total.constant, step, unit)


def _added(terms: Iterable[Term]) -> Any:
    return SumExpression([e if weight == 1 else weight * e for weight, e in terms] or [0])


@contextmanager
def _hidden(components: Sequence[Any]) -> Iterator[None]:
    """Keep these out of a lane's problem, in case they stand inside its block."""
    try:
        for component in components:
            component.deactivate()
        yield
    finally:
        for component in components:
            component.activate()


@contextmanager
def _shell(lane: Any) -> Iterator[Any]:
    """A block that stands in the lane's model for a moment and refers to the lane, so that nothing is copied."""
    whole, shell = lane.model(), pyo.Block(concrete=True)
    whole.add_component("_freshload_part", shell)
    try:
        shell.lane = pyo.Reference(lane)
        yield shell
    finally:
        whole.del_component(shell)


def _not_again(value: float) -> None:
    """Stands for a second reading of a lane, which is not possible once its shell is gone."""


def _is_plain(lane: Any, share: list[Term], problem: Problem) -> bool:
    """Whether the lane as `build_model` makes it bounds this one's share, having the same plans or more."""
    own, profit = problem.structure.lanes[0], lane.component("profit")
    as_built = getattr(profit, "expr", None) is record_of(lane).objective
    is_profit = [
        weight == 1 and (e is lane.component("net_profit") or (e is profit and as_built)) for weight, e in share
    ] == [True]
    whole = problem.structure.integer[own.vehicles] and problem.lower[own.vehicles] >= 1
    return bool(is_profit and whole and len(own.rows) == len(OWN_ROWS) and not own.decided)


def _part(lane: Any, shell: Any, share: list[Term], uses: dict[int, list[Term]], adopted: list[Any]) -> Part:
    marks = [MARK * (k + 1) for k in range(len(uses) + 1)]
    sums = [_added(terms) for terms in uses.values()]
    charges = [-(mark * use) for mark, use in zip(marks[1:], sums, strict=True)]
    shell.priced = pyo.Objective(expr=SumExpression([marks[0] * _added(share), *charges]), sense=pyo.maximize)
    shell._stated = pyo.ConstraintList()
    names = {shell._stated.add(constraint.expr).name: constraint.name for constraint in adopted}
    use_names = [shell._stated.add(use <= 0).name for use in sums]

    problem = problem_of(shell, True)[0]
    places = {row.name: i for i, row in enumerate(problem.structure.rows)}
    rows = [places[name] for name in use_names]
    slots = tuple(problem.inputs.index(mark) for mark in marks)
    problem = dataclasses.replace(problem, dropped=frozenset(rows), folded=dict.fromkeys(problem.folded, _not_again))
    part = Part(problem, np.array(list(uses), dtype=int), np.array(rows, dtype=int) + 1, slots, names)
    unpriced = part.priced(1.0, [0.0] * len(uses))
    return dataclasses.replace(part, problem=unpriced, plain=_is_plain(lane, share, problem))


def _nested(lanes: list[Any]) -> dict[int, list[Any]]:
    """For the id of each lane that has other lanes inside its block, those lanes."""
    inner: dict[int, list[Any]] = {id(lane): [] for lane in lanes}
    for lane in lanes:
        block = lane.parent_block()
        while block is not None and id(block) not in inner:
            block = block.parent_block()
        if block is not None:
            inner[id(block)].append(lane)
    return inner


def network_of(lanes: list[Any], found: Separated, deadline: float) -> Network:
    """Raises TimeoutError at the deadline."""
    sign = 1.0 if found.objective.sense == pyo.maximize else -1.0
    uses: list[dict[int, list[Term]]] = [{} for _ in lanes]
    for k, (_, total) in enumerate(found.limits):
        for i, terms in total.terms.items():
            uses[i][k] = terms
    inner, parts = _nested(lanes), []
    strays = [*(row for row, _ in found.limits), *(row for rows in found.adopted.values() for row in rows)]
    with _hidden([found.objective, *strays]):
        for i, lane in enumerate(lanes):
            if time.perf_counter() >= deadline:
                raise TimeoutError
            share = [Term(sign * weight, e) for weight, e in found.profits.terms.get(i, ())]
            with _hidden(inner[id(lane)]), _shell(lane) as shell:
                parts.append(_part(lane, shell, share, uses[i], found.adopted.get(i, [])))
    return Network(parts, [_limit(*pair) for pair in found.limits], sign * found.profits.constant, sign)
