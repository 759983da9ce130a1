"""Parameters from business facts, chosen so that the lane, run as it is today, gives those facts back."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from freshload.formulation import Parameters, Plan, evaluate
from freshload.formulation.curves import cycle, demand, price, quality
from freshload.formulation.parameters import PARAMETERS
from freshload.studies.estimation.draft import Draft, listed
from freshload.studies.estimation.facts import FACTS, faults, shown

TENTH = 0.1  # the step in price or quality that the facts speak of
# The facts that each parameter needs. The first is its own: with that one given, the others must be too.
NEEDS = {
    "m_0": ("quality_when_fresh",),
    "L": ("days_on_the_road",),
    "mu": ("vehicle_capacity",),
    "K_d": ("vehicle_cost",),
    "K_w": ("shipment_cost",),
    "C_w": ("item_cost",),
    "C_h": ("storage_cost",),
    "C_d": ("carriage_cost",),
    "M_min": ("lowest_quality_accepted",),
    "rho": ("shelf_life_uncooled",),
    "beta": ("shelf_life_cooled", "shelf_life_uncooled", "cooling_cost"),
    "theta_d": ("discount_for_a_day_more_wait", "price"),
    "theta_m": ("discount_for_10_percent_lower_quality", "price"),
    "delta_p": ("sales_lost_to_10_percent_higher_price", "orders_per_day", "price"),
    "delta_d": ("sales_lost_to_a_day_more_wait", "orders_per_day"),
    "delta_m": ("sales_lost_to_10_percent_lower_quality", "orders_per_day"),
    "V_max": ("price", "days_between_shipments"),
    "D_max": ("orders_per_day", "price", "days_between_shipments"),
}
AS_THEY_STAND = ("m_0", "L", "mu", "K_d", "K_w", "C_w", "C_h", "C_d")


class Conditions(NamedTuple):
    """What a typical order meets."""

    price: float
    delivery_time: float
    quality: float


def _contradiction(facts: dict[str, float], names: Iterable[str], why: str) -> ValueError:
    given = [shown(name, facts[name]) for name in dict.fromkeys(names) if name in facts]
    return ValueError(f"the facts contradict each other: {why} ({', '.join(given)})")


def check(facts: dict[str, float]) -> None:
    """Raises ValueError for facts that are out of range, of no use without another, or at odds on their face."""
    wrong = faults(facts)
    for own, *others in NEEDS.values():
        if own in facts and (absent := [name for name in others if name not in facts]):
            wrong.append(f"{own} needs {listed(absent)} as well")
    if wrong:
        raise ValueError("; ".join(wrong))
    if "shelf_life_cooled" in facts:
        gain = facts["shelf_life_cooled"] - facts["shelf_life_uncooled"]
        if gain < 0:
            raise _contradiction(facts, NEEDS["beta"][:2], "cooling shortens the shelf life")
        if gain > 0 and facts["cooling_cost"] == 0:
            raise _contradiction(facts, NEEDS["beta"], "cooling that costs nothing is part of the uncooled shelf life")
    if facts.get("vehicle_cost") == 0 == facts.get("shipment_cost"):
        raise _contradiction(
            facts, ("vehicle_cost", "shipment_cost"), "if a shipment is free, none is worth waiting for"
        )


def _state(draft: Draft, facts: dict[str, float], name: str, value: float) -> None:
    draft.put(name, value, f"the facts {', '.join(shown(fact, facts[fact]) for fact in NEEDS[name])}")
    draft.stated.add(name)


def _given(facts: dict[str, float], name: str) -> bool:
    return NEEDS[name][0] in facts


def add_goods(draft: Draft, facts: dict[str, float]) -> None:
    """The costs, the vehicle and the decay, and the usual values of what is left out."""
    for name in AS_THEY_STAND:
        if _given(facts, name):
            _state(draft, facts, name, facts[NEEDS[name][0]])
    for name, (own, *_) in NEEDS.items():
        if (usual := FACTS[own].usual) is not None and name not in draft.values and own not in facts:
            draft.put(name, usual * draft["m_0"] if name == "M_min" else usual, f"assumed, {shown(own, usual)}")
            if name == "C_w":
                draft.warnings.append("With no item_cost the goods are free, so profit is too high and prices too low.")
    if _given(facts, "M_min"):
        _state(draft, facts, "M_min", facts["lowest_quality_accepted"] * draft["m_0"])
    if draft["M_min"] >= draft["m_0"]:
        raise _contradiction(facts, NEEDS["m_0"], f"fresh goods are below the base's M_min = {draft['M_min']:g}")
    if _given(facts, "rho"):
        _state(draft, facts, "rho", math.log(draft["m_0"] / draft["M_min"]) / facts["shelf_life_uncooled"])
    if _given(facts, "beta"):
        gain = facts["shelf_life_cooled"] / facts["shelf_life_uncooled"] - 1
        _state(draft, facts, "beta", gain / facts["cooling_cost"] if gain else 0.0)


def _spend(facts: dict[str, float]) -> float:
    return facts.get("cooling_cost_today", facts.get("cooling_cost", 0.0))


def _today(draft: Draft, facts: dict[str, float], known: Iterable[str]) -> Plan:
    """Today's plan in a lane that has the draft's values of the parameters `known`, and 1 for the others."""
    params = Parameters(**dict.fromkeys(PARAMETERS, 1.0) | {name: draft[name] for name in known})
    return evaluate(params, facts["days_between_shipments"], _spend(facts), bounds="exact")


def conditions_today(draft: Draft, facts: dict[str, float]) -> Conditions:
    """The means over today's cycle."""
    plan = _today(draft, facts, ("m_0", "rho", "beta"))
    mean_quality = quality(plan.params).mean(cycle(plan.params, plan.T, plan.C_f))
    return Conditions(facts["price"], draft["L"] + plan.T / 2, float(mean_quality))


