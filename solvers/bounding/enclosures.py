"""Encloses the graph's nodes over many boxes at once: by intervals, or by planes with an error band.

Boxes are the columns of `low` and `high`, which have a row for each variable. docs/proof.md gives the argument.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from freshload.formulation.dispatch.special import Band, Special
from freshload.solvers.bounding.shapes import PAD, Shape, shape_of
from freshload.solvers.translation.graph import KEEP, ONE
from freshload.solvers.translation.problem import Array, Problem

Ends = Sequence[Array]  # one end of each argument's range


class Terms(NamedTuple):
    """A linear combination of nodes, with the rounding allowed for each term per unit of the node's size."""

    nodes: list[int]
    weights: Array
    rounding: Array


class Sums(dict[int, Terms]):
    """Each node of one problem as a linear combination with numbers for weights."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph = problem, problem.structure.graph

    def __missing__(self, node: int) -> Terms:
        values, sizes = self.problem.coefficients, self.problem.sizes
        form = [(term, k) for term, k in self.graph.form(node).items() if values[k]]
        pad = PAD * (1 + len(form) // 32)
        numbers = np.array([[values[k] for _, k in form], [pad * sizes[k] for _, k in form]])
        self[node] = Terms([term for term, _ in form], numbers[0], numbers[1])
        return self[node]

    def weight(self, node: int, term: int) -> float:
        form = self.graph.form(node)
        return self.problem.coefficients[form[term]] if term in form else 0.0

    def replaced(self, node: int, term: int, other: int | None) -> Terms:
        """The node with one of its terms replaced by another node, or left out."""
        nodes, weights, rounding = self[node]
        if other is not None:
            return Terms([other if own == term else own for own in nodes], weights, rounding)
        rest = [i for i, own in enumerate(nodes) if own != term]
        return Terms([nodes[i] for i in rest], weights[rest], rounding[rest])

    def opened(self, node: int, term: int) -> Terms | None:
        """The node with a named term written out and like terms merged; None if there are no like terms."""
        outer, inner = self[node], self[self.graph.nodes[term][2]]
        if term not in outer.nodes or not (set(outer.nodes) & set(inner.nodes)) - {ONE}:
            return None
        merged = {own: np.array(pair) for own, *pair in zip(*outer, strict=True)}
        weight, rounding = merged.pop(term)
        for own, w, r in zip(*inner, strict=True):
            merged[own] = merged.get(own, 0.0) + np.array([weight * w, abs(weight) * r + rounding * abs(w)])
        weights, roundings = np.array(list(merged.values())).T
        return Terms(list(merged), weights, roundings)


class Enclosure(ABC):
    """Evaluates nodes on demand. `undefined` marks the boxes on which some function has no value at all."""

    def __init__(self, sums: Sums, low: Array, high: Array) -> None:
        self.sums, self.graph, self.low, self.high = sums, sums.graph, low, high
        self.count = low.shape[1]
        self.undefined = np.zeros(self.count, dtype=bool)
        self.known: dict[int, Array] = {}

    def __getitem__(self, node: int) -> Array:
        value = self.known.get(node)
        if value is None:
            value = self.known[node] = self._evaluate(node)
        return value

    def forget(self, variable: int) -> None:
        """Call after narrowing a variable's range."""
        uses = self.graph.uses
        self.known = {node: value for node, value in self.known.items() if not uses[node] >> variable & 1}

    def _evaluate(self, node: int) -> Array:
        kind, *a = self.graph.nodes[node]
        if kind == "sum":
            return self.combine(self.sums[node])
        if kind == "product":
            return self._product(a[0], a[1])
        if kind == "apply":
            return self[a[1]] if a[0] == KEEP else self._apply(shape_of(a[0]), a[1])
        if kind == "special":
            function, _, nodes, numbers = a  # only the function itself is ever bounded, and not its derivatives
            lows, highs = zip(*(self.range(self[inner]) for inner in nodes), strict=True)
            return self._special(function, nodes, lows, highs, [self.sums.problem.coefficients[k] for k in numbers])
        return self._variable(a[0]) if kind == "variable" else self._one()

    def _argument(self, shape: Shape, node: int) -> tuple[Array, Array]:
        low, high = self.range(self[node])
        if shape.domain is None:
            return low, high
        self.undefined |= (high < shape.domain[0]) | (low > shape.domain[1])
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


class Intervals(Enclosure):
    """Values are the two rows (-lowest, highest), so that both round upward. Boxes may be infinite.

    `facts` narrows the interval of a node by what is known of it on the feasible set.
    """

    def __init__(self, sums: Sums, low: Array, high: Array, facts: dict[int, Callable[..., Array]]) -> None:
        super().__init__(sums, low, high)
        self.facts = facts

    def _evaluate(self, node: int) -> Array:
        value = super()._evaluate(node)
        return np.minimum(value, self.facts[node](self)) if node in self.facts else value

    def range(self, value: Array) -> tuple[Array, Array]:
        return -value[0], value[1]

    def combine(self, terms: Terms) -> Array:
        signed = zip(terms.nodes, terms.weights.tolist(), strict=True)
        stack = np.array([self[node] if weight > 0 else self[node][::-1] for node, weight in signed])
        stack = stack.reshape(-1, 2 * self.count)
        total = np.abs(terms.weights) @ stack + terms.rounding @ np.abs(stack)
        return _known(total.reshape(2, -1))

    def _one(self) -> Array:
        return np.repeat([[-1.0], [1.0]], self.count, axis=1)

    def _variable(self, index: int) -> Array:
        return np.array([-self.low[index], self.high[index]])

    def _product(self, left: int, right: int) -> Array:
        a, b = self[left], self[right]
        alike, unlike = a * b, a * -b[::-1]  # 0·inf is NaN, and fmax and fmin pass over it
        least, most = np.fmin(alike, unlike), np.fmax(alike, unlike)
        return _outward(np.array([-np.fmin(least[0], least[1]), np.fmax(most[0], most[1])]))

    def _apply(self, shape: Shape, node: int) -> Array:
        least, most = shape.range(*self._argument(shape, node))
        return _outward(np.array([-least, most]))

    def _special(self, function: Special, nodes: Sequence[int], lows: Ends, highs: Ends, numbers: list[float]) -> Array:
        least, most = function.range(lows, highs, *numbers)
        return _outward(np.array([-least, most]))


