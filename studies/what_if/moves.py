"""`sensitivity`: each parameter moved down and up, and the lane solved again."""

import math
import numbers
from typing import Any

from tqdm import tqdm

from freshload.formulation import Parameters
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers import solve
from freshload.solvers.asking import opened
from freshload.solvers.result import Result
from freshload.studies.what_if.effects import Effect, Move, Sensitivity
from freshload.studies.what_if.kept_plan import Kept, kept
from freshload.studies.what_if.reruns import Question
from freshload.studies.what_if.slopes import Slopes, slopes


class NoPlan(ValueError):
    """The lane as given has no plan."""


def checked_share(by: object) -> float:
    """0.1 from 0.1 or from "10%". A bare 10 is refused, since it seldom means 1000%."""
    is_percent = isinstance(by, str) and by.strip().endswith("%")
    try:
        number = float(by.strip().removesuffix("%")) if isinstance(by, str) else by
    except ValueError:
        number = None
    if not (isinstance(number, numbers.Real) and 0 < float(number) < (math.inf if is_percent else 1)):
        raise ValueError(f"by must be a share above 0, written as 10% or, below 1, as 0.1; not {by!r}")
    return float(number) / 100 if is_percent else float(number)


def _changes(today: Result, best: Result) -> tuple[str, ...]:
    if not best.plans:
        return ()
    changes = [f"vehicles {today.vehicles} to {best.vehicles}"] * (best.vehicles != today.vehicles)
    if best.dispatch_at != today.dispatch_at:
        changes.append(f"dispatch_at {today.dispatch_at or 'none'} to {best.dispatch_at or 'none'}")
    changes += [f"{name} binds" for name in best.binding if name not in today.binding]
    changes += [f"{name} no longer binds" for name in today.binding if name not in best.binding]
    changes += ["not proven optimal"] * (today.status == "optimal" != best.status)
    return tuple(changes)


def _move(question: Question, today: Result, name: str, factor: float) -> Move:
    value = getattr(question.params, name) * factor + 0.0
    try:
        moved = question.moved(name, value)
    except ValueError as error:
        return Move(value, Result("invalid", str(error)))
    if moved.params == question.params or question.ignores(name):
        return Move(value, today, kept=Kept(today.objective, 0.0, today.vehicles))
    best = moved.answer()
    if best.status == "invalid":
        return Move(value, best)
    return Move(value, best, _changes(today, best), kept(moved, today, best))


def sensitivity(lane: Any, by: float | str = 0.1, *, progress: bool = False, **arguments: Any) -> Sensitivity:
    """How the best objective, and today's plan, fare when each parameter in turn is wrong by the share `by`.

    `lane` is Parameters, an Instance or a file's path, and the `arguments` (`extend`, `decide`, `policy` and so on) are
    those of `solve`. `progress` shows a bar on a terminal. Raises ValueError if the lane as given has no plan.

    >>> from freshload.data import example
    >>> found = sensitivity(example(), by="10%")
    >>> list(found.parameters)[:3], round(found.table().loc["K_d", "slope"].item(), 3)
    (['delta_p', 'D_max', 'V_max'], -1.498)
    """
    share = checked_share(by)
    lane, arguments["row"] = opened(lane, arguments.get("row"))
    if not isinstance(lane, Parameters):
        raise TypeError(
            f"sensitivity takes a lane's parameters, not {type(lane).__name__}; give a model's changes as extend="
        )
    question, today = Question(lane, arguments), solve(lane, **arguments)
    if (objective := today.objective) is None:
        raise NoPlan(f"there is no plan ({today.status}): {today.message}")
    if today.plan is None:
        raise ValueError("sensitivity takes one lane, and the extension has added another")

    effects = {}
    for name in tqdm(PARAMETERS, unit="parameter", delay=2, leave=False, disable=None if progress else True):
        down, up = (_move(question, today, name, factor) for factor in (1 - share, 1 + share))
        idle = question.ignores(name)
        effects[name] = Effect(
            getattr(lane, name), Slopes(0, 0) if idle else slopes(question, today, name), down, up, idle
        )

    def reach(name: str) -> tuple[bool, float]:
        """A move that ends all plans matters most, and then the largest change."""
        results = [move.best for move in effects[name].moves.values() if move.best.status != "invalid"]
        shifts = [abs(result.objective - objective) for result in results if result.objective is not None]
        return len(shifts) < len(results), max(shifts, default=0.0)

    return Sensitivity(today, share, {name: effects[name] for name in sorted(effects, key=reach, reverse=True)})
