"""A plan under Poisson orders, each one drawn, priced and costed on its own.

Nothing here uses Eqs. 6 to 10, so a simulation is an independent check of them.
"""

import math
import numbers
from collections import Counter
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from freshload.formulation import Plan, curves
from freshload.formulation.bounds import margins
from freshload.formulation.plan import TOLERANCE
from freshload.formulation.poisson import vehicles_for
from freshload.solvers.result import Result
from freshload.studies.pictures.single_plan import single_plan

BLOCK = 1 << 16  # the most cycles, and the most orders, in memory at once
FEWEST_CYCLES = 100  # with fewer, a normal interval is too narrow
USUAL_CYCLES = 100_000
USUAL_ORDERS = 20_000_000
MOST_ORDERS = 1e11
MOST_PRINTED_COUNTS = 12


@dataclass(frozen=True)
class Simulation:
    """What `cycles` cycles of a plan earned. Profit is per unit time; `vehicles` maps a count to its share of cycles.

    `interval` is the confidence interval of `mean_profit`. `spread` is the standard deviation of one cycle's profit,
    and `worst` and `best` are its extremes.
    """

    plan: Plan
    cycles: int
    seed: int
    confidence: float
    mean_profit: float
    interval: tuple[float, float]
    spread: float
    worst: float
    best: float
    loss_share: float
    mean_orders: float
    overflow_share: float
    vehicles: dict[int, float]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as values that strict JSON can hold."""
        return vars(self) | {"plan": self.plan.to_dict()}

    def __str__(self) -> str:
        plan, (low, high) = self.plan, self.interval
        lines = [
            f"Plan: T = {plan.T:.6g}, C_f = {plan.C_f:.6g}, vehicles = {plan.vehicles}",
            f"{self.cycles:,} cycles, seed {self.seed}",
            "",
            "Profit per unit time",
            f"  simulated mean  {self.mean_profit:.7g}  ({100 * self.confidence:g}% interval {low:.7g} to {high:.7g})",
            f"  exact mean      {plan.expected_profit:.7g}",
            f"  Eq. 10          {plan.profit:.7g}",
            f"  one cycle       standard deviation {self.spread:.6g}, from {self.worst:.6g} to {self.best:.6g}",
            f"  loss            in {_percent(self.loss_share)} of cycles",
            "",
            f"Orders per cycle  {self.mean_orders:.6g}  (exact {plan.quantity:.6g})",
            f"Overflow          in {_percent(self.overflow_share)} of cycles  (exact {_percent(plan.overflow_chance)})",
            "",
            "Vehicles needed",
        ]
        return "\n".join(lines + _histogram(self.vehicles))


def _percent(share: float) -> str:
    return "<0.01%" if 0 < share < 1e-4 else f"{share:.2%}"


def _histogram(shares: dict[int, float]) -> list[str]:
    first, last = min(shares), max(shares)
    width = math.ceil((last - first + 1) / MOST_PRINTED_COUNTS)
    lines = []
    for low in range(first, last + 1, width):
        share = sum(part for count, part in shares.items() if low <= count < low + width)
        label = f"{low}" if width == 1 else f"{low}-{low + width - 1}"
        lines.append(f"  {label:<15} {_percent(share):>7}  {'#' * round(40 * share)}".rstrip())
    return lines


def _ceiling(plan: Plan) -> float:
    """A rate that demand never passes during the cycle: each of its terms at its own largest."""
    demand = curves.demand(plan.params)
    return max(0.0, *(demand.at(wait, decay) for wait in (0.0, plan.T) for decay in (1.0, _decay(plan, plan.T))))


def _decay(plan: Plan, t: Any) -> Any:
    return np.exp(-t / plan.alpha)


def _draw(plan: Plan, cycles: int, rng: np.random.Generator) -> tuple[Any, Any]:
    """Each cycle's order count, and what its orders earn. A steady stream at the ceiling is thinned to demand."""
    p, ceiling = plan.params, _ceiling(plan)
    ends = np.cumsum(rng.poisson(ceiling * plan.T, cycles))
    orders, earnings = np.zeros(cycles), np.zeros(cycles)
    for first in range(0, ends[-1], BLOCK):
        in_block: Any = np.diff(np.clip(ends, first, first + BLOCK), prepend=first)
        owner = np.repeat(np.arange(cycles), in_block)
        t = rng.uniform(0.0, plan.T, owner.size)
        wait, decay = plan.T - t, _decay(plan, t)
        placed = rng.uniform(0.0, ceiling, owner.size) < curves.demand(p).at(wait, decay)
        margin = curves.price(p).at(wait, decay) - p.C_w - p.C_d * p.L - (p.C_h + plan.C_f) * wait
        orders += np.bincount(owner, placed, cycles)
        earnings += np.bincount(owner, placed * margin, cycles)
    return orders, earnings


