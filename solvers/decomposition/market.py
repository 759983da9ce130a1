"""Rounds of prices: what the lanes answer, and the bound on the whole network that follows from it."""

import math
import time
from collections.abc import Generator, Mapping
from contextlib import closing
from typing import NamedTuple

import numpy as np

from freshload.solvers.decomposition.columns import Columns
from freshload.solvers.decomposition.master import Master, Mixture, Units
from freshload.solvers.decomposition.parts import Network, Part
from freshload.solvers.decomposition.pricing import Box, Order, Quote, Quotes
from freshload.solvers.translation.problem import Array, Point

Boxes = Mapping[int, Box]  # the lanes whose variables a branch has narrowed
ROUNDING = 2.0**-46  # of the sum of the lanes' bounds, and of the weights of their terms
BOXES_PER_SOLVE, LANES_PER_SOLVE = 1_000, 5  # what takes as long as a solve: in a proof, and in a master problem
BEATEN = 1e-8  # a plan that is this far above its lane's bound, relatively, contradicts it


class Contradiction(Exception):
    """A checked plan beats a proven bound, so one of the two is wrong."""


class Answer(NamedTuple):
    """What was learnt of one lane at one set of prices. The allowance is infinite if no bound was asked for."""

    allowance: float
    quote: Quote


