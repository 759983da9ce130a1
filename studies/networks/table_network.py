"""From a table of lanes to a network, and from its result back to the rows of a batch's table."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from freshload.data.reading.table import Entry, Table
from freshload.formulation import ExtensionError, Parameters
from freshload.formulation.extension import Extend, apply_extension
from freshload.formulation.shared_lanes import add_limit, build_network, disown_rewritten
from freshload.solvers import Result
from freshload.solvers.result.lane_table import lane_fields
from freshload.studies.batches.batch_columns import OWN, Solved

MOST_NAMED = 20
WHOLE = "In a network, extend(model) is given the whole; the lanes are in model.lane.values()."


def named_lanes(table: Table) -> dict[str, Entry]:
    """The rows by their names in the network, where a name that repeats is numbered. A bad row refuses them all."""
    entries = list(table)
    if bad := [f"the lane {entry.name!r}: {entry.problem}" for entry in entries if entry.problem]:
        more = [f"and {len(bad) - MOST_NAMED:,} more, which `freshload batch` lists"] * (len(bad) > MOST_NAMED)
        count = f"{len(bad):,} of {len(entries):,} lanes cannot be read"
        raise ValueError("\n  ".join([table.about(f"{count}, so none is solved:"), *bad[:MOST_NAMED], *more]))
    lanes: dict[str, Entry] = {}
    given, seen = {entry.name for entry in entries}, Counter[str]()
    for entry in entries:
        name = entry.name
        while name in lanes or (name != entry.name and name in given):
            seen[entry.name] += 1
            name = f"{entry.name} ({seen[entry.name] + 1})"
        lanes[name] = entry
    return lanes


def network_from(
    lanes: Mapping[str, Entry], limits: Mapping[str, float], extend: Extend | None = None, **building: Any
) -> Any:
    """The model of these rows. The extension is given the whole, and finds a lane's extra columns in `lane.row`."""
    network = build_network({name: Parameters(**entry.values) for name, entry in lanes.items()}, **building)
    if extend:
        for name, entry in lanes.items():
            apply_extension(network.lane[name], lambda _: None, entry.row)  # which gives the lane its `row`
        _extend(network, extend)
        disown_rewritten(network.lane.values())
    for name, most in limits.items():
        if network.component(name) is not None:
            raise ValueError(f"the extension declares {name}, which is the name of a limit; rename it")
        add_limit(network, name, most)
    return network


def _extend(network: Any, extend: Extend) -> None:
    """An extension that was written for one lane fails here, and is told why."""
    try:
        apply_extension(network, extend)
    except ExtensionError as error:
        cause, lane = error.__cause__, next(iter(network.lane.values()), None)
        missing = cause.args[0] if isinstance(cause, AttributeError) and cause.args else ""
        of_a_lane = str(missing).startswith("'ConcreteModel'") and hasattr(lane, str(missing).split("'")[-2])
        if of_a_lane or "its extra columns are []" in str(error):
            raise ExtensionError(f"{error}. {WHOLE}") from error
        raise


def solved_rows(lanes: Mapping[str, Entry], network: Any, result: Result) -> Iterator[Solved]:
    """Each row with its result fields. Without a plan, every row has the network's status and message."""
    found = lane_fields(result)
    for name, entry in lanes.items():
        if name in network.lane and (block := network.lane[name].name) in found:
            fields, own = found[block]
            yield entry, fields | {OWN: own}
        elif result.plans:
            yield entry, {"status": "failed", "message": "The extension took this lane out of the network."}
        else:
            yield entry, {"status": result.status, "message": result.message}
