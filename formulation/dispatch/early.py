"""The means of a cycle that ends at the q-th order or at its deadline, whichever comes first (docs/policies.md).

Time is s = t/T here, and `orders` is the demand curve per unit of s. If G is the integral of g, then ∫S·g is the mean
of G at the moment of leaving. That moment has the density λ·P(N = q - 1), so the quadrature needs no Poisson sum, and
its nodes go where the q-th order is likely to come. That keeps it accurate however sharply S falls.
"""

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.curves import Curve, Cycle
from freshload.formulation.decay import g1, g2, gauss
from freshload.formulation.dispatch.jets import Jet
from freshload.formulation.dispatch.special import Special
from freshload.formulation.poisson import chance_of


class Accuracy(NamedTuple):
    """Panels end where the mean count is q + `deviations`·√q + `margins`, and each has `nodes` Gauss nodes."""

    deviations: tuple[float, ...]
    margins: tuple[float, ...]
    nodes: int


FULL = Accuracy((-9, -3, 0, 3, 9), (-1, 0, 0, 4, 30), 24)  # good to about 1e-13
ROUGH = Accuracy((-5.5, 0, 5.5), (-1, 0, 12), 11)  # good to about 1e-6, for choosing starts


class Totals(NamedTuple):
    """Means for one cycle, with time in units of the deadline."""

    length: Any
    orders: Any
    stock: Any  # the orders' waits, summed
    quoted: Any  # the waits that they were quoted, summed
    freshness: Any  # e^(-t/α), summed over the orders


def scaled(demand: Curve, T: Any) -> Curve:
    """The demand curve per unit of s."""
    return Curve(demand.level * T, demand.delay * T**2, demand.fresh * T)


def mean_count(orders: Curve, x: Any, s: Any) -> Any:
    """Λ at s."""
    return s * orders.at(1 - s / 2, g1(x * s))


def _edges(orders: Curve, x: Any, q: Any, accuracy: Accuracy) -> Any:
    """The panels' ends, by bisection. Only the outer two matter much, and those err outward."""
    counts = q + np.array(accuracy.deviations) * np.sqrt(q) + np.array(accuracy.margins)
    shape = np.broadcast_shapes(np.shape(orders.level), np.shape(x), counts.shape)
    low = np.where(mean_count(orders, x, np.ones(1)) <= counts, 1.0, 0.0) + np.zeros(shape)
    high = np.where(counts <= 0, 0.0, np.ones(shape))
    low = np.minimum(low, high)
    for step in range(200):
        if step % 3 == 0 and (high - low <= 0.02 * (high[..., -1:] - low[..., :1])).all():
            break
        middle = (low + high) / 2
        reached = mean_count(orders, x, middle) >= counts
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.concatenate((low[..., :1], high[..., 1:]), axis=-1)


def _rule(orders: Curve, x: Any, q: Any, accuracy: Accuracy) -> tuple[Any, Any]:
    """Nodes and weights along a last axis. One more node, of no weight, is the latest moment of leaving."""
    edges, rule = _edges(orders, x, q, accuracy), gauss(accuracy.nodes)
    widths, flat = np.diff(edges)[..., None], (*edges.shape[:-1], -1)
    nodes, weights = (edges[..., :-1, None] + widths * rule.nodes).reshape(flat), (widths * rule.g1).reshape(flat)
    latest = edges[..., -1:]
    return np.concatenate((nodes, latest), axis=-1), np.concatenate((weights, 0 * latest), axis=-1)


def _totals(orders: Curve, q: Any, s: Any, weights: Any, so_far: Cycle, chance: Any) -> Totals:
    """`so_far` is the cycle cut short at each node. The arguments are arrays or jets."""
    until = orders._replace(level=orders.level - orders.delay * (1 - s))
    count, waited = until.mean(so_far) * s, until.mean_times_wait(so_far) * s
    rate = orders.at(1 - s, so_far.decay) * weights

    def mean(total: Any, density: Any) -> Any:
        latest = total[..., -1:]
        return ((total - latest) * density).sum(-1) + latest.sum(-1)

    last, last_but_one = rate * chance(q - 1, count), rate * chance(q - 2, count)
    return Totals(
        length=(last * (s - s[..., -1:])).sum(-1) + s[..., -1],
        orders=mean(count, last),
        stock=mean(waited * (q > 1), last_but_one),
        quoted=mean(waited + count * (1 - s), last),
        freshness=mean(until.mean_times_decay(so_far) * s, last),
    )


