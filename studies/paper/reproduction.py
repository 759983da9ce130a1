"""The paper's Section 4, recomputed."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from freshload.data import example
from freshload.formulation import Parameters, evaluate
from freshload.formulation.bounds import MEANINGS, checked_bounds
from freshload.formulation.curves import cycle, demand, spend_for
from freshload.formulation.flows import flows
from freshload.formulation.parameters import PARAMETERS
from freshload.formulation.propositions import approximate_profit
from freshload.solvers import solve
from freshload.solvers.result import Result
from freshload.studies.batches.sweeps import sweep_each
from freshload.studies.engine.provenance import versions
from freshload.studies.paper.claims import BOTH_THETAS, PUBLISHED_C_F, PUBLISHED_PROFIT, PUBLISHED_T, judge_claims
from freshload.studies.pictures.figures import blank_figure
from freshload.studies.pictures.page import Page, prepare_folder
from freshload.studies.pictures.plan_plots import plot_plan
from freshload.studies.pictures.single_plan import single_plan
from freshload.studies.pictures.sweep_plots import plot_sweep

PAPER = (
    'J. Chen, M. Dong and F. F. Chen, "A Model for Integrating Shipment Consolidation and Pricing Decisions in '
    'Perishable Product Supply Chains"'
)
SHOWN = ["status", "profit", "T", "C_f", "vehicles", "binding", "binding_changed"]


def _steps(first: float, last: float, count: int) -> list[float]:
    return [round(value, 10) for value in np.linspace(first, last, count).tolist()]


# The ranges of L and the deltas are the paper's. Its text gives none for the others.
SECTIONS: dict[str, dict[str, dict[str, list[float]]]] = {
    "Figure 3: line-haul time": {"L": {"L": _steps(1, 8, 15)}},
    "Figure 4: demand sensitivities": {
        "delta_p": {"delta_p": _steps(0, 1, 21)},
        "delta_d": {"delta_d": _steps(0, 1, 26)},
        "delta_m": {"delta_m": _steps(0.2, 1, 17)},
    },
    "Figure 5: price sensitivities": {
        "theta_d": {"theta_d": _steps(0, 1, 21)},
        "theta_m": {"theta_m": _steps(0, 1, 21)},
        BOTH_THETAS: {"theta_d": _steps(0, 1, 6), "theta_m": _steps(0, 1, 11)},
    },
    "Figure 6: decay and fresh-keeping": {"rho": {"rho": _steps(0.02, 0.2, 19)}, "beta": {"beta": _steps(0, 0.2, 21)}},
    "Vehicle cost and capacity, which the conclusion names": {
        "K_d": {"K_d": _steps(0, 640, 33)},
        "mu": {"mu": _steps(1, 25, 25)},
    },
}
SWEEPS = {name: vary for section in SECTIONS.values() for name, vary in section.items()}


def _point(p: Parameters, label: str, T: float, C_f: float, bounds: str) -> dict[str, Any]:
    row: dict[str, Any] = {"point": label, "T": T, "C_f": C_f, "Eq. 12": approximate_profit(p, T, C_f)}
    if T <= 0 or C_f < 0:
        return row | {"breaks": "C_f ≥ 0" if C_f < 0 else "T > 0"}
    plan = evaluate(p, T, C_f, bounds=bounds)
    return row | {
        "vehicles": plan.vehicles,
        "Eq. 10": plan.profit,
        "Eq. 11": flows(p, cycle(p, T, C_f), C_f).smooth_profit(p),
        "Eq. 13": approximate_profit(p, T, 0.0),
        "breaks": ", ".join(plan.broken),
    }


def side_by_side(result: Result) -> pd.DataFrame:
    """The published point, the optimum and the propositions' candidates, each under Eqs. 10 to 13."""
    best = single_plan(result, "compare")
    points = {"published point": (PUBLISHED_T, PUBLISHED_C_F), "optimum": (best.T, best.C_f)}
    for (origin, T, C_f, *_), moved in result.trail.starts:
        if T is not None and C_f is not None:
            points |= {origin: (T, C_f)} | ({f"{origin}, moved to feasible": moved} if moved else {})
    rows = [_point(best.params, label, T, C_f, best.bounds) for label, (T, C_f) in points.items()]
    rows[0]["published profit"] = PUBLISHED_PROFIT
    columns = ["point", "T", "C_f", "vehicles", "published profit", *(f"Eq. {n}" for n in range(10, 14)), "breaks"]
    return pd.DataFrame(rows, columns=columns).astype({"vehicles": "Int64"})


