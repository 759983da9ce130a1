"""The bridge to Ipopt, through cyipopt: its options, and the solve of one NLP."""

import pickle
import subprocess
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.common.tee import capture_output

from freshload.solvers.planning.callbacks import Scaled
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
    "warm_start_mult_bound_push": 1e-18,  # times the slack of an idle row, it must stay below the tolerance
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

    target: Scaled

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(Scaled, name)
        return lambda *arguments: method(self.target, *arguments)


_relay = _Relay()
_open: OrderedDict[object, Any] = OrderedDict()  # cyipopt's problems by their shape and options, the latest last


def _application(scaled: Scaled, lower: Array, upper: Array, options: Mapping[str, Any]) -> Any:
    """Setting Ipopt up costs as much as a short solve, so NLPs of one shape share a set-up. It holds no results."""
    _relay.target = scaled
    equality = scaled.problem.structure.equality[scaled.rows - 1]
    sizes = len(scaled.layout.in_jacobian), len(scaled.layout.in_hessian)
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
        scaled = Scaled(problem, x, free, rows, deadline)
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