def totals(orders: Curve, x: Any, q: Any, accuracy: Accuracy = FULL) -> Totals:
    """For numbers or arrays, with x = T/α."""
    *parts, x, q = (np.asarray(value, dtype=float)[..., None] for value in (*orders, x, q))
    s, weights = _rule(Curve(*parts), x, q, accuracy)
    return _totals(Curve(*parts), q, s, weights, Cycle(s, np.exp(-x * s), g1(x * s), g2(x * s)), chance_of)


def _moments(x: Any) -> Any:
    """`decay.moments` for an array, as rows."""
    rule, decay, large = gauss(10), np.exp(-x), np.maximum(x, 2.0)
    small = (rule.g1 * rule.nodes ** np.arange(4)[:, None]) @ np.exp(-rule.nodes[:, None] * x)
    rows = [(1 - decay) / large]
    for k in (1, 2, 3):
        rows.append((k * rows[-1] - decay) / large)
    return np.where(x <= 2, small, rows)


def _chance_jet(orders: float, mean: Jet) -> Jet:
    now, one_less, two_less = chance_of(orders - np.arange(3.0)[:, None], mean.value)
    return mean.through(now, one_less - now, two_less - 2 * one_less + now)


@lru_cache(maxsize=8)
def _jets(level: float, delay: float, fresh: float, x: float, q: float) -> Totals:
    if not (q >= 1 and q == round(q) and x >= 0 and math.isfinite(level + delay + fresh + x)):
        raise ValueError(f"a hybrid cycle needs a whole dispatch_at of at least 1 and a finite load, not {q:g}")
    s, weights = _rule(Curve(level, delay, fresh), x, np.array([q]), FULL)
    *parts, exponent = Jet.inputs([level, delay, fresh, x])
    exponent = exponent * s
    decay, (m0, m1, m2, m3) = np.exp(-exponent.value), _moments(exponent.value)
    so_far = Cycle(
        s,
        exponent.through(decay, -decay, decay),
        exponent.through(m0, -m1, m2),
        exponent.through(m0 - m1, m2 - m1, m2 - m3),
    )
    return _totals(Curve(*parts), q, s, weights, so_far, _chance_jet)


def _at(which: int, by: tuple[int, ...], *arguments: float) -> float:
    jet = _jets(*arguments)[which]
    return float((jet.value, jet.first, jet.second)[len(by)][by])


def _range(which: int, lows: list[Any], highs: list[Any]) -> tuple[Any, Any]:
    """Where demand is not negative, a cycle is at most 1 long, and each order adds at most 1; the last has no wait.

    A box that is a point but for rounding has the point's value. The streams of orders at two points of it differ with
    a chance of at most ∫|Δλ|, which bounds the rest.
    """
    low, high, name = np.array(lows), np.array(highs), Totals._fields[which]
    least = np.zeros(low.shape[1])
    most = least + 1.0 if name == "length" else high[-1] - (name == "stock")
    widths = high - low
    differ = widths[:3].sum(axis=0) + (1 + np.abs(high[2])) * widths[3]
    if len(points := np.flatnonzero((differ < 1e-6) & (widths[4] == 0) & (low[3] >= 0) & (low[4] >= 1))):
        value = totals(Curve(*low[:3, points]), *low[3:, points])[which]
        error = 1e-12 * np.abs(value) + 2 * most[points] * differ[points]
        least[points], most[points] = value - error, value + error
    return least, most


SPECIALS = Totals(
    *(Special(f"hybrid_{name}", 4, (), partial(_at, i), partial(_range, i)) for i, name in enumerate(Totals._fields))
)
