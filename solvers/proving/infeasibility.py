"""Names the constraints that leave a model with no plan."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from freshload.formulation.decisions import SHAPING, kindest
from freshload.formulation.shortfalls import RELIEF, lone_conflicts
from freshload.solvers.planning.ipopt import Run
from freshload.solvers.planning.search import Search
from freshload.solvers.proving.proof import prove
from freshload.solvers.translation.problem import Array, Problem


class Suspect(NamedTuple):
    """A constraint, or the bounds of one variable."""

    name: str
    rows: tuple[int, ...] = ()
    variable: int | None = None
    relief: str = ""


def evident_conflict(problem: Problem) -> str | None:
    """Why there is no plan, where one variable's range or one of U1 to U3 is enough to tell."""
    reasons = [
        f"No value of {problem.structure.names[i]} suits its bounds, its domain and any value that it is fixed at."
        for i in np.flatnonzero(problem.lower > problem.upper)
    ]
    for lane, p in problem.lanes if not reasons or not _decided(problem) else ():
        where, ranges = f"In the lane {lane.name}, " if len(problem.lanes) > 1 else "", problem.ranges(lane)
        for name, why in lone_conflicts(kindest(p, ranges) if ranges else p, lane.bounds).items():
            decided = [parameter for parameter in ranges if parameter in SHAPING[name]]
            if problem.holds(lane, name) and not (decided and name == "U2"):
                reasons.append(
                    where + why + f" That is at the kindest {' and '.join(decided)} in range." * bool(decided)
                )
    return " ".join(reasons) or None


def _decided(problem: Problem) -> list[int]:
    return [i for lane in problem.structure.lanes for _, i in lane.decided]


def _suspects(problem: Problem) -> list[Suspect]:
    structure = problem.structure
    relief = {
        structure.rows[rows[0]].name: RELIEF.get(name, "")
        for lane in structure.lanes
        for name, rows in lane.rows.items()
    }
    groups: dict[str, tuple[int, ...]] = {}
    for i, row in enumerate(structure.rows):
        groups[row.name] = (*groups.get(row.name, ()), i)
    suspects = [Suspect(name, rows, relief=relief.get(name, "")) for name, rows in groups.items()]
    # The form of U1 and U2 rests on the ranges of decided parameters, so those are never left out.
    for i in sorted({*np.flatnonzero(np.logical_or(*problem.own_bounds)).tolist()} - {*_decided(problem)}):
        what = "the fixed value" if problem.lower[i] == problem.upper[i] else "the bounds"
        suspects.append(Suspect(f"{what} of {structure.names[i]}", variable=i))
    # The search prefers early suspects, and the ceiling is seldom what a user would want to change.
    return sorted(suspects, key=lambda suspect: suspect.name.endswith(("capacity", "last_vehicle")))


def _smallest(
    kept: list[Suspect], rest: Sequence[Suspect], infeasible: Callable[[list[Suspect]], bool]
) -> list[Suspect]:
    """Junker's QuickXplain: a part of `rest` that is infeasible with `kept`, and that has nothing to spare."""
    if len(rest) <= 1:
        return list(rest)
    left, right = list(rest[: len(rest) // 2]), rest[len(rest) // 2 :]
    from_right = [] if infeasible(kept + left) else _smallest(kept + left, right, infeasible)
    if from_right and infeasible(kept + from_right):
        return from_right
    return _smallest(kept + from_right, left, infeasible) + from_right


def _stay(problem: Problem, x: Array, *limits: object) -> Run:
    """In place of an NLP: any plan will do here, and checking a sample finds one far sooner than Ipopt gives up."""
    return Run(x, None, "", 0, False)


def explain(search: Search, empty: Callable[[Problem], bool] | None = None) -> str:
    """For a problem proven infeasible, a sentence on a set of constraints that is proven infeasible on its own.

    `empty` is another solver's proof that a part has no plan, for use in place of ours.
    """
    problem = search.problem
    suspects = _suspects(problem)

    def infeasible(kept: list[Suspect]) -> bool:
        gone = [suspect for suspect in suspects if suspect not in kept]
        lower, upper = problem.lower.copy(), problem.upper.copy()
        for i in (suspect.variable for suspect in gone if suspect.variable is not None):
            lower[i], upper[i] = problem.natural_lower[i], np.inf
        dropped = frozenset(row for suspect in gone for row in suspect.rows)
        part = dataclasses.replace(problem, lower=lower, upper=upper, dropped=dropped)
        if empty:
            return empty(part)
        trial = Search(part, _stay, search.deadline, guesses=search.guesses)
        return not trial.late and prove(trial, 1.0, budget=20_000, any_plan=True).bound == -np.inf

    conflict = _smallest([], suspects, infeasible)
    names = [suspect.name for suspect in conflict]
    listed = names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]} together"
    reliefs = "".join(f" To ease {suspect.name}, {suspect.relief}." for suspect in conflict if suspect.relief)
    if decided := ", ".join(problem.structure.names[i] for i in _decided(problem)):
        listed += f" anywhere in the range of {decided}"
    return f"No plan meets {listed}; relax or remove {'it' if len(names) == 1 else 'one of them'}.{reliefs}"