def add_customers(draft: Draft, facts: dict[str, float]) -> None:
    """How price and demand answer to a change, from shares of today's price and orders."""
    if "price" not in facts:
        return
    today = conditions_today(draft, facts)
    steps = {"p": TENTH * today.price, "d": 1.0, "m": TENTH * today.quality}
    for name in ("theta_d", "theta_m", "delta_p", "delta_d", "delta_m"):
        if _given(facts, name):
            share, whole = (facts[fact] for fact in NEEDS[name][:2])
            _state(draft, facts, name, share * whole / steps[name[-1]])


def add_levels(draft: Draft, facts: dict[str, float]) -> None:
    """V_max and D_max, so that today's cycle has today's price and orders."""
    if "price" not in facts:
        return
    today = conditions_today(draft, facts)
    mean_price = today.price
    if orders := facts.get("orders_per_day"):
        # More orders come at some prices than at others. The covariance does not depend on the two levels.
        plan = _today(draft, facts, (name for name in PARAMETERS if name not in ("V_max", "D_max", "K_w")))
        whole = cycle(plan.params, plan.T, plan.C_f)
        mean_price -= (plan.revenue - price(plan.params).mean(whole) * demand(plan.params).mean(whole)) / orders

    ceiling = mean_price + draft["theta_d"] * today.delivery_time - draft["theta_m"] * today.quality
    if ceiling <= 0:
        raise _contradiction(facts, NEEDS["theta_m"], "the discount for quality adds up to more than the whole price")
    _state(draft, facts, "V_max", ceiling)
    if orders and "D_max" not in draft.estimates:
        lost = draft["delta_p"] * mean_price + draft["delta_d"] * today.delivery_time
        if (largest := orders + lost - draft["delta_m"] * today.quality) <= 0:
            names = (NEEDS[name][0] for name in ("delta_m", "delta_p", "delta_d"))
            raise _contradiction(
                facts, names, "in this model, quality alone would then give more orders than there are"
            )
        _state(draft, facts, "D_max", largest)


def plan_today(draft: Draft, facts: dict[str, float]) -> Plan | None:
    """Today's plan in the finished lane. A limit that it breaks is a contradiction, or a warning beside records."""
    if "price" not in facts:
        return None
    plan = _today(draft, facts, PARAMETERS)
    timing = ("days_between_shipments", "days_on_the_road")
    conflicts = {
        "U1": (
            "some orders pay less than the item costs",
            ("price", "item_cost", *NEEDS["theta_d"], *NEEDS["theta_m"]),
        ),
        "U2": ("orders fall below zero within today's cycle", (timing[0], NEEDS["delta_d"][0], NEEDS["delta_m"][0])),
        "U3": (
            f"goods take {plan.T + draft['L']:g} days to arrive, and keep for {plan.limits['U3'] + draft['L']:.4g}",
            (*timing, *NEEDS["beta"], "cooling_cost_today"),
        ),
    }
    for name in plan.broken:
        why, names = conflicts[name]
        if not draft.estimates:
            raise _contradiction(facts, names, why)
        draft.warnings.append(f"The facts and the records disagree: by the records, {why}.")
    orders = plan.quantity / plan.T
    if abs(orders - facts.get("orders_per_day", orders)) > 0.05 * abs(orders):
        draft.warnings.append(
            f"The facts have {facts['orders_per_day']:g} orders a day, but the records give {orders:.4g} at today's "
            "price, wait and quality. The lane follows the records."
        )
    return plan
