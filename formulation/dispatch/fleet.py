"""V(Q) = E⌈N/μ⌉, the mean vehicles for N Poisson orders of mean Q, with its derivatives and ranges (docs/policies.md).

The k-th derivative of any E[f(N)] by Q is the mean of f's k-th forward difference. V is 0 for Q ≤ 0.
A cycle that ends at the q-th order has min(N, q) in place of N.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from freshload.formulation.decay import g1
from freshload.formulation.dispatch.special import Band, Special
from freshload.formulation.poisson import LARGEST_SUMMED, likely_orders, reach, vehicles_for

ROUNDING = 1e-12  # relative, for a sum over the likely orders
LARGEST_ENCLOSED = 1e8  # above this load, bounds rest on Q/μ ≤ V < Q/μ + 1 alone
CELLS = 50_000  # terms summed at once


def _parts(load: Any) -> Iterator[Any]:
    """The loads' indices in groups of like size, since a group's largest sets the number of terms."""
    waiting = np.argsort(load)
    while len(waiting):
        count = max(1, int(CELLS / (2 * reach(load[waiting[-1]]))))
        yield waiting[-count:]
        waiting = waiting[:-count]


def derivatives(load: Any, mu: float, order: int, most: float = math.inf) -> Any:
    """V and its derivatives up to `order`, as rows, at each of an array of loads that are not negative."""
    found = np.empty((order + 1, len(load)))
    for part in _parts(load):
        orders, chances = likely_orders(load[part], spare=order)
        steps = vehicles_for(orders if most == math.inf else np.minimum(orders, most), mu)
        for k in range(order + 1):
            found[k, part] = np.einsum("ij,ij->i", steps[:, : chances.shape[1]], chances)
            steps = steps[:, 1:] - steps[:, :-1]
    return found


def mean_vehicles(load: Any, mu: float, most: Any) -> Any:
    """E⌈min(N, q)/μ⌉ for a column of loads, and for each of them the row of q in `most`, which may be infinite.

    Above LARGEST_ENCLOSED it may be half a vehicle out.
    """
    most = most + np.zeros_like(load)
    load = np.fmax(load[:, 0], 0.0)
    found = np.minimum(vehicles_for(most, mu), load[:, None] / mu + 0.5)
    found = np.where(most < (load - reach(load))[:, None], vehicles_for(most, mu), found)
    summed = np.flatnonzero((load <= LARGEST_ENCLOSED) & (load - reach(load) <= most.max(axis=1)))
    for part in _parts(load[summed]):
        rows = summed[part]
        orders, chances = likely_orders(load[rows])
        limit = np.minimum(most[rows], orders[:, -1:])
        at = np.maximum(limit - orders[:, :1], 0).astype(int)
        terms = chances * vehicles_for(orders, mu)
        below, rest = np.cumsum(terms, axis=1) - terms, np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
        found[rows] = np.take_along_axis(below, at, 1) + vehicles_for(limit, mu) * np.take_along_axis(rest, at, 1)
    return found


@lru_cache(maxsize=8)
def _jet(load: float, most: float, mu: float) -> list[float]:
    if load <= 0:
        return [0.0] * 3
    if load - reach(load) > most:
        return [float(vehicles_for(most, mu)), 0.0, 0.0]
    if not load <= LARGEST_SUMMED:
        raise OverflowError(f"a load of {load:g} orders a cycle is too large for the Poisson sums")
    return derivatives(np.array([load]), mu, 2, most)[:, 0].tolist()  # type: ignore[no-any-return]


def _at_most(by: tuple[int, ...], load: float, most: float, mu: float) -> float:
    return _jet(load, most, mu)[len(by)]


def _at(by: tuple[int, ...], load: float, mu: float) -> float:
    return _at_most(by, load, math.inf, mu)


def least_per_order(load: Any, mu: float) -> Any:
    """V(Q)/Q is at least this for Q up to `load`: vehicles are at most full, and any order takes ⌈1/μ⌉ of them."""
    return np.fmax(1 / mu, vehicles_for(1.0, mu) * g1(load)) * (1 - ROUNDING)


def _range(lows: list[Any], highs: list[Any], mu: float) -> tuple[Any, Any]:
    """V rises, so its ends give its range. They are summed only where that gains much over the closed forms."""
    low, high = np.fmax(lows[0], 0.0), np.maximum(highs[0], 0.0)
    least, most = low * least_per_order(low, mu), np.minimum(high / mu + 1, high * vehicles_for(1.0, mu))
    narrow = np.flatnonzero((high - low < np.minimum(mu, 0.1 * high)) & (high <= LARGEST_ENCLOSED))
    if len(narrow):
        ends, where = np.unique(np.concatenate((low[narrow], high[narrow])), return_inverse=True)
        least[narrow], most[narrow] = derivatives(ends, mu, 0)[0, where].reshape(2, -1)
    return least * (1 - ROUNDING), most * (1 + ROUNDING)


def _band(lows: list[Any], highs: list[Any], mu: float) -> Band:
    """The tangent at the middle, with Taylor's terms as its error; or else the strip from Q/μ to Q/μ + 1.

    V - Q/μ is the mean of numbers in [0, 1), so |V⁗| is at most 8, and at most √6/Q² (docs/policies.md).
    """
    low, high = lows[0], highs[0]
    middle, half = (low + high) / 2, (high - low) / 2
    centre, slope = middle / mu + 0.5, np.full(len(low), 1 / mu)
    error = 0.5 + np.maximum(-low, 0.0) / mu
    remainder = np.minimum(8.0, math.sqrt(6) / low**2) * half**4 / 24
    near = np.flatnonzero((low >= 0) & (remainder < 0.5) & (high <= LARGEST_ENCLOSED))
    if len(near):
        value, first, second, third = derivatives(middle[near], mu, 3)
        bend = second * half[near] ** 2 / 4  # the square term runs from 0 to twice this
        spread = np.abs(bend) + np.abs(third) * half[near] ** 3 / 6 + remainder[near]
        better = spread < 0.5
        near = near[better]
        centre[near], slope[near], error[near] = (value + bend)[better], first[better], spread[better]
    return Band(centre, [slope], error + ROUNDING * (np.abs(centre) + (1 + 1 / mu) * half))


def _range_at_most(lows: list[Any], highs: list[Any], mu: float) -> tuple[Any, Any]:
    """At least what a first order takes, and at most what the whole cycle or q orders take. It rises in both."""
    low, high = np.fmax(lows[0], 0.0), highs[0]
    least = vehicles_for(1.0, mu) * -np.expm1(-low)
    most = np.minimum(_range(lows, highs, mu)[1], vehicles_for(highs[1], mu))
    narrow = np.flatnonzero((high - low < 1e-3 * high) & (high <= LARGEST_ENCLOSED) & (lows[1] >= 1))
    for found, load, q in ((least, low, np.floor(lows[1])), (most, high, np.ceil(highs[1]))) if len(narrow) else ():
        found[narrow] = mean_vehicles(load[narrow, None], mu, q[narrow, None])[:, 0]
    return least * (1 - ROUNDING), most * (1 + ROUNDING)


def _per_order_at(by: tuple[int, ...], load: float, mu: float) -> float:
    return _at((), load, mu) / load if load > 0 else float(vehicles_for(1.0, mu))


def _per_order_range(lows: list[Any], highs: list[Any], mu: float) -> tuple[Any, Any]:
    least = least_per_order(np.maximum(highs[0], 0.0), mu)
    return least, np.full(len(least), vehicles_for(1.0, mu) * (1 + ROUNDING))


VEHICLES = Special("mean_vehicles", 1, ("mu",), _at, _range, _band)
VEHICLES_UP_TO = Special("mean_vehicles_up_to", 1, ("mu",), _at_most, _range_at_most)
# V(Q)/Q serves only to bound profit as T → 0, so nothing differentiates it.
VEHICLES_PER_ORDER = Special("vehicles_per_order", 0, ("mu",), _per_order_at, _per_order_range)
