"""The time policy. Only the start differs from Eq. 10's; the search and the proof are the same."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from freshload.formulation import Parameters
from freshload.formulation.bounds import least_spend, margins
from freshload.formulation.curves import cycle
from freshload.formulation.dispatch.fleet import mean_vehicles
from freshload.formulation.flows import flows
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.planning.search import Search
from freshload.solvers.planning.starts import Guess
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.problem import Problem

Starts = Sequence[tuple[float, float]] | None
STEPS = np.linspace(-1.0, 1.0, 21)  # in ln T
SHORTER = -np.array([0.5, 1.0, 1.5, 2.0, 3.0])  # in standard deviations of the load
LARGEST_SCANNED = 1e6


def allowed(p: Parameters, bounds: str, T: Any, C_f: Any) -> Any:
    """Marks the plans that meet U1, U2 and U3."""
    return np.minimum.reduce(list(margins(p, T, C_f, bounds).values())) >= -1e-9


def _with_random_loads(p: Parameters, bounds: str, guess: Guess) -> Guess:
    """Search along T from the best start for Eq. 10, whose full last vehicle would often overflow."""
    load = flows(p, cycle(p, guess.T, guess.C_f), guess.C_f).quantity
    if not 0 < load < LARGEST_SCANNED:
        return guess
    steps = STEPS * min(1.0, 10 * p.mu / load)
    T = guess.T * np.exp(np.concatenate((steps, SHORTER / math.sqrt(load + 4))))
    C_f = least_spend(p, T) + max(guess.C_f - least_spend(p, guess.T), 0.0)
    money = flows(p, cycle(p, T, C_f), C_f)
    profit = money.profit(p, mean_vehicles(money.quantity[:, None], p.mu, np.inf)[:, 0])
    best = np.where(allowed(p, bounds, T, C_f), np.fmax(profit, -np.inf), -np.inf).argmax()
    if not allowed(p, bounds, T[best], C_f[best]):
        return guess
    return Guess(f"{guess.origin} with random loads", float(T[best]), float(C_f[best]), 1)


def begun(problem: Problem, settings: Settings, starts: Starts) -> Search:
    """The search of a `time` problem, after its first NLP."""
    search = Search(problem, Ipopt(settings.options, settings.verbose), settings.deadline)
    search.prepare(own=starts)
    if starts is None:
        ((lane, p),), (guesses,) = problem.lanes, search.guesses
        guesses.insert(0, _with_random_loads(p, lane.bounds, guesses[0]))
    search.begin()
    return search
