"""Pictures of one plan. Each takes a Result or a Plan, and draws on and returns a Matplotlib axis (by default new).

They show Eq. 10 and U1 to U3. What an extension adds to the model is not drawn, but the plan it led to is.
"""

import math
from typing import Any

import numpy as np

from freshload.formulation import Plan, curves
from freshload.formulation.bounds import least_spend, margins
from freshload.formulation.flows import flows
from freshload.formulation.plan import TOLERANCE
from freshload.formulation.poisson import vehicles_for
from freshload.solvers.result import Result
from freshload.studies.pictures.figures import COLOURS, LABELS, axis, legend, sized
from freshload.studies.pictures.single_plan import single_plan

BOUND_STYLES = {"U1": ("price", ":"), "U2": ("demand", "-."), "U3": ("quality", "-")}
CURVES = {
    "price": (curves.price, "price (money/item)"),
    "demand": (curves.demand, "demand rate (items/time)"),
    "quality": (curves.quality, "quality (same unit as m_0)"),
}
MOST_STEPS = 12
BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
FORBIDDEN: dict[str, Any] = {
    "facecolor": "white",
    "edgecolor": "0.7",
    "hatch": "///",
    "linewidth": 0,
    "label": "breaks a bound",
}


def _grid(plan: Plan, T: Any, C_f: Any) -> tuple[Any, Any, Any, dict[str, Any]]:
    """Eq. 10, Eq. 11, the load in vehicles and the bounds' margins, over arrays."""
    p = plan.params
    money = flows(p, curves.cycle(p, T, C_f), C_f)
    profit = money.profit(p, np.maximum(vehicles_for(money.quantity, p.mu), 1))
    return profit, money.smooth_profit(p), money.quantity / p.mu, margins(p, T, C_f, plan.bounds)


def _allowed(slack: dict[str, Any]) -> Any:
    return np.minimum.reduce(list(slack.values())) >= -TOLERANCE


def _mark_plan(ax: Any, source: Plan | Result, x: float, y: float) -> None:
    label = "optimum" if isinstance(source, Result) and source.status == "optimal" else "plan"
    ax.plot(x, y, "*", ms=17, mfc="#ffd23f", mec="black", zorder=6, clip_on=False, label=label)


def _highest_spend(plan: Plan, longest: float) -> float:
    """A top for the C_f axis: past the plan, past U3, and no less than a spend that would rival the fixed costs."""
    p = plan.params
    rival = 2 * (p.K_w + p.K_d * plan.vehicles) / (plan.T * max(plan.quantity, 1.0))
    needed = float(least_spend(p, longest))
    return max(2 * plan.C_f, 1.15 * needed) if plan.C_f > 0.01 * rival else max(rival, min(1.15 * needed, 5 * rival))


