"""`model.vehicles` under a policy, where it is a mean and no longer a variable."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import ScalarExpression


class MeanVehicles(ScalarExpression):  # type: ignore[misc]
    """An Expression that takes bounds as a variable does, so that an extension written for Eq. 10 keeps its limit."""

    def setlb(self, least: Any) -> None:
        self._limit("vehicles_lb", None if least is None else self >= least)

    def setub(self, most: Any) -> None:
        self._limit("vehicles_ub", None if most is None else self <= most)

    def _set_bounds(self, bounds: tuple[Any, Any]) -> None:
        self.setlb(bounds[0])
        self.setub(bounds[1])

    def fix(self, *value: Any) -> None:
        raise ValueError(
            "under policy 'time' or 'hybrid' the orders decide how many vehicles leave, so vehicles cannot be fixed; "
            "limit its mean with setub, or under 'hybrid' fix dispatch_at"
        )

    def _limit(self, name: str, relation: Any) -> None:
        lane = self.parent_block()
        lane.del_component(name)
        if relation is not None:
            lane.add_component(name, pyo.Constraint(expr=relation))

    lb = lower = property(None, setlb)
    ub = upper = property(None, setub)
    bounds = property(None, _set_bounds)


def policy_hint(error: BaseException) -> str:
    """Words to add to an error from asking a lane for a component that its policy does not have; else nothing."""
    name, owner = getattr(error, "name", None), getattr(error, "obj", None)
    if not isinstance(error, AttributeError):
        return ""
    if name in ("capacity", "last_vehicle") and isinstance(getattr(owner, "vehicles", None), MeanVehicles):
        return f". Policies 'time' and 'hybrid' have no {name}, as the orders decide the vehicles; use policy='paper'"
    return {
        "dispatch_at": ". Only policy='hybrid' has it",
        "mean_length": ". Only the policies 'time' and 'hybrid' have it; under 'paper' it is T",
    }.get(name or "", "")
