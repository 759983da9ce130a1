"""`SolverFactory("freshload")`: `solve` behind the interface that Pyomo scripts expect (docs/solvers.md)."""

import math
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch, ComponentMap
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from freshload.solvers.interface import solve
from freshload.solvers.peers.suffixes import IMPORTED, imported_suffixes, suffix_values
from freshload.solvers.result import Result
from freshload.solvers.translation.model_reader import active_objective

# The names under which a script may give an argument of `solve`, as a keyword or among the options.
ARGUMENTS = {
    "solver": "solver",
    "starts": "starts",
    **dict.fromkeys(("gap", "mipgap", "mip_gap", "rel_gap"), "gap"),
    **dict.fromkeys(("time_limit", "timelimit"), "time_limit"),
}
# These steer files, processes and starts that a solve in memory to a global optimum does not have.
WITHOUT_EFFECT = (
    *(
        "symbolic_solver_labels",
        "keepfiles",
        "solnfile",
        "io_options",
        "file_determinism",
        "export_nonlinear_variables",
    ),
    *("skip_trivial_constraints", "output_fixed_variable_bounds", "solver_io", "executable", "validate", "threads"),
    *("warmstart", "warmstart_file", "report_timing", "save_results", "suffixes"),
)
ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "feasible": (SolverStatus.ok, TerminationCondition.feasible),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "failed": (SolverStatus.warning, TerminationCondition.noSolution),
}


def _ending(result: Result, time_limit: float | None) -> tuple[Any, Any]:
    if result.status in ("feasible", "failed") and time_limit is not None and result.seconds >= 0.95 * time_limit:
        return SolverStatus.aborted if result.plans else SolverStatus.warning, TerminationCondition.maxTimeLimit
    return ENDINGS[result.status]


def _describe(problem: Any, model: Any, result: Result) -> None:
    objective = active_objective(model)
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    problem.name, problem.sense, problem.number_of_objectives = model.name, objective.sense, 1
    problem.number_of_constraints = sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True))
    problem.number_of_variables = len(variables)
    problem.number_of_binary_variables = sum(variable.is_binary() for variable in variables)
    problem.number_of_integer_variables = sum(variable.is_integer() for variable in variables)
    problem.number_of_continuous_variables = sum(variable.is_continuous() for variable in variables)
    best = -math.inf if objective.is_minimizing() else math.inf
    ends = (-best if result.objective is None else result.objective, best if result.bound is None else result.bound)
    problem.lower_bound, problem.upper_bound = reversed(ends) if objective.is_minimizing() else ends


def _attach_solution(results: Any, model: Any, result: Result) -> None:
    """Reads the plan from the model, into the form that `model.solutions.load_from` takes."""
    solution, symbols, objective = Solution(), SymbolMap(lambda item: item.name), active_objective(model)
    solution.status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
    solution.gap = result.gap
    solution.objective[symbols.getSymbol(objective)] = {"Value": result.objective}
    asked = imported_suffixes(model)
    duals, costs = (suffix_values(model, result, name) if name in asked else ComponentMap() for name in IMPORTED)
    for name in result.variables:
        if (variable := model.model().find_component(name)) is not None:
            cost = {"Rc": costs[variable]} if variable in costs else {}
            solution.variable[symbols.getSymbol(variable)] = {"Value": variable.value, **cost}
    for row, dual in duals.items():
        solution.constraint[symbols.getSymbol(row)] = {"Dual": dual}
    results.solution.insert(solution)
    results._smap = symbols


def _results(model: Any, result: Result, time_limit: float | None) -> Any:
    results = SolverResults()
    _describe(results.problem, model, result)
    results.solver.name, results.solver.message = "freshload", result.message
    results.solver.status, results.solver.termination_condition = _ending(result, time_limit)
    results.solver.termination_message = result.message
    results.solver.time = results.solver.wallclock_time = result.seconds
    if result.plans:
        _attach_solution(results, model, result)
    return results


class _Snapshot:
    """What a solve changes in a model."""

    def __init__(self, model: Any) -> None:
        self._values = [(it, it.value, it.stale) for it in model.model().component_data_objects(pyo.Var)]
        self._suffixes = [(suffix, list(suffix.items())) for suffix in imported_suffixes(model).values()]

    def restore(self) -> None:
        for variable, value, stale in self._values:
            variable.set_value(value, skip_validation=True)
            variable.stale = stale
        for suffix, items in self._suffixes:
            suffix.clear_all_values()
            suffix.update(items)


class Freshload:
    """After a solve, `result` holds freshload's own account of it."""

    name = "freshload"

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        self.options = Bunch(**(options or {}), **self._arguments(keywords))
        self.result: Result | None = None

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        options_string: str = "",
        logfile: str | Path | None = None,
        raise_exception_on_nonoptimal_result: bool = False,
        **keywords: Any,
    ) -> Any:
        """Solve a model that holds a lane from `build_model`. Options that are not in ARGUMENTS go to Ipopt."""
        if getattr(model, "ctype", None) is not pyo.Block:
            raise TypeError(f"expected a Pyomo model from build_model, not {type(model).__name__}")
        typed = OptSolver._options_string_to_dict(options_string)
        given = [*self.options.items(), *{**typed, **(options or {}), **(solver_options or {})}.items()]
        passed = {name: value for name, value in given if name not in ARGUMENTS}
        arguments = self._arguments({name: value for name, value in given if name in ARGUMENTS})
        arguments |= self._arguments(keywords)

        before = _Snapshot(model)
        self.result = result = solve(model, options=passed, verbose=bool(tee), **arguments)
        if tee:
            print(result)
        if logfile:
            Path(logfile).write_text(f"{result}\n", encoding="utf-8")
        results = _results(model, result, arguments.get("time_limit"))
        if not load_solutions:
            before.restore()
        elif result.plans and hasattr(model, "solutions"):
            model.solutions.load_from(results)  # as other solvers do, so that `store_to` has it
            results.solution.clear()
        if raise_exception_on_nonoptimal_result and result.status != "optimal":
            raise RuntimeError(f"freshload ended as {result.status}: {result.message}")
        return results

    @staticmethod
    def _arguments(keywords: Mapping[str, Any]) -> dict[str, Any]:
        if unknown := [name for name in keywords if name not in ARGUMENTS and name not in WITHOUT_EFFECT]:
            raise ValueError(f"freshload takes no keyword {unknown[0]!r}; give an option of Ipopt's in options={{...}}")
        return {ARGUMENTS[name]: value for name, value in keywords.items() if name in ARGUMENTS and value is not None}

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        self.options.update(OptSolver._options_string_to_dict(options) if isinstance(options, str) else options)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", metadata.version("freshload"))[:3]))

    def warm_start_capable(self) -> bool:
        return False

    def has_capability(self, name: str) -> bool:
        return name in ("linear", "integer", "quadratic_objective", "quadratic_constraint", "sos1", "sos2")

    def __enter__(self) -> "Freshload":
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to release."""


pyo.SolverFactory.register("freshload", doc="Shipment and price planning for perishable goods, with a proof")(Freshload)
