"""A result's prices as the suffixes that other solvers fill: `dual` for constraints, and `rc` for variables.

Pyomo's sign is that of the objective's slope in the right-hand side, or in the bound that a variable stands on.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from freshload.formulation.model import lanes_of
from freshload.solvers.planning import check
from freshload.solvers.planning.multipliers import balance
from freshload.solvers.result import Result
from freshload.solvers.translation.model_reader import active_objective, problem_of

IMPORTED = ("dual", "rc")


def _sense(model: Any) -> float:
    return -1.0 if active_objective(model).is_minimizing() else 1.0


def _side(row: Any) -> float:
    """1 if relaxing the row raises its right-hand side, and -1 if that lowers it."""
    if row.lb is None or row.lb == row.ub:
        return 1.0
    return -1.0 if row.ub is None or pyo.value(row.body) < (row.lb + row.ub) / 2 else 1.0


def _floor_prices(model: Any, result: Result) -> dict[str, float]:
    """A result has one price for U1 or U2, and the model two rows. Each gets its own multiplier."""
    floors = [row for lane in lanes_of(model) for name in ("U1", "U2") if (row := lane.component(name)) is not None]
    priced = [floor for floor in floors if floor.name in result.shadow_prices and floor.is_indexed()]
    if not priced:
        return {}
    problem, _ = problem_of(model, True)
    x = np.array([result.variables.get(name, 1.0) for name in problem.structure.names])
    if (reading := check.read(problem, x)) is None:
        return {}
    pulls = list(zip(problem.structure.rows, balance(problem, x, reading).multipliers().tolist(), strict=True))
    prices: dict[str, float] = {}
    for floor in priced:
        own = [pull for row, pull in pulls if row.name == floor.name]
        prices |= {row.name: pull for row, pull in zip(floor.values(), own, strict=False)}
    return prices


def _duals(model: Any, result: Result) -> Iterator[tuple[Any, float]]:
    prices, sense = result.shadow_prices | _floor_prices(model, result), _sense(model)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.name in prices:
            yield row, sense * _side(row) * prices[row.name]
        elif row.name not in result.binding and row.parent_component().name not in result.binding:
            yield row, 0.0


def _reduced_costs(model: Any, result: Result) -> Iterator[tuple[Any, float]]:
    sense = _sense(model)
    for variable in model.component_data_objects(pyo.Var):
        sides = {f"{variable.name}.{end}": side for end, side in (("lb", -1), ("ub", 1), ("fixed", 1))}
        if priced := sides.keys() & result.shadow_prices.keys():
            yield variable, sense * sum(sides[name] * result.shadow_prices[name] for name in priced)
        elif variable.name in result.variables and not variable.fixed and variable.value not in variable.bounds:
            yield variable, 0.0


def suffix_values(model: Any, result: Result, name: str) -> Any:
    """One of IMPORTED, for a model that holds the result's plan. What binds and has no known price is left out."""
    priced = result.status == "optimal" or result.shadow_prices
    return ComponentMap((_duals if name == "dual" else _reduced_costs)(model, result) if priced else ())


def imported_suffixes(model: Any) -> dict[str, Any]:
    """Those of IMPORTED that the model asks for."""
    found = {name: model.component(name) for name in IMPORTED}
    return {name: it for name, it in found.items() if isinstance(it, pyo.Suffix) and it.active and it.import_enabled()}


def fill_suffixes(model: Any, result: Result) -> None:
    """Values from an earlier solve never stay."""
    for name, suffix in imported_suffixes(model).items():
        suffix.clear_all_values()
        suffix.update(suffix_values(model, result, name))
