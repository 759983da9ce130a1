"""The hybrid policy: the best plan under `time`, a search over thresholds from there, and a bound."""

import dataclasses
import math

from freshload.formulation import Plan
from freshload.solvers.dispatching.thresholds import Climber, with_threshold
from freshload.solvers.dispatching.timed import Starts, begun
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.enumeration import finish
from freshload.solvers.proving.escape import escape
from freshload.solvers.proving.infeasibility import explain
from freshload.solvers.proving.outcome import PROVER, conclude
from freshload.solvers.proving.proof import prove
from freshload.solvers.result import Result, Trail
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.problem import Array, Problem

SELDOM = 0.01  # a deadline that fewer cycles reach is remarked on
BOXES_FOR_NO_PLAN = 20_000


def _carried_over(timed: Search, problem: Problem) -> Array:
    """The best point under `time`, or else its first guess, in the hybrid problem's variables."""
    values = dict(zip(timed.problem.structure.names, timed.best.x if timed.best else timed.guess()[0], strict=True))
    x = problem.initial.copy()
    for i, name in enumerate(problem.structure.names):
        x[i] = values.get(name, x[i])
    return x


def remarks(plan: Plan) -> list[str]:
    """What a reader of a hybrid plan could otherwise take the wrong way."""
    found = []
    if plan.early_chance == 0:
        found.append("Leaving early gains nothing here: dispatch_at is out of reach, so this is the time plan.")
    if plan.early_chance > 1 - SELDOM and plan.params.B < 0 and plan.T > 1.5 * plan.mean_length:
        found.append(
            f"The deadline T is seldom reached: the mean cycle lasts {plan.mean_length:.4g}. It acts as a discount, "
            "since a long quoted delivery time lowers every price and, with B < 0, raises demand."
        )
    if plan.dispatch_at == 1:
        found.append(
            "Each order leaves at once, so nothing waits and Eq. 8 charges nothing for C_f, however large. "
            "To charge for it, add the constraint freshload.formulation.constraints.haul_cooling."
        )
    return found


def _has_no_plan(search: Search) -> bool:
    """The ranges of the cycle's means are wide, so this proves only the conflicts that do not rest on them."""
    if not search.problem.holds(search.problem.structure.lanes[0], "U2"):  # those ranges assume it
        return False
    return prove(search, 1.0, budget=BOXES_FOR_NO_PLAN, any_plan=True).bound == -math.inf


def solve_hybrid(problem: Problem, under_time: Problem, settings: Settings, starts: Starts) -> Result:
    """`under_time` is the same model with every cycle run to T."""
    timed = begun(under_time, settings, starts)
    proof = finish(timed, settings.gap)
    search = Search(problem, timed.nlp, settings.deadline, starts=timed.starts, guesses=timed.guesses)
    lane = problem.structure.lanes[0]
    as_built = under_time.structure.plain and problem.lower[lane.dispatch_at] == 1
    Climber(search, as_built and math.isinf(problem.upper[lane.dispatch_at])).from_time(_carried_over(timed, problem))
    empty = search.best is None and _has_no_plan(search)
    trail = Trail(tuple(timed.starts), (*timed.attempts, *search.attempts))
    if empty:
        return Result("infeasible", explain(search), trail=trail, proved_by=PROVER)
    if search.best is None:
        return Result("failed", "No plan was found, and no proof that there is none.", trail=trail)
    held = Search(with_threshold(problem, search.best.x[lane.dispatch_at]), search.nlp, search.deadline, search.best)
    if way_out := escape(held, tuple(way for way in proof.escapes if way[0] in (lane.T, lane.C_f))):
        return Result("unbounded", f"No plan is best: {way_out}. Add a limit to get a plan.", trail=trail)
    search.offer(held.best)
    result = conclude(problem, search.best, math.inf, "no bound is known.", trail, lambda _: None)
    if result.plan is None:
        return result
    return dataclasses.replace(result, message=" ".join((result.message, *remarks(result.plan))))
