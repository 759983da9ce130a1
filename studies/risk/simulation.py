"""A plan under Poisson orders, each one drawn, priced and costed on its own.

No simulated figure rests on Eqs. 6 to 10 or on a policy's formula, so a simulation is an independent check of them.
"""

import html
import math
import numbers
import textwrap
from collections import Counter
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from freshload.formulation import Plan
from freshload.formulation.bounds import margins
from freshload.formulation.plan import TOLERANCE
from freshload.formulation.poisson import vehicles_for
from freshload.solvers.result import Result
from freshload.solvers.result.typesetting import WIDTH, in_words
from freshload.studies.pictures.single_plan import lane_changes, single_plan
from freshload.studies.risk import orders

FEWEST_CYCLES = 100  # with fewer, a normal interval is too narrow
USUAL_CYCLES = 100_000
USUAL_ORDERS = 20_000_000
MOST_ORDERS = 1e11
MOST_PRINTED_COUNTS = 12


@dataclass(frozen=True)
class Simulation:
    """What `cycles` cycles of a plan earned. Profit is per unit time; `vehicles` maps a count to its share of cycles.

    `interval` is the confidence interval of `mean_profit`. `spread` is the standard deviation of one cycle's profit,
    and `worst` and `best` are its extremes. Where cycles differ in length, the mean is total profit over total time,
    and the spread is that of a cycle's profit beyond the mean rate, over the mean length. `notes` say what of the
    user's model the figures leave out.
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
    mean_length: float = math.nan
    mean_wait: float = math.nan
    early_share: float = 0.0  # of cycles that ended at the q-th order
    decided: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """One that an earlier release pickled lacks the later fields."""
        vars(self).update({"decided": {}} | state)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as values that strict JSON can hold."""
        return vars(self) | {"plan": self.plan.to_dict()}

    def __str__(self) -> str:
        plan, (low, high) = self.plan, self.interval
        whose = " in the base model" * bool(self.notes)
        lines = [
            _heading(plan, self.decided),
            f"{self.cycles:,} cycles, seed {self.seed}",
            *(textwrap.fill(f"Note: {note}", WIDTH) for note in self.notes),
            "",
            f"Profit per unit time{whose}",
            f"  simulated mean  {self.mean_profit:.7g}  ({100 * self.confidence:g}% interval {low:.7g} to {high:.7g})",
            f"  exact mean      {plan.expected_profit:.7g}",
            *[f"  Eq. 10          {plan.profit:.7g}"] * (plan.policy == "paper"),
            f"  one cycle       standard deviation {self.spread:.6g}, from {self.worst:.6g} to {self.best:.6g}",
            f"  loss            in {_percent(self.loss_share)} of cycles",
            "",
            f"Orders per cycle  {self.mean_orders:.6g}  (exact {plan.quantity:.6g})",
            *self._by_policy(),
            "",
            f"Vehicles needed{whose}",
        ]
        return "\n".join(lines + _histogram(self.vehicles))

    def __repr__(self) -> str:
        low, high = self.interval
        return f"<Simulation of {self.cycles:,} cycles: mean_profit={self.mean_profit:.7g} ({low:.7g} to {high:.7g})>"

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(str(self))}</pre>'

    def _by_policy(self) -> list[str]:
        plan = self.plan
        if plan.policy == "paper":
            exact = _percent(plan.overflow_chance)
            return [f"Overflow          in {_percent(self.overflow_share)} of cycles  (exact {exact})"]
        early = [
            f"Left early        in {_percent(self.early_share)} of cycles  (exact {_percent(plan.early_chance)})",
            f"Cycle length      {self.mean_length:.6g}  (exact {plan.mean_length:.6g})",
        ]
        wait = f"Wait of an order  {self.mean_wait:.6g}  (exact {plan.mean_wait:.6g})"
        return [*early * (plan.policy == "hybrid"), wait]


def _heading(plan: Plan, decided: dict[str, float]) -> str:
    figures = [f"T = {plan.T:.6g}", f"C_f = {plan.C_f:.6g}"]
    figures += [f"vehicles = {plan.vehicles}"] * (plan.policy == "paper")
    figures += [f"dispatch_at = {plan.dispatch_at}"] * (plan.policy == "hybrid")
    figures += [f"{name} = {value:.6g} (decided)" for name, value in decided.items()]
    return f"Plan{f' under policy {plan.policy}' * (plan.policy != 'paper')}: {', '.join(figures)}"