def _draw_steps(ax: Any, T: Any, C_f: Any, loads: Any) -> None:
    first, last = max(1, math.ceil(loads.min())), math.floor(loads.max())
    if last < first:
        ax.plot([], [], "--", color="0.3", lw=0.8, label="vehicle steps (none in view)")
        return
    every = 1
    if last - first >= MOST_STEPS:
        power = 10 ** int(math.log10((last - first) / 7))
        every = next(k * power for k in (1, 2, 5, 10) if last - first <= 7 * k * power)
    counts = np.arange(-(-first // every) * every, last + 1, every)
    ax.contour(T, C_f, loads, counts, colors="0.3", linewidths=0.8, linestyles="--")
    for count in counts:
        for column in np.flatnonzero(np.diff(loads[-20] > count)):
            ax.text(T[0, column], C_f[-20, 0], count, ha="center", size="x-small", bbox=BACKING, clip_on=True)
    ax.plot(
        [],
        [],
        "--",
        color="0.3",
        lw=0.8,
        label="load fills n vehicles" + (f" (1 step in {every})" if every > 1 else ""),
    )


def _draw_starts(ax: Any, result: Result) -> None:
    """Each raw candidate, with an arrow to where it was moved. What lies out of view is held at the edge."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    seen: set[str] = set()
    for index, (candidate, moved) in enumerate(result.trail.starts):
        if candidate.T is None or candidate.C_f is None:
            continue
        points = {"warm start, raw": (candidate.T, candidate.C_f), "warm start, moved": moved}
        held = [(np.clip(at[0], left, right), np.clip(at[1], bottom, top)) for at in points.values() if at]
        for (label, point), at in zip(points.items(), held, strict=False):
            name = label if at == point else "warm start out of view"
            style = {"marker": "o" if at == point else "X", "mfc": "black" if name.endswith("moved") else "white"}
            ax.plot(*at, ls="", mec="black", zorder=5, clip_on=False, label=None if name in seen else name, **style)
            seen.add(name)
        if len(set(held)) == 2 and held[1] == moved:
            ax.annotate("", held[1], held[0], arrowprops={"arrowstyle": "->", "shrinkA": 4, "shrinkB": 4, "lw": 0.8})
        side = 1 if held[0][0] < left + 0.85 * (right - left) else -1
        rise = (6 + 11 * (index == 3)) * (1 if held[0][1] < top else -2)
        ax.annotate(
            candidate.origin.replace("Proposition 1, ", "").replace("Proposition", "Prop."),
            held[0],
            (5 * side, rise),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            fontsize="small",
            bbox=BACKING,
        )


def plot_landscape(source: Plan | Result, ax: Any = None) -> Any:
    """Profit over (T, C_f), with U1 to U3, the vehicle steps, a result's warm starts and the plan."""
    from matplotlib import colormaps, colors, patches, ticker

    plan, ax = single_plan(source, "plot"), axis(ax)
    starts = source.trail.starts if isinstance(source, Result) else ()
    near = [start.candidate.T for start in starts if start.candidate.T and start.candidate.T < 4 * plan.T]
    longest = max(2.2 * plan.T, *(1.15 * T for T in near), 0.0)
    T, C_f = np.meshgrid(np.linspace(plan.T / 5, longest, 500), np.linspace(0, _highest_spend(plan, longest), 200))
    profit, _, loads, slack = _grid(plan, T, C_f)
    allowed = _allowed(slack)
    shown = np.ma.masked_where(~allowed, profit) if allowed.any() else np.ma.asarray(profit)

    ax.add_patch(patches.Rectangle((0, 0), 1, 1, transform=ax.transAxes, zorder=0, **FORBIDDEN))
    levels = ticker.MaxNLocator(12).tick_values(np.quantile(shown.compressed(), 0.08), shown.max())
    shades = colors.ListedColormap(colormaps["Blues_r"](np.linspace(0.25, 0.95, 64)))
    filled = ax.contourf(T, C_f, shown, levels, cmap=shades, extend="min")
    ax.figure.colorbar(filled, ax=ax, label=LABELS["profit"])
    for name, (meaning, dash) in BOUND_STYLES.items():
        in_view = slack[name].min() < 0 < slack[name].max()
        if in_view:
            ax.contour(T, C_f, slack[name], [0], colors="black", linewidths=2, linestyles=[dash])
        ax.plot([], [], color="black", lw=2, ls=dash, label=f"{name}: {meaning}{'' if in_view else ' (out of view)'}")
    ax.set(xlim=(T.min(), T.max()), ylim=(0, C_f.max()), xlabel=LABELS["T"], ylabel=LABELS["C_f"])
    _draw_steps(ax, T, C_f, loads)
    if isinstance(source, Result):
        _draw_starts(ax, source)
    _mark_plan(ax, source, plan.T, plan.C_f)
    ax.set_title("Profit over T and C_f")
    legend(ax, 3)
    return ax


def plot_sawtooth(source: Plan | Result, ax: Any = None) -> Any:
    """Profit (Eq. 10) against T at the plan's C_f, under its smooth bound (Eq. 11). A large fleet is shown close up."""
    plan, ax = single_plan(source, "plot"), axis(ax)
    reach = MOST_STEPS / 2 / plan.vehicles
    T = np.sort(np.append(plan.T * np.linspace(max(0.3, 1 - reach), min(3.0, 1 + reach), 2000), plan.T))
    profit, smooth, loads, slack = _grid(plan, T, plan.C_f)
    jumps = np.flatnonzero(np.diff(np.maximum(vehicles_for(loads, 1.0), 1))) + 1

    ax.plot(T, smooth, "--", color=COLOURS[1], label="smooth bound (Eq. 11)")
    ax.plot(np.insert(T, jumps, np.nan), np.insert(profit, jumps, np.nan), color="black", label="profit (Eq. 10)")
    ax.vlines(T[jumps], profit[jumps], profit[jumps - 1], color="black", lw=0.6, ls=":")
    if not _allowed(slack).all():
        broken = " or ".join(name for name, margin in slack.items() if margin.min() < -TOLERANCE)
        style = FORBIDDEN | {"label": f"breaks {broken} at this C_f", "edgecolor": "0.8"}
        ax.fill_between(T, 0, 1, where=~_allowed(slack), transform=ax.get_xaxis_transform(), zorder=0, **style)
    _mark_plan(ax, source, plan.T, plan.profit)
    ax.set(xlim=(T[0], T[-1]), xlabel=LABELS["T"], ylabel=LABELS["profit"])
    ax.set_title(f"Profit against T at C_f = {plan.C_f:.4g}")
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(useOffset=False)
    legend(ax, 2)
    return ax


def plot_cycle(source: Plan | Result, ax: Any = None, *, curve: str = "price") -> Any:
    """The "price", "demand" or "quality" curve over the cycle. Quality is followed on through the line haul."""
    if curve not in CURVES:
        raise ValueError(f"curve must be one of {', '.join(CURVES)}, not {curve!r}")
    plan, ax = single_plan(source, "plot"), axis(ax)
    formula, label = CURVES[curve]

    def draw(start: float, end: float, **style: Any) -> None:
        t = np.linspace(start, end, 101)
        ax.plot(t, plan._along(formula, t), color="black", **style)

    draw(0.0, plan.T, lw=2, label="in the cycle")
    if curve == "quality":
        draw(plan.T, plan.T + plan.params.L, ls="--", label="on the line haul")
        ax.axhline(plan.params.M_min, color=COLOURS[1], ls=":", label="M_min")
        ax.legend(fontsize="small", frameon=False, loc="upper right")
    ax.set(xlabel="time t since the cycle began (time)", ylabel=label, title=f"{curve.capitalize()} over the cycle")
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=6)
    ax.grid(color="0.92")
    return ax


def plot_plan(source: Plan | Result, figure: Any = None) -> Any:
    """All the pictures of a plan on one figure (by default a new one), which is returned."""
    plan, figure = single_plan(source, "plot"), sized(figure, 12.5, 8.5)
    upper, lower = figure.subfigures(2, 1, height_ratios=(2, 1))
    left, right = upper.subplots(1, 2, width_ratios=(4, 3))
    plot_landscape(source, left)
    plot_sawtooth(source, right)
    for curve, ax in zip(CURVES, lower.subplots(1, 3), strict=True):
        plot_cycle(source, ax, curve=curve)
    figure.suptitle(f"T = {plan.T:.6g}, C_f = {plan.C_f:.6g}, vehicles = {plan.vehicles}, profit = {plan.profit:.7g}")
    return figure
