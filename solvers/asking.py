"""What a user hands to `solve`, as a lane's parameters or as the model to solve."""

import os
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from freshload.formulation import Parameters, build_model
from freshload.formulation.decisions import Decide, checked_ranges
from freshload.formulation.extension import Extend, apply_extension
from freshload.formulation.model import copy_of, lanes_of, record_of
from freshload.solvers.blank_models import new_lane

Row = Mapping[str, Any] | None


def _only_lane(path: str | os.PathLike[str]) -> Any:
    """Files are read by `freshload.data`, which offers its reader as an entry point, as no solver may import it."""
    from importlib.metadata import entry_points

    instances = entry_points(group="freshload.readers")["lanes"].load()(path)
    if len(instances) != 1:
        raise ValueError(
            f"{os.fspath(path)} holds {len(instances)} lanes, and solve takes one; "
            "pick one from read_instances, or use solve_batch or build_network"
        )
    return instances[0]


def opened(source: Any, row: Row) -> tuple[Any, Row]:
    """Parameters or a model, and the extra data. An Instance or a file brings its own, and `row` adds to those."""
    if isinstance(source, str | os.PathLike):
        source = _only_lane(source)
    if isinstance(getattr(source, "params", None), Parameters) and not hasattr(source, "ctype"):
        return source.params, {**getattr(source, "row", {}), **(row or {})}
    return source, row


def _check_built_so(lane: Any, bounds: str | None, policy: str, decide: Decide | None) -> None:
    record = record_of(lane)
    if bounds is not None and record.bounds != bounds:
        raise ValueError(f"the model was not built with bounds={bounds!r}; give that to build_model")
    if policy != "paper" and record.policy != policy:
        raise ValueError(f"the model was not built with policy={policy!r}; give that to build_model")
    if decide and checked_ranges(record.given, decide) != record.decided:
        raise ValueError(f"the model was not built with decide={decide!r}; give that to build_model")


def model_of(
    source: Any,
    bounds: str | None,
    extend: Extend | None,
    row: Row,
    policy: str = "paper",
    decide: Decide | None = None,
) -> Any:
    """The model to solve. A user's own model is copied before an extension touches it."""
    source, row = opened(source, row)
    if isinstance(source, Parameters) and extend and policy == "paper" and not decide:
        model = new_lane(source, bounds or "paper")
    elif isinstance(source, Parameters):
        model = build_model(source, bounds or "paper", policy=policy, decide=decide)
    elif getattr(source, "ctype", None) is pyo.Block and not source.is_indexed():
        for lane in lanes_of(source):
            _check_built_so(lane, bounds, policy, decide)
        model = copy_of(source) if extend else source
    else:
        kind = type(source).__name__
        raise TypeError(f"expected Parameters, an Instance, a file's path or a model from build_model, not {kind}")
    if extend:
        apply_extension(model, extend, row)
    return model
