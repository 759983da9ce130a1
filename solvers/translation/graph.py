"""A model's expressions as one shared graph, with the parameters left as inputs, and its exact derivatives.

A `Form` is a linear combination {node: coefficient}. A coefficient is a position on a separate tape of everything that
depends on the inputs alone, so the graph of a model's structure serves all values of its parameters.
"""

import copy
from collections.abc import Sequence
from typing import Any

from freshload.formulation.dispatch.special import Special

Form = dict[int, int]
Function = tuple[str, float]

ONE = 0  # both the node and the coefficient that stand for 1
MINUS_ONE = 1
KEEP: Function = ("keep", 0)  # the identity: it stops a named expression from being merged into its users


class Graph:
    def __init__(self) -> None:
        self.tape: list[tuple[Any, ...]] = []
        self.nodes: list[tuple[Any, ...]] = []
        self.uses: list[int] = []  # for each node, one bit for each variable that it depends on
        self.in_specials = 0  # the same bits, for the variables that go into a function of our own
        self._coefficients: dict[tuple[Any, ...], int] = {}
        self._nodes: dict[tuple[Any, ...], int] = {}
        self._gradients: dict[int, dict[int, Form]] = {}
        self._node(("one",), 0)
        self._coefficient("literal", 1.0)
        self._coefficient("literal", -1.0)

    def copy(self) -> "Graph":
        other = Graph.__new__(Graph)
        vars(other).update({name: copy.copy(part) for name, part in vars(self).items()})
        return other

    def since(self, earlier: "Graph") -> tuple[Any, ...]:
        """All that has been added to a copy of that graph."""
        return tuple(self.tape[len(earlier.tape) :]), tuple(self.nodes[len(earlier.nodes) :])

    def restate_as_multiple(self, node: int, k: int) -> None:
        """Replace a function, wherever it is used, by its argument times the coefficient k."""
        self.nodes[node] = "sum", ((self.nodes[node][2], k),)
        self._gradients.clear()

    def input(self, slot: int) -> Form:
        return {ONE: self._coefficient("input", slot)}

    def literal(self, value: float) -> Form:
        return {ONE: self._coefficient("literal", float(value))} if value else {}

    def variable(self, index: int) -> Form:
        return {self._node(("variable", index), 1 << index): ONE}

    def add(self, *forms: Form) -> Form:
        total: Form = {}
        for form in forms:
            for node, k in form.items():
                total[node] = self._coefficient("add", total[node], k) if node in total else k
        return total

    def subtract(self, left: Form, right: Form) -> Form:
        return self.add(left, self.scale(right, MINUS_ONE))

    def scale(self, form: Form, k: int) -> Form:
        return {node: self._times(k, other) for node, other in form.items()}

    def multiply(self, left: Form, right: Form) -> Form:
        if not left or not right:
            return {}
        if is_constant(left):
            return self.scale(right, left[ONE])
        if is_constant(right):
            return self.scale(left, right[ONE])
        (a, j), (b, k) = self._factor(left), self._factor(right)
        if a == b:
            return self.scale(self.apply(("power", 2.0), {a: ONE}), self._times(j, k))
        return {self._node(("product", min(a, b), max(a, b)), self.uses[a] | self.uses[b]): self._times(j, k)}

    def power(self, base: Form, exponent: float) -> Form:
        if exponent in (0, 1):
            return base if exponent else {ONE: ONE}
        return self.apply(("power", float(exponent)), base)

    def apply(self, function: Function, form: Form) -> Form:
        if is_constant(form) and function != KEEP:
            return {ONE: self._coefficient("apply", function, form.get(ONE, self._coefficient("literal", 0.0)))}
        argument = self.node(form)
        return {self._node(("apply", function, argument), self.uses[argument]): ONE}

    def special(self, function: Special, arguments: Sequence[Form], constants: Sequence[Form]) -> Form:
        """A function of our own. Its constants stay on the tape, so their values are no part of the structure."""
        numbers = tuple(form[ONE] if form else self._coefficient("literal", 0.0) for form in constants)
        return self._special(function, (), tuple(map(self.node, arguments)), numbers)

    def _special(self, function: Special, by: tuple[int, ...], nodes: tuple[int, ...], numbers: Any) -> Form:
        """The function's derivative by the arguments in `by`."""
        uses = 0
        for node in nodes:
            uses |= self.uses[node]
        self.in_specials |= uses
        return {self._node(("special", function, by, nodes, numbers), uses): ONE}

    def node(self, form: Form) -> int:
        """The node that equals the form."""
        if len(form) == 1 and ONE in form.values():
            return next(iter(form))
        uses = 0
        for node in form:
            uses |= self.uses[node]
        return self._node(("sum", tuple(sorted(form.items()))), uses)

    def form(self, node: int) -> Form:
        entry = self.nodes[node]
        return dict(entry[1]) if entry[0] == "sum" else {node: ONE}

    def arguments(self, node: int) -> Sequence[int]:
        """The nodes that this one is computed from."""
        kind, *a = self.nodes[node]
        if kind == "sum":
            return [term for term, _ in a[0]]
        inner: Sequence[int] = a if kind == "product" else a[2] if kind == "special" else a[1:]
        return inner

    def gradient(self, node: int) -> dict[int, Form]:
        """The node's derivative by each variable that it depends on."""
        if node not in self._gradients:
            kind, *arguments = self.nodes[node]
            chain: list[tuple[int, Form]] = []
            if kind == "sum":
                chain = [(term, {ONE: k}) for term, k in arguments[0]]
            elif kind == "product":
                chain = [(arguments[0], {arguments[1]: ONE}), (arguments[1], {arguments[0]: ONE})]
            elif kind == "apply":
                function, inner = arguments
                if function[0] == "log" and len(terms := self.form(inner)) == 1:  # ln(k·u) has the slope of ln u
                    (inner,) = terms
                chain = [(inner, self._slope(function, {inner: ONE}))]
            elif kind == "special":
                function, by, nodes, numbers = arguments
                for i, inner in enumerate(nodes[: function.smooth]):
                    chain.append((inner, self._special(function, tuple(sorted((*by, i))), nodes, numbers)))
            parts: dict[int, list[Form]] = {arguments[0]: [{ONE: ONE}]} if kind == "variable" else {}
            for inner, outer in chain:
                for index, slope in self.gradient(inner).items():
                    parts.setdefault(index, []).append(self._chained(outer, slope))
            self._gradients[node] = {index: self.add(*forms) for index, forms in parts.items()}
        return self._gradients[node]

    def _chained(self, outer: Form, slope: Form) -> Form:
        """A product in the chain rule. u·(1/u) cancels, so that the slope of u·ln u can be bounded near 0."""
        if len(outer) == len(slope) == 1:
            ((a, j),), ((b, k),) = outer.items(), slope.items()
            if self.nodes[b] == ("apply", ("power", -1.0), a):
                return {ONE: self._times(j, k)}
        return self.multiply(outer, slope)

    def _slope(self, function: Function, x: Form) -> Form:
        name, n = function
        one = {ONE: ONE}

        def of(other: str, order: float = 0) -> Form:
            return self.apply((other, order), x)

        def minus(form: Form) -> Form:
            return self.scale(form, MINUS_ONE)

        def square() -> Form:
            return self.power(x, 2)

        rules = {
            "keep": lambda: one,
            "power": lambda: self.multiply(self.literal(n), self.power(x, n - 1)),
            "moment": lambda: minus(of("moment", n + 1)),
            "g2": lambda: self.subtract(of("moment", 2), of("moment", 1)),
            "exp": lambda: of("exp"),
            "log": lambda: self.power(x, -1),
            "abs": lambda: of("sign"),
            "sign": dict,
            "sin": lambda: of("cos"),
            "cos": lambda: minus(of("sin")),
            "tan": lambda: self.power(of("cos"), -2),
            "asin": lambda: self.power(self.subtract(one, square()), -0.5),
            "acos": lambda: minus(self.power(self.subtract(one, square()), -0.5)),
            "atan": lambda: self.power(self.add(one, square()), -1),
            "sinh": lambda: of("cosh"),
            "cosh": lambda: of("sinh"),
            "tanh": lambda: self.subtract(one, self.power(of("tanh"), 2)),
            "asinh": lambda: self.power(self.add(square(), one), -0.5),
            "acosh": lambda: self.power(self.subtract(square(), one), -0.5),
            "atanh": lambda: self.power(self.subtract(one, square()), -1),
        }
        slope: Form = rules[name]()  # type: ignore[operator]
        return slope

    def _factor(self, form: Form) -> tuple[int, int]:
        return next(iter(form.items())) if len(form) == 1 else (self.node(form), ONE)

    def _times(self, j: int, k: int) -> int:
        if ONE in (j, k):
            return j + k
        return ONE if j == k == MINUS_ONE else self._coefficient("multiply", min(j, k), max(j, k))

    def _coefficient(self, *entry: Any) -> int:
        if entry not in self._coefficients:
            self._coefficients[entry] = len(self.tape)
            self.tape.append(entry)
        return self._coefficients[entry]

    def _node(self, entry: tuple[Any, ...], uses: int) -> int:
        if entry not in self._nodes:
            self._nodes[entry] = len(self.nodes)
            self.nodes.append(entry)
            self.uses.append(uses)
        return self._nodes[entry]


def is_constant(form: Form) -> bool:
    return not form or (len(form) == 1 and ONE in form)
