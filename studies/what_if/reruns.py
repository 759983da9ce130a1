"""One lane, solved again with a parameter moved, or with some of its variables held."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from freshload.formulation import Parameters
from freshload.formulation.extension import apply_extension
from freshload.solvers import solve
from freshload.solvers.result import Result


@dataclass(frozen=True)
class Question:
    """A lane with the user's arguments to `solve`. Each solve builds anew, as an extension may read the values."""

    params: Parameters
    arguments: Mapping[str, Any]

    def ignores(self, name: str) -> bool:
        """Whether the parameter is decided within a range that does not depend on its value."""
        ends = (self.arguments.get("decide") or {}).get(name)
        return ends is not None and "%" not in str(ends)

    def moved(self, name: str, value: float) -> "Question":
        """Raises ValueError if the parameter does not allow the value."""
        return Question(dataclasses.replace(self.params, **{name: value}), self.arguments)

    def followed_by(self, then: Callable[[Any], None]) -> dict[str, Any]:
        """The arguments, with `then(model)` applied after the user's extension."""

        def extend(model: Any) -> None:
            if own := self.arguments.get("extend"):
                apply_extension(model, own, model.row)
            then(model)

        return {**self.arguments, "extend": extend}

    def answer(self, then: Callable[[Any], None] | None = None) -> Result:
        """The result, with `then` as in `followed_by`. What the model refuses is `invalid`."""
        try:
            with warnings.catch_warnings(action="ignore"):  # the lane as given has raised them once
                return solve(self.params, **(self.followed_by(then) if then else self.arguments))
        except ValueError as error:
            return Result("invalid", str(error))


def hold(model: Any, result: Result, which: Callable[[Any], bool]) -> None:
    """Give the model's variables the result's values, and fix those that `which` picks."""
    for variable in model.component_data_objects(pyo.Var):
        if variable.name in result.variables and not variable.fixed:
            variable.set_value(result.variables[variable.name], skip_validation=True)
            variable.fixed = which(variable)
