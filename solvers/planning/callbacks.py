"""One NLP as the callbacks that cyipopt takes, scaled so that the user's units do not matter."""

import math
import time
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, NamedTuple

import numpy as np

from freshload.solvers.planning.lean_cyipopt import cyipopt
from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.problem import Array, Problem, Structure

TOUCHING = 1e-10  # a scaled row this close to zero binds at the start
BALANCED = 1e-9  # what the multipliers may leave of the scaled objective's slope, at a start that is a solution


def evaluation(method: Callable[..., Any]) -> Callable[..., Any]:
    """Tell Ipopt to step back from a point where the model is not defined."""

    @wraps(method)
    def guarded(*arguments: Any) -> Any:
        try:
            return method(*arguments)
        except UNDEFINED:
            raise cyipopt.CyIpoptEvaluationError from None

    return guarded


def _needed_rows(problem: Problem, rows: Array, values: Array, slopes: Array, free: Array) -> Array:
    """Leave out the rows that Ipopt cannot act on and the equalities that repeat others; both would stall it."""
    first_at, sloping = problem.structure.compiled.first_at, slopes.any(axis=1)
    reached = np.zeros(len(rows) + 1, dtype=bool)
    reached[first_at[0][free[first_at[1]]]] = True
    rows = rows.copy()
    rows &= reached[1:] & (sloping | (values != 0))
    basis: list[Array] = []
    for row in (rows & problem.structure.equality & sloping).nonzero()[0].tolist():
        rest = slopes[row] / np.linalg.norm(slopes[row])
        for direction in basis:
            rest = rest - (rest @ direction) * direction
        if (length := np.linalg.norm(rest)) > 1e-10:
            basis.append(rest / length)
        else:
            rows[row] = False
    return rows


class Layout(NamedTuple):
    """The free variables and needed outputs; which of the compiled derivatives Ipopt gets, and where each goes."""

    free: Array
    rows: Array
    in_gradient: Array
    in_jacobian: Array
    in_hessian: Array
    gradient_at: Array
    jacobian_at: tuple[Array, Array]
    hessian_at: tuple[Array, Array]


@lru_cache(maxsize=64)
def _layout(structure: Structure, free_marks: bytes, row_marks: bytes) -> Layout:
    free, needed = np.frombuffer(free_marks, dtype=bool), np.frombuffer(row_marks, dtype=bool)
    (outputs, variables), (i, j) = structure.compiled.first_at, structure.compiled.second_at
    rows, column, line = np.flatnonzero(needed) + 1, np.cumsum(free) - 1, np.full(len(needed) + 1, -1)
    line[rows] = np.arange(len(rows))
    in_gradient = np.flatnonzero((outputs == 0) & free[variables])
    in_jacobian = np.flatnonzero((line[outputs] >= 0) & free[variables])
    in_hessian = np.flatnonzero(free[i] & free[j])
    return Layout(
        np.flatnonzero(free),
        rows,
        in_gradient,
        in_jacobian,
        in_hessian,
        gradient_at=column[variables[in_gradient]],
        jacobian_at=(line[outputs[in_jacobian]], column[variables[in_jacobian]]),
        hessian_at=(column[i[in_hessian]], column[j[in_hessian]]),
    )


