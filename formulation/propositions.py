"""The candidate plans of Propositions 1 and 2, and the approximation (Eqs. 12 and 13) that they come from."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from freshload.formulation.curves import cycle, demand, price, spend_for
from freshload.formulation.flows import unit_margin
from freshload.formulation.parameters import Parameters
from freshload.formulation.poisson import vehicles_for


class Candidate(NamedTuple):
    """A proposition's raw plan, which need not be feasible. T and C_f are None where it is not applicable."""

    origin: str
    T: float | None
    C_f: float | None
    condition_holds: bool
    note: str = ""


def _smooth_margin(p: Parameters) -> float:
    """Φ2."""
    return float(unit_margin(p) - p.K_d / p.mu)


def _polynomial(p: Parameters, C_f: Any) -> tuple[Any, Any]:
    """Eq. 12's coefficients of T² and T."""
    phi1 = p.theta_d + p.C_h + C_f
    return p.B * phi1 / 3, -(demand(p).level * phi1 + p.B * _smooth_margin(p)) / 2


def approximate_profit(p: Parameters, T: Any, C_f: Any) -> Any:
    """Eq. 12, or Eq. 13 at C_f = 0. It is an approximation and no bound."""
    square, linear = _polynomial(p, C_f)
    return (square * T + linear) * T - p.K_w / T + demand(p).at(0.0, 1.0) * (price(p).fresh + _smooth_margin(p))


def _root(f: Callable[[float], float], low: float, high: float) -> float:
    """A root of f between two points of opposite sign, by the Illinois method."""
    f_low, f_high = f(low), f(high)
    for _ in range(100):
        if f_high == 0 or abs(high - low) <= 1e-12 * high:
            break
        middle = high - f_high * (high - low) / (f_high - f_low)
        f_middle = f(middle)
        low, f_low = (low, f_low / 2) if (f_middle > 0) == (f_high > 0) else (high, f_high)
        high, f_high = middle, f_middle
    return high


def _T0(p: Parameters) -> float | None:
    square, linear = _polynomial(p, 0.0)
    longest = 1 / p.rho

    def slope(T: float) -> float:
        """Eq. 13's slope times T², which starts at K_w and is lowest at `turn`."""
        return float((2 * square * T + linear) * T * T + p.K_w)

    turn = min(-linear / (3 * square), longest) if square > 0 else longest
    inside = []
    if turn > 0 and slope(turn) < 0 and (p.K_w > 0 or linear > 0):
        while slope(turn / 2) < 0:
            turn /= 2
        inside = [_root(slope, turn / 2, turn)]
    best = max([*inside, longest], key=lambda T: approximate_profit(p, T, 0.0))
    return None if p.K_w == 0 and square * best + linear < 0 else best


def _load(p: Parameters, T: float) -> float:
    return float(T * demand(p).mean(cycle(p, T, 0.0)))


def _cycle_with_load(p: Parameters, load: float, near: float) -> float | None:
    """The T in (0, 1/ρ] next to `near` with Q(T, 0) = load."""
    step = 2.0 if _load(p, near) < load else 0.5
    for _ in range(200):
        further = min(near * step, 1 / p.rho)
        if further == near:
            break
        if (_load(p, further) < load) != (step > 1):
            return _root(lambda T: _load(p, T) - load, near, further)
        near = further
    return None


def _proposition_1(p: Parameters) -> list[Candidate]:
    names = [f"Proposition 1, T{k}" for k in range(3)]
    T0 = _T0(p)
    if T0 is None:
        return [Candidate(name, None, None, False, "with K_w = 0, Eq. 13 is largest as T → 0") for name in names]
    n_v = max(1, int(vehicles_for(_load(p, T0), p.mu)))
    found = [Candidate(names[0], T0, 0.0, True, f"maximises Eq. 13; n_v = {n_v}")]
    for name, count in zip(names[1:], (n_v - 1, n_v), strict=True):
        T = _cycle_with_load(p, count * p.mu, T0) if count else None
        load = f"Q(T, 0) = {count}·mu"
        found.append(
            Candidate(name, T, 0.0, True, load)
            if T
            else Candidate(name, None, None, False, f"no T in (0, 1/rho] has {load}")
        )
    return found


def _proposition_2(p: Parameters) -> Candidate:
    name, a = "Proposition 2", demand(p).level
    if p.B <= 0 or a == 0 or p.beta == 0:
        return Candidate(name, None, None, False, "needs B > 0, A - B·L ≠ 0 and beta > 0")
    T = 1.5 * a / p.B
    C_f = (_smooth_margin(p) - 8 * p.B * p.K_w / 9 / a / a) * p.B / a - p.theta_d - p.C_h
    least = spend_for(p, T)
    if not math.isfinite(T + C_f):
        return Candidate(name, None, None, False, "out of the range of double precision")
    return Candidate(name, T, C_f, T > 0 and C_f >= max(least, 0.0), f"needs T > 0, C_f ≥ 0 and C_f ≥ {least:.6g}")


def candidates(p: Parameters) -> list[Candidate]:
    """T0, T1 and T2 of Proposition 1 (Eqs. 14 to 16), and the point of Proposition 2.

    >>> from freshload.data import example
    >>> round(candidates(example())[0].T, 6)
    1.142226
    """
    return [*_proposition_1(p), _proposition_2(p)]
