"""First prices for a large network, from a sample of its lanes. They save rounds, and no bound rests on them."""

import dataclasses

import numpy as np

from freshload.solvers.decomposition.market import Market
from freshload.solvers.decomposition.parts import Network
from freshload.solvers.decomposition.tree import Tree
from freshload.solvers.translation.problem import Array

FROM = 200  # lanes
ROUGH = 1e-3  # the gap to which the sample's prices are settled


def _shrunk(network: Network, chosen: list[int], alone: list[Array]) -> Network:
    """The chosen lanes, which must give up their share of what the whole must."""
    sample = dataclasses.replace(network, parts=[network.parts[i] for i in chosen], constant=0.0)
    whole, own = network.totals(alone), sample.totals([alone[i] for i in chosen])
    shares = np.where(own.sizes > 0, own.sizes / np.maximum(whole.sizes, 1e-300), len(chosen) / len(alone))
    low, high = (own.uses + shares * (end - whole.uses) for end in (network.low, network.high))
    unused = np.setdiff1d(np.arange(len(shares)), np.concatenate([part.limits for part in sample.parts]))
    low[unused], high[unused] = -np.inf, np.inf
    ends = zip(network.limits, low.tolist(), high.tolist(), strict=True)
    return dataclasses.replace(sample, limits=[limit._replace(low=least, high=most) for limit, least, most in ends])


def sampled_prices(market: Market, network: Network, alone: list[Array]) -> Array | None:
    """None if the network is small, or if the sample cannot meet its limits."""
    if (count := len(alone)) < FROM:
        return None
    chosen = sorted(np.random.default_rng(0).choice(count, min(max(count // 10, 40), 300), replace=False).tolist())
    tree = Tree(market.of_some(chosen), _shrunk(network, chosen, alone), ROUGH)
    tree.converge(tree.root, prove=False)
    return tree.prices
