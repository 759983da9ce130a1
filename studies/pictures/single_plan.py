"""The one plan that a picture or a simulation is about."""

from freshload.formulation import Plan
from freshload.solvers.result import Result
from freshload.solvers.result.findings import LaneChanges


def single_plan(source: Plan | Result, verb: str) -> Plan:
    """The plan itself, or a result's only plan; else a ValueError that says why there is none to `verb`."""
    if isinstance(source, Plan):
        return source
    if not isinstance(source, Result):
        raise TypeError(f"{verb} takes a Result from solve() or a Plan from evaluate(), not {type(source).__name__}")
    if source.plan is not None:
        return source.plan
    if source.plans:
        raise ValueError(f"the result has several lanes; {verb} one of result.plans: {', '.join(source.plans)}")
    raise ValueError(f"there is no plan to {verb} ({source.status}): {source.message}")


def lane_changes(source: Plan | Result) -> LaneChanges:
    """What the user changed in the lane of `single_plan`. A bare Plan is the base model's."""
    return source.changes.of(next(iter(source.plans))) if isinstance(source, Result) else LaneChanges()
