"""Each way to solve a case, with the stretch of its work that is timed."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation import build_model, constraints
from freshload.solvers import Result, solve
from freshload.solvers.peers.brief import Brief
from freshload.solvers.peers.maingo_driver import MAINGO, run_stated
from freshload.solvers.peers.peer_solve import solve_whole
from freshload.solvers.peers.registry import require
from freshload.solvers.peers.statement import Statement
from freshload.solvers.result import Claim
from freshload.solvers.result.findings import OPTIMAL_GAP, gap_scale
from freshload.solvers.result.settings import Settings
from freshload.studies.stopwatch.trials import Trial

Clock = Callable[[], float]
CLOCKS: dict[str, Clock] = {"wall": time.perf_counter, "cpu": time.process_time}
MAINGO_SECONDS = 10
MARKDOWN = {"V_max": ("50%", "100%")}


class Lap(NamedTuple):
    """One timed solve. `scale` is what a difference in the objective is measured against."""

    seconds: float
    status: str
    objective: float | None = None
    scale: float = 0.0
    iterations: int = 0
    binding: tuple[str, ...] = ()
    proved_by: str | None = None


class Contender(NamedTuple):
    """`needs_plan` leaves out the cases that are infeasible as they stand."""

    label: str
    run: Callable[[Trial, Clock], Lap]
    needs_plan: bool = False
    is_maingo: bool = False


def _lap(seconds: float, result: Result) -> Lap:
    scale = 0.0 if result.objective is None else gap_scale(result.objective, result.plans.values())
    iterations = sum(attempt.iterations or 0 for attempt in result.trail.attempts)
    return Lap(seconds, result.status, result.objective, scale, iterations, result.binding, result.proved_by)


def _add_limits(trial: Trial, model: Any) -> None:
    constraints.delivery_time_limit(model, trial.longest_delivery)
    constraints.fleet_limit(model, trial.most_vehicles)


def _ours(trial: Trial, clock: Clock, **arguments: Any) -> Lap:
    started = clock()
    result = solve(trial.params, **arguments)
    return _lap(clock() - started, result)


def _ours_built(trial: Trial, clock: Clock) -> Lap:
    started = clock()
    result = solve(build_model(trial.params))
    return _lap(clock() - started, result)


def _ours_limited(trial: Trial, clock: Clock) -> Lap:
    return _ours(trial, clock, extend=partial(_add_limits, trial))


def _direct(trial: Trial, clock: Clock) -> Lap:
    from freshload.studies.stopwatch.direct_maingo import solve_directly

    started = clock()
    try:
        status, profit = solve_directly(trial.params, MAINGO_SECONDS)
    except RuntimeError:  # MAiNGO's own exceptions
        status, profit = "failed", None
    return Lap(clock() - started, status, profit)


def _maingo(trial: Trial, clock: Clock, limited: bool = False, **arguments: Any) -> Lap:
    """As `solver="maingo"`. Building and reading the model, deriving limits and checking the answer are not charged."""
    require("maingo")  # imports it, off the clock
    spent = []

    def timed(boxed: Any, settings: Settings, brief: Brief) -> Claim:
        statement = Statement(boxed, MAINGO, brief.scales)
        started = clock()
        try:
            return run_stated(statement, settings, brief)
        finally:
            spent.append(clock() - started)

    model = build_model(trial.params, **arguments)
    if limited:
        _add_limits(trial, model)
    with np.errstate(all="ignore"):
        result = solve_whole(model, Settings(OPTIMAL_GAP, MAINGO_SECONDS), timed, "maingo")
    return _lap(sum(spent), result)


CONTENDERS = {
    "plain": Contender("`solve(params)`", _ours),
    "built": Contender("`solve(build_model(params))`", _ours_built),
    "baseline": Contender("baseline", _direct, is_maingo=True),
    "maingo": Contender("MAiNGO within our limits", _maingo, is_maingo=True),
    "cold": Contender("`ipopt-cold`", partial(_ours, solver="ipopt-cold")),
    "limited": Contender("with two limits", _ours_limited, needs_plan=True),
    "limited maingo": Contender("MAiNGO with two limits", partial(_maingo, limited=True), True, True),
    "decided": Contender("V_max decided", partial(_ours, decide=MARKDOWN), needs_plan=True),
    "decided maingo": Contender("MAiNGO with V_max decided", partial(_maingo, decide=MARKDOWN), True, True),
    "time": Contender('`policy="time"`', partial(_ours, policy="time"), needs_plan=True),
    "hybrid": Contender('`policy="hybrid"`', partial(_ours, policy="hybrid"), needs_plan=True),
}
