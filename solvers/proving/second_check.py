"""Holds a finished plan against the user's own model, with none of the arithmetic that found it.

What the user wrote is evaluated by Pyomo's `value`. What is still as freshload built it is checked from the curves.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet

from freshload.formulation import Plan
from freshload.formulation.decay import order_for
from freshload.formulation.model import lanes_of, record_of, set_order, unchanged
from freshload.formulation.plan import TOLERANCE
from freshload.solvers.proving.allowance import allowance
from freshload.solvers.proving.outcome import ROUNDING
from freshload.solvers.proving.touch_up import NO_VALUE, into_domain, onto_row
from freshload.solvers.result import Result
from freshload.solvers.result.findings import OPTIMAL_GAP, gap_scale
from freshload.solvers.translation.model_reader import active_objective

SAME_OBJECTIVE = 1e-9
MOST_TOUCH_UPS = 4  # passes over the rows, each of which carries a move one row further


def _broken_on_curves(plan: Plan) -> Iterator[str]:
    yield from plan.broken
    loads = plan.quantity / plan.params.mu
    if not loads <= plan.vehicles * (1 + TOLERANCE):
        yield "capacity"
    if not loads >= plan.vehicles - 1 - TOLERANCE * max(plan.vehicles, 1):
        yield "last_vehicle"


def _variables(model: Any, names: Mapping[str, float]) -> dict[str, Any]:
    """The model's variables by name, with those that it uses from other blocks of the same whole."""
    found = {variable.name: variable for variable in model.component_data_objects(pyo.Var)}
    return found | {name: model.model().find_component(name) for name in names if name not in found}


@contextmanager
def _holding(variables: Mapping[str, Any], values: Mapping[str, float]) -> Iterator[None]:
    """Lend the variables the plan's values. One that has none, as it has no effect, is lent a 1."""
    before = [(variable, variable.value, variable.stale) for variable in variables.values()]
    try:
        for name, variable in variables.items():
            if name in values or variable.value is None:
                variable.set_value(values.get(name, 1.0), skip_validation=True)
        yield
    finally:
        for variable, value, stale in before:
            variable.set_value(value, skip_validation=True)
            variable.stale = stale


def _outside_domain(variable: Any, value: float) -> bool:
    low, high = variable.bounds
    slack = 1e-12 * variable.is_integer()  # a bound such as 0.3 / 0.1 admits 3
    inside = (low is None or value >= low - slack) and (high is None or value <= high + slack)
    return not (math.isfinite(value) and inside) or (variable.is_integer() and value != round(value))


def _row_fault(row: Any) -> str | None:
    low, high = row.lb, row.ub
    if low is None and high is None:
        return None
    try:
        body = float(pyo.value(row.body, exception=False))
        excess, limit = max((sign * (body - side), side) for sign, side in ((-1, low), (1, high)) if side is not None)
        if excess <= 0 or excess <= allowance(row.body, limit):
            return None
    except NO_VALUE:
        return f"{row.name} has no value there"
    return f"it breaks {row.name} by {excess:.3g}"


def _set_fault(ordered_set: Any) -> str | None:
    members = sorted(ordered_set.get_items(), key=lambda item: item[1])
    used = [place for place, (variable, _) in enumerate(members) if variable.value]
    return f"it breaks {ordered_set.name}" if used and used[-1] - used[0] >= ordered_set.level else None


def _objective_fault(objective: Any, reported: float) -> str | None:
    try:
        value = float(pyo.value(objective, exception=False))
        difference = abs(value - reported)
        if difference <= SAME_OBJECTIVE * abs(value) or difference <= allowance(objective.expr):
            return None
    except NO_VALUE:
        return f"{objective.name} has no value there"
    return f"{objective.name} is {value:.10g} there, and not {reported:.10g}"


def _profit_fault(plan: Plan, reported: float) -> str | None:
    size = abs(plan.revenue) + abs(plan.inventory_cost) + abs(plan.transport_cost)
    same = abs(plan.objective - reported) <= SAME_OBJECTIVE * size
    return None if same else f"the profit is {plan.objective:.10g} there, and not {reported:.10g}"


