"""From a Pyomo model, or from a lane's parameters, to a Problem.

Reading Eq. 10 takes far longer than reading what a user adds to it. So a lane of each form is read once, as a
template. A model that only adds constraints, or changes the objective or bounds, is then read from there on. The
caches hold structures, which are keyed by what was built and hold no model's numbers.
"""

from collections import OrderedDict
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import Component

from freshload.formulation import Parameters, build_model
from freshload.formulation.decisions import Ranges, nearest
from freshload.formulation.form import Form, form_of, lowest_tangent
from freshload.formulation.model import RECORD, follow_ranges, is_whole, record_of
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.translation import graph
from freshload.solvers.translation.assembly import active_objective as active_objective
from freshload.solvers.translation.assembly import (
    coefficients_of,
    is_plain,
    range_of,
    read_model,
    read_objective,
    rows_of,
    with_numbers,
)
from freshload.solvers.translation.caching import cached
from freshload.solvers.translation.codegen import compile_graph
from freshload.solvers.translation.expressions import Reader
from freshload.solvers.translation.problem import Problem, Structure
from freshload.solvers.translation.refusals import UNDERSTOOD as UNDERSTOOD
from freshload.solvers.translation.refusals import check_decisions, check_depth, naming

SMALL_ADDITIONS = (pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Set, pyo.RangeSet, pyo.Suffix)


class Template(NamedTuple):
    """A lane as built: its problem, its graph, each component's form there, and the inputs that are no parameters."""

    problem: Problem
    graph: graph.Graph
    forms: dict[str, graph.Form]
    numbers: list[float]


_templates: OrderedDict[object, Template] = OrderedDict()
_extended: OrderedDict[object, Structure] = OrderedDict()


def _template(p: Parameters, form: Form, bounds: str, policy: str, ranges: Ranges) -> Template:
    def make() -> Template:
        model = build_model(p, bounds, policy=policy, decide=ranges)
        problem, reader = read_model(model)
        numbers = reader.inputs[len(PARAMETERS) - len(ranges) :]
        forms = {
            name: found for name, part in record_of(model).parts.items() if (found := reader.known(part)) is not None
        }
        return Template(problem, reader.graph.copy(), forms, numbers)

    return cached(_templates, (form, bounds, policy, tuple(ranges)), make)


def problem_for(p: Parameters, bounds: str, policy: str = "paper", ranges: Ranges | None = None) -> Problem:
    """The problem of `build_model` with these arguments, with no model built."""
    ranges = ranges or {}
    template = _template(p, form_of(p, bounds, ranges), bounds, policy, ranges)
    first, structure = template.problem, template.problem.structure
    inputs = [getattr(p, name) for name in PARAMETERS if name not in ranges] + template.numbers
    (lane,), start = structure.lanes, nearest(p, ranges)
    lower, upper, initial = first.lower.copy(), first.upper.copy(), first.initial.copy()
    for name, cut in lane.cuts.items():
        lower[cut.tangent] = lowest_tangent(p, name, ranges)
    for name, i in lane.decided:
        (lower[i], upper[i]), initial[i] = ranges[name], getattr(start, name)
    return Problem(structure, (start,), *coefficients_of(structure.compiled, inputs), lower, upper, initial, inputs)


def _small_additions(model: Any) -> list[Any] | None:
    """The user's components, if the model is a whole lane under Eq. 9's vehicles with only such components added."""
    record = getattr(model, RECORD, None)
    if record is None or record.policy != "paper" or model.model() is not model or not is_whole(model):
        return None
    added = [it for name, it in vars(model).items() if name not in record.parts and isinstance(it, Component)]
    return added if model.active and all(it.ctype in SMALL_ADDITIONS and it.is_constructed() for it in added) else None


def _resumed(model: Any, template: Template) -> Reader:
    """A reader in the state that it would be in after reading this lane."""
    record, reader = record_of(model), Reader(model, template.graph.copy())
    for name, form in template.forms.items():
        reader.know(record.parts[name], form)
    reader.variables = [record.parts[name] for name in template.problem.structure.names]
    reader.inputs = [float(record.parts[name].value) for name in PARAMETERS if name not in record.decided]
    reader.inputs += template.numbers
    return reader


def _from_template(model: Any, added: list[Any]) -> tuple[Problem, Reader] | None:
    """None if the additions bring in another variable after all."""
    follow_ranges(model)
    check_decisions(model)
    record = record_of(model)
    template = _template(record.given, record.form, record.bounds, record.policy, record.decided)
    base, reader = template.problem.structure, _resumed(model, template)

    objectives = [
        it for each in (record.parts["profit"], *added) if each.ctype is pyo.Objective for it in each.values()
    ]
    objectives = [objective for objective in objectives if objective.active and objective.parent_component().active]
    objective = objectives[0] if len(objectives) == 1 else active_objective(model)
    goal, sign = read_objective(reader, objective)
    rows = list(base.rows)
    for constraint in (it for each in added if each.ctype is pyo.Constraint and each.active for it in each.values()):
        if constraint.active:
            with naming(reader, constraint):
                rows += rows_of(reader, constraint)
    idle = (range_of(record.parts[name]) for name in ("U1_tangent", "U2_tangent") if name not in base.names)
    if len(reader.variables) > len(base.names) or any(low > high for low, high, _ in idle):
        return None

    ranges = list(map(range_of, reader.variables))
    integer = tuple(each[2] for each in ranges)
    shape = is_plain(base.lanes[0], goal, len(rows), len(base.rows), ranges), reader.has_edges, tuple(reader.bases)

    def make() -> Structure:
        check_depth(reader.graph, [(objective.name, goal), *((row.name, row.node) for row in rows)])
        compiled = compile_graph(reader.graph, [goal, *(row.node for row in rows)])
        return Structure(
            reader.graph, compiled, goal, sign, tuple(rows), base.names, np.array(integer), base.lanes, *shape
        )

    key = base, reader.graph.since(template.graph), goal, sign, tuple(rows[len(base.rows) :]), integer, shape
    structure = cached(_extended, key, make)
    return with_numbers(structure, reader, [model], ranges, lambda: read_model(model)[0]), reader


def problem_of(model: Any, sos: bool = False) -> tuple[Problem, list[Any]]:
    """The model as it stands now, and its Pyomo variables in the problem's order. `sos` admits SOS constraints."""
    added = _small_additions(model)
    problem, reader = (added is not None and _from_template(model, added)) or read_model(model, sos)
    return problem, reader.variables
