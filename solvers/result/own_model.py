"""Reads from a solved Pyomo model what is the user's own: their variables, their Expressions and their changes.

Batches call this for every extended row, so it looks at components and never walks the base model's expressions.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, TypeVar

import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.expr import SumExpression, identify_variables
from pyomo.core.expr.expr_common import ExpressionType

from freshload.formulation.bounds import MEANINGS, margins
from freshload.formulation.decay import order_for
from freshload.formulation.extension import BUILT_IN
from freshload.formulation.model import RECORD, as_built, lanes_of, record_of, set_order
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.result.as_given import with_decisions_of
from freshload.solvers.result.findings import Changes, Findings, LaneChanges
from freshload.solvers.result.sketching import Sketch, Sketcher

Found = TypeVar("Found", bound=Findings)
LANE_VARIABLES = ("T", "C_f", "vehicles", "U1_tangent", "U2_tangent")
RESTATED = ("quantity", "revenue", "inventory_cost", "transport_cost", "net_profit")
CLEAR = 1e-6  # a relative margin at which a bound does not bind
CONDITIONS = ("Constraint", "SOSConstraint", "Disjunction", "LogicalConstraint", "Piecewise")


@dataclasses.dataclass
class _Parts:
    """A model's lanes and active objectives, and the components that the user gave it."""

    lanes: list[Any] = dataclasses.field(default_factory=list)
    objectives: list[Any] = dataclasses.field(default_factory=list)
    variables: list[Any] = dataclasses.field(default_factory=list)
    expressions: list[Any] = dataclasses.field(default_factory=list)
    conditions: list[Any] = dataclasses.field(default_factory=list)

    def gather(self, block: Any) -> None:
        built: set[str] = set()
        if hasattr(block, RECORD):
            self.lanes.append(block)
            built = {name for name, _ in record_of(block).stated}.union(LANE_VARIABLES)
            built |= {"dispatch_at"} if record_of(block).policy == "hybrid" else set()
        for name, component in vars(block).items():  # many times faster than `component_objects`
            if name in built or isinstance(component, pyo.Param) or not isinstance(component, Component):
                continue
            if (kind := component.ctype) is pyo.Objective:
                self.objectives += [objective for objective in component.values() if objective.active]
            elif hasattr(component, BUILT_IN):
                continue
            elif kind is pyo.Var:
                self.variables += component.values()
            elif kind is pyo.Expression:
                self.expressions += component.values()
            elif kind is pyo.Block or kind.__name__ == "Disjunct":
                self._descend(name, component)
            elif kind.__name__ in CONDITIONS and (component.active or kind.__name__ != "Constraint"):
                self.conditions.append(component)  # a transformation deactivates the others, and they still hold

    def _descend(self, name: str, component: Any) -> None:
        """What Pyomo makes for a Piecewise or in a transformation is machinery, and not the user's own."""
        if name.startswith(("_pyomo_", "_core_", "_logical_", "logic_to_linear")):
            return
        for block in component.values():
            if isinstance(block, PiecewiseData):
                self.conditions += [block] * block.active
            elif component.ctype is not pyo.Block:  # a Disjunct, whose constraints its Disjunction stands for
                count = len(self.conditions)
                self.gather(block)
                del self.conditions[count:]
            elif block.active:
                self.gather(block)


def load_solution(model: Any, result: Findings) -> None:
    """Give the model's variables the result's values."""
    for variable in model.component_data_objects(pyo.Var, descend_into=_block_kinds(model)):
        if (value := result.variables.get(variable.name)) is not None and not variable.fixed:
            variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    for lane in lanes_of(model):
        if plan := result.plans.get(lane.name):  # without U3, a plan can lie beyond the reach of the quadrature
            set_order(lane, max(record_of(lane).order, order_for(plan.T / plan.alpha)))


def _block_kinds(model: Any) -> tuple[Any, ...]:
    return (pyo.Block, *(kind for kind in model.collect_ctypes() if kind.__name__ == "Disjunct"))


