"""Bounds, for each threshold q at once, what a cycle earns beyond a target rate z (docs/policies.md, "The proof").

With w = λ·(margin - K_d/μ) - z, h = C_h + C_f and P_n the Poisson chances of mean Λ(t), that surplus is

    Σ over n < q of ∫ P_n·(w - h·n) dt over [0, T]  -  K_w  -  K_d·(the mean unused share of the last vehicle).

Profit is at most z just where it is at most 0. Results have a row for each box, and a column for each q from 1.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.curves import demand
from freshload.formulation.decay import g1, gauss
from freshload.formulation.poisson import never_reached, reach, vehicles_for
from freshload.solvers.dispatching.regions import ROUNDING, Affine, Boxes, decayed, margin, most_earned

DEVIATIONS = 8.5  # a count this far below its mean has a chance under 1e-15
STEPS = np.array([DEVIATIONS, 6.0, 4.5, 3.5, 2.5, 1.5])[:, None, None]  # of a staircase over e^(-d²/4)
RISES = np.diff([0.0, *np.exp(-(STEPS.ravel()[1:] ** 2) / 4), 1.0])[:, None, None]
NODES_PER_UNIT = 4.0  # of √Λ, in which each P_n is a bump of width 1/2
FRACTIONS = np.geomspace(1e-7, 1.0, 121)  # of the least T, where the quadrature may end


class Extent(NamedTuple):
    """The thresholds up to `most` speak for all. If they are not `whole`, that is so but for the last vehicle."""

    most: Any
    whole: Any


def extent(boxes: Boxes, z: float) -> Extent:
    """Waiting for one more order gains nothing once h·n exceeds what orders bring, or n is out of reach."""
    p, holding = boxes.p, boxes.least_holding + 1e-300
    rates, best = boxes.between(0.0, boxes.T_high)
    unpaid, paid = (np.maximum(most_earned(rates, best - each) - z, 0.0) / holding for each in (0.0, p.K_d / p.mu))
    whole = np.minimum(np.floor(unpaid) + 1, never_reached(boxes.loads[1]))
    enough = np.ceil(paid + np.sqrt(2 * p.K_d * rates[1] / holding) + reach(paid))
    return Extent(np.minimum(whole, enough)[:, 0], (whole <= enough)[:, 0])


def quadrature(boxes: Boxes, most: Any) -> tuple[Any, Any]:
    """For each box, the time up to which the first `most` orders can be awaited, and the nodes needed up to there."""
    certain = (DEVIATIONS / 2 + np.sqrt(DEVIATIONS**2 / 4 + most[:, None])) ** 2
    passed = boxes.count_by(boxes.T_low * FRACTIONS)[0] >= certain
    end = boxes.T_low * np.where(passed, FRACTIONS, 1.0).min(axis=1, keepdims=True)
    (low, high), _ = boxes.between(0.0, end)
    steepness = np.sqrt(high * end * np.fmin(high / low, 4.0))  # mean demand so far is at least a quarter of λ(t)
    decay = np.sqrt(boxes.k_range[1] * end)
    return end, np.ceil(NODES_PER_UNIT * (steepness + decay) + 12)[:, 0]


@cache
def _log_terms(count: int) -> Any:
    return np.array([(n, -1.0, -math.lgamma(n + 1)) for n in range(count)]).T.copy()


def _chances(means: Any, count: int) -> Any:
    """P_n for n below `count`, along a new last axis."""
    means = np.maximum(means, 1e-300)
    terms = _log_terms(1 << count.bit_length())[:, :count]
    logs = np.stack((np.log(means), means, np.ones_like(means)), axis=-1).reshape(-1, 3) @ terms
    np.maximum(logs, -200.0, out=logs)  # subnormal numbers are slow
    return np.exp(logs, out=logs).reshape(*means.shape, count)


def _slope(chances: Any) -> Any:
    """The derivative by the mean: P_(n-1) - P_n."""
    slope = -chances
    slope[..., 1:] += chances[..., :-1]
    return slope


def _remainders(count: Affine, w: Affine, h: Affine) -> Any:
    """At each node, the most by which the sum over n < q differs from its tangent plane, whatever q is."""
    offset = np.maximum(-count.centre, 0.0)  # the plane touches at a mean that is not negative
    moved, low, high = count.radius + offset, np.maximum(count.centre - count.radius, 0.0), count.centre + count.radius
    high = np.maximum(high, 0.0)
    size = np.maximum(np.abs(w.centre - h.centre * low), np.abs(w.centre - h.centre * high))
    size = np.maximum(size, np.abs(w.centre)) + np.abs(h.centre) * (np.sqrt(high) + 2)
    first, second = np.minimum(2.0, low**-0.5), np.minimum(4.0, math.sqrt(2) / low)
    mixed = w.radius * first + h.radius * (1 + np.sqrt(high))
    return size * (first * (count.error + offset) + second * moved**2 / 2) + moved * mixed


def _from_reach(amounts: Any, least_count: Any, most: int) -> Any:
    """Sums the nodes' remainders for each q. Each shrinks as √P(N < q), which is at most e^(-d²/4) at d deviations."""
    first = np.clip(least_count - STEPS * np.sqrt(least_count), 0, most).astype(int)
    places = first + (most + 1) * np.arange(len(amounts))[:, None]
    sums = np.bincount(places.ravel(), (amounts * RISES).ravel(), len(amounts) * (most + 1))
    return sums.reshape(-1, most + 1)[:, :-1].cumsum(axis=1)


