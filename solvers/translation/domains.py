"""Bounds that follow from the domains of a model's functions, so that a best plan on such an edge is found exactly."""

import math

from freshload.solvers.translation.graph import ONE
from freshload.solvers.translation.problem import Array, Structure


def _inside(weight: float, constant: float, end: float, side: int) -> float:
    """The last x at which weight·x + constant, as computed, has not passed `end`, the upper end if `side` is 1."""
    x = (end - constant) / weight + 0.0
    while side * (weight * x + constant - end) > 0:
        x = math.nextafter(x, -side * math.copysign(math.inf, weight))
    return x


def narrow_to_domains(
    structure: Structure,
    limited: list[tuple[int, tuple[float, float]]],
    coefficients: list[float],
    lower: Array,
    upper: Array,
) -> dict[tuple[int, int], float]:
    """Narrow each continuous variable of which an argument is a linear function. Gives (variable, ±1) → new bound."""
    graph, edges = structure.graph, {}
    for node, domain in limited:
        form = {term: coefficients[k] for term, k in graph.form(node).items()}
        constant = form.pop(ONE, 0.0)
        if len(form) != 1 or graph.nodes[term := next(iter(form))][0] != "variable" or not form[term]:
            continue
        i, weight = graph.nodes[term][1], form[term]
        for side, end in zip((-1, 1), domain, strict=True):
            if math.isinf(end) or structure.integer[i]:
                continue
            edge, way = _inside(weight, constant, end, side), side if weight > 0 else -side
            if lower[i] < edge < upper[i]:
                (upper if way > 0 else lower)[i] = edges[i, way] = edge
    return edges
