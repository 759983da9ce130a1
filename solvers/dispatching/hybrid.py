"""The hybrid policy: the best plan under `time`, a search over thresholds from there, and a bound."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from freshload.formulation import Plan
from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.dispatching.hybrid_proof import HybridProof, prove_hybrid
from freshload.solvers.dispatching.thresholds import SAME, Climber, with_threshold
from freshload.solvers.dispatching.timed import Starts, begun
from freshload.solvers.planning.ipopt import Ipopt, Run
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.enumeration import finish
from freshload.solvers.proving.escape import escape
from freshload.solvers.proving.infeasibility import explain
from freshload.solvers.proving.outcome import PROVER, conclude
from freshload.solvers.proving.proof import prove
from freshload.solvers.result import Result, Trail
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.model_reader import problem_for
from freshload.solvers.translation.problem import Array, Problem

SELDOM = 0.01  # a deadline that fewer cycles reach is remarked on
BOXES_FOR_NO_PLAN = 5_000
IMPATIENT = {"max_iter": 50, "expect_infeasible_problem": "yes"}  # many thresholds have no plan under a user's rows
EXTENDED = "under policy hybrid, the bound knows only the lane as built, with limits on T, C_f and dispatch_at."
NO_BOUND = HybridProof(math.inf, 0, EXTENDED)


class _Timed(NamedTuple):
    """What the solve under `time` found: its objective, the directions with no limit, and words for one that gains."""

    value: float
    escapes: tuple[tuple[int, int], ...]
    way_out: str | None


def _carried_over(x_timed: Array, timed: Problem, problem: Problem) -> Array:
    """A point under `time`, in the hybrid problem's variables."""
    values = dict(zip(timed.structure.names, x_timed, strict=True))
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
    trial = Search(search.problem, lambda _, x, *limits: Run(x, None, "", 0, False), search.deadline)
    trial.guesses = search.guesses
    return prove(trial, 1.0, budget=BOXES_FOR_NO_PLAN, any_plan=True).bound == -math.inf


def _climber(problem: Problem, settings: Settings, as_built: bool) -> Climber:
    nlp = Ipopt(IMPATIENT | dict(settings.options), settings.verbose)
    return Climber(Search(problem, nlp, settings.deadline), as_built)


def _climb(climber: Climber, under_time: Problem, settings: Settings, starts: Starts) -> _Timed | None:
    """Solve under `time`, and search from there. None if it is proven that there is no plan."""
    timed, search = begun(under_time, settings, starts), climber.search
    proof = finish(timed, settings.gap)
    search.starts, search.guesses = timed.starts, timed.guesses
    search.attempts += timed.attempts
    if timed.best is None and _has_no_plan(search):
        return None
    way_out = escape(timed, proof.escapes)
    x = timed.best.x if timed.best and not way_out else timed.guess()[0]
    climber.from_time(_carried_over(x, under_time, search.problem))
    return _Timed(timed.best.value if timed.best else -math.inf, proof.escapes, way_out)


def _way_out(search: Search, timed: _Timed) -> str | None:
    """Why no plan is best: none is under `time` and no threshold beats that, or the best one runs off the same way."""
    assert search.best is not None
    problem, best, lane = search.problem, search.best, search.problem.structure.lanes[0]
    on_time = problem.plans(best.x)[lane.name].early_chance == 0
    if timed.way_out and (on_time or best.value <= timed.value + OPTIMAL_GAP * problem.gap_scale(best)):
        return timed.way_out
    ways = [lane.T] if best.x[lane.dispatch_at] == 1 else [lane.T, lane.C_f]  # a free C_f gets a remark instead
    held = Search(with_threshold(problem, best.x[lane.dispatch_at]), Ipopt({}), search.deadline, best)
    way_out = escape(held, tuple(way for way in timed.escapes if way[0] in ways))
    search.offer(held.best)
    return way_out


