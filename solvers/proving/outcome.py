"""Turns a checked point and a bound into a Result. The status follows from the gap, and from nothing else."""

import math
from functools import partial

import numpy as np

from freshload.formulation import Plan
from freshload.formulation.bounds import margins
from freshload.solvers.planning.check import drowned_row
from freshload.solvers.planning.prices import Optimum, shadow_prices
from freshload.solvers.planning.prices import binding as binds
from freshload.solvers.result import Result, Trail
from freshload.solvers.result.findings import OPTIMAL_GAP, gap_scale
from freshload.solvers.translation.problem import Point, Problem

PROVER = "freshload"
ROUNDING = 1e-7  # how far a checked plan may pass a true bound, as a share of the gap's denominator
REWRITTEN = (
    "The objective follows the rewritten expressions; in tables and JSON, profit and the plan's other fields stay the "
    "base model's."
)


def _remarks(plan: Plan, binding: list[str], own_objective: bool) -> list[str]:
    remarks = []
    if plan.objective < 0 and not own_objective:
        remarks.append(f"It is loss-making: it loses {-plan.objective:.6g} per unit time.")
    for name, what in (("U1", "price"), ("U2", "demand")):
        if name in binding and plan.bounds == "paper" and margins(plan.params, plan.T, plan.C_f, "exact")[name] > 1e-6:
            remarks.append(
                f"The paper's {name} binds although {what} stays clear of its floor, because it looks past the end "
                'of the cycle; bounds "exact" (--bounds exact) may earn more.'
            )
    return remarks


def _contradiction(problem: Problem, point: Point, bound: float, scale: float) -> str | None:
    """A plan cannot beat a true bound. Beyond what the check of a plan allows, one of the two is at fault."""
    if bound >= point.value - ROUNDING * scale:
        return None
    sign = problem.structure.sign
    said = "says that there is no plan" if bound == -math.inf else f"allows no objective beyond {sign * bound:.10g}"
    return (
        f"the plan and the proof contradict each other. The plan reaches {sign * point.value:.10g}, yet the proof "
        f"{said}. Constraints that can only just be met do that; otherwise it is a fault in freshload."
    )


def _all_prices(problem: Problem, point: Point, optimum: Optimum) -> dict[str, float]:
    with np.errstate(all="ignore"):
        return shadow_prices(problem, point, optimum)[1]


def conclude(
    problem: Problem, point: Point, bound: float, unproven: str, trail: Trail, optimum: Optimum, later: bool = False
) -> Result:
    """`bound` is on the maximised objective. `unproven` says why the gap is open, for use if it is.

    With `later`, a proven plan's shadow prices are left to the result's `later_prices`.
    """
    structure, plans, scale = problem.structure, problem.plans(point.x), problem.gap_scale(point)
    if name := drowned_row(problem, point.x):
        why = f"{name} cannot be checked: its terms differ too much in size for double precision. Use a smaller big M."
        return Result("failed", why, trail=trail)
    if alarm := _contradiction(problem, point, bound, scale):
        bound, unproven = math.inf, alarm
    value, first = point.value, structure.lanes[0]
    if len(plans) == 1 and structure.objective == first.nodes.get("net_profit") and structure.sign > 0:
        profit = plans[first.name].objective  # the same formula, so let it be the same number to the last digit
        value = profit if abs(profit - value) <= ROUNDING * scale else value
    bound = max(bound, value)  # they differ by rounding at most
    gap = (bound - value) / gap_scale(value, plans.values())
    proven = (bound - value) / scale <= OPTIMAL_GAP
    later = later and proven
    binding, prices = (binds(problem, point), {}) if later else shadow_prices(problem, point, optimum)
    sentences = [
        "The plan is proven optimal." if proven else f"The plan is feasible, but not proven optimal: {unproven}"
    ]
    profits = {lane.nodes.get("net_profit") for lane in structure.lanes}
    own_objective = structure.sign < 0 or not profits.issuperset(structure.graph.form(structure.objective))
    for lane in structure.lanes:
        own = [name for name, rows in lane.rows.items() if structure.rows[rows[0]].name in binding]
        where = f"Lane {lane.name}: " if len(plans) > 1 else ""
        remarks = _remarks(plans[lane.name], own, own_objective) if lane.nodes else [REWRITTEN]
        sentences += [where + remark for remark in remarks]
    known = math.isfinite(gap)
    return Result(
        status="optimal" if proven else "feasible",
        message=" ".join(sentences),
        objective=structure.sign * value,
        bound=structure.sign * bound if known else None,
        gap=gap if known else None,
        plans=plans,
        variables=dict(zip(structure.names, point.x.tolist(), strict=True)),
        binding=binding,
        shadow_prices=prices if proven or point.multipliers is not None else {},  # they hold only at an optimum
        later_prices=partial(_all_prices, problem, point, optimum) if later and binding else None,
        trail=trail,
        proved_by=PROVER if proven else None,
    )