class Scaled:
    """cyipopt's callbacks, over the free variables and the needed rows."""

    def __init__(self, problem: Problem, x: Array, free: Array, rows: Array, deadline: float) -> None:
        self.x: Array = x.copy()
        self.problem, self.deadline, self.iterations = problem, deadline, 0
        self.compiled, self.k = problem.structure.compiled, problem.coefficients
        scales = problem.scales(x) * free
        values, slopes = problem.values(x), problem.jacobian(x) * scales
        needed = _needed_rows(problem, rows, values[1:], slopes[1:], free)
        self.layout = _layout(problem.structure, free.tobytes(), needed.tobytes())
        self.free, self.rows, self.scales = self.layout.free, self.layout.rows, scales[self.layout.free]

        first_at, second_at = self.compiled.first_at, self.compiled.second_at
        pairs = scales[second_at[0]] * scales[second_at[1]]
        curvature = pairs * self.compiled.second(x.tolist(), self.k, [1.0] + [0.0] * len(rows))
        sizes = np.abs(slopes).sum(axis=1) + 1e-6 * np.abs(values)
        sizes[0] += np.abs(curvature).sum()
        self.weights = 1 / np.where(sizes > 0, sizes, 1.0)
        self.weights[0] *= -1  # Ipopt minimises

        self.first_scales = self.weights[first_at[0]] * scales[first_at[1]]
        self.second_scales = pairs[self.layout.in_hessian]
        self.start = x[self.free] / self.scales
        self._slopes = (slopes * self.weights[:, None])[:, self.free]
        self._values: Array = values * self.weights
        self._first: Array = slopes
        self._at, self._first_at = self.start.tobytes(), b""  # the points that those two belong to

    def multipliers_at_start(self, lower: Array, upper: Array) -> tuple[Array, Array, Array] | None:
        """Those of the rows, the lower and the upper bounds, if they show that the start is a solution already."""
        values, equality = self._values[self.rows], self.problem.structure.equality[self.rows - 1]
        binding = values >= -TOUCHING
        if (values > TOUCHING).any() or (equality & ~binding).any() or not math.isfinite(self._slopes.sum()):
            return None
        on_lower, on_upper = self.start <= lower, self.start >= upper
        inner, pulls = ~(on_lower | on_upper), self._slopes[self.rows[binding]].T
        of_rows = np.zeros(len(values))
        if binding.any() and inner.any():
            of_rows[binding] = np.linalg.lstsq(pulls[inner], -self._slopes[0, inner], rcond=1e-10)[0]
        left = self._slopes[0] + pulls @ of_rows[binding]
        of_lower, of_upper = np.maximum(left, 0.0) * on_lower, np.maximum(-left, 0.0) * on_upper
        balanced = np.abs(left - of_lower + of_upper).max() <= BALANCED
        return (of_rows, of_lower, of_upper) if balanced and (equality | (of_rows >= 0)).all() else None

    def point(self, y: Array) -> Array:
        self.x[self.free] = y * self.scales
        return self.x

    def _scaled_values(self, y: Array) -> Array:
        if (at := y.tobytes()) != self._at:
            self._values, self._at = self.problem.values(self.point(y)) * self.weights, at
        return self._values

    def _scaled_first(self, y: Array) -> Array:
        if (at := y.tobytes()) != self._first_at:
            self._first, self._first_at = self.first_scales * self.compiled.first(self.point(y).tolist(), self.k), at
            require_finite(self._first)
        return self._first

    @evaluation
    def objective(self, y: Array) -> Any:
        return self._scaled_values(y)[0]

    @evaluation
    def constraints(self, y: Array) -> Any:
        return self._scaled_values(y)[self.rows]

    @evaluation
    def gradient(self, y: Array) -> Any:
        gradient = np.zeros(len(y))
        gradient[self.layout.gradient_at] = self._scaled_first(y)[self.layout.in_gradient]
        return gradient

    @evaluation
    def jacobian(self, y: Array) -> Any:
        return self._scaled_first(y)[self.layout.in_jacobian]

    @evaluation
    def hessian(self, y: Array, multipliers: Array, factor: float) -> Any:
        weights = np.zeros(len(self.weights))
        weights[0], weights[self.rows] = factor, multipliers
        second = np.array(self.compiled.second(self.point(y).tolist(), self.k, (weights * self.weights).tolist()))
        return require_finite(second[self.layout.in_hessian] * self.second_scales)

    def jacobianstructure(self) -> Any:
        return self.layout.jacobian_at

    def hessianstructure(self) -> Any:
        return self.layout.hessian_at

    def intermediate(self, mode: int, iteration: int, *progress: float) -> bool:
        self.iterations = iteration
        return time.perf_counter() < self.deadline


def require_finite(values: Array) -> Array:
    """Ipopt passes derivatives to MUMPS unchecked, and an infinite one can crash it."""
    if not math.isfinite(values.sum()):
        raise OverflowError
    return values
