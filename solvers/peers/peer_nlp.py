"""Another NLP solver in Ipopt's place in the enumeration, credited only with what it finds itself."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from freshload.solvers.peers.brief import Backend, Brief
from freshload.solvers.peers.inspection import out_of_time
from freshload.solvers.peers.peer_model import Source, copy_for_peer, point_of
from freshload.solvers.planning import check
from freshload.solvers.planning.ipopt import Ipopt, Run
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.enumeration import enumerate_counts
from freshload.solvers.proving.outcome import conclude
from freshload.solvers.result import Result
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.problem import Array, Point, Problem


class PyomoNlp:
    """The solver sees only continuous variables: the enumeration holds the integers, and branches on any SOS."""

    def __init__(self, model: Any, settings: Settings, backend: Backend) -> None:
        source = Source.of(model)
        self.problem = source.problem
        self.copy, self.settings, self.backend = copy_for_peer(source), settings, backend
        self.tangents = {cut.tangent for lane in source.problem.structure.lanes for cut in lane.cuts.values()}
        self.best: Point | None = None  # of the solver's own answers, once checked
        self.answered = False  # whether any call has ended with a point, or with the verdict that there is none
        self.error: str | None = None  # how the first other call ended
        for variable in self.copy.variables:
            variable.domain = pyo.Reals
        for sos in self.copy.model.component_data_objects(pyo.SOSConstraint, active=True):
            sos.deactivate()

    def __call__(self, problem: Problem, x: Array, lower: Array, upper: Array, rows: Array, deadline: float) -> Run:
        for i, variable in enumerate(self.copy.variables):
            low, high = (problem.lower[i], problem.upper[i]) if i in self.tangents else (lower[i], upper[i])
            variable.setlb(float(low) if math.isfinite(low) else None)
            variable.setub(float(high) if math.isfinite(high) else None)
            variable.set_value(float(x[i]), skip_validation=True)
            variable.fixed = bool(low == high)
        asked = self.settings
        left = None if asked.time_limit is None else max(asked.time_limit - asked.elapsed, 1e-3)
        try:
            status = self.backend(self.copy.model, Settings(asked.gap, left, asked.options, asked.verbose), Brief())[0]
        except Exception as error:
            status = f"{type(error).__name__}: {error}"
        if status in ("optimal", "feasible", "infeasible"):
            self.answered = True
        elif self.error is None:
            self.error = "no answer" if status == "failed" else status
        if status not in ("optimal", "feasible"):
            return Run(x.copy(), None, status, None, False)
        found = point_of(self.copy)
        self.best = check.best_of(self.best, check.settle(self.problem, found))
        return Run(found, None, status, None, True)


def _credited(result: Result, nlp: PyomoNlp, settings: Settings) -> Result:
    """The search keeps a start that is a plan, which would make a solver that does nothing look good."""
    problem, own = nlp.problem, nlp.best
    if not nlp.answered:
        why = out_of_time(settings) or f"every call of it failed, the first with {nlp.error:.300}"
        return Result("failed", f"The solver found nothing: {why}", trail=result.trail)
    if result.objective is None:
        return result
    if own is None:
        why = out_of_time(settings) or "none of its answers passed the check. Try another."
        return Result("failed", f"The solver found no plan: {why}", trail=result.trail)
    sign = problem.structure.sign
    if own.value >= sign * result.objective - settings.gap / 2 * problem.gap_scale(own):
        return result
    why = f"the solver did not reach the {result.objective:.9g} of a plan that it was started from."
    bound = math.inf if result.bound is None else sign * result.bound
    return conclude(problem, own, bound, why, result.trail, lambda _: None)


def solve_inside(
    model: Any, settings: Settings, backend: Backend, starts: Sequence[tuple[float, float]] | None
) -> Result:
    """Enumerate and prove as ever, with this solver for each NLP."""
    nlp = PyomoNlp(model, settings, backend)
    problem, built = nlp.problem, settings.elapsed
    result = enumerate_counts([problem], settings, nlp, True, starts)[0]
    if not nlp.answered and nlp.error is None:  # the verdict took no NLP, so see whether the solver can take one
        search = Search(problem, Ipopt({}), settings.deadline)
        search.prepare()
        x = search.guess()[0]
        nlp(problem, x, problem.lower.clip(max=x), problem.upper.clip(min=x), problem.active, settings.deadline)
    return dataclasses.replace(_credited(result, nlp, settings), build_seconds=built)
