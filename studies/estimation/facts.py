"""The business facts that a planner can state, and a file of them to start from."""

from collections.abc import Mapping
from typing import NamedTuple


class Fact(NamedTuple):
    """`usual` stands in for a fact that is left out, unless a base gives the parameter."""

    meaning: str
    example: float | None
    kind: str = "amount"  # or "positive", or "share"
    usual: float | None = None


GROUPS = {
    "Today": {
        "price": Fact("what customers pay for an item, on average", 30, "positive"),
        "orders_per_day": Fact("items ordered in a day at that price", 120, "positive"),
        "days_between_shipments": Fact("how long you collect orders before you ship", 2, "positive"),
        "days_on_the_road": Fact("from dispatch to the customer", 1.5),
    },
    "Customers": {
        "sales_lost_to_10_percent_higher_price": Fact("at the same wait and quality", 0.25, "share"),
        "sales_lost_to_a_day_more_wait": Fact("at the same price and quality", 0.06, "share"),
        "sales_lost_to_10_percent_lower_quality": Fact("at the same price and wait", 0.08, "share", 0),
        "discount_for_a_day_more_wait": Fact("what you take off the price for it", 0.01, "share", 0),
        "discount_for_10_percent_lower_quality": Fact("what you take off the price for it", 0.02, "share", 0),
    },
    "The goods": {
        "quality_when_fresh": Fact("on the scale of your own records, if you have any", 100, "positive", 100),
        "lowest_quality_accepted": Fact("on arrival, as a share of fresh; shelf life ends there", 0.7, "share", 0.7),
        "shelf_life_uncooled": Fact("days", 2, "positive"),
        "shelf_life_cooled": Fact("days", 7, "positive"),
        "cooling_cost": Fact("of that cooling, for an item and a day", 0.6),
        "cooling_cost_today": Fact("if you now spend more or less than that", None),
    },
    "Costs": {
        "vehicle_capacity": Fact("items", 400, "positive"),
        "vehicle_cost": Fact("for one trip", 900),
        "shipment_cost": Fact("for each shipment, however many vehicles it has", 150, usual=0),
        "item_cost": Fact("to make or buy an item, and to pack it", 14, usual=0),
        "storage_cost": Fact("for an item and a day, without cooling", 0.1, usual=0),
        "carriage_cost": Fact("for an item and a day on the road, on top of the vehicle", 0.2, usual=0),
    },
}
FACTS = {name: fact for group in GROUPS.values() for name, fact in group.items()}
_INTRODUCTION = """\
# Facts about one lane, for `freshload calibrate`. The figures below are made up: replace each with your own.
# An item is whatever you sell by: a case, a kilogram, a pallet. Any one currency works.

name = "my lane"
"""


def shown(name: str, value: float) -> str:
    """A fact as its line of the file."""
    return f'{name} = "{100 * value:.10g}%"' if FACTS[name].kind == "share" else f"{name} = {value:.10g}"


def facts_text() -> str:
    """Commented TOML, with each fact's meaning."""
    lines = [_INTRODUCTION.rstrip()]
    for title, group in GROUPS.items():
        lines += ["", f"# {title}"]
        for name, fact in group.items():
            line = f"# {name} = 0" if fact.example is None else shown(name, fact.example)
            lines.append(f"{line:<47}# {fact.meaning}{'' if fact.usual is None else ' (optional)'}")
    return "\n".join(lines) + "\n"


def faults(facts: Mapping[str, float]) -> list[str]:
    """What is wrong with each fact taken alone."""
    found = []
    for name, value in facts.items():
        kind = FACTS[name].kind
        if value < 0 or (value == 0 and (kind == "positive" or name == "lowest_quality_accepted")):
            found.append(
                f"{name} must be {'0 or more' if value < 0 and kind != 'positive' else 'above 0'}, not {value:g}"
            )
        elif kind == "share" and value >= 1:
            found.append(f'{name} must be a share below 100%, written as "15%" or 0.15, not {value:g}')
    return found
