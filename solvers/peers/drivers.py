"""Drives a solver behind one of Pyomo's interfaces, or a user's own function."""

import logging
import math
import numbers
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.core.expr import identify_variables

from freshload.formulation.extension import call_users
from freshload.solvers.peers.brief import Brief, claim_of, finite
from freshload.solvers.result import Claim
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.model_reader import active_objective

_one_at_a_time = threading.RLock()  # Pyomo's interfaces keep state, and swap the whole process's output


@contextmanager
def _quiet(settings: Settings) -> Iterator[None]:
    if settings.verbose:
        yield
        return
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _boxed(model: Any) -> bool:
    """Whether every free variable in use has both bounds."""
    items = model.component_data_objects((pyo.Objective, pyo.Constraint), active=True)
    return all(v.has_lb() and v.has_ub() for item in items for v in identify_variables(item.expr, include_fixed=False))


def _current(solver: Any, model: Any, settings: Settings, small: float) -> Claim:
    """A solver of pyomo.contrib.solver, which names the gap, time limit and threads alike for all."""
    wanted = {"rel_gap": settings.gap, "abs_gap": small, "threads": 1, "time_limit": settings.time_limit}
    results = solver.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        tee=settings.verbose,
        solver_options=dict(settings.options),
        **{name: value for name, value in wanted.items() if name in solver.config},
    )
    found = results.solution_status.name in ("optimal", "feasible")
    if found:
        results.solution_loader.load_vars()
    ending = results.termination_condition.name
    if ending == "locallyInfeasible":
        return Claim("infeasible", whole_range=False)
    converged = ending == "convergenceCriteriaSatisfied"
    infeasible = ending == "provenInfeasible" or (ending == "infeasibleOrUnbounded" and _boxed(model))
    return claim_of(found, converged, infeasible, results.incumbent_objective, results.objective_bound)


def _legacy(solver: Any, model: Any, settings: Settings) -> Claim:
    """Any other solver of Pyomo's SolverFactory. These have no common name for the gap, which is left to `options`."""
    takes_limit = "timelimit" in getattr(solver, "CONFIG", ["timelimit"]) or hasattr(solver, "options")
    limit = {"timelimit": math.ceil(settings.time_limit)} if settings.time_limit and takes_limit else {}
    options = dict(settings.options)
    try:
        results = solver.solve(model, load_solutions=False, tee=settings.verbose, options=options, **limit)
    except subprocess.TimeoutExpired:  # Pyomo does not tell an AMPL executable of the limit, and kills it there
        return Claim("failed")
    ending = results.solver.termination_condition.name
    found = len(results.solution) > 0 and ending not in ("infeasible", "error", "unbounded")
    if found:
        model.solutions.load_from(results)
    objective = active_objective(model)
    bound = results.problem.upper_bound if objective.sense == pyo.maximize else results.problem.lower_bound
    converged = ending in ("optimal", "globallyOptimal", "locallyOptimal")
    return claim_of(found, converged, ending == "infeasible", pyo.value(objective, exception=False), bound)


def find_pyomo_solver(name: str) -> Any:
    """The solver of that name if it can run here, else None."""
    from pyomo.contrib.solver.common.factory import SolverFactory

    if name == "pounce":
        try:
            __import__("pyomo_pounce")  # it registers itself
        except ImportError:
            return None
    with _one_at_a_time, _quiet(Settings(1.0)), capture_output():
        for factory in (SolverFactory, pyo.SolverFactory):
            if name in factory or factory is pyo.SolverFactory:
                try:
                    solver = factory(name)
                    if solver.available() if factory is SolverFactory else solver.available(exception_flag=False):
                        return solver
                except Exception:  # each interface has its own way to say that it is missing
                    continue
    return None


def pyomo_solver(solver: Any, is_believed: bool, model: Any, settings: Settings, brief: Brief) -> Claim:
    """On the whole model, a local solver's bound and its "infeasible" prove nothing, so they are left out."""
    from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase

    with _one_at_a_time, _quiet(settings):
        if isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper):
            claim = _current(solver, model, settings, brief.small)
        else:
            claim = _legacy(solver, model, settings)
    if is_believed:
        return claim
    return Claim({"optimal": "feasible", "infeasible": "failed"}.get(claim.status, claim.status), claim.objective)


def own_solver(function: Callable[..., Any], model: Any, settings: Settings, brief: Brief) -> Claim:
    """A user's `function(model, settings)` leaves its plan in the variables, and returns a proven bound or None."""
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    given = [variable.value for variable in variables]
    for variable in variables:
        variable.stale = True
    bound = call_users(function, model, settings)
    if bound is not None and not (isinstance(bound, numbers.Real) and not isinstance(bound, bool) and bound == bound):
        raise ValueError(f"it must return a bound or None, not {type(bound).__name__} {bound!r:.40}")
    objective = active_objective(model)
    if bound == (-math.inf if objective.sense == pyo.maximize else math.inf):
        return Claim("infeasible")
    if variables and all(it.stale and it.value == start for it, start in zip(variables, given, strict=True)):
        return Claim("failed", bound=finite(bound))  # the start that it was given is not its plan
    value, bound = finite(pyo.value(objective, exception=False)), finite(bound)
    if value is None or bound is None:
        return claim_of(True, False, False, value, bound)
    return claim_of(True, abs(bound - value) <= 2 * max(settings.gap * abs(value), brief.small), False, value, bound)
