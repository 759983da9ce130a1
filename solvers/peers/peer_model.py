"""The copy of a model that another solver gets, in the form that suits it best."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import ExpressionReplacementVisitor, native_types, replace_expressions

from freshload.formulation import Parameters
from freshload.formulation.curves import alpha
from freshload.formulation.decay import MOST_NODES, order_for
from freshload.formulation.decisions import most_decay
from freshload.formulation.model import as_built, lanes_of, record_of, set_order
from freshload.solvers.peers.statement import walk
from freshload.solvers.proving.outer_limits import Limits
from freshload.solvers.translation.model_reader import active_objective, problem_of
from freshload.solvers.translation.problem import Array, Lane, Problem

DEEP = 40  # levels of an expression that are left to Pyomo's recursive clone
ROUNDING = 1e-12


class _Folder(ExpressionReplacementVisitor):  # type: ignore[misc]
    """Writes out named expressions and turns parameters into numbers; some interfaces fail on either."""

    def beforeChild(self, node: Any, child: Any, index: int) -> Any:
        if type(child) not in native_types and child.is_numeric_type() and not child.is_potentially_variable():
            return False, pyo.value(child)
        return super().beforeChild(node, child, index)


class Source(NamedTuple):
    """A Pyomo model, the problem by which it is refereed, and its variables in that problem's order."""

    model: Any
    problem: Problem
    variables: list[Any]

    @classmethod
    def of(cls, model: Any) -> "Source":
        return cls(model, *problem_of(model, True))


def _clone(model: Any) -> tuple[Any, dict[Any, Any]]:
    """A clone, and each part's copy by its id. Pyomo alone fails on deep expressions and on a SetOf a dict's keys."""
    root = model.model() or model
    holders = list(root.component_data_objects((pyo.Objective, pyo.Constraint, pyo.Expression)))
    copies: dict[Any, Any] = {id(it._ref): it._ref for it in root.component_objects(pyo.SetOf)}

    def depth(node: Any, below: list[Any]) -> list[int]:
        deepest = 0 if node.is_named_expression_type() else max((it[0] for it in below if type(it) is list), default=0)
        if deepest >= DEEP:
            copies[id(node)] = node  # shared for now, and rebuilt below
        return [deepest + 1]

    depths: dict[int, Any] = {}
    deep = [it for it in holders if it.expr is not None and walk(it.expr, depth, depths) and id(it.expr) in copies]
    whole = root.clone(copies)
    own = {key: it for key, it in copies.items() if id(it) != key}
    for holder in deep:
        copies[id(holder)].set_value(replace_expressions(holder.expr, own, False, False))
    if root is not model:
        copies[id(model)]._freshload_whole = (whole,)  # a block holds its parent only weakly
    return copies[id(model)], copies


def _fold(copy: Any) -> None:
    """Write each row out, and leave out those that say nothing; some interfaces fail on them."""
    folder = _Folder(substitute={}, remove_named_expressions=True)
    objective = active_objective(copy)
    objective.set_value(folder.walk_expression(objective.expr))
    for row in copy.component_data_objects(pyo.Constraint, active=True):
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        body = folder.walk_expression(body)
        if low is None and high is None:
            row.deactivate()
        elif type(body) not in native_types:
            row.set_value(body == high if low == high else (low, body, high))
        elif (low is None or low - ROUNDING * abs(low) <= body) and (
            high is None or body <= high + ROUNDING * abs(high)
        ):
            row.deactivate()


def stands(block: Any, name: str) -> bool:
    """Whether U1, U2 or U3 is in force and means what it was built to, which a rewritten cost does not change."""
    rows = [as_built(block, name, index) for index in record_of(block).rows[name]]
    shaping = [as_built(block, part) for part in ("A", "B", "C", "alpha", "decay_exponent")]
    return all(part is not None and part.active for part in (*rows, *shaping))


def _order(block: Any, lane: Lane, p: Parameters, problem: Problem, limits: Limits | None) -> int:
    """The fewest Gauss nodes that are good to 1e-10 for every T/α that U3 or the limits allow."""
    decay = math.inf
    if stands(block, "U3"):
        decay = most_decay(p, problem.ranges(lane))
    elif limits and not lane.decided and all(as_built(block, it) is not None for it in ("alpha", "decay_exponent")):
        decay = float(limits.upper[lane.T] / alpha(p, limits.lower[lane.C_f]))
    return order_for(max(decay, 1e-3), 1e-10) if math.isfinite(decay) else MOST_NODES


def copy_for_peer(source: Source, limits: Limits | None = None) -> Source:
    """A copy, confined to the limits if there are any."""
    (model, copies), problem = _clone(source.model), source.problem
    for block, (lane, p) in zip(lanes_of(model), problem.lanes, strict=True):
        set_order(block, _order(block, lane, p, problem, limits))
    copy = Source(model, problem, [copies[id(variable)] for variable in source.variables])
    _fold(model)
    if limits:
        confine(copy, limits.lower, limits.upper)
    return copy


def confine(copy: Source, lower: Array, upper: Array) -> None:
    """Give each variable its range. No interface takes an empty one, so that becomes a row that cannot hold."""
    for variable, low, high in zip(copy.variables, lower.tolist(), upper.tolist(), strict=True):
        if low == high and variable.fixed:
            variable.set_value(low, skip_validation=True)
            continue
        variable.unfix()
        if low > high or (low, high) != variable.bounds:
            variable.domain = pyo.Integers if variable.is_integer() else pyo.Reals
        variable.setlb(low if math.isfinite(low) else None)
        variable.setub(low + 1 if low > high else high if math.isfinite(high) else None)
        if low > high:
            empty = pyo.Constraint(expr=variable <= min(high, low - 1))
            copy.model.add_component(unique_component_name(copy.model, "empty_range"), empty)


def middle(problem: Problem, limits: Limits) -> Array:
    """A start that owes nothing to our own search: T, C_f and the count are in the middle of their limits."""
    x = np.clip(problem.initial, limits.lower, limits.upper)
    for lane in problem.structure.lanes:
        for i in (lane.T, lane.C_f, lane.vehicles):
            x[i] = math.sqrt(abs(max(limits.lower[i], min(problem.units[i], limits.upper[i])) * limits.upper[i]))
    return np.where(problem.structure.integer, np.rint(x), x)


def place(copy: Source, x: Array) -> None:
    for variable, value in zip(copy.variables, x.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def point_of(copy: Source) -> Array:
    """The variables' values. One that a solver has left with none is NaN, which no check passes."""
    return np.array([math.nan if it.value is None else it.value for it in copy.variables], dtype=float)
