"""`solve`: from parameters or a model, through any solver, to a checked result."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from importlib import util
from typing import Any

import numpy as np

from freshload.formulation import Parameters, build_model
from freshload.formulation.bounds import checked_bounds
from freshload.formulation.decisions import Decide, Ranges, checked_ranges
from freshload.formulation.dispatch.policy import checked_policy
from freshload.formulation.extension import Extend
from freshload.formulation.plan import checked_decisions
from freshload.formulation.shared_lanes import is_network
from freshload.solvers.asking import Row, opened
from freshload.solvers.asking import model_of as model_of
from freshload.solvers.blank_models import new_lane
from freshload.solvers.dispatching.policy_solve import policy_of, solve_policy
from freshload.solvers.peers.handover import hand_over
from freshload.solvers.peers.peer_nlp import solve_inside
from freshload.solvers.peers.peer_solve import solve_whole
from freshload.solvers.peers.registry import OURS, Route, Solver, require
from freshload.solvers.peers.suffixes import fill_suffixes
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.proving.enumeration import candidates_alone, enumerate_counts
from freshload.solvers.proving.second_check import confirmed
from freshload.solvers.result import Result
from freshload.solvers.result.as_given import with_comparison, with_decisions
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.solvers.result.own_model import load_solution, with_own_model
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.expressions import Unsupported
from freshload.solvers.translation.model_reader import problem_for, problem_of

UNSETTLED = ("feasible", "failed")
MOST_AT_ONCE = 16  # extended models that go through each stage together


def _run(model: Any, bounds: str, ranges: Ranges, route: Route, settings: Settings, starts: Any, policy: str) -> Result:
    """`model` may be Parameters, for which the bounds, the ranges and the policy then stand."""
    if (policy := policy_of(model, policy)) != "paper":
        return solve_policy(model, bounds, policy, route.name, settings, starts)
    as_one = partial(_run_as_one, model, bounds, ranges, route, settings, starts)
    if route.kind == "ipopt" and not isinstance(model, Parameters) and is_network(model):
        from freshload.solvers.decomposition.network_solve import solve_network

        return solve_network(model, settings, as_one)
    return as_one()


def _run_as_one(model: Any, bounds: str, ranges: Ranges, route: Route, settings: Settings, starts: Any) -> Result:
    if route.kind == "whole":
        return solve_whole(model, settings, route.backend, route.name)
    if route.kind == "nlp":
        return solve_inside(model, settings, route.backend, starts)
    nlp, unbuilt = Ipopt(settings.options, settings.verbose), isinstance(model, Parameters)
    problem = problem_for(model, bounds, ranges=ranges) if unbuilt else problem_of(model, route.kind != "paper")[0]
    built, backed = settings.elapsed, route.kind == "ipopt" and _has_scip()
    if route.kind == "paper":
        result = candidates_alone(problem, settings)
    else:
        result = enumerate_counts([problem], settings, nlp, route.kind != "ipopt-cold", starts, backed)[0]
    if route.kind == "ipopt" and result.status in UNSETTLED:
        result = hand_over(build_model(model, bounds, decide=ranges) if unbuilt else model, result, settings)
    return dataclasses.replace(result, build_seconds=built)


@cache
def _has_scip() -> bool:
    return util.find_spec("pyscipopt") is not None


def solve_together(instances: Sequence[Parameters], bounds: str, gap: float) -> list[Result]:
    """The results of `solve` with its default solver, apart from their times, and sooner than one by one."""
    with np.errstate(all="ignore"):
        results = enumerate_counts([problem_for(p, bounds) for p in instances], Settings(gap), Ipopt({}))
        for i, (p, result) in enumerate(zip(instances, results, strict=True)):
            if result.status in UNSETTLED:
                results[i] = hand_over(build_model(p, bounds), result, Settings(gap))
        return [confirmed(result).deferred() for result in results]


def extend_together(
    instances: Sequence[tuple[Parameters, Row]], bounds: str, gap: float, extend: Callable[[Any, Row], None]
) -> list[Result]:
    """The same, after `extend(model, row)` for each in turn. The results cannot be drawn, and any error is raised."""
    results: list[Result] = []
    for first in range(0, len(instances), MOST_AT_ONCE):
        models = []
        for p, row in instances[first : first + MOST_AT_ONCE]:
            models.append(new_lane(p, bounds))
            extend(models[-1], row)
        results += _solve_models(models, bounds, Settings(gap))
    return results


def _solve_models(models: list[Any], bounds: str, settings: Settings) -> list[Result]:
    with np.errstate(all="ignore"):
        if any(map(is_network, models)):
            results = [_run(model, bounds, {}, require("ipopt"), settings, None, "paper") for model in models]
        else:
            problems = [problem_of(model, True)[0] for model in models]
            results = enumerate_counts(problems, settings, Ipopt({}), backed=_has_scip())
            results = [hand_over(model, result, settings) for model, result in zip(models, results, strict=True)]
    results = list(map(confirmed, results, models))
    return [with_own_model(it, model, drawable=False).deferred() for it, model in zip(results, models, strict=True)]


def solve(
    problem: Any,
    solver: Solver = "ipopt",
    *,
    bounds: str | None = None,
    policy: str = "paper",
    decide: Decide | None = None,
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
        problem: Parameters, an Instance, the path of a file with one lane, or a model from `build_model` or
            `build_network`, which then receives the solution.
        solver: a name from `freshload solvers`, any Pyomo solver's name, or a function (docs/solvers.md).
        bounds: "paper" (the default) or "exact", for U1 and U2. A model keeps the choice that it was built with.
        policy: "paper" (Eq. 10), or "time" or "hybrid" for Poisson orders (docs/policies.md). A model keeps its own.
        decide: parameters to choose as well, each in a range such as (75, 150) or ("50%", "100%") (docs/pricing.md).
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
    problem, row = opened(problem, row)
    direct = isinstance(problem, Parameters) and extend is None and route.kind in OURS
    direct = direct and not (decide and policy != "paper")
    model = problem if direct else model_of(problem, bounds, extend, row, policy, decide)
    ranges = checked_ranges(problem, decide) if direct else {}
    try:
        with np.errstate(all="ignore"):  # overflow far from any plan is expected, and handled where it lands
            result = _run(model, bounds or "paper", ranges, route, settings, starts, policy)
    except Unsupported as error:
        result = Result("failed", str(error))
    result = confirmed(result, None if direct else model)
    result = with_decisions(result, problem, ranges) if direct else with_own_model(result, model)
    again = partial(solve, solver=solver, bounds=bounds, policy=policy, gap=gap, time_limit=time_limit, options=options)
    result = with_comparison(result, problem, model, again, extend=extend, row=row)
    result = dataclasses.replace(result, solver=route.name, seconds=settings.elapsed).deferred()
    if not isinstance(problem, Parameters):
        load_solution(problem, result)
        fill_suffixes(problem, result)
    return result
