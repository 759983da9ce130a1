"""A Pyomo model restated in the functions that one global solver knows, and spelled in that solver's symbols."""

import math
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import expr as ex

from freshload.solvers.peers.brief import Scales
from freshload.solvers.translation.expressions import Unsupported
from freshload.solvers.translation.model_reader import active_objective

POLE = 1e-9  # how near a solver may come to log(0) or 1/0; it is SCIP's own distance
DOMAINS = {"sqrt": (0.0, math.inf), "log": (POLE, math.inf), "asin": (-1.0, 1.0), "acos": (-1.0, 1.0)}
IDENTITIES: dict[str, Callable[[Callable[[str, Any], Any], Any], Any]] = {
    "log10": lambda f, x: f("log", x) / math.log(10),
    "tan": lambda f, x: f("sin", x) * f("inverse", f("cos", x)),
    "sinh": lambda f, x: (f("exp", x) - f("exp", -x)) / 2,
    "cosh": lambda f, x: (f("exp", x) + f("exp", -x)) / 2,
    "tanh": lambda f, x: 1 - 2 * f("inverse", f("exp", 2 * x) + 1),
    "asinh": lambda f, x: f("log", x + f("sqrt", x**2 + 1)),
    "acosh": lambda f, x: f("log", x + f("sqrt", x - 1) * f("sqrt", x + 1)),
    "atanh": lambda f, x: (f("log", 1 + x) - f("log", 1 - x)) / 2,
}
# The range of the angle y, and what is 0 just where y is the function's value at x.
ANGLES: dict[str, tuple[float, float, Callable[[Any, Any], Any]]] = {
    "asin": (-math.pi / 2, math.pi / 2, lambda x, y: pyo.sin(y) - x),
    "acos": (0.0, math.pi, lambda x, y: pyo.cos(y) - x),
    "atan": (-math.pi / 2, math.pi / 2, lambda x, y: pyo.sin(y) - x * pyo.cos(y)),
}


class Dialect(NamedTuple):
    """What a solver knows. A `strict` one fails unless each argument stays in its function's domain over the box."""

    name: str
    functions: Collection[str]
    sos_levels: Collection[int]
    strict: bool


class Column(NamedTuple):
    """A variable. Its range and start are counted in its `unit`, from its `origin`."""

    variable: Any
    low: float
    high: float
    start: float
    unit: float
    origin: float

    def meaning(self, count: Any, number: Callable[[float], Any] = float) -> Any:
        """The variable's value, from a number or a solver's symbol."""
        scaled = count if self.unit == 1 else number(self.unit) * count
        return scaled + number(self.origin) if self.origin else scaled


def _is_number(e: Any) -> bool:
    return type(e) in ex.native_types


def walk(root: Any, step: Callable[[Any, list[Any]], Any], done: dict[int, Any]) -> Any:
    """`step(node, what its arguments gave)`, from the leaves up and with no recursion. `done` keeps that by id."""
    stack = [root]
    while stack:
        node = stack[-1]
        if _is_number(node) or id(node) in done:
            stack.pop()
            continue
        arguments: Sequence[Any] = node.args if node.is_expression_type() else ()
        if isinstance(node, ex.Expr_ifExpression) and ex.is_fixed(arguments[0]):
            arguments = (arguments[1 if pyo.value(arguments[0]) else 2],)  # the other branch need not be defined
        if waiting := [e for e in arguments if not _is_number(e) and id(e) not in done]:
            stack += reversed(waiting)
        else:
            done[id(node)] = step(node, [e if _is_number(e) else done[id(e)] for e in arguments])
    return root if _is_number(root) else done[id(root)]


def _range(e: Any) -> tuple[float, float]:
    low, high = compute_bounds_on_expr(e)
    return -math.inf if low is None else low, math.inf if high is None else high


