"""What intervals and planes share: each encloses the graph's nodes over many boxes at once (docs/proof.md).

Boxes are the columns of `low` and `high`, which have a row for each variable.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from freshload.formulation.dispatch.special import Special
from freshload.solvers.bounding.shapes import UNKNOWN, Shape, shape_of
from freshload.solvers.bounding.sums import Sums, Terms
from freshload.solvers.translation.graph import KEEP
from freshload.solvers.translation.problem import Array

Ends = Sequence[Array]  # one end of each argument's range


class Enclosure(dict[int, Array], ABC):
    """Each node's value, worked out on demand. `undefined` marks the boxes on which some function has no value."""

    def __init__(self, sums: Sums, low: Array, high: Array) -> None:
        self.sums, self.graph, self.low, self.high = sums, sums.graph, low, high
        self.count = low.shape[1]
        self.undefined = np.zeros(self.count, dtype=bool)
        self.strays: dict[int, Array] = {}  # for a function's argument, the boxes on which it may leave the domain

    def __missing__(self, node: int) -> Array:
        value = self[node] = self._evaluate(node)
        return value

    def forget(self, variable: int) -> None:
        """Call after narrowing a variable's range."""
        uses = self.graph.uses
        for node in [node for node in self if uses[node] >> variable & 1]:
            del self[node]

    def _evaluate(self, node: int) -> Array:
        entry = self.graph.nodes[node]
        kind = entry[0]
        if kind == "sum":
            return self.combine(self.sums[node])
        if kind == "product":
            return self._product(entry[1], entry[2])
        if kind == "apply":
            _, function, argument = entry
            return self[argument] if function == KEEP else self._apply(shape_of(function), argument)
        if kind == "special":
            _, function, by, nodes, numbers = entry
            if by:  # nothing is known of its derivatives
                return self._apply(UNKNOWN, nodes[0])
            lows, highs = zip(*(self.range(self[inner]) for inner in nodes), strict=True)
            return self._special(function, nodes, lows, highs, [self.sums.problem.coefficients[k] for k in numbers])
        return self._variable(entry[1]) if kind == "variable" else self._one()

    def _argument(self, shape: Shape, node: int) -> tuple[Array, Array]:
        """The argument's range, cut to the function's domain."""
        low, high = self.range(self[node])
        if shape.domain is None:
            return low, high
        self.undefined |= (high < shape.domain[0]) | (low > shape.domain[1])
        self.strays[node] = self.strays.get(node, False) | (low < shape.domain[0]) | (high > shape.domain[1])
        return np.clip(low, *shape.domain), np.clip(high, *shape.domain)

    @abstractmethod
    def range(self, value: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def combine(self, terms: Terms) -> Array: ...

    @abstractmethod
    def _one(self) -> Array: ...

    @abstractmethod
    def _variable(self, index: int) -> Array: ...

    @abstractmethod
    def _product(self, left: int, right: int) -> Array: ...

    @abstractmethod
    def _apply(self, shape: Shape, node: int) -> Array: ...

    @abstractmethod
    def _special(
        self, function: Special, nodes: Sequence[int], lows: Ends, highs: Ends, numbers: list[float]
    ) -> Array: ...
