"""The picture of a sweep: the objective, T, C_f and vehicles, with what binds and where there is no plan."""

import textwrap
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.result.table_view import chooses_vehicles, optimises_profit
from freshload.solvers.result.typesetting import in_words
from freshload.studies.pictures.figures import LABELS, literal, shades, sized, styles

PANELS = ("profit", "T", "C_f", "vehicles")
UNDER_POLICY = {
    "policy objective": "objective under the policy (by default, the long-run profit)",
    "policy vehicles": "vehicles for the mean load",
    "dispatch_at": "dispatch at order q",
}
MOST_PANELS = 8
MOST_MARKS = 25  # along each side of a grid
NO_PLAN = {"infeasible": "x", "unbounded": "2"}
CHANGE = "the binding constraints change"


def _label(column: str) -> str:
    if (name := column.removeprefix("decided_")) != column and name in PARAMETERS:
        return f"decided {name}\n({PARAMETERS[name].unit})"
    return (LABELS | UNDER_POLICY).get(column, literal(column)).replace(" (", "\n(")


def _is_whole(values: "pd.Series[float]") -> bool:
    return bool(
        values.name not in ("profit", "objective", "policy objective", "T", "C_f") and (values.dropna() % 1 == 0).all()
    )


def _panels(table: pd.DataFrame) -> list[str]:
    """The columns to draw. The model's own come last in a table, and a vehicle count that is fixed tells nothing."""
    panels = ["profit" if optimises_profit(table) else "objective", "T", "C_f", *["vehicles"] * chooses_vehicles(table)]
    if "dispatch_at" in table and "objective" in table:
        panels = ["policy objective", "T", "C_f", "policy vehicles"]
    own = list(dropwhile(lambda name: name != "binding_changed", table.columns))[1:]
    return panels + [name for name in own if pd.api.types.is_numeric_dtype(table[name]) and table[name].notna().any()]


def _is_geometric(values: Any) -> bool:
    low, high = values.min(), values.max()
    return bool(low > 0 and high >= 20 * low and np.median(values) < (np.sqrt(low * high) + (low + high) / 2) / 2)


def _edges(values: Any) -> Any:
    """The borders of cells around the values, halfway on the axis's own scale."""
    if _is_geometric(values):
        return np.exp(_halfway(np.log(values)))
    return _halfway(values)


def _halfway(values: Any) -> Any:
    if len(values) == 1:
        return values[0] + np.array([-0.5, 0.5]) * (abs(values[0]) or 1.0)
    padded = np.concatenate(([2 * values[0] - values[1]], values, [2 * values[-1] - values[-2]]))
    return (padded[1:] + padded[:-1]) / 2


def _worth_naming(binding: str) -> str:
    """Without a fixed variable, which binds everywhere, and the rows that Pyomo makes in a transformation."""
    return ", ".join(name for name in binding.split(", ") if not (name.endswith(".fixed") or name.startswith("_")))


def _kinds(table: pd.DataFrame) -> "pd.Series[str]":
    """Each point's legend entry: what binds, or why it has no plan."""
    binding = "binds: " + table["binding"].fillna("").astype(str).map(_worth_naming).replace("", "nothing")
    binding = binding.map(lambda text: textwrap.shorten(text, 100, placeholder=" ..."))
    return binding.where(table["profit"].notna(), table["status"].astype(str))


