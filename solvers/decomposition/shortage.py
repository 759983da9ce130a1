"""Whether the limits can be met at all. With the objective left out, a negative bound proves that they cannot."""

import math
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.bounds import decay_allowed
from freshload.formulation.extension import BUILT_IN
from freshload.solvers.decomposition.market import Boxes, Market
from freshload.solvers.decomposition.parts import Limit, Network, Part
from freshload.solvers.decomposition.recovery import SMALL
from freshload.solvers.decomposition.separation import Separated, Term
from freshload.solvers.translation.problem import Array

MOST_ROUNDS = 30
CLOSE = 1e-7  # of a lane's typical use: how far each bound may lie above the best plan
ROUGH = 1e-3  # the same in a large network, unless the shortage is smaller
CLEAR = 1e-9  # of the same: a shortage that the check of a plan would not forgive
MOST_NAMED = 10


class Shortage(NamedTuple):
    """Limits that no known plans meet, in words. It is `proven` if no plans at all do."""

    words: str
    proven: bool


def _reachable(limit: Limit, total: float, upward: bool) -> float:
    """The next value that a sum of whole numbers can take, unless it has one up to rounding."""
    if not limit.unit or not math.isfinite(total):
        return total
    units, hair = total / limit.unit, 1e-6 * max(abs(total) / limit.unit, 1.0)
    return limit.unit * (math.ceil(units - hair) if upward else math.floor(units + hair))


def _need(network: Network, prices: Array, k: int, bound: float, estimate: float) -> str:
    """What limit k would have to be, by the bound and by the best plans, if the others stayed as they are."""
    limit, above = network.limits[k], prices[k] > 0
    end = limit.high if above else limit.low
    least, found = (limit.constant + _reachable(limit, end - value / prices[k], above) for value in (bound, estimate))
    least = 0.0 if abs(least) < 1e-6 * abs(end) else least
    stated = f"{limit.name} {'allows' if above else 'asks for'} {end + limit.constant:.10g}"
    if not bound < 0:
        return f"{stated}, and the {'least' if above else 'most'} that was found is {found:.7g}"
    proven = f"{stated}, but the lanes {'need at least' if above else 'can give at most'} {least:.7g}"
    return proven if math.isclose(least, found, rel_tol=1e-4) else f"{proven} (the best plans found give {found:.7g})"


def _listed(items: list[str], joint: str) -> str:
    more = [f"{len(items) - MOST_NAMED:,} more"] * (len(items) > MOST_NAMED)
    return joint.join(items[:MOST_NAMED] + more)


def _must_cool(lane: Any, part: Part, terms: list[Term]) -> bool | None:
    """Whether U3 forces the terms above 0, or None unless they are the lane's spend on fresh-keeping."""
    problem, (own, p) = part.problem, part.problem.lanes[0]
    is_spend = all(weight > 0 and e is lane.component("fresh_keeping") and hasattr(e, BUILT_IN) for weight, e in terms)
    if not is_spend or not problem.holds(own, "U2"):
        return None
    return problem.holds(own, "U3") and not own.decided and any((p.A, p.B, p.C)) and p.L * p.rho >= decay_allowed(p)


def evident_shortage(lanes: list[Any], found: Separated, network: Network) -> str | None:
    """What prices cannot show: ends with no room between them, and a budget of 0, which short cycles approach."""
    for limit, (_, total) in zip(network.limits, found.limits, strict=True):
        if limit.low > limit.high:
            return f"no value of the sum in {limit.name} lies between its ends"
        if limit.high > 0:
            continue
        needs = {lanes[i].name: _must_cool(lanes[i], network.parts[i], own) for i, own in total.terms.items()}
        if None in needs.values():
            continue
        stated = f"{limit.name} allows {limit.high + limit.constant:.10g}, but the lanes need"
        if names := _listed([name for name, need in needs.items() if need], ", "):
            return f"{stated} more than {limit.constant:.10g}, since U3 cannot be met without fresh-keeping in {names}"
        if limit.high < 0:
            return f"{stated} at least {limit.constant:.10g}"
    return None


class _Trial:
    def __init__(self, market: Market, network: Network, boxes: Boxes) -> None:
        self.market, self.network, self.boxes = market, network, boxes
        self.penalties = market.units.share / market.units.uses
        self.size = market.units.share * len(market.parts)

    def estimate(self, prices: Array) -> float:
        self.market.ask(0.0, prices, self.boxes)
        return self.market.estimate(self.network, 0.0, prices, self.boxes)

    def bound(self, prices: Array) -> float:
        missing = -self.market.estimate(self.network, 0.0, prices, self.boxes) / self.size
        share = CLOSE if len(self.market.parts) <= SMALL else min(max(missing / 10, CLOSE), ROUGH)
        return self.market.bound(self.network, 0.0, prices, self.boxes, share * self.size) + CLEAR * self.size

    def alone(self, excess: Array) -> Shortage | None:
        """The limits that are out of reach even on their own."""
        needs: dict[bool, list[str]] = {True: [], False: []}
        for k in np.flatnonzero(excess).tolist():
            prices = np.where(np.arange(len(excess)) == k, np.sign(excess) * self.penalties, 0.0)
            if self.estimate(prices) < -CLEAR * self.size:
                bound, estimate = self.bound(prices), self.estimate(prices)
                if estimate < -CLEAR * self.size:
                    needs[bound < 0].append(_need(self.network, prices, k, bound, estimate))
        return Shortage(_listed(needs[True] or needs[False], "; "), bool(needs[True])) if any(needs.values()) else None

    def together(self, prices: Array, bound: float) -> Shortage:
        involved = np.flatnonzero(np.abs(prices) > 1e-9 * self.penalties).tolist()
        first = max(involved, key=lambda k: abs(prices[k]) / self.penalties[k], default=0)
        need = _need(self.network, prices, first, bound, self.estimate(prices))
        others = _listed([self.network.limits[k].name for k in involved if k != first], ", ")
        return Shortage(f"with {others} met, {need}" if others else need, bound < 0)


def shortage(market: Market, network: Network, boxes: Boxes) -> Shortage | None:
    """Generates plans until some mixture of them meets the limits, and then returns None."""
    trial = _Trial(market, network, boxes)
    for attempt in range(MOST_ROUNDS):
        mixture = market.mix(network, 0.0, boxes, trial.penalties)
        if not mixture.excess.any():
            return None
        if not attempt and not boxes:
            if found := trial.alone(mixture.excess):
                return found
            continue
        # Any negative bound is a proof, but one near the mixture's value also tells how much is missing.
        wanted = mixture.value * (0.1 if boxes else 0.99)
        if trial.estimate(mixture.prices) < wanted:
            bound = trial.bound(mixture.prices)
            if trial.estimate(mixture.prices) < wanted:
                return trial.together(mixture.prices, bound)
    return trial.together(mixture.prices, trial.bound(mixture.prices))
