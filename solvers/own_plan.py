"""A user's own T and C_f, checked against their model and set against its optimum."""

import dataclasses
import re
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression, is_fixed
from pyomo.core.expr.numvalue import as_numeric

from freshload.formulation import Parameters, evaluate
from freshload.formulation.bounds import MEANINGS
from freshload.formulation.decay import order_for
from freshload.formulation.extension import Extend, apply_extension
from freshload.formulation.model import as_built, parameters_of, record_of, set_order
from freshload.formulation.parameters import PARAMETERS
from freshload.formulation.plan import TOLERANCE
from freshload.formulation.poisson import vehicles_for
from freshload.solvers.interface import solve
from freshload.solvers.result import Result
from freshload.solvers.result.own_model import value_of, with_own_model
from freshload.solvers.result.plan_lines import plan_lines
from freshload.solvers.result.printout import MOST_LINES, Printout
from freshload.solvers.result.typesetting import Listing, as_text, in_words


class OwnPlan(NamedTuple):
    """`result` holds the plan whether or not it is allowed, and `broken` names the constraints that it breaks.

    If the user's other variables could be given no values, the objective is None and the message says why.
    """

    result: Result
    broken: tuple[str, ...]

    @property
    def warning(self) -> str | None:
        if self.broken:
            return f"this plan breaks {in_words(self.broken, MOST_LINES)}."
        return self.result.message if self.result.objective is None else None

    def to_dict(self) -> dict[str, Any]:
        (plan,), fields = self.result.plans.values(), ("objective", "own_variables", "expressions", "message")
        return plan.to_dict() | {"broken": self.broken} | {name: getattr(self.result, name) for name in fields}

    def against(self, best: Result, full: bool = False) -> str:
        """The plan in words, with what it breaks and how far it falls short of `best`."""
        own, printout = self.result, Printout(self.result, full)
        ((lane, plan),) = own.plans.items()
        known = [name for name in self.broken if name in MEANINGS and name not in own.changes.of(lane).dropped]
        verdict = [f"It breaks {name}: {MEANINGS[name]}." for name in known]
        if others := [name for name in self.broken if name not in known]:
            verdict.append(f"It breaks {in_words(others, len(others) if full else MOST_LINES)}.")
        verdict += filter(None, [own.message])
        if own.objective is not None and best.objective is not None:
            gain = own.objective - best.objective
            other = "the optimum" if best.status == "optimal" else "the best plan found"
            if own.changes.own_objective:
                verdict.append(f"Its objective is {abs(gain):.6g} {'above' if gain > 0 else 'below'} that of {other}.")
            else:
                verdict.append(f"It earns {abs(gain):.6g} {'more' if gain > 0 else 'less'} than {other}.")
        led = own.changes.own_objective or own.objective != plan.objective
        if own.objective is None:  # nothing that follows from the plan is known
            return as_text([Listing("Your plan", [("T and C_f", f"{own.T:.6g} and {own.C_f:.7g}")]), " ".join(verdict)])
        lines = [printout.objective()] * led + plan_lines(plan, own.changes, lane)
        return as_text([Listing("Your plan", lines), *printout.own(), " ".join(verdict)])


def _fix(variable: Any, value: float) -> list[str]:
    """Fix a variable, and name any of its own limits that the value breaks."""
    low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
    below, above = low is not None and _exceeds(low, value), high is not None and _exceeds(value, high)
    broken = [f"{variable.name}.{'fixed' if variable.fixed else 'lb' if below else 'ub'}"] * (below or above)
    variable.bounds = 0, None
    variable.fix(value)
    return broken


def _exceeds(left: float, right: float) -> bool:
    return left - right > TOLERANCE * (abs(left) + abs(right))


def _holds(row: Any) -> bool:
    """Up to rounding, which is measured against the terms on both sides."""
    sides = [as_numeric(side) for side in row.expr.args if side is not None]
    terms = [term for side in sides for term in (side.args if isinstance(side, SumExpression) else [side])]
    values = [value for value in map(value_of, sides) if value is not None]
    rounding = TOLERANCE * sum(abs(value_of(as_numeric(term)) or 0.0) for term in terms)
    excesses = (abs(left - right) if row.equality else left - right for left, right in pairwise(values))
    return len(values) == len(sides) and all(excess <= rounding for excess in excesses)


