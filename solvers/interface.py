"""`solve`: from parameters or a model, through any solver, to a checked result."""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pyomo.environ as pyo

from freshload.formulation import Parameters, build_model
from freshload.formulation.bounds import checked_bounds
from freshload.formulation.dispatch.policy import checked_policy
from freshload.formulation.extension import Extend, apply_extension
from freshload.formulation.model import copy_of, lanes_of, record_of
from freshload.formulation.plan import checked_decisions
from freshload.solvers.dispatching.policy_solve import policy_of, solve_policy
from freshload.solvers.peers.handover import hand_over
from freshload.solvers.peers.peer_nlp import solve_inside
from freshload.solvers.peers.peer_solve import solve_whole
from freshload.solvers.peers.registry import OURS, Route, Solver, require
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.proving.enumeration import candidates_alone, enumerate_counts
from freshload.solvers.proving.second_check import confirmed
from freshload.solvers.result import Result
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.solvers.result.own_model import load_solution, with_own_model
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.expressions import Unsupported
from freshload.solvers.translation.model_reader import problem_for, problem_of


def model_of(
    source: Any, bounds: str | None, extend: Extend | None, row: Mapping[str, Any] | None, policy: str = "paper"
) -> Any:
    """The model to solve. A user's own model is copied before an extension touches it."""
    if isinstance(source, Parameters):
        model = build_model(source, bounds or "paper", policy=policy)
    elif getattr(source, "ctype", None) is pyo.Block and not source.is_indexed():
        if bounds is not None and any(record_of(lane).bounds != bounds for lane in lanes_of(source)):
            raise ValueError(f"the model was not built with bounds={bounds!r}; give that to build_model")
        if policy != "paper" and any(record_of(lane).policy != policy for lane in lanes_of(source)):
            raise ValueError(f"the model was not built with policy={policy!r}; give that to build_model")
        model = copy_of(source) if extend else source
    else:
        raise TypeError(f"expected Parameters or a model from build_model, not {type(source).__name__}")
    if extend:
        apply_extension(model, extend, row)
    return model


def _run(model: Any, bounds: str, route: Route, settings: Settings, starts: Any, policy: str) -> Result:
    if (policy := policy_of(model, policy)) != "paper":
        return solve_policy(model, bounds, policy, route.name, settings, starts)
    if route.kind == "whole":
        return solve_whole(model, settings, route.backend, route.name)
    if route.kind == "nlp":
        return solve_inside(model, settings, route.backend, starts)
    nlp = Ipopt(settings.options, settings.verbose)
    problem = problem_for(model, bounds) if isinstance(model, Parameters) else problem_of(model)[0]
    built = settings.elapsed
    if route.kind == "paper":
        result = candidates_alone(problem, settings)
    else:
        result = enumerate_counts([problem], settings, nlp, route.kind != "ipopt-cold", starts)[0]
    if route.kind == "ipopt" and result.status in ("feasible", "failed"):
        result = hand_over(build_model(model, bounds) if isinstance(model, Parameters) else model, result, settings)
    return dataclasses.replace(result, build_seconds=built)


def solve_together(instances: Sequence[Parameters], bounds: str, gap: float) -> list[Result]:
    """The results of `solve` with its default solver, apart from their times, and sooner than one by one."""
    with np.errstate(all="ignore"), closing(Ipopt({}, reuse=True)) as nlp:
        results = enumerate_counts([problem_for(p, bounds) for p in instances], Settings(gap), nlp)
        for i, (p, result) in enumerate(zip(instances, results, strict=True)):
            if result.status in ("feasible", "failed"):
                results[i] = hand_over(build_model(p, bounds), result, Settings(gap))
        return [confirmed(result) for result in results]


def solve(
    problem: Any,
    solver: Solver = "ipopt",
    *,
    bounds: str | None = None,
    policy: str = "paper",
    extend: Extend | None = None,
    row: Mapping[str, Any] | None = None,
    gap: float = OPTIMAL_GAP,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    verbose: bool = False,
    starts: Sequence[tuple[float, float]] | None = None,
) -> Result:
    """Find the T, C_f and vehicle count that maximise Eq. 10, or the model's own objective.

    Args:
        problem: Parameters, or a model from `build_model`, which then receives the solution.
        solver: a name from `freshload solvers`, any Pyomo solver's name, or a function (docs/solvers.md).
        bounds: "paper" (the default) or "exact", for U1 and U2. A model keeps the choice that it was built with.
        policy: "paper" (Eq. 10), or "time" or "hybrid" for Poisson orders (docs/policies.md). A model keeps its own.
        extend: a function that changes the model before it is solved.
        row: extra data, which `extend` finds in `model.row`.
        gap: the relative gap at which to stop. The status is `optimal` only at 1e-6 or less.
        time_limit: seconds, after which the best plan so far is returned with its gap.
        options: passed to Ipopt, or to the solver that was named.
        verbose: let the solver print its log.
        starts: pairs (T, C_f) to start from in place of Propositions 1 and 2.

    >>> from freshload.data import example
    >>> result = solve(example())
    >>> result.status, round(result.T, 6), round(result.C_f, 6), result.vehicles, round(result.profit, 6)
    ('optimal', 0.667467, 6.172104, 1, 2860.774448)
    """
    route = require(solver)
    settings = Settings(gap, time_limit, dict(options or {}), verbose)
    if bounds is not None:
        checked_bounds(bounds)
    checked_policy(policy)
    if starts is not None:
        starts = [checked_decisions(T, C_f) for T, C_f in starts]
    direct = isinstance(problem, Parameters) and extend is None and route.kind in OURS
    model = problem if direct else model_of(problem, bounds, extend, row, policy)
    try:
        with np.errstate(all="ignore"):  # overflow far from any plan is expected, and handled where it lands
            result = _run(model, bounds or "paper", route, settings, starts, policy)
    except Unsupported as error:
        result = Result("failed", str(error))
    result = confirmed(result, None if direct else model)
    if not direct:
        result = with_own_model(result, model)
    if not isinstance(problem, Parameters):
        load_solution(problem, result)
    return dataclasses.replace(result, solver=route.name, seconds=settings.elapsed)
