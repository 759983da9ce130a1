"""Whether the limits can be met at all. With the objective left out, a negative bound proves that they cannot."""

import math
from typing import NamedTuple

import numpy as np

from freshload.solvers.decomposition.market import Boxes, Market
from freshload.solvers.decomposition.parts import Network
from freshload.solvers.translation.problem import Array

MOST_ROUNDS = 30
CLOSE = 1e-7  # of a lane's typical use: how far each bound may lie above the best plan
CLEAR = 1e-9  # of the same: a shortage that the check of a plan would not forgive
MOST_NAMED = 10


class Shortage(NamedTuple):
    """Limits that no known plans meet, in words. It is `proven` if no plans at all do."""

    words: str
    proven: bool


def _need(network: Network, prices: Array, k: int, bound: float, estimate: float) -> str:
    """What limit k would have to be, by the bound and by the best plans, if the others stayed as they are."""
    limit, above = network.limits[k], prices[k] > 0
    end = limit.high if above else limit.low
    least, found = (end + limit.constant - value / prices[k] for value in (bound, estimate))
    if limit.step and math.isfinite(least) and math.isclose(least, round(least), rel_tol=1e-6):
        least = round(least)
    stated = f"{limit.name} {'allows' if above else 'asks for'} {end + limit.constant:.10g}"
    if not bound < 0:
        return f"{stated}, and the {'least' if above else 'most'} that was found is {found:.7g}"
    proven = f"{stated}, but the lanes {'need at least' if above else 'can give at most'} {least:.7g}"
    return proven if math.isclose(least, found, rel_tol=1e-4) else f"{proven} (the best plans found give {found:.7g})"


def _listed(items: list[str], joint: str) -> str:
    more = [f"{len(items) - MOST_NAMED:,} more"] * (len(items) > MOST_NAMED)
    return joint.join(items[:MOST_NAMED] + more)


class _Trial:
    def __init__(self, market: Market, network: Network, boxes: Boxes) -> None:
        self.market, self.network, self.boxes = market, network, boxes
        self.penalties = market.units.share / market.units.uses
        self.size = market.units.share * len(market.parts)

    def estimate(self, prices: Array) -> float:
        self.market.ask(0.0, prices, self.boxes)
        return self.market.estimate(self.network, 0.0, prices, self.boxes)

    def bound(self, prices: Array) -> float:
        return self.market.bound(self.network, 0.0, prices, self.boxes, CLOSE * self.size) + CLEAR * self.size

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
