"""One verdict for each run, from all that is known of its instance. docs/benchmark.md states the rules."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from freshload.data.bundled import BestKnown
from freshload.solvers.peers.inspection import FAIR

REFEREE = "the referee's own solve"
VERDICTS = ("solved", "unproven", "timed out", "failed", "wrong")
ABSOLUTE = 1e-6  # solvers' tolerances are absolute, so no smaller difference in the objective is a fault


class Run(NamedTuple):
    """What one solver did with one instance. From `claimed_status` on, it is the solver's word and unrepaired point."""

    status: str
    message: str
    profit: float | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    T: float | None = None
    C_f: float | None = None
    vehicles: int | None = None
    seconds: float | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None
    repeats: int = 0
    sense: int = 1  # -1 if the objective is minimised
    scale: float = 0.0  # the denominator of the gap
    killed: bool = False
    whole_range: bool = True  # False if the solver was given limits that may cut off better plans
    claimed_status: str | None = None
    claimed_objective: float | None = None
    claimed_bound: float | None = None
    recomputed: float | None = None
    violation: float | None = None
    violated: str = ""


class _Best(NamedTuple):
    objective: float
    sense: int
    scale: float
    source: str

    def lead(self, value: float) -> float:
        """How much better this plan is than the value."""
        return self.sense * (self.objective - value)

    def beats(self, value: float | None, gap: float = 0.0) -> bool:
        return value is not None and self.lead(value) > max((gap + FAIR) * self.scale, ABSOLUTE)

    def __str__(self) -> str:
        return f"{self.objective:.9g} ({self.source})"


def _best_plan(runs: Mapping[str, Run], known: BestKnown | None) -> _Best | None:
    """Only checked plans count, so a wrong solver cannot make a right one look wrong."""
    plans = [_Best(run.objective, run.sense, run.scale, by) for by, run in runs.items() if run.objective is not None]
    if known and known.profit is not None:
        scale = min((plan.scale for plan in plans), default=0.0)
        plans.append(_Best(known.profit, 1, max(scale, abs(known.profit)), "the best known value"))
    return max(plans, key=lambda plan: plan.sense * plan.objective, default=None)


def _fault(run: Run, best: _Best | None, known: BestKnown | None, gap: float) -> str | None:
    said = (run.status, run.claimed_status)
    if run.violation is not None and run.violation > FAIR:
        return f"infeasible plan: it breaks {run.violated} by {run.violation:.3g}, relatively"
    if known and run.status != "failed" and (run.status == "unbounded" or (known.profit is None and run.scale)):
        return f"false status: it is {run.status}, but the instance is known to be {known.status}"
    if best is None or not run.whole_range:
        return None
    if "infeasible" in said:
        return f"false infeasibility: there is a plan with objective {best}"
    reached = [value for value in (run.objective, run.recomputed) if value is not None]
    if "optimal" in said and reached and all(best.beats(value, gap) for value in reached):
        return f"false optimum: {reached[0]:.9g} is beaten by {best}"
    for bound in (run.bound, run.claimed_bound):
        if best.beats(bound):
            return f"false bound: {bound:.9g} is beaten by {best}"
    return None


def _verdict(run: Run, shortfall: float | None, gap: float, time_limit: float) -> tuple[str, str]:
    """For a run with no fault."""
    if run.status == "invalid":
        return "invalid", run.message
    if run.killed:
        return "timed out", run.message
    closed = run.gap is not None and run.gap <= gap and (shortfall or 0.0) <= gap + FAIR
    proven, seconds = closed or run.status in ("infeasible", "unbounded"), run.seconds or 0.0
    if proven:
        return ("solved", "") if seconds <= time_limit else ("timed out", f"its answer took over {time_limit:g} s")
    if seconds > max(time_limit - 1, time_limit / 2):  # some solvers count whole seconds, and so stop early
        return "timed out", f"it had no proof within {time_limit:g} s"
    return "failed" if run.objective is None else "unproven", run.message


def judge(runs: Mapping[str, Run], known: BestKnown | None, gap: float, time_limit: float) -> dict[str, dict[str, Any]]:
    """For each solver's run of one instance: `verdict`, `reason`, the `best` objective and the relative `shortfall`."""
    best, rulings = _best_plan(runs, known), {}
    for solver, run in runs.items():
        shortfall = best.lead(run.objective) / (best.scale or 1.0) if best and run.objective is not None else None
        fault = _fault(run, best, known, gap)
        verdict, reason = ("wrong", fault) if fault else _verdict(run, shortfall, gap, time_limit)
        rulings[solver] = {
            "verdict": verdict,
            "reason": reason,
            "best": best and best.objective,
            "shortfall": shortfall,
        }
    return rulings