class Market:
    """The lanes' known plans and bounds. These hold whatever the limits' ends are, so searches can share them."""

    def __init__(self, parts: list[Part], quotes: Quotes, deadline: float) -> None:
        self.parts, self.quotes, self.deadline = parts, quotes, deadline
        firsts: dict[object, int] = {}
        self.kinds = [firsts.setdefault(part.likeness, i) for i, part in enumerate(parts)]  # the first lane like each
        shared = {i: Columns(parts[i]) for i in firsts.values()}
        self.columns = [shared[kind] for kind in self.kinds]
        self.solves = self.boxes = self.mixes = 0
        self.troubles: dict[int, Quote] = {}  # the lanes whose latest proof did not close
        self.sizes, self.units = np.ones(len(parts)), Units(1.0, np.empty(0))  # until `calibrate`
        self._answers: dict[tuple[object, ...], Answer] = {}

    @property
    def seconds(self) -> float:
        """The time that is left. Raises TimeoutError if there is none."""
        if (left := self.deadline - time.perf_counter()) <= 0:
            raise TimeoutError
        return left

    @property
    def effort(self) -> float:
        """The work so far, in solves of a lane. Unlike time, it is the same on every machine."""
        return self.solves + self.boxes / BOXES_PER_SOLVE + self.mixes * (1 + len(self.parts) / LANES_PER_SOLVE)

    def calibrate(self, network: Network, xs: list[Array]) -> None:
        """Take what is typical from a plan for each lane."""
        uses, users = np.zeros((2, len(network.limits)))
        for i, (part, x) in enumerate(zip(self.parts, xs, strict=True)):
            share, own = part.measure(x)
            self.sizes[i] = part.problem.gap_scale(Point(x, share))
            uses[part.limits] += np.abs(own)
            users[part.limits] += 1
        ends = np.abs(np.nan_to_num([network.low, network.high], posinf=0.0, neginf=0.0)).max(axis=0)
        uses = np.where((uses > 1e-6 * ends) & ((uses < 1e3 * ends) | (ends == 0)), uses, np.where(ends > 0, ends, 1.0))
        self.units = Units(float(self.sizes.mean()) if self.sizes.max() > 1e-200 else 1.0, uses / users)

    def of_some(self, chosen: list[int]) -> "Market":
        """A market of these lanes. The plans that it finds become known here too."""

        def quotes(orders: list[Order]) -> Generator[Quote, None, None]:
            return self.quotes([order._replace(lane=chosen[order.lane]) for order in orders])

        some = Market([self.parts[i] for i in chosen], quotes, self.deadline)
        some.columns, some.sizes, some.units = [self.columns[i] for i in chosen], self.sizes[chosen], self.units
        return some

    def ask(self, weight: float, prices: Array, boxes: Boxes, allowance: float | None = None) -> list[Quote]:
        """Each lane's answer to these prices. With an allowance, the bounds together may lie that far above the plans.

        No lane is asked what it, or one like it, has answered. So a round costs only those whose prices or box changed.
        """
        each = self.sizes if weight and self.sizes.max() > 1e-200 else np.ones(len(self.parts))
        allowances = (each * (math.inf if allowance is None else allowance / each.sum())).tolist()
        keys, orders, seen, seconds = [], [], set(), self.seconds
        for i, (columns, own) in enumerate(zip(self.columns, allowances, strict=True)):
            box, charged = boxes.get(i), prices[columns.part.limits]
            keys.append((self.kinds[i], weight, charged.tobytes(), box and np.array(box).tobytes()))
            if keys[i] in seen:
                continue
            seen.add(keys[i])
            start, earned = columns.best(weight, prices, box)
            if not weight and not charged.any() and start is not None:  # nothing counts, so any plan is the best
                self._answers[keys[i]] = Answer(0.0, Quote([], 0.0))
            known = self._answers.get(keys[i])
            if known is None or (known.allowance > 2 * own and known.quote.bound > earned + own):
                starts = columns.starts(weight, prices, box)
                orders.append(Order(i, weight, charged, box, starts, None if allowance is None else own, seconds))
        with closing(self.quotes(orders)) as quotes:
            for order, quote in zip(orders, quotes, strict=True):
                self.columns[order.lane].add(quote.plans)
                self._answers[keys[order.lane]] = Answer(allowances[order.lane], quote._replace(plans=[]))
                self.solves, self.boxes = self.solves + 1, self.boxes + quote.boxes
                seconds = self.seconds
        answers = [self._answers[key].quote for key in keys]
        if allowance is not None:
            self.troubles = {i: quote for i, quote in enumerate(answers) if quote.trouble}
            self._check(weight, prices, boxes, answers)
        return answers

    def _check(self, weight: float, prices: Array, boxes: Boxes, quotes: list[Quote]) -> None:
        """Plans from other rounds test each bound."""
        for i, (columns, quote) in enumerate(zip(self.columns, quotes, strict=True)):
            inside = columns.inside(boxes.get(i))
            charges = np.abs(columns.uses[inside]) @ np.abs(prices[columns.part.limits])
            sizes = weight * (np.abs(columns.shares[inside]) + self.sizes[i]) + charges
            if (columns.priced(weight, prices)[inside] - BEATEN * sizes > quote.bound + 1e-12).any():
                raise Contradiction(f"a checked plan of {columns.part.name} beats the bound on that lane")

    def bound(self, network: Network, weight: float, prices: Array, boxes: Boxes, allowance: float) -> float:
        """A proven bound on weight × objective, over the plans in the boxes that meet the limits."""
        return self.total(network, weight, prices, self.ask(weight, prices, boxes, allowance))

    @staticmethod
    def total(network: Network, weight: float, prices: Array, quotes: list[Quote]) -> float:
        """A plan within the limits earns at most what the limits are worth, plus what each lane earns at the prices."""
        bounds = [quote.bound for quote in quotes]
        if -math.inf in bounds:
            return -math.inf
        terms = [weight * network.constant, *network.worth(prices).tolist(), *bounds]
        return math.fsum(terms) + ROUNDING * sum(map(abs, terms))

    def estimate(self, network: Network, weight: float, prices: Array, boxes: Boxes) -> float:
        """What that bound would be if each lane's best known plan were its best."""
        earned = (columns.best(weight, prices, boxes.get(i))[1] for i, columns in enumerate(self.columns))
        return float(weight * network.constant + network.worth(prices).sum() + sum(earned))

    def mix(self, network: Network, weight: float, boxes: Boxes, penalties: Array) -> Mixture:
        self.mixes += 1
        lanes = [(columns, columns.inside(boxes.get(i))) for i, columns in enumerate(self.columns)]
        mixture = Master(lanes, (network.low, network.high), penalties, weight, self.units).mix(self.seconds)
        return mixture._replace(value=mixture.value + weight * network.constant)
