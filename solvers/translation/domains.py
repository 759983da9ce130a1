"""Bounds that follow from the domains of a model's functions, so that a best plan on such an edge is found exactly."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.graph import ONE
from freshload.solvers.translation.problem import Array, Problem, Structure


def _inside(weight: float, constant: float, end: float, side: int) -> float:
    """The last x at which weight·x + constant, as computed, has not passed `end`, the upper end if `side` is 1."""
    x = (end - constant) / weight + 0.0
    while side * (weight * x + constant - end) > 0:
        x = math.nextafter(x, -side * math.copysign(math.inf, weight))
    return x


def _line(structure: Structure, coefficients: list[float], node: int) -> tuple[int, float, float] | None:
    """(i, weight, constant) if the node is weight·x[i] + constant, for a continuous variable."""
    graph = structure.graph
    form = {term: coefficients[k] for term, k in graph.form(node).items()}
    constant = form.pop(ONE, 0.0)
    if len(form) != 1 or graph.nodes[term := next(iter(form))][0] != "variable" or not form[term]:
        return None
    i = graph.nodes[term][1]
    return None if structure.integer[i] else (i, form[term], constant)


def narrow_to_domains(
    structure: Structure,
    limited: list[tuple[int, tuple[float, float]]],
    coefficients: list[float],
    lower: Array,
    upper: Array,
) -> dict[tuple[int, int], float]:
    """Narrow each continuous variable of which an argument is a linear function. Gives (variable, ±1) → new bound."""
    edges = {}
    for node, domain in limited:
        if (line := _line(structure, coefficients, node)) is None:
            continue
        i, weight, constant = line
        for side, end in zip((-1, 1), domain, strict=True):
            if math.isinf(end):
                continue
            edge, way = _inside(weight, constant, end, side), side if weight > 0 else -side
            if lower[i] < edge < upper[i]:
                (upper if way > 0 else lower)[i] = edges[i, way] = edge
    return edges


def with_limits_as_bounds(problem: Problem) -> Problem | None:
    """The problem with a bound in place of each inequality on one variable alone. None if there is no such row."""
    lower, upper, folded = problem.lower.copy(), problem.upper.copy(), set()
    for number, row in enumerate(problem.structure.rows):
        line = _line(problem.structure, problem.coefficients, row.node)
        if line and not row.equality and number not in problem.dropped:
            i, weight, constant = line
            limit = _inside(weight, constant, problem.eased.get(number, 0.0), 1)
            lower[i], upper[i] = (lower[i], min(upper[i], limit)) if weight > 0 else (max(lower[i], limit), upper[i])
            folded.add(number)
    if not folded or (lower > upper).any():
        return None
    return replace(problem, lower=lower, upper=upper, dropped=problem.dropped | folded)


def with_a_value(problem: Problem, x: Array) -> Array:
    """A start. If the model has no value there, as where ln 0 is taken, variables step in from their bounds."""
    if not problem.structure.own.any():
        return x
    with suppress(*UNDEFINED):
        problem.values(x)
        return x
    inward = (x <= problem.lower).astype(float) - (x >= problem.upper)
    return np.where(problem.structure.own & ~problem.structure.integer, x + inward * problem.units / 2, x)
