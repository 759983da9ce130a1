"""The user's objective and constraints on one lane, as plain data from which a picture can be drawn.

A result cannot keep the model for that: a model changes after its solve, and seldom pickles.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr as ex
from pyomo.core.base.piecewise import Bound, PiecewiseData

from freshload.formulation.dispatch.special import SpecialExpression
from freshload.formulation.model import record_of

ARITHMETIC = {
    ex.SumExpression: "sum",
    ex.ProductExpression: "product",
    ex.DivisionExpression: "divide",
    ex.NegationExpression: "negative",
    ex.PowExpression: "power",
}
DECISIONS = ("T", "C_f", "vehicles")


class Step(NamedTuple):
    """An operation on earlier steps. A "number", a "variable" or a lane's "named" Expression has a `detail` instead."""

    operation: str
    operands: tuple[int, ...] = ()
    detail: Any = None


class Relation(NamedTuple):
    """The step `left` is at most the step `right`, or equals it."""

    name: str
    left: int
    right: int
    equality: bool = False


class Range(NamedTuple):
    low: float
    high: float
    integer: bool


@dataclass
class Sketch:
    """Numbers in `objective`, `relations` and `named` are places in `steps`. `opaque` names what it could not hold."""

    steps: list[Step] = field(default_factory=list)
    objective: int | None = None
    relations: list[Relation] = field(default_factory=list)
    named: dict[str, int] = field(default_factory=dict)
    ranges: dict[str, Range] = field(default_factory=dict)
    opaque: list[str] = field(default_factory=list)


def _settings(disjunct: Any) -> dict[int, tuple[Any, Any, Any]]:
    """For each row `variable == value` of a disjunct, by the variable's id: the variable, the value and the row."""
    found = {}
    for row in disjunct.component_data_objects(pyo.Constraint):
        sides = row.expr.args if isinstance(row.expr, ex.EqualityExpression) else ()
        for side, other in zip(sides, reversed(sides), strict=True):
            if getattr(side, "ctype", None) is pyo.Var and side.is_continuous() and side.local_name not in DECISIONS:
                found[id(side)] = side, other, row
                break
    return found


class Sketcher:
    """Writes a lane's expressions into a Sketch. `held` gives the value of a variable that is to count as a number."""

    def __init__(self, sketch: Sketch, lane: Any, held: Callable[[Any], float | None] = lambda _: None) -> None:
        self.sketch, self._lane, self._held = sketch, lane, held
        self._places: dict[int, tuple[int, Any]] = {}  # the expression is kept so that its id is not reused
        for name in DECISIONS:
            if (variable := getattr(lane, name)).is_variable_type():  # under a policy, `vehicles` is an Expression
                self._places[id(variable)] = self.add(self._variable(name, variable)), variable

    def place(self, e: Any) -> int:
        if id(e) not in self._places:
            self._places[id(e)] = self.add(self._step(e)), e
        return self._places[id(e)][0]

    def state(self, names: Iterable[str]) -> None:
        """Write down what these Expressions of the lane say."""
        for name in names:
            self.sketch.named[name] = self.place(getattr(self._lane.component(name), "expr", None))

    def require(self, condition: Any) -> None:
        """Write down a Constraint, a Piecewise or a Disjunction. Any other condition is opaque."""
        name, relations = condition.name, self.sketch.relations
        if isinstance(condition, PiecewiseData) and getattr(condition, "_bound_type", None) == Bound.Equal:
            x, y = map(self.place, condition.referenced_variables())
            points = tuple(condition._domain_pts), tuple(condition._range_pts)
            relations.append(Relation(name, y, self.add(Step("pieces", (x,), points)), True))
        elif condition.ctype is pyo.Constraint:
            for row in condition.values():
                relations += self._relations(name, row.expr) if row.active else []
        elif condition.ctype.__name__ == "Disjunction":
            for disjunction in condition.values():
                self._either(name, disjunction)
        else:
            self.sketch.opaque.append(name)

    def _relations(self, name: str, relation: Any, switch: Any = None) -> list[Relation]:
        """With a `switch`, each side is multiplied by it, so that the relation is void where it is 0."""
        sides = [self.place(side if switch is None else switch * side) for side in relation.args if side is not None]
        return [Relation(name, *pair, isinstance(relation, ex.EqualityExpression)) for pair in pairwise(sides)]

    def _either(self, name: str, disjunction: Any) -> None:
        """Read from the disjuncts as the user stated them, and only if a transformation has put them in force."""
        if disjunction.algebraic_constraint is None:
            self.sketch.opaque.append(name)
            return
        chosen = sum(disjunct.binary_indicator_var for disjunct in disjunction.disjuncts)
        self.sketch.relations += self._relations(name, chosen == 1 if disjunction.xor else chosen >= 1)
        defining = self._define_by_cases(name, disjunction.disjuncts) if disjunction.xor else set()
        for disjunct in disjunction.disjuncts:
            for row in disjunct.component_data_objects(pyo.Constraint):
                if id(row) not in defining:
                    self.sketch.relations += self._relations(name, row.expr, disjunct.binary_indicator_var)
            nested = (
                kind for kind in disjunct.collect_ctypes() if kind.__name__ in ("Disjunction", "LogicalConstraint")
            )
            if list(disjunct.component_data_objects(tuple(nested))):
                self.sketch.opaque.append(name)

    def _define_by_cases(self, name: str, disjuncts: list[Any]) -> set[int]:
        """A variable that each disjunct sets equal to something is one sum over them. Returns the ids of those rows."""
        settings = [_settings(disjunct) for disjunct in disjuncts]
        rows = set()
        for key, (variable, _, _) in settings[0].items():
            if all(key in each for each in settings):
                cases = (
                    case.binary_indicator_var * each[key][1] for case, each in zip(disjuncts, settings, strict=True)
                )
                self.sketch.relations.append(Relation(name, self.place(variable), self.place(sum(cases)), True))
                rows |= {id(each[key][2]) for each in settings}
        return rows

    def add(self, step: Step) -> int:
        self.sketch.steps.append(step)
        return len(self.sketch.steps) - 1

    def _variable(self, name: str, variable: Any) -> Step:
        low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
        limits = Range(-math.inf if low is None else low, math.inf if high is None else high, variable.is_integer())
        self.sketch.ranges.setdefault(name, limits)
        return Step("variable", detail=name)

    def _step(self, e: Any) -> Step:
        if e is None:
            return Step("unknown")
        if type(e) in ex.native_numeric_types:
            return Step("number", detail=float(e))
        if e.is_variable_type():
            value = e.value if e.fixed else self._held(e)
            return self._variable(e.name, e) if value is None else Step("number", detail=float(value))
        if not e.is_potentially_variable():
            return self._step(pyo.value(e, exception=False))
        if e.is_named_expression_type():
            if e.parent_block() is self._lane and (e.local_name, None) in record_of(self._lane).stated:
                return Step("named", detail=e.local_name)
            return Step("sum", (self.place(e.expr),))
        operation = next((name for kind, name in ARITHMETIC.items() if isinstance(e, kind)), None)
        if operation is None and isinstance(e, ex.UnaryFunctionExpression | SpecialExpression):
            operation = e.getname()
        return Step(operation, tuple(map(self.place, e.args))) if operation else Step("unknown")
