"""What is known of a lane on its feasible set, beyond what intervals can see (docs/proof.md, "Outer limits").

Each piece is used only while the components that it rests on are active and as built.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from freshload.formulation.decay import g2
from freshload.formulation.decisions import most_decay
from freshload.formulation.parameters import DIFFERENCES
from freshload.solvers.bounding.arithmetic.portable import DOWN, UP
from freshload.solvers.bounding.intervals import Facts, Intervals
from freshload.solvers.bounding.shapes import PAD
from freshload.solvers.bounding.sums import Sums, Terms
from freshload.solvers.translation.problem import Array, Lane, Problem


def least_demand(lane: Lane, level: bool, intervals: Intervals) -> Array:
    """Mean demand is at least 0 and λ(T)/4, and if B = 0 (`level`) also λ(0)·g2(x)."""
    limits = intervals[lane.nodes["end_demand"]] / 4
    if level:
        x = intervals[lane.nodes["decay_exponent"]][UP]
        limits[DOWN] = np.fmin(limits[DOWN], intervals[lane.nodes["start_demand"]][DOWN] * g2(x) * (1 - 4 * PAD))
    limits[DOWN], limits[UP] = np.fmin(limits[DOWN], 0.0), np.inf
    return limits


def profit_cap(lane: Lane, has_capacity: bool, intervals: Intervals) -> Array:
    """The profit is at most `profit_caps`, of which the second needs n ≥ Q/μ."""
    limits = intervals[lane.nodes["cap"]].copy()
    if has_capacity:
        np.minimum(limits, intervals[lane.nodes["smooth_cap"]], out=limits)
    limits[DOWN] = np.inf
    return limits


def longest_decay(most: float, intervals: Intervals) -> Array:
    """U3 keeps x = T/α below ln(m_0/M_min), also where T and α are both unlimited."""
    return np.array([[np.inf], [most + PAD * (1 + most)]])


def facts_of(problem: Problem) -> Facts:
    facts: dict[int, Callable[[Intervals], Array]] = {}
    for lane, p in problem.lanes:
        if problem.holds(lane, "U3"):
            facts[lane.nodes["decay_exponent"]] = partial(longest_decay, max(most_decay(p, problem.ranges(lane)), 0.0))
        if problem.holds(lane, "U2") and lane.policy != "hybrid":
            level = p.B == 0 and {"delta_p", *DIFFERENCES["B"]}.isdisjoint(dict(lane.decided))
            facts[lane.nodes["mean_demand"]] = partial(least_demand, lane, level)
            facts[lane.nodes["net_profit"]] = partial(profit_cap, lane, problem.holds(lane, "capacity"))
    return facts


def by_the_item(sums: Sums) -> list[Terms]:
    """The objective with a lane's Eq. 10 replaced by Eq. 11, which is never below it as n ≥ Q/μ, and so is V(Q)."""
    problem, objective, found = sums.problem, sums.problem.structure.objective, []
    for lane in problem.structure.lanes:
        carried = problem.holds(lane, "capacity") or (lane.policy == "time" and lane.nodes)
        if carried and sums.weight(objective, lane.nodes["net_profit"]) > 0:
            found.append(sums[objective].replacing(lane.nodes["net_profit"], lane.nodes["smooth_profit"]))
    return found


def with_like_terms(sums: Sums) -> list[Terms]:
    """The objective with Eq. 10 written out, where a term of the user's offsets one of its own."""
    structure = sums.problem.structure
    opened = (sums.opened(structure.objective, lane.nodes["net_profit"]) for lane in structure.lanes if lane.nodes)
    return [terms for terms in opened if terms]
