"""What a solved network tells its owner: each limit's use and price, and the lanes that gave way."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo

from freshload.formulation import Plan
from freshload.solvers import Result
from freshload.solvers.result.lane_table import given_up, labels
from freshload.solvers.result.own_model import value_of
from freshload.solvers.result.plan_lines import number
from freshload.solvers.result.printout import SEE_ALL, Printout
from freshload.solvers.result.typesetting import Columns, Listing, Part, as_text

MOST_LINES = 10


class LimitUse(NamedTuple):
    """A constraint outside the lanes. `shadow_price` is 0 where there is room, and None where it is not known."""

    use: float | None
    low: float | None
    high: float | None
    shadow_price: float | None

    @property
    def allowed(self) -> str:
        if self.low is None or self.high is None:
            return f"at most {number(self.high)}" if self.low is None else f"at least {number(self.low)}"
        return f"exactly {number(self.low)}" if self.low == self.high else f"{number(self.low)} to {number(self.high)}"


class GaveWay(NamedTuple):
    """A lane that earns less in the network than its best plan would if it shared nothing."""

    lane: str
    given_up: float
    plan: Plan
    alone: Plan

    def change(self, decision: str) -> str:
        before, after = (f"{getattr(plan, decision):.4g}" for plan in (self.alone, self.plan))
        return before if before == after else f"{before} -> {after}"


def _limits(network: Any, result: Result) -> dict[str, LimitUse]:
    limits, binding, lanes = {}, set(result.binding), {id(lane) for lane in network.lane.values()}
    blocks = [network]
    for block in blocks:
        inner = block.component_data_objects(pyo.Block, active=True, descend_into=False)
        blocks += [each for each in inner if id(each) not in lanes]
        for row in block.component_data_objects(pyo.Constraint, active=True, descend_into=False):
            if row.lb is not None or row.ub is not None:
                price = result.shadow_prices.get(row.name, None if row.name in binding else 0.0)
                limits[row.name] = LimitUse(value_of(row.body), row.lb, row.ub, price)
    return limits


@dataclass(frozen=True)
class Account:
    """A network's result, with its limits, and the lanes that gave way, those that gave up most first."""

    result: Result
    limits: dict[str, LimitUse]
    gave_way: list[GaveWay]

    @classmethod
    def of(cls, network: Any, result: Result) -> "Account":
        """The network must hold the result's plan, as it does after `solve`."""
        lanes = [
            GaveWay(label, given_up(share), result.plans[name], share.alone)
            for label, name in zip(labels(result.plans), result.plans, strict=True)
            if (share := result.shares.get(name)) and given_up(share)
        ]
        limits = _limits(network, result) if result.plans else {}
        return cls(result, limits, sorted(lanes, key=lambda lane: -lane.given_up))

    @property
    def given_up(self) -> float:
        return sum(lane.given_up for lane in self.gave_way)

    @property
    def outside_lanes(self) -> dict[str, float | None]:
        """The user's variables and Expressions that belong to no lane, and so to no row of the table."""
        values = self.result.own_variables | self.result.expressions
        return {name: value for name, value in values.items() if not name.startswith("lane[")}

    def to_dict(self) -> dict[str, Any]:
        """Values that strict JSON can hold. What each lane does is in the table."""
        result = self.result
        headline = ("status", "message", "objective", "bound", "gap", "profit", "proved_by", "solver", "seconds")
        return {name: getattr(result, name) for name in headline} | {
            "shadow_prices": {name: limit.shadow_price for name, limit in self.limits.items()},
            "limits": {name: limit._asdict() for name, limit in self.limits.items()},
            "gave_way": {lane.lane: lane.given_up for lane in self.gave_way},
            "own_variables": {k: v for k, v in self.outside_lanes.items() if k in result.own_variables},
            "expressions": {k: v for k, v in self.outside_lanes.items() if k in result.expressions},
        }

    def summary(self, full: bool = False) -> str:
        result, most = self.result, None if full else MOST_LINES
        parts: list[Part] = [f"Status: {result.status}. {result.message}"]
        if not result.plans:
            return as_text(parts)
        lines = [("Lanes", f"{len(result.plans):,}"), Printout(result).objective()]
        if result.bound is not None:
            lines.append(("Proven bound", f"{result.bound:.10g} (gap {result.gap:.1e})"))
        own = [(name, number(value)) for name, value in self.outside_lanes.items()]
        parts.append(Listing("", lines + own[:most]))
        parts += self._limit_parts(most) + self._lane_parts(most)
        is_cut = not full and max(len(own), len(self.limits), len(self.gave_way)) > MOST_LINES
        return as_text(parts + [SEE_ALL.partition(", or print")[0] + "."] * is_cut)

    def dearest(self) -> list[tuple[str, LimitUse]]:
        """The limits, with those that bind first."""
        return sorted(self.limits.items(), key=lambda item: item[1].shadow_price == 0)

    def _limit_parts(self, most: int | None) -> list[Part]:
        if not self.limits:
            return ["The lanes share no limit. Give one with --limit or --extend."]
        rows = [
            (name, number(use), limit.allowed, "unknown" if price is None else f"{price:.6g}")
            for name, limit in self.dearest()[:most]
            for use, _, _, price in [limit]
        ]
        meaning = "A shadow price is what easing the limit is worth to the whole network, for each unit at the margin."
        return [Columns([("limit", "use", "allowed", "shadow price"), *rows]), meaning]

    def _lane_parts(self, most: int | None) -> list[Part]:
        if not self.gave_way:
            return ["No lane gave way."] if self.result.shares and self.limits else []
        rows = [
            (lane.lane, f"{lane.given_up:.6g}", *map(lane.change, ("vehicles", "T", "C_f")))
            for lane in self.gave_way[:most]
        ]
        count = f"{len(self.gave_way):,} of {len(self.result.plans):,} lanes gave way"
        return [
            f"{count}. Against their best plans alone, they give up {self.given_up:.6g} in all:",
            Columns([("lane", "given up", "vehicles", "T", "C_f"), *rows]),
        ]
