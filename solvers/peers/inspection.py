"""The referee of another solver's claim: what its plan is worth, and whether its bound can stand."""

import math

import numpy as np

from freshload.solvers.planning import check
from freshload.solvers.proving.outer_limits import Limits
from freshload.solvers.result import Claim
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.problem import Array, Point, Problem

FAIR = 1e-5  # the violation, or error in a bound, that a solver working to 1e-6 is allowed
HAIRS = (0.0, 1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9)


def off_the_edge(problem: Problem, limits: Limits, x: Array) -> Array:
    """The solver's point, moved by a hair where rounding has left it just outside a function's domain."""
    if not problem.structure.has_edges or not np.isfinite(x).all():
        return x
    inward = np.where(x - limits.lower <= limits.upper - x, 1.0, -1.0) * problem.scales(x)
    inward[problem.structure.integer | (limits.lower == limits.upper)] = 0.0
    nearby = (x + hair * inward for hair in HAIRS)
    return next((it for it in nearby if check.read(problem, np.clip(it, problem.lower, problem.upper))), x)


def inspect(problem: Problem, x: Array, claim: Claim) -> Claim:
    """Add the objective at the solver's point, and the worst violation there."""
    structure = problem.structure
    inside, reading = np.minimum(np.maximum(x, problem.lower), problem.upper), None
    if np.isfinite(x).all() and (x[problem.positive] > 0).all():
        reading = check.read(problem, inside)
    if reading is None:
        return claim._replace(violation=1.0, violated="the domain of the model's functions")
    # Other solvers work to an absolute tolerance, so a row is measured against 1 at least, as they measure it.
    rows = check.violations(problem, reading._replace(sizes=np.maximum(reading.sizes, 1.0)))
    outside = np.maximum(problem.lower - x, x - problem.upper) / np.maximum(np.abs(x), 1.0)
    faults = np.concatenate((rows, np.maximum(outside, np.abs(x - np.rint(x)) * structure.integer)))
    worst = int(faults.argmax())
    name = [*(row.name for row in structure.rows), *structure.names][worst] if faults[worst] > 0 else ""
    return claim._replace(
        recomputed=structure.sign * reading.value, violation=max(0.0, float(faults[worst])), violated=name
    )


def out_of_time(settings: Settings) -> str | None:
    """Words for a time limit that was reached. Solvers stop a little short of theirs."""
    if settings.time_limit is None or settings.elapsed < 0.95 * settings.time_limit:
        return None
    return f"the time limit of {settings.time_limit:g} s was reached. Allow more time."


def _why_open(problem: Problem, claim: Claim, best: Point, settings: Settings, who: str) -> str:
    if claim.objective is not None and claim.recomputed is not None:
        overstated = problem.structure.sign * (claim.objective - claim.recomputed)
        if overstated > FAIR * problem.gap_scale(best):
            return f"{who} gave {claim.objective:.9g} for a plan that is worth {claim.recomputed:.9g}."
    if claim.status != "optimal":
        return out_of_time(settings) or f"{who} stopped before it had closed the gap."
    if settings.gap > OPTIMAL_GAP:
        return f"{who} stopped at the gap of {settings.gap:g} that was asked for."
    return f"{who} closed the gap only within its own tolerances, which the checked plan may not use."


def standing_bound(
    problem: Problem, limits: Limits, claim: Claim, best: Point, settings: Settings, who: str
) -> tuple[float, str]:
    """The claim's bound on the maximised objective, or infinity if it cannot stand; and why a gap may be left.

    `best` is the best checked plan from any source.
    """
    if claim.status == "infeasible":
        return math.inf, f"{who} called the model infeasible, which this plan shows to be wrong."
    if claim.bound is None and limits.complete:
        return math.inf, out_of_time(settings) or f"{who} proved no bound."
    if claim.bound is None or not claim.whole_range:
        unlimited = [problem.structure.names[i] for i in np.flatnonzero(np.isinf(limits.upper - limits.lower))[:5]]
        names = ", ".join(unlimited if limits.complete else ["T", "C_f", *unlimited]) or "a function's argument"
        return math.inf, f"no finite limits on {names} follow, so {who} searched only a wide box. Add bounds."
    bound = problem.structure.sign * claim.bound
    if bound < best.value - OPTIMAL_GAP * problem.gap_scale(best):
        beaten = f"{claim.bound:.9g} is beaten by a known plan's {problem.structure.sign * best.value:.9g}"
        return math.inf, f"{who}'s bound is wrong: {beaten}."
    # What is left between the two is within the tolerance that the solver was asked to work to.
    return max(bound, best.value), _why_open(problem, claim, best, settings, who)
