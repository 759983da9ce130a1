"""Evaluates a result's sketch of the user's model over arrays of T and C_f."""

import copy
from functools import reduce
from typing import Any

import numpy as np

from freshload.formulation import Plan, build_model, decay
from freshload.formulation.curves import Curve
from freshload.formulation.dispatch import early, fleet
from freshload.formulation.model import record_of
from freshload.solvers.result.findings import LaneChanges
from freshload.solvers.result.sketching import DECISIONS, Relation, Sketch, Sketcher, Step

UNKNOWN = "?"  # stands among a step's variables for something that cannot be evaluated
MOST_LOADS = 2500  # at which a Poisson sum is taken; a larger grid is interpolated between them
TOTALS = {function.name: index for index, function in enumerate(early.SPECIALS)}


def _mean_vehicles(load: Any, mu: Any, most: Any = np.inf) -> Any:
    loads = np.unique(np.fmax(load, 0.0)[np.isfinite(load)] if np.ndim(load) else [max(load, 0.0)])
    loads = loads[np.unique(np.linspace(0, len(loads) - 1, MOST_LOADS).astype(int))]
    return np.interp(load, loads, fleet.mean_vehicles(loads[:, None], float(mu), most)[:, 0])


FUNCTIONS: dict[str, Any] = {
    fleet.VEHICLES.name: _mean_vehicles,
    fleet.VEHICLES_UP_TO.name: lambda load, most, mu: _mean_vehicles(load, mu, most),
    "sum": lambda *terms: reduce(np.add, terms, 0.0),
    "product": np.multiply,
    "g1": decay.g1,
    "g2": decay.g2,
    **{name: getattr(np, name) for name in ("divide", "negative", "power", "abs", "sqrt", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


def completed(sketch: Sketch | None, plan: Plan, own: LaneChanges) -> Sketch:
    """A copy of the sketch that also says what the user has left as it was built."""
    whole, lane = copy.deepcopy(sketch or Sketch()), build_model(plan.params, plan.bounds, policy=plan.policy)
    sketcher = Sketcher(whole, lane, lambda variable: plan.dispatch_at if variable.name == "dispatch_at" else None)
    built = [name for name, _ in record_of(lane).stated if lane.component(name).ctype.__name__ == "Expression"]
    sketcher.state(name for name in built if name not in (*own.rewritten, "g1", "g2"))
    for name in {"g1", "g2"}.difference(own.rewritten):  # exact, since a picture reaches further than the quadrature
        whole.named[name] = sketcher.add(Step(name, (whole.named["decay_exponent"],)))
    if "capacity" in own.dropped and "last_vehicle" not in own.dropped:
        sketcher.require(lane.last_vehicle)
    return whole


class Values:
    """The values of a sketch's steps. A variable that an equality defines takes its value from that equality.

    `relations` are those that are left, and the bounds of the defined variables and of T, C_f and vehicles.
    """

    def __init__(self, sketch: Sketch, T: Any, C_f: Any) -> None:
        self.sketch, self._given = sketch, {"T": T, "C_f": C_f}
        self._defined: dict[str, int] = {}
        self._uses: dict[int, frozenset[str]] = {}
        self._values: dict[int, Any] = {}
        self._totals: dict[tuple[int, ...], early.Totals] = {}
        self.relations = [relation for relation in sketch.relations if not self._defines(relation)]
        for name in (*DECISIONS, *self._defined):
            self.relations += self._bounds(name) if name in sketch.ranges else []

    def uses(self, *places: int) -> frozenset[str]:
        """The variables that these steps depend on, after the definitions."""
        for place in places:
            if place not in self._uses:
                step = self.sketch.steps[place]
                if (meant := self._meaning(step)) is not None:
                    self._uses[place] = self.uses(meant)
                elif step.operation == "variable":
                    self._uses[place] = frozenset([step.detail])
                else:
                    known = step.operation in (*FUNCTIONS, *TOTALS, "number", "pieces")
                    self._uses[place] = self.uses(*step.operands) if known else frozenset([UNKNOWN])
        return frozenset().union(*(self._uses[place] for place in places))

    def choose(self, chosen: dict[str, Any]) -> None:
        """Give variables other than T and C_f their values."""
        self._given |= chosen
        self._totals = {key: each for key, each in self._totals.items() if self.uses(*key).isdisjoint(chosen)}
        self._values = {place: value for place, value in self._values.items() if self.uses(place).isdisjoint(chosen)}

    def __getitem__(self, place: int) -> Any:
        if place not in self._values:
            self._values[place] = self._value(self.sketch.steps[place])
        return self._values[place]

    def slack(self, relation: Relation) -> Any:
        """Above 0 where the relation holds, relative to the size of its sides; -1 where it is not defined."""
        left, right = self[relation.left], self[relation.right]
        room = (right - left) / (abs(left) + abs(right) + 1e-300)
        return np.nan_to_num(1e-9 + (-abs(room) if relation.equality else room), nan=-1.0)

    def _value(self, step: Step) -> Any:
        if (meant := self._meaning(step)) is not None:
            return self[meant]
        if step.operation == "variable":
            return self._given[step.detail]
        if step.operation == "number":
            return np.float64(step.detail)
        operands = [self[place] for place in step.operands]
        if step.operation == "pieces":
            return np.interp(operands[0], *step.detail)
        if step.operation in TOTALS:
            if step.operands not in self._totals:  # the five come from one quadrature
                level, delay, fresh, x, q = np.broadcast_arrays(*operands)
                self._totals[step.operands] = early.totals(Curve(level, delay, fresh), x, q, early.ROUGH)
            return self._totals[step.operands][TOTALS[step.operation]]
        return FUNCTIONS[step.operation](*operands)

    def _meaning(self, step: Step) -> int | None:
        """The step that a named Expression or a defined variable stands for."""
        if step.operation == "named":
            return self.sketch.named.get(step.detail)
        return self._defined.get(step.detail) if step.operation == "variable" else None

    def _defines(self, relation: Relation) -> bool:
        """Whether the relation is `variable == expression`, which is then taken as that variable's definition."""
        for side, other in ((relation.left, relation.right), (relation.right, relation.left)) * relation.equality:
            operation, _, name = self.sketch.steps[side]
            free = operation == "variable" and name not in (*DECISIONS, *self._defined)
            if free and not self.sketch.ranges[name].integer and name not in self.uses(other):
                self._defined[name] = other
                self._uses.clear()
                return True
        return False

    def _bounds(self, name: str) -> list[Relation]:
        steps, (low, high, _) = self.sketch.steps, self.sketch.ranges[name]
        variable, lowest, highest = range(len(steps), len(steps) + 3)
        steps += [Step("variable", detail=name), Step("number", detail=low), Step("number", detail=high)]
        if low == high:
            return [Relation(f"{name}.fixed", variable, lowest, True)]
        built_in = {"T": 0, "C_f": 0, "vehicles": 1}.get(name, -np.inf)
        relations = [Relation(f"{name}.lb", lowest, variable)] if low > built_in else []
        return relations + [Relation(f"{name}.ub", variable, highest)] * (high < np.inf)
