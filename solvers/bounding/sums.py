"""The graph's sums as linear combinations with numbers for weights, and the rounding allowed for each term."""

from collections.abc import Iterable
from typing import NamedTuple

from freshload.solvers.bounding.shapes import PAD
from freshload.solvers.translation.graph import ONE
from freshload.solvers.translation.problem import Problem


class Terms(NamedTuple):
    """A linear combination of nodes, with the rounding allowed for each term per unit of the node's size."""

    nodes: list[int]
    weights: list[float]
    rounding: list[float]

    def without(self, node: int) -> "Terms":
        i, (nodes, weights, rounding) = self.nodes.index(node), self
        return Terms(nodes[:i] + nodes[i + 1 :], weights[:i] + weights[i + 1 :], rounding[:i] + rounding[i + 1 :])

    def replacing(self, node: int, other: int) -> "Terms":
        return Terms([other if own == node else own for own in self.nodes], self.weights, self.rounding)


def merged(parts: Iterable[tuple[Terms, float, float]]) -> Terms:
    """The sum of combinations, each with a factor and that factor's rounding, with like terms gathered."""
    weights: dict[int, float] = {}
    roundings: dict[int, float] = {}
    for terms, factor, rounding in parts:
        for node, weight, own in zip(*terms, strict=True):
            weights[node] = weights.get(node, 0.0) + factor * weight
            roundings[node] = roundings.get(node, 0.0) + (abs(factor) * own + rounding * abs(weight))
    return Terms(list(weights), list(weights.values()), list(roundings.values()))


class Sums(dict[int, Terms]):
    """Each node of one problem as a linear combination."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph = problem, problem.structure.graph

    def __missing__(self, node: int) -> Terms:
        values, sizes = self.problem.coefficients, self.problem.sizes
        form, terms = self.graph.form(node), Terms([], [], [])
        pad = PAD * (1 + len(form) // 32)
        for term, k in form.items():
            if values[k]:
                terms.nodes.append(term)
                terms.weights.append(values[k])
                terms.rounding.append(pad * sizes[k])
        self[node] = terms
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
