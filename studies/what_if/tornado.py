"""The tornado plot of a sensitivity study."""

from typing import Any

from freshload.formulation.parameters import PARAMETERS
from freshload.studies.pictures.figures import COLOURS, literal, sized
from freshload.studies.what_if.effects import NO_PLAN, Sensitivity

BARS = {"down": {"color": COLOURS[1]}, "up": {"facecolor": "#f3c08c", "edgecolor": COLOURS[2], "hatch": "////"}}
OFFSETS = {"down": -0.2, "up": 0.2}
CHANGED = {"marker": "D", "ms": 4, "color": "black", "ls": "", "label": "the vehicles, or what binds, change"}
BROKEN = {"marker": "x", "ms": 5, "color": "black", "ls": "", "label": "today's plan breaks a limit"}


def plot_sensitivity(found: Sensitivity, figure: Any = None) -> Any:
    """The best objective under each move, ranked, and beside it what today's plan would lose. Returns the figure."""
    figure = sized(figure, 11, 7.5)
    best, kept = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    today = found.result.objective
    assert today is not None

    def write(ax: Any, x: float, y: float, text: str) -> None:
        ax.annotate(literal(text), (x, y), xytext=(6, 0), textcoords="offset points", va="center", fontsize="x-small")

    for row, effect in enumerate(found.parameters.values()):
        if effect.why_unmoved:
            write(best, today, row, effect.why_unmoved)
            continue
        for side, move in effect.moves.items():
            y, bar = row + OFFSETS[side], BARS[side] | {"height": 0.38, "label": f"{side} {found.share}"}
            if move.best.objective is None:
                write(best, today, y, f"{side}: {NO_PLAN[move.best.status]}")
            else:
                best.barh(y, move.best.objective - today, left=today, **bar)
                if move.changes:
                    best.plot(move.best.objective, y, **CHANGED)
            if move.kept.breaks:
                kept.plot(0, y, clip_on=False, **BROKEN)
                write(kept, 0, y, f"{side}: breaks {', '.join(move.kept.breaks)}")
            elif move.kept.loss is not None:
                kept.barh(y, max(move.kept.loss, 0.0), **bar)
                if move.kept.vehicles != found.result.vehicles:
                    kept.plot(max(move.kept.loss, 0.0), y, **CHANGED)

    best.axvline(today, color="black", lw=1)
    best.use_sticky_edges = False
    best.set_yticks(range(len(found.parameters)), [f"{PARAMETERS[name].meaning}, {name}" for name in found.parameters])
    best.set_ylim(len(found.parameters) - 0.4, -0.6)
    best.set(title="With the plan made again", xlabel=f"best objective (today {today:,.6g})")
    best.ticklabel_format(axis="x", useOffset=False)
    kept.set(title="With today's plan kept", xlabel="loss against the best plan")
    kept.set_xlim(left=0)
    kept.tick_params(axis="y", length=0)
    for ax in (best, kept):
        ax.grid(axis="x", color="0.9")
        ax.set_axisbelow(True)
        ax.locator_params(axis="x", nbins=6)
    entries = {
        label: handle for ax in (best, kept) for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    place = "outside lower center" if figure.get_constrained_layout() else "lower center"
    figure.legend(entries.values(), entries, loc=place, ncols=4, frameon=False)
    return figure
