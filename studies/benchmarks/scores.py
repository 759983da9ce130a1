"""A benchmark's summary and its performance profile (Dolan and Moré, Mathematical Programming 91, 2002)."""

from typing import Any

import numpy as np
import pandas as pd

from freshload.solvers.peers.inspection import FAIR
from freshload.studies.benchmarks.referee import VERDICTS
from freshload.studies.pictures.figures import axis, legend, literal, styles

SHIFT = 0.01  # seconds


def summarise(runs: pd.DataFrame, gap: float, time_limit: float) -> pd.DataFrame:
    """For each solver, the count of each verdict and the times. A run that is not solved is charged the time limit.

    A heuristic proves nothing, so the last columns give the time that the plans took, and how good they were.
    """
    rows = []
    for solver, every in runs.groupby("solver", sort=False):
        own = every[every["verdict"] != "invalid"]
        plans = own[own["shortfall"].notna()]
        shortfalls = plans["shortfall"].clip(lower=0.0)  # a plan can beat a best known value by its rounding
        charged = own["solve_seconds"].where(own["verdict"] == "solved", time_limit)
        rows.append(
            {"solver": solver, "instances": len(own)}
            | {verdict.replace(" ", "_"): int((own["verdict"] == verdict).sum()) for verdict in VERDICTS}
            | {
                "best_plans": int(((own["shortfall"] <= gap + FAIR) & (own["verdict"] != "wrong")).sum()),
                "median_seconds": charged.median(),
                "shifted_mean_seconds": np.exp(charged.add(SHIFT).map(np.log).mean()) - SHIFT,
                "median_build_seconds": own["build_seconds"].dropna().median(),
                "plans": len(plans),
                "median_plan_seconds": plans["solve_seconds"].median(),
                "median_shortfall": shortfalls.median(),
                "worst_shortfall": shortfalls.max(),
            }
        )
    return pd.DataFrame(rows)


def time_ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Each solver's (column) solve time on each instance (row) over the fastest; infinite where it is not solved."""
    valid = runs[runs["verdict"] != "invalid"]
    times = valid.assign(time=valid["solve_seconds"].where(valid["verdict"] == "solved"))
    table = times.pivot(index="name", columns="solver", values="time").reindex(columns=runs["solver"].unique())
    return table.div(table.min(axis="columns"), axis="index").astype(float).fillna(np.inf)


def plot_profile(runs: pd.DataFrame, ax: Any = None) -> Any:
    """The share of instances that each solver of a benchmark's `runs` solves within a factor of the fastest time."""
    ratios, ax = time_ratios(runs), axis(ax)
    right = 2 * max(5.0, ratios.to_numpy()[np.isfinite(ratios.to_numpy())].max(initial=1.0))
    for index, (solver, style) in enumerate(zip(ratios, styles(ratios.shape[1]), strict=True)):
        own = np.sort(ratios[solver].to_numpy())
        marked = right ** ((np.arange(6) + (index + 0.5) / ratios.shape[1]) / 6)
        factors = np.unique([1.0, *own[own < right], *marked, right])
        shares = np.searchsorted(own, factors, side="right") / max(len(own), 1)
        marks = np.searchsorted(factors, marked).tolist()
        ax.plot(factors, shares, drawstyle="steps-post", markevery=marks, mfc="white", label=literal(solver), **style)
    ax.set(xscale="log", xlim=(1, right), ylim=(-0.03, 1.03), title=f"Performance profile, {len(ratios)} instances")
    ax.set(xlabel="τ: solve time as a multiple of the fastest solver's", ylabel="share of instances solved within τ")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.grid(color="0.92")
    legend(ax, 3)
    return ax