def _candidates(result: Result) -> pd.DataFrame:
    rows = [
        (origin, T, C_f, "not applicable" if T is None else "met" if holds else "not met", note)
        for (origin, T, C_f, holds, note), _ in result.trail.starts
    ]
    return pd.DataFrame(rows, columns=["candidate", "T", "C_f", "condition", "note"])


def lemmas(p: Parameters) -> pd.DataFrame:
    """The thresholds of Lemmas 1 and 2, for a lane with B > 0 and β > 0."""
    turn = 1.5 * demand(p).level / p.B
    bend = math.cbrt(3 * p.K_w / (p.B * (p.theta_d + p.C_h)))
    rows = [
        ("Lemmas 1 and 2", "B", p.B, "above 0, so each lemma's case B > 0 applies"),
        ("Lemma 1", "3(A − BL)/(2B)", turn, "Eq. 12 falls with C_f for a shorter T, and rises for a longer one"),
        (
            "Lemma 1",
            "(3ρ(A − BL) − 2B)/(2βB)",
            spend_for(p, turn),
            "up to this C_f, Eq. 12 falls with it for all T ≤ α",
        ),
        ("Lemma 2", "∛(3K_w/(Bφ1)) at C_f = 0", bend, "Eq. 13 is concave for a shorter T, and convex for a longer one"),
        ("Lemma 2", "1/ρ", 1 / p.rho, "the longest T that Eq. 13 covers"),
    ]
    return pd.DataFrame(rows, columns=["lemma", "threshold", "value", "meaning"])


def _add_table_2(page: Page, result: Result) -> None:
    p = single_plan(result, "compare").params
    page.heading("Table 2")
    values = [(name, getattr(p, name), about.meaning) for name, about in PARAMETERS.items()]
    page.table(pd.DataFrame(values, columns=["parameter", "value", "meaning"]), folded="The parameters")
    page.text(
        "Eq. 10 is the profit per unit time. Eq. 11 pays for vehicles by the item, and bounds it from above. Eq. 12 is "
        "a rough form of Eq. 11 for goods that hardly decay, and no bound. Eq. 13 is Eq. 12 at the same T with C_f = 0."
    )
    page.table(side_by_side(result), "table2.csv")
    page.figure(plot_plan(result, blank_figure()), "table2.png", "The optimal plan of Table 2")
    page.heading("Propositions and lemmas")
    page.table(_candidates(result), "candidates.csv")
    page.table(lemmas(p), "lemmas.csv")


def reproduce(
    folder: str | os.PathLike[str], *, bounds: str | None = None, jobs: int | None = None, progress: bool = False
) -> pd.DataFrame:
    """Recompute the paper's Section 4 and test its claims. Returns the claims with their verdicts and evidence.

    The folder gets `index.html`, a self-contained page, and each of its tables and images as a file.
    """
    bounds = checked_bounds(bounds or "paper")
    path: Path = prepare_folder(folder)
    result = solve(example(), bounds=bounds)
    tables = sweep_each(example(), list(SWEEPS.values()), bounds=bounds, jobs=jobs, progress=progress)
    sweeps = dict(zip(SWEEPS, tables, strict=True))
    claims = judge_claims(single_plan(result, "compare"), sweeps)

    page = Page(path, "The paper's numerical study, recomputed")
    statuses = pd.concat(tables)["status"].value_counts()
    page.text(
        f'Section 4 of {PAPER}, recomputed by freshload {versions().get("freshload", "")} with bounds="{bounds}". '
        f"The sweeps' {statuses.sum()} points: {', '.join(f'{n} {status}' for status, n in statuses.items())}."
    )
    page.text(
        "A plan is a cycle length T and a fresh-keeping spend C_f, and Eq. 10 is its profit per unit time. It has "
        f"three limits. {' '.join(f'{name}: {meaning}.' for name, meaning in MEANINGS.items())}"
    )
    page.heading("Claims")
    page.text(
        f"{(claims['verdict'] == 'holds').sum()} of the {len(claims)} claims hold. Each is restated here as a test, "
        "and its verdict is computed from the results below, over the points that have a plan."
    )
    page.table(claims, "claims.csv")
    _add_table_2(page, result)
    for title, section in SECTIONS.items():
        page.heading(title)
        for name, vary in section.items():
            words = f"sweep of {' and '.join(vary)}"
            page.figure(plot_sweep(sweeps[name], *vary, figure=blank_figure()), f"sweep-{name}.png", f"The {words}")
            page.table(sweeps[name], f"sweep-{name}.csv", shown=[*vary, *SHOWN], folded=f"The table of the {words}")
    page.write()
    return claims
