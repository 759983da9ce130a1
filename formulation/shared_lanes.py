"""A network: many lanes in one Pyomo model, and the ready-made limits that they can share."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression

from freshload.formulation.bounds import checked_bounds
from freshload.formulation.curves import cycle, demand
from freshload.formulation.decisions import Decide
from freshload.formulation.dispatch.policy import checked_policy, refusal
from freshload.formulation.extension import BUILT_IN
from freshload.formulation.model import build_model, is_intact, lanes_of
from freshload.formulation.parameters import Parameters
from freshload.formulation.plan import Plan

NETWORK = "_freshload_network"
SHARED = {
    "vehicles": "vehicles that leave in one cycle of each lane",
    "on_road": "mean number of vehicles away on a round trip",
    "fresh_keeping": "spend on fresh-keeping per unit time",
}


def _uses(p: Any, plan: Any, mean_stock: Any) -> dict[str, Any]:
    """The first follows from Little's law: vehicles leave every T, and each is away for 2·L."""
    return {"on_road": 2 * p.L * plan.vehicles / plan.T, "fresh_keeping": plan.C_f * mean_stock}


def uses_of(plan: Plan) -> dict[str, float]:
    """A plan's `on_road` and `fresh_keeping`."""
    p = plan.params
    return _uses(p, plan, float(demand(p).mean_times_wait(cycle(p, plan.T, plan.C_f))))


def is_network(model: Any) -> bool:
    """Whether the model is from `build_network`, or has several lanes."""
    return hasattr(model, NETWORK) or len(lanes_of(model)) > 1


def _lane(name: object, given: Any, bounds: str, decide: Decide | None) -> Any:
    params = getattr(given, "params", given)  # an Instance serves too
    if not isinstance(params, Parameters):
        raise TypeError(f"the lane {name!r} must be Parameters, not {type(params).__name__}")
    try:
        lane = build_model(params, bounds, decide=decide)
    except ValueError as error:
        raise ValueError(f"the lane {name!r}: {error}") from None
    lane.profit.deactivate()
    for use, expression in _uses(lane, lane, lane.mean_stock).items():
        lane.add_component(use, pyo.Expression(expr=expression, doc=SHARED[use]))
        setattr(lane.component(use), BUILT_IN, (expression,))
    return lane


def disown_rewritten(lanes: Iterable[Any]) -> None:
    """An `on_road` or `fresh_keeping` that no longer follows from the plan is the user's own, and reported as such."""
    for lane in lanes:
        for use in filter(lambda use: hasattr(use, BUILT_IN), map(lane.component, ("on_road", "fresh_keeping"))):
            if use.expr is not getattr(use, BUILT_IN)[0] or not is_intact(lane):
                delattr(use, BUILT_IN)


def build_network(
    lanes: Mapping[Any, Parameters], bounds: str = "paper", *, decide: Decide | None = None, policy: str = "paper"
) -> Any:
    """A ConcreteModel with a block `lane[name]` for each lane, whose objective `profit` is the sum of theirs.

    Each block is a model from `build_model`, with two more expressions: `on_road`, the mean number of its vehicles
    that are away, and `fresh_keeping`, its spend on that per unit time. A change to a lane's own `profit` counts.
    Each lane decides the parameters in `decide` for itself. No `policy` but "paper" is possible.

    >>> import dataclasses
    >>> from freshload.data import example
    >>> from freshload.solvers import solve
    >>> network = build_network({"north": example(), "south": dataclasses.replace(example(), L=2)})
    >>> network.fleet = pyo.Constraint(expr=sum(lane.on_road for lane in network.lane.values()) <= 12)
    >>> solve(network).status
    'optimal'
    """
    if not isinstance(lanes, Mapping):
        raise TypeError(f"build_network takes a mapping from names to Parameters, not {type(lanes).__name__}")
    if not lanes:
        raise ValueError("a network needs at least one lane")
    checked_bounds(bounds)
    if checked_policy(policy) != "paper":
        raise refusal(policy, "a network")
    network = pyo.ConcreteModel(name="freshload network")
    network.lane = pyo.Block(list(lanes))
    for name, params in lanes.items():
        network.lane[name].transfer_attributes_from(_lane(name, params, bounds, decide))
    profits = SumExpression([lane.profit for lane in network.lane.values()])
    network.profit = pyo.Objective(expr=profits, sense=pyo.maximize)
    setattr(network, NETWORK, True)
    return network


def checked_limit(name: str, most: float) -> float:
    if name not in SHARED:
        raise ValueError(f"unknown limit {name!r}; the ready-made ones are {', '.join(SHARED)}")
    if not math.isfinite(most):
        raise ValueError(f"the limit on {name} must be a finite number, not {most}")
    return most


def add_limit(network: Any, name: str, most: float) -> None:
    """Add a constraint of this name: the sum over all lanes of one of SHARED is at most this."""
    total = SumExpression([lane.component(name) for lane in network.lane.values()])
    network.add_component(name, pyo.Constraint(expr=total <= checked_limit(name, most)))
