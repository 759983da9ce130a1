"""Leaves no tangent variable of U1 or U2 free to wander, as a global solver would branch on it for ever."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from freshload.formulation.bounds import dip_decay, floors, lowest, touching
from freshload.formulation.curves import Curve, alpha
from freshload.formulation.decisions import corners
from freshload.formulation.model import lanes_of, record_of, tangent_rows
from freshload.solvers.peers.peer_model import Source, stands
from freshload.solvers.proving.outer_limits import Limits
from freshload.solvers.translation.problem import Array

LEEWAY = 1e-5  # around a tied tangent, so that its rows leave an interior


def _dipping(block: Any) -> list[str]:
    return [name for name in record_of(block).form.dipping if stands(block, name)]


def _least(curve: Curve, T: float, a: float, bounds: str) -> float:
    """At most the curve's lowest value, for any cycle up to T and any α from `a` on."""
    if curve.delay > 0 and curve.fresh > 0:
        return float(lowest(curve, T, a, bounds))
    return float(curve.level - max(curve.delay, 0.0) * T + min(curve.fresh, 0.0))


def _at_corners(lanes: Any, name: str, C_f: float) -> list[tuple[Curve, float]]:
    """The curve and α at each corner of the decided parameters' ranges; with none decided, there is one."""
    columns = np.broadcast_arrays(*floors(lanes)[name], np.atleast_1d(alpha(lanes, C_f)))
    return [(Curve(*numbers), a) for *numbers, a in np.array(columns).T.tolist()]


def _tie(block: Any, name: str, before_the_start: bool) -> None:
    """Under `paper`, the tangent belongs at the dip, or at the start if the dip may come before that."""
    rows, tangent, curve = block.component(name), block.component(f"{name}_tangent"), floors(block)[name]
    curve = Curve(*(pyo.value(part) if pyo.is_fixed(part) else part for part in curve))
    dip = dip_decay(curve, alpha(block, block.C_f))
    if before_the_start:
        either = pyo.Constraint(expr=(1 - tangent) * (dip - tangent) <= LEEWAY)
        block.add_component(unique_component_name(block, f"{name}_at_dip"), either)
    else:
        rows["start"].set_value(tangent_rows(block, curve, dip, "paper")["start"])
        rows["end"].deactivate()


def tie_tangents(source: Source, copy: Source, limits: Limits) -> None:
    """A floor that holds throughout the limits is left out. Its lowest value is concave in each parameter, apart from
    those of α, in which it is monotonic, so the corners of their ranges settle that."""
    problem = source.problem
    for given, block, (lane, p) in zip(lanes_of(source.model), lanes_of(copy.model), problem.lanes, strict=True):
        for name in _dipping(given):
            lanes = corners(p, problem.ranges(lane), name) if lane.decided else p
            warmest, coldest = (_at_corners(lanes, name, C_f[lane.C_f]) for C_f in (limits.lower, limits.upper))
            if all(_least(curve, limits.upper[lane.T], a, lane.bounds) > 0 for curve, a in warmest):
                block.component(name).deactivate()
            elif lane.bounds == "paper" and all(curve.delay > 0 and curve.fresh > 0 for curve, _ in coldest):
                _tie(block, name, before_the_start=any(dip_decay(curve, a) > 1 for curve, a in coldest))


def placed_tangents(source: Source, x: Array) -> Array:
    """The point, with each tangent where its curve is lowest. A solver has no need to set one, and may not see it."""
    problem, x = source.problem, x.copy()
    inside = np.clip(x, problem.lower, problem.upper)
    if not np.isfinite(inside).all() or (inside[problem.positive] <= 0).any():
        return x
    places = {id(variable): i for i, variable in enumerate(source.variables)}
    for block, lane in zip(lanes_of(source.model), problem.structure.lanes, strict=True):
        for name in _dipping(block):
            p, i = problem.at(lane, inside), places[id(block.component(f"{name}_tangent"))]
            u = touching(floors(p)[name], inside[lane.T], alpha(p, inside[lane.C_f]), lane.bounds)
            x[i] = np.clip(np.exp(-u), problem.lower[i], problem.upper[i])
    return x
