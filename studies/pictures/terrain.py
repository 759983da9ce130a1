"""What a picture can show of a model over T and C_f, and what it must say that it leaves out.

At each point, the vehicles and the user's other whole numbers take their best values, if there are few enough to try.
"""

import itertools
import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from freshload.formulation import Plan
from freshload.formulation.bounds import margins
from freshload.formulation.poisson import vehicles_for
from freshload.solvers.result import Result
from freshload.solvers.result.findings import LaneChanges
from freshload.solvers.result.sketching import Relation
from freshload.solvers.result.typesetting import in_words
from freshload.studies.pictures.single_plan import single_plan
from freshload.studies.pictures.sketch_values import UNKNOWN, Values, completed

MOST_CHOICES = 1024
SAMPLES = 31  # values of a continuous variable that only has to meet inequalities
AXES = frozenset({"T", "C_f"})


@dataclass
class Terrain:
    """Arrays over the points asked for. In `bounds` and `own`, a value below 0 means that the constraint is broken."""

    value: Any
    at_plan: float | None
    bounds: dict[str, Any]  # those of U1, U2 and U3 that hold as built
    name: str = "profit"  # or "objective", if `value` is the user's
    title: str = "Profit"
    minimises: bool = False
    own: dict[str, Any] = field(default_factory=dict)
    equalities: dict[str, Any] = field(default_factory=dict)  # each holds where its array is 0
    choice: Any = 0  # differs between neighbours where the whole numbers do
    loads: Any = None  # in vehicles, while they hold μ items
    smooth: Any = None  # Eq. 11, while it bounds `value`
    notes: list[str] = field(default_factory=list)


def survey(source: Plan | Result, T: Any, C_f: Any) -> Terrain:
    """The terrain of a plan's base model, or of the model that led to a result."""
    plan = single_plan(source, "plot")
    result = source if isinstance(source, Result) else Result("", "", plan.objective, plans={"": plan})
    with np.errstate(all="ignore"):
        return _Survey(result, plan, *np.broadcast_arrays(T, C_f)).terrain()


def _wholes(names: list[str]) -> str:
    """Variables in words, with an indexed one named once, and a disjunct's indicator by its disjunction."""
    wholes = (re.sub(r"(_disjuncts)?(\[.*)?(\.binary_indicator_var)?$", "", name) for name in names)
    return in_words(list(dict.fromkeys(wholes)))


