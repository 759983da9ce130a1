"""Where our own search leaves a gap or finds no plan, SCIP takes the proof over (docs/solvers.md)."""

import dataclasses
import math
from functools import partial
from importlib import util
from typing import Any

import numpy as np

from freshload.solvers.peers.brief import Brief
from freshload.solvers.peers.emptiness import scip_conflict
from freshload.solvers.peers.inspection import out_of_time, standing_bound
from freshload.solvers.peers.peer_model import Source, middle
from freshload.solvers.peers.peer_solve import boxed_copy, brief_for, hear
from freshload.solvers.peers.scip_driver import run_scip
from freshload.solvers.planning import check
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.enumeration import optimum_near
from freshload.solvers.proving.outcome import conclude
from freshload.solvers.proving.outer_limits import Limits, derive_limits
from freshload.solvers.result import Claim, Result
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.expressions import Unsupported
from freshload.solvers.translation.problem import Point

NODES, SECONDS = 10_000, 20.0  # with no time limit, SCIP stops at the first of these
SEARCH_NODES, SEARCH_SECONDS = 500, 5.0  # with no finite limits it can prove nothing, and only looks for a plan
STRICTER = {"numerics/feastol": 1e-7}
UNDERSTATED = 1e-4  # SCIP is told that our plan is worth this share less, so that it has to find it again


def _with_effort(brief: Brief, limits: Limits, settings: Settings) -> Brief:
    if not limits.complete:
        return brief._replace(nodes=SEARCH_NODES, seconds=SEARCH_SECONDS)
    return brief._replace(nodes=NODES, seconds=SECONDS) if settings.time_limit is None else brief


def _ask_scip(source: Source, search: Search, settings: Settings) -> tuple[Limits, Claim]:
    """One run of SCIP from the search's best plan. Ipopt polishes SCIP's answer, and offers it to the search."""
    problem, known = source.problem, search.best
    limits = derive_limits(problem, settings.deadline, known)
    search.offer(limits.known)
    known = search.best
    brief = _with_effort(brief_for(problem, limits, settings), limits, settings)
    if known:
        sign, scale = problem.structure.sign, problem.gap_scale(known)
        brief = brief._replace(
            start=sign * (known.value - UNDERSTATED * scale), enough=sign * (known.value + brief.small)
        )
    copy = boxed_copy(source, limits, known.x if known else middle(problem, limits))
    claim, x = hear(source, copy, limits, settings, run_scip, brief)
    if claim.recomputed is not None and not _as_good(
        search.best, problem.structure.sign * claim.recomputed, brief.small
    ):
        search.offer(check.settle(problem, x))
        search.solve_at(x, "the plan of SCIP")
    return limits, claim._replace(whole_range=limits.complete)


def _ask_again_if_need_be(source: Source, search: Search, settings: Settings) -> tuple[Limits, Claim]:
    """SCIP's plan can give the limits that were missing, and SCIP's tolerance can leave a gap that is too wide."""
    problem = source.problem
    limits, claim = _ask_scip(source, search, settings)
    if not limits.complete and search.best is not limits.known and not out_of_time(settings):
        limits, claim = _ask_scip(source, search, settings)
    if search.best and limits.complete and claim.status == "optimal" and claim.bound is not None:
        gap = (problem.structure.sign * claim.bound - search.best.value) / problem.gap_scale(search.best)
        if gap > max(settings.gap, OPTIMAL_GAP) and not out_of_time(settings):
            again = _ask_scip(source, search, dataclasses.replace(settings, options=STRICTER))
            return again if again[1].status == "optimal" else (limits, claim)
    return limits, claim


def _as_good(plan: Point | None, value: float, small: float) -> bool:
    return plan is not None and plan.value >= value - small / 10


def _unchanged(ours: Result, remark: str) -> Result:
    return dataclasses.replace(ours, message=f"{ours.message} {remark}")


def _concluded(
    source: Source, ours: Result, search: Search, limits: Limits, claim: Claim, settings: Settings
) -> Result:
    problem, best = source.problem, search.best
    assert best is not None
    sign, scale = problem.structure.sign, problem.gap_scale(best)
    bound, why = standing_bound(problem, limits, claim, best, settings, "SCIP")
    stands = math.isfinite(bound) or (claim.bound is None and claim.whole_range)
    if stands and claim.status in ("feasible", "failed") and settings.time_limit is None:
        effort = f"{SECONDS:g} s" if claim.seconds >= SECONDS else f"{NODES:,} nodes"
        why = f"SCIP had not closed the gap after {effort}. Give a time limit to let it go on."
    own_bound = math.inf if ours.bound is None else sign * ours.bound
    if own_bound < best.value - 1e-9 * scale:
        bound, why = math.inf, f"SCIP found a plan that beats freshload's bound of {ours.bound:.9g}; one is at fault."
    else:
        bound = min(bound, max(own_bound, best.value))
    same = ours.objective is not None and best.value <= sign * ours.objective + 1e-9 * scale
    # The prices that take a solve of their own are known already, unless the plan has changed.
    optimum = (lambda _: None) if same and ours.shadow_prices else partial(optimum_near, best.x, settings.deadline)
    trail = dataclasses.replace(ours.trail, attempts=(*ours.trail.attempts, *search.attempts))
    result = conclude(problem, best, bound, why, trail, optimum)
    return dataclasses.replace(
        result,
        shadow_prices=result.shadow_prices | (ours.shadow_prices if same else {}),
        proved_by="scip" if result.status == "optimal" else None,
        build_seconds=ours.build_seconds,
        claim=claim,
    )


def hand_over(model: Any, ours: Result, settings: Settings) -> Result:
    """Let SCIP finish what our own search left `feasible` or `failed`. Any other result is returned as it is."""
    closed = ours.gap is not None and ours.gap <= settings.gap and settings.gap > OPTIMAL_GAP
    alarm = "contradict each other" in ours.message  # no further proof may hush that up
    if ours.status not in ("feasible", "failed") or closed or alarm or out_of_time(settings):
        return ours
    if util.find_spec("pyscipopt") is None:
        return _unchanged(ours, "SCIP would take over from here, but it is not installed: pip install pyscipopt")
    source = Source.of(model)
    problem, settings = source.problem, dataclasses.replace(settings, options={})  # those were Ipopt's
    search = Search(problem, Ipopt({}), settings.deadline)
    search.prepare()
    if ours.variables:
        search.offer(check.settle(problem, np.array([ours.variables[name] for name in problem.structure.names])))
    try:
        limits, claim = _ask_again_if_need_be(source, search, settings)
        if search.best is not None:
            return _concluded(source, ours, search, limits, claim, settings)
        if claim.status == "infeasible" and (why := scip_conflict(source, search, settings)):
            return dataclasses.replace(ours, status="infeasible", message=why, proved_by="scip", claim=claim)
    except Unsupported as error:
        return _unchanged(ours, f"SCIP could not take over. {error}")
    return _unchanged(ours, f"SCIP found neither: {out_of_time(settings) or 'it gave up as well.'}")
