"""Where the search cuts its boxes: a first mesh that is fine around the best plan, and the splitting of what is left.

Cuts are even in z = asinh(x/unit), which is linear near zero and logarithmic far from it. Pieces always share their
edges exactly (integers: lie next to each other), so no point is lost between them.
"""

import math

import numpy as np

from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.translation.problem import Array

FINE = np.array([0.0015, 0.004, 0.01, 0.024, 0.055, 0.12, 0.25, 0.48, 0.85, 1.35, 1.95, 2.6, 4.5])
COARSE = np.array([0.2, 0.6, 1.2, 2.4, 4.5])
STRIDE = 4.0  # how far, in z, one split reaches into an infinite range
HORIZON = 32.0  # how far, in z, the search follows an infinite range
PIECES = 500  # the number of boxes that costs about as much as one round's overhead
NARROWEST = 1e-13


class Mesh:
    def __init__(self, bounder: Bounder, centre: Array) -> None:
        problem = bounder.problem
        self.bounder, self.axes, self.centre = bounder, bounder.axes, centre
        self.integer = problem.structure.integer
        self.units = np.where(problem.positive, 1e-30 * centre, problem.units)
        self.counts = [lane.vehicles for lane in problem.structure.lanes if problem.holds(lane, "last_vehicle")]
        self.counts = [i for i in self.counts if self.integer[i]]

    def first(self, low: Array, high: Array, steps: Array) -> tuple[Array, Array]:
        """Cut the root box in T and C_f, at these distances in z on each side of the centre."""
        for axis in self.bounder.decisions[:2]:
            unit, start, end = self.units[axis], low[axis, 0], high[axis, 0]
            middle = math.asinh(min(max(self.centre[axis], start), end) / unit)
            edges = unit * np.sinh(middle + np.concatenate((-steps[::-1], steps)))
            step = float(self.integer[axis])  # whole pieces lie next to each other
            edges = np.unique(np.ceil(edges)) if step else edges
            edges = edges[(start < edges) & (edges < end + step)]
            count = low.shape[1]
            low, high = np.repeat(low, len(edges) + 1, axis=1), np.repeat(high, len(edges) + 1, axis=1)
            low[axis].reshape(count, -1)[:, 1:], high[axis].reshape(count, -1)[:, :-1] = edges, edges - step
        return low, high

    def spans(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """The ends in z of each axis, an infinite end drawn in to a stride from the other; and which were infinite."""
        units = self.units[self.axes, None]
        start, end = np.arcsinh(low[self.axes] / units), np.arcsinh(high[self.axes] / units)
        start[self.bounder.problem.positive[self.axes, None] & (start == 0)] = -np.inf
        below, above = np.isinf(start), np.isinf(end)
        if (endless := below | above).any():
            start = np.where(below, np.where(above, 0.0, end) - STRIDE, start)
            end = np.where(above, np.where(below, 0.0, start) + STRIDE, end)
        return start, end, endless

    def points(self, low: Array, high: Array) -> Array:
        """A point inside each box."""
        start, end, _ = self.spans(low, high)
        inside = low.copy()
        middle = self.units[self.axes, None] * np.sinh((start + end) / 2)
        inside[self.axes] = np.where(self.integer[self.axes, None], np.rint(middle), middle)
        return np.minimum(np.maximum(inside, low), high)

    def split(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """The pieces of the boxes, and for each piece the box that it came from. A box too small to cut stays whole."""
        axes = self.axes
        start, end, endless = self.spans(low, high)
        whole, counts = self.integer[axes, None], high[axes] - low[axes] + 1
        widths = np.where(whole | endless, 0.0, end - start)
        most = min(max((PIECES / low.shape[1]) ** (1 / max(2, len(axes) - len(self.counts))), 2.0), 6.0)
        parts = np.ceil(most * widths / (widths.max(axis=0) + 1e-300) - 0.25) * (widths > NARROWEST)
        parts = np.where(whole, np.minimum(counts, max(math.ceil(most), 3)), parts)
        far = np.abs((start + end) / 2 - np.arcsinh(self.centre[axes] / self.units[axes])[:, None]) > HORIZON
        parts = np.where(endless, np.where(far, 1, 3), parts)
        for row, axis in enumerate(axes):
            if axis in self.counts:  # the count follows the load, so a long range shrinks as T's does
                parts[row] = np.where(counts[row] <= 3, counts[row], 1)
        pieces = np.maximum(parts, 1).astype(int)

        totals = pieces.prod(axis=0)
        parent = np.repeat(np.arange(len(totals)), totals)
        number = np.arange(len(parent)) - (np.cumsum(totals) - totals)[parent]
        low, high = low[:, parent], high[:, parent]
        for row, axis in enumerate(axes):
            if pieces[row].max() == 1:
                continue
            count = pieces[row, parent]
            number, place = np.divmod(number, count)
            places, left, right = np.array([place, place + 1]), low[axis], high[axis]
            edges = self.units[axis] * np.sinh(start[row, parent] + (end - start)[row, parent] * (places / count))
            step = float(self.integer[axis])
            if step:
                edges = np.where(right - left + 1 == count, left + places, np.ceil(edges))
            edges = np.minimum(np.maximum(edges, left), right + step)
            low[axis] = np.where(place == 0, left, edges[0])
            high[axis] = np.where(place + 1 == count, right, edges[1] - step)
        return low, high, parent