def value_of(expression: Any) -> float | None:
    """None where the expression is not defined, or holds a variable with no value."""
    try:
        value = float(expression(exception=False))
    except (ArithmeticError, TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def _is_profit(objective: Any, lanes: list[Any]) -> bool:
    """Whether the objective is one that freshload stated, or just the sum of the lanes' profits."""
    if objective.sense != pyo.maximize:
        return False
    if getattr(objective, BUILT_IN, (None,))[0] is objective.expr:
        return True
    profits = {id(lane.component("net_profit")) for lane in lanes}
    terms = [id(term) for term in _terms(objective.expr, profits)]
    return len(terms) == len(profits) and set(terms) == profits


def _terms(expression: Any, whole: set[int]) -> Iterator[Any]:
    if id(expression) in whole:
        yield expression
    elif isinstance(expression, SumExpression) or getattr(expression, "ctype", None) is pyo.Objective:
        for term in expression.args:
            yield from _terms(term, whole)
    elif not (isinstance(expression, int | float) and expression == 0):
        yield expression


def _lane_changes(lane: Any) -> LaneChanges:
    rewritten: list[str] = []
    dropped: list[str] = []
    for (name, index), statement in record_of(lane).stated.items():
        item: Any = vars(lane).get(name)
        if index is None and getattr(item, "expr", None) is statement and item.active:  # the common case, found sooner
            continue
        item = as_built(lane, name, index)
        if item is None or not item.active:
            relation = not isinstance(statement, int | float) and statement.is_expression_type(
                ExpressionType.RELATIONAL
            )
            (dropped if relation else rewritten).append(name)
    return LaneChanges(tuple(rewritten), tuple(dict.fromkeys(dropped)))


def _constrained(model: Any, lanes: list[Any]) -> set[int]:
    """The ids of the variables in the user's own constraints, and in those of the lanes that they have rewritten."""
    ours = {id(as_built(lane, *key)) for lane in lanes for key in record_of(lane).stated}
    rows = (row for row in model.component_data_objects(pyo.Constraint, active=True) if id(row) not in ours)
    return {id(variable) for row in rows for variable in identify_variables(row.expr)}


def _without_idle_floors(result: Found, lanes: list[Any], changes: Changes) -> Found:
    """In a rewritten lane the solver sees U1 and U2 as mere rows, which a tangent can touch and restrict nothing."""
    idle = set()
    for lane in lanes:
        own, plan = changes.of(lane.name), result.plans[lane.name]
        if not own.rewritten:
            continue
        slack = margins(plan.params, plan.T, plan.C_f, plan.bounds)
        for name in {"U1", "U2"}.difference(own.dropped):
            if slack[name] > CLEAR and not own.alters("demand"):
                idle.add(lane.component(name).name)

    def kept(prices: dict[str, float]) -> dict[str, float]:
        return {name: price for name, price in prices.items() if name not in idle}

    binding, later = tuple(name for name in result.binding if name not in idle), result.later_prices
    later_kept = (lambda: kept(later())) if later else None
    return dataclasses.replace(
        result, binding=binding, shadow_prices=kept(result.shadow_prices), later_prices=later_kept
    )


def _sketch(result: Findings, parts: _Parts, changes: Changes) -> Sketch | None:
    """None where the model has several lanes, or cannot be written down."""
    if len(parts.lanes) != 1:
        return None
    lane, own = parts.lanes[0], changes.of(parts.lanes[0].name)
    plan = result.plans[lane.name]
    held = {id(lane.component(name)): getattr(plan.params, name) for name in PARAMETERS}  # some may be decided
    held |= {id(lane.dispatch_at): plan.dispatch_at} if plan.dispatch_at else {}
    sketcher = Sketcher(Sketch(), lane, lambda variable: held.get(id(variable)))
    restated = {*own.dropped, *(MEANINGS if own.alters("demand") else ())}  # these no longer follow from the parameters
    rows = [row for row in map(lane.component, sorted(restated)) if row is not None and row.active]
    try:
        sketcher.state(own.rewritten)
        for condition in (*parts.conditions, *rows):
            sketcher.require(condition)
        if changes.objective is not None:
            sketcher.sketch.objective = sketcher.place(parts.objectives[0].expr)
    except RecursionError:
        return None
    return sketcher.sketch


def with_own_model(result: Found, model: Any, drawable: bool = True) -> Found:
    """The result, with its `own_variables`, `expressions` and `changes` read from the model that was solved.

    The model receives the solution if an expression has to be evaluated. A result that is only bound for a table
    need not be `drawable`, which saves writing down its sketch.
    """
    parts = _Parts()
    parts.gather(model)
    changed = [(lane, changes) for lane in parts.lanes if (changes := _lane_changes(lane)) != LaneChanges()]
    if result.plans and (parts.expressions or any(changes.rewritten for _, changes in changed)):
        load_solution(model, result)
    carrying = _constrained(model, parts.lanes) if any("capacity" in each.dropped for _, each in changed) else set()
    lanes = {}
    for lane, changes in changed:
        names = RESTATED if changes.rewritten and result.plans else ()
        figures = tuple((name, value_of(lane.component(name))) for name in names)
        if figures and record_of(lane).policy != "paper":
            figures += (("mean_vehicles", value_of(lane.vehicles)),)
        lanes[lane.name] = changes._replace(
            figures=figures,
            uses_vehicles="capacity" not in changes.dropped or id(lane.component("vehicles")) in carrying,
        )
    own = [objective for objective in parts.objectives if not _is_profit(objective, parts.lanes)]
    added = tuple(condition.name for condition in parts.conditions)
    summary = Changes(own[0].name if own else None, bool(own) and own[0].sense == pyo.minimize, added, lanes)
    if not result.plans:
        return with_decisions_of(dataclasses.replace(result, changes=summary), parts.lanes)
    result = _without_idle_floors(result, parts.lanes, summary) if changed else result
    variables = {}
    for variable in parts.variables:
        name = variable.name
        if (value := result.variables.get(name, variable.value if variable.fixed else None)) is not None:
            variables[name] = round(value) if variable.is_integer() else float(value)
    expressions = {expression.name: value_of(expression) for expression in parts.expressions}
    sketch = _sketch(result, parts, summary) if drawable else None
    read = dataclasses.replace(result, own_variables=variables, expressions=expressions, changes=summary, sketch=sketch)
    return with_decisions_of(read, parts.lanes)
