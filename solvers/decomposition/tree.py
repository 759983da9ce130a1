"""Branch and price: closes the gap between the best plan of a network and the bound from its prices."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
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


@dataclass
class _Settling:
    """How far one branch's prices have come. `left` is the least that new plans promised beyond the mixture."""

    penalties: Array
    left: float = math.inf
    settled: bool = False
    excesses: list[float] = field(default_factory=list)  # of each mixture that passed a limit
    doubted: bool = False
    tried: set[bytes] = field(default_factory=set)  # the choices of integers that were polished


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
        if not self._enter(branch):
            return None
        state = _Settling(self.penalties.copy())
        for _ in range(MOST_ROUNDS):
            mixture, hint = self.market.mix(self.network, 1.0, branch.boxes, state.penalties), None
            if mixture.excess.any():
                if not self._press(branch, mixture, state):
                    return None
            else:
                hint = self._recover(branch, mixture, state) if prove else None
                if state.settled and hint is None:
                    break
            self._round(branch, mixture, hint, state, may_prove=prove and branch.bound > self.cutoff)
            if branch.boxes and branch.bound <= self.cutoff:
                return None
            if hint is not None and branch.bound <= self.cutoff:
                break
        if branch is self.root and not mixture.excess.any():
            self.prices, self.penalties = mixture.prices, np.maximum(self.penalties, GROWTH * np.abs(mixture.prices))
        return mixture

    def _press(self, branch: Branch, mixture: Mixture, state: _Settling) -> bool:
        """Raise the penalties on the limits that the mixture passes. False once that is seen to be of no use."""
        excess = np.abs(mixture.excess / self.market.units.uses)
        state.penalties[excess > 0] *= GROWTH
        state.excesses.append(float(excess.sum()))
        found = None
        if not state.doubted and _is_stalling(state.excesses):
            state.doubted, found = True, shortage(self.market, self.network, branch.boxes)
        if found is None and (state.penalties > HIGHEST * self.penalties).any():
            name = self.network.limits[excess.argmax()].name
            found = Shortage(f"only ever more extreme plans come near to meeting {name}", proven=False)
        if found and found.proven:
            branch.bound = -math.inf
        if branch is self.root:
            self.shortage = found
        return found is None

    def _round(self, branch: Branch, mixture: Mixture, hint: Array | None, state: _Settling, may_prove: bool) -> None:
        """Ask the lanes for plans at the mixture's prices, or at the hinted ones, and for proofs if those are due."""
        prices, tolerance = mixture.prices if hint is None else hint, self._tolerance(branch, mixture)
        proving = may_prove and (hint is not None or self._is_worth_proving(branch, mixture, state.left, tolerance))
        if not proving:
            self.market.ask(1.0, prices, branch.boxes)
        estimate = self.market.estimate(self.network, 1.0, prices, branch.boxes)
        would_close = estimate <= self.cutoff and (bool(branch.boxes) or estimate <= mixture.value + tolerance)
        if may_prove and (proving or would_close):
            proving, estimate = True, self._prove(branch, prices)
        is_within = not mixture.excess.any()
        state.left = min(state.left, estimate - mixture.value) if is_within else math.inf
        state.settled = is_within and estimate - mixture.value <= tolerance and (proving or not may_prove)
        self.rounds += 1
        self.watch()

    def _enter(self, branch: Branch) -> bool:
        """Only the lane that was split has to be solved at its parent's prices. False if that closes the branch."""
        if branch.boxes:
            self._prove(branch, branch.prices)
        known = all(len(self.market.columns[i].inside(box)) for i, box in branch.boxes.items())
        return known and (branch is self.root or branch.bound > self.cutoff)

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

    def _recover(self, branch: Branch, mixture: Mixture, state: _Settling) -> Array | None:
        """Look for a better plan. Returns its multipliers if they are likely to be the branch's last prices."""
        whole = is_whole(self.market, mixture)
        if not (state.settled or whole or self.best is None or len(self.market.parts) > SMALL):
            return None
        recovery = Recovery(self.market, self.network, mixture, branch.boxes)
        for xs, prices in recovery.plans(self.penalties + np.abs(mixture.prices), self.allowed / 100, state.tried):
            if self.offer(xs):
                if not whole or prices is None:
                    break
                most = GROWTH * (self.penalties + np.abs(mixture.prices))  # in a corner, multipliers have no limit
                own = signed(np.clip(prices, -most, most), self.network.low, self.network.high)
                return np.where(self.network.steps > 0, mixture.prices, own)
        return None
