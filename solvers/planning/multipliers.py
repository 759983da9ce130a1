"""Multipliers of a plan's binding rows, from the balance of slopes at that plan."""

from typing import NamedTuple

import numpy as np

from freshload.solvers.planning import check
from freshload.solvers.translation.problem import Array, Problem

NUDGE = 1e-5  # the weight of a preference among multipliers that balance the slopes equally well


def _least_squares(columns: Array, target: Array, signed: Array) -> Array:
    """The y that brings columns @ y nearest to the target, with y ≥ 0 where `signed` (Lawson and Hanson's method)."""
    y, used = np.zeros(columns.shape[1]), np.ones(columns.shape[1], dtype=bool)
    for round_ in range(3 * len(y) + 2):
        trial = np.zeros(len(y))
        trial[used] = np.linalg.lstsq(columns[:, used], target, rcond=1e-10)[0]
        if (wrong := signed & (trial < 0)).any():
            if round_ == 0:  # all at once was too many; start from none
                used = ~signed
                continue
            shares = np.where(wrong, y / np.where(wrong, y - trial, 1.0), np.inf)
            y += shares.min() * (trial - y)
            y[shares.argmin()], used[shares.argmin()] = 0.0, False
            continue
        y = trial
        pulls = np.where(used, -np.inf, (target - columns @ y) @ columns)
        if pulls.max(initial=0.0) <= 1e-13 * np.abs(target).sum():
            break
        used[pulls.argmax()] = True
    return y


class Balance(NamedTuple):
    """The objective's slope, and as columns of length 1 the slopes of the binding `rows`, then of the bounds met."""

    total: int  # of the problem's rows
    rows: Array
    columns: Array
    lengths: Array
    target: Array
    signed: Array

    @property
    def degenerate(self) -> bool:
        """Whether more binds than the plan needs, so that many sets of multipliers balance."""
        return self.columns.shape[1] > 1 and bool(np.linalg.matrix_rank(self.columns, 1e-8) < self.columns.shape[1])

    def multipliers(self, sparing: list[int] | None = None) -> Array:
        """One for each of the problem's rows. Where there is a choice, those of `sparing`, or of bounds, are least."""
        columns, target, found = self.columns, self.target, np.zeros(self.total)
        if not len(self.rows):
            return found
        spared = np.ones(columns.shape[1])
        spared[: len(self.rows)] = 0.0
        if sparing is not None:
            spared[:] = 0.0
            spared[: len(self.rows)] = np.isin(self.rows, sparing)
        if spared.any() and self.degenerate:
            columns, target = np.vstack((columns, NUDGE * spared)), np.append(target, 0.0)
        found[self.rows] = _least_squares(columns, target, self.signed)[: len(self.rows)] / self.lengths
        return found


def balance(problem: Problem, x: Array, reading: check.Reading) -> Balance:
    structure, movable = problem.structure, ~problem.structure.integer & (problem.lower < problem.upper)
    steep = (np.abs(reading.jacobian) > check.STEEP).any(axis=0) | (np.abs(reading.slope) > check.STEEP)
    movable &= ~(steep | problem.on_edge(x))  # the edge of a domain holds the variable
    scales = problem.scales(x)[movable]
    slopes = reading.jacobian[:, movable] * scales
    lengths = np.sqrt((slopes**2).sum(axis=1))
    rows = np.flatnonzero((check.violations(problem, reading) > -check.BINDING) & (lengths > 0))
    outward = ((x == problem.upper).astype(float) - (x == problem.lower))[movable]
    bounds = np.diag(outward)[outward != 0]
    columns = np.vstack((slopes[rows] / lengths[rows, None], bounds)).T
    signed = np.concatenate((~structure.equality[rows], np.ones(len(bounds), dtype=bool)))
    return Balance(len(structure.rows), rows, columns, lengths[rows], reading.slope[movable] * scales, signed)


def estimate_multipliers(problem: Problem, x: Array) -> Array:
    """For a plan from a solver that gives none."""
    reading = check.read(problem, x)
    return balance(problem, x, reading).multipliers() if reading else np.zeros(len(problem.active))
