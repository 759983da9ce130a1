"""The instances that ship with freshload."""

import csv
from pathlib import Path
from typing import NamedTuple

from freshload.data.reading.entries import Instance
from freshload.data.reading.table import read_instances
from freshload.formulation import Parameters

CASES = Path(__file__).with_name("cases.csv")


class BestKnown(NamedTuple):
    """A reference case's optimum under `bounds="paper"`. An infeasible case has no figures."""

    status: str
    profit: float | None = None
    T: float | None = None
    C_f: float | None = None
    vehicles: int | None = None


def example() -> Parameters:
    """The paper's Table 2.

    >>> example().mu
    100.0
    """
    return Parameters(
        D_max=150, V_max=150, m_0=100, M_min=70,
        delta_p=0.9, delta_d=0.5, delta_m=0.4, theta_d=0.4, theta_m=0.3,
        K_w=30, K_d=80, C_d=15, C_w=3, C_h=2,
        mu=100, L=4, rho=0.1, beta=0.05,
    )  # fmt: skip


def reference_cases() -> list[tuple[Instance, BestKnown]]:
    """The 185 synthetic reference instances, each with its best known answer."""
    with CASES.with_suffix(".expected.csv").open(encoding="utf-8", newline="") as file:
        best = {row["name"]: _best_known(row) for row in csv.DictReader(file)}
    return [(instance, best[instance.name]) for instance in read_instances(CASES)]


def _best_known(row: dict[str, str]) -> BestKnown:
    if not row["profit"]:
        return BestKnown(row["status"])
    return BestKnown(row["status"], float(row["profit"]), float(row["T"]), float(row["C_f"]), int(row["vehicles"]))
