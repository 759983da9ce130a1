"""Reads a whole Pyomo model, expression by expression, and puts its Problem together."""

import math
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from freshload.formulation.model import (
    is_intact,
    lanes_of,
    parameters_of,
    record_of,
    unchanged,
)
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.translation.caching import cached
from freshload.solvers.translation.codegen import UNDEFINED, Compiled, compile_graph
from freshload.solvers.translation.domains import narrow_to_domains
from freshload.solvers.translation.expressions import Reader, Unsupported
from freshload.solvers.translation.graph import MINUS_ONE, Graph
from freshload.solvers.translation.lane_reader import declare_lane, read_lane
from freshload.solvers.translation.problem import Lane, OrderedSet, Problem, Row, Structure
from freshload.solvers.translation.refusals import UNDERSTOOD, check_components, check_depth, naming, why_no_lane

A_HAIR = 1e-6  # solvers leave a value this far from a whole number or a bound, and users then fix it there
_compiled: OrderedDict[Any, tuple[Graph, Compiled]] = OrderedDict()


def active_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise ValueError(f"the model needs exactly one active objective, and has: {names}")
    return objectives[0]


def _fixed_value(value: float, low: float, high: float, integer: bool) -> float:
    """The value, or the whole number or the bound that it misses by a hair."""
    nearest = float(np.rint(value)) if integer else min(max(value, low), high)
    unit = 1.0 if integer else max(abs(nearest), min(1.0, high - low)) / 10
    return nearest if abs(value - nearest) <= A_HAIR * unit else value


def range_of(variable: Any) -> tuple[float, float, bool]:
    """A variable's bounds, narrowed to its value if it is fixed, and whether it is an integer."""
    integer = variable.is_integer()
    if not integer and not variable.is_continuous() and not variable.fixed:
        raise Unsupported(
            f"{variable.name} has the domain {variable.domain}, which is neither a range of reals nor of integers. "
            "Pick among its values with binary variables, which solver='ipopt' and solver='scip' both handle."
        )
    low, high = variable.bounds
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if variable.fixed:
        if variable.value is None:
            raise ValueError(f"{variable.name} is fixed but has no value")
        value = _fixed_value(float(variable.value), low, high, integer)
        low, high = max(low, value), min(high, value)
    if integer:
        low, high = float(np.ceil(low - 1e-12)), float(np.floor(high + 1e-12))
    return low, high, integer


def rows_of(reader: Reader, constraint: Any) -> list[Row]:
    _, body, _ = sides = constraint.to_bounded_expression()
    (low, high), graph = (constraint.lb, constraint.ub), reader.graph
    rows = []
    if high is not None:
        rows.append(Row(constraint.name, graph.node(graph.subtract(*map(reader.read, sides[1:]))), low == high))
    if low is not None and low != high:
        rows.append(Row(constraint.name, graph.node(graph.subtract(reader.read(sides[0]), reader.read(body)))))
    return rows


def _ordered_set(reader: Reader, sos: Any, rows: list[Row]) -> OrderedSet:
    """Adds the products that must be 0 to `rows`. They serve to check and bound a plan, and not to find one."""
    members = [variable for variable, _ in sorted(sos.get_items(), key=lambda item: item[1])]
    nodes, start = [reader.graph.nodes[reader.node(member)] for member in members], len(rows)
    for i, first in enumerate(members):
        products = (reader.node(first * far) for far in members[i + sos.level :])
        rows += [Row(sos.name, product, equality=True, auxiliary=True) for product in products]
    return OrderedSet(sos.level, [node[1] for node in nodes if node[0] == "variable"], slice(start, len(rows)))


def compiled_once(graph: Graph, outputs: list[int]) -> tuple[Graph, Compiled]:
    """Compile once for each structure: models that differ only in their numbers have equal graphs."""
    key = tuple(graph.tape), tuple(graph.nodes), tuple(outputs)
    return cached(_compiled, key, lambda: (graph, compile_graph(graph, outputs)))


def coefficients_of(compiled: Compiled, inputs: list[float]) -> tuple[list[float], list[float]]:
    try:
        return compiled.coefficients(inputs)
    except UNDEFINED as error:
        raise Unsupported(f"A part of the model that holds no variable cannot be evaluated: {error}.") from None


def read_objective(reader: Reader, objective: Any) -> tuple[int, float]:
    """The node to maximise, and the sign that turns it into the model's objective."""
    reader.own = True
    sign = 1.0 if objective.sense == pyo.maximize else -1.0
    with naming(reader, objective):
        form = reader.read(objective.expr)
    return reader.graph.node(form if sign > 0 else reader.graph.scale(form, MINUS_ONE)), sign


