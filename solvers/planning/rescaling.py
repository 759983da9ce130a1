"""Notices where a solve was scaled badly. Nothing but a plan tells the units of a user's own variables."""

import math

import numpy as np

from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.problem import Array, Point, Problem

RESCALE = 10.0  # a scale that is off by this factor is replaced
BEND = 0.01  # the share of the objective by which the Lagrangian may bend over one unit of a variable


def far_apart(problem: Problem, start: Array, end: Array) -> bool:
    """Whether an NLP's answer is on another scale than its start."""
    ratios = problem.scales(end) / problem.scales(start)
    return bool(ratios.max() > RESCALE or ratios.min() < 1 / RESCALE)


def _bends(problem: Problem, point: Point) -> dict[int, float]:
    """The size of the Lagrangian's second derivative by each variable, where it has one."""
    compiled = problem.structure.compiled
    pulls = np.zeros(len(problem.active)) if point.multipliers is None else point.multipliers
    try:
        second = compiled.second(point.x.tolist(), problem.coefficients, [1.0, *(-pulls).tolist()])
    except UNDEFINED:
        return {}
    return {i: abs(it) for i, j, it in zip(*compiled.second_at.tolist(), second, strict=True) if i == j and it}


def units_at(problem: Problem, point: Point) -> dict[int, float]:
    """New units for those of the user's variables that are inside their ranges, and bend on quite another scale.

    The new unit is the variable's size. A small one may be chance, so it counts only as far as the bend confirms it.
    """
    sizes, units = np.abs(point.x), problem.units
    own = problem.structure.own & ~problem.structure.integer & (problem.lower < point.x) & (point.x < problem.upper)
    if not own.any():
        return {}
    found = {}
    for i, bend in _bends(problem, point).items():
        confirmed = max(sizes[i], min(math.sqrt(BEND * abs(point.value) / bend), units[i]))
        unit = min(confirmed, problem.upper[i] - problem.lower[i])
        if own[i] and unit and not units[i] / RESCALE <= unit <= units[i] * RESCALE:
            found[i] = float(unit)
    return found
