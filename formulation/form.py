"""What in a lane's model depends on the parameters' values, and not only on their symbols."""

from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.bounds import LEAST_TANGENT, dip_decay, dips, floors
from freshload.formulation.curves import Curve
from freshload.formulation.decisions import Ranges, corners
from freshload.formulation.parameters import DIFFERENCES, Parameters

DELAYS = {"U1": ("theta_d", ("theta_d",)), "U2": ("B = delta_d - delta_p·theta_d", ("delta_d", "delta_p", "theta_d"))}


class Form(NamedTuple):
    """Which of A, B and C are zero, and which of U1 and U2 can dip inside the cycle and so need a tangent.

    With parameters decided, a curve that dips in one part of their ranges can be `concave` in another.
    """

    zeros: tuple[str, ...]
    dipping: tuple[str, ...]
    concave: tuple[str, ...] = ()


def _can_dip(lane: Any, curve: Curve) -> bool:
    """False only if the curve dips nowhere between the corners."""
    return all(np.max(part) > 0 for part in (curve.delay, curve.fresh, curve.fresh * lane.rho - curve.delay))


def _check_one_form(name: str, lane: Any, curve: Curve, ranges: Ranges) -> None:
    """The paper's bound looks past the end of the cycle only where b > 0, so it jumps at b = 0.

    At b = 0 itself both forms hold for every plan, if the curve's r0 is not negative.
    """
    r0 = curve.at(-lane.L, 0.0)
    if np.min(curve.delay) > 0 or (np.min(curve.delay) == 0 and np.min(r0) >= 0):
        return
    delay, parts = DELAYS[name]
    raise ValueError(
        f'cannot decide {" and ".join(part for part in parts if part in ranges)} in that range with bounds="paper": '
        f'{delay} reaches 0 there, where the paper\'s {name} changes form. Use bounds="exact" (--bounds exact), '
        "or a range on one side"
    )


def form_of(p: Parameters, bounds: str, ranges: Ranges) -> Form:
    """Raises ValueError if the paper's U1 or U2 has no one form over the ranges."""
    if not ranges:
        zeros = tuple(name for name in DIFFERENCES if getattr(p, name) == 0)
        return Form(zeros, tuple(name for name, curve in floors(p).items() if dips(curve, 1 / p.rho)))
    lanes = {name: corners(p, ranges, name) for name in DELAYS}
    curves = {name: floors(lane)[name] for name, lane in lanes.items()}
    dipping = tuple(name for name, curve in curves.items() if _can_dip(lanes[name], curve))
    for name in dipping if bounds == "paper" else ():
        _check_one_form(name, lanes[name], curves[name], ranges)
    zeros = tuple(name for name in DIFFERENCES if not np.any(getattr(lanes["U2"], name)))
    return Form(zeros, dipping, tuple(name for name in dipping if np.min(curves[name].fresh) < 0))


def lowest_tangent(p: Parameters, name: str, ranges: Ranges) -> float:
    """The least e^(-t/α) at which the dipping curve of U1 or U2 can be lowest; it bounds the tangent variable."""
    if not ranges:
        return float(dip_decay(floors(p)[name], 1 / p.rho))
    lane = corners(p, ranges, name)
    curve = floors(lane)[name]
    deepest = Curve(0.0, np.min(curve.delay), np.max(curve.fresh))
    return max(float(dip_decay(deepest, 1 / np.max(lane.rho))), LEAST_TANGENT)
