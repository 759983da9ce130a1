"""Turns Pyomo expressions into graph forms, and notes the variables and inputs that they use."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as ex

from freshload.solvers.translation.codegen import MATH
from freshload.solvers.translation.graph import KEEP, MINUS_ONE, Form, Function, Graph, is_constant


class Unsupported(Exception):
    """The model holds something that freshload cannot solve with Ipopt. The text says what."""


class Reader:
    def __init__(self) -> None:
        self.graph = Graph()
        self.variables: list[Any] = []
        self.inputs: list[float] = []
        self.kept: set[int] = set()  # ids of the named expressions that keep a node of their own
        self.exact: dict[int, tuple[Function, Any]] = {}  # id of a quadrature → the function it stands for, of what
        self._slots: dict[float, Form] = {}
        self._read: dict[int, tuple[Form, Any]] = {}  # the expression is held so that its id is not reused

    def declare(self, variable: Any) -> int:
        """Give a variable the next index, even if it is fixed."""
        self._read[id(variable)] = self.graph.variable(len(self.variables)), variable
        self.variables.append(variable)
        return len(self.variables) - 1

    def read(self, e: Any) -> Form:
        if type(e) in ex.native_numeric_types:
            return self._number(float(e))
        if id(e) not in self._read:
            self._read[id(e)] = self._leaf(e) if not e.is_expression_type() else self._operation(e), e
        return self._read[id(e)][0]

    def node(self, e: Any) -> int:
        return self.graph.node(self.read(e))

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
        if e.is_variable_type():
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
            return graph.multiply(self.read(e.args[0]), graph.power(self.read(e.args[1]), -1))
        if isinstance(e, ex.NegationExpression):
            return graph.scale(self.read(e.args[0]), MINUS_ONE)
        if isinstance(e, ex.PowExpression):
            base, exponent = map(self.read, e.args)
            if is_constant(exponent) or e.args[1].is_fixed():
                return graph.power(base, pyo.value(e.args[1]))
            return graph.apply(("exp", 0), graph.multiply(exponent, graph.apply(("log", 0), base)))
        name = e.getname()
        if isinstance(e, ex.UnaryFunctionExpression):
            if name in (*MATH, "abs"):
                return graph.apply((name, 0), self.read(e.args[0]))
            if name == "sqrt":
                return graph.power(self.read(e.args[0]), 0.5)
            if name == "log10":
                return graph.multiply(self._number(1 / math.log(10)), graph.apply(("log", 0), self.read(e.args[0])))
        if e.is_fixed():
            return self._input(pyo.value(e))
        if isinstance(e, ex.Expr_ifExpression) and ex.is_fixed(e.args[0]):
            return self.read(e.args[1] if pyo.value(e.args[0]) else e.args[2])
        if isinstance(e, ex.ExternalFunctionExpression):
            raise Unsupported(
                f"it calls the external function {name}; solve that with the AMPL build of Ipopt, "
                "through SolverFactory('ipopt'), or write the function out in Pyomo"
            )
        raise Unsupported(
            f"it applies {name} to a variable, which is not smooth. State it with an integer or binary variable, "
            "which solver='ipopt' and solver='scip' both handle"
        )
