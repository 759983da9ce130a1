"""Pictures of one plan. Each takes a Result or a Plan, and draws on and returns a Matplotlib axis (by default new).

A Result is drawn with the objective and the constraints of the model that led to it, and a Plan with the base model's.
"""

import math
from typing import Any

import numpy as np

from freshload.formulation import Plan, curves
from freshload.formulation.bounds import least_spend
from freshload.formulation.plan import TOLERANCE
from freshload.solvers.result import Result
from freshload.solvers.result.plan_lines import number
from freshload.solvers.result.typesetting import in_words
from freshload.studies.pictures.figures import COLOURS, LABELS, axis, legend, literal, shades, sized
from freshload.studies.pictures.single_plan import lane_changes, single_plan
from freshload.studies.pictures.terrain import Terrain, survey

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
EXCLUDED: dict[str, Any] = {"facecolor": "#fbe3cc", "edgecolor": COLOURS[2], "linewidth": 0, "alpha": 0.75}
MOST_NAMED = 4  # of the user's constraints in a legend
OWN_DASHES = ("-", "--", "-.", ":")


def _broken(slack: dict[str, Any]) -> Any:
    return np.logical_or.reduce([margin < -TOLERANCE for margin in slack.values()], initial=False)


def _names(slack: dict[str, Any]) -> list[str]:
    """Those that are broken somewhere in view."""
    return [name for name, margin in slack.items() if margin.min() < -TOLERANCE]


def _mark_plan(ax: Any, source: Plan | Result, x: float, y: float | None) -> None:
    label = "optimum" if isinstance(source, Result) and source.status == "optimal" else "plan"
    if y is None:
        ax.axvline(x, color=COLOURS[4], lw=1.5, label="plan, which has no objective")
        return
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
    labelled: list[tuple[float, float]] = []
    for candidate, moved in result.trail.starts:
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
        crowd = sum(abs(T - held[0][0]) < 0.1 * (right - left) and C_f == held[0][1] for T, C_f in labelled)
        rise = 6 + 12 * crowd if held[0][1] < top else -12 - 12 * crowd
        labelled.append(held[0])
        ax.annotate(
            candidate.origin.replace("Proposition 1, ", "").replace("Proposition", "Prop."),
            held[0],
            (5 * side, rise),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            fontsize="small",
            bbox=BACKING,
        )


def _draw_own(ax: Any, T: Any, C_f: Any, terrain: Terrain) -> None:
    """Shade what the user's constraints exclude, and draw their edges and the curves on which equalities hold."""
    excluding = _names(terrain.own)
    if excluding:
        least = np.minimum.reduce([terrain.own[name] for name in excluding])
        ax.contourf(T, C_f, least, [-2, 0], colors=[EXCLUDED["facecolor"]], alpha=EXCLUDED["alpha"])
        ax.fill([], [], label="excluded by your constraints", **EXCLUDED)
    edges = {name: terrain.own[name] for name in excluding}
    edges |= {f"{name} (holds on this line)": difference for name, difference in terrain.equalities.items()}
    for index, (name, slack) in enumerate(edges.items()):
        dash = OWN_DASHES[min(index, MOST_NAMED - 1)]
        if np.nanmin(slack) <= 0 <= np.nanmax(slack):
            ax.contour(T, C_f, slack, [0], colors=[COLOURS[2]], linewidths=2, linestyles=[dash])
        if index < MOST_NAMED:
            label = name if index < MOST_NAMED - 1 else in_words(list(edges)[index:], 1)
            ax.plot([], [], color=COLOURS[2], lw=2, ls=dash, label=literal(label))
    if idle := [name for name in terrain.own if name not in excluding and not name.endswith((".lb", ".ub", ".fixed"))]:
        terrain.notes.append(f"Nothing in view is excluded by {in_words(idle, last='or')}.")


