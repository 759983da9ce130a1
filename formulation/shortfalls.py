"""Bounds that no plan can meet even on their own, and what would relieve them."""

import math

from freshload.formulation.bounds import MEANINGS, decay_allowed, floors, lowest
from freshload.formulation.curves import Curve
from freshload.formulation.parameters import Parameters

RELIEF = {
    "U1": "raise V_max, or lower C_w, theta_d or L",
    "U2": "raise D_max, or lower delta_p or delta_d",
    "U3": "lower M_min, L or rho, or allow more fresh-keeping (beta, C_f)",
}


def _shortfall(curve: Curve, largest_alpha: float, bounds: str) -> float | None:
    """How far the curve stays below zero under the plan kindest to it; None if some plan keeps it up."""
    level, delay, fresh = curve
    if delay > 0:  # kindest: T → 0 and the largest α
        best = level + fresh if math.isinf(largest_alpha) else float(lowest(curve, 0.0, largest_alpha, bounds))
    elif delay == 0:
        best = level + fresh
    else:  # a long cycle lifts the start; the end is best with no decay, or with all of it if fresh < 0
        best = level + max(fresh, 0.0)
    if abs(best) <= 1e-14 * (abs(level) + abs(fresh)):
        reached = (delay == 0 and fresh <= 0) or (delay < 0 and fresh == 0)
        return None if reached else 0.0
    return -best if best < 0 else None


def _quality_relief(p: Parameters) -> str | None:
    allowed = decay_allowed(p)
    if allowed <= 0:
        return f"M_min = {p.M_min:g} is not below the starting quality m_0 = {p.m_0:g}; lower M_min or raise m_0"
    if p.beta == 0 and allowed <= p.rho * p.L:
        arrives = p.m_0 * math.exp(-p.rho * p.L)
        return (
            f"with beta = 0 nothing slows the decay, and the line haul alone leaves quality {arrives:.6g}; "
            f"lower M_min below that, L below {allowed / p.rho:.6g} or rho below {allowed / p.L:.6g}, or set beta > 0"
        )
    return None


def lone_conflicts(p: Parameters, bounds: str) -> dict[str, str]:
    """Each of U1, U2 and U3 that no T > 0 and C_f ≥ 0 can meet, with a sentence on the cause and the relief."""
    relief = {"U3": _quality_relief(p)}
    for name, curve in floors(p).items():
        short = _shortfall(curve, math.inf if p.beta else 1 / p.rho, bounds)
        if short is None:
            continue
        what, lever = ("price", "V_max") if name == "U1" else ("demand", "D_max")
        relief[name] = f"{what} falls short by {short:.6g} at best; raise {lever} above {getattr(p, lever) + short:.6g}"
        if bounds == "paper" and _shortfall(curve, 1 / p.rho, "exact") is None:
            relief[name] = f'{relief[name]}, or use bounds "exact", which does not look past the end of the cycle'
    return {name: f"{name} cannot be met ({MEANINGS[name]}): {text}." for name, text in sorted(relief.items()) if text}
