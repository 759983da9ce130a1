"""The checked plans that are known for each lane. Each is a column of the master problem."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from freshload.solvers.decomposition.parts import Part
from freshload.solvers.decomposition.pricing import Box
from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.problem import Array

MOST_STARTS = 4


class Columns:
    """One lane's plans as rows of `xs`, with their shares of the objective and their uses of the lane's limits.

    Plans with the same integers have the same number in `modes`. A mixture of those is close to a plan itself.
    """

    def __init__(self, part: Part) -> None:
        self.part = part
        self.xs, self.uses = np.empty((0, len(part.problem.lower))), np.empty((0, len(part.limits)))
        self.shares, self.modes = np.empty(0), np.empty(0, dtype=int)
        self._modes: dict[bytes, int] = {}

    def add(self, plans: Iterable[Array]) -> None:
        for x in plans:
            mode = self._modes.setdefault(x[self.part.problem.structure.integer].tobytes(), len(self._modes))
            if (np.abs(self.xs - x) <= 1e-10 * np.abs(x)).all(axis=1).any():
                continue
            with suppress(*UNDEFINED):
                share, uses = self.part.measure(x)
                # One assignment, so that Ctrl-C leaves the arrays in step.
                vars(self).update(
                    xs=np.vstack((self.xs, x)),
                    uses=np.vstack((self.uses, uses)),
                    shares=np.append(self.shares, share),
                    modes=np.append(self.modes, mode),
                )

    def inside(self, box: Box | None) -> Array:
        """The numbers of the plans within the box."""
        if box is None:
            return np.arange(len(self.shares))
        return np.flatnonzero(((box[0] <= self.xs) & (self.xs <= box[1])).all(axis=1))

    def priced(self, weight: float, prices: Array) -> Array:
        """What each plan earns at the network's prices."""
        earned: Array = weight * self.shares - self.uses @ prices[self.part.limits]
        return earned

    def best(self, weight: float, prices: Array, box: Box | None) -> tuple[Array | None, float]:
        """The plan in the box that earns most at these prices, and how much."""
        if not len(inside := self.inside(box)):
            return None, -np.inf
        earned = self.priced(weight, prices)[inside]
        return self.xs[inside[earned.argmax()]], float(earned.max())

    def starts(self, weight: float, prices: Array, box: Box | None) -> list[Array]:
        """The best plans in the box for a few choices of the integers, best first; or else the best outside it."""
        if not len(inside := self.inside(box)):
            inside = self.inside(None)
        ranked = inside[np.argsort(-self.priced(weight, prices)[inside], kind="stable")]
        firsts = np.sort(np.unique(self.modes[ranked], return_index=True)[1])
        return list(self.xs[ranked[firsts[:MOST_STARTS]]])
