"""A benchmark's page, with its tables and its profile."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from freshload.solvers.peers.inspection import FAIR
from freshload.solvers.peers.registry import installed
from freshload.studies.benchmarks.scores import SHIFT, plot_profile
from freshload.studies.engine.machine import hardware
from freshload.studies.engine.provenance import versions
from freshload.studies.pictures.figures import blank_figure
from freshload.studies.pictures.page import PAGE, Page, write_frame

FILES = ("runs.csv", "summary.csv", "profile.png", PAGE)
SHOWN = ["name", "solver", "verdict", "status", "objective", "bound", "gap", "shortfall", "solve_seconds", "reason"]
MOST_ROWS = 2000


def environment(solvers: Mapping[str, object]) -> dict[str, str]:
    """The hardware, and the versions of the libraries and of those solvers that freshload knows by name."""
    named = {solver.rpartition(":")[2] for solver in solvers.values() if isinstance(solver, str)}
    own = {f"solver {it.name}": it.version for it in installed() if it.name in named and it.version}
    return hardware() | versions() | own


def _add_runs(page: Page, runs: pd.DataFrame, folded: str | None = None) -> None:
    page.table(runs.head(MOST_ROWS), shown=SHOWN, folded=folded)
    if len(runs) > MOST_ROWS:
        page.text(f"Those are the first {MOST_ROWS:,} of {len(runs):,}; runs.csv has them all.")


def write_report(
    folder: Path, runs: pd.DataFrame, summary: pd.DataFrame, facts: Mapping[str, Mapping[str, Any]]
) -> None:
    """`facts` holds tables of names and values, by their headings."""
    write_frame(runs, folder / "runs.csv")
    page = Page(folder, "Solver benchmark")
    page.heading("Summary")
    page.table(summary, "summary.csv", digits=4)
    page.text(
        "Solved means a proven answer within the time limit that no known plan contradicts. Best plans counts the "
        "runs that found the best known objective, proven or not. The median and the geometric mean, which is shifted "
        f"by {SHIFT:g} s, leave out model building, and charge the time limit for each run that is not solved. "
        "Plans counts the runs that gave a checked plan, proven or not. The columns after it are the time that those "
        "runs really took, and how far their plans fall short of the best known, as a share of it."
    )
    page.heading("Performance profile")
    page.figure(plot_profile(runs, blank_figure().subplots()).figure, "profile.png", "The performance profile")
    page.heading("The referee")
    wrong, others = runs["verdict"] == "wrong", ~runs["verdict"].isin(["solved", "wrong"])
    page.text(
        f"Each plan's objective and violations were recomputed, and relative errors up to {FAIR:g} were allowed. "
        f"Wrong runs: {wrong.sum()} of {len(runs)}."
    )
    if wrong.any():
        _add_runs(page, runs[wrong])
    if others.any():
        _add_runs(page, runs[others], f"Other runs that are not solved ({others.sum()})")
    _add_runs(page, runs, "All runs")
    for heading, values in facts.items():
        page.heading(heading)
        page.table(pd.DataFrame(values.items(), columns=["name", "value"]))
    page.write()
