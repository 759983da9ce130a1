"""Draws the Poisson orders of many cycles, and prices and costs each one from the curves at its own time."""

import math
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation import Plan, curves

BLOCK = 1 << 16  # the most cycles, and the most orders, in memory at once


class Cycles(NamedTuple):
    """An array of each: the cycles' lengths, their orders, and the orders' summed margins and summed waits."""

    lengths: Any
    orders: Any
    margins: Any
    waits: Any


def ceiling(plan: Plan) -> float:
    """A rate that demand never passes during the cycle: each of its terms at its own largest."""
    demand = curves.demand(plan.params)
    return max(0.0, *(demand.at(wait, decay) for wait in (0.0, plan.T) for decay in (1.0, _decay(plan, plan.T))))


def _decay(plan: Plan, t: Any) -> Any:
    return np.exp(-t / plan.alpha)


def _thinned(plan: Plan, t: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    """Which arrivals of a steady stream at the ceiling are orders, and each one's price less handling and delivery."""
    p, quoted, decay = plan.params, plan.T - t, _decay(plan, t)
    placed = rng.uniform(0.0, ceiling(plan), t.shape) < curves.demand(p).at(quoted, decay)
    return placed, curves.price(p).at(quoted, decay) - p.C_w - p.C_d * p.L


def _to_deadline(plan: Plan, cycles: int, rng: np.random.Generator) -> Cycles:
    ends = np.cumsum(rng.poisson(ceiling(plan) * plan.T, cycles))
    orders, margins, waits = np.zeros((3, cycles))
    for first in range(0, ends[-1], BLOCK):
        in_block: Any = np.diff(np.clip(ends, first, first + BLOCK), prepend=first)
        owner = np.repeat(np.arange(cycles), in_block)
        t = rng.uniform(0.0, plan.T, owner.size)
        placed, margin = _thinned(plan, t, rng)
        orders += np.bincount(owner, placed, cycles)
        margins += np.bincount(owner, placed * margin, cycles)
        waits += np.bincount(owner, placed * (plan.T - t), cycles)
    return Cycles(np.full(cycles, plan.T), orders, margins, waits)


def _to_threshold(plan: Plan, q: int, cycles: int, rng: np.random.Generator) -> Cycles:
    """Every open cycle takes its next few arrivals in turn, until its q-th order or its deadline."""
    clock, orders, margins, times = np.zeros((4, cycles))
    lengths, rate = np.full(cycles, plan.T), ceiling(plan)
    live = np.arange(cycles if rate else 0)
    while len(live):
        count = max(1, min(BLOCK // len(live), math.ceil(min(rate * plan.T, q))))
        t = clock[live, None] + rng.exponential(1 / rate, (len(live), count)).cumsum(axis=1)
        placed, margin = _thinned(plan, t, rng)
        placed &= t <= plan.T
        placed &= orders[live, None] + placed.cumsum(axis=1) <= q
        orders[live] += placed.sum(axis=1)
        margins[live] += (placed * margin).sum(axis=1)
        times[live] += (placed * t).sum(axis=1)
        clock[live], full = t[:, -1], orders[live] == q
        lengths[live[full]] = (placed * t)[full].max(axis=1)
        live = live[~full & (t[:, -1] <= plan.T)]
    return Cycles(lengths, orders, margins, orders * lengths - times)


def draw(plan: Plan, cycles: int, rng: np.random.Generator) -> Cycles:
    """Cycles that end as the plan's policy says."""
    if plan.dispatch_at is None:
        return _to_deadline(plan, cycles, rng)
    return _to_threshold(plan, plan.dispatch_at, cycles, rng)
