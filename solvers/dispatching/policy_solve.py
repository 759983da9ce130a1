"""From parameters or a model under `time` or `hybrid` to a result, with what cannot be combined refused by name."""

import dataclasses
from typing import Any

from pyomo.core.expr import is_fixed

from freshload.formulation import Parameters
from freshload.formulation.dispatch.policy import refusal
from freshload.formulation.model import lanes_of, record_of, under_time
from freshload.solvers.dispatching.hybrid import solve_hybrid
from freshload.solvers.dispatching.timed import Starts, begun
from freshload.solvers.proving.enumeration import finish, report
from freshload.solvers.proving.infeasibility import evident_conflict
from freshload.solvers.result import Result
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.model_reader import problem_for, problem_of
from freshload.solvers.translation.problem import Problem


def policy_of(source: Any, asked: str = "paper") -> str:
    """The policy of a model, or for parameters the one that was asked for."""
    if isinstance(source, Parameters):
        return asked
    policies = [record_of(lane).policy for lane in lanes_of(source)]
    policy = next((each for each in policies if each != "paper"), "paper")
    if policy != "paper" and len(policies) > 1:
        raise refusal(policy, "a network, or any model of several lanes")
    return policy


def _without_counts(result: Result, q: int | None) -> Result:
    """No vehicle count is chosen, so the stand-in for one is taken out of the variables and the trail."""
    attempts = tuple(attempt._replace(vehicles=None) for attempt in result.trail.attempts)
    return dataclasses.replace(
        result,
        variables={name: value for name, value in result.variables.items() if name != "vehicles"},
        trail=dataclasses.replace(result.trail, attempts=attempts, skipped=()),
        dispatch_at=q,
    )


def _check_lane(lane: Any, policy: str) -> None:
    if not is_fixed(lane.mu):
        raise refusal(policy, "deciding mu, since the vehicles that whole orders need jump with it")
    if policy == "hybrid" and not (lane.dispatch_at.is_integer() and (lane.dispatch_at.lb or 0) >= 1):
        raise ValueError("dispatch_at counts orders, so it must stay a whole number with a lower bound of at least 1")
    rows = lane.component("U2")
    settled = lane.T.fixed and lane.C_f.fixed  # as when a plan of the user's own is checked
    if not settled and (rows is None or not any(row.active for row in rows.values())):
        raise refusal(policy, "a model without U2, since Poisson orders need a demand rate of at least 0")


def _under_time(source: Any) -> Problem | None:
    if isinstance(source, Parameters):
        return None
    (lane,) = lanes_of(source)
    copy = under_time(lane)
    return problem_of(copy if lane is source else copy.model().find_component(source) or copy.model())[0]


def solve_policy(source: Any, bounds: str, policy: str, solver: str, settings: Settings, starts: Starts) -> Result:
    """`source` is Parameters, or a model that was built with this policy."""
    if solver != "ipopt":
        raise refusal(policy, f"solver={solver!r}, since only solver='ipopt' knows the Poisson sums")
    for lane in () if isinstance(source, Parameters) else lanes_of(source):
        _check_lane(lane, policy)
    problem = problem_for(source, bounds, policy) if isinstance(source, Parameters) else problem_of(source)[0]
    built = settings.elapsed
    if why := evident_conflict(problem):
        return Result("infeasible", why, build_seconds=built)
    if policy == "hybrid":
        result = solve_hybrid(problem, _under_time(source), settings, starts)
    else:
        search = begun(problem, settings, starts)
        result = report(search, finish(search, settings.gap), settings)
    result = _without_counts(result, result.plan.dispatch_at if result.plan else None)
    return dataclasses.replace(result, build_seconds=built)