def _marks(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    planned = table["profit"].notna()
    regimes = table["kind"][planned].unique()
    marks = {
        kind: {"marker": style["marker"], "mfc": "white" if index % 2 else style["color"]}
        for index, (kind, style) in enumerate(zip(regimes, styles(len(regimes)), strict=True))
    }
    marks |= {kind: {"marker": NO_PLAN.get(kind, "$?$")} for kind in table["kind"][~planned].unique()}
    return {kind: mark | {"ls": "", "mec": "black", "label": literal(kind)} for kind, mark in marks.items()}


def _draw_line(ax: Any, table: pd.DataFrame, x: str, column: str) -> None:
    steps = "steps-mid" if _is_whole(table[column]) else "default"
    ax.plot(table[x], table[column], color="0.4", lw=1, drawstyle=steps)
    for kind, mark in _marks(table).items():
        points = table[table["kind"] == kind]
        if points["profit"].notna().any():
            ax.plot(points[x], points[column], ms=5, **mark)
        else:
            ax.plot(points[x], [0] * len(points), transform=ax.get_xaxis_transform(), clip_on=False, **mark)
    edges = _edges(table[x].to_numpy())
    for index in np.flatnonzero(table["profit"].isna()):
        ax.axvspan(edges[index], edges[index + 1], color="0.9", lw=0, zorder=0)
    planned = table[table["profit"].notna()]
    kinds = planned["kind"].to_numpy()
    for index in np.flatnonzero(kinds[1:] != kinds[:-1]):
        ax.axvline(planned[x].iloc[index : index + 2].mean(), color="0.3", ls=":", lw=1, label=CHANGE)
    ax.set_ylabel(_label(column))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.locator_params(axis="x", nbins=6)
    if _is_whole(table[column]):
        ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    if column in ("vehicles", "policy vehicles"):
        ax.set_ylim(bottom=0, top=max(2.0, ax.get_ylim()[1]))


def _colour_range(values: Any) -> tuple[float, float, str]:
    """The ends of the colour scale, which leaves out far outliers, and the ends that values lie beyond."""
    if not len(values):
        return 0.0, 1.0, "neither"
    first, third = np.quantile(values, [0.25, 0.75])
    reach = 5 * (third - first) or np.inf
    kept = values[(first - reach <= values) & (values <= third + reach)]
    beyond = ("neither", "min", "max", "both")[(values.min() < kept.min()) + 2 * (values.max() > kept.max())]
    return kept.min(), kept.max(), beyond


def _draw_grid(ax: Any, table: pd.DataFrame, x: str, y: str, column: str) -> None:
    from matplotlib import ticker

    cells, kinds = (table.pivot(index=y, columns=x, values=name) for name in (column, "kind"))
    across, up = _edges(cells.columns.to_numpy(float)), _edges(cells.index.to_numpy(float))
    low, high, beyond = _colour_range(table[column].dropna().to_numpy())
    mesh = ax.pcolormesh(across, up, cells.to_numpy(float), cmap=shades(), vmin=low, vmax=high)
    ticks = ticker.MaxNLocator(6, integer=_is_whole(table[column]), min_n_ticks=1)
    ax.figure.colorbar(mesh, ax=ax, ticks=ticks, extend=beyond, label=_label(column))
    kind = kinds.to_numpy()
    rows, columns = np.nonzero(kind[:, 1:] != kind[:, :-1])
    ax.vlines(across[columns + 1], up[rows], up[rows + 1], color="black", lw=1.2, label=CHANGE if rows.size else None)
    rows, columns = np.nonzero(kind[1:] != kind[:-1])
    ax.hlines(
        up[rows + 1], across[columns], across[columns + 1], color="black", lw=1.2, label=CHANGE if rows.size else None
    )
    marked = [values[:: -(-len(values) // MOST_MARKS)] for values in (cells.columns, cells.index)]
    for name, mark in _marks(table).items():
        points = table[table["kind"] == name]
        thinned = points[points[x].isin(marked[0]) & points[y].isin(marked[1])]
        ax.plot(*(thinned if len(thinned) else points)[[x, y]].to_numpy().T, ms=4, mew=0.7, **mark)
    _name_axis(ax, "y", table[y])


def _name_axis(ax: Any, which: str, values: "pd.Series[float]") -> None:
    ax.set(**{f"{which}label": _label(str(values.name))})
    if _is_geometric(values.unique()):
        ax.set(**{f"{which}scale": "log"})


def plot_sweep(table: pd.DataFrame, x: str, y: str | None = None, *, figure: Any = None) -> Any:
    """A sweep against the column `x`, or as maps over `x` and `y`; returns the figure.

    It shows the objective, T, C_f, the vehicles, and the first of the model's own variables and Expressions.
    A point's marker says which constraints bind there, or why it has no plan.
    """
    varied = [x] if y is None else [x, y]
    if missing := [name for name in (*varied, *PANELS, "status", "binding") if name not in table]:
        raise ValueError(f"the table has no column {missing[0]!r}")
    if table.duplicated(varied).any():
        raise ValueError(f"several rows share a value of {' and '.join(varied)}; name each parameter that was varied")
    wanted = _panels(table)
    panels, left_out = wanted[:MOST_PANELS], wanted[MOST_PANELS:]
    if "policy objective" in panels:
        table = table.assign(**{"policy objective": table["objective"], "policy vehicles": table["vehicles"]})
    table = table.astype(dict.fromkeys((*varied, *panels, "profit"), float)).sort_values(varied)
    table = pd.DataFrame({name: table[name] for name in (*varied, *panels, "profit")} | {"kind": _kinds(table)})
    rows = -(-len(panels) // 2)
    figure = sized(figure, 10, 0.5 + 3 * rows) if y is None else sized(figure, 11.5, 0.5 + 4 * rows)
    figure.figure.set_layout_engine("constrained")  # no other layout keeps room for the legend
    axes = [figure.add_subplot(rows, 2, place + 1) for place in range(len(panels))]
    if left_out:
        figure.suptitle(literal(f"In the table, but not drawn: {in_words(left_out)}"), size="medium", style="italic")
    for column, ax in zip(panels, axes, strict=True):
        if y is None:
            _draw_line(ax, table, x, column)
        else:
            _draw_grid(ax, table, x, y, column)
        _name_axis(ax, "x", table[x])
    entries = {label: handle for handle, label in zip(*axes[0].get_legend_handles_labels(), strict=True)}
    columns = max(1, min(4, len(entries), int(125 / (8 + max(map(len, entries), default=0)))))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False)
    return figure
