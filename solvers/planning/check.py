"""Checks a point against the model outside any solver, after moving it back inside where it is a hair outside."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from freshload.formulation.bounds import floors, touching
from freshload.formulation.curves import alpha
from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.domains import with_limits_as_bounds
from freshload.solvers.translation.problem import Array, Point, Problem

TOLERANCE = 1e-10  # the largest relative violation of a checked point
FULL = 2e-15  # the same for a vehicle's capacity, which only rounding may pass
INSIDE = 1e-12  # how far inside a binding row a point is put
BINDING = 1e-7
EXACT = 1e-4  # what a constant or an integer term counts for in the size of a row, so that a big M hides no violation
STEEP = 1e50  # a slope beyond this is an infinite one, at the edge of a domain
STEP = 1e-3  # the share of a variable over which a chord is taken
NEAR = 1e-5  # solvers stop up to this far from a row that binds


class Reading(NamedTuple):
    """f and its gradient at a point, each row's g and gradient, and the size of each row's terms."""

    value: float
    slope: Array
    rows: Array
    jacobian: Array
    sizes: Array


def _chords(problem: Problem, x: Array, rows: Array) -> Array:
    """Each row's slope in each variable, times that variable, over a small step: finite where a tangent's is not."""
    chords = np.zeros((len(rows), len(x)))
    for i in np.flatnonzero(x):
        for factor in (1 - STEP, 1 + STEP):
            moved = x.copy()
            moved[i] *= factor
            with suppress(*UNDEFINED):
                chords[:, i] = np.fmax(chords[:, i], np.abs(problem.values(moved)[1:] - rows) / STEP)
    return chords


def read(problem: Problem, x: Array) -> Reading | None:
    """None where the model is not defined."""
    return problem.once_at(x, _read)


def _read(problem: Problem, x: Array) -> Reading | None:
    try:
        values, slopes = problem.values(x), problem.jacobian(x)
    except UNDEFINED:
        return None
    terms = np.abs(slopes[1:] * x)
    if problem.structure.has_edges:
        terms = np.fmin(terms, _chords(problem, x, values[1:]))
    sizes = np.where(problem.exact_terms, EXACT * terms, terms).sum(axis=1) + EXACT * problem.constant_sizes + 1e-20
    if not math.isfinite(values.sum() + sizes.sum()):
        return None
    return Reading(float(values[0]), slopes[0], values[1:], slopes[1:], sizes)


def violations(problem: Problem, reading: Reading) -> Array:
    """How far each row is broken, relative to its size; negative where it has slack."""
    relative = reading.rows / reading.sizes
    return np.where(problem.active, np.where(problem.structure.equality, np.abs(relative), relative), -np.inf)


def drowned_row(problem: Problem, x: Array) -> str | None:
    """A row that may be broken at x by a noticeable share of its smallest step, as its terms differ so in size."""
    if problem.structure.plain or (reading := read(problem, x)) is None:
        return None
    steps = np.abs(reading.jacobian) * np.where(problem.structure.integer, 1.0, problem.scales(x))
    exact = np.minimum((np.abs(reading.jacobian * x) * problem.exact_terms).sum(axis=1), reading.sizes / EXACT)
    blur, whole = TOLERANCE * EXACT * exact, np.where(problem.exact_terms & (steps > 0), steps, np.inf).min(axis=1)
    smooth = (steps * ~problem.exact_terms).sum(axis=1)
    drowned = (reading.rows > -blur) & (blur > 1e-3 * np.minimum(whole, np.where(smooth > 0, smooth, np.inf)))
    return next((problem.structure.rows[i].name for i in np.flatnonzero(drowned & problem.active)), None)


def place_tangents(problem: Problem, x: Array) -> None:
    """Put the tangent variables of U1 and U2 where their curves are lowest."""
    for lane in problem.structure.lanes:
        p = problem.at(lane, x)
        for name, cut in lane.cuts.items():
            u = float(touching(floors(p)[name], x[lane.T], alpha(p, x[lane.C_f]), lane.bounds))
            best = math.exp(-u) * (1 - 1e-14) if u else 1.0
            x[cut.tangent] = min(max(best, problem.lower[cut.tangent]), problem.upper[cut.tangent])


def _allowed(problem: Problem) -> Array:
    allowed = np.full(len(problem.active), TOLERANCE)
    for lane in problem.structure.lanes:
        allowed[list(lane.rows.get("capacity", ()))] = FULL
    return allowed


def _project(problem: Problem, x: Array, near: float) -> Point | None:
    """Newton steps of least length onto the rows that are broken, or within `near` of it."""
    structure, lower, upper, allowed = problem.structure, problem.lower, problem.upper, _allowed(problem)
    movable = ~structure.integer & (lower < upper)
    margin = np.where(structure.equality, 0.0, INSIDE)
    if near:
        scales = np.where(problem.positive, np.abs(x), problem.units) * near
        x = np.where(x - lower <= scales, lower, np.where(upper - x <= scales, upper, x))
    for attempt in range(12):
        if (x[problem.positive] <= 0).any() or (reading := read(problem, x)) is None:
            return None
        broken = violations(problem, reading)
        passes = (broken <= allowed).all()
        rows = broken > (-near if near and not attempt else -2 * INSIDE)
        holds = passes and (broken <= np.where(margin, 0.0, 1e-15)).all()
        loose = rows & ~structure.auxiliary & (np.abs(broken + 3 * margin) > 2.9 * INSIDE)
        snug = attempt or not near or not reading.jacobian[loose][:, movable].any()
        if (holds and snug) or (passes and attempt > 2):
            return Point(x, reading.value)
        # Variables stay on their bounds at first, since they are usually there for a reason.
        free = movable if attempt > 3 else movable & (lower < x) & (x < upper)
        free = free & (np.abs(reading.jacobian[rows]) < STEEP).all(axis=0)
        scales, sizes = problem.scales(x) * free, reading.sizes[rows]
        slopes = reading.jacobian[rows] * scales / sizes[:, None]
        lengths = np.abs(slopes).sum(axis=1) + 1e-300
        wanted = -(reading.rows[rows] / sizes + margin[rows]) / lengths * (lengths > 1e-200)
        wanted[(broken[rows] <= 0) & (np.abs(wanted) > 10 * NEAR)] = 0.0  # a row that holds is worth no long step
        if rows.any():
            step = np.linalg.lstsq(slopes / lengths[:, None], wanted, rcond=1e-10)[0]
            x = np.minimum(np.maximum(x + step * scales, lower), upper)
    return None


def _on_plain_limits(problem: Problem, x: Array) -> Point | None:
    """The point exactly on the rows that only limit one variable. Next to a domain's edge, a hair inside is costly."""
    if (bounded := with_limits_as_bounds(problem)) is None or (point := _project(bounded, x, NEAR)) is None:
        return None
    reading = read(problem, point.x)
    return point if reading and (violations(problem, reading) <= _allowed(problem)).all() else None


def settle(problem: Problem, x: Array) -> Point | None:
    """The checked point at or next to x, with the same integers; None if there is none."""
    if not np.isfinite(x).all():
        return None
    x = np.minimum(np.maximum(np.where(problem.structure.integer, np.rint(x), x), problem.lower), problem.upper)
    if (x[problem.positive] <= 0).any():
        return None
    place_tangents(problem, x)
    onto = _project(problem, x, NEAR)
    if problem.structure.has_edges:
        onto = best_of(onto, _on_plain_limits(problem, x))
    with suppress(*UNDEFINED):
        if onto and onto.value >= problem.values(x)[0] - 1e-10 * abs(onto.value):
            return onto
    return best_of(onto, _project(problem, x, 0.0))


def best_of(*points: Point | None) -> Point | None:
    return max(filter(None, points), key=lambda point: point.value, default=None)