class _Survey:
    def __init__(self, result: Result, plan: Plan, T: Any, C_f: Any) -> None:
        self.result, self.plan, self.T, self.C_f = result, plan, T, C_f
        self.own = result.changes.of(next(iter(result.plans))) if result.sketch else LaneChanges()
        self.sketch = completed(result.sketch, plan, self.own)
        self.values = Values(self.sketch, T, C_f)
        self.goal = self.sketch.named["net_profit"] if self.sketch.objective is None else self.sketch.objective
        load = self.sketch.named["quantity"]
        carried = plan.policy == "paper" and "capacity" not in self.own.dropped and self.values.uses(load) <= AXES
        self.loads = self.values[load] / plan.params.mu + 0 * T if carried else None

    def terrain(self) -> Terrain:
        result, plan, changes = self.result, self.plan, self.result.changes
        slack = {} if self.own.alters("demand") else margins(plan.params, self.T, self.C_f, plan.bounds)
        bounds = {name: margin for name, margin in slack.items() if name not in self.own.dropped}
        terrain = Terrain(None, plan.objective, bounds, loads=self.loads)
        if plan.policy != "paper":
            terrain.title, terrain.notes = "Long-run profit", [f"For random orders under the {plan.policy} policy."]
        relations = self.values.relations
        options = self._options()
        drawn = [relation for relation in relations if self._can_draw(relation, options)]
        missing = [relation for relation in relations if not self._can_draw(relation, options)]
        left_out = [relation.name for relation in missing] + self.sketch.opaque if result.sketch else changes.added
        if left_out:
            terrain.notes.append(f"Not drawn, or only in part: {in_words(list(dict.fromkeys(left_out)))}.")
        loose = set(options) if self.sketch.opaque else self._uses(*missing)  # their best values cannot be known
        unknown = self.values.uses(self.goal) - AXES - (set(options) - (loose - {"vehicles"}))
        if unknown or (changes.own_objective and not result.sketch):
            self._choose(terrain, drawn, options, None)
            base = survey(plan, self.T, self.C_f)
            terrain.value, terrain.choice, terrain.smooth = base.value, base.choice, base.smooth
            why = f", as it depends on {_wholes(sorted(unknown))}" if unknown and UNKNOWN not in unknown else ""
            terrain.notes.insert(0, f"This is the base model's profit. Your objective is not drawn{why}.")
            terrain.title = "Base model's profit"
            terrain.notes += self._notes({})
            return terrain
        terrain.minimises = changes.minimises
        self._choose(terrain, drawn, options, self.goal)
        if changes.own_objective:
            terrain.name, terrain.at_plan = "objective", result.objective
            terrain.title = "Your objective" + " (minimised)" * changes.minimises
        elif self.loads is not None or plan.policy == "time":
            terrain.smooth = self.values[self.sketch.named["smooth_profit"]]
        terrain.notes += self._notes(options)
        return terrain

    def _uses(self, *relations: Relation) -> frozenset[str]:
        return self.values.uses(*(side for relation in relations for side in (relation.left, relation.right)))

    def _counts(self) -> list[Any]:
        """The vehicle counts worth trying: from the fewest that carry the load, or from the least allowed."""
        low, high, _ = self.sketch.ranges["vehicles"]
        if self.loads is None:
            return list(range(int(low), int(min(high, 3 * self.plan.vehicles + 3, low + MOST_CHOICES)) + 1))
        fewest = np.maximum(vehicles_for(self.loads, 1.0), 1)
        if "last_vehicle" not in self.own.dropped:
            return [fewest]
        spare = max(0, self.plan.vehicles - int(vehicles_for(self.plan.quantity, self.plan.params.mu)))
        return [np.maximum(fewest, low) + more for more in range(min(3 * spare + 4, MOST_CHOICES + 1))]

    def _options(self) -> dict[str, list[Any]]:
        """The values to try for each variable that has few. If there are too many in all, only the vehicles vary."""
        relations, counted = self.values.relations, self.values.uses(self.goal)
        constrained, tied = self._uses(*relations), self._uses(*(each for each in relations if each.equality))
        counts = {"vehicles": self._counts()} if self.plan.policy == "paper" else {}
        options = dict(counts)
        for name in sorted((constrained | counted) - AXES - {"vehicles", UNKNOWN}):
            (low, high, integer), planned = self.sketch.ranges[name], self.result.variables.get(name)
            if integer and high - low < MOST_CHOICES:
                options[name] = list(range(math.ceil(low), math.floor(high) + 1))
            elif name not in constrained and planned is not None:
                options[name] = [planned]
            elif not integer and name not in counted | tied and high - low < math.inf and planned is not None:
                options[name] = [planned, *np.linspace(low, high, SAMPLES)]  # such as the tangent of `price_floor`
        fewer: tuple[dict[str, list[Any]], ...] = (options, counts, {})
        return next(each for each in fewer if math.prod(map(len, each.values())) <= MOST_CHOICES)

    def _can_draw(self, relation: Relation, options: dict[str, list[Any]]) -> bool:
        """An equality that ties T or C_f to a choice holds only on curves that no grid of points can find."""
        uses = self._uses(relation)
        return uses <= AXES.union(options) and not (relation.equality and uses & AXES and uses - AXES)

    def _choose(self, terrain: Terrain, drawn: list[Relation], options: dict[str, list[Any]], goal: int | None) -> None:
        """Fill in the slack of the relations, and the goal under the best choice that they allow."""
        values, zero = self.values, np.zeros_like(self.T)
        several = {name for name, each in options.items() if len(each) > 1}
        values.choose({name: np.asarray(each[0], float) for name, each in options.items()})
        varying = [relation for relation in drawn if self._uses(relation) & several]
        for relation in drawn:
            if relation.equality and self._uses(relation) & AXES:
                terrain.equalities[relation.name] = values[relation.left] - values[relation.right] + zero
            elif relation not in varying:
                terrain.own[relation.name] = np.minimum(
                    terrain.own.get(relation.name, zero + 1), values.slack(relation)
                )
        sign, best, room, choice = -1 if terrain.minimises else 1, zero - np.inf, zero - 1, zero
        for index, chosen in enumerate(itertools.product(*options.values())):
            values.choose({name: np.asarray(each, float) for name, each in zip(options, chosen, strict=True)})
            slack = np.minimum.reduce([zero + 1, *(values.slack(relation) + zero for relation in varying)])
            room = np.maximum(room, slack)
            if goal is not None:
                better = (slack >= 0) & (sign * values[goal] > best)
                best = np.where(better, sign * values[goal], best)
                choice = np.where(better, index + MOST_CHOICES * sum(chosen[:1]), choice)
        terrain.value, terrain.choice = np.where(np.isfinite(best), sign * best, np.nan), choice
        if varying:
            names = list(dict.fromkeys(relation.name for relation in varying))
            name = in_words([each for each in names if not each.endswith((".lb", ".ub"))] or names, 2)
            terrain.own[name] = np.minimum(terrain.own.get(name, room), room)

    def _notes(self, options: dict[str, list[Any]]) -> list[str]:
        names = [*["vehicles"] * self.own.uses_vehicles, *self.result.own_variables]
        best = [name for name in names if len(options.get(name, ())) > 1]
        held = [*self.result.decisions, *["dispatch_at"] * bool(self.plan.dispatch_at)]
        held += [name for name in self.result.own_variables if len(options.get(name, ())) == 1]
        notes = [f"With the best {_wholes(best)} at each point."] if best else []
        return notes + [f"With {_wholes(held)} held as in the plan."] * bool(held)
