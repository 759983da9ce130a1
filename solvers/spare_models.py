"""Lanes that a batch uses again. Building a Pyomo model costs about half of a solve, and resetting one far less.

A model is kept only if, once the extension's components are gone, it is again exactly what `build_model` made.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.component import Component

from freshload.formulation.form import form_of
from freshload.formulation.model import build_model, is_whole, record_of, restart
from freshload.formulation.parameters import Parameters

MOST_KEPT = 64
MOST_USES = 50  # Pyomo keeps a slot for every component that a model has ever had


class _Spare(NamedTuple):
    """A model with its attributes, and its variables with their domains and upper bounds, as built."""

    model: Any
    attributes: dict[str, Any]
    ranges: list[tuple[Any, Any, Any]]
    uses: int = 0


_spares: list[_Spare] = []


def _take(p: Parameters, bounds: str) -> _Spare:
    form = form_of(p, bounds, {})
    for i in range(len(_spares) - 1, -1, -1):
        if (record := record_of(_spares[i].model)).bounds == bounds and record.form == form:
            restart(_spares[i].model, p)
            return _spares.pop(i)
    model = build_model(p, bounds)
    variables = [part for part in record_of(model).parts.values() if part.ctype is pyo.Var]
    return _Spare(model, dict(vars(model)), [(it, it.domain, it.upper) for it in variables])


def _reset(spare: _Spare) -> bool:
    """Undo what an extension usually does. False if it did more than that."""
    model, record = spare.model, record_of(spare.model)
    for name in [name for name in vars(model) if name not in spare.attributes]:
        if isinstance(vars(model)[name], Component):
            model.del_component(name)
        else:
            del vars(model)[name]
    if any(vars(model).get(name) is not value for name, value in spare.attributes.items()):
        return False
    if model.parent_block() is not None or not is_whole(model):
        return False
    for variable, domain, upper in spare.ranges:
        if variable.domain is not domain:
            return False
        variable.fixed, variable.lower, variable.upper = False, None, upper  # `restart` bounds the tangents below
    model.profit.set_value(record.objective)
    return bool(model.profit.active and not model.profit.is_minimizing())


@contextmanager
def lent(instances: Sequence[Parameters], bounds: str) -> Iterator[list[Any]]:
    """What `build_model` would give for each, for use inside the block only."""
    taken = [_take(p, bounds) for p in instances]
    yield [spare.model for spare in taken]
    _spares.extend(spare._replace(uses=spare.uses + 1) for spare in taken if spare.uses < MOST_USES and _reset(spare))
    del _spares[:-MOST_KEPT]
