"""Drives each kind of other solver on a Pyomo model, and reports what it says in one form."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.core.expr import identify_variables

from freshload.solvers.result import Claim
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.model_reader import active_objective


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


def _finite(value: Any) -> float | None:
    return float(value) if value is not None and abs(value) < 1e19 else None


def _claim(found: bool, converged: bool, infeasible: bool, objective: Any, bound: Any) -> Claim:
    status = ("optimal" if converged else "feasible") if found else "infeasible" if infeasible else "failed"
    return Claim(status, _finite(objective) if found else None, _finite(bound))


def maingo(model: Any, settings: Settings, small: float) -> Claim:
    from pyomo.contrib.appsi.solvers import MAiNGO

    boxed = _boxed(model)  # or the interface makes up bounds of 1e10
    # It also fails on a row that comes out as a plain number, so each gets a term that MAiNGO cancels.
    for any_free in islice(identify_variables(active_objective(model).expr, include_fixed=False), 1):
        for row in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = row.lb, row.body + 2 * (any_free - any_free), row.ub
            row.set_value(body == high if row.equality else (low, body, high))
    solver = MAiNGO()
    solver.config.load_solution, solver.config.stream_solver = False, settings.verbose
    solver.config.mip_gap = settings.gap
    solver.config.time_limit = settings.time_limit and math.ceil(settings.time_limit)  # it drops the fraction
    solver.config.tolerances.epsilonA = max(small, 1e-9)
    solver.maingo_options = {"loggingDestination": int(settings.verbose), "writeResultFile": False, **settings.options}
    with _quiet(settings):
        results = solver.solve(model)
        found = results.termination_condition.name == "optimal"  # which here means only that it has a point
        if found:
            solver.load_vars()
    infeasible = boxed and results.termination_condition.name == "infeasible"
    bound = results.best_objective_bound if boxed else None
    return _claim(found, bool(results.globally_optimal), infeasible, results.best_feasible_objective, bound)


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
    converged = ending == "convergenceCriteriaSatisfied"
    infeasible = ending == "provenInfeasible" or (ending == "infeasibleOrUnbounded" and _boxed(model))
    return _claim(found, converged, infeasible, results.incumbent_objective, results.objective_bound)


def _legacy(solver: Any, model: Any, settings: Settings) -> Claim:
    """Any other solver of Pyomo's SolverFactory. These have no common name for the gap, which is left to `options`."""
    limit = {} if settings.time_limit is None else {"timelimit": math.ceil(settings.time_limit)}
    results = solver.solve(model, load_solutions=False, tee=settings.verbose, options=dict(settings.options), **limit)
    ending = results.solver.termination_condition.name
    found = len(results.solution) > 0 and ending not in ("infeasible", "error", "unbounded")
    if found:
        model.solutions.load_from(results)
    objective = active_objective(model)
    bound = results.problem.upper_bound if objective.sense == pyo.maximize else results.problem.lower_bound
    converged = ending in ("optimal", "globallyOptimal", "locallyOptimal")
    return _claim(found, converged, ending == "infeasible", pyo.value(objective, exception=False), bound)


class _ScipWithoutGil:
    """A SCIP model that lets other threads run while it optimises.

    Pyomo drains SCIP's log from a pipe in a Python thread. SCIP holds the GIL, so once the log fills the pipe, each
    would wait for the other for ever.
    """

    def __init__(self, scip: Any) -> None:
        self._scip = scip

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scip, "optimizeNogil" if name == "optimize" else name)


def _releasing_gil(create: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
    scip, *rest = create(*arguments)
    return _ScipWithoutGil(scip), *rest


def find_pyomo_solver(name: str) -> Any:
    """The solver of that name if it can run here, else None."""
    from pyomo.contrib.solver.common.factory import SolverFactory

    if name == "pounce":
        try:
            __import__("pyomo_pounce")  # it registers itself
        except ImportError:
            return None
    with _quiet(Settings(1.0)), capture_output():
        for factory in (SolverFactory, pyo.SolverFactory):
            if name in factory or factory is pyo.SolverFactory:
                try:
                    solver = factory(name)
                    if name.startswith("scip_") and hasattr(solver, "_create_solver_model"):
                        solver._create_solver_model = partial(_releasing_gil, solver._create_solver_model)
                    if solver.available() if factory is SolverFactory else solver.available(exception_flag=False):
                        return solver
                except Exception:  # each interface has its own way to say that it is missing
                    continue
    return None


def pyomo_solver(solver: Any, is_global: bool, model: Any, settings: Settings, small: float) -> Claim:
    """A local solver's bound and its "infeasible" prove nothing, so they are left out."""
    from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase

    with _quiet(settings):
        if isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper):
            claim = _current(solver, model, settings, small)
        else:
            claim = _legacy(solver, model, settings)
    if is_global:
        return claim
    return Claim({"optimal": "feasible", "infeasible": "failed"}.get(claim.status, claim.status), claim.objective)


def own_solver(function: Callable[..., Any], model: Any, settings: Settings, small: float) -> Claim:
    """A user's `function(model, settings)` leaves its plan in the variables, and returns a proven bound or None."""
    variables = list(model.component_data_objects(pyo.Var))
    given = [variable.value for variable in variables]
    bound = function(model, settings)
    if bound is None and given == [variable.value for variable in variables]:
        return Claim("failed")
    objective = active_objective(model)
    if bound is not None and float(bound) == -math.inf * (1 if objective.sense == pyo.maximize else -1):
        return Claim("infeasible")
    value, bound = _finite(pyo.value(objective, exception=False)), _finite(bound)
    closed = value is not None and bound is not None and abs(bound - value) <= 2 * max(settings.gap * abs(value), small)
    return _claim(True, closed, False, value, bound)
