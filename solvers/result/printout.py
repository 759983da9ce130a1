"""A result, or one plan, in plain words on one screen."""

import textwrap

from freshload.formulation import Plan
from freshload.formulation.bounds import MEANINGS
from freshload.solvers.result.findings import Findings

WIDTH = 100
WORTH_A_WARNING = 0.05  # chance of overflow
BINDS = MEANINGS | {"capacity": "the vehicles are full", "last_vehicle": "the last vehicle leaves empty"}


def _line(label: str, text: str) -> str:
    return f"  {label:<26}{text}"


def _paragraph(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def describe(plan: Plan) -> list[str]:
    p = plan.params
    return [
        _line("Cycle length T", f"{plan.T:.6g}"),
        _line("Fresh-keeping spend C_f", f"{plan.C_f:.7g} per item and unit time"),
        _line("Vehicles", f"{plan.vehicles}, {plan.fill:.1%} full with {plan.quantity:.6g} items a cycle"),
        _line("Price", f"{plan.first_price:.6g} for the first order, {plan.last_price:.6g} for the last"),
        _line("Quality on arrival", f"{plan.arrival_quality:.6g} (the least accepted is {p.M_min:g})"),
        _line("Profit per unit time", f"{plan.profit:.10g}{', a loss' if plan.profit < 0 else ''}"),
        _line("  revenue", f"{plan.revenue:.7g}"),
        _line("  less inventory cost", f"{plan.inventory_cost:.7g}"),
        _line("  less transport cost", f"{plan.transport_cost:.7g}"),
    ]


def _risk(plan: Plan) -> list[str]:
    if plan.overflow_chance < WORTH_A_WARNING or plan.profit - plan.expected_profit <= 1e-4 * abs(plan.profit):
        return []
    warning = (
        f"Warning: orders are random, and overflow the planned vehicles in {plan.overflow_chance:.1%} of cycles. With "
        f"the vehicles that each cycle really needs, the expected profit is {plan.expected_profit:.7g}. To plan for "
        "this, add the constraint freshload.formulation.constraints.spare_capacity."
    )
    return ["", _paragraph(warning)]


def summary(result: Findings) -> str:
    lines = [_paragraph(f"Status: {result.status}. {result.message}")]
    for name, plan in result.plans.items():
        lines += ["", *([f"Lane {name}"] if len(result.plans) > 1 else []), *describe(plan)]
    if not result.plans:
        return lines[0]
    lines.append("")
    if result.objective != result.profit or len(result.plans) > 1:
        lines.append(_line("Objective", f"{result.objective:.10g}"))
    if result.bound is not None:
        lines.append(_line("Proven bound", f"{result.bound:.10g} (gap {result.gap:.1e})"))
    for i, name in enumerate(result.binding[:12]):
        meaning, price = BINDS.get(name.rpartition(".")[2]), result.shadow_prices.get(name)
        text = name + (f": {meaning}" if meaning else "") + ("" if price is None else f" (shadow price {price:.4g})")
        lines.append(_line("" if i else "Binding", text))
    if len(result.binding) > 12:
        lines.append(_line("", f"and {len(result.binding) - 12} more"))
    if not result.binding:
        lines.append(_line("Binding", "no bound"))
    return "\n".join(lines + [line for plan in result.plans.values() for line in _risk(plan)])


def comparison(own: Plan, result: Findings) -> str:
    """A user's own plan, set against the result."""
    lines = ["Your plan", *describe(own)]
    lines += [f"  It breaks {name}: {MEANINGS[name]}." for name in own.broken]
    if result.profit is not None:
        difference = result.profit - own.profit
        best = "the optimum" if result.status == "optimal" else "the best plan found"
        lines.append(f"  It earns {abs(difference):.6g} {'less' if difference >= 0 else 'more'} than {best}.")
    return "\n".join(lines)
