"""Boxes of T and C_f for the hybrid bound, and what the lane's curves can be over them.

Every array has a row for each box. The decay rate k = 1/α stands in for C_f, since its range is always finite.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation import Parameters
from freshload.formulation.bounds import decay_allowed, dip, floors, least_spend
from freshload.formulation.curves import Curve, alpha, demand, price
from freshload.formulation.decay import g1
from freshload.formulation.flows import unit_margin

Range = tuple[Any, Any]
ROUNDING = 5e-11  # of the terms of a sum; it also covers the quadrature and the Poisson tails that are left out


class Affine:
    """Over a box with T and k scaled to [-1, 1], a value within `error` of centre + by_T·T + by_k·k."""

    __slots__ = ("by_T", "by_k", "centre", "error")
    __array_ufunc__ = None  # so that an array on the left hands the operation over

    def __init__(self, centre: Any, by_T: Any = 0.0, by_k: Any = 0.0, error: Any = 0.0) -> None:
        self.centre, self.by_T, self.by_k, self.error = centre, by_T, by_k, error

    @property
    def radius(self) -> Any:
        return np.abs(self.by_T) + np.abs(self.by_k) + self.error

    def __add__(self, other: Any) -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.centre + other, self.by_T, self.by_k, self.error)
        slopes = self.by_T + other.by_T, self.by_k + other.by_k
        return Affine(self.centre + other.centre, *slopes, self.error + other.error)

    def __mul__(self, other: Any) -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.centre * other, self.by_T * other, self.by_k * other, self.error * np.abs(other))
        product: Affine = self * other.centre + Affine(0.0, other.by_T, other.by_k, other.error) * self.centre
        product.error = product.error + self.radius * other.radius
        return product

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Affine":
        return self.__add__(other * -1.0)

    def __rsub__(self, other: Any) -> "Affine":
        return (self * -1.0).__add__(other)

    def through(self, convex: Callable[[Any], Any]) -> "Affine":
        """A convex function stays within its sag of the line through its midpoint, parallel to its chord."""
        radius = self.radius
        first, middle, last = (convex(self.centre + side * radius) for side in (-1, 0, 1))
        slope, sag = (last - first) / (2 * radius + 1e-300), np.abs((first + last) / 2 - middle)
        return Affine(middle, slope * self.by_T, slope * self.by_k, np.abs(slope) * self.error + sag)


def decayed(exponent: Any) -> Any:
    return np.exp(-exponent)


def margin(p: Parameters) -> Curve:
    """An order's price less its handling and delivery."""
    return price(p)._replace(level=unit_margin(p))


def span(curve: Curve, waits: Range, decays: Range) -> Range:
    """The least and the greatest value of a curve over ranges of its two arguments."""
    waits = (0.0, 0.0) if curve.delay == 0 else waits[::-1] if curve.delay > 0 else waits
    decays = decays if curve.fresh > 0 else decays[::-1]
    return curve.at(waits[0], decays[0]), curve.at(waits[1], decays[1])


def most_earned(rates: Range, each: Any) -> Any:
    """The most that orders bring per unit time, if each brings at most `each`."""
    return np.maximum(rates[0] * each, rates[1] * each)


class Boxes(NamedTuple):
    """Columns of the ends of T and C_f, for a lane that keeps U1 to U3. An upper end may be infinite."""

    p: Parameters
    T_low: Any
    T_high: Any
    C_low: Any
    C_high: Any

    def part(self, rows: Any) -> "Boxes":
        return Boxes(self.p, *(ends[rows] for ends in self[1:]))

    @property
    def k_range(self) -> Range:
        return 1 / alpha(self.p, self.C_high), 1 / alpha(self.p, self.C_low)

    @property
    def T(self) -> Affine:
        return Affine((self.T_low + self.T_high) / 2, by_T=(self.T_high - self.T_low) / 2)

    @property
    def k(self) -> Affine:
        low, high = self.k_range
        return Affine((low + high) / 2, by_k=(high - low) / 2)

    @property
    def least_holding(self) -> Any:
        return self.p.C_h + self.C_low

    @property
    def holding(self) -> Affine:
        """A line under C_h + C_f, which is convex in k: its tangent, placed so that it stays near the least value."""
        p, (low, high) = self.p, self.k_range
        if not p.beta:
            return Affine(self.least_holding)
        touch = np.where(low > 0.8 * high, (low + high) / 2, high)
        spend = self.C_low + p.rho / p.beta * (1 / touch - 1 / high)
        return (self.k - touch) * (-p.rho / p.beta / touch**2) + (p.C_h + spend)  # type: ignore[no-any-return]

    def between(self, early: Any, late: Any) -> tuple[Range, Any]:
        """For the orders of a cycle that come between two times: the range of demand, and the greatest margin."""
        k_low, k_high = self.k_range
        waits = np.maximum(self.T_low - late, 0.0), self.T_high - early
        decays = decayed(np.minimum(late * k_high, decay_allowed(self.p))), decayed(early * k_low)
        low, high = span(demand(self.p), waits, decays)
        return (np.maximum(low, 0.0), np.maximum(high, 0.0)), span(margin(self.p), waits, decays)[1]

    def count_by(self, t: Any) -> Range:
        """The range of Λ(t), for t up to the least T."""
        k_low, k_high = self.k_range
        low, high = span(demand(self.p), (self.T_low - t / 2, self.T_high - t / 2), (g1(t * k_high), g1(t * k_low)))
        return t * np.maximum(low, 0.0), t * np.maximum(high, 0.0)

    @property
    def loads(self) -> Range:
        """The range of Q."""
        k_low, k_high = self.k_range
        means = g1(np.minimum(self.T_high * k_high, decay_allowed(self.p))), g1(self.T_low * k_low)
        low, high = span(demand(self.p), (self.T_low / 2, self.T_high / 2), means)
        return self.T_low * np.maximum(low, 0.0), np.fmax(self.T_high * high, 0.0)

    def narrowed(self) -> "Boxes":
        """Less what U3 rules out, and the first order's U1 and U2. A box may come out with its ends crossed."""
        p, room = self.p, 1 + ROUNDING
        longest = alpha(p, self.C_high) * decay_allowed(p) * room - p.L
        for curve in floors(p).values():
            if curve.delay > 0:
                longest = np.minimum(longest, (curve.level + curve.fresh) / curve.delay * room)
        least = np.maximum(self.C_low, least_spend(p, (self.T_low + p.L) / room - p.L))
        return self._replace(T_high=np.minimum(self.T_high, longest), C_low=least)

    def rows(self, bounds: str) -> list[Affine]:
        """U3, U1 and U2 as values that no plan lets fall below zero, each curve at the time where it is lowest."""
        p, T, k = self.p, self.T, self.k
        found = [decay_allowed(p) * (1 + ROUNDING) - k * (T + p.L)]
        for curve in floors(p).values():
            if curve.delay > 0 and curve.fresh > 0:
                lowest = dip(curve, T.centre, 1 / k.centre, bounds) / k.centre
                t = Affine(lowest) if bounds == "paper" else T * np.minimum(lowest / T.centre, 1.0)
            else:
                t = T * (curve.at(0.0, decayed(k.centre * T.centre)) < curve.at(T.centre, 1.0))
            size = abs(curve.level) + abs(curve.fresh)
            found.append(curve.at(T - t, (k * t).through(decayed)) + ROUNDING * size)
        return found
