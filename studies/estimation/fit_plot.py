"""The records, with the calibrated lane drawn through them."""

from typing import Any

import numpy as np

from freshload.formulation.curves import alpha
from freshload.studies.estimation.calibrated import Calibration
from freshload.studies.estimation.from_orders import TERMS
from freshload.studies.estimation.reach import Span, spans
from freshload.studies.estimation.spread import Array
from freshload.studies.pictures.figures import COLOURS, legend, sized, styles

FEW_DOTS = 60
MOST_DOTS = 1500
MOST_GROUPS = 10
MOST_CURVES = 5


def _some(count: int) -> Array:
    """The rows to draw one by one."""
    return np.random.default_rng(0).permutation(count)[:MOST_DOTS]


def _groups(x: Array, most: int) -> Array:
    """A group number for each row: by its value, or by quantile where the values are many."""
    values = np.unique(x)
    edges = values if len(values) <= most else np.unique(np.quantile(x, np.arange(most) / most, method="lower"))
    return np.asarray(np.searchsorted(edges, x, side="right") - 1)


def _draw_plan(ax: Any, span: Span, x: Array) -> None:
    """The range that the best plan uses. One so far off that it would squash the rows is only named."""
    room = 2 * (np.ptp(x) or x.max())
    if x.min() - room <= span[0] and span[1] <= x.max() + room:
        ax.axvspan(*span, color=COLOURS[2], alpha=0.3, lw=1.5, label="the best plan")
    else:
        ax.plot([], [], " ", label=f"the best plan is off the chart, at {span[0]:.3g} to {span[1]:.3g}")


def _draw_orders(ax: Any, found: Calibration, along: str | None) -> None:
    """The rate of orders against one column, with the other columns' effects taken out; or else against the row."""
    records = found.records["orders"]
    duration, rate = records["duration"], records["orders"] / records["duration"]
    level = np.average(rate, weights=duration)
    slopes = {column: sign * getattr(found.params, name) for name, (column, sign) in TERMS.items() if column in records}
    means = {column: np.average(records[column], weights=duration) for column in slopes}
    for column in slopes.keys() - {along}:
        rate = rate - slopes[column] * (records[column] - means[column])
    x = records[along] if along else np.arange(1.0, len(rate) + 1)

    rows, groups = _some(len(x)), _groups(x, max(2, min(MOST_GROUPS, len(x) // 5)))
    dots = {"ms": 3, "color": "0.7"} if len(x) > FEW_DOTS else {"ms": 7, "color": "0.55"}
    ax.plot(x[rows], rate[rows], ".", label="rows" if len(rows) == len(x) else "some of the rows", **dots)
    centres = [np.bincount(groups, duration * values) / np.bincount(groups, duration) for values in (x, rate)]
    ax.plot(*centres, "o", color=COLOURS[0], ms=5, label="means of groups")
    ends = np.array([x.min(), x.max()])
    ax.plot(
        ends, level + (slopes[along] * (ends - means[along]) if along else 0 * ends), color=COLOURS[1], label="the lane"
    )
    for name, (column, _) in TERMS.items():
        if column == along:
            estimate = found.estimates.get(name)
            title = f"{estimate.value:.4g} (95%: {estimate.interval})" if estimate else "unidentified"
            ax.set_title(f"{name}: {title}", fontsize="medium")
    if along and found.best.plan:
        _draw_plan(ax, spans(found.best.plan)[along], x)
    others = ",\nwith the other columns at their means" if len(slopes) > 1 else ""
    ax.set(xlabel=(along or "row").replace("_", " "), ylabel=f"orders per unit time{others}")


def _draw_trials(ax: Any, found: Calibration) -> None:
    records, p = found.records["decay"], found.params
    groups, times = _groups(records["spend"], MOST_CURVES), np.linspace(0, records["time"].max())
    for group, style in enumerate(styles(groups.max() + 1)):
        time, quality, spend = (records[name][groups == group] for name in ("time", "quality", "spend"))
        rows, label = _some(len(time)), f"spend {'about ' if np.ptp(spend) else ''}{spend.mean():.3g}"
        ax.plot(time[rows], quality[rows], ms=3, alpha=0.6, **style | {"linestyle": ""})
        ax.plot(times, p.m_0 * np.exp(-times / alpha(p, spend.mean())), label=label, markevery=[], ms=3, **style)
    ax.axhline(p.M_min, color="0.5", lw=1, label="least accepted")
    ax.set(xlabel="time in storage", ylabel="quality")
    ax.set_title(
        f"rho: {p.rho:.4g}, beta: {'unidentified' if 'beta' in found.unidentified else f'{p.beta:.4g}'}",
        fontsize="medium",
    )


def plot_fit(found: Calibration, figure: Any = None) -> Any:
    """Orders against price, delivery time and quality, and the trials' decay. Returns the figure."""
    if not found.records:
        raise ValueError("there is no fit to draw, as the lane comes from facts alone")
    alongs: list[str | None] = []
    if orders := found.records.get("orders"):
        alongs = [column for column, _ in TERMS.values() if column in orders] or [None]
    count = len(alongs) + ("decay" in found.records)
    rows, across = (2, 2) if count == 4 else (1, count)
    figure = sized(figure, max(5.2 * across, 6.5), 4.6 * rows)
    axes = figure.subplots(rows, across, squeeze=False).ravel()
    for ax, along in zip(axes, alongs, strict=False):
        _draw_orders(ax, found, along)
    if "decay" in found.records:
        _draw_trials(axes[-1], found)
    for ax in axes:
        legend(ax, 2)
    return figure
