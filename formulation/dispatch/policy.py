"""The three dispatch policies, and what a lane earns in the long run under each."""

from typing import Any

from freshload.formulation.curves import alpha, demand
from freshload.formulation.dispatch import early
from freshload.formulation.dispatch.fleet import VEHICLES, VEHICLES_PER_ORDER, VEHICLES_UP_TO
from freshload.formulation.flows import Flows, flows_from, profit_caps

POLICIES = ("paper", "time", "hybrid")


def checked_policy(policy: str) -> str:
    if policy not in POLICIES:
        raise ValueError(f"policy must be 'paper', 'time' or 'hybrid', not {policy!r}")
    return policy


def refusal(policy: str, what: str) -> ValueError:
    """The error for something that a policy's Poisson sums rule out."""
    return ValueError(f"policy={policy!r} cannot be combined with {what}; use policy='paper' for that")


def _hybrid_flows(p: Any, T: Any, C_f: Any, totals: early.Totals) -> Flows:
    length = T * totals.length
    stock, quoted = totals.stock / totals.length, totals.quoted / totals.length
    return flows_from(p, length, C_f, totals.orders / length, stock, quoted, totals.freshness / length)


def hybrid_flows(p: Any, T: Any, C_f: Any, q: Any, accuracy: early.Accuracy = early.FULL) -> Flows:
    """The long-run flows under `hybrid`, for numbers or arrays. Their T is the mean length of a cycle."""
    return _hybrid_flows(p, T, C_f, early.totals(early.scaled(demand(p), T), T / alpha(p, C_f), q, accuracy))


def lane_flows(m: Any, whole: Flows, policy: str) -> Flows:
    """The long-run flows of a Pyomo lane, given those of a cycle that runs to T."""
    if policy != "hybrid":
        return whole
    arguments = *early.scaled(demand(m), m.T), m.decay_exponent, m.dispatch_at
    return _hybrid_flows(m, m.T, m.C_f, early.Totals(*(function(*arguments) for function in early.SPECIALS)))


def lane_vehicles(m: Any, whole: Flows, policy: str) -> Any:
    """The mean vehicles of a dispatch, for the same."""
    return VEHICLES(m.quantity, m.mu) if policy == "time" else VEHICLES_UP_TO(whole.quantity, m.dispatch_at, m.mu)


def time_caps(m: Any) -> tuple[Any, Any]:
    """`profit_caps` under `time`. The first pays for vehicles by the order, which holds up as T → 0 with K_w = 0."""
    unpaid, smooth = profit_caps(m, m.T, m.C_f, 0, m.mean_demand)
    return unpaid - m.K_d * m.mean_demand * VEHICLES_PER_ORDER(m.quantity, m.mu), smooth
