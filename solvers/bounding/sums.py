"""The graph's sums as linear combinations with numbers for weights, and the rounding allowed for each term."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from freshload.solvers.bounding.shapes import PAD
from freshload.solvers.translation.graph import ONE
from freshload.solvers.translation.problem import Array, Problem


class Terms(NamedTuple):
    """A linear combination of nodes, with the rounding allowed for each term per unit of the node's size."""

    nodes: list[int]
    weights: Array
    rounding: Array

    def without(self, node: int) -> "Terms":
        rest = [i for i, own in enumerate(self.nodes) if own != node]
        return Terms([self.nodes[i] for i in rest], self.weights[rest], self.rounding[rest])

    def replacing(self, node: int, other: int) -> "Terms":
        return Terms([other if own == node else own for own in self.nodes], self.weights, self.rounding)


def merged(parts: Iterable[tuple[Terms, float, float]]) -> Terms:
    """The sum of combinations, each with a factor and that factor's rounding, with like terms gathered."""
    total: dict[int, Array] = {}
    for terms, factor, rounding in parts:
        for node, weight, own in zip(*terms, strict=True):
            total[node] = total.get(node, 0.0) + np.array([factor * weight, abs(factor) * own + rounding * abs(weight)])
    weights, roundings = np.array(list(total.values())).reshape(-1, 2).T
    return Terms(list(total), weights, roundings)


class Sums(dict[int, Terms]):
    """Each node of one problem as a linear combination."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph = problem, problem.structure.graph

    def __missing__(self, node: int) -> Terms:
        values, sizes = self.problem.coefficients, self.problem.sizes
        form = [(term, k) for term, k in self.graph.form(node).items() if values[k]]
        pad = PAD * (1 + len(form) // 32)
        weights, rounding = np.array([values[k] for _, k in form]), np.array([pad * sizes[k] for _, k in form])
        terms = self[node] = Terms([term for term, _ in form], weights, rounding)
        return terms

    def weight(self, node: int, term: int) -> float:
        form = self.graph.form(node)
        return self.problem.coefficients[form[term]] if term in form else 0.0

    def opened(self, node: int, term: int) -> Terms | None:
        """The node with a named term written out and like terms gathered; None if there are no like terms."""
        if node == term:
            return None
        outer, inner = self[node], self[self.graph.nodes[term][2]]
        if term not in outer.nodes or not (set(outer.nodes) & set(inner.nodes)) - {ONE}:
            return None
        place = outer.nodes.index(term)
        return merged([(outer.without(term), 1.0, 0.0), (inner, outer.weights[place], outer.rounding[place])])
