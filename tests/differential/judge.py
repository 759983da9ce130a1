"""The verdict on one answer: right, wrong, unproven or refused."""

import time
import traceback
from typing import NamedTuple

import numpy as np
from blind_search import FAR, search
from cases import case
from reference import Points

from freshload.solvers import solve

BROKEN = 1e-7  # a plan may break a constraint by this share of its size
MISSTATED = 1e-7  # the objective and the bound may be off by this share of the gap's denominator
GAP = 1e-6
_SINGLE_ROUNDINGS = np.arange(1, 65) * 2.0**-53  # none is skipped: a row with an endless slope may hold at only one
_STEPS = np.concatenate([_SINGLE_ROUNDINGS, np.geomspace(1e-16, 1e-12, 20)])
NUDGES = np.concatenate([[0.0], _STEPS, -_STEPS])  # what rounding may do to an integral


class Outcome(NamedTuple):
    """`shortfall` is how far the search stayed behind an `optimal` plan, as a gap."""

    seed: int
    kind: str
    verdict: str
    reason: str
    seconds: float = 0.0
    proved_by: str | None = None
    shortfall: float | None = None


def _scale(recipe, result):
    """The gap's denominator. Near zero it is 0.001 of the revenue, unless the objective's own terms are far smaller."""
    floor = 1e-2 * recipe.size
    if result.plan:
        floor = min(floor, max(1e-3 * abs(result.plan.revenue), 1e-6 * recipe.size))
    return max(abs(result.objective or 0.0), floor)


def plan_fault(recipe, result):
    """What the returned plan breaks or misstates, if anything."""
    given = {name: about.fixed for name, about in recipe.variables.items() if about.fixed is not None}
    reported = {name: recipe.aliases.get(name, name).replace("'", "") for name in recipe.variables}
    given |= {name: result.variables[label] for name, label in reported.items() if label in result.variables}
    if missing := set(recipe.variables) - set(given):
        return f"the plan has no value for {sorted(missing)}"
    if not given["T"] > 0:
        return f"the plan has T = {given['T']}"
    m = Points(recipe, {name: np.full(len(NUDGES), float(value)) for name, value in given.items()}, NUDGES)
    for name, breach in m.breaches().items():
        if not np.any(breach <= BROKEN):
            return f"the plan breaks {name} by {np.ravel(breach)[0]:.3g} of its size"
    values = np.ravel(m.value(recipe.objective))
    values = values[np.isfinite(values)]
    if not values.size:
        return "the objective is not defined at the plan"
    if not np.abs(values - result.objective).min() <= np.ptp(values) + MISSTATED * _scale(recipe, result):
        return f"the plan's objective is {values[0]:.10g}, not {result.objective:.10g}"
    return None


def claim_fault(recipe, result, found):
    """What the status or the bound claims, and a feasible point refutes."""
    if result.status == "optimal" and (result.objective is None or result.bound is None):
        return "optimal without a plan and a bound"
    scale = _scale(recipe, result)
    if result.status == "optimal" and not abs(result.bound - result.objective) <= (GAP + MISSTATED) * scale:
        return f"optimal, with {result.objective:.10g} far from its bound {result.bound:.10g}"
    if found is None:
        return None
    if result.status == "infeasible":
        return f"infeasible, but {found.objective:.10g} can be had"
    for value in (found.objective, result.objective):
        if None not in (value, result.bound) and recipe.sign * (value - result.bound) > MISSTATED * scale:
            return f"{result.status} with the bound {result.bound:.10g}, but {value:.10g} can be had"
    if result.status == "unbounded" and not recipe.endless:
        far = search(recipe, span=FAR, far_only=True)
        if far is None or recipe.sign * (found.objective - far.objective) > GAP * max(scale, abs(found.objective)):
            return f"unbounded, but no large T or C_f was found to match {found.objective:.10g}"
    return None


def verdict(recipe, result, found):
    """The verdict and its reason, given the search's best point."""
    with np.errstate(all="ignore"):
        fault = plan_fault(recipe, result) if result.objective is not None else None
        fault = fault or claim_fault(recipe, result, found)
    if fault:
        return "wrong", fault
    if result.status in ("optimal", "infeasible", "unbounded"):
        return "right", result.status
    untried = result.status == "failed" and not (result.trail.attempts or result.trail.boxes or result.claim)
    beside = f"{result.status} {result.objective}, search {found and found.objective}"
    return "refused" if untried else "unproven", f"{beside}: {result.message}"


def crashed(error):
    return f"crash in {traceback.extract_tb(error.__traceback__)[-1].name}: {error!r}"


def run(seed, time_limit):
    """Make, solve and judge the case of this seed. The seconds are CPU time, for all three."""
    started = time.process_time()
    kind, recipe = case(seed)
    try:
        result = solve(recipe.model(), time_limit=time_limit)
    except Exception as error:
        return Outcome(seed, kind, "wrong", crashed(error), time.process_time() - started)
    found, shortfall = search(recipe), None
    if result.status == "optimal" and result.objective is not None:
        shortfall = recipe.sign * (result.objective - found.objective) / _scale(recipe, result) if found else np.inf
    judged = verdict(recipe, result, found)
    proved_by = getattr(result, "proved_by", None)  # so that older releases can be judged too
    return Outcome(seed, kind, *judged, time.process_time() - started, proved_by, shortfall)
