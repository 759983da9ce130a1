"""Where the search cuts its boxes: a first mesh that is fine around the best plan, and the splitting of what is left.

Cuts are even in z = asinh(x/unit), which is linear near zero and logarithmic far from it. Pieces always share their
edges exactly (integers: lie next to each other), so no point is lost between them.
"""

import itertools
import math
from functools import cache

import numpy as np

from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.translation.problem import Array

# A mesh is a list of rings, from the inside out. A ring is a grid with cuts at these distances in z on each side of the
# centre, less the cells that the ring before it covers.
Rings = tuple[tuple[float, ...], ...]
NEAR = 0.25  # where the thin rings end
FINE: Rings = (
    *itertools.pairwise(np.geomspace(0.001, NEAR, 12).tolist()),
    (0.125, NEAR, 0.35, 0.48),
    (0.24, 0.48, 0.66, 0.9),
    (0.45, 0.9, 1.35, 1.95, 2.6, 4.5, math.inf),
)
FINE_WITH_DECIDED: Rings = (  # a third axis multiplies the cells, so there are fewer cuts
    *itertools.pairwise([*np.geomspace(0.001, NEAR, 10).tolist(), 0.42, 0.7]),
    (0.35, 0.7, 1.3, 2.2, 4.5, math.inf),
)
COARSE: Rings = ((0.2, 0.6, 1.2, 2.4, 4.5, math.inf),)
DECIDED_STEP = 0.15  # profit bends far more sharply in a price than in T, so its cuts are this much closer
MOST_DECIDED = 1  # decided parameters that the first mesh cuts as well
STRIDE = 4.0  # how far, in z, one split reaches into an infinite range
HORIZON = 32.0  # how far, in z, the search follows an infinite range
PIECES = 500  # the number of boxes that costs about as much as one round's overhead
NARROWEST = 1e-13


@cache
def _cells(rings: Rings, dimensions: int) -> tuple[Array, Array, Array]:
    """All the cuts from -inf to inf, and for each cell and axis which of them it starts and ends at."""
    steps = sorted({step for ring in rings for step in ring})
    cuts, cells, covered = [*(-step for step in steps[::-1]), 0.0, *steps], [], 0.0
    for ring in rings:
        sides = list(itertools.pairwise(sorted({0.0, *ring, *(-step for step in ring)})))
        cells += [cell for cell in itertools.product(sides, repeat=dimensions) if np.abs(cell).max() > covered]
        covered = ring[-1]
    starts, ends = np.searchsorted(cuts, np.array(cells)).T
    return np.array(cuts), starts, ends


class Mesh:
    def __init__(self, bounder: Bounder, centre: Array) -> None:
        problem = bounder.problem
        self.bounder, self.axes, self.centre = bounder, bounder.axes, centre
        self.integer = problem.structure.integer
        self.units = np.where(problem.positive, 1e-30 * centre, problem.units)
        self.counts = [lane.vehicles for lane in problem.structure.lanes if problem.holds(lane, "last_vehicle")]
        self.counts = [i for i in self.counts if self.integer[i]]

    def first(self, low: Array, high: Array, rings: Rings) -> tuple[Array, Array]:
        """Cut the root box into rings around the centre, in T, C_f and a decided parameter."""
        axes = self.bounder.decisions[:2] + self.bounder.decided[:MOST_DECIDED]
        cuts, starts, ends = _cells(rings, len(axes))
        sides, kept = [], np.ones(starts.shape[1], dtype=bool)
        for axis, first, last in zip(axes, starts, ends, strict=True):
            unit, step = self.units[axis], float(self.integer[axis])  # whole pieces lie next to each other
            start, end = low[axis, 0], high[axis, 0] + step
            middle = min(max(self.centre[axis], start), end)
            edges = unit * np.sinh(
                math.asinh(middle / unit) + cuts * (DECIDED_STEP if axis in self.bounder.decided else 1)
            )
            edges[len(cuts) // 2] = middle
            edges = np.minimum(np.maximum(np.ceil(edges) if step else edges, start), end)
            left, right = edges[first], edges[last]
            kept &= left < right if start < end else first == len(cuts) // 2
            sides.append((left, right - step))
        low, high = low.repeat(count := int(kept.sum()), axis=1), high.repeat(count, axis=1)
        for axis, (left, right) in zip(axes, sides, strict=True):
            low[axis], high[axis] = left[kept], right[kept]
        return low, high

    def apart_at_count(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Cut the boxes near a plan with full vehicles into those with more vehicles than it, and the rest."""
        (T, *_), (i,) = self.bounder.decisions, self.counts
        count, near = self.centre[i], math.exp(NEAR) * 1.01
        chosen = np.flatnonzero(
            (high[T] < near * self.centre[T]) & (low[T] > self.centre[T] / near) & (high[i] > count)
        )
        more_low, more_high = low.take(chosen, axis=1), high.take(chosen, axis=1)
        high[i, chosen], more_low[i] = count, count + 1
        return np.hstack((low, more_low)), np.hstack((high, more_high))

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
