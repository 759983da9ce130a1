"""Compiles a graph into plain Python functions. The source holds numbers and names of our own, never a user's text."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.decay import g2, moments
from freshload.solvers.translation.graph import KEEP, MINUS_ONE, ONE, Function, Graph

MATH = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
UNDEFINED = (ArithmeticError, ValueError)  # what the compiled functions raise outside their domain
_NAMES: dict[str, Any] = {name: getattr(math, name) for name in MATH} | {
    "g2": g2,
    "moments": moments,
    "sign": lambda x: math.copysign(1.0, x),
    "power": math.pow,
}


class Compiled(NamedTuple):
    """Functions of the variables x and the coefficients k. Output 0 is the objective, and the rows follow."""

    coefficients: Callable[[Sequence[float]], tuple[list[float], list[float]]]
    values: Callable[..., list[float]]
    first: Callable[..., list[float]]
    second: Callable[..., list[float]]  # also takes a weight for each output
    first_at: Any  # (output, variable) of each first derivative, as two arrays
    second_at: Any  # (variable, variable) of each second derivative in the lower triangle


def _steep_power(x: float, exponent: float) -> float:
    """For derivatives: the slope of sqrt at 0 is huge rather than an error."""
    return 1e100 if x == 0 and exponent < 0 else math.pow(x, exponent)


def _call(function: Function, argument: str) -> str:
    name, number = function
    if function == KEEP:
        return argument
    if name == "moment":
        return f"moments({argument})[{int(number)}]"
    return f"power({argument}, {float(number)!r})" if name == "power" else f"{name}({argument})"


def _total(terms: list[str]) -> str:
    return " + ".join(terms or ["0.0"]) if len(terms) < 50 else f"sum(({', '.join(terms)}))"


def _define(arguments: str, lines: list[str], names: dict[str, Any]) -> Any:
    space = dict(names)
    exec("\n    ".join([f"def compiled({arguments}):", *lines]), space)
    return space["compiled"]


def _tape_source(graph: Graph) -> list[str]:
    """Each coefficient k, and a size s such that rounding has moved k by no more than a few units of s·2^-53."""
    lines = []
    for i, (kind, *a) in enumerate(graph.tape):
        size = f"abs(k{i})"
        if kind == "input":
            value = f"inputs[{int(a[0])}]"
        elif kind == "literal":
            value = repr(float(a[0]))
        elif kind == "apply":
            value = _call(a[0], f"k{a[1]}")
            size = f"spread(lambda v: {_call(a[0], 'v')}, k{a[1]}, s{a[1]})"
        else:
            operator = "+" if kind == "add" else "*"
            value, size = f"k{a[0]} {operator} k{a[1]}", f"s{a[0]} {operator} s{a[1]}"
        lines.append(f"k{i} = {value}; s{i} = {size}")
    every = range(len(graph.tape))
    return [*lines, f"return [{', '.join(f'k{i}' for i in every)}], [{', '.join(f's{i}' for i in every)}]"]


def _spread(f: Callable[[float], float], x: float, size: float) -> float:
    """|f(x)| + |f'(x)|·size, with the slope taken on a side where f is defined."""
    step, value = 2.0**-40, f(x)
    try:
        return abs(value) + abs(f(x + step * size) - value) / step
    except UNDEFINED:
        return abs(value) + abs(f(x - step * size) - value) / step


def _node_source(graph: Graph, wanted: Iterable[int]) -> list[str]:
    lines, needed = [], set(wanted)
    for node in range(max(needed, default=0), -1, -1):
        if node not in needed:
            continue
        kind, *a = graph.nodes[node]
        if kind == "sum":
            needed.update(term for term, _ in a[0])
            factors = {ONE: "", MINUS_ONE: "-"}
            value = _total([f"{factors.get(k, f'k[{k}] * ')}v{term}" if term else f"k[{k}]" for term, k in a[0]])
        elif kind == "product":
            needed.update(a)
            value = f"v{a[0]} * v{a[1]}"
        elif kind == "apply":
            needed.add(a[1])
            value = _call(a[0], f"v{a[1]}")
        elif kind == "special":
            special, by, nodes, numbers = a
            needed.update(nodes)
            arguments = [repr(by), *(f"v{inner}" for inner in nodes), *(f"k[{k}]" for k in numbers)]
            value = f"{special.name}({', '.join(arguments)})"
        else:
            value = f"x[{int(a[0])}]" if kind == "variable" else "1.0"
        lines.append(f"v{node} = {value}")
    return lines[::-1]


def compile_graph(graph: Graph, outputs: Sequence[int]) -> Compiled:
    """Compile the outputs with their exact first and second derivatives, which are added to the graph."""
    first = {
        (output, i): graph.node(slope)
        for output, node in enumerate(outputs)
        for i, slope in graph.gradient(node).items()
    }
    second: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for (output, i), node in first.items():
        for j, curvature in graph.gradient(node).items():
            if j <= i and curvature:
                second.setdefault((i, j), []).append((output, graph.node(curvature)))

    specials = {entry[1].name: entry[1].at for entry in graph.nodes if entry[0] == "special"}

    def function(nodes: Iterable[int], results: Iterable[str], names: dict[str, Any]) -> Any:
        lines = [*_node_source(graph, nodes), f"return [{', '.join(results)}]"]
        return _define("x, k, w=None", lines, names | specials)

    steep = _NAMES | {"power": _steep_power}
    return Compiled(
        coefficients=_define("inputs", _tape_source(graph), _NAMES | {"spread": _spread}),
        values=function(outputs, (f"v{node}" for node in outputs), _NAMES),
        first=function(first.values(), (f"v{node}" for node in first.values()), steep),
        second=function(
            (node for terms in second.values() for _, node in terms),
            (_total([f"w[{output}] * v{node}" for output, node in terms]) for terms in second.values()),
            steep,
        ),
        first_at=np.array(list(first), dtype=int).reshape(-1, 2).T,
        second_at=np.array(list(second), dtype=int).reshape(-1, 2).T,
    )
