"""SCIP's proof that a model has no plan at all, and which constraints are at fault."""

import math
from functools import partial

import pyomo.environ as pyo

from freshload.solvers.peers.brief import Brief, scales_for
from freshload.solvers.peers.peer_model import Source, confine, copy_for_peer
from freshload.solvers.peers.scip_driver import run_scip
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.infeasibility import explain
from freshload.solvers.proving.outer_limits import Limits
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.model_reader import active_objective
from freshload.solvers.translation.problem import Array, Problem

WHOLE, PART = Brief(nodes=5_000, seconds=10.0), Brief(nodes=200, seconds=2.0)  # the effort for each
# Most false claims of infeasibility arise in presolving, so the second opinion does without it.
WARY = {"presolving/maxrounds": 0, "presolving/maxrestarts": 0, "misc/usesymmetry": 0}


def _is_empty(source: Source, x: Array, settings: Settings, effort: Brief, part: Problem) -> bool:
    """Whether SCIP finds that no point meets the part's rows, within the part's own bounds and no derived ones."""
    if settings.elapsed >= (settings.time_limit or math.inf):
        return False
    copy, rows = copy_for_peer(source), part.structure.rows
    confine(copy, part.lower, part.upper)
    dropped = {rows[i].name for i in part.dropped}
    for row in list(copy.model.component_data_objects((pyo.Constraint, pyo.SOSConstraint), active=True)):
        if row.name in dropped or row.parent_component().name in dropped:
            row.deactivate()
    active_objective(copy.model).set_value(0)
    scales = scales_for(source.problem, Limits(part.lower, part.upper, False, None, x))
    try:
        return run_scip(copy.model, settings, effort._replace(scales=scales)).status == "infeasible"
    except Exception:  # pyscipopt has no narrower class for SCIP's numerical troubles, which prove nothing
        return False


def scip_conflict(source: Source, search: Search, settings: Settings) -> str | None:
    """The message for `infeasible`, if a second run of SCIP confirms a first that was kept to a box."""
    quiet = Settings(settings.gap, settings.time_limit, started=settings.started)
    wary = Settings(settings.gap, settings.time_limit, WARY, started=settings.started)
    x = search.guess()[0]
    if not _is_empty(source, x, wary, WHOLE, source.problem):
        return None
    return explain(search, partial(_is_empty, source, x, quiet, PART))
