"""The bridge to Ipopt, through cyipopt: one NLP, scaled so that the user's units do not matter."""

import math
import pickle
import subprocess
import sys
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache, partial, wraps
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.common.tee import capture_output

from freshload.solvers.planning.kinks import across_kinks
from freshload.solvers.planning.lean_cyipopt import cyipopt
from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.problem import Array, Problem
from freshload.solvers.translation.problem import Run as Run

DEFAULTS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a stray ipopt.opt in the working folder would change the answer
    "bound_relax_factor": 0.0,  # or a full last vehicle becomes one vehicle more
    "nlp_scaling_method": "none",
    "tol": 1e-9,
    "max_iter": 200,
    "diverging_iterates_tol": 1e8,
    # The starts are close, so keep them there.
    "mu_init": 1e-5,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "bound_mult_init_method": "mu-based",
    # The systems are tiny, so MUMPS's preparation costs more than it saves.
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
# With no extension, the start is within about a percent of the answer.
VERY_CLOSE: dict[str, Any] = {
    "tol": 1e-8,
    "mu_init": 1e-6,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "barrier_tol_factor": 1e4,
    "mu_superlinear_decrease_power": 1.99,
}
# The start is a solution already, with its multipliers. Ipopt still applies its own test, and goes on if need be.
PUSH = 1e-13
AT_A_SOLUTION: dict[str, Any] = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-10,
    **{f"warm_start_{name}": PUSH for name in ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")},
    "warm_start_mult_bound_push": PUSH,
}
STATUS = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
}
ROOM = 1e-11  # rows are eased by this, so that two opposite rows still leave an interior
TOUCHING = 1e-10  # a scaled row this close to zero binds at the start
BALANCED = 1e-9  # what the multipliers may leave of the scaled objective's slope, at a start that is a solution
MOST_OPEN = 16
LOADING = ("linear_solver", "hsllib", "pardisolib")
_TRIAL = """
import pickle, sys, types
sys.path[:], options = pickle.load(sys.stdin.buffer)
import cyipopt
nlp = cyipopt.Problem(1, 0, types.SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x))
for option in options:
    nlp.add_option(*option)
status = nlp.solve([1.0])[1]["status"]
nlp.close()
sys.exit(status != 0)
"""
one_at_a_time = threading.RLock()  # MUMPS is not thread-safe


class BadOptions(ValueError):
    """Unlike the other ValueErrors of a solve, this is no sign of a point where the model has no value."""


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
    outputs, variables = problem.structure.compiled.first_at
    reached = np.zeros(len(rows) + 1, dtype=bool)
    reached[outputs[free[variables]]] = True
    rows = rows.copy()
    rows &= reached[1:] & (slopes.any(axis=1) | (values != 0))
    basis: list[Array] = []
    for row in np.flatnonzero(rows & problem.structure.equality & slopes.any(axis=1)):
        rest = slopes[row] / np.linalg.norm(slopes[row])
        for direction in basis:
            rest = rest - (rest @ direction) * direction
        if (length := np.linalg.norm(rest)) > 1e-10:
            basis.append(rest / length)
        else:
            rows[row] = False
    return rows


class _Scaled:
    """cyipopt's callbacks, over the free variables and the needed rows."""

    def __init__(self, problem: Problem, x: Array, free: Array, rows: Array, deadline: float) -> None:
        self.x: Array = x.copy()
        self.problem, self.deadline, self.iterations = problem, deadline, 0
        self.compiled, self.k = problem.structure.compiled, problem.coefficients
        scales = problem.scales(x) * free
        values, slopes = problem.values(x), problem.jacobian(x) * scales
        self.free = np.flatnonzero(free)
        self.rows = np.flatnonzero(_needed_rows(problem, rows, values[1:], slopes[1:], free)) + 1
        self.scales = scales[self.free]

        i, j = self.compiled.second_at
        curvature = (
            np.array(self.compiled.second(x.tolist(), self.k, [1.0] + [0.0] * len(rows))) * scales[i] * scales[j]
        )
        sizes = np.abs(slopes).sum(axis=1) + 1e-6 * np.abs(values)
        sizes[0] += np.abs(curvature).sum()
        self.weights = 1 / np.where(sizes > 0, sizes, 1.0)
        self.weights[0] *= -1  # Ipopt minimises

        column, line = np.cumsum(free) - 1, np.full(len(sizes), -1)
        line[self.rows] = np.arange(len(self.rows))
        outputs, variables = self.compiled.first_at
        self.first_scales = self.weights[outputs] * scales[variables]
        self.in_gradient = np.flatnonzero((outputs == 0) & free[variables])
        self.in_jacobian = np.flatnonzero((line[outputs] >= 0) & free[variables])
        self.in_hessian = np.flatnonzero(free[i] & free[j])
        self.gradient_at = column[variables[self.in_gradient]]
        self.jacobian_at = line[outputs[self.in_jacobian]], column[variables[self.in_jacobian]]
        self.hessian_at = column[i[self.in_hessian]], column[j[self.in_hessian]]
        self.second_scales = (scales[i] * scales[j])[self.in_hessian]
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
        gradient[self.gradient_at] = self._scaled_first(y)[self.in_gradient]
        return gradient

    @evaluation
    def jacobian(self, y: Array) -> Any:
        return self._scaled_first(y)[self.in_jacobian]

    @evaluation
    def hessian(self, y: Array, multipliers: Array, factor: float) -> Any:
        weights = np.zeros(len(self.weights))
        weights[0], weights[self.rows] = factor, multipliers
        second = np.array(self.compiled.second(self.point(y).tolist(), self.k, (weights * self.weights).tolist()))
        return require_finite(second[self.in_hessian] * self.second_scales)

    def jacobianstructure(self) -> Any:
        return self.jacobian_at

    def hessianstructure(self) -> Any:
        return self.hessian_at

    def intermediate(self, mode: int, iteration: int, *progress: float) -> bool:
        self.iterations = iteration
        return time.perf_counter() < self.deadline


