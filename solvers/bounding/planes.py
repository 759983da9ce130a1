"""Encloses each node between two parallel planes, on finite boxes. Their distance shrinks as the box squared."""

from collections.abc import Sequence

import numpy as np

from freshload.formulation.dispatch.special import Band, Special
from freshload.solvers.bounding.arithmetic import kernel
from freshload.solvers.bounding.arithmetic.portable import CENTRE, ERROR, SIZE, SLOPES, radius
from freshload.solvers.bounding.enclosures import Enclosure, Ends
from freshload.solvers.bounding.shapes import PAD, Shape
from freshload.solvers.bounding.sums import Sums, Terms
from freshload.solvers.translation.problem import Array


def top(value: Array) -> Array:
    """The highest point of the band."""
    highest: Array = value[..., CENTRE, :] + radius(value)
    return highest


class Planes(Enclosure):
    """A value has one slope for each of `axes`."""

    def __init__(self, sums: Sums, low: Array, high: Array, axes: Sequence[int]) -> None:
        super().__init__(sums, low, high)
        self.axes = axes
        self.height = len(axes) + 3

    def range(self, value: Array) -> tuple[Array, Array]:
        ends = kernel.plane_range(value)
        return ends[0], ends[1]

    def combine(self, terms: Terms) -> Array:
        planes = [self[node] for node in terms.nodes]
        return kernel.plane_sum(planes, terms.weights, terms.rounding, self.height, self.count)

    def _one(self) -> Array:
        value = np.zeros((self.height, self.count))
        value[CENTRE] = value[SIZE] = 1.0
        return value

    def _variable(self, index: int) -> Array:
        row = 1 + self.axes.index(index) if index in self.axes else 0
        return kernel.plane_of_variable(self.low[index], self.high[index], self.height, row)

    def _product(self, left: int, right: int) -> Array:
        return kernel.plane_product(self[left], self[right])

    def _apply(self, shape: Shape, node: int) -> Array:
        low, high = self._argument(shape, node)
        middle = (low + high) / 2
        points = np.array([low, middle, high])
        band = kernel.chord_band(points, shape.at(points))
        if shape.bends and (bent := shape.crosses(low, high)).any():  # neither convex nor concave: a level band
            least, most = shape.range(low, high)
            level = np.zeros(self.count), (least + most) / 2, (most - least) / 2, np.maximum(-least, most)
            band = np.where(bent, level, band)
        return kernel.plane_through(band, middle, self[node])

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
        value[SIZE] = np.abs(value[CENTRE]) + radius(value)
        return value