def left_out(source: Plan | Result) -> tuple[str, ...]:
    """What of the user's model a simulation does not follow. An added cost is one of means, so no order can bear it."""
    if isinstance(source, Plan):
        return ()
    own, notes = lane_changes(source), []
    if source.changes.own_objective:
        value = "" if source.objective is None else f" Your objective at this plan is {source.objective:.7g}."
        notes.append(f"the costs and terms that your extension adds or changes are not included here.{value}")
    if changed := [curve for curve in ("price", "demand", "quality") if own.alters(curve)]:
        notes.append(f"orders follow the base model's {in_words(changed)}, and not your rewritten expressions.")
    if "capacity" in own.dropped:
        notes.append("vehicles here are the base model's, of size mu and cost K_d, and not those of your extension.")
    return tuple(notes)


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


class _Moments:
    """The means and the sums of products of the cycles' profits and lengths, pooled as Chan et al. do."""

    def __init__(self) -> None:
        self.count, self.means, self.products = 0, np.zeros(2), np.zeros((2, 2))

    def add(self, pairs: Any) -> None:
        size, means = pairs.shape[1], pairs.mean(axis=1)
        shift, centred, share = means - self.means, pairs - means[:, None], size / (self.count + size)
        self.products += centred @ centred.T + np.outer(shift, shift) * self.count * share
        self.count, self.means = self.count + size, self.means + shift * share

    @property
    def ratio(self) -> float:
        return float(self.means[0] / self.means[1])

    @property
    def spread(self) -> float:
        """The standard deviation of profit - ratio·length, over the mean length: by the delta method, the ratio's."""
        weights = np.array([1.0, -self.ratio]) / self.means[1]
        return math.sqrt(max(weights @ self.products @ weights, 0.0) / (self.count - 1))


def draws_per_cycle(plan: Plan) -> float:
    """About how many arrivals one cycle takes to simulate."""
    return max(orders.ceiling(plan) * plan.mean_length, 1.0)


def _checked_cycles(plan: Plan, cycles: int | None) -> int:
    per_cycle = draws_per_cycle(plan)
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
    """Draw non-stationary Poisson orders for a plan, end each cycle as its policy says, and hire the vehicles needed.

    `cycles` defaults to 100,000, or to as many as hold about 20 million orders if that is fewer. Memory does not grow
    with the number of cycles or of orders. The same seed gives the same figures.

    >>> from freshload.data import example
    >>> from freshload.formulation import evaluate
    >>> run = simulate(evaluate(example(), T=0.41, C_f=4.73), 10_000, seed=1)
    >>> run.interval[0] < run.plan.expected_profit < run.interval[1]
    True
    """
    source, plan = plan, single_plan(plan, "simulate")
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must be between 0 and 1, such as 0.95, not {confidence}")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")
    if margins(plan.params, plan.T, plan.C_f, "exact")["U2"] < -TOLERANCE:
        raise ValueError("this plan breaks U2: its demand rate is negative in part of the cycle, so it has no orders")
    cycles, p, rng = _checked_cycles(plan, cycles), plan.params, np.random.default_rng(seed)

    moments, order_count, waited = _Moments(), 0.0, 0.0
    worst, best, losses, early = math.inf, -math.inf, 0, 0
    tally: Counter[int] = Counter()
    for done in range(0, cycles, orders.BLOCK):
        drawn = orders.draw(plan, min(orders.BLOCK, cycles - done), rng)
        hired = vehicles_for(drawn.orders, p.mu)
        profits = drawn.margins - (p.C_h + plan.C_f) * drawn.waits - p.K_w - p.K_d * hired
        moments.add(np.array([profits, drawn.lengths]) / plan.T)
        rates = profits / drawn.lengths
        worst, best = min(worst, float(rates.min())), max(best, float(rates.max()))
        losses, early = losses + int((profits < 0).sum()), early + int((drawn.lengths < plan.T).sum())
        order_count, waited = order_count + float(drawn.orders.sum()), waited + float(drawn.waits.sum())
        tally.update({int(n): int(times) for n, times in zip(*np.unique(hired, return_counts=True), strict=True)})

    half = -NormalDist().inv_cdf((1 - confidence) / 2) * moments.spread / math.sqrt(cycles)
    decisions = source.decisions if isinstance(source, Result) else {}
    return Simulation(
        plan=plan,
        cycles=cycles,
        seed=int(seed),
        confidence=confidence,
        mean_profit=moments.ratio,
        interval=(moments.ratio - half, moments.ratio + half),
        spread=moments.spread,
        worst=worst,
        best=best,
        loss_share=losses / cycles,
        mean_orders=order_count / cycles,
        overflow_share=sum(times for count, times in tally.items() if count > plan.vehicles) / cycles,
        vehicles={count: tally[count] / cycles for count in sorted(tally)},
        mean_length=float(moments.means[1]) * plan.T,
        mean_wait=waited / max(order_count, 1.0),
        early_share=early / cycles,
        decided={name: decision.value for name, decision in decisions.items()},
        notes=left_out(source),
    )
