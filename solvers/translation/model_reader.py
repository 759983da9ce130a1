"""Reads a Pyomo model into a Problem, refusing whatever it would otherwise have to ignore."""

import math
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from freshload.formulation import Parameters, build_model
from freshload.formulation.bounds import floors
from freshload.formulation.decisions import Ranges, nearest
from freshload.formulation.dispatch.policy import time_caps
from freshload.formulation.flows import profit_caps
from freshload.formulation.form import form_of, lowest_tangent
from freshload.formulation.model import (
    ENDS,
    RECORD,
    as_built,
    end_values,
    follow_ranges,
    is_intact,
    lanes_of,
    parameters_of,
    record_of,
    unchanged,
)
from freshload.formulation.parameters import DIFFERENCES, PARAMETERS
from freshload.solvers.translation.codegen import UNDEFINED, Compiled, compile_graph
from freshload.solvers.translation.domains import narrow_to_domains
from freshload.solvers.translation.expressions import Reader, Unsupported
from freshload.solvers.translation.graph import MINUS_ONE, Graph
from freshload.solvers.translation.problem import Cut, Lane, Problem, Row, Structure

UNDERSTOOD = {
    *("Block", "Var", "Param", "Set", "RangeSet", "SetOf", "Expression", "Constraint", "Objective", "Suffix"),
    *("BuildAction", "BuildCheck", "BooleanVar", "ExternalFunction", "Port"),
}
ADVICE = {
    "SOSConstraint": "Use solver='scip', or state it with binary variables",
    "Disjunct": "Apply TransformationFactory('gdp.bigm') first; solver='ipopt' and solver='scip' solve the result",
    "LogicalConstraint": "Apply TransformationFactory('core.logical_to_linear') first, for solver='ipopt' or 'scip'",
}
ADVICE["Disjunction"] = ADVICE["Disjunct"]
A_HAIR = 1e-6  # solvers leave a value this far from a whole number or a bound, and users then fix it there
DEEPEST = 120
MOST_COMPILED = 64

_compiled: OrderedDict[Any, tuple[Graph, Compiled]] = OrderedDict()
_templates: dict[Any, tuple[Problem, list[float]]] = {}


@contextmanager
def _naming(reader: Reader, component: Any) -> Iterator[None]:
    reader.component = component
    try:
        yield
    except Unsupported as error:
        raise Unsupported(f"{component.name} cannot be handled: {error}.") from None
    except (ArithmeticError, ValueError) as error:
        raise Unsupported(f"{component.name} cannot be evaluated: {error}.") from None
    except RecursionError:
        raise Unsupported(f"{component.name} is nested too deeply; split it with variables of its own.") from None


def _check_components(model: Any, understood: set[str]) -> None:
    for component in model.component_objects(active=True, descend_into=True):
        kind = component.ctype.__name__
        if not component.is_constructed():
            raise Unsupported(f"{component.name} was never constructed; call create_instance first.")
        if kind not in understood and (not component.is_indexed() or len(component)):
            advice = ADVICE.get(kind, "Transform it into constraints first, for solver='ipopt' or solver='scip'")
            raise Unsupported(f"{component.name} is a {kind}, which Ipopt cannot handle. {advice}.")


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


def _range(variable: Any) -> tuple[float, float, bool]:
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


def _rows(reader: Reader, constraint: Any) -> list[Row]:
    _, body, _ = sides = constraint.to_bounded_expression()
    (low, high), graph = (constraint.lb, constraint.ub), reader.graph
    rows = []
    if high is not None:
        rows.append(Row(constraint.name, graph.node(graph.subtract(*map(reader.read, sides[1:]))), low == high))
    if low is not None and low != high:
        rows.append(Row(constraint.name, graph.node(graph.subtract(reader.read(sides[0]), reader.read(body)))))
    return rows


def _sos_rows(reader: Reader, sos: Any) -> list[Row]:
    """A special ordered set as products that must be 0. They serve to check and bound a plan, not to find one."""
    members = [variable for variable, _ in sorted(sos.get_items(), key=lambda item: item[1])]
    pairs = [(first, far) for i, first in enumerate(members) for far in members[i + sos.level :]]
    return [Row(sos.name, reader.node(first * far), equality=True, auxiliary=True) for first, far in pairs]


def _check_floors(block: Any) -> None:
    """The form of U1 and U2 follows from the parameters, and would go stale under a rewritten B, C or α."""
    if not (changed := [name for name in ("B", "C", "alpha") if as_built(block, name) is None]):
        return
    p = parameters_of(block)
    for name, curve in floors(p).items():
        if not any((row := as_built(block, name, end)) is not None and row.active for end in ENDS):
            continue
        instead = f"or deactivate {name} and state it yourself"
        if name == "U2" and changed[0] != "alpha":
            direct = DIFFERENCES[changed[0]][0]
            raise Unsupported(
                f"{changed[0]} has been rewritten, which U2 cannot follow. Set or decide {direct}, {instead}."
            )
        if "alpha" in changed and record_of(block).decided:
            raise Unsupported(f"alpha has been rewritten, which {name} cannot follow. Decide nothing, {instead}.")
        if "alpha" in changed and curve.delay > 0 and curve.fresh > 0:
            least = compute_bounds_on_expr(block.alpha.expr)[0]
            if least is None or least * p.rho < 1 - 1e-12:
                raise Unsupported(f"alpha may now fall below 1/rho, which {name} cannot follow. Raise rho, {instead}.")


