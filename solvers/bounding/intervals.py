"""Encloses each node in a range. This works on infinite boxes too, but its excess shrinks only as fast as the box."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from freshload.formulation.dispatch.special import Special
from freshload.solvers.bounding.arithmetic import kernel
from freshload.solvers.bounding.arithmetic.portable import DOWN, UP
from freshload.solvers.bounding.enclosures import Enclosure, Ends
from freshload.solvers.bounding.shapes import Shape
from freshload.solvers.bounding.sums import Sums, Terms
from freshload.solvers.translation.problem import Array

Facts = Mapping[int, Callable[["Intervals"], Array]]
_SIGNS = np.array([[-1.0], [1.0]])


class Intervals(Enclosure):
    """`facts` narrows the interval of a node by what is known of it on the feasible set."""

    def __init__(self, sums: Sums, low: Array, high: Array, facts: Facts) -> None:
        super().__init__(sums, low, high)
        self.facts = facts

    def __missing__(self, node: int) -> Array:
        value = self._evaluate(node)
        value = self[node] = np.minimum(value, self.facts[node](self)) if node in self.facts else value
        return value

    def range(self, value: Array) -> tuple[Array, Array]:
        return -value[DOWN], value[UP]

    def combine(self, terms: Terms) -> Array:
        return kernel.interval_sum([self[node] for node in terms.nodes], terms.weights, terms.rounding, self.count)

    def _one(self) -> Array:
        return _SIGNS.repeat(self.count, axis=1)

    def _variable(self, index: int) -> Array:
        return np.array([-self.low[index], self.high[index]])

    def _product(self, left: int, right: int) -> Array:
        return kernel.interval_product(self[left], self[right])

    def _apply(self, shape: Shape, node: int) -> Array:
        return kernel.interval_between(*shape.range(*self._argument(shape, node)))

    def _special(self, function: Special, nodes: Sequence[int], lows: Ends, highs: Ends, numbers: list[float]) -> Array:
        return kernel.interval_between(*function.range(lows, highs, *numbers))