class Statement:
    """Maximise `weight` times the `objective`, with each of `rows`, (low, body, high), kept in its range."""

    def __init__(self, model: Any, dialect: Dialect, scales: Scales) -> None:
        self.dialect, self._scales = dialect, scales
        self.columns: dict[int, Column] = {}  # by the variable's id
        self.rows: list[tuple[float, Any, float]] = []
        self.sets: list[tuple[int, list[Any]]] = []  # each special ordered set's level, and its members in order
        self._done: dict[int, Any] = {}
        ordered_sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))
        self._members = {id(member) for sos in ordered_sets for member in sos.get_variables()}
        objective = active_objective(model)
        self.weight = scales.objective * (1 if objective.sense == pyo.maximize else -1)
        self.objective = self._restated(objective, objective.expr)
        for row in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = row.to_bounded_expression(evaluate_bounds=True)
            weight = scales.rows.get(row.name) or scales.rows.get(row.parent_component().name, 1.0)
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            self.rows.append((weight * low, weight * self._restated(row, body), weight * high))
        for sos in ordered_sets:
            if sos.level not in dialect.sos_levels:
                raise Unsupported(
                    f"{sos.name} is a special ordered set of level {sos.level}, which {dialect.name} lacks. "
                    "State it with binary variables, as Piecewise(..., pw_repn='INC') does."
                )
            members = [self._declared(member) for member, _ in sorted(sos.get_items(), key=lambda item: item[1])]
            self.sets.append((sos.level, members))

    def spelled(self, symbols: Sequence[Any], words: Mapping[str, Callable[..., Any]]) -> list[Any]:
        """The weighted objective and then each row's body, given a symbol for each column.

        `words` has the dialect's functions, "product", "power", and "number" for a constant.
        """
        number = words["number"]

        def step(node: Any, given: list[Any]) -> Any:
            if isinstance(node, ex.PowExpression):
                return words["power"](*given)
            arguments = [number(e) if _is_number(e) else e for e in given]
            if isinstance(node, ex.SumExpression):
                return reduce(operator.add, arguments)
            if isinstance(node, ex.NegationExpression):
                return -arguments[0]
            if isinstance(node, ex.DivisionExpression):
                return arguments[0] / arguments[1]
            if isinstance(node, ex.ProductExpression):
                return (operator.mul if any(map(_is_number, given)) else words["product"])(*arguments)
            return words[node.getname()](*arguments)

        pairs = zip(self.columns.items(), symbols, strict=True)
        done = {key: column.meaning(symbol, number) for (key, column), symbol in pairs}
        roots = (self.objective, *(body for _, body, _ in self.rows))
        objective, *bodies = (number(e) if _is_number(e) else walk(e, step, done) for e in roots)
        return [number(self.weight) * objective, *bodies]

    def load(self, values: Sequence[float]) -> None:
        for column, value in zip(self.columns.values(), values, strict=True):
            column.variable.set_value(column.meaning(min(max(value, column.low), column.high)), skip_validation=True)

    def _restated(self, component: Any, e: Any) -> Any:
        try:
            return walk(e, self._step, self._done)
        except Unsupported as error:
            raise Unsupported(f"{component.name} cannot go to {self.dialect.name}: {error}.") from None

    def _step(self, node: Any, arguments: list[Any]) -> Any:
        if not node.is_expression_type():
            return self._declared(node) if node.is_variable_type() and not node.fixed else float(pyo.value(node))
        if node.is_named_expression_type() or (isinstance(node, ex.Expr_ifExpression) and len(arguments) == 1):
            return arguments[0]
        if all(map(_is_number, arguments)):
            return float(node._apply_operation(arguments))
        if isinstance(node, ex.SumExpression):
            return sum(arguments)
        if isinstance(node, ex.NegationExpression):
            return -arguments[0]
        if isinstance(node, ex.ProductExpression):
            return 0.0 if any(_is_number(e) and e == 0 for e in arguments) else arguments[0] * arguments[1]
        if isinstance(node, ex.DivisionExpression):
            return self._quotient(*arguments)
        if isinstance(node, ex.PowExpression):
            return self._power(*arguments)
        return self._apply(node.getname(), arguments[0])

    def _apply(self, name: str, x: Any) -> Any:
        strict = self.dialect.strict
        if name == "inverse":
            return self._inverse(x) if strict else 1 / x
        if name in self.dialect.functions:
            if strict and name == "tan" and not self._between_poles(x):
                return IDENTITIES[name](self._apply, x)
            x = self._within(x, *DOMAINS[name]) if strict and name in DOMAINS else x
            return abs(x) if name == "abs" else getattr(pyo, name)(x)
        if name in IDENTITIES:
            return IDENTITIES[name](self._apply, x)
        if name not in ANGLES:
            raise Unsupported(f"it applies {name} to a variable")
        low, high, residual = ANGLES[name]
        angle = self._auxiliary(low, high, getattr(pyo, name)(x))
        self.rows.append((0.0, 64 * residual(x, angle), 0.0))
        return angle

    def _power(self, base: Any, exponent: Any) -> Any:
        if not _is_number(exponent):
            if (base if _is_number(base) else _range(base)[0]) <= 0:
                raise Unsupported("it has a variable exponent on a base that may be 0 or less; bound the base above 0")
            return pyo.exp(exponent * (math.log(base) if _is_number(base) else pyo.log(base)))
        if not self.dialect.strict or exponent == 0:
            return base**exponent
        if not float(exponent).is_integer():
            return self._within(base, 0.0 if exponent > 0 else POLE, math.inf) ** exponent
        return base ** int(exponent) if exponent > 0 else self._inverse(base) ** int(-exponent)

    def _quotient(self, top: Any, bottom: Any) -> Any:
        """Clear of its pole, a quotient stays one: MAiNGO bounds that more tightly than a product with an inverse."""
        if _is_number(bottom) or (self.dialect.strict and _range(bottom)[0] > 0):
            return top / bottom
        return top * self._apply("inverse", bottom)

    def _inverse(self, x: Any) -> Any:
        low, high = _range(x)
        if low > 0 or high < 0:
            return 1 / x
        if low == 0 or high == 0:
            return 1 / (self._within(x, POLE, math.inf) if low == 0 else self._within(x, -math.inf, -POLE))
        inverse = self._auxiliary(-1 / POLE, 1 / POLE, 1 / x)
        self.rows.append((1024.0, 1024 * inverse * x, 1024.0))
        return inverse

    @staticmethod
    def _between_poles(x: Any) -> bool:
        low, high = (end / math.pi + 0.5 for end in _range(x))
        return math.isfinite(high - low) and math.floor(low) == math.floor(high)

    def _within(self, x: Any, least: float, most: float) -> Any:
        """x, or a variable that equals it and is kept to a function's domain."""
        low, high = _range(x)
        if least <= low and high <= most:
            return x
        inside = self._auxiliary(min(max(low, least), most), max(min(high, most), least), x)
        self.rows.append((0.0, 64 * (inside - x), 0.0))
        return inside

    def _auxiliary(self, low: float, high: float, meaning: Any) -> Any:
        try:
            start = float(pyo.value(meaning, exception=False))
        except (ArithmeticError, ValueError, TypeError):
            start = 0.0
        variable = pyo.Var(bounds=(low, high), name="an argument of a function")
        variable.construct()
        variable.set_value(start, skip_validation=True)
        return self._declared(variable)

    def _declared(self, variable: Any) -> Any:
        if id(variable) not in self.columns:
            unit = self._scales.variables.get(variable.name, 1.0)
            low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            start = min(max(variable.value or 0.0, low), high)
            # Solvers relax a bound by a share of its size, which is much in a narrow range far from 0.
            narrow = 0 < 4 * (high - low) < abs(low) and variable.is_continuous() and id(variable) not in self._members
            origin = low if narrow else 0.0
            low, high, start = ((value - origin) / unit for value in (low, high, start))
            self.columns[id(variable)] = Column(variable, low, high, start, unit, origin)
        return variable
