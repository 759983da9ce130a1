"""The copy of a model that another solver gets, in the form that suits it best."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import ExpressionReplacementVisitor, native_types

from freshload.formulation.bounds import decay_allowed, dip_decay, floors, margins
from freshload.formulation.curves import alpha
from freshload.formulation.decay import MOST_NODES, order_for
from freshload.formulation.model import copy_of, lanes_of, set_order, tangent_rows
from freshload.solvers.proving.outer_limits import Limits
from freshload.solvers.translation.model_reader import problem_of
from freshload.solvers.translation.problem import Problem

LEEWAY = 1e-5  # around a tied tangent, so that its rows leave an interior


class _Folder(ExpressionReplacementVisitor):  # type: ignore[misc]
    """Writes out named expressions and turns parameters into numbers; some interfaces fail on either."""

    def beforeChild(self, node: Any, child: Any, index: int) -> Any:
        if type(child) not in native_types and child.is_numeric_type() and not child.is_potentially_variable():
            return False, pyo.value(child)
        return super().beforeChild(node, child, index)


def copy_for_peer(model: Any, sos: bool = True) -> tuple[Any, Problem, list[Any]]:
    """A copy whose quadrature has the fewest nodes that are good to 1e-10, with its problem and variables."""
    copy = copy_of(model)
    problem, variables = problem_of(copy, sos)
    for block, (lane, p) in zip(lanes_of(copy), problem.lanes, strict=True):
        set_order(block, order_for(max(decay_allowed(p), 1e-3), 1e-10) if problem.holds(lane, "U3") else MOST_NODES)
    folder = _Folder(substitute={}, remove_named_expressions=True)
    for item in copy.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
        if not isinstance(folded := folder.walk_expression(item.expr), bool):
            item.set_value(folded)
    return copy, problem, variables


def impose(problem: Problem, variables: list[Any], limits: Limits) -> None:
    """Bound each free variable by the limits, and start T, C_f and the count in their middle."""
    for variable, low, high in zip(variables, limits.lower.tolist(), limits.upper.tolist(), strict=True):
        if not variable.fixed and low <= high:
            variable.setlb(low if math.isfinite(low) else None)
            variable.setub(high if math.isfinite(high) else None)
    for lane in problem.structure.lanes:
        for i in (lane.T, lane.C_f, lane.vehicles):
            middle = math.sqrt(max(limits.lower[i], min(problem.units[i], limits.upper[i])) * limits.upper[i])
            if not variables[i].fixed:
                variables[i].set_value(round(middle) if problem.structure.integer[i] else middle, skip_validation=True)


def tie_tangents(model: Any, problem: Problem, limits: Limits) -> None:
    """Leave no tangent variable of U1 or U2 free to wander, as a global solver would branch on it for ever.

    A dipping curve is lowest at the longest cycle and the least spend; if it holds there, its constraint is left out.
    Otherwise, under `paper`, the tangent belongs at the dip, or at the start if the dip comes before that.
    """
    for block, (lane, p) in zip(lanes_of(model), problem.lanes, strict=True):
        slack = margins(p, limits.upper[lane.T], limits.lower[lane.C_f], lane.bounds)
        for name in lane.cuts:
            rows, tangent, curve = block.component(name), block.component(f"{name}_tangent"), floors(p)[name]
            dip = dip_decay(curve, alpha(p, block.C_f))
            if slack[name] > 0:
                rows.deactivate()
            elif lane.bounds == "paper" and dip_decay(curve, alpha(p, limits.upper[lane.C_f])) <= 1:
                rows["start"].set_value(tangent_rows(block, curve, dip, "paper")["start"])
                rows["end"].deactivate()
            elif lane.bounds == "paper":
                either = pyo.Constraint(expr=(1 - tangent) * (dip - tangent) <= LEEWAY)
                block.add_component(unique_component_name(block, f"{name}_at_dip"), either)
