"""Bounds from the planes of the objective and the rows together (docs/proof.md, "Multipliers" and "Shrinking").

Where g ≤ 0 and y ≥ 0, f ≤ f - y·g. So any such y gives a valid bound, and a good one cancels the objective's slopes.
Planes come in stacks, with the shape plane × part of a plane × box.
"""

import numpy as np

from freshload.solvers.bounding.arithmetic.portable import CENTRE, ERROR, FLAT, SLOPES, radius
from freshload.solvers.translation.problem import Array

MOST_PAIRED = 8  # rows that are tried with a multiplier of their own on each box
LEEWAY = 1e-9  # of a box's width, added to what shrinking keeps, for the rounding of that step


def negated(planes: Array) -> Array:
    opposite = planes.copy()
    opposite[:, FLAT] *= -1
    return opposite


def lagrangian(goal: Array, rows: Array, multipliers: Array) -> Array:
    """The plane of f - y·g, with the same y on each box. Its size is not kept up."""
    used = np.flatnonzero(multipliers)
    pull = np.dot(multipliers[used], rows[used].reshape(len(used), goal.size)).reshape(goal.shape)
    tilted: Array = goal - pull
    tilted[ERROR] = goal[ERROR] + pull[ERROR]
    return tilted


def crossing(rows: Array, reach: Array) -> Array:
    """The rows that may be broken somewhere, on most boxes first. No multiple of another row can lower a bound."""
    counts = (rows[:, CENTRE] + reach > 0).sum(axis=1)
    order = np.argsort(-counts)[:MOST_PAIRED]
    chosen: Array = rows[order[counts[order] > 0]]
    return chosen


def with_one_row(goals: Array, rows: Array) -> Array:
    """The least bound on any goal less a multiple of one row, over the multiples that cancel one of the slopes."""
    goals, rows = goals[:, None, None], rows[None, :, None]  # goal × row × slope cancelled × part of a plane × box
    multiples = np.maximum(goals[:, :, 0, SLOPES] / rows[:, :, 0, SLOPES], 0.0)
    tilted = goals[..., FLAT, :] - multiples[:, :, :, None] * rows[..., FLAT, :]
    errors = goals[..., ERROR, :] + multiples * rows[..., ERROR, :]
    bounds = tilted[..., CENTRE, :] + np.abs(tilted[..., 1:, :]).sum(axis=-2) + errors
    bounds[np.isinf(bounds)] = np.inf
    least: Array = np.fmin.reduce(bounds.reshape(-1, bounds.shape[-1]))
    return least


def exclude_each_other(rows: Array) -> Array:
    """Marks the boxes on which two rows cannot both hold."""
    return with_one_row(negated(rows), rows) < 0


def shrunk(planes: Array) -> tuple[Array, Array]:
    """The range of each scaled variable outside which the top of one of these bands is below zero."""
    slopes = planes[:, SLOPES]
    spare = (planes[:, CENTRE] + radius(planes))[:, None] / np.abs(slopes) + LEEWAY
    lowest = np.fmax.reduce(np.where(slopes > 0, 1 - spare, -1.0), initial=-1.0)
    highest = np.fmin.reduce(np.where(slopes < 0, spare - 1, 1.0), initial=1.0)
    return lowest, highest