def _draw_value(ax: Any, T: Any, C_f: Any, terrain: Terrain) -> None:
    """The objective where a plan is allowed, or everywhere if none in view is. The worst 8% share one colour."""
    from matplotlib import ticker

    shown = np.ma.masked_invalid(terrain.value)
    allowed = np.ma.masked_where(_broken(terrain.bounds | terrain.own), shown)
    shown = allowed if allowed.count() else shown
    if shown.count():
        ends = np.quantile(shown.compressed(), (0, 0.92) if terrain.minimises else (0.08, 1))
        levels = ticker.MaxNLocator(12).tick_values(*ends)
        filled = ax.contourf(T, C_f, shown, levels, cmap=shades(), extend="max" if terrain.minimises else "min")
        ax.figure.colorbar(filled, ax=ax, label=LABELS[terrain.name])


def plot_landscape(source: Plan | Result, ax: Any = None) -> Any:
    """The objective over (T, C_f), with the constraints, the vehicle steps, a result's warm starts and the plan."""
    from matplotlib import patches

    plan, ax = single_plan(source, "plot"), axis(ax)
    starts = source.trail.starts if isinstance(source, Result) else ()
    near = [start.candidate.T for start in starts if start.candidate.T and start.candidate.T < 4 * plan.T]
    longest = max(2.2 * plan.T, *(1.15 * T for T in near), 0.0)
    across, up = (320, 130) if plan.dispatch_at else (500, 200)  # each point of `hybrid` takes a quadrature
    T, C_f = np.meshgrid(np.linspace(plan.T / 5, longest, across), np.linspace(0, _highest_spend(plan, longest), up))
    terrain = survey(source, T, C_f)

    if _names(terrain.bounds):
        ax.add_patch(patches.Rectangle((0, 0), 1, 1, transform=ax.transAxes, zorder=0, **FORBIDDEN))
    if _names(terrain.own):  # what only the user's constraints exclude is not hatched
        ax.contourf(T, C_f, 1.0 * _broken(terrain.bounds) + 0 * T, [-1, 0.5], colors="white", zorder=0.5)
    _draw_value(ax, T, C_f, terrain)
    for name, slack in terrain.bounds.items():
        (meaning, dash), in_view = BOUND_STYLES[name], slack.min() < 0 < slack.max()
        if in_view:
            ax.contour(T, C_f, slack, [0], colors="black", linewidths=2, linestyles=[dash])
        ax.plot([], [], color="black", lw=2, ls=dash, label=f"{name}: {meaning}{'' if in_view else ' (out of view)'}")
    _draw_own(ax, T, C_f, terrain)
    ax.set(xlim=(T.min(), T.max()), ylim=(0, C_f.max()), xlabel=LABELS["T"], ylabel=LABELS["C_f"])
    if terrain.loads is not None:
        _draw_steps(ax, T, C_f, terrain.loads)
    if isinstance(source, Result):
        _draw_starts(ax, source)
        terrain.notes += ["Warm starts are the solver's first guesses, from the paper's propositions."] * bool(starts)
    _mark_plan(ax, source, plan.T, plan.C_f)
    ax.set_title(f"{terrain.title} over T and C_f")
    legend(ax, 3, terrain.notes)
    return ax


def plot_sawtooth(source: Plan | Result, ax: Any = None) -> Any:
    """The objective against T at the plan's C_f, and Eq. 11 if that bounds it. A large fleet is shown close up."""
    plan, ax = single_plan(source, "plot"), axis(ax)
    reach = MOST_STEPS / 2 / plan.vehicles
    T = np.sort(np.append(plan.T * np.linspace(max(0.3, 1 - reach), min(3.0, 1 + reach), 2000), plan.T))
    terrain = survey(source, T, plan.C_f)
    value, jumps = terrain.value, np.flatnonzero(np.diff(terrain.choice)) + 1

    if terrain.smooth is not None:
        ax.plot(T, terrain.smooth, "--", color=COLOURS[1], label="smooth bound (Eq. 11)")
        terrain.notes.append("The smooth bound is the profit if part of a vehicle could be hired.")
    profit = "profit (Eq. 10)" if plan.policy == "paper" else "long-run profit"
    label = profit if terrain.name == "profit" else terrain.name
    ax.plot(np.insert(T, jumps, np.nan), np.insert(value, jumps, np.nan), color="black", label=label)
    ax.vlines(T[jumps], value[jumps], value[jumps - 1], color="black", lw=0.6, ls=":")
    for slack, style in ((terrain.bounds, FORBIDDEN | {"edgecolor": "0.8"}), (terrain.own, EXCLUDED)):
        if broken := _names(slack):
            style = style | {"label": literal(f"breaks {in_words(broken, 2, 'or')} at this C_f"), "zorder": 0}
            ax.fill_between(T, 0, 1, where=_broken(slack), transform=ax.get_xaxis_transform(), **style)
    if terrain.equalities:
        terrain.notes.append(f"Away from the plan, {in_words(list(terrain.equalities))} need not hold.")
    _mark_plan(ax, source, plan.T, terrain.at_plan)
    ax.set(xlim=(T[0], T[-1]), xlabel=LABELS["T"], ylabel=LABELS[terrain.name])
    ax.set_title(f"{terrain.title} against T at C_f = {plan.C_f:.4g}", wrap=True)
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(useOffset=False)
    legend(ax, 2, terrain.notes)
    return ax