def _checked_cycles(plan: Plan, cycles: int | None) -> int:
    per_cycle = max(_ceiling(plan) * plan.T, 1.0)
    if cycles is None:
        cycles = max(FEWEST_CYCLES, min(USUAL_CYCLES, int(USUAL_ORDERS / per_cycle)))
    if not isinstance(cycles, numbers.Integral) or cycles < FEWEST_CYCLES:
        raise ValueError(f"cycles must be a whole number of at least {FEWEST_CYCLES}, not {cycles!r}")
    if cycles * per_cycle > MOST_ORDERS:
        raise ValueError(
            f"{cycles:,} cycles of about {plan.quantity:.3g} orders are too many to draw one by one (the limit is "
            f"{MOST_ORDERS:.0e} orders); the plan's exact expected profit is {plan.expected_profit:.7g}"
        )
    return int(cycles)


def simulate(plan: Plan | Result, cycles: int | None = None, *, seed: int = 0, confidence: float = 0.95) -> Simulation:
    """Draw non-stationary Poisson orders for a plan, and hire in each cycle the vehicles that its orders need.

    `cycles` defaults to 100,000, or to as many as hold about 20 million orders if that is fewer. Memory does not grow
    with the number of cycles or of orders. The same seed gives the same figures.

    >>> from freshload.data import example
    >>> from freshload.formulation import evaluate
    >>> run = simulate(evaluate(example(), T=0.41, C_f=4.73), 10_000, seed=1)
    >>> run.interval[0] < run.plan.expected_profit < run.interval[1]
    True
    """
    plan = single_plan(plan, "simulate")
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must be between 0 and 1, such as 0.95, not {confidence}")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")
    if margins(plan.params, plan.T, plan.C_f, "exact")["U2"] < -TOLERANCE:
        raise ValueError("this plan breaks U2: its demand rate is negative in part of the cycle, so it has no orders")
    cycles, p, rng = _checked_cycles(plan, cycles), plan.params, np.random.default_rng(seed)

    mean = squares = order_count = 0.0
    worst, best, losses = math.inf, -math.inf, 0
    tally: Counter[int] = Counter()
    for done in range(0, cycles, BLOCK):
        size = min(BLOCK, cycles - done)
        orders, earnings = _draw(plan, size, rng)
        hired = vehicles_for(orders, p.mu)
        profits = (earnings - p.K_w - p.K_d * hired) / plan.T
        shift = float(profits.mean()) - mean  # the pooled mean and sum of squares, as Chan et al. update them
        squares += float(profits.var()) * size + shift**2 * done * size / (done + size)
        mean += shift * size / (done + size)
        worst, best = min(worst, float(profits.min())), max(best, float(profits.max()))
        losses += int((profits < 0).sum())
        order_count += float(orders.sum())
        tally.update({int(n): int(times) for n, times in zip(*np.unique(hired, return_counts=True), strict=True)})

    spread = math.sqrt(squares / (cycles - 1))
    half = -NormalDist().inv_cdf((1 - confidence) / 2) * spread / math.sqrt(cycles)
    return Simulation(
        plan=plan,
        cycles=cycles,
        seed=int(seed),
        confidence=confidence,
        mean_profit=mean,
        interval=(mean - half, mean + half),
        spread=spread,
        worst=worst,
        best=best,
        loss_share=losses / cycles,
        mean_orders=order_count / cycles,
        overflow_share=sum(times for count, times in tally.items() if count > plan.vehicles) / cycles,
        vehicles={count: tally[count] / cycles for count in sorted(tally)},
    )