def _pin(model: Any, T: float, C_f: float) -> list[str]:
    """Fix T and C_f, and take out each constraint that is then settled. Returns the names of the broken ones."""
    broken = _fix(model.T, T) + _fix(model.C_f, C_f)
    record, plan = record_of(model), evaluate(parameters_of(model), T, C_f, bounds=record_of(model).bounds)
    set_order(model, max(record.order, order_for(T / plan.alpha)))

    def in_force(name: str) -> bool:
        rows = [as_built(model, *key) for key in record.stated if key[0] == name]
        return bool(rows) and all(row is not None and row.active for row in rows)

    if in_force("capacity") and in_force("last_vehicle") and model.quantity.is_fixed() and not model.vehicles.fixed:
        broken += _fix(model.vehicles, max(1, int(vehicles_for(pyo.value(model.quantity), pyo.value(model.mu)))))
    if all(map(in_force, ("A", "B", "C", "alpha"))) and all(model.component(name).is_fixed() for name in PARAMETERS):
        for name in filter(in_force, MEANINGS):  # these have a closed form, which needs no tangent
            broken += [name] * (name in plan.broken)
            model.component(name).deactivate()
    for row in list(model.component_data_objects(pyo.Constraint, active=True)):
        if is_fixed(row.expr):
            broken += [] if _holds(row) else [row.name]
            row.deactivate()
    return broken


def _conflict(found: Result) -> list[str]:
    """The constraints that the message of an infeasible result names. A transformed Disjunction ends in `_xor`."""
    names = (*found.changes.added, *MEANINGS, "capacity") if found.status == "infeasible" else ()
    return [name for name in names if re.search(rf"\b{re.escape(name)}(_xor)?\b", found.message)]


def check_plan(params: Parameters, T: float, C_f: float, extend: Extend | None = None, **arguments: Any) -> OwnPlan:
    """The plan with this T and C_f, whose other variables take their best values. `arguments` are those of `solve`."""
    bounds, policy = arguments.get("bounds") or "paper", arguments.get("policy", "paper")
    timed = "time" if policy == "hybrid" else policy  # until a q has been chosen
    plan = evaluate(params, T, C_f, bounds=bounds, policy=timed)
    if extend is None and not arguments.get("decide") and policy != "hybrid":
        return OwnPlan(Result("feasible", "", plan.objective, plans={"freshload": plan}), plan.broken)
    stated: list[Any] = []
    broken: list[str] = []

    def pinned(model: Any) -> None:
        if extend:
            apply_extension(model, extend, model.row)
        stated.append(model.clone())
        broken.extend(_pin(model, T, C_f))

    found = solve(params, extend=pinned, **arguments)
    model, message = stated[0], ""
    if not found.plans:
        conflict = _conflict(found)
        broken += conflict
        why = "" if conflict else f" ({found.status}). {found.message.removesuffix('.')}"
        message = f"With this T and C_f, no allowed values were found for the other variables{why}."
        plan = evaluate(parameters_of(model), T, C_f, bounds=bounds, policy=timed)
        found = Result("", "", plans={model.name: plan}, variables={"T": T, "C_f": C_f})
    elif found.status != "optimal":
        message = "The other variables are not proven to be at their best."
    kept = {name: getattr(found, name) for name in ("objective", "plans", "variables", "dispatch_at")}
    result = Result("infeasible" if broken else "feasible", message, **kept)
    sketch = with_own_model(result, model).sketch
    for variable in (model.T, model.C_f):  # the extension may have fixed them elsewhere
        variable.unfix()
    result = dataclasses.replace(with_own_model(result, model), sketch=sketch, message=message)
    if result.objective is None:  # these would rest on the variables' starting values
        result = dataclasses.replace(result, own_variables={}, expressions={}, decisions={})
    return OwnPlan(result, tuple(dict.fromkeys(broken)))