def _faults_of_plain_lane(plan: Plan, reported: float) -> Iterator[str | None]:
    yield from (f"it breaks {name}" for name in _broken_on_curves(plan))
    yield _profit_fault(plan, reported)


def _faults_of_model(result: Result, model: Any, reported: float) -> Iterator[str | None]:
    on_curves: dict[int, Plan] = {}  # by id, the rows and objectives that the curves have answered for
    for lane in lanes_of(model):
        plan, own = result.plans[lane.name], unchanged(lane)
        set_order(lane, max(record_of(lane).order, order_for(plan.T / plan.alpha)))
        yield from (f"it breaks {lane.component(name).name}" for name in _broken_on_curves(plan) if name in own)
        on_curves |= {id(item): plan for items in own.values() for item in items}
    variables, objective = _variables(model, result.variables), active_objective(model)
    for name, value in result.variables.items():
        if _outside_domain(variables[name], value):
            yield f"{name} = {value:.10g} is outside its bounds or its domain"
    with _holding(variables, result.variables):
        rows = model.component_data_objects(pyo.Constraint, active=True)
        faults = [_row_fault(row) for row in rows if id(row) not in on_curves]
        faults += map(_set_fault, model.component_data_objects(pyo.SOSConstraint, active=True))
        plain = on_curves.get(id(objective))
        faults.append(_profit_fault(plain, reported) if plain else _objective_fault(objective, reported))
    yield from faults


def _touched_up(result: Result, model: Any) -> Result | None:
    """The plan with some variables moved by a hair. None unless its objective and status stay as they are."""
    assert result.objective is not None
    variables, objective, lanes = _variables(model, result.variables), active_objective(model), lanes_of(model)
    ours = {id(part) for lane in lanes for part in record_of(lane).parts.values()}
    own = [variables[name] for name in result.variables if id(variables[name]) not in ours]
    movable = ComponentSet(it for it in own if it.is_continuous() and not it.fixed)
    decisions = ComponentSet(it for lane in lanes for it in (lane.T, lane.C_f) if not it.fixed)
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    with _holding(variables, result.variables):
        for expression in (objective.expr, *(row.body for row in rows)):
            into_domain(expression, movable | decisions)
        for row in rows * MOST_TOUCH_UPS:
            if _row_fault(row):
                onto_row(row, movable)
        try:
            value = float(pyo.value(objective, exception=False))
        except NO_VALUE:
            return None
        values = {name: variables[name].value for name in result.variables}
        plans = {it.name: dataclasses.replace(result.plans[it.name], T=it.T.value, C_f=it.C_f.value) for it in lanes}
    if not abs(value - result.objective) <= ROUNDING * abs(value):
        return None
    result = dataclasses.replace(result, objective=value, variables=values, plans=plans)
    if result.bound is None:
        return result
    bound = (min if objective.is_minimizing() else max)(result.bound, value)
    gap = abs(bound - value) / gap_scale(value, result.plans.values())
    still_closed = result.status != "optimal" or gap <= OPTIMAL_GAP
    return dataclasses.replace(result, bound=bound, gap=gap) if still_closed else None


def _first_fault(result: Result, model: Any) -> str | None:
    assert result.objective is not None
    if model is None:
        faults = _faults_of_plain_lane(next(iter(result.plans.values())), result.objective)
    else:
        faults = _faults_of_model(result, model, result.objective)
    return next(filter(None, faults), None)


def confirmed(result: Result, model: Any = None) -> Result:
    """The result if its plan passes, and else `failed` with the cause. With no model, the lane is the paper's own."""
    if result.objective is None or (fault := _first_fault(result, model)) is None:
        return result
    if model is not None and (other := _touched_up(result, model)) and _first_fault(other, model) is None:
        return other
    why = f"A plan was found, but it fails the independent check, so it is not given: {fault}."
    kept = {name: getattr(result, name) for name in ("trail", "claim", "build_seconds")}
    return dataclasses.replace(Result("failed", why), **kept)
