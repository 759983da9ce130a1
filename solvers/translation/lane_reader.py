"""Finds a lane in the graph: its variables, its own rows, and the nodes that the bounds know facts about."""

from typing import Any

import pyomo.environ as pyo

from freshload.formulation.bounds import floors
from freshload.formulation.dispatch.policy import time_caps
from freshload.formulation.flows import profit_caps
from freshload.formulation.model import (
    as_built,
    end_values,
    follow_ranges,
    is_intact,
    record_of,
)
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.translation.expressions import Reader, Unsupported
from freshload.solvers.translation.problem import Cut, Lane, Row
from freshload.solvers.translation.refusals import check_decisions, check_floors


def _no_count() -> Any:
    """Under a policy the vehicles are no decision. This takes their place, so that all lanes are laid out alike."""
    stand_in = pyo.Var(name="vehicles", bounds=(1, 1), initialize=1)
    stand_in.construct()
    return stand_in


def declare_lane(reader: Reader, block: Any) -> None:
    for name in (*PARAMETERS, "T", "C_f", "vehicles"):
        if block.component(name) is None:
            raise Unsupported(f"{name} has been deleted from the lane {block.name}.")
    follow_ranges(block)
    check_decisions(block)
    check_floors(block)
    policy = record_of(block).policy
    for variable in (block.T, block.C_f, block.vehicles if policy == "paper" else _no_count()):
        reader.declare(variable)
    if policy == "hybrid":
        reader.declare(block.dispatch_at)
    for name, function in (("g1", ("moment", 0)), ("g2", ("g2", 0))):
        if as_built(block, name) is not None:
            reader.exact[id(block.component(name))] = function, block.component("decay_exponent")
    if is_intact(block):
        reader.kept |= {id(block.decay_exponent), id(block.mean_demand), id(block.net_profit)}


def _cut(reader: Reader, block: Any, name: str, tangent: int) -> Cut:
    """The curve at t = α·time under `paper`, and at t = T·time under `exact`; any such t gives a valid row."""
    time = pyo.Var(name="time")
    time.construct()
    index, curve = reader.declare(time), floors(block)[name]
    if record_of(block).bounds == "paper":
        value = curve.at(block.T - block.alpha * time, pyo.exp(-time))
    else:
        value = curve.at(block.T * (1 - time), pyo.exp(-time * block.decay_exponent))
    return Cut(tangent, index, reader.node(-value))


def _name_own_rows(block: Any, rows: list[Row], placed: dict[int, int]) -> dict[str, tuple[int, ...]]:
    """The rows of each of the lane's constraints that is active and as built. They take that constraint's name."""
    record, found = record_of(block), {}
    for name, keys in record.rows.items():
        own = tuple(placed.get(id(as_built(block, name, key)), -1) for key in keys)
        if -1 in own:
            continue
        found[name] = own
        for row, key in zip(own, keys, strict=True):
            places_tangent = name in record.form.dipping and key == "end" and record.bounds == "paper"
            rows[row] = Row(block.component(name).name, rows[row].node, auxiliary=places_tangent)
    return found


def read_lane(reader: Reader, block: Any, rows: list[Row], placed: dict[int, int]) -> Lane:
    """Find the lane's own variables, rows and nodes. `placed` gives each active constraint's row by its id."""
    record, index = record_of(block), {id(variable): i for i, variable in enumerate(reader.variables)}
    T = index[id(block.T)]  # `declare_lane` puts C_f, the vehicles and any dispatch_at right after it
    decided = tuple((name, index[id(block.component(name))]) for name in record.decided)
    tangents = tuple(index[key] for name in ("U1", "U2") if (key := id(block.component(f"{name}_tangent"))) in index)
    lane = Lane(block.name, record.bounds, T, T + 1, T + 2, {}, {}, {}, record.policy, decided, tangents)
    own_rows = _name_own_rows(block, rows, placed)
    if not is_intact(block):
        return lane
    lane.rows.update(own_rows)
    for name in own_rows:
        if name in record.form.dipping:
            lane.cuts[name] = _cut(reader, block, name, index[id(block.component(f"{name}_tangent"))])
    for name in ("net_profit", "smooth_profit", "mean_demand", "decay_exponent"):
        lane.nodes[name] = reader.node(block.component(name))
    if "mu" in record.decided and record.policy == "paper":  # the ceiling, in the form that limits the count
        lane.nodes["capacity"] = reader.node(block.quantity / block.mu - block.vehicles)
        lane.nodes["last_vehicle"] = reader.node(block.vehicles - 1 - block.quantity / block.mu)
    caps = profit_caps(block, block.T, block.C_f, block.vehicles, block.mean_demand)
    caps = time_caps(block) if record.policy == "time" else caps
    lane.nodes["cap"], lane.nodes["smooth_cap"] = map(reader.node, caps)
    for end, value in end_values(block, floors(block)["U2"]).items():
        lane.nodes[f"{end}_demand"] = reader.node(value)
    return lane
