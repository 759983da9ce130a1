"""A problem's rows as the inequalities that the bounds use, and the limits that those put on single variables."""

from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.bounds import floors, touching
from freshload.formulation.curves import alpha
from freshload.formulation.decisions import varied
from freshload.solvers.bounding.enclosures import Enclosure
from freshload.solvers.bounding.sums import Sums, Terms
from freshload.solvers.translation.graph import ONE
from freshload.solvers.translation.problem import Array, Problem

LOOSER = 2e-12  # a derived limit is loosened by this share, for the rounding of the weight that it is divided by


class Side(NamedTuple):
    """The inequality sign·node - ease ≤ 0, and the problem's rows whose multipliers belong to it."""

    node: int
    sign: float
    rows: tuple[int, ...]
    ease: float = 0.0
    cut: tuple[int, str] | None = None  # a lane's place and "U1" or "U2", if it is that curve at one time


class Narrowing(NamedTuple):
    """A side written as weight·variable + rest ≤ ease, which limits the variable."""

    variable: int
    weight: float
    rest: Terms
    ease: float


def sides_of(problem: Problem) -> list[Side]:
    """U1 and U2 hold at every time, so one time of each box's choice takes the place of their tangent rows."""
    rows, sides, replaced = problem.structure.rows, [], set(problem.dropped)
    for place, lane in enumerate(problem.structure.lanes):
        for name, cut in lane.cuts.items():
            if problem.holds(lane, name):
                replaced.update(tangent_rows := lane.rows[name][:2])
                own = tuple(i for i in tangent_rows if not rows[i].auxiliary)
                sides.append(Side(cut.node, 1.0, own, cut=(place, name)))
        again = [name for name in ("capacity", "last_vehicle") if name in lane.nodes and problem.holds(lane, name)]
        sides += [Side(lane.nodes[name], 1.0, ()) for name in again]
    for i, row in enumerate(rows):
        if i not in replaced:
            ease = problem.eased.get(i, 0.0)
            sides += [Side(row.node, sign, (i,), sign * ease) for sign in ((1.0, -1.0) if row.equality else (1.0,))]
    return sides


def place_cuts(problem: Problem, sides: list[Side], low: Array, high: Array) -> None:
    """Give each box its time for U1 and U2: where the curve is lowest for the middle of that box."""
    for place, name in (side.cut for side in sides if side.cut):
        (lane, given), middle = problem.lanes[place], (low + high) / 2
        p = varied(given, {parameter: middle[i] for parameter, i in lane.decided})
        T, a = middle[lane.T], alpha(p, middle[lane.C_f])
        u = np.fmax(touching(floors(p)[name], T, a, lane.bounds), 0.0)
        time = lane.cuts[name].time
        low[time] = high[time] = u if lane.bounds == "paper" else np.fmin(np.fmax(u * a / T, 0.0), 1.0)


def narrowings_of(sums: Sums, sides: list[Side], variables: list[int]) -> list[Narrowing]:
    """One for each side that has one of these variables as a term, with a weight that is no mere rounding."""
    found, nodes, bits = [], sums.graph.nodes, sum(1 << i for i in variables)
    for side in (side for side in sides if sums.graph.uses[side.node] & bits):
        terms = sums[side.node]
        for term, weight, rounding in zip(*terms, strict=True):
            if nodes[term][0] == "variable" and nodes[term][1] in variables and rounding < LOOSER / 2 * abs(weight):
                rest = terms.without(term)
                rest = rest if side.sign > 0 else rest._replace(weights=[-each for each in rest.weights])
                found.append(Narrowing(nodes[term][1], side.sign * weight, rest, side.ease))
    return found


def _apply(narrowing: Narrowing, least_rest: Array | float, integer: Array, low: Array, high: Array) -> None:
    i, weight, _, ease = narrowing
    limit: Any = (ease - least_rest) / abs(weight)
    limit += LOOSER * abs(limit)
    if integer[i]:
        limit = np.floor(limit)
    if weight > 0:
        np.fmin(high[i], limit, out=high[i])
    else:
        np.fmax(low[i], -limit, out=low[i])


def narrow(enclosure: Enclosure, narrowings: list[Narrowing]) -> None:
    """Narrow the enclosure's boxes in place. An integer's range is rounded inward."""
    integer = enclosure.sums.problem.structure.integer
    for narrowing in narrowings:
        least_rest = enclosure.range(enclosure.combine(narrowing.rest))[0]
        _apply(narrowing, least_rest, integer, enclosure.low, enclosure.high)
        enclosure.forget(narrowing.variable)


def fold_plain_limits(sums: Sums, sides: list[Side], low: Array, high: Array) -> list[Side]:
    """Narrow a box by the sides that compare one variable with a number, and give back the others."""
    nodes, others = sums.graph.nodes, []
    for side in sides:
        terms = [nodes[term] for term in sums.graph.form(side.node) if term != ONE]
        lone = len(terms) == 1 and terms[0][0] == "variable"
        if not (found := narrowings_of(sums, [side], [terms[0][1]]) if lone else []):
            others.append(side)
            continue
        least_rest = sum(found[0].rest.weights) - sum(found[0].rest.rounding)
        _apply(found[0], least_rest, sums.problem.structure.integer, low, high)
    return others
