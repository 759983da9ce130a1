"""A bound on hybrid profit for every threshold at once, as if one could choose the moment of leaving.

It takes no Poisson sum, so it serves for any load, but it is never tight (docs/policies.md, "The proof").
"""

from typing import Any

import numpy as np

from freshload.formulation.dispatch.fleet import least_per_order
from freshload.formulation.poisson import vehicles_for
from freshload.solvers.dispatching.regions import ROUNDING, Boxes, most_earned

EDGES = np.linspace(0.0, 1.0, 65) ** 3  # of the cells, as shares of the longest T
SLOWEST = 0.25  # a cell whose demand may be below this share of the mean so far is charged no holding


def _holding(boxes: Boxes, edges: Any, rates: tuple[Any, Any]) -> tuple[Any, Any]:
    """The least holding cost of each cell for a stock of Λ, and the most that leaving within the cell takes off it."""
    widths = np.diff(edges)
    least, most = (np.cumsum(rate * widths, axis=1) for rate in rates)
    charged = (rates[0] * edges[:, 1:] > SLOWEST * most) & (edges[:, :-1] > 0)
    cost = (least - rates[0] * widths / 2) * widths
    last_order, sag = most / rates[0], rates[0] * widths**2 / 8
    h = boxes.least_holding
    return h * np.where(charged, cost, 0.0), h * np.where(charged, last_order + sag, 0.0)


def fluid_bound(boxes: Boxes) -> Any:
    """For each box, the most that any cycle could earn per unit of its own length."""
    p, edges, (least_load, most_load) = boxes.p, boxes.T_high * EDGES, boxes.loads
    rates, margins = boxes.between(edges[:, :-1], edges[:, 1:])
    held, relief = _holding(boxes, edges, rates)
    by_order = p.K_d * least_per_order(most_load, p.mu), p.K_w
    by_cycle = 0.0, p.K_w - p.K_d * vehicles_for(1.0, p.mu) * np.expm1(-least_load)

    overall_rates, overall_margin = boxes.between(0.0, boxes.T_high)
    bound = most_earned(overall_rates, overall_margin - by_order[0])[:, 0]  # this one holds with no limit on T too
    for each, fixed in (by_order, by_cycle):
        gains = most_earned(rates, margins - each) * np.diff(edges) - held
        at_end = np.cumsum(gains, axis=1) + relief - fixed
        at_start = (at_end - gains)[:, 1:] / edges[:, 1:-1]
        bound = np.fmin(bound, np.maximum((at_end / edges[:, 1:]).max(axis=1), at_start.max(axis=1)))
    return bound + ROUNDING * (np.abs(bound) + np.abs(overall_rates[1] * overall_margin)[:, 0])
