"""Means of the decay factor e^(-xs) over s in [0, 1], free of cancellation near x = 0."""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

SERIES_BELOW = 1.0
MOST_NODES = 48


class Rule(NamedTuple):
    """A Gauss-Legendre rule on [0, 1], with the weights that give g1 and g2."""

    nodes: Any
    g1: Any
    g2: Any


@cache
def gauss(order: int) -> Rule:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    nodes = (nodes + 1) / 2
    return Rule(nodes, weights / 2, weights / 2 * (1 - nodes))


def order_for(reach: float, error: float = 1e-14) -> int:
    """The fewest Gauss nodes that give g1 and g2 to `error` for x in [0, reach], by the rule's error term."""
    reach = min(reach, 1e3)
    for n in range(2, MOST_NODES):
        if _error_constant(n) * reach ** (2 * n - 1) * (reach + 2 * n) <= error:
            return n
    return MOST_NODES


@cache
def _error_constant(n: int) -> float:
    return math.factorial(n) ** 4 / ((2 * n + 1) * math.factorial(2 * n) ** 3)


@lru_cache(maxsize=8)  # g2 and the derivatives all ask at the same x
def moments(x: float) -> tuple[float, float, float, float]:
    """The means of s^k e^(-xs) for k = 0 to 3. Each is minus the derivative of the one before."""
    e = math.exp(-x)
    if abs(x) > 2 * SERIES_BELOW:
        m0 = (1 - e) / x
        m1 = (m0 - e) / x
        m2 = (2 * m1 - e) / x
        return m0, m1, m2, (3 * m2 - e) / x
    total = term = 0.25
    k = 4
    while abs(term) > 1e-17:
        k += 1
        term *= x / k
        total += term
    m3 = e * total
    m2 = (x * m3 + e) / 3
    m1 = (x * m2 + e) / 2
    return x * m1 + e, m1, m2, m3


def g1(x: Any) -> Any:
    """(1 - e^-x)/x, the mean of e^(-xs), for a number or an array."""
    if isinstance(x, float):
        return -math.expm1(-x) / x if x else 1.0
    minus = np.where(x == 0, -1e-300, -x)
    return np.expm1(minus) / minus


def g2(x: Any) -> Any:
    """(x - 1 + e^-x)/x², the mean of (1 - s)e^(-xs), for a number or an array."""
    if isinstance(x, float):
        m0, m1, _, _ = moments(x)
        return m0 - m1
    rule = gauss(7)
    near = np.abs(x) <= SERIES_BELOW
    if near.all():
        return (rule.g2 @ np.exp(-rule.nodes[:, None] * x.ravel())).reshape(x.shape)
    return np.where(near, g2(np.where(near, x, 0.0)), (1 - g1(x)) / np.where(near, 1.0, x))
