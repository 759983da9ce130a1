"""Encloses each node between two parallel planes, on finite boxes. Their distance shrinks as the box squared."""

from collections.abc import Sequence

import numpy as np

from freshload.formulation.dispatch.special import Band, Special
from freshload.solvers.bounding.enclosures import Enclosure, Ends
from freshload.solvers.bounding.shapes import PAD, Shape
from freshload.solvers.bounding.sums import Sums, Terms
from freshload.solvers.translation.problem import Array

CENTRE, SLOPES, ERROR, SIZE = 0, slice(1, -2), -2, -1  # the rows of a value
FLAT = slice(None, -2)  # the centre and the slopes: the plane itself


def radius(value: Array) -> Array:
    """How far a plane's band, or that of each plane in a stack, reaches from its centre: its slopes and its error."""
    reach: Array = np.add.reduce(np.abs(value[..., 1:SIZE, :]), axis=-2)
    return reach


def top(value: Array) -> Array:
    """The highest point of the band."""
    highest: Array = value[..., CENTRE, :] + radius(value)
    return highest


class Planes(Enclosure):
    """Values are the rows (centre, one slope for each of `axes`, error, size).

    With each variable scaled to [-1, 1], the node lies within `error` of centre + slopes·variables, and within `size`
    of zero. NaN stands for "nothing known".
    """

    def __init__(self, sums: Sums, low: Array, high: Array, axes: Sequence[int]) -> None:
        super().__init__(sums, low, high)
        self.axes = axes
        self.height = len(axes) + 3
        self._radii: dict[int, tuple[Array, Array]] = {}  # id → a value, which keeps the id taken, and its radius

    def _radius(self, value: Array) -> Array:
        if id(value) not in self._radii:
            self._radii[id(value)] = value, radius(value)
        return self._radii[id(value)][1]

    def range(self, value: Array) -> tuple[Array, Array]:
        centre, reach = value[CENTRE], self._radius(value)
        return centre - reach, centre + reach

    def combine(self, terms: Terms) -> Array:
        """Planes add with their weights, errors and sizes with the weights' sizes, and rounding widens both."""
        count = self.count
        stack = np.array([self[node] for node in terms.nodes]).reshape(-1, self.height * count)
        errors_and_sizes, sizes = stack[:, ERROR * count :], stack[:, SIZE * count :]
        value: Array = np.dot(terms.weights, stack).reshape(-1, count)
        value[ERROR:] = (np.abs(terms.weights) @ errors_and_sizes).reshape(2, count) + terms.rounding @ sizes
        return value

    def _one(self) -> Array:
        value = np.zeros((self.height, self.count))
        value[CENTRE] = value[SIZE] = 1.0
        return value

    def _variable(self, index: int) -> Array:
        low, high = self.low[index], self.high[index]
        value = np.zeros((self.height, self.count))
        value[CENTRE], value[SIZE] = (low + high) / 2, np.maximum(-low, high)
        if index in self.axes:
            value[1 + self.axes.index(index)] = (high - low) / 2
            value[ERROR] = PAD * value[SIZE]
        return value

    def _product(self, left: int, right: int) -> Array:
        """Each centre scales the other's plane and error, and what is left is at most the product of the radii."""
        a, b = self[left], self[right]
        value: Array = a[CENTRE] * b
        scaled_a = b[CENTRE] * a
        value[SLOPES] += scaled_a[SLOPES]
        size = a[SIZE] * b[SIZE]
        carried = np.abs(value[ERROR]) + np.abs(scaled_a[ERROR])
        value[ERROR] = error = carried + self._radius(a) * self._radius(b) + PAD * size
        value[SIZE] = size + error
        return value

    def _apply(self, shape: Shape, node: int) -> Array:
        """A convex or concave function stays within its sag of the line through its midpoint, parallel to its chord."""
        a, (low, high) = self[node], self._argument(shape, node)
        middle = (low + high) / 2
        values = shape.at(np.array([low, middle, high]))
        first, centre, last = values[0], values[1], values[2]
        slope = (last - first) / (high - low + 1e-300)
        sag, size = np.abs((first + last) / 2 - centre), np.maximum.reduce(np.abs(values))
        if shape.bends and (bent := shape.crosses(low, high)).any():  # neither convex nor concave: a level band
            least, most = shape.range(low, high)
            slope, centre = np.where(bent, 0.0, slope), np.where(bent, (least + most) / 2, centre)
            sag, size = np.where(bent, (most - least) / 2, sag), np.where(bent, np.maximum(-least, most), size)
        value: Array = slope * a
        value[CENTRE] = centre + slope * (a[CENTRE] - middle)
        value[ERROR] = np.abs(value[ERROR]) + sag + PAD * (size + np.abs(value[SIZE]))
        return self._sized(value)

    def _special(self, function: Special, nodes: Sequence[int], lows: Ends, highs: Ends, numbers: list[float]) -> Array:
        """The function's own band in its arguments, with each argument's plane put in."""
        if function.band:
            band = function.band(lows, highs, *numbers)
        else:
            least, most = function.range(lows, highs, *numbers)
            band = Band((least + most) / 2, (), (most - least) / 2)
        value = np.zeros((self.height, self.count))
        value[CENTRE], value[ERROR] = band.centre, band.error + PAD * np.abs(band.centre)
        for slope, node in zip(band.slopes, nodes, strict=False):
            a = self[node]  # its centre is the middle of its range
            value[SLOPES] += slope * a[SLOPES]
            value[ERROR] += np.abs(slope) * (a[ERROR] + PAD * a[SIZE])
        return self._sized(value)

    def _sized(self, value: Array) -> Array:
        value[SIZE] = np.abs(value[CENTRE]) + self._radius(value)
        return value
