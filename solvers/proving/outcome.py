"""Turns a checked point and a bound into a Result. The status follows from the gap, and from nothing else."""

import math

from freshload.formulation import Plan
from freshload.formulation.bounds import margins
from freshload.solvers.planning.check import drowned_row
from freshload.solvers.planning.prices import Optimum, shadow_prices
from freshload.solvers.result import Result, Trail
from freshload.solvers.result.findings import OPTIMAL_GAP, gap_scale
from freshload.solvers.translation.problem import Point, Problem

REWRITTEN = (
    "Named expressions have been rewritten: the objective and the variables follow them, but the profit, load, prices "
    "and quality reported are those of the unchanged model at this T and C_f."
)


def _remarks(plan: Plan, binding: list[str]) -> list[str]:
    remarks = []
    if plan.profit < 0:
        remarks.append(f"It is loss-making: it loses {-plan.profit:.6g} per unit time.")
    for name, what in (("U1", "price"), ("U2", "demand")):
        if name in binding and plan.bounds == "paper" and margins(plan.params, plan.T, plan.C_f, "exact")[name] > 1e-6:
            remarks.append(
                f"The paper's {name} binds although {what} stays clear of its floor, because it looks past the end "
                'of the cycle; bounds "exact" (--bounds exact) may earn more.'
            )
    return remarks


def conclude(problem: Problem, point: Point, bound: float, unproven: str, trail: Trail, optimum: Optimum) -> Result:
    """`bound` is on the maximised objective. `unproven` says why the gap is open, for use if it is."""
    structure, plans = problem.structure, problem.plans(point.x)
    if name := drowned_row(problem, point.x):
        why = f"{name} cannot be checked: its terms differ too much in size for double precision. Use a smaller big M."
        return Result("failed", why, trail=trail)
    bound = max(bound, point.value)
    gap = (bound - point.value) / gap_scale(point.value, plans.values())
    binding, prices = shadow_prices(problem, point, optimum)
    proven = (bound - point.value) / problem.gap_scale(point) <= OPTIMAL_GAP
    sentences = [
        "The plan is proven optimal." if proven else f"The plan is feasible, but not proven optimal: {unproven}"
    ]
    for lane in structure.lanes:
        own = [name for name, rows in lane.rows.items() if structure.rows[rows[0]].name in binding]
        where = f"Lane {lane.name}: " if len(plans) > 1 else ""
        remarks = _remarks(plans[lane.name], own) if lane.nodes else [REWRITTEN]
        sentences += [where + remark for remark in remarks]
    objective = structure.sign * point.value
    lane = structure.lanes[0]
    if len(plans) == 1 and structure.objective == lane.nodes.get("net_profit") and structure.sign > 0:
        objective = plans[lane.name].profit  # the same formula, so let it be the same number to the last digit
        bound = max(bound, objective)
    known = math.isfinite(gap)
    return Result(
        status="optimal" if proven else "feasible",
        message=" ".join(sentences),
        objective=objective,
        bound=structure.sign * bound if known else None,
        gap=gap if known else None,
        plans=plans,
        variables=dict(zip(structure.names, point.x.tolist(), strict=True)),
        binding=binding,
        shadow_prices=prices if proven or point.multipliers is not None else {},  # they hold only at an optimum
        trail=trail,
    )
