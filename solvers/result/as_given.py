"""Adds to a result what was decided, and the means to set it against the lane as given."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

from freshload.formulation import Parameters
from freshload.formulation.model import copy_of, lanes_of, record_of
from freshload.solvers.result.decided import AsGiven, Comparison, Decision, ceiling_warning, edge_remark
from freshload.solvers.result.findings import Findings
from freshload.solvers.result.typesetting import in_words

Found = TypeVar("Found", bound=Findings)


def _decided(lanes: Iterable[Any]) -> list[tuple[Any, Decision]]:
    """Each decided parameter's Var, unless the user has fixed it. They may also have narrowed its range."""
    found = []
    for lane in lanes:
        record = record_of(lane)
        for name, ends in record.decided.items():
            if not (variable := lane.component(name)).fixed:
                low, high = (end if now is None else now for now, end in zip(variable.bounds, ends, strict=True))
                found.append((variable, Decision(low, high, getattr(record.given, name))))
    return found


def _noted(result: Found, ranges: Mapping[str, Decision]) -> Found:
    """The message carries the remarks, because a row of a table has nothing else that could."""
    decisions = {name: each._replace(value=result.variables.get(name)) for name, each in ranges.items()}
    remarks = [edge_remark(decisions), ceiling_warning(decisions)] if result.plans else []
    message = " ".join(filter(None, [result.message, *remarks]))
    values = {name: each.value for name, each in decisions.items() if each.value is not None}
    own = values | result.own_variables
    return dataclasses.replace(result, decisions=decisions, message=message, own_variables=own)


def with_decisions(result: Found, given: Parameters, ranges: Mapping[str, tuple[float, float]]) -> Found:
    """For a lane that was solved from its parameters alone."""
    decisions = {name: Decision(*ends, getattr(given, name)) for name, ends in ranges.items()}
    return _noted(result, decisions) if decisions else result


def with_decisions_of(result: Found, lanes: Iterable[Any]) -> Found:
    """For the lanes of a model."""
    decisions = {variable.name: decision for variable, decision in _decided(lanes)}
    return _noted(result, decisions) if decisions else result


def _outcome(solve: Callable[[], Findings]) -> AsGiven:
    try:
        found = solve()
    except ValueError as error:  # an extension may need the parameter to be a Var
        return AsGiven("failed", message=str(error))
    return AsGiven(found.status, found.objective, found.message)


def _held_as_given(model: Any, again: Callable[[Any], Findings]) -> Findings:
    for variable, decision in _decided(lanes_of(model)):
        variable.fix(decision.given)
    return again(model)


def with_comparison(result: Found, source: Any, model: Any, again: Callable[..., Findings], **extension: Any) -> Found:
    """`source` is what the user gave, and `model` what was solved. `again` is `solve` with the user's settings.

    A model is stated for its ranges alone, so a value outside them can be tried only by building it anew.
    """
    if not (result.decisions and result.plans):
        return result
    outside = [name for name, each in result.decisions.items() if not each.low <= each.given <= each.high]
    if not outside and not isinstance(model, Parameters):
        private = copy_of(model) if model is source else model
        find = partial(_outcome, partial(_held_as_given, private, again))
    elif isinstance(source, Parameters):
        find = partial(_outcome, partial(again, source, **extension))
    else:
        find = partial(AsGiven, "failed", None, f"the lane's own {in_words(outside)} lies outside the range.")
    return dataclasses.replace(result, comparison=Comparison(find))