def plot_cycle(source: Plan | Result, ax: Any = None, *, curve: str = "price") -> Any:
    """The "price", "demand" or "quality" curve over the cycle. Quality is followed on through the line haul."""
    if curve not in CURVES:
        raise ValueError(f"curve must be one of {', '.join(CURVES)}, not {curve!r}")
    plan, ax = single_plan(source, "plot"), axis(ax)
    (formula, label), own = CURVES[curve], lane_changes(source)

    def draw(start: float, end: float, **style: Any) -> None:
        t = np.linspace(start, end, 101)
        ax.plot(t, plan._along(formula, t), color="black", **style)

    draw(0.0, plan.T, lw=2, label="in the cycle")
    if plan.dispatch_at:
        ax.axvline(plan.mean_length, color=COLOURS[3], ls="-.", lw=1, label="mean time of dispatch")
    if curve == "quality":
        draw(plan.T, plan.T + plan.params.L, ls="--", label="on the line haul")
        if "U3" not in own.dropped:
            ax.axhline(plan.params.M_min, color=COLOURS[1], ls=":", label="M_min")
    if curve == "quality" or plan.dispatch_at:
        legend(ax, 3)
    title = f"The base model's {curve}, not yours" if own.alters(curve) else f"{curve.capitalize()} over the cycle"
    ax.set(xlabel="time t since the cycle began (time)", ylabel=label, title=title)
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=6)
    ax.grid(color="0.92")
    return ax


def _headline(source: Plan | Result, plan: Plan) -> str:
    shown: dict[str, Any] = {"T": plan.T, "C_f": plan.C_f}
    if plan.dispatch_at:
        shown["dispatch_at"] = plan.dispatch_at
    if plan.policy != "paper":
        shown["mean vehicles"] = round(plan.mean_vehicles, 2)
    elif lane_changes(source).uses_vehicles:
        shown["vehicles"] = plan.vehicles
    earned = f"{'long-run ' * (plan.policy != 'paper')}profit = {plan.objective:.7g}"
    if isinstance(source, Result):
        decided = {name: source.own_variables[name] for name in source.decisions if name in source.own_variables}
        short = (
            each for each in (source.own_variables, decided) if len(each) <= MOST_NAMED and len("".join(each)) <= 40
        )
        shown |= next(short, {})
        if source.changes.own_objective:
            earned = f"objective = {number(source.objective)}"
    return ", ".join([*(f"{name} = {value:.6g}" for name, value in shown.items()), earned])


def plot_plan(source: Plan | Result, figure: Any = None) -> Any:
    """All the pictures of a plan on one figure (by default a new one), which is returned."""
    plan, figure = single_plan(source, "plot"), sized(figure, 12.5, 9)
    upper, lower = figure.subfigures(2, 1, height_ratios=(2, 1))
    left, right = upper.subplots(1, 2, width_ratios=(4, 3))
    plot_landscape(source, left)
    plot_sawtooth(source, right)
    for curve, ax in zip(CURVES, lower.subplots(1, 3), strict=True):
        plot_cycle(source, ax, curve=curve)
    figure.suptitle(literal(_headline(source, plan)))
    return figure
