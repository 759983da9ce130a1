"""Splits the plans of one lane in two, so that neither half holds the mixture that the master has chosen."""

import math

import numpy as np

from freshload.solvers.decomposition.columns import Columns
from freshload.solvers.decomposition.market import Boxes, Market
from freshload.solvers.decomposition.master import Mixture
from freshload.solvers.translation.problem import Array

NARROWEST = 1e-7  # plans that differ by less, relatively, are not split apart
OFF_THE_END = 0.1  # a cut keeps this share of the plans' range from either end


def _spread(columns: Columns, plans: Array, weights: Array, prices: Array) -> tuple[bool, float, int]:
    """Whether the mixed plans differ in an integer, how much their difference matters, and the variable to cut."""
    problem, xs = columns.part.problem, columns.xs[plans]
    spreads = np.ptp(xs, axis=0) / problem.scales(weights @ xs)
    spreads[[cut.tangent for cut in problem.structure.lanes[0].cuts.values()]] = 0.0
    if whole := bool(spreads[problem.structure.integer].any()):
        spreads *= problem.structure.integer
    if not whole and spreads.max() < NARROWEST:
        return False, -math.inf, 0
    uses = columns.uses[plans]
    at_stake = weights @ np.abs(uses - weights @ uses) @ np.abs(prices[columns.part.limits])
    return whole, float(at_stake), int(spreads.argmax())


def _twins(market: Market, boxes: Boxes, i: int) -> list[int]:
    """The lanes that could swap plans with this one, itself included."""
    alike = (j for j, kind in enumerate(market.kinds) if kind == market.kinds[i] and (j in boxes) == (i in boxes))
    return [j for j in alike if i not in boxes or np.array_equal(boxes[i], boxes[j])]


def halves(market: Market, mixture: Mixture, boxes: Boxes) -> list[Boxes]:
    """Two sets of boxes that together hold every plan in these; none if no lane mixes plans. Integers go first.

    If any of a lane's twins is below the cut, a swap makes it this one. So in the upper half they are all above it.
    """
    spreads = [
        (*_spread(columns, plans, weights, mixture.prices), i)
        for i, (columns, plans, weights) in enumerate(zip(market.columns, mixture.plans, mixture.weights, strict=True))
        if len(plans) > 1
    ]
    whole, at_stake, variable, i = max(spreads, default=(False, -math.inf, 0, 0))
    if at_stake == -math.inf:
        return []
    problem, values = market.parts[i].problem, market.columns[i].xs[mixture.plans[i], variable]
    lower, upper = boxes.get(i, (problem.lower, problem.upper))
    below, above, mean = upper.copy(), lower.copy(), mixture.weights[i] @ values
    if whole:
        below[variable] = np.clip(np.floor(mean), values.min(), values.max() - 1)
        above[variable] = below[variable] + 1
    else:
        margin = OFF_THE_END * np.ptp(values)
        below[variable] = above[variable] = np.clip(mean, values.min() + margin, values.max() - margin)
    return [{**boxes, i: (lower, below)}, {**boxes, **dict.fromkeys(_twins(market, boxes, i), (above, upper))}]
