"""Finds the lanes' own terms in a model's objective and constraints, or the reason why there is no such split."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr as ex

from freshload.solvers.translation.model_reader import UNDERSTOOD, active_objective

Owners = frozenset[int]  # ids of lanes, and of variables that lie outside every lane
NOBODY: Owners = frozenset()


class Tangled(Exception):
    """The model does not fall apart into lanes. The text names the cause."""


class Term(NamedTuple):
    weight: float
    expression: Any


@dataclass
class Sum:
    """An expression as a constant, plus terms for each lane that it involves. Lanes go by their place."""

    constant: float = 0.0
    terms: dict[int, list[Term]] = field(default_factory=lambda: defaultdict(list))


class Separated(NamedTuple):
    """`limits` tie lanes together. `adopted` holds, for each lane, its constraints that stand outside its block."""

    objective: Any
    profits: Sum
    limits: list[tuple[Any, Sum]]
    adopted: dict[int, list[Any]]


class _Ownership:
    """Whose variables an expression holds."""

    def __init__(self, lanes: list[Any]) -> None:
        self.lanes = lanes
        self.place = {id(lane): i for i, lane in enumerate(lanes)}  # `adopt` adds the variables outside the lanes
        self.loose: dict[int, Any] = {}
        self._named: dict[int, Owners] = {}

    def home(self, component: Any) -> int | None:
        """The id of the lane in whose block a component stands."""
        block = component.parent_block()
        while block is not None and id(block) not in self.place:
            block = block.parent_block()
        return None if block is None else id(block)

    def owners(self, e: Any) -> Owners:
        if type(e) in ex.native_types or e is None or not e.is_potentially_variable():
            return NOBODY
        if not e.is_expression_type():
            return self._of_variable(e)
        if not e.is_named_expression_type():
            return NOBODY.union(*map(self.owners, e.args))
        if id(e) not in self._named:
            self._named[id(e)] = self.owners(e.expr)
        return self._named[id(e)]

    def _of_variable(self, variable: Any) -> Owners:
        if (home := self.home(variable)) is not None:
            return frozenset((home,))
        if variable.fixed:
            return NOBODY
        self.loose[id(variable)] = variable
        return frozenset((id(variable),))

    def places(self, owners: Owners) -> set[int]:
        return {self.place[owner] for owner in owners if owner in self.place}

    def adopt(self, groups: list[Owners]) -> None:
        """Give each loose variable to a lane with which it alone shares a group, and what is left to the first lane."""
        while groups := [group for group in groups if not all(owner in self.place for owner in group)]:
            ties = [(group, places.pop()) for group in groups if len(places := self.places(group)) == 1]
            for group, place in ties or [(group, 0) for group in groups]:
                self.place |= {owner: place for owner in group if owner not in self.place}

    def terms(self, whole: Any) -> Iterator[Term]:
        """The terms of a sum, however it is nested and scaled. An expression that a lane has named stays whole."""
        waiting = [Term(1.0, whole)]
        while waiting:
            weight, e = term = waiting.pop()
            if isinstance(e, ex.SumExpression):
                waiting += [Term(weight, part) for part in reversed(e.args)]
            elif isinstance(e, ex.NegationExpression):
                waiting.append(Term(-weight, e.args[0]))
            elif isinstance(e, ex.ProductExpression) and self._is_factor(*e.args):
                waiting.append(Term(weight * pyo.value(e.args[0]), e.args[1]))
            elif isinstance(e, ex.ProductExpression) and self._is_factor(*e.args[::-1]):
                waiting.append(Term(weight * pyo.value(e.args[1]), e.args[0]))
            elif isinstance(e, ex.DivisionExpression) and self._is_factor(*e.args[::-1]):
                waiting.append(Term(weight / pyo.value(e.args[1]), e.args[0]))
            elif _is_named(e) and (self.home(e) is None or len(self.owners(e)) > 1):
                waiting.append(Term(weight, e.expr))
            elif weight:
                yield term

    def _is_factor(self, factor: Any, rest: Any) -> bool:
        """A constant is one, and so are a lane's fixed variables where they multiply another lane's."""
        own = self.owners(factor)
        return not own or (ex.is_fixed(factor) and own != self.owners(rest))

    def as_sum(self, terms: Iterable[Term], name: str) -> Sum:
        found = Sum()
        for term in terms:
            places = sorted(self.places(self.owners(term.expression)))
            if len(places) > 1:
                first, second = (self.lanes[place].name for place in places[:2])
                raise Tangled(f"{name} is no sum over lanes: one of its terms joins {first} and {second}")
            if places:
                found.terms[places[0]].append(term)
            else:
                found.constant += term.weight * pyo.value(term.expression)
        return found


def _is_named(e: Any) -> bool:
    return type(e) not in ex.native_types and e.is_named_expression_type() and e.expr is not None


def _check_kinds(model: Any) -> None:
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind not in {*UNDERSTOOD, "SOSConstraint"} and (not component.is_indexed() or len(component)):
            raise Tangled(f"{component.name} is a {kind}")
        if not component.is_constructed():
            raise Tangled(f"{component.name} was never constructed")


def _check_sets(model: Any, ownership: _Ownership) -> None:
    for ordered in model.component_data_objects(pyo.SOSConstraint, active=True):
        home = ownership.home(ordered)
        if home is None or any(ownership.home(member) != home for member in ordered.get_variables()):
            raise Tangled(f"{ordered.name} is an SOS that does not lie within one lane")


def _check_ranges(ownership: _Ownership, limits: list[tuple[Any, Owners]], held: set[int]) -> None:
    """A price would send a variable to infinity unless its bounds, or a constraint of one lane, hold it."""
    for constraint, owners in limits:
        for variable in (ownership.loose[owner] for owner in sorted(owners - held) if owner in ownership.loose):
            if None in variable.bounds:
                raise Tangled(f"{constraint.name} holds {variable.name}, which is in no lane and needs two bounds")


def _separate(model: Any, lanes: list[Any]) -> Separated:
    ownership, objective = _Ownership(lanes), active_objective(model)
    _check_sets(model, ownership)
    profits = list(ownership.terms(objective.expr))
    strays = []  # the constraints that are not plainly of the lane in whose block they stand
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        home = ownership.home(constraint)
        if home is None or not ownership.owners(constraint.expr) <= {home}:
            terms = list(ownership.terms(constraint.to_bounded_expression()[1]))
            strays.append((constraint, terms, NOBODY.union(*(ownership.owners(e) for _, e in terms))))
    every_term = [*profits, *(term for _, terms, _ in strays for term in terms)]
    ownership.adopt([*(ownership.owners(e) for _, e in every_term), *(owners for _, _, owners in strays)])

    # A depot's limit is one like its siblings, even if the depot has a single lane.
    shared = {id(row.parent_component()) for row, _, owners in strays if len(ownership.places(owners)) > 1}
    limits, adopted, held = [], defaultdict(list), set[int]()
    for constraint, terms, owners in strays:
        places = ownership.places(owners)
        like_a_limit = id(constraint.parent_component()) in shared or len(lanes) == 1
        if len(places) > 1 or (places and like_a_limit and owners.isdisjoint(ownership.loose)):
            limits.append((constraint, terms, owners))
        else:
            adopted[min(places, default=0)].append(constraint)
            held |= owners
    sums = [(constraint, ownership.as_sum(terms, constraint.name)) for constraint, terms, _ in limits]
    _check_ranges(ownership, [(constraint, owners) for constraint, _, owners in limits], held)
    return Separated(objective, ownership.as_sum(profits, objective.name), sums, adopted)


def separate(model: Any, lanes: list[Any]) -> Separated:
    """Raises Tangled unless the objective and each constraint is a sum of terms that each hold one lane's variables."""
    _check_kinds(model)
    try:
        found = _separate(model, lanes)
    except RecursionError:
        raise Tangled("an expression is nested too deeply") from None
    for component, total in [(found.objective, found.profits), *found.limits]:
        if not math.isfinite(total.constant + sum(term.weight for terms in total.terms.values() for term in terms)):
            raise Tangled(f"{component.name} holds a number that is not finite")
    return found
