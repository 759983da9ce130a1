"""Encloses each node in a range. This works on infinite boxes too, but its excess shrinks only as fast as the box."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from freshload.formulation.dispatch.special import Special
from freshload.solvers.bounding.enclosures import Enclosure, Ends
from freshload.solvers.bounding.shapes import PAD, Shape
from freshload.solvers.bounding.sums import Sums, Terms
from freshload.solvers.translation.problem import Array

DOWN, UP = 0, 1  # the rows of a value: minus its lowest, and its highest
Facts = Mapping[int, Callable[["Intervals"], Array]]
_SIGNS = np.array([[-1.0], [1.0]])


class Intervals(Enclosure):
    """Values are the two rows (-lowest, highest), so that both round upward and a change of sign swaps them.

    `facts` narrows the interval of a node by what is known of it on the feasible set.
    """

    def __init__(self, sums: Sums, low: Array, high: Array, facts: Facts) -> None:
        super().__init__(sums, low, high)
        self.facts = facts

    def _evaluate(self, node: int) -> Array:
        value = super()._evaluate(node)
        return np.minimum(value, self.facts[node](self)) if node in self.facts else value

    def range(self, value: Array) -> tuple[Array, Array]:
        return -value[DOWN], value[UP]

    def combine(self, terms: Terms) -> Array:
        signed = zip(terms.nodes, terms.weights.tolist(), strict=True)
        stack = np.array([self[node] if weight > 0 else self[node][::-1] for node, weight in signed])
        stack = stack.reshape(-1, 2 * self.count)
        total = np.dot(np.abs(terms.weights), stack) + np.dot(terms.rounding, np.abs(stack))
        return _nan_as_no_limit(total.reshape(2, -1))

    def _one(self) -> Array:
        return _SIGNS.repeat(self.count, axis=1)

    def _variable(self, index: int) -> Array:
        return np.array([-self.low[index], self.high[index]])

    def _product(self, left: int, right: int) -> Array:
        """Each row of the product is highest at one of the four pairs of ends. 0·inf is NaN, which fmax passes over."""
        a, b = self[left], self[right]
        with_lowest, with_highest = a * -b[DOWN], a * b[UP]
        highest = np.fmax(with_lowest, with_highest)
        return _outward(np.fmax(highest, -np.fmin(with_lowest, with_highest)[::-1]))

    def _apply(self, shape: Shape, node: int) -> Array:
        least, most = shape.range(*self._argument(shape, node))
        return _outward(np.array([-least, most]))

    def _special(self, function: Special, nodes: Sequence[int], lows: Ends, highs: Ends, numbers: list[float]) -> Array:
        least, most = function.range(lows, highs, *numbers)
        return _outward(np.array([-least, most]))


def _nan_as_no_limit(value: Array) -> Array:
    np.fmin(value, np.inf, out=value)
    return value


def _outward(value: Array) -> Array:
    """Widened by the allowance for rounding."""
    return _nan_as_no_limit(value + PAD * np.abs(value))
