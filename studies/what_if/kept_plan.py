"""Today's plan in a lane whose parameter has moved: what it earns there, or which limits it breaks.

The plan is what the planner sets: T, C_f, the decided parameters and the order at which to dispatch. The vehicles
follow the load, and an extension's own variables follow too, since most of them only state a cost or a limit.
"""

import dataclasses
import re
import warnings
from typing import Any, NamedTuple

from freshload.formulation import evaluate
from freshload.formulation.decisions import checked_ranges
from freshload.formulation.plan import TOLERANCE
from freshload.solvers.own_plan import check_plan
from freshload.solvers.result import Result
from freshload.studies.what_if.reruns import Question


class Kept(NamedTuple):
    """`loss` is against the best plan for the moved lane. A plan that breaks a limit has no objective."""

    objective: float | None = None
    loss: float | None = None
    vehicles: int | None = None
    breaks: tuple[str, ...] = ()


def _outside(value: float, low: float | None, high: float | None) -> bool:
    slack = TOLERANCE * abs(value)
    return (low is not None and value < low - slack) or (high is not None and value > high + slack)


def _in_base_model(question: Question, today: Result) -> Kept:
    """With no extension, the plan's figures have a closed form."""
    plan, ranges = today.plan, checked_ranges(question.params, question.arguments.get("decide"))
    assert plan is not None
    decided = {name: today.variables[name] for name in ranges}
    params = dataclasses.replace(question.params, **decided)
    there = evaluate(params, plan.T, plan.C_f, bounds=plan.bounds, policy=plan.policy, dispatch_at=plan.dispatch_at)
    breaks = (*(f"the range of {name}" for name in ranges if _outside(decided[name], *ranges[name])), *there.broken)
    return Kept(breaks=breaks) if breaks else Kept(there.objective, vehicles=there.vehicles)


def _in_extended_model(question: Question, today: Result) -> Kept:
    assert today.plan is not None
    settings = {name: today.variables[name] for name in question.arguments.get("decide") or ()}
    settings |= {"dispatch_at": today.dispatch_at} if today.dispatch_at else {}
    out_of_range: list[str] = []

    def keep(model: Any) -> None:
        for name, value in settings.items():
            variable = model.component(name)
            if _outside(value, *((variable.value,) * 2 if variable.fixed else variable.bounds)):
                out_of_range.append(f"the range of {name}")
            else:
                variable.fix(value, skip_validation=True)

    with warnings.catch_warnings(action="ignore"):
        found = check_plan(question.params, today.plan.T, today.plan.C_f, **question.followed_by(keep))
    families = [re.sub(r"\[.*\]$", "", name) for name in found.broken]
    if breaks := tuple(dict.fromkeys(out_of_range + families)):
        return Kept(breaks=breaks)
    return Kept(found.result.objective, vehicles=found.result.vehicles)


def kept(question: Question, today: Result, best: Result) -> Kept:
    """Today's plan in the moved lane `question`, whose own best plan is `best`."""
    found = (_in_extended_model if question.arguments.get("extend") else _in_base_model)(question, today)
    if found.objective is None or best.objective is None:
        return found
    return found._replace(loss=(-1 if today.changes.minimises else 1) * (best.objective - found.objective))