def _read_rows(reader: Reader, model: Any, blocks: list[Any]) -> tuple[list[Row], dict[int, int]]:
    """The rows of all active constraints, and where each constraint's first row is, by the constraint's id."""
    rows: list[Row] = []
    placed = {}
    built = {id(item) for block in blocks for items in unchanged(block).values() for item in items}
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        placed[id(constraint)] = len(rows)
        reader.own = id(constraint) not in built
        with naming(reader, constraint):
            rows += rows_of(reader, constraint)
    reader.own = False
    return rows, placed


def _declare_impossible(reader: Reader, model: Any) -> None:
    """A variable that is in no constraint still leaves the model without a plan if no value suits it."""
    used = {id(variable) for variable in reader.variables}
    for variable in model.component_data_objects(pyo.Var, active=True):
        if id(variable) not in used and (limits := range_of(variable))[0] > limits[1]:
            reader.declare(variable)


def is_plain(lane: Lane, goal: int, rows: int, own_rows: int, ranges: list[tuple[float, float, bool]]) -> bool:
    """Whether a model's only lane is exactly as `build_model` made it, with nothing decided."""
    return (
        not lane.decided
        and rows == own_rows == sum(map(len, lane.rows.values()))
        and goal == lane.nodes.get("net_profit")
        and ranges[:2] == [(0, math.inf, False)] * 2
        and (lane.policy == "time" or (lane.policy == "paper" and ranges[2] == (1, math.inf, True)))
    )


def with_numbers(
    structure: Structure, reader: Reader, blocks: list[Any], ranges: list[Any], again: Callable[[], Problem]
) -> Problem:
    """The problem of a structure, with the numbers that the reader found. `again` reads the same model anew."""
    lower, upper = (np.array([each[end] for each in ranges], dtype=float) for end in (0, 1))
    initial = np.array([variable.value or 0.0 for variable in reader.variables], dtype=float)
    coefficients, sizes = coefficients_of(structure.compiled, reader.inputs)
    edges = narrow_to_domains(structure, reader.limited, coefficients, lower, upper)
    folded = {i: partial(_refixed, again, it) for i, it in enumerate(reader.variables) if id(it) in reader.folded}
    numbers = coefficients, sizes, lower, upper, initial, reader.inputs
    return Problem(structure, tuple(map(parameters_of, blocks)), *numbers, edges=edges, folded=folded)


def read_model(model: Any, sos: bool = False) -> tuple[Problem, Reader]:
    if not (blocks := lanes_of(model)):
        raise ValueError(why_no_lane(model))
    check_components(model, UNDERSTOOD | {"SOSConstraint"} if sos else UNDERSTOOD)
    reader, objective = Reader(model.model()), active_objective(model)
    for block in blocks:
        declare_lane(reader, block)
        for name in PARAMETERS:
            reader.read(block.component(name))
    for block in filter(is_intact, blocks):
        reader.read(block.net_profit)

    goal, sign = read_objective(reader, objective)
    rows, placed = _read_rows(reader, model, blocks)
    sets = tuple(_ordered_set(reader, it, rows) for it in model.component_data_objects(pyo.SOSConstraint, active=True))
    _declare_impossible(reader, model)
    variables = reader.variables[:]
    lanes = tuple(read_lane(reader, block, rows, placed) for block in blocks)
    reader.variables = variables  # less the times of the cuts

    ranges = list(map(range_of, variables))
    own_rows = sum(map(len, record_of(blocks[0]).rows.values()))
    plain = len(lanes) == 1 and is_plain(lanes[0], goal, len(rows), own_rows, ranges)
    check_depth(reader.graph, [(objective.name, goal), *((row.name, row.node) for row in rows)])
    graph, compiled = compiled_once(reader.graph, [goal, *(row.node for row in rows)])
    names, integer = tuple(variable.name for variable in variables), np.array([each[2] for each in ranges])
    shape = plain, reader.has_edges, tuple(reader.bases), sets
    structure = Structure(graph, compiled, goal, sign, tuple(rows), names, integer, lanes, *shape)
    return with_numbers(structure, reader, blocks, ranges, lambda: read_model(model, sos)[0]), reader


def _refixed(again: Callable[[], Problem], variable: Any, value: float) -> Problem | None:
    """The problem with a fixed variable at another value."""
    before = variable.value
    variable.set_value(value, skip_validation=True)
    try:
        return again()
    except Unsupported:
        return None
    finally:
        variable.set_value(before, skip_validation=True)
