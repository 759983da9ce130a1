"""What a sensitivity study found, as figures and in words."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.result import Result
from freshload.solvers.result.findings import OPTIMAL_GAP, gap_scale
from freshload.solvers.result.printout import BINDS
from freshload.solvers.result.typesetting import WIDTH
from freshload.studies.what_if.kept_plan import Kept
from freshload.studies.what_if.slopes import Slopes

if TYPE_CHECKING:
    import pandas as pd

NO_PLAN = {"invalid": "not allowed", "infeasible": "no plan", "unbounded": "unbounded", "failed": "failed"}


class Move(NamedTuple):
    """A parameter at another `value`: the best plan there, how it differs from today's, and today's plan there."""

    value: float
    best: Result
    changes: tuple[str, ...] = ()
    kept: Kept = Kept()

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self.best, name) for name in ("status", "message", "T", "C_f", "vehicles", "binding")}
        kept = {f"kept_{name}": figure for name, figure in self.kept._asdict().items()}
        return {"value": self.value, **figures, "changes": self.changes, **kept}


class Effect(NamedTuple):
    """One parameter's part in the best objective."""

    value: float
    slopes: Slopes
    down: Move
    up: Move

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


@dataclass(frozen=True)
class Sensitivity:
    """Today's `result`, and the effect of each of the `parameters` when it moves by the share `by`, largest first."""

    result: Result
    by: float
    parameters: dict[str, Effect]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as values that strict JSON can hold."""
        today = {
            name: getattr(self.result, name) for name in ("status", "objective", "T", "C_f", "vehicles", "binding")
        }
        effects = {name: effect.to_dict() for name, effect in self.parameters.items()}
        return today | {"by": self.by, "parameters": effects}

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
        today = self.result
        binding = ", ".join(today.binding) or "none"
        heading = (
            f"Today's plan is {today.status}, with the objective {today.objective:.7g}: T = {today.T:.6g}, "
            f"C_f = {today.C_f:.6g}, vehicles = {today.vehicles}. Binding: {binding}."
        )
        sides = (f"down {self.share}", f"up {self.share}")
        effects = self.parameters.items()
        best = [
            (name, PARAMETERS[name].meaning, f"{effect.value:.5g}", _slope(effect), *self._best(effect))
            for name, effect in effects
        ]
        kept = [(name, *map(self._kept, effect.moves.values())) for name, effect in effects if effect.value]
        parts = [
            textwrap.fill(heading, WIDTH),
            "The best objective, with one parameter moved and the plan made again",
            _columns([("", "", "value", "slope", *sides), *best], left=2),
            "\n".join(line for name, effect in effects for line in _remarks(name, effect)),
            "Today's plan, kept although the parameter has moved: what it loses against the best plan there",
            _columns([("", *sides), *kept], left=3),
            "\n".join(f"  {name}: {BINDS[name]}" for name in self._limits_named()),
        ]
        return "\n\n".join(filter(None, parts))

    def _best(self, effect: Effect) -> list[str]:
        if effect.value == 0:
            return ["is zero  "] * 2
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
    return "none" if effect.slopes.mean is None else f"{effect.slopes.mean + 0.0:.4g}"


def _remarks(name: str, effect: Effect) -> list[str]:
    below, above, kink = effect.slopes
    remarks = [f"  {name} is at a kink: the slope is {below:.4g} below its value and {above:.4g} above"] if kink else []
    sides = {"below": below, "above": above} if effect.value else {"above": above}
    if missing := [side for side, slope in sides.items() if slope is None]:
        remarks.append(f"  {name} has no slope {' or '.join(missing)} its value: the objective jumps, or plans end")
    for side, move in effect.moves.items():
        if move.changes:
            remarks.append(f"* {name} {side}: {'; '.join(move.changes)}")
        if not move.best.plans:
            remarks.append(f"  {name} {side}: {move.best.message}")
    return [textwrap.fill(remark, WIDTH, initial_indent="  ", subsequent_indent=" " * 6) for remark in remarks]


def _columns(rows: list[tuple[str, ...]], left: int) -> str:
    """Aligned text, with the first `left` columns to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligned = ([f"{cell:{'<' if i < left else '>'}{widths[i]}}" for i, cell in enumerate(row)] for row in rows)
    return "\n".join(f"  {'  '.join(row)}".rstrip() for row in aligned)