def _check_unscaled(block: Any) -> None:
    factors = getattr(block.model(), "component_scaling_factor_map", ())
    for variable in (block.T, block.C_f, block.vehicles):
        if variable in factors and factors[variable] != 1:
            raise Unsupported(
                f"{variable.name} has been rescaled by core.scale_model, so it no longer means what Eq. 10 takes it "
                "for. Solve the model as it was before; freshload scales it itself."
            )


def _no_count() -> Any:
    """Under a policy the vehicles are no decision. This takes their place, so that all lanes are laid out alike."""
    stand_in = pyo.Var(name="vehicles", bounds=(1, 1), initialize=1)
    stand_in.construct()
    return stand_in


def _declare(reader: Reader, block: Any) -> None:
    for name in (*PARAMETERS, "T", "C_f", "vehicles"):
        if block.component(name) is None:
            raise Unsupported(f"{name} has been deleted from the lane {block.name}.")
    for variable in (block.T, block.C_f):
        if variable.lb is None or variable.lb < 0:
            raise Unsupported(f"{variable.name} may go below 0, where Eq. 10 has no meaning; give it a bound of 0.")
    follow_ranges(block)
    _check_unscaled(block)
    _check_floors(block)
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


def _lane(reader: Reader, block: Any, rows: list[Row], placed: dict[int, int]) -> Lane:
    """Find the lane's own variables, rows and nodes. `placed` gives each active constraint's row by its id."""
    record, index = record_of(block), {id(variable): i for i, variable in enumerate(reader.variables)}
    T = index[id(block.T)]  # `_declare` puts C_f, the vehicles and any dispatch_at right after it
    decided = tuple((name, index[id(block.component(name))]) for name in record.decided)
    lane = Lane(block.name, record.bounds, T, T + 1, T + 2, {}, {}, {}, record.policy, decided)
    if not is_intact(block):
        return lane
    for name, keys in record.rows.items():
        own = [placed.get(id(as_built(block, name, key)), -1) for key in keys]
        if -1 in own:
            continue
        lane.rows[name] = tuple(own)
        dipping = name in record.form.dipping
        for row, key in zip(own, keys, strict=True):
            auxiliary = dipping and key == "end" and record.bounds == "paper"
            rows[row] = Row(block.component(name).name, rows[row].node, auxiliary=auxiliary)
        if dipping:
            lane.cuts[name] = _cut(reader, block, name, index[id(block.component(f"{name}_tangent"))])
    for name in ("net_profit", "smooth_profit", "mean_demand", "decay_exponent"):
        lane.nodes[name] = reader.node(block.component(name))
    caps = profit_caps(block, block.T, block.C_f, block.vehicles, block.mean_demand)
    caps = time_caps(block) if record.policy == "time" else caps
    lane.nodes["cap"], lane.nodes["smooth_cap"] = map(reader.node, caps)
    for end, value in end_values(block, floors(block)["U2"]).items():
        lane.nodes[f"{end}_demand"] = reader.node(value)
    return lane


def _check_depth(graph: Graph, outputs: list[tuple[str, int]]) -> None:
    """Derivatives and bounds follow the graph by recursion."""
    if len(graph.nodes) <= DEEPEST:
        return
    depths: list[int] = []
    for node in range(len(graph.nodes)):
        depths.append(1 + max((depths[inner] for inner in graph.arguments(node)), default=0))
    for name, node in outputs:
        if depths[node] > DEEPEST:
            raise Unsupported(f"{name} is nested too deeply; split it with variables of its own.")


def _compile(graph: Graph, outputs: list[int]) -> tuple[Graph, Compiled]:
    """Compile once for each structure: models that differ only in their numbers have equal graphs."""
    key = tuple(graph.tape), tuple(graph.nodes), tuple(outputs)
    if key not in _compiled:
        _compiled[key] = graph, compile_graph(graph, outputs)
        if len(_compiled) > MOST_COMPILED:
            _compiled.popitem(last=False)
    return _compiled[key]


def _coefficients(compiled: Compiled, inputs: list[float]) -> tuple[list[float], list[float]]:
    try:
        return compiled.coefficients(inputs)
    except UNDEFINED as error:
        raise Unsupported(f"A part of the model that holds no variable cannot be evaluated: {error}.") from None


def _why_no_lane(model: Any) -> str:
    if idle := [block.name for block in model.block_data_objects() if hasattr(block, RECORD)]:
        return f"every lane of the model is deactivated ({', '.join(idle)}); activate one"
    return "the model holds no lane; make it, or one of its blocks, with build_model"


