"""Ready-made extensions. Each adds a component of its own name to a lane from `build_model`.

A limit may be a number or a mutable Pyomo parameter. Rates are per unit time.
"""

import math
from statistics import NormalDist
from typing import Any

import pyomo.environ as pyo

from freshload.formulation.curves import price
from freshload.formulation.dispatch.policy import refusal
from freshload.formulation.extension import mark_built_in
from freshload.formulation.model import ENDS, end_values, record_of, tangent_rows

__all__ = [
    "carbon_price",
    "delivery_time_limit",
    "emissions",
    "emissions_cap",
    "fleet_limit",
    "fresh_keeping_budget",
    "haul_cooling",
    "minimum_fill",
    "price_cap",
    "price_floor",
    "spare_capacity",
    "timetable",
]


def _number(name: str, given: Any, low: float = -math.inf, high: float = math.inf) -> Any:
    """The argument itself, once its value is known to be a number in (low, high]."""
    value = given if isinstance(given, str) or given is None else pyo.value(given)
    if isinstance(value, str | bool) or value is None or not (math.isfinite(value) and low < value <= high):
        limits = [f" above {low:g}"] * math.isfinite(low) + [f" at most {high:g}"] * math.isfinite(high)
        raise ValueError(f"{name} must be a finite number{' and'.join(limits)}, not {value!r}")
    return given


def _charge(model: Any, caller: str, name: str, cost: Any) -> None:
    """Name a cost, and charge it to the lane's objective, or else to that of the model which holds the lane."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    objectives = objectives or list(model.model().component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ValueError(f"{caller} needs one active objective to charge, and found {len(objectives)}")
    model.add_component(name, pyo.Expression(expr=cost))
    objectives[0].set_value(objectives[0].expr + int(objectives[0].sense) * model.component(name))


def fleet_limit(model: Any, vehicles: Any) -> None:
    """At most this many vehicles leave at the end of a cycle; under policy "time" or "hybrid", on average."""
    model.add_component("fleet_limit", pyo.Constraint(expr=model.vehicles <= _number("vehicles", vehicles)))


def delivery_time_limit(model: Any, longest: Any) -> None:
    """No order is quoted a longer delivery time; the first order's, T + L, is the longest."""
    model.add_component("delivery_time_limit", pyo.Constraint(expr=model.T + model.L <= _number("longest", longest)))


def minimum_fill(model: Any, share: Any) -> None:
    """The load takes up at least this share of the vehicles' capacity."""
    least = _number("share", share, high=1) * model.mu * model.vehicles
    model.add_component("minimum_fill", pyo.Constraint(expr=model.quantity >= least))


def fresh_keeping_budget(model: Any, budget: Any) -> None:
    """Fresh-keeping, which is C_f times the mean stock, costs at most this per unit time."""
    spend = model.C_f * model.mean_stock
    model.add_component("fresh_keeping_budget", pyo.Constraint(expr=spend <= _number("budget", budget)))


def price_floor(model: Any, lowest: Any) -> None:
    """No order of the cycle pays less. The price can dip in mid-cycle, so this holds up a tangent, as U1 does."""
    curve = price(model)
    above = curve._replace(level=curve.level - _number("lowest", lowest))
    model.add_component("price_floor_tangent", pyo.Var(bounds=(1e-6, 1), initialize=1.0))
    mark_built_in(model.price_floor_tangent)
    rows = tangent_rows(model, above, model.price_floor_tangent, "exact")
    rows["first"] = end_values(model, above)["start"] >= 0  # implied, but it shows at once if no plan can comply
    model.add_component("price_floor", pyo.Constraint(list(rows), rule=rows))


def price_cap(model: Any, highest: Any) -> None:
    """No order pays more. The price is convex in time, so it is highest at the start or the end."""
    rows = {end: value <= _number("highest", highest) for end, value in end_values(model, price(model)).items()}
    model.add_component("price_cap", pyo.Constraint(ENDS, rule=rows))


def emissions(model: Any, per_vehicle: Any, per_item: Any = 0, per_spend: Any = 0) -> Any:
    """An expression for emissions per unit time: by each trip, each item carried, and each unit of money on cooling."""
    return (
        _number("per_vehicle", per_vehicle)
        * model.vehicles
        / (model.T if record_of(model).policy == "paper" else model.mean_length)
        + _number("per_item", per_item) * model.mean_demand
        + _number("per_spend", per_spend) * model.C_f * model.mean_stock
    )


def emissions_cap(model: Any, cap: Any, per_vehicle: Any, per_item: Any = 0, per_spend: Any = 0) -> None:
    """`emissions` stay at or below the cap."""
    emitted = emissions(model, per_vehicle, per_item, per_spend)
    model.add_component("emissions_cap", pyo.Constraint(expr=emitted <= _number("cap", cap)))


def carbon_price(model: Any, price: Any, per_vehicle: Any, per_item: Any = 0, per_spend: Any = 0) -> None:
    """Charge the active objective this price for each unit of `emissions`. The charge is `model.carbon_cost`."""
    cost = _number("price", price) * emissions(model, per_vehicle, per_item, per_spend)
    _charge(model, "carbon_price", "carbon_cost", cost)


def timetable(model: Any, step: Any) -> None:
    """Vehicles leave only at multiples of `step`: T is `model.timetable_steps` steps long."""
    _number("step", step, low=0)
    model.add_component("timetable_steps", pyo.Var(within=pyo.PositiveIntegers, initialize=1))
    model.add_component("timetable", pyo.Constraint(expr=model.T == step * model.timetable_steps))


def spare_capacity(model: Any, overflow_chance: float) -> None:
    """A cycle's Poisson orders overflow the vehicles with at most this chance, which must be in (0, 0.5].

    The largest mean load with P(N > k) ≤ ε is the ε-quantile of a Gamma(k + 1) variable. Wilson and Hilferty's cube
    gives it smoothly, and the last term outweighs that approximation's error. Spare room can take whole vehicles, so
    this deactivates `last_vehicle`.
    """
    if (policy := record_of(model).policy) != "paper":
        raise refusal(policy, "spare_capacity, since it already hires the vehicles that the orders need")
    z = -NormalDist().inv_cdf(_number("overflow_chance", overflow_chance, 0, 0.5))
    if "mu" in record_of(model).decided:
        raise ValueError("spare_capacity cannot be combined with deciding mu, since it counts whole items in a vehicle")
    whole_mu = pyo.floor(model.mu) - pyo.ceil(model.mu) + 1  # 1 or 0
    shape = model.mu * model.vehicles + whole_mu  # at most ⌊μn⌋ + 1
    safe = shape * (1 - 1 / (9 * shape) - z / (3 * pyo.sqrt(shape))) ** 3 - 0.02 / pyo.sqrt(shape)
    model.add_component("spare_capacity", pyo.Constraint(expr=model.quantity <= safe))
    model.last_vehicle.deactivate()


def haul_cooling(model: Any) -> None:
    """Charge the active objective for fresh-keeping on the line haul too. The charge is `model.haul_cooling`.

    U3 lets C_f slow the decay until the goods arrive, but Eq. 8 charges it only until they leave.
    """
    _charge(model, "haul_cooling", "haul_cooling", model.C_f * model.L * model.mean_demand)
