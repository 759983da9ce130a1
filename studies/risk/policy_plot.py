"""The three policies side by side, as bars."""

import textwrap
from typing import Any

from freshload.studies.pictures.figures import COLOURS, literal, sized
from freshload.studies.risk.comparison import LINES, PolicyComparison

PANELS = {
    "gain_share": "gain over the paper plan, with random orders",
    "spread": "spread between cycles (money/time)",
    "mean_wait": "mean wait of an order (time)",
    "mean_length": "mean cycle length (time)",
    "mean_vehicles": "vehicles in a mean cycle",
    "fill": "how full they are",
}
FILLS = (COLOURS[5], COLOURS[1], COLOURS[2])
LEAST_SPAN = 0.01  # of the gain's axis, so that a trifling gain looks like one


def _label(key: str, row: dict[str, Any]) -> str:
    if row[key] is None:
        return "no plan" if row["T"] is None else "not known"
    text = LINES[key][1].format(row[key])
    return f"{text}, to {row['earns']:.6g}" if key == "gain_share" else text


def plot_policies(comparison: PolicyComparison, figure: Any = None) -> Any:
    """Draw what `compare_policies` found, on a new figure or the one given, under its verdict. Returns the figure."""
    if not isinstance(comparison, PolicyComparison):
        raise TypeError(f"plot_policies takes what compare_policies returns, not {type(comparison).__name__}")
    figure, rows = sized(figure, 10.5, 5.2), comparison.figures
    for ax, (key, title) in zip(figure.subplots(2, 3, sharey=True).flat, PANELS.items(), strict=True):
        values = [row[key] or 0.0 for row in rows.values()]
        ax.barh(list(rows), values, height=0.6, color=FILLS)
        for place, (value, row) in enumerate(zip(values, rows.values(), strict=True)):
            at = max(value, 0.0), place
            ax.annotate(_label(key, row), at, (4, 0), textcoords="offset points", va="center", fontsize="small")
        least, most = min(0.0, *values), max(*values, LEAST_SPAN if key == "gain_share" else 1e-300)
        ax.set_xlim(least, most + (most - least) * (0.9 if key == "gain_share" else 0.3))
        ax.set_title(title, loc="left", fontsize="medium")
        ax.set_xticks([])
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    figure.axes[0].invert_yaxis()
    figure.suptitle(literal(textwrap.fill(comparison.verdict, 110)), fontweight="bold", fontsize="medium")
    return figure
