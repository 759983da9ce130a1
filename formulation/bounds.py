"""U1 (price stays at or above C_w), U2 (demand stays at or above zero) and U3 (quality on arrival)."""

import math
from typing import Any

import numpy as np

from freshload.formulation.curves import Curve, alpha, demand, price, spend_for
from freshload.formulation.parameters import Parameters

MEANINGS = {
    "U1": "price may not fall below the handling cost C_w",
    "U2": "demand may not fall below zero",
    "U3": "quality on arrival may not fall below M_min",
}
LEAST_TANGENT = 1e-40  # stands for e^(-t/α) = 0, where a curve that falls for ever is lowest


def checked_bounds(bounds: str) -> str:
    if bounds not in ("paper", "exact"):
        raise ValueError(f"bounds must be 'paper' or 'exact', not {bounds!r}")
    return bounds


def floors(p: Any) -> dict[str, Curve]:
    """The curves that U1 and U2 keep at or above zero."""
    prices = price(p)
    return {"U1": prices._replace(level=prices.level - p.C_w), "U2": demand(p)}


def decay_allowed(p: Any, log: Any = math.log) -> Any:
    """ln(m_0/M_min): U3 is T + L ≤ α times this."""
    return log(p.m_0 / p.M_min)


def least_spend(p: Parameters, T: Any) -> Any:
    """The smallest C_f that meets U3 at this T, or 0 where spending cannot help."""
    allowed = decay_allowed(p)
    if p.beta == 0 or allowed <= 0:
        return 0.0 * T
    return np.maximum(spend_for(p, (T + p.L) / allowed), 0.0)


def dips(curve: Curve, a: float) -> bool:
    """Whether the curve falls at first and rises later, when α is `a`."""
    return bool(curve.delay > 0 and curve.fresh > curve.delay * a)


def dip_decay(curve: Curve, a: Any) -> Any:
    """e^(-t/α) where a curve with delay > 0 and fresh > 0 is level, when α is `a`. Above 1, that is before t = 0."""
    return curve.delay * a / curve.fresh


def dip(curve: Curve, T: Any, a: Any, bounds: str) -> Any:
    """t/α at the lowest point of a curve with delay > 0 and fresh > 0. `paper` looks past the end of the cycle."""
    u = -np.log(np.minimum(dip_decay(curve, a), 1.0))
    return u if bounds == "paper" else np.minimum(u, T / a)


def touching(curve: Curve, T: Any, a: Any, bounds: str) -> Any:
    """`dip` for a curve of any signs: t/α where a tangent shows best that the curve stays up."""
    fresh = np.maximum(curve.fresh, 1e-200)
    return dip(Curve(curve.level, np.maximum(curve.delay, LEAST_TANGENT * fresh / a), fresh), T, a, bounds)


def lowest(curve: Curve, T: Any, a: Any, bounds: str) -> Any:
    """The least value of the curve that the bound looks at."""
    if curve.delay > 0 and curve.fresh > 0:
        u = dip(curve, T, a, bounds)
        return curve.at(T - a * u, np.exp(-u))
    return np.minimum(curve.at(T, 1.0), curve.at(0.0, np.exp(-T / a)))


def _window(curve: Curve, a: float, bounds: str) -> tuple[float, float]:
    """The shortest and longest T that keep the curve at or above zero, when α is `a`."""
    level, delay, fresh = curve
    shortest, longest = 0.0, math.inf
    if delay > 0:
        u = float(dip(curve, math.inf, a, "paper")) if fresh > 0 else 0.0
        longest = curve.at(-a * u, math.exp(-u)) / delay
        if bounds == "paper" or u == 0 or longest >= a * u:
            return shortest, longest
    elif delay < 0:
        shortest = max(0.0, (level + fresh) / delay)
    elif level + fresh < 0:
        return shortest, -math.inf
    # What is left is the value at the end of the cycle, level + fresh·e^(-T/α).
    if level < 0:
        return shortest, a * math.log(fresh / -level) if fresh > 0 else -math.inf
    if fresh < 0:
        shortest = max(shortest, a * math.log(-fresh / level) if level else math.inf)
    return shortest, math.inf


def windows(p: Parameters, C_f: float, bounds: str) -> dict[str, tuple[float, float]]:
    """For U1, U2 and U3, the shortest and longest cycle that each allows at this C_f."""
    a = alpha(p, C_f)
    found = {name: _window(curve, a, bounds) for name, curve in floors(p).items()}
    return found | {"U3": (0.0, a * decay_allowed(p) - p.L)}


def margins(p: Parameters, T: Any, C_f: Any, bounds: str) -> dict[str, Any]:
    """The slack of U1, U2 and U3 relative to the size of their terms; negative where a bound is broken."""
    a = alpha(p, C_f)
    found = {
        name: lowest(curve, T, a, bounds) / (abs(curve.level) + abs(curve.fresh) + abs(curve.delay) * T + 1e-300)
        for name, curve in floors(p).items()
    }
    return found | {"U3": a * decay_allowed(p) / (T + p.L) - 1}
