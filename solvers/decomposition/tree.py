"""Branch and price: closes the gap between the best plan of a network and the bound from its prices."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freshload.solvers.decomposition.branching import halves
from freshload.solvers.decomposition.market import Boxes, Market
from freshload.solvers.decomposition.master import Mixture, signed
from freshload.solvers.decomposition.parts import Network, Totals
from freshload.solvers.decomposition.recovery import SMALL, Recovery, is_whole
from freshload.solvers.decomposition.shortage import Shortage, shortage
from freshload.solvers.translation.problem import Array

FIRST_PENALTY = 0.05  # at the first prices, a limit's use costs the lanes this share of what they earn
GROWTH = 4.0  # of a penalty, in each round in which its limit is passed
HIGHEST = 1e12  # no penalty grows by more than this
DOUBT_AFTER = 3  # such rounds, after which it may be asked whether the limits can be met at all
MOST_ROUNDS = 60  # for one branch
PATIENCE = 3_000  # the effort, or five times the number of lanes, within which the gap must halve


class Best(NamedTuple):
    """A checked plan for each lane, which together meet the limits. A gap is closed against `scale`."""

    xs: list[Array]
    totals: Totals
    scale: float


@dataclass(eq=False)
class Branch:
    """The plans within some boxes, a proven bound on them, and the prices to try first."""

    boxes: Boxes
    bound: float
    prices: Array


def _is_stalling(excesses: list[float]) -> bool:
    """Whether rising prices no longer seem to bring the lanes within the limits. Making sure is slow."""
    if len(excesses) <= DOUBT_AFTER:
        return False
    return len(excesses) > 3 * DOUBT_AFTER or excesses[-1] > 0.8 * excesses[-2]


class Tree:
    """Every plan lies in some branch, open or closed, so `bound` holds at whatever moment the search is stopped."""

    def __init__(self, market: Market, network: Network, gap: float, watch: Callable[[], None] = lambda: None) -> None:
        self.market, self.network, self.gap, self.watch = market, network, gap, watch
        self.root = Branch({}, math.inf, np.zeros(len(network.limits)))
        self.open: list[Branch] = [self.root]
        self.closed = -math.inf  # the highest bound of a closed branch
        self.best: Best | None = None
        self.prices: Array | None = None  # those of the whole network, once they have settled
        self.shortage: Shortage | None = None
        self.rounds, self.proof_seconds = 0, 0.0
        self.penalties = FIRST_PENALTY * market.units.share / market.units.uses

    @property
    def bound(self) -> float:
        return max([self.closed, *(branch.bound for branch in self.open)])

    @property
    def allowed(self) -> float:
        """The gap that was asked for, in the objective's units."""
        return self.gap * (self.best.scale if self.best else self.market.units.share * len(self.market.parts))

    @property
    def cutoff(self) -> float:
        """A branch is closed once its bound is no higher."""
        return self.best.totals.value + 0.9 * self.allowed if self.best else -math.inf

    def offer(self, xs: list[Array]) -> bool:
        """Keep these plans if they are the best so far. False if they break a limit."""
        totals = self.network.totals(xs)
        if not self.network.meets(totals):
            return False
        if self.best is None or totals.value > self.best.totals.value:
            self.best = Best(xs, totals, self.network.gap_scale(xs, totals.value))
            self.watch()
        return True

    def run(self) -> None:
        """Until the gap is closed, or no longer closes. Raises TimeoutError at the deadline."""
        patience, mark = max(PATIENCE, 5 * len(self.market.parts)), (math.inf, math.inf)
        while self.open and self.bound > self.cutoff:
            branch = max(self.open, key=lambda branch: branch.bound)
            mixture = self.converge(branch)
            parts = halves(self.market, mixture, branch.boxes) if mixture and branch.bound > self.cutoff else []
            if not parts:
                self.closed = max(self.closed, branch.bound)
            children = [Branch(boxes, branch.bound, branch.prices) for boxes in parts]
            self.open = [*children, *(other for other in self.open if other is not branch)]
            self.watch()
            gap = self.bound - self.cutoff + 0.9 * self.allowed
            if gap < mark[0] / 2 or branch is self.root:
                mark = gap, self.market.effort
            elif self.market.effort > mark[1] + patience or self.closed >= self.bound > self.cutoff > -math.inf:
                return

    def converge(self, branch: Branch, *, prove: bool = True) -> Mixture | None:
        """Column generation: price the limits, ask the lanes, and mix their plans anew, until the prices settle.

        Returns the last mixture, or None if there is nothing to branch on.
        """
        market, network, boxes = self.market, self.network, branch.boxes
        if not self._enter(branch):
            return None
        tried: set[bytes] = set()
        excesses: list[float] = []
        penalties, left, settled, doubted = self.penalties.copy(), math.inf, False, False
        for _ in range(MOST_ROUNDS):
            mixture = market.mix(network, 1.0, boxes, penalties)
            if mixture.excess.any():
                penalties[mixture.excess != 0] *= GROWTH
                excesses.append(float(np.abs(mixture.excess / market.units.uses).sum()))
                if not doubted and (doubted := _is_stalling(excesses)) and self._is_short(branch):
                    return None
                if (penalties > HIGHEST * self.penalties).any():
                    self._note_unreached(branch, mixture)
                    return None
            hint = self._recover(branch, mixture, tried, settled) if prove and not mixture.excess.any() else None
            if settled and hint is None and not mixture.excess.any():
                break
            prices = mixture.prices if hint is None else hint
            tolerance = self._tolerance(branch, mixture)
            unproven = prove and branch.bound > self.cutoff  # or else only the prices are still to settle
            proving = unproven and (hint is not None or self._is_worth_proving(branch, mixture, left, tolerance))
            if not proving:
                market.ask(1.0, prices, boxes)
            estimate = market.estimate(network, 1.0, prices, boxes)
            would_close = estimate <= self.cutoff and (bool(boxes) or estimate <= mixture.value + tolerance)
            if unproven and (proving or would_close):
                proving, estimate = True, self._prove(branch, prices)
            self.rounds += 1
            self.watch()
            left = math.inf if mixture.excess.any() else min(left, estimate - mixture.value)
            settled = estimate - mixture.value <= tolerance and (proving or not unproven) and not mixture.excess.any()
            if boxes and branch.bound <= self.cutoff:
                return None
            if hint is not None and branch.bound <= self.cutoff:
                break
        if branch is self.root and not mixture.excess.any():
            self.prices, self.penalties = mixture.prices, np.maximum(self.penalties, GROWTH * np.abs(mixture.prices))
        return mixture

    def _enter(self, branch: Branch) -> bool:
        """Only the lane that was split has to be solved at its parent's prices. False if that closes the branch."""
        if branch.boxes:
            self._prove(branch, branch.prices)
        known = all(len(self.market.columns[i].inside(box)) for i, box in branch.boxes.items())
        return known and (branch is self.root or branch.bound > self.cutoff)

    def _is_short(self, branch: Branch) -> bool:
        if (found := shortage(self.market, self.network, branch.boxes)) and found.proven:
            branch.bound = -math.inf
        if branch is self.root:
            self.shortage = found
        return found is not None

    def _note_unreached(self, branch: Branch, mixture: Mixture) -> None:
        if branch is self.root:
            name = self.network.limits[np.abs(mixture.excess / self.market.units.uses).argmax()].name
            self.shortage = Shortage(f"only ever more extreme plans come near to meeting {name}", proven=False)

    def _tolerance(self, branch: Branch, mixture: Mixture) -> float:
        """How near the bound must come to the mixture. The whole network's prices are reported, so they need more."""
        if branch is self.root:
            return self.allowed * min(0.2, max(0.01, 2e-7 / self.gap))
        return max(0.2 * self.allowed, 0.2 * (mixture.value - self.cutoff) if self.best else 0.0)

    def _is_worth_proving(self, branch: Branch, mixture: Mixture, left: float, tolerance: float) -> bool:
        """A proof costs more than the plans. It is due as the prices settle, if it gains much, or as time runs out."""
        gains_much = len(self.market.parts) > SMALL and left < (branch.bound - mixture.value) / 50
        return left <= 3 * tolerance or gains_much or self.market.seconds < 3 * self.proof_seconds

    def _prove(self, branch: Branch, prices: Array) -> float:
        """Lower the branch's bound if these prices do. Returns the estimate, with the plans that the proof found."""
        started = time.perf_counter()
        bound = self.market.bound(self.network, 1.0, prices, branch.boxes, self.allowed / 4)
        self.proof_seconds = time.perf_counter() - started
        if bound < branch.bound:
            branch.bound, branch.prices = bound, prices
        return self.market.estimate(self.network, 1.0, prices, branch.boxes)

    def _recover(self, branch: Branch, mixture: Mixture, tried: set[bytes], settled: bool) -> Array | None:
        """Look for a better plan. Returns its multipliers if they are likely to be the branch's last prices."""
        whole = is_whole(self.market, mixture)
        if not (settled or whole or self.best is None or len(self.market.parts) > SMALL):
            return None
        recovery = Recovery(self.market, self.network, mixture, branch.boxes)
        for xs, prices in recovery.plans(self.penalties + np.abs(mixture.prices), self.allowed / 100, tried):
            if self.offer(xs):
                if not whole or prices is None:
                    break
                most = GROWTH * (self.penalties + np.abs(mixture.prices))  # in a corner, multipliers have no limit
                own = signed(np.clip(prices, -most, most), self.network.low, self.network.high)
                return np.where(self.network.steps > 0, mixture.prices, own)
        return None
