"""What another solver is told besides the model, and the one form in which it reports back."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from freshload.solvers.planning import check
from freshload.solvers.planning.multipliers import estimate_multipliers
from freshload.solvers.proving.outer_limits import Limits
from freshload.solvers.result import Claim
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.problem import Array, Problem

# Global solvers work to an absolute 1e-6 and take 1e-9 for zero. These sizes keep clear of both.
VARIABLES, ROWS, OBJECTIVE = (0.125, 1024.0), (16.0, 16384.0), (1024.0, 16384.0)
# A row with a high price is stressed, so that a solver gains little of the gap by breaking it within its tolerance.
DEAR, MOST_STRESS = 32.0, 1024.0
CHORD = 0.1  # of a variable's range


class Scales(NamedTuple):
    """Powers of two, by name: a variable is counted in its unit, and a row or the objective is multiplied."""

    variables: Mapping[str, float] = {}
    rows: Mapping[str, float] = {}
    objective: float = 1.0


class Brief(NamedTuple):
    """`small` is the least absolute gap that matters. The rest is for SCIP when it finishes a proof of ours."""

    small: float = 1e-9
    scales: Scales = Scales()
    start: float | None = None  # the variables hold a plan, which is worth at least this
    enough: float | None = None  # a bound at which to stop
    nodes: int | None = None
    seconds: float = math.inf  # besides any time limit of the user's


Backend = Callable[[Any, Settings, Brief], Claim]  # solves the model in place; what it reports is not trusted


def finite(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def claim_of(found: bool, converged: bool, infeasible: bool, objective: Any, bound: Any) -> Claim:
    status = ("optimal" if converged else "feasible") if found else "infeasible" if infeasible else "failed"
    return Claim(status, finite(objective) if found else None, finite(bound))


def _into(band: tuple[float, float], size: float) -> float:
    """The power of two that brings a size into the band."""
    if not 1e-200 < size < 1e200:
        return 1.0
    return 2.0 ** round(math.log2(min(max(size, band[0]), band[1]) / size))


def _sizes(problem: Problem, limits: Limits, x: Array, slopes: Array, worth: float) -> Array:
    """Each variable's size in a good plan. Bounds can be loose, so the rows and the objective limit it as well."""
    structure = problem.structure
    sizes = np.maximum(np.abs(limits.lower), np.abs(limits.upper))
    settled = structure.integer.copy()
    for lane in structure.lanes:
        settled[[lane.T, lane.C_f]] = True
    sizes[settled] = problem.scales(x)[settled]
    constants = np.array([worth, *problem.constant_sizes])
    either_way = np.array([True, *structure.equality])
    outward = np.where(limits.lower >= 0, slopes > 0, np.where(limits.upper <= 0, slopes < 0, slopes != 0))
    limiting = outward | (either_way[:, None] & (slopes != 0))
    for _ in range(4):
        for i in np.flatnonzero(~settled & limiting.any(axis=0)):
            rows = np.abs(slopes[limiting[:, i]])
            others = np.where(rows > 0, rows * np.where(np.arange(len(x)) == i, 0.0, sizes), 0.0)
            reach = np.maximum(others.max(axis=1), constants[limiting[:, i]]) / rows[:, i]
            sizes[i] = max(abs(x[i]), min(sizes[i], reach[reach > 0].min(initial=np.inf)))
    return np.where(np.isfinite(sizes) & (sizes > 0), sizes, np.maximum(np.abs(x), 1.0))


def _slopes(problem: Problem, limits: Limits, x: Array) -> Array:
    """The slopes of the objective and the rows. Near the edge of a domain, where they have no limit, chords serve."""
    slopes = problem.jacobian(x)
    if problem.structure.has_edges:
        widths, values = limits.upper - limits.lower, problem.values(x)
        steps = CHORD * np.where(np.isfinite(widths) & (problem.natural_lower < 0), widths, problem.scales(x))
        for i in np.flatnonzero(steps > 0):
            chords = np.full(len(values), np.nan)
            for step in (-steps[i], steps[i]):
                with suppress(*UNDEFINED):
                    chords = np.fmax(chords, np.abs(problem.values(x + step * (np.arange(len(x)) == i)) - values))
            slopes[:, i] = np.sign(slopes[:, i]) * np.fmin(np.abs(slopes[:, i]), chords / steps[i])
    return np.where(np.abs(slopes) < check.STEEP, slopes, 0.0)


def scales_for(problem: Problem, limits: Limits) -> Scales:
    """Scales that take the user's units out of the model, judged by its slopes at the limits' centre."""
    x = np.minimum(np.maximum(limits.centre, limits.lower), limits.upper)
    structure, reading = problem.structure, check.read(problem, x)
    slopes = np.zeros((len(structure.rows) + 1, len(x))) if reading is None else _slopes(problem, limits, x)
    worth = problem.gap_scale(limits.known) if limits.known else abs(reading.value) if reading else 0.0
    sizes = _sizes(problem, limits, x, slopes, worth)
    units = {
        name: 1 / _into(VARIABLES, size)
        for name, size, whole in zip(structure.names, sizes.tolist(), structure.integer, strict=True)
        if not whole
    }
    row_sizes: dict[str, float] = {}
    for row, terms in zip(structure.rows, np.abs(slopes[1:]), strict=True):
        # A big M must not hide the rest of its row, so integers count only where they stand alone.
        steps = terms[structure.integer & (terms > 0)]
        size = float((terms * sizes)[~structure.integer].sum() or (steps.min() if len(steps) else 0.0))
        row_sizes[row.name] = max(size, row_sizes.get(row.name, 0.0))
    weights = {name: _into(ROWS, size) for name, size in row_sizes.items()}
    if limits.known and not structure.plain:
        for row, price in zip(structure.rows, estimate_multipliers(problem, x).tolist(), strict=True):
            usual = _into(ROWS, row_sizes[row.name])
            if (wanted := DEAR * abs(price) / worth) > weights[row.name]:
                weights[row.name] = 2.0 ** math.ceil(math.log2(min(wanted, MOST_STRESS * usual)))
    return Scales(units, weights, _into(OBJECTIVE, worth))
