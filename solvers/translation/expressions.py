"""Turns Pyomo expressions into graph forms, and notes the variables and inputs that they use."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as ex

from freshload.formulation.dispatch.special import SpecialExpression
from freshload.solvers.translation.codegen import MATH
from freshload.solvers.translation.graph import KEEP, MINUS_ONE, Form, Function, Graph, is_constant

SHALLOW = 40  # levels of an expression that are read by recursion
ARITHMETIC = (ex.SumExpression, ex.ProductExpression, ex.DivisionExpression, ex.NegationExpression)
DOMAINS: dict[str, tuple[float, float] | None] = {
    "log": (0.0, math.inf),
    "acosh": (1.0, math.inf),
    "tan": None,
    **dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)),
}
PICK = "that needs a base above 0. Bound the base so, or pick among fixed exponents with binary variables"


class Unsupported(Exception):
    """The model holds something that freshload cannot solve with Ipopt. The text says what."""


class Reader:
    def __init__(self, whole: Any, graph: Graph | None = None) -> None:
        self.graph, self.whole = graph or Graph(), whole  # the outermost model
        self.component: Any = None  # the one being read
        self.own = False  # whether that is the user's own
        self.has_edges = False
        self.limited: list[tuple[int, tuple[float, float]]] = []  # an argument, and the domain that it must stay in
        self.bases: list[tuple[str, int]] = []
        self.folded: set[int] = set()  # ids of the fixed variables that were taken as numbers
        self.variables: list[Any] = []
        self.inputs: list[float] = []
        self.kept: set[int] = set()  # ids of the named expressions that keep a node of their own
        self.exact: dict[int, tuple[Function, Any]] = {}  # id of a quadrature → the function it stands for, of what
        self._depth = 0
        self._slots: dict[float, Form] = {}
        self._read: dict[int, tuple[Form, Any]] = {}  # the expression is held so that its id is not reused

    def declare(self, variable: Any) -> int:
        """Give a variable the next index, even if it is fixed."""
        self._read[id(variable)] = self.graph.variable(len(self.variables)), variable
        self.variables.append(variable)
        return len(self.variables) - 1

    def known(self, e: Any) -> Form | None:
        """The form of something that has been read."""
        return self._read[id(e)][0] if id(e) in self._read else None

    def know(self, e: Any, form: Form) -> None:
        self._read[id(e)] = form, e

    def read(self, e: Any) -> Form:
        if type(e) in ex.native_numeric_types:
            return self._number(float(e))
        if id(e) not in self._read:
            if self._depth > SHALLOW:
                self._read_from_below(e)
            self._depth += 1
            self._read[id(e)] = self._leaf(e) if not e.is_expression_type() else self._operation(e), e
            self._depth -= 1
        return self._read[id(e)][0]

    def node(self, e: Any) -> int:
        return self.graph.node(self.read(e))

    def _read_from_below(self, e: Any) -> None:
        """Read the innermost sums and products first, so that a long recurrence needs no deep recursion."""
        waiting, order, seen = [(e, False)], [], set()
        while waiting:
            inner, opened = waiting.pop()
            if opened:
                order.append(inner)
            elif isinstance(inner, ARITHMETIC) and id(inner) not in self._read and id(inner) not in seen:
                seen.add(id(inner))
                waiting += [(inner, True), *((argument, False) for argument in inner.args)]
        depth, self._depth = self._depth, 0
        for inner in order[:-1]:
            self.read(inner)
        self._depth = depth

    def _number_for(self, e: Any) -> Any:
        """The value of an expression that holds no free variable."""
        for variable in ex.identify_variables(e):
            self.read(variable)
            self.folded.add(id(variable))
        return pyo.value(e)

    def _with_edge(self, form: Form, domain: tuple[float, float] | None) -> Form:
        """Note the argument of a function whose slope is infinite somewhere, with the domain if it has ends."""
        if self.own and not is_constant(form):
            self.has_edges = True
            if domain:
                self.limited.append((self.graph.node(form), domain))
        return form

    def _power(self, base: Form, exponent: float) -> Form:
        if exponent != round(exponent):
            self._with_edge(base, (0.0, math.inf))
        elif exponent < 0 and len(base) > 1:  # the pole of a lone term is at 0, where slope and value grow alike
            self._with_edge(base, None)
        return self.graph.power(base, exponent)

    def _function(self, name: str, argument: Form) -> Form:
        if name in DOMAINS:
            self._with_edge(argument, DOMAINS[name])
        return self.graph.apply((name, 0), argument)

    def _variable_power(self, e: Any) -> Form:
        """exp(exponent · log base), which is the power only where the base is positive."""
        base, exponent = map(self.read, e.args)
        if not is_constant(base):
            self.bases.append((self.component.name, self.graph.node(base)))
        elif pyo.value(e.args[0]) <= 0:
            raise Unsupported(f"it raises {pyo.value(e.args[0]):g} to a variable power; {PICK}")
        return self._function("exp", self.graph.multiply(exponent, self.graph.apply(("log", 0), base)))

    def _input(self, value: Any) -> Form:
        if type(value) not in ex.native_numeric_types or not math.isfinite(value):
            raise Unsupported(f"it holds the value {value!r}, which is not a finite number")
        self.inputs.append(float(value))
        return self.graph.input(len(self.inputs) - 1)

    def _number(self, value: float) -> Form:
        if value in (0, 1, -1):
            return self.graph.literal(value)
        if value not in self._slots:
            self._slots[value] = self._input(value)
        return self._slots[value]

    def _leaf(self, e: Any) -> Form:
        if e.is_component_type() and e.parent_block() is None:
            raise Unsupported(f"it uses {e.name}, which has been deleted from the model or replaced")
        if e.is_variable_type() and e.model() is not self.whole:
            if not e.fixed:
                raise Unsupported(f"it uses {e.name}, a variable of another model")
        elif e.is_variable_type():
            self.declare(e)
            return self._read[id(e)][0]
        return self._input(pyo.value(e, exception=False))

    def _operation(self, e: Any) -> Form:
        graph = self.graph
        if id(e) in self.exact:
            function, argument = self.exact[id(e)]
            return graph.apply(function, self.read(argument))
        if e.is_named_expression_type():
            if e.expr is None:
                raise Unsupported(f"it uses {e.name}, which is empty")
            return graph.apply(KEEP, self.read(e.expr)) if id(e) in self.kept else self.read(e.expr)
        if isinstance(e, ex.SumExpression):
            return graph.add(*map(self.read, e.args))
        if isinstance(e, ex.ProductExpression):
            return graph.multiply(*map(self.read, e.args))
        if isinstance(e, ex.DivisionExpression):
            return graph.multiply(self.read(e.args[0]), self._power(self.read(e.args[1]), -1))
        if isinstance(e, ex.NegationExpression):
            return graph.scale(self.read(e.args[0]), MINUS_ONE)
        if isinstance(e, ex.PowExpression):
            if ex.is_fixed(e.args[1]):
                return self._power(self.read(e.args[0]), self._number_for(e.args[1]))
            return self._variable_power(e)
        if isinstance(e, SpecialExpression):
            forms, count = list(map(self.read, e.args)), e.nargs() - len(e.function.constants)
            if not all(map(is_constant, forms[count:])):
                raise Unsupported(f"{e.getname()} jumps with {', '.join(e.function.constants)}, which must be a number")
            return graph.special(e.function, forms[:count], forms[count:])
        name = e.getname()
        if isinstance(e, ex.UnaryFunctionExpression):
            if name in (*MATH, "abs"):
                return self._function(name, self.read(e.args[0]))
            if name == "sqrt":
                return self._power(self.read(e.args[0]), 0.5)
            if name == "log10":
                return graph.multiply(self._number(1 / math.log(10)), self._function("log", self.read(e.args[0])))
        if e.is_fixed() and not isinstance(e, ex.Expr_ifExpression):
            return self._input(self._number_for(e))
        if isinstance(e, ex.Expr_ifExpression) and ex.is_fixed(e.args[0]):
            return self.read(e.args[1] if self._number_for(e.args[0]) else e.args[2])
        if isinstance(e, ex.ExternalFunctionExpression):
            raise Unsupported(
                f"it calls the external function {name}; solve that with the AMPL build of Ipopt, "
                "through SolverFactory('ipopt'), or write the function out in Pyomo"
            )
        raise Unsupported(
            f"it applies {name} to a variable, which is not smooth. State it with an integer or binary variable, "
            "which solver='ipopt' and solver='scip' both handle"
        )
