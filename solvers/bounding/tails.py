"""Bounds where a user's own variable runs off to infinity, or to the edge of a domain (docs/proof.md, "Tails").

Intervals cannot bound 2·√v - v as v grows, or v·ln v near 0. But where the slope in v keeps one sign on a box, the
function is highest on one face of that box, and the face can be bounded like any other box.
"""

from typing import NamedTuple

import numpy as np

from freshload.solvers.bounding.arithmetic.portable import DOWN, UP
from freshload.solvers.bounding.intervals import Intervals
from freshload.solvers.bounding.shapes import PAD
from freshload.solvers.bounding.sides import Side
from freshload.solvers.bounding.sums import Sums, Terms, merged
from freshload.solvers.translation.graph import ONE, Graph
from freshload.solvers.translation.problem import Array

NEARLY = 1e-5  # multipliers that cancel a variable's weight to this share are adjusted to cancel it exactly


class Tails(NamedTuple):
    """`goal` is f - y·g over the sides that hold an own variable, so it bounds f with those sides left out.

    `slopes` has its derivative by each own variable that it still holds, and `others` marks the remaining sides.
    """

    goal: Terms
    slopes: dict[int, Terms]
    others: Array


def _cancelling(sums: Sums, sides: list[Side], multipliers: list[float], nodes: list[int]) -> list[float]:
    """Multipliers next to these, with which each variable that only stands for a sum of terms drops out."""
    y, objective = multipliers[:], sums.problem.structure.objective
    for node in nodes * len(nodes):
        weights = [side.sign * sums.weight(side.node, node) for side in sides]
        pulls = [each * weight for each, weight in zip(y, weights, strict=True)]
        left, i = sums.weight(objective, node) - sum(pulls), int(np.abs([*pulls, 0.0]).argmax())
        if i < len(y) and abs(left) < NEARLY * abs(pulls[i]):
            y[i] += left / weights[i]
    return y


def tails_of(sums: Sums, sides: list[Side], multipliers: Array | None, own: list[int]) -> Tails:
    graph, bits = sums.graph, sum(1 << i for i in own)
    others = np.array([not graph.uses[side.node] & bits for side in sides], dtype=bool)
    held = [side for side, other in zip(sides, others, strict=True) if not other]
    nodes = [graph.node(graph.variable(i)) for i in own]
    y = _cancelling(sums, held, [0.0] * len(held) if multipliers is None else multipliers[~others].tolist(), nodes)
    parts = [(sums.problem.structure.objective, 1.0)]
    parts += [(side.node, -side.sign * each) for side, each in zip(held, y, strict=True) if each]
    parts += [(ONE, each * side.ease) for side, each in zip(held, y, strict=True) if each and side.ease]
    goal = merged((sums[node], factor, PAD * abs(factor)) for node, factor in parts)
    for node, weight, rounding in list(zip(*goal, strict=True)):
        goal = goal.without(node) if node in nodes and abs(weight) <= rounding else goal
    slopes = {}
    for i in (i for i in own if any(graph.uses[node] >> i & 1 for node in goal.nodes)):
        forms = [(graph.gradient(node).get(i), factor) for node, factor in parts]
        slopes[i] = merged((sums[graph.node(form)], factor, PAD * abs(factor)) for form, factor in forms if form)
    return Tails(goal, slopes, others)


def _is_linear(graph: Graph, node: int) -> bool:
    return all(term == ONE or graph.nodes[term][0] == "variable" for term in graph.form(node))


def highest_faces(whole: Intervals, tails: Tails) -> tuple[Array, Array, Array]:
    """Each box with its troubled variables held where the goal is highest, and which boxes that can be trusted for.

    The way from any point to the face must stay inside every domain. It does if each argument stays inside on the
    whole box, or is linear and inside on the face.
    """
    graph, low, high = whole.graph, whole.low, whole.high
    face_low, face_high, moved = low.copy(), high.copy(), np.zeros(low.shape[1], dtype=bool)
    for i, terms in tails.slopes.items():
        slope = whole.combine(terms)
        troubled = np.isinf(high[i] - low[i]) | np.isinf(slope).any(axis=0)
        falls, rises = troubled & (slope[UP] <= 0), troubled & (slope[DOWN] <= 0)
        face_high[i] = np.where(falls, low[i], high[i])
        face_low[i] = np.where(rises & ~falls, high[i], low[i])
        moved |= np.isfinite(face_high[i] - face_low[i]) & (falls | rises)
    face = Intervals(whole.sums, face_low, face_high, whole.facts)
    for intervals in (whole, face):
        intervals.combine(tails.goal)  # which notes the arguments that stray
    trusted = (moved | (not tails.slopes)) & np.isfinite(face_high - face_low)[list(tails.slopes)].all(axis=0)
    for node, strays in whole.strays.items():
        for i in (i for i in tails.slopes if graph.uses[node] >> i & 1):
            held = (face_low[i] != low[i]) | (face_high[i] != high[i])
            trusted &= ~(held & (face.strays.get(node, strays) if _is_linear(graph, node) else strays))
    return face_low, face_high, trusted
