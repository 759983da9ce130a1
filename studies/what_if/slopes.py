"""The slope of the best objective in one parameter, from solves a very small step to each side.

Multipliers are quicker, but give no slope at a kink, and miss a parameter that an extension reads as a number.
"""

from typing import NamedTuple

from freshload.formulation import Plan
from freshload.solvers.result import Result
from freshload.solvers.result.findings import gap_scale
from freshload.studies.what_if.reruns import Question, hold

STEP = 1e-5  # of the parameter's value
NOISE = 1e-10  # of the objective: how closely two solves of one smooth piece agree
ROUNDING = 1e-3  # of that noise: a smaller change is none
ALIKE = 0.02  # slopes that differ by a smaller share are one slope


class Slopes(NamedTuple):
    """Just below the value and just above it. A side has None if it has no plan, or if the objective jumps there."""

    below: float | None
    above: float | None
    kink: bool = False

    @property
    def mean(self) -> float | None:
        sides = [side for side in (self.below, self.above) if side is not None]
        return sum(sides) / len(sides) if sides else None


def _step(name: str, plan: Plan, value: float) -> float:
    """A share of the value. Near zero, a size in the parameter's own units takes the value's place."""
    p = plan.params
    rate, price, time, fixed = p.D_max, p.V_max, plan.T + p.L, p.K_w + p.K_d
    sizes = {
        **{"delta_p": rate / price, "delta_d": rate / time, "delta_m": rate / p.m_0},
        **{"theta_d": price / time, "theta_m": price / p.m_0, "C_d": price / time, "C_h": price / time},
        **{"C_w": price, "K_w": fixed, "K_d": fixed, "L": plan.T, "beta": time / price},
    }
    return STEP * max(value, 0.01 * sizes.get(name, 0.0))


def _whole_values(result: Result) -> dict[str, float]:
    return {name: value for name, value in result.variables.items() if float(value).is_integer()}


def _one_side(question: Question, today: Result, name: str, step: float) -> float | None:
    try:
        near = question.moved(name, getattr(question.params, name) + step).answer()
    except ValueError:
        return None
    # Two vehicle counts can tie within the gap, which would drown so small a step. So both ends take the same count.
    start = today
    if near.plans and _whole_values(near) != _whole_values(today):
        start = question.answer(lambda model: hold(model, near, lambda variable: variable.is_integer()))
    if near.objective is None or start.objective is None:
        return None
    return (near.objective - start.objective) / step


def slopes(question: Question, today: Result, name: str) -> Slopes:
    assert today.plan is not None
    assert today.objective is not None
    step = _step(name, today.plan, getattr(question.params, name))
    noise = NOISE * gap_scale(today.objective, [today.plan]) / step

    def alike(first: float | None, second: float | None) -> bool:
        if first is None or second is None:
            return False
        return abs(first - second) <= ALIKE * max(abs(first), abs(second)) + noise

    def without_jump(slope: float | None, step: float) -> float | None:
        """Across a jump, twice the step gives half the slope."""
        return slope if slope is not None and alike(slope, _one_side(question, today, name, 2 * step)) else None

    found = (_one_side(question, today, name, side * step) for side in (-1, 1))
    below, above = (0.0 if slope is not None and abs(slope) < ROUNDING * noise else slope for slope in found)
    if alike(below, above):
        return Slopes(below, above)
    below, above = without_jump(below, -step), without_jump(above, step)
    return Slopes(below, above, kink=below is not None and above is not None)
