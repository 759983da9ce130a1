"""Hands the whole model to another solver, and turns its refereed claim into a result."""

import dataclasses
import math
from functools import partial
from typing import Any

from freshload.formulation.extension import ExtensionError
from freshload.solvers.peers.brief import Backend, Brief, scales_for
from freshload.solvers.peers.emptiness import scip_conflict
from freshload.solvers.peers.inspection import FAIR, inspect, off_the_edge, out_of_time, standing_bound
from freshload.solvers.peers.peer_model import Source, copy_for_peer, middle, place, point_of
from freshload.solvers.peers.scip_driver import run_scip
from freshload.solvers.peers.tangents import placed_tangents, tie_tangents
from freshload.solvers.planning import check
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.enumeration import optimum_near
from freshload.solvers.proving.infeasibility import evident_conflict, explain
from freshload.solvers.proving.outcome import conclude
from freshload.solvers.proving.outer_limits import Limits, derive_limits
from freshload.solvers.proving.proof import prove
from freshload.solvers.result import Claim, Result, Trail
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.expressions import Unsupported
from freshload.solvers.translation.problem import Array, Point, Problem

CROSS_CHECK = 20_000  # boxes in which our own search tries to refute, or to complete, a claim that there is no plan


def boxed_copy(source: Source, limits: Limits, start: Array) -> Source:
    copy = copy_for_peer(source, limits)
    place(copy, start)
    tie_tangents(source, copy, limits)
    return copy


def brief_for(problem: Problem, limits: Limits, settings: Settings) -> Brief:
    known = limits.known
    small = settings.gap / 2 * problem.gap_scale(known) if known else 1e-9
    return Brief(small, scales_for(problem, limits))


def hear(
    source: Source, copy: Source, limits: Limits, settings: Settings, backend: Backend, brief: Brief
) -> tuple[Claim, Array]:
    """Run a solver on a boxed copy. Returns its inspected claim and its point, or raises Unsupported."""
    began = settings.elapsed
    left = None if settings.time_limit is None else max(settings.time_limit - began, 1e-3)
    try:
        # Half the gap, as our own search uses, leaves room for the repair of the plan.
        claim = backend(copy.model, Settings(settings.gap / 2, left, settings.options, settings.verbose), brief)
    except Unsupported:
        raise
    except Exception as error:
        cause = f"at {error}" if isinstance(error, ExtensionError) else f"with {type(error).__name__}: {error}"
        raise Unsupported(f"The solver stopped {cause}") from error
    claim = claim._replace(seconds=settings.elapsed - began)
    x = point_of(copy)
    if claim.status not in ("optimal", "feasible"):
        return claim, x
    x = off_the_edge(source.problem, limits, placed_tangents(source, x))
    return inspect(source.problem, x, claim), x


def _without_a_plan(source: Source, limits: Limits, claim: Claim, settings: Settings, backend: Backend) -> Result:
    """The solver says that there is no plan. `proved_by` is set if it took our own proof to make sure."""
    problem = source.problem
    if why := evident_conflict(problem):
        return Result("infeasible", why)
    search = Search(problem, Ipopt({}), settings.deadline, best=limits.known)
    search.prepare()
    empty = search.best is None and prove(search, 1.0, budget=CROSS_CHECK, any_plan=True).bound == -math.inf
    if search.best is not None:
        return Result("failed", "The solver called the model infeasible, but it has a plan.")
    if empty:
        return Result("infeasible", explain(search), proved_by=None if claim.whole_range else "freshload")
    if backend is run_scip:
        if why := scip_conflict(source, search, settings):
            return Result("infeasible", why)
        return Result("failed", "SCIP found no plan inside the limits, and could not confirm that there is none.")
    if claim.whole_range:
        return Result("infeasible", explain(search))
    return Result("failed", "The solver found no plan in a wide box, which proves nothing outside that box.")


def _covering(problem: Problem, limits: Limits, plan: Point | None, deadline: float) -> Limits:
    """The box that was searched, marked complete if a plan that came out of it shows that it is."""
    if limits.complete or plan is None or plan is limits.known:
        return limits
    needed = derive_limits(problem, deadline, plan)
    return limits._replace(complete=True, known=plan) if needed.complete and limits.holds(needed) else limits


def _with_a_plan(problem: Problem, limits: Limits, point: Point | None, claim: Claim, settings: Settings) -> Result:
    if claim.violation is None:
        why = out_of_time(settings) or "it gave up. Try another."
        return Result("failed", f"The solver ended with no plan and no proof: {why}")
    if point is None:
        fault = f"breaks {claim.violated} by {claim.violation:.3g}, relatively"
        return Result("failed", f"The solver's plan {fault if claim.violated else 'does not pass the check'}.")
    best = check.best_of(point, limits.known) or point
    bound, why = standing_bound(problem, limits, claim, best, settings, "the solver")
    return conclude(problem, point, bound, why, Trail(), partial(optimum_near, point.x, settings.deadline))


def solve_whole(model: Any, settings: Settings, backend: Backend, name: str = "") -> Result:
    """Solve the whole MINLP with the solver of that name, inside derived limits."""
    source = Source.of(model)
    problem = source.problem
    limits = derive_limits(problem, settings.deadline)
    copy, brief = boxed_copy(source, limits, middle(problem, limits)), brief_for(problem, limits, settings)
    built = settings.elapsed
    try:
        claim, x = hear(source, copy, limits, settings, backend, brief)
    except Unsupported as error:
        return Result("failed", str(error), build_seconds=built)
    point = check.settle(problem, x) if claim.violation is not None and claim.violation <= FAIR else None
    limits = _covering(problem, limits, check.best_of(limits.known, point), settings.deadline)
    claim = claim._replace(whole_range=claim.whole_range and limits.complete)
    if claim.status == "infeasible":
        result = _without_a_plan(source, limits, claim, settings, backend)
        proved_by = (result.proved_by or name) if result.status == "infeasible" else None
    else:
        result = _with_a_plan(problem, limits, point, claim, settings)
        proved_by = name if result.status == "optimal" else None
    return dataclasses.replace(result, build_seconds=built, claim=claim, proved_by=proved_by)