def _known(value: Array) -> Array:
    np.fmin(value, np.inf, out=value)  # NaN becomes "no limit"
    return value


def _outward(value: Array) -> Array:
    return _known(value + PAD * np.abs(value))


class Planes(Enclosure):
    """Values are the rows (centre, one slope for each of `axes`, error, size), on finite boxes.

    With each variable scaled to [-1, 1], the node lies within `error` of centre + slopes·variables, and within `size`
    of zero. The error shrinks with the square of the box. NaN stands for "nothing known".
    """

    def __init__(self, sums: Sums, low: Array, high: Array, axes: Sequence[int]) -> None:
        super().__init__(sums, low, high)
        self.axes = axes
        self.height = len(axes) + 3

    def range(self, value: Array) -> tuple[Array, Array]:
        reach = radius(value)
        return value[0] - reach, value[0] + reach

    def combine(self, terms: Terms) -> Array:
        count, stack = self.count, np.array([self[node] for node in terms.nodes])
        stack = stack.reshape(-1, self.height * count)
        value = (terms.weights @ stack).reshape(-1, count)
        rounding = terms.rounding @ stack[:, -count:]
        np.matmul(np.abs(terms.weights), stack[:, -2 * count :], out=value[-2:].reshape(-1))
        value[-2:] += rounding
        return value  # type: ignore[no-any-return]

    def _one(self) -> Array:
        value = np.zeros((self.height, self.count))
        value[0] = value[-1] = 1.0
        return value

    def _variable(self, index: int) -> Array:
        low, high = self.low[index], self.high[index]
        value = np.zeros((self.height, self.count))
        value[0], value[-1] = (low + high) / 2, np.maximum(-low, high)
        if index in self.axes:
            value[1 + self.axes.index(index)] = (high - low) / 2
            value[-2] = PAD * value[-1]
        return value

    def _product(self, left: int, right: int) -> Array:
        a, b = self[left], self[right]
        value = a[0] * b
        value[1:-2] += b[0] * a[1:-2]
        size = a[-1] * b[-1]
        value[-2] = np.abs(value[-2]) + np.abs(b[0]) * a[-2] + radius(a) * radius(b) + PAD * size
        value[-1] = size + value[-2]
        return value  # type: ignore[no-any-return]

    def _apply(self, shape: Shape, node: int) -> Array:
        """A convex or concave function stays within its sag of the line through its midpoint, parallel to its chord."""
        a, (low, high) = self[node], self._argument(shape, node)
        middle = (low + high) / 2
        first, centre, last = values = shape.at(np.array([low, middle, high]))
        slope = (last - first) / (high - low + 1e-300)
        sag, size = np.abs((first + last) / 2 - centre), np.abs(values).max(axis=0)
        if shape.bends and (bent := shape.crosses(low, high)).any():
            least, most = shape.range(low, high)
            slope, centre = np.where(bent, 0.0, slope), np.where(bent, (least + most) / 2, centre)
            sag, size = np.where(bent, (most - least) / 2, sag), np.where(bent, np.maximum(-least, most), size)
        value = slope * a
        value[0] = centre + slope * (a[0] - middle)
        value[-2] = np.abs(value[-2]) + sag + PAD * (size + np.abs(value[-1]))
        value[-1] = np.abs(value[0]) + radius(value)
        return value  # type: ignore[no-any-return]

    def _special(self, function: Special, nodes: Sequence[int], lows: Ends, highs: Ends, numbers: list[float]) -> Array:
        """The function's own band in its arguments, with each argument's plane put in."""
        if function.band:
            band = function.band(lows, highs, *numbers)
        else:
            least, most = function.range(lows, highs, *numbers)
            band = Band((least + most) / 2, (), (most - least) / 2)
        value = np.zeros((self.height, self.count))
        value[0], value[-2] = band.centre, band.error + PAD * np.abs(band.centre)
        for slope, node in zip(band.slopes, nodes, strict=False):
            a = self[node]  # its centre is the middle of its range
            value[1:-2] += slope * a[1:-2]
            value[-2] += np.abs(slope) * (a[-2] + PAD * a[-1])
        value[-1] = np.abs(value[0]) + radius(value)
        return value


def radius(value: Array) -> Array:
    """How far a plane's band, or that of each plane in a stack, reaches from its centre."""
    return np.abs(value[..., 1:-1, :]).sum(axis=-2)  # type: ignore[no-any-return]
