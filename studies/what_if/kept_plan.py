"""Today's plan in a lane whose parameter has moved: what it earns there, or which limits it breaks.

The plan is what the planner sets: T, C_f, the decided parameters and the order at which to dispatch. The vehicles
follow the load, and an extension's own variables follow too, since most of them only state a cost or a limit.
"""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from freshload.formulation import Parameters, evaluate
from freshload.formulation.bounds import MEANINGS
from freshload.formulation.model import as_built, record_of
from freshload.formulation.parameters import PARAMETERS
from freshload.formulation.plan import TOLERANCE
from freshload.solvers.result import Result
from freshload.studies.what_if.reruns import Question, hold

SET_BY_PLANNER = ("T", "C_f", "dispatch_at", *PARAMETERS)


class Kept(NamedTuple):
    """`loss` is against the best plan for the moved lane. A plan that breaks a limit has no objective."""

    objective: float | None = None
    loss: float | None = None
    vehicles: int | None = None
    breaks: tuple[str, ...] = ()


def _outside(value: float | None, item: Any) -> bool:
    """Whether the value lies outside the bounds of a variable or a constraint."""
    if value is None:
        return True
    slack = TOLERANCE * max(abs(value), 1.0)
    return (item.lb is not None and value < item.lb - slack) or (item.ub is not None and value > item.ub + slack)


def _broken(model: Any) -> tuple[str, ...]:
    """The limits that leave a model with no plan, once the planner's variables are fixed."""
    variables = list(model.component_data_objects(pyo.Var))
    params = Parameters(**{name: pyo.value(model.component(name)) for name in PARAMETERS})
    plan = evaluate(params, model.T.value, model.C_f.value, bounds=record_of(model).bounds)
    if not model.vehicles.fixed:
        model.vehicles.fix(plan.vehicles, skip_validation=True)
    certain = [f"the range of {item.name}" for item in variables if item.fixed and _outside(item.value, item)]
    possible: list[str] = []  # rows that might hold if their free variables had other values
    for row in model.component_data_objects(pyo.Constraint, active=True):
        name = row.parent_component().name
        if name in MEANINGS and as_built(model, name, row.index()) is not None:
            certain += [name] * (name in plan.broken)
        elif _outside(pyo.value(row.body, exception=False), row):
            has_free = bool(list(identify_variables(row.body, include_fixed=False)))
            (possible if has_free else certain).append(name)
    return tuple(dict.fromkeys(certain or possible or ["a limit"]))


def kept(question: Question, today: Result, best: Result) -> Kept:
    """Today's plan in the moved lane `question`, whose own best plan is `best`."""
    assert today.plan is not None
    if question.is_plain:
        plan = evaluate(question.params, today.plan.T, today.plan.C_f, bounds=today.plan.bounds)
        if plan.broken:
            return Kept(breaks=plan.broken)
        return Kept(plan.profit, None if best.objective is None else best.objective - plan.profit, plan.vehicles)

    models = []

    def keep(model: Any) -> None:
        hold(model, today, lambda variable: variable.name in SET_BY_PLANNER)
        models.append(model)

    result = question.answer(keep)
    if result.objective is None:
        return Kept(breaks=_broken(models[0]) if result.status == "infeasible" else ())
    sign = -1 if today.changes.minimises else 1
    loss = None if best.objective is None else sign * (best.objective - result.objective)
    return Kept(result.objective, loss, result.vehicles)