def _read(model: Any, sos: bool = False) -> tuple[Problem, Reader]:
    blocks = lanes_of(model)
    if not blocks:
        raise ValueError(_why_no_lane(model))
    _check_components(model, UNDERSTOOD | {"SOSConstraint"} if sos else UNDERSTOOD)
    reader, objective = Reader(model.model()), active_objective(model)
    for block in blocks:
        _declare(reader, block)
        for name in PARAMETERS:
            reader.read(block.component(name))
    for block in filter(is_intact, blocks):
        reader.read(block.net_profit)
    reader.own = True
    sign = 1.0 if objective.sense == pyo.maximize else -1.0
    with _naming(reader, objective):
        form = reader.read(objective.expr)
    goal = reader.graph.node(form if sign > 0 else reader.graph.scale(form, MINUS_ONE))
    rows: list[Row] = []
    placed = {}
    built = {id(item) for block in blocks for items in unchanged(block).values() for item in items}
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        placed[id(constraint)] = len(rows)
        reader.own = id(constraint) not in built
        with _naming(reader, constraint):
            rows += _rows(reader, constraint)
    for ordered_set in model.component_data_objects(pyo.SOSConstraint, active=True):
        rows += _sos_rows(reader, ordered_set)
    reader.own = False
    used = {id(variable) for variable in reader.variables}
    for variable in model.component_data_objects(pyo.Var, active=True):
        if id(variable) not in used and (limits := _range(variable))[0] > limits[1]:
            reader.declare(variable)  # it is in no constraint, yet no value suits it
    variables = reader.variables[:]
    lanes = tuple(_lane(reader, block, rows, placed) for block in blocks)
    reader.variables = variables

    lower, upper, integer = (np.array(column) for column in zip(*map(_range, variables), strict=True))
    lane = lanes[0]
    own_rows = record_of(blocks[0]).rows.values()
    ranges = list(zip(lower.tolist(), upper.tolist(), integer.tolist(), strict=True))
    plain = (
        len(lanes) == 1
        and not lane.decided
        and len(lane.rows) == len(own_rows)
        and len(rows) == sum(map(len, own_rows))
        and goal == lane.nodes["net_profit"]
        and ranges[:2] == [(0, math.inf, False)] * 2
        and (lane.policy == "time" or (lane.policy == "paper" and ranges[2] == (1, math.inf, True)))
    )
    _check_depth(reader.graph, [(objective.name, goal), *((row.name, row.node) for row in rows)])
    graph, compiled = _compile(reader.graph, [goal, *(row.node for row in rows)])
    names = tuple(variable.name for variable in variables)
    shape = plain, reader.has_edges, tuple(reader.bases)
    structure = Structure(graph, compiled, goal, sign, tuple(rows), names, integer, lanes, *shape)
    initial = np.array([variable.value or 0.0 for variable in variables], dtype=float)
    params = tuple(parameters_of(block) for block in blocks)
    coefficients, sizes = _coefficients(compiled, reader.inputs)
    lower, upper = lower.astype(float), upper.astype(float)
    edges = narrow_to_domains(structure, reader.limited, coefficients, lower, upper)
    folded = {i: partial(_refixed, model, sos, it) for i, it in enumerate(variables) if id(it) in reader.folded}
    numbers = coefficients, sizes, lower, upper, initial, reader.inputs
    return Problem(structure, params, *numbers, edges=edges, folded=folded), reader


def _refixed(model: Any, sos: bool, variable: Any, value: float) -> Problem | None:
    """The problem with a fixed variable at another value."""
    before = variable.value
    variable.set_value(value, skip_validation=True)
    try:
        return _read(model, sos)[0]
    except Unsupported:
        return None
    finally:
        variable.set_value(before, skip_validation=True)


def problem_of(model: Any, sos: bool = False) -> tuple[Problem, list[Any]]:
    """The model as it stands now, and its Pyomo variables in the problem's order. `sos` admits SOS constraints."""
    problem, reader = _read(model, sos)
    return problem, reader.variables


def problem_for(p: Parameters, bounds: str, policy: str = "paper", ranges: Ranges | None = None) -> Problem:
    """The problem of `build_model` with these arguments. A model is built and read only once for each form."""
    ranges = ranges or {}
    key = form_of(p, bounds, ranges), bounds, policy, tuple(ranges)
    if key not in _templates:
        first, reader = _read(build_model(p, bounds, policy=policy, decide=ranges))
        _templates[key] = first, reader.inputs[len(PARAMETERS) - len(ranges) :]
        if len(_templates) > MOST_COMPILED:
            del _templates[next(iter(_templates))]
    template, numbers = _templates[key]
    inputs = [getattr(p, name) for name in PARAMETERS if name not in ranges] + numbers
    coefficients, sizes = _coefficients(template.structure.compiled, inputs)
    (lane,), start = template.structure.lanes, nearest(p, ranges)
    lower, upper, initial = template.lower.copy(), template.upper.copy(), template.initial.copy()
    for name, cut in lane.cuts.items():
        lower[cut.tangent] = lowest_tangent(p, name, ranges)
    for name, i in lane.decided:
        (lower[i], upper[i]), initial[i] = ranges[name], getattr(start, name)
    return Problem(template.structure, (start,), coefficients, sizes, lower, upper, initial, inputs)
