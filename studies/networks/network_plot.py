"""The picture of a solved network: its limits, the lanes that gave way, and the gap as it closed."""

import textwrap
from collections.abc import Sequence
from typing import Any

from freshload.solvers.decomposition.network_solve import Progress
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.studies.networks.account import Account, LimitUse
from freshload.studies.pictures.figures import COLOURS, blank_figure, literal

MOST_BARS = 12
LEAST_GAP = 1e-9  # a smaller one is drawn here, since the scale is logarithmic


def _short(name: str) -> str:
    return literal(name if len(name) <= 28 else f"{name[:12]}…{name[-15:]}")


def _nothing(ax: Any, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color=COLOURS[-1])
    ax.set(xticks=[], yticks=[])


def _of_all(shown: int, count: int) -> str:
    return f" ({shown} of {count:,})" if shown < count else ""


def _share_used(limit: LimitUse) -> float | None:
    """The use in percent of the nearer end, if that is a number to measure against."""
    use = limit.use or 0.0
    end = min((end for end in (limit.low, limit.high) if end is not None), key=lambda end: abs(end - use))
    return 100 * use / end if end and use / end >= 0 else None


def _draw_limits(ax: Any, account: Account) -> None:
    limits = account.dearest()[:MOST_BARS]
    ax.set_title(f"Shared limits{_of_all(len(limits), len(account.limits))}", loc="left")
    if not limits:
        return _nothing(ax, "none")
    shares = [_share_used(limit) or 0.0 for _, limit in limits]
    colours = ["#c9d6e2" if limit.shadow_price == 0 else "#f0b27a" for _, limit in limits]
    ax.barh(range(len(limits)), shares, color=colours, height=0.7)
    for place, (_, limit) in enumerate(limits):
        price = "unknown" if limit.shadow_price is None else f"{limit.shadow_price:.4g}"
        text = f" uses {limit.use or 0:.6g} ({limit.allowed}); shadow price {price}"
        ax.text(0, place, text, va="center", fontsize="small")
    ax.axvline(100, color=COLOURS[0], linestyle="--", linewidth=1)
    ax.set_yticks(range(len(limits)), [_short(name) for name, _ in limits])
    ax.set(xlim=(0, 1.04 * max(100, *shares)), ylim=(len(limits) - 0.4, -0.6), xlabel="use (% of the limit)")


def _draw_lanes(ax: Any, account: Account) -> None:
    lanes = account.gave_way[:MOST_BARS]
    ax.set_title(f"Lanes that gave way most{_of_all(len(lanes), len(account.gave_way))}", loc="left")
    if not lanes:
        return _nothing(ax, "none" if account.result.shares else "not known, as the lanes were solved as one model")
    bars = ax.barh(range(len(lanes)), [lane.given_up for lane in lanes], color=COLOURS[1], height=0.7)
    changes = [f"vehicles {lane.change('vehicles')}, T {lane.change('T')}".replace("->", "→") for lane in lanes]
    ax.bar_label(bars, changes, padding=3, fontsize="small")
    ax.set_yticks(range(len(lanes)), [_short(lane.lane) for lane in lanes])
    ax.set(xlim=(0, 1.7 * lanes[0].given_up), ylim=(len(lanes) - 0.4, -0.6))
    unit = "objective" if account.result.changes.own_objective else "profit (money/time)"
    ax.set_xlabel(f"{unit} given up, against the lane's best plan alone")


def _draw_gap(ax: Any, history: Sequence[Progress]) -> None:
    ax.set_title("The proven gap as it closed", loc="left")
    known = [(step.seconds, max(step.gap, LEAST_GAP)) for step in history if step.gap is not None]
    if not known:
        return _nothing(ax, "not followed")
    ax.step(*zip(*known, strict=True), where="post", color=COLOURS[0], marker="." if len(known) < 30 else None)
    ax.axhline(OPTIMAL_GAP, color=COLOURS[3], linestyle=":", label="optimal below this")
    ax.set(yscale="log", xlabel="seconds", ylabel="relative gap", xlim=(0, None))
    ax.legend(frameon=False, fontsize="small")


def plot_network(account: Account, history: Sequence[Progress]) -> Any:
    """A figure that needs no display."""
    result, figure = account.result, blank_figure()
    bars = [min(max(len(each), 1), MOST_BARS) for each in (account.limits, account.gave_way)]
    heights = [0.2 + 0.28 * count for count in bars] + [1.3]
    figure.set_size_inches(8, sum(heights) + 2.9)
    limits, lanes, gap = figure.subplots(3, height_ratios=heights)
    _draw_limits(limits, account)
    _draw_lanes(lanes, account)
    _draw_gap(gap, history)
    gap_words = "no bound" if result.gap is None else f"gap {result.gap:.1e}"
    title = f"{len(result.plans):,} lanes: {result.status}, objective {result.objective:.10g}, {gap_words}"
    figure.suptitle(textwrap.fill(title, 80))
    return figure
