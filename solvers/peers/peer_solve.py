"""Hands the model to another solver, and referees what comes back."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from freshload.solvers.peers.peer_model import copy_for_peer, impose, tie_tangents
from freshload.solvers.planning import check
from freshload.solvers.planning.ipopt import Ipopt, Run
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.enumeration import optimum_near
from freshload.solvers.proving.infeasibility import evident_conflict, explain
from freshload.solvers.proving.outcome import conclude
from freshload.solvers.proving.outer_limits import Limits, derive_limits
from freshload.solvers.proving.proof import prove
from freshload.solvers.result import Claim, Result, Trail
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.problem import Array, Problem

# Solves the model in place. It is told the smallest absolute gap that matters, and what it reports is not trusted.
Backend = Callable[[Any, Settings, float], Claim]
FAIR = 1e-5  # the violation, or error in a bound, that a solver working to 1e-6 is allowed


def _values(variables: list[Any]) -> Array:
    return np.array([variable.value or 0.0 for variable in variables], dtype=float)


def _inspect(problem: Problem, x: Array, claim: Claim) -> Claim:
    """Add the objective at the solver's point, and the worst violation there."""
    structure = problem.structure
    inside, reading = np.minimum(np.maximum(x, problem.lower), problem.upper), None
    if np.isfinite(x).all() and (x[problem.positive] > 0).all():
        check.place_tangents(problem, inside)  # a solver that sets only T, C_f and the count has a plan all the same
        reading = check.read(problem, inside)
    if reading is None:
        return claim._replace(violation=1.0, violated="the domain of the model's functions")
    # Other solvers work to an absolute tolerance, so a row is measured against 1 at least, as they measure it.
    rows = check.violations(problem, reading._replace(sizes=np.maximum(reading.sizes, 1.0)))
    outside = np.maximum(problem.lower - x, x - problem.upper) / np.maximum(np.abs(x), 1.0)
    faults = np.concatenate((rows, np.maximum(outside, np.abs(x - np.rint(x)) * structure.integer)))
    worst = int(faults.argmax())
    name = [*(row.name for row in structure.rows), *structure.names][worst] if faults[worst] > 0 else ""
    return claim._replace(
        recomputed=structure.sign * reading.value, violation=max(0.0, float(faults[worst])), violated=name
    )


def _judge(problem: Problem, limits: Limits, x: Array, claim: Claim, settings: Settings) -> Result:
    if claim.status == "infeasible":
        if limits.known is not None:
            return Result("failed", "The solver called the model infeasible, but it has a plan.")
        search = Search(problem, Ipopt({}), settings.deadline)
        search.prepare()
        if not limits.complete and prove(search, 1.0, any_plan=True).bound > -math.inf:
            return Result("failed", "The solver found no plan in a wide box, which proves nothing outside that box.")
        return Result("infeasible", evident_conflict(problem) or explain(search))
    if claim.violation is None:
        return Result("failed", "The solver ended with no plan and no proof. Allow more time, or try another.")
    point = check.settle(problem, x) if claim.violation <= FAIR else None
    if point is None:
        return Result("failed", f"The solver's plan breaks {claim.violated} by {claim.violation:.3g}, relatively.")
    bound, why = math.inf, "the solver proved no bound. Use solver='ipopt' for a proof."
    if claim.bound is not None:
        bound, why = problem.structure.sign * claim.bound, "the solver's gap is still open. Allow more time."
        best = max(point.value, limits.known.value if limits.known else -math.inf)
        if not limits.complete:
            bound, why = math.inf, "no finite limits on T and C_f follow, so the solver searched only a wide box."
        elif bound < best - OPTIMAL_GAP * problem.gap_scale(point):
            bound, why = math.inf, "the solver's bound is wrong, as a known plan beats it."
        bound = max(bound, best)
    return conclude(problem, point, bound, why, Trail(), partial(optimum_near, point.x, settings.deadline))


def solve_whole(model: Any, settings: Settings, backend: Backend) -> Result:
    """Solve the whole MINLP with another solver, inside derived limits."""
    copy, problem, variables = copy_for_peer(model)
    limits = derive_limits(problem, settings.deadline)
    impose(problem, variables, limits)
    tie_tangents(copy, problem, limits)
    small = settings.gap / 2 * problem.gap_scale(limits.known) if limits.known else 1e-9
    built = settings.elapsed
    left = None if settings.time_limit is None else max(settings.time_limit - built, 1e-3)
    try:
        # Half the gap, as our own search uses, leaves room for the repair of the plan.
        claim = backend(copy, dataclasses.replace(settings, gap=settings.gap / 2, time_limit=left), small)
    except Exception as error:
        return Result("failed", f"The solver stopped with {type(error).__name__}: {error}", build_seconds=built)
    x, claim = _values(variables), claim._replace(seconds=settings.elapsed - built, whole_range=limits.complete)
    if claim.status in ("optimal", "feasible"):
        claim = _inspect(problem, x, claim)
    return dataclasses.replace(_judge(problem, limits, x, claim, settings), build_seconds=built, claim=claim)


class PyomoNlp:
    """Another NLP solver in Ipopt's place. It sees only continuous variables: the enumeration holds the integers."""

    def __init__(self, model: Any, settings: Settings, backend: Backend) -> None:
        self.model, self.problem, self.variables = copy_for_peer(model, sos=False)
        self.settings, self.backend = settings, backend
        self.tangents = {cut.tangent for lane in self.problem.structure.lanes for cut in lane.cuts.values()}
        for variable in self.variables:
            variable.domain = pyo.Reals

    def __call__(self, problem: Problem, x: Array, lower: Array, upper: Array, rows: Array, deadline: float) -> Run:
        for i, variable in enumerate(self.variables):
            low, high = (problem.lower[i], problem.upper[i]) if i in self.tangents else (lower[i], upper[i])
            variable.setlb(float(low) if math.isfinite(low) else None)
            variable.setub(float(high) if math.isfinite(high) else None)
            variable.set_value(float(x[i]), skip_validation=True)
            variable.fixed = bool(low == high)
        limit = self.settings.time_limit
        left = None if limit is None else max(limit - self.settings.elapsed, 1e-3)
        try:
            status = self.backend(self.model, dataclasses.replace(self.settings, time_limit=left), 1e-9).status
        except Exception as error:
            status = f"{type(error).__name__}: {error}"
        converged = status in ("optimal", "feasible")
        return Run(_values(self.variables) if converged else x.copy(), None, status, None, converged)
