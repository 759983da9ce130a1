"""Warm starts for one lane: the propositions' candidates moved into the feasible set, and a line search from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation import Parameters, evaluate
from freshload.formulation.bounds import least_spend, margins, windows
from freshload.formulation.curves import alpha, cycle, spend_for
from freshload.formulation.flows import flows
from freshload.formulation.poisson import vehicles_for
from freshload.formulation.propositions import Candidate
from freshload.solvers.result import Start

CYCLE_STEP = 0.2
KEEPING = np.array([1.0, 1.25, 1.6, 2.2, 3.2, 5.0, 9.0, 20.0])[:, None]  # multiples of the least α that U3 allows


class Guess(NamedTuple):
    origin: str
    T: float
    C_f: float
    vehicles: int
    decided: tuple[float, ...] = ()


def move(p: Parameters, bounds: str, candidate: Candidate) -> Start:
    """Spend enough for U3, then shorten or lengthen the cycle for U1 and U2; spend more if that is not enough."""
    if candidate.T is None or candidate.C_f is None or not 0 < candidate.T < math.inf:
        return Start(candidate, None)
    spend = max(candidate.C_f, 0.0)
    for _ in range(12):
        T, C_f = candidate.T, max(spend, float(least_spend(p, candidate.T)))
        for last in (False, True):  # a cycle that had to change needs another spend
            shortest, longest = zip(*windows(p, C_f, bounds).values(), strict=True)
            fitted = min(max(T, *shortest), *longest)
            if max(shortest) <= fitted and 0 < fitted < math.inf and (last or abs(fitted - T) <= 1e-9 * T):
                return Start(candidate, (fitted, C_f))
            if not last and 0 < (other := min(max(T, *shortest), *longest[:2])) < math.inf:
                T, C_f = other, max(spend, float(least_spend(p, other)))
        if p.beta == 0:
            break
        spend = spend_for(p, 4 * alpha(p, C_f))
    return Start(candidate, None)


def ranked(p: Parameters, bounds: str, starts: list[Start]) -> list[Guess]:
    """The starts that could be moved, most profitable first."""
    plans = [(start, evaluate(p, *start.moved, bounds=bounds)) for start in starts if start.moved]
    plans.sort(key=lambda pair: -pair[1].profit)
    return [Guess(start.candidate.origin, plan.T, plan.C_f, plan.vehicles) for start, plan in plans]


class _Scan(NamedTuple):
    C_f: Any
    load: Any
    vehicles: Any
    profit: Any
    smooth: Any


def spend_at(p: Parameters, T: Any, keeping: Any) -> Any:
    """The C_f that makes α this multiple of the least that U3 allows."""
    return least_spend(p, T) * keeping + ((keeping - 1) / p.beta if p.beta else 0.0)


def _scan(p: Parameters, bounds: str, T: Any, keeping: Any, vehicles: Any = None) -> _Scan:
    C_f = spend_at(p, T, keeping)
    money, slack = flows(p, cycle(p, T, C_f), C_f), margins(p, T, C_f, bounds)
    barred = np.where(np.minimum(np.minimum(slack["U1"], slack["U2"]), slack["U3"]) >= -1e-9, 0.0, -np.inf)
    load = money.quantity
    vehicles = np.maximum(vehicles_for(load, p.mu), 1.0) if vehicles is None else vehicles
    profit, smooth = money.profit(p, vehicles) + barred, money.smooth_profit(p) + barred
    return _Scan(C_f, load, vehicles, np.fmax(profit, -np.inf), np.fmax(smooth, -np.inf))


def _peak(T: Any, values: Any) -> float:
    """The T at the top of the parabola, in ln T, through the best of these evenly spaced points and its neighbours."""
    i = int(values.argmax())
    if 0 < i < len(T) - 1 and (bend := values[i - 1] - 2 * values[i] + values[i + 1]) < 0 and bend > -math.inf:
        return float(T[i] * (T[i + 1] / T[i]) ** ((values[i - 1] - values[i + 1]) / bend / 2))
    return float(T[i])


def refine(p: Parameters, bounds: str, guess: Guess, typical: float) -> Guess:
    """Search along T from a start to past a `typical` cycle, to choose the first vehicle count. It proves nothing."""
    with np.errstate(all="ignore"):
        apart = round(min(max(math.log(typical / guess.T), -30), 30) / CYCLE_STEP)
        T = guess.T * np.exp(CYCLE_STEP * np.arange(min(apart, 0) - 13, max(apart, 0) + 10))
        wide = _scan(p, bounds, T, KEEPING)
        row, column = np.unravel_index(wide.profit.argmax(), wide.profit.shape)
        if wide.profit[row, column] == -np.inf:
            return guess
        origin = f"{guess.origin}, then a line search"
        found = Guess(origin, float(T[column]), float(wide.C_f[row, column]), int(wide.vehicles[row, column]))
        if found.vehicles == 1 and wide.load[row, column] < 0.75 * p.mu:
            peak = _peak(T, wide.profit[row])
            return Guess(origin, peak, float(spend_at(p, peak, KEEPING[row, 0])), 1)
        # Eq. 10 touches Eq. 11 at full loads, so the full loads on each side of Eq. 11's peak are the ones to beat.
        best, row = wide.profit[row, column], wide.smooth.max(axis=1).argmax()
        T = T[wide.smooth[row].argmax()] * np.exp(CYCLE_STEP * np.linspace(-1, 1, 9))
        close = _scan(p, bounds, T, KEEPING[row])
        if not (close.load[0] > 0 and (np.diff(close.load) > 0).all()):
            return found
        slope, offset = np.diff(np.log(close.load[[0, -1]]))[0] / (2 * CYCLE_STEP), _peak(T, close.smooth)
        load = math.exp(np.interp(math.log(offset), np.log(T), np.log(close.load)))
        counts = np.maximum(math.floor(load / p.mu) + np.array([0.0, 1.0]), 1.0)
        full = _scan(p, bounds, T := offset * (counts * p.mu / load) ** (1 / slope), KEEPING[row], counts)
        i = full.smooth.argmax()
        return Guess(origin, float(T[i]), float(full.C_f[i]), int(counts[i])) if full.smooth[i] > best else found
