"""What a sensitivity study found, as figures and in words."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.result import Result
from freshload.solvers.result.findings import OPTIMAL_GAP, gap_scale
from freshload.solvers.result.printout import BINDS
from freshload.solvers.result.typesetting import LABEL_WIDTH, WIDTH, Columns, Line, Listing, Part, as_html, as_text
from freshload.studies.what_if.kept_plan import Kept
from freshload.studies.what_if.slopes import Slopes

if TYPE_CHECKING:
    import pandas as pd

INDENT = " " * (2 + LABEL_WIDTH)
NO_PLAN = {"invalid": "not allowed", "infeasible": "no plan", "unbounded": "unbounded", "failed": "failed"}


def _settings(result: Result) -> dict[str, Any]:
    """What the planner sets, and the vehicles that it takes."""
    decided = {name: value for name, value in result.variables.items() if name in PARAMETERS}
    threshold = {"dispatch_at": result.dispatch_at} if result.dispatch_at else {}
    return {"T": result.T, "C_f": result.C_f, **decided, **threshold, "vehicles": result.vehicles}


class Move(NamedTuple):
    """A parameter at another `value`: the best plan there, how it differs from today's, and today's plan there."""

    value: float
    best: Result
    changes: tuple[str, ...] = ()
    kept: Kept = Kept()

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self.best, name) for name in ("status", "message", "binding")} | _settings(self.best)
        kept = {f"kept_{name}": figure for name, figure in self.kept._asdict().items()}
        return {"value": self.value, **figures, "changes": self.changes, **kept}


class Effect(NamedTuple):
    """One parameter's part in the best objective. If it `is_decided` in a range of its own, it has none."""

    value: float
    slopes: Slopes
    down: Move
    up: Move
    is_decided: bool = False

    @property
    def why_unmoved(self) -> str:
        return "is decided" if self.is_decided else "is zero" if self.value == 0 else ""

    @property
    def moves(self) -> dict[str, Move]:
        return {"down": self.down, "up": self.up}

    def to_dict(self) -> dict[str, Any]:
        return {
            "value": self.value,
            "slope": self.slopes.mean,
            "down": self.down.best.objective,
            "up": self.up.best.objective,
            "slope_below": self.slopes.below,
            "slope_above": self.slopes.above,
            "moves": {side: move.to_dict() for side, move in self.moves.items()},
        }


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """Today's `result`, and the effect of each of the `parameters` when it moves by the share `by`, largest first."""

    result: Result
    by: float
    parameters: dict[str, Effect]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as values that strict JSON can hold."""
        today = {name: getattr(self.result, name) for name in ("status", "objective", "binding")}
        effects = {name: effect.to_dict() for name, effect in self.parameters.items()}
        return today | _settings(self.result) | {"by": self.by, "parameters": effects}

    def table(self) -> "pd.DataFrame":
        """A row for each parameter. The columns of a move start with `down_` or `up_`."""
        import pandas as pd

        rows = self.to_dict()["parameters"]
        for row in rows.values():
            row |= {f"{side}_{key}": cell for side, move in row.pop("moves").items() for key, cell in move.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    @property
    def share(self) -> str:
        return f"{100 * self.by:g}%"

    def __str__(self) -> str:
        return "\n".join(line.rstrip() for line in as_text(self._parts()).splitlines())

    def __repr__(self) -> str:
        return f"<Sensitivity by {self.share}: {', '.join(list(self.parameters)[:3])} matter most>"

    def _repr_html_(self) -> str:
        return as_html(self._parts())

    def _parts(self) -> list[Part]:
        today, effects, sides = self.result, self.parameters.items(), (f"down {self.share}", f"up {self.share}")
        settings = ", ".join(f"{name} = {value:.6g}" for name, value in _settings(today).items())
        best = [
            (f"{name:<9}{PARAMETERS[name].meaning}", f"{effect.value:.5g}", _slope(effect), *self._best(effect))
            for name, effect in effects
        ]
        remarks = [remark for name, effect in effects for remark in _remarks(name, effect)]
        kept = [(name, *map(self._kept, effect.moves.values())) for name, effect in effects if not effect.why_unmoved]
        limits = [(name, BINDS[name]) for name in self._limits_named()]
        return [
            f"Today's plan is {today.status}, with the objective {today.objective:.7g}: {settings}. "
            f"Binding: {', '.join(today.binding) or 'none'}.",
            "The best objective, with one parameter moved and the plan made again",
            Columns([("", "value", "slope", *(f"{side}  " for side in sides)), *best]),
            *([Listing("", remarks)] if remarks else []),
            "Today's plan, kept although the parameter has moved: what it loses against the best plan there",
            Columns([("", *sides), *kept]),
            *([Listing("", limits)] if limits else []),
        ]

    def _best(self, effect: Effect) -> list[str]:
        if effect.why_unmoved:
            return [f"{effect.why_unmoved}  "] * 2
        return [
            f"{NO_PLAN[move.best.status]}  "
            if move.best.objective is None
            else f"{move.best.objective:.7g}{' *' if move.changes else '  '}"
            for move in effect.moves.values()
        ]

    def _kept(self, move: Move) -> str:
        objective, loss, vehicles, breaks = move.kept
        if breaks:
            return f"breaks {', '.join(breaks)}"
        if objective is None:
            return NO_PLAN[move.best.status] if move.best.status == "invalid" else "not known"
        if loss is None:
            text = f"earns {objective:.7g}"
        elif abs(loss) <= OPTIMAL_GAP * gap_scale(objective, self.result.plans.values()):
            text = "loses nothing"
        else:
            text = f"loses {loss:.4g}" if loss > 0 else f"beats the best plan found by {-loss:.4g}"
        return text if vehicles == self.result.vehicles else f"{text}, with vehicles = {vehicles}"

    def _limits_named(self) -> list[str]:
        moves = [move for effect in self.parameters.values() for move in effect.moves.values()]
        named = {*self.result.binding, *(name for move in moves for name in (*move.best.binding, *move.kept.breaks))}
        return [name for name in BINDS if name in named]


def _slope(effect: Effect) -> str:
    return "none" if effect.slopes.mean is None else f"{float(f'{effect.slopes.mean:.4g}') + 0.0:g}"


def _remarks(name: str, effect: Effect) -> Iterator[Line]:
    below, above, kink = effect.slopes
    if kink:
        yield name, f"is at a kink: the slope is {below:.4g} below its value and {above:.4g} above"
    sides = {"below": below, "above": above} if effect.value else {"above": above}
    if missing := [side for side, slope in sides.items() if slope is None]:
        yield name, f"has no slope {' or '.join(missing)} its value: the objective jumps, or plans end"
    for side, move in effect.moves.items():
        if move.changes:
            yield f"* {name} {side}", "; ".join(move.changes)
        if not move.best.plans:
            yield f"{name} {side}", textwrap.fill(move.best.message, WIDTH - len(INDENT)).replace("\n", f"\n{INDENT}")