def _lane_alone(problem: Problem) -> Problem | None:
    """The lane without the user's rows, but for the limits that they put on T, C_f and q.

    None unless it is a relaxation of the problem: the same objective, and U1 to U3 in force.
    """
    ((lane, p),), structure = problem.lanes, problem.structure
    same_goal = structure.objective == lane.nodes.get("net_profit") and structure.sign > 0
    if lane.decided or not same_goal or not all(problem.holds(lane, name) for name in ("U1", "U2", "U3")):
        return None
    alone, (low, high) = problem_for(p, lane.bounds, "hybrid"), Bounder(problem).root()
    if (low > high).any():
        return None
    lower, upper = alone.lower.copy(), alone.upper.copy()
    lower[_decisions(alone)], upper[_decisions(alone)] = low[_decisions(problem), 0], high[_decisions(problem), 0]
    return dataclasses.replace(alone, lower=lower, upper=upper)


def _decisions(problem: Problem) -> list[int]:
    lane = problem.structure.lanes[0]
    return [lane.T, lane.C_f, lane.dispatch_at]


def _solve_alone(alone: Problem, settings: Settings, starts: Starts) -> tuple[Climber, _Timed | None, HybridProof]:
    ((lane, p),), climber = alone.lanes, _climber(alone, settings, as_built=True)
    under_time = problem_for(p, lane.bounds, "time")
    if (alone.lower[:2] > 0).any() or np.isfinite(alone.upper[:2]).any():
        lower, upper = under_time.lower.copy(), under_time.upper.copy()
        lower[:2], upper[:2] = alone.lower[:2], alone.upper[:2]
        structure = dataclasses.replace(under_time.structure, plain=False)
        under_time = dataclasses.replace(under_time, structure=structure, lower=lower, upper=upper)
    timed = _climb(climber, under_time, settings, starts)
    return climber, timed, prove_hybrid(climber, settings.gap) if climber.search.best else NO_BOUND


def _solve_extended(
    problem: Problem, under_time: Problem, settings: Settings, starts: Starts
) -> tuple[Climber, _Timed | None, HybridProof]:
    """Where the user's rows do not object to the lane's own optimum, that is the answer, with its proof."""
    climber, bound = _climber(problem, settings, as_built=False), NO_BOUND
    if alone := _lane_alone(problem):
        first, timed, bound = _solve_alone(alone, settings, starts)
        if best := first.search.best:
            x = problem.initial.copy()
            x[_decisions(problem)] = best.x[_decisions(alone)]
            climber.search.starts = first.search.starts
            point = climber.solve_at(x, best.x[alone.structure.lanes[0].dispatch_at], "the plan of the lane alone")
            if point and point.value >= best.value - SAME * alone.gap_scale(best):
                return climber, timed, bound
    return climber, _climb(climber, under_time, settings, starts), bound._replace(why=EXTENDED)


def solve_hybrid(problem: Problem, under_time: Problem | None, settings: Settings, starts: Starts) -> Result:
    """`under_time` is the same model with every cycle run to T, or None for a lane as built."""
    if under_time is None:
        climber, timed, proof = _solve_alone(problem, settings, starts)
    else:
        climber, timed, proof = _solve_extended(problem, under_time, settings, starts)
    search = climber.search
    trail = Trail(tuple(search.starts), tuple(search.attempts), boxes=proof.boxes)
    if timed is None:
        return Result("infeasible", explain(search), trail=trail, proved_by=PROVER)
    if search.best is None:
        why = _why_unproven(search, NO_BOUND._replace(why="the search over dispatch_at proves nothing."), settings)
        return Result("failed", f"No plan was found, and no proof that there is none: {why}", trail=trail)
    if way_out := _way_out(search, timed):
        return Result("unbounded", f"No plan is best: {way_out}. Add a limit to get a plan.", trail=trail)
    result = conclude(problem, search.best, proof.bound, _why_unproven(search, proof, settings), trail, lambda _: None)
    if result.plan is None:
        return result
    return dataclasses.replace(result, message=" ".join((result.message, *remarks(result.plan))))


def _why_unproven(search: Search, proof: HybridProof, settings: Settings) -> str:
    return f"the time limit of {settings.time_limit:g} s was reached. Allow more time." if search.late else proof.why
