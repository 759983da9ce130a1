"""Starts for the hybrid policy: the lane as built, on a coarse grid of deadlines, spends and thresholds q."""

import math
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation import Parameters, Plan
from freshload.formulation.bounds import least_spend
from freshload.formulation.curves import cycle
from freshload.formulation.dispatch.early import ROUGH
from freshload.formulation.dispatch.fleet import mean_vehicles
from freshload.formulation.dispatch.policy import hybrid_flows
from freshload.formulation.flows import flows
from freshload.formulation.poisson import vehicles_for
from freshload.solvers.dispatching.timed import allowed

KEEPING = np.array([1.0, 1.5, 4.0, 30.0])  # multiples of the least α that U3 allows
DEADLINES = np.exp(np.concatenate((np.arange(-4.0, 2.0, 0.4), np.arange(2.0, 10.0, 0.8))))  # multiples of a good T
DEVIATIONS = np.array([-3.0, -2.0, -1.2, -0.6, 0.0, 0.6, 1.2, 2.0, 3.0])  # of the orders, from their mean
RUNGS = 16
LOOKED_AT = 64  # full loads that are compared in one gap
SELDOM = 4.0  # a deadline this many deviations past the q-th order is hardly ever reached


class Spot(NamedTuple):
    """The best point of the grid for one q."""

    profit: float
    T: float
    C_f: float
    q: int


def fullest(low: int, high: int, mu: float) -> int:
    """A q from `low` to `high` that fills its last vehicle, and best near the middle; if none does, the middle."""
    middle = (low + high) / 2
    counts = round(middle / mu) + np.arange(-LOOKED_AT // 2, LOOKED_AT // 2 + 1)
    q = np.floor(counts * mu * (1 + 1e-14))
    q = q[(low <= q) & (q <= high)]
    if not len(q):
        return round(middle)
    waste = vehicles_for(q, mu) - q / mu
    return int(q[(waste + 0.2 / mu * np.abs(q - middle) / (high - low + 1)).argmin()])


def ladder(load: float, mu: float, rungs: int = RUNGS) -> list[int]:
    """Thresholds from 1 to well past a load: even in ln q, with more where the load's own spread makes q matter."""
    wide = np.geomspace(1.0, 3 * load + 10, rungs)
    close = load + DEVIATIONS * math.sqrt(load)
    edges = np.unique(np.rint(np.concatenate((wide, close[close > 1]))))
    lows = np.concatenate(([1.0], np.floor((edges[1:] + edges[:-1]) / 2) + 1)).astype(int).tolist()
    highs = [low - 1 for low in lows[1:]] + [int(edges[-1])]
    return sorted({1, *(fullest(low, high, mu) for low, high in zip(lows, highs, strict=True))})


def _spend(p: Parameters, T: Any, keeping: Any) -> Any:
    return least_spend(p, T) * keeping + (keeping - 1) * (1 / p.beta if p.beta else 0.0)


def _load(p: Parameters, T: Any, C_f: Any) -> Any:
    return flows(p, cycle(p, T, C_f), C_f).quantity


def _with_edges(p: Parameters, bounds: str, T: Any, keeping: Any) -> tuple[Any, Any]:
    """The allowed pairs of a rising row of T and a column of `keeping`, and those where U1 to U3 cut a row off."""
    T, keeping = np.broadcast_arrays(T, keeping)
    inside = allowed(p, bounds, T, _spend(p, T, keeping))
    row, column = np.nonzero(inside[:, 1:] != inside[:, :-1])
    good, bad = T[row, column + inside[row, column + 1]], T[row, column + inside[row, column]]
    kept = keeping[row, 0]
    for _ in range(10 if len(row) else 0):
        middle = (good + bad) / 2
        holds = allowed(p, bounds, middle, _spend(p, middle, kept))
        good, bad = np.where(holds, middle, good), np.where(holds, bad, middle)
    T, keeping = np.concatenate((T[inside], good)), np.concatenate((keeping[inside], kept))
    return T, _spend(p, T, keeping)


def _profits(p: Parameters, bounds: str, T: Any, C_f: Any, q: Any) -> Any:
    """For columns of T and C_f, and for each pair a row of q; -inf where the plan is not allowed."""
    vehicles = mean_vehicles(_load(p, T, C_f), p.mu, q)
    profit = hybrid_flows(p, T, C_f, q, ROUGH).profit(p, vehicles)
    return np.where(allowed(p, bounds, T, C_f) & np.isfinite(profit), profit, -np.inf)


def _best(profit: Any, T: Any, C_f: Any, q: Any) -> list[Spot]:
    """The best row of each column, best first."""
    T, C_f, _ = np.broadcast_arrays(T, C_f, profit)
    cells = zip(profit.argmax(axis=0).tolist(), range(len(q)), strict=True)
    spots = [Spot(float(profit[at]), float(T[at]), float(C_f[at]), int(q[at[1]])) for at in cells]
    return sorted((spot for spot in spots if spot.profit > -np.inf), reverse=True)


def survey(around: Plan) -> tuple[list[Spot], list[Spot]]:
    """For each q of the ladder, the best plan whose deadline matters, and the best whose deadline is seldom reached.

    Profit can peak in both regions, since a long deadline lowers every price. `around` is a good plan under `time`.
    """
    p, bounds, load = around.params, around.bounds, max(around.deadline_load, 1e-3)
    q = np.array(ladder(load, p.mu), dtype=float)
    T, C_f = (
        part[:, None] for part in _with_edges(p, bounds, around.T * DEADLINES, KEEPING[: 4 if p.beta else 1, None])
    )
    far: list[Spot] = []
    grid = np.zeros((3, 0, len(q)))
    if len(T):
        profit, seldom = _profits(p, bounds, T, C_f, q), _load(p, T, C_f) > q + SELDOM * (np.sqrt(q) + 1)
        far = _best(np.where(seldom, profit, -np.inf), T, C_f, q)
        grid = np.array(np.broadcast_arrays(np.where(seldom, -np.inf, profit), T, C_f))

    # The grid is too coarse for the ridge on which the deadline and the q-th order come at about the same time.
    ridge = np.maximum(q + DEVIATIONS[:, None] * np.sqrt(q), 0.2) / load
    T = around.T * np.vstack((ridge, np.ones(len(q))))
    C_f = least_spend(p, T) + max(around.C_f - least_spend(p, around.T), 0.0)
    rows = (part.reshape(-1, 1) for part in np.broadcast_arrays(T, C_f, q))
    grid = np.concatenate((grid, [_profits(p, bounds, *rows).reshape(T.shape), T, C_f]), axis=1)
    return _best(grid[0], grid[1], grid[2], q), far