def _before_least_T(boxes: Boxes, z: float, h: Affine, most: int, end: Any, nodes: int) -> Affine:
    """The integral up to the box's least T, with nodes even in √t."""
    p, rule, T, k = boxes.p, gauss(nodes), boxes.T, boxes.k
    t, weights = end * rule.nodes**2, end * (2 * rule.nodes * rule.g1)
    decay = (k * t).through(decayed)
    count = demand(p).at(T - t / 2, (k * t).through(g1)) * t
    earned = demand(p).at(T - t, decay) * (margin(p).at(T - t, decay) - p.K_d / p.mu)
    rounding = ROUNDING * (np.abs(earned.centre) + abs(z) + h.centre * (most - 1))
    w = Affine(earned.centre + earned.error + rounding - z, earned.by_T, earned.by_k)  # a plane above the true w

    factors = [1.0, w.centre, w.by_T, w.by_k, count.by_T, count.by_T * w.centre, count.by_k, count.by_k * w.centre]
    sums = np.stack([weights * factor for factor in factors], axis=1) @ _chances(count.centre, most)
    time, gain, gain_by_T, gain_by_k = sums[:, :4].swapaxes(0, 1)
    time_by_T, shift_by_T, time_by_k, shift_by_k = _slope(sums[:, 4:]).swapaxes(0, 1)
    n = np.arange(most)
    terms = (
        gain - h.centre * n * time,
        gain_by_T + shift_by_T - h.centre * n * time_by_T,
        gain_by_k + shift_by_k - n * (h.centre * time_by_k + h.by_k * time),
    )
    remainders = _from_reach(weights * _remainders(count, w, h), np.maximum(count.centre - count.radius, 0.0), most)
    centre, by_T, by_k = (term.cumsum(axis=1) for term in terms)
    return Affine(centre, by_T, by_k, remainders)


def _after_least_T(boxes: Boxes, z: float, most: int) -> Affine:
    """The rest of the integral. The sum over n < q has no peak inside a range of Λ, so its ends bound it."""
    p, h = boxes.p, boxes.least_holding
    rates, best = boxes.between(boxes.T_low, boxes.T_high)
    earned = most_earned(rates, best - p.K_d / p.mu)
    gains = earned + ROUNDING * (np.abs(earned) + abs(z)) - z - h * np.arange(most)
    ends = _chances(np.array([boxes.count_by(boxes.T_low)[0], boxes.loads[1]])[..., 0], most)
    return (boxes.T - boxes.T_low) * (ends * gains).cumsum(axis=-1).max(axis=0)  # type: ignore[no-any-return]


def _unused(boxes: Boxes, most: int) -> Affine:
    """A plane under the mean unused share of the last vehicle: Taylor's in Q, or else a level one."""
    p, T, (least, greatest) = boxes.p, boxes.T, boxes.loads
    load = T * demand(p).at(T * 0.5, (boxes.k * T).through(g1))
    hires = np.diff(vehicles_for(np.arange(most + 1.0), p.mu))
    chances = _chances(np.array([load.centre, least, greatest])[..., 0], most)
    beyond = 1 - chances.cumsum(axis=-1)
    level = np.maximum((hires * beyond[1] - beyond[2] / p.mu).cumsum(axis=1), 0.0)

    bends = _slope(chances[0])
    derivatives = (hires - 1 / p.mu) * np.array([beyond[0], chances[0], bends, _slope(bends)])
    value, first, second, third = derivatives.cumsum(axis=-1)
    fourth = np.minimum(8.0, math.sqrt(6) / np.minimum(least, load.centre) ** 2)
    moved = load.radius
    value += np.minimum(second, 0.0) * moved**2 / 2 - np.abs(third) * moved**3 / 6 - fourth * moved**4 / 24
    value -= np.abs(first) * load.error
    tilted = (value > level) & (load.centre > 0)
    first = np.where(tilted, first, 0.0)
    return Affine(np.where(tilted, value, level) - ROUNDING * hires.cumsum(), first * load.by_T, first * load.by_k)


def surplus(boxes: Boxes, z: float, limits: Extent, end: Any, nodes: int) -> Affine:
    """A plane above the surplus, up to the largest q of `limits`. `end` and `nodes` are from `quadrature`."""
    p, most = boxes.p, int(limits.most.max())
    own_last_vehicle = limits.whole[:, None] | (np.arange(1, most + 1) < limits.most[:, None])
    waste: Affine = _unused(boxes, most) * (p.K_d * own_last_vehicle)
    h = boxes.holding * (limits.most[:, None] > 1)  # with q = 1 nothing waits, and h may be without limit
    return _before_least_T(boxes, z, h, most, end, nodes) + _after_least_T(boxes, z, most) - waste - p.K_w


def highest(plane: Affine, rows: list[Affine]) -> Any:
    """The most that a plane reaches on its box, where no row is below zero. Each row is used on its own."""
    bound = plane.centre + plane.radius
    for row in rows:
        if (row.centre < row.radius).any():
            for weight in (-plane.by_T / row.by_T, -plane.by_k / row.by_k):
                tilted = plane + row * np.where((weight > 0) & np.isfinite(weight), weight, 0.0)
                bound = np.fmin(bound, tilted.centre + tilted.radius)
    return bound


def shortest_cycle(boxes: Boxes, most: int) -> Any:
    """The mean cycle lasts at least 1 - 1/e of T or of the time that q orders take, whichever is less."""
    (_, fastest), _ = boxes.between(0.0, boxes.T_high)
    return -math.expm1(-1) * np.minimum(boxes.T_low, np.arange(1, most + 1) / fastest)