def require_finite(values: Array) -> Array:
    """Ipopt passes derivatives to MUMPS unchecked, and an infinite one can crash it."""
    if not math.isfinite(values.sum()):
        raise OverflowError
    return values


@lru_cache(maxsize=256, typed=True)
def _accepted(name: str, value: Any) -> Any:
    """The value in the type that Ipopt wants for this option, found by trying it on an empty problem."""
    nlp = cyipopt.Problem(1, 0, SimpleNamespace(objective=sum, gradient=np.ones_like))
    tries = ["yes" if value else "no"] if isinstance(value, bool) else [value]
    with capture_output(capture_fd=True):  # Ipopt prints its complaints
        for typed in [*tries, float(value)] if type(value) is int else tries:
            with suppress(TypeError, OverflowError):
                nlp.add_option(name, typed)
                return typed
    raise ValueError(f"Ipopt does not accept the option {name} = {value!r}")


@lru_cache(maxsize=16)
def _require_linear_solver(options: tuple[tuple[str, Any], ...]) -> None:
    """Some linear solvers crash Ipopt if their library is missing, so each is tried in a process of its own first."""
    trial = subprocess.run(
        [sys.executable, "-c", _TRIAL], input=pickle.dumps((sys.path, options)), capture_output=True, check=False
    )
    if trial.returncode:
        raise ValueError(
            f"Ipopt cannot load the linear solver {dict(options)['linear_solver']}; "
            "name its library with the option hsllib or pardisolib, or use mumps"
        )


class _Relay:
    """cyipopt binds its callbacks once. These pass each call on to the NLP of the moment."""

    target: _Scaled

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(_Scaled, name)
        return lambda *arguments: method(self.target, *arguments)


_relay = _Relay()
_open: OrderedDict[object, Any] = OrderedDict()  # cyipopt's problems by their shape and options, the latest last


def _application(scaled: _Scaled, lower: Array, upper: Array, options: Mapping[str, Any]) -> Any:
    """Setting Ipopt up costs as much as a short solve, so NLPs of one shape share a set-up. It holds no results."""
    _relay.target = scaled
    equality = scaled.problem.structure.equality[scaled.rows - 1]
    sizes = len(scaled.in_jacobian), len(scaled.in_hessian)
    shape = sizes, lower.tobytes(), upper.tobytes(), equality.tobytes(), tuple(options.items())
    if shape not in _open:
        limits = lower, upper, np.where(equality, 0.0, -np.inf), np.where(equality, 0.0, ROOM)
        nlp = cyipopt.Problem(len(lower), len(equality), _relay, *limits)
        for name, value in options.items():
            nlp.add_option(name, value)
        _open[shape] = nlp
        if len(_open) > MOST_OPEN:
            _open.popitem(last=False)[1].close()
    _open.move_to_end(shape)
    return _open[shape]


class Ipopt:
    """Solves the problem's chosen rows from x, with each variable between `lower` and `upper`."""

    def __init__(self, options: Mapping[str, Any], verbose: bool = False) -> None:
        plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in options.items()}
        self.own = {name: _accepted(name, value) for name, value in plain.items()}
        if self.own.get("linear_solver", "mumps") != "mumps":
            _require_linear_solver(tuple(item for item in self.own.items() if item[0] in LOADING))
        self.options = ({"print_level": 5} if verbose else {}) | self.own

    def __call__(self, problem: Problem, x: Array, lower: Array, upper: Array, rows: Array, deadline: float) -> Run:
        if not (lower < upper).any():
            return Run(x, None, "Nothing_To_Solve", 0, True)
        solve = partial(self._solve_smooth, lower, upper, deadline)
        try:
            return across_kinks(solve, problem, x, rows) if problem.structure.kinks else solve(problem, x, rows)
        except BadOptions:
            raise
        except UNDEFINED:
            return Run(x, None, STATUS[-13], 0, False)

    def _solve_smooth(
        self, lower: Array, upper: Array, deadline: float, problem: Problem, x: Array, rows: Array
    ) -> Run:
        free = lower < upper
        scaled = _Scaled(problem, x, free, rows, deadline)
        lower, upper = lower[free] / scaled.scales, upper[free] / scaled.scales
        known = scaled.multipliers_at_start(lower, upper)
        options = DEFAULTS | (VERY_CLOSE if problem.structure.plain else {}) | (AT_A_SOLUTION if known else {})
        with one_at_a_time:
            nlp = _application(scaled, lower, upper, options | self.options)
            y, report = nlp.solve(scaled.start.copy(), *(each.tolist() for each in known or ()))
            if self.own:  # they may name a file, which Ipopt holds open
                _open.popitem()[1].close()
        status = report["status"]
        if status == -12:
            raise BadOptions(f"Ipopt cannot run with the options {self.own}")
        multipliers = np.zeros(len(rows))
        multipliers[scaled.rows - 1] = report["mult_g"] * scaled.weights[scaled.rows] / -scaled.weights[0]
        name = STATUS.get(status, f"Ipopt_Status_{status}")
        return Run(scaled.point(y), multipliers, name, scaled.iterations, status in (0, 1, 3))
