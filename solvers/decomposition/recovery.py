"""From a mixture of plans to one plan for each lane, with whole vehicles and within the limits."""

from collections.abc import Iterator

import numpy as np

from freshload.solvers.decomposition.columns import Columns
from freshload.solvers.decomposition.market import Boxes, Market
from freshload.solvers.decomposition.master import Master, Mixture
from freshload.solvers.decomposition.parts import Network
from freshload.solvers.decomposition.polishing import Polished, polish
from freshload.solvers.translation.problem import Array

SMALL = 50  # up to this many lanes are always moved together
PICKED = 15  # in a larger one, this many lanes for each limit may change their integers, and as many T and C_f
PENALTY = 100.0  # on passing a limit, in multiples of the highest price allowed


def is_whole(market: Market, mixture: Mixture) -> bool:
    """Whether each lane mixes only plans with the same integers."""
    return all(np.ptp(columns.modes[plans]) == 0 for columns, plans in zip(market.columns, mixture.plans, strict=True))


def _core(market: Market, mixture: Mixture, boxes: Boxes) -> list[int]:
    """The lanes that mix plans, and for each limit those that could change their use of it most cheaply."""
    if len(market.parts) <= SMALL:
        return list(range(len(market.parts)))
    core = {i for i, plans in enumerate(mixture.plans) if len(plans) > 1}
    ranks: dict[tuple[int, str], list[tuple[float, int]]] = {}
    for i, (columns, plans) in enumerate(zip(market.columns, mixture.plans, strict=True)):
        inside, earned = columns.inside(boxes.get(i)), columns.priced(1.0, mixture.prices)
        alike = columns.modes[inside] == columns.modes[plans[0]]
        loss = earned[plans[0]] - earned[inside[~alike]].max(initial=-np.inf)
        reach = np.ptp(columns.uses[inside[alike]], axis=0)
        for k, own in zip(columns.part.limits.tolist(), reach.tolist(), strict=True):
            ranks.setdefault((k, "integers"), []).append((loss, i))
            ranks.setdefault((k, "others"), []).append((-own if own else np.inf, i))
    return sorted(core.union(i for lanes in ranks.values() for rank, i in sorted(lanes)[:PICKED] if rank < np.inf))


def _heaviest(columns: Columns, plans: Array, weights: Array) -> Array:
    x: Array = columns.xs[plans[weights.argmax()]]
    return x


class Recovery:
    """Holds most lanes to their plans in the mixture, and leaves the core what remains of each limit."""

    def __init__(self, market: Market, network: Network, mixture: Mixture, boxes: Boxes) -> None:
        self.market, self.network, self.mixture, self.boxes = market, network, mixture, boxes
        self.core = _core(market, mixture, boxes)
        self.xs = list(map(_heaviest, market.columns, mixture.plans, mixture.weights))
        used = np.zeros(len(network.limits))
        for i in set(range(len(self.xs))).difference(self.core):
            used[market.parts[i].limits] += market.columns[i].uses[mixture.plans[i][0]]
        self.ends = network.low - used, network.high - used

    def _whole(self, own: list[Array]) -> list[Array]:
        changed = dict(zip(self.core, own, strict=True))
        return [changed.get(i, x) for i, x in enumerate(self.xs)]

    def _choose(self, penalties: Array, allowance: float, *, single: bool) -> Mixture | None:
        market = self.market
        lanes = [(market.columns[i], market.columns[i].inside(self.boxes.get(i))) for i in self.core]
        master = Master(lanes, self.ends, PENALTY * penalties, 1.0, market.units)
        return master.choose(market.seconds, allowance, single=single)

    def plans(self, penalties: Array, allowance: float, tried: set[bytes]) -> Iterator[Polished]:
        """Candidates, to be checked against the limits; a later one serves if the earlier ones fail.

        A choice of integers that is in `tried` is not polished again.
        """
        market, core, chosen = self.market, self.core, None
        if not is_whole(market, self.mixture) and not (chosen := self._choose(penalties, allowance, single=False)):
            return
        plans = chosen.plans if chosen else [self.mixture.plans[i] for i in core]
        weights = chosen.weights if chosen else [self.mixture.weights[i] for i in core]
        columns = [market.columns[i] for i in core]
        nearest = self._whole(list(map(_heaviest, columns, plans, weights)))
        if not self.network.steps.all():
            modes = np.array([own.modes[numbers[0]] for own, numbers in zip(columns, plans, strict=True)])
            if (key := modes.tobytes() + self.ends[0].tobytes() + self.ends[1].tobytes()) in tried:
                return
            tried.add(key)
            mixed = [own @ lane.xs[numbers] for lane, numbers, own in zip(columns, plans, weights, strict=True)]
            starts = [(market.parts[i], self.boxes.get(i), x) for i, x in zip(core, mixed, strict=True)]
            if polished := polish(starts, *self.ends, market.units.share, market.deadline):
                for lane, x in zip(columns, polished.xs, strict=True):
                    lane.add([x])
                yield Polished(self._whole(polished.xs), polished.prices if len(core) == len(nearest) else None)
        yield Polished(nearest, None)
        if chosen := self._choose(penalties, allowance, single=True):
            yield Polished(self._whole(list(map(_heaviest, columns, chosen.plans, chosen.weights))), None)
