"""The targets for networks, measured: `python -m freshload.studies.networks.targets`.

The reference lanes are synthetic, and the reference profits are those of plans from a grid, so an optimum earns more.
Commands are timed whole, start-up included. Their CPU time and memory need Linux.
"""

import dataclasses
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import pandas as pd

from freshload.formulation import Parameters, build_network
from freshload.formulation.parameters import PARAMETERS
from freshload.formulation.shared_lanes import SHARED, add_limit
from freshload.solvers import Result, solve
from freshload.studies.engine.machine import hardware

LANES = Path(__file__).with_name("network.csv")
GAP = 1e-4
MOST_BATCHES = 30
MOST_GROWTH = 1.5  # of the time and the memory for each lane, with ten times the lanes
PEERS = {"maingo": "maingopy", "scip": "pyscipopt"}
PARTS = ("reference", "peers", "scale")


class Case(NamedTuple):
    """The first `size` reference lanes under some limits, and the profit of a known plan."""

    size: int
    limits: dict[str, float]
    profit: float

    @property
    def label(self) -> str:
        return f"{self.size:,} | {', '.join(f'{name} {most:.10g}' for name, most in self.limits.items())}"


class Run(NamedTuple):
    """A command's wall time, the CPU time of all its processes, and the peak memory of the largest."""

    seconds: float
    cpu: float
    megabytes: float
    printed: str


def cases() -> list[Case]:
    rows = pd.read_csv(LANES.with_suffix(".expected.csv")).to_dict("records")
    return [Case(row["lanes"], {k: row[k] for k in SHARED if pd.notna(row[k])}, row["profit"]) for row in rows]


def lanes(count: int) -> pd.DataFrame:
    """Beyond the reference lanes they repeat, with costs moved by up to 2% so that no two are alike."""
    given = pd.read_csv(LANES)
    table = given.iloc[np.arange(count) % len(given)].reset_index(drop=True)
    costs = ["K_w", "K_d", "C_d", "C_h"]
    factors = np.random.default_rng(0).uniform(0.98, 1.02, (count, len(costs)))
    factors[: len(given)] = 1.0
    table[costs] = table[costs] * factors
    return table.assign(name=[f"lane{i:04}" for i in range(count)])


def network_for(case: Case) -> Any:
    rows = lanes(case.size).set_index("name")[list(PARAMETERS)].astype(float).iterrows()
    network = build_network({name: Parameters(**dict(zip(PARAMETERS, row, strict=True))) for name, row in rows})
    for name, most in case.limits.items():
        add_limit(network, name, most)
    return network


def _command(*words: object) -> Run:
    command, started = [sys.executable, "-m", "freshload.cli", *map(str, words)], time.perf_counter()
    with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(command, stdout=printed, stderr=errors)
        _, status, used = os.wait4(process.pid, 0)
        process.returncode, seconds = os.waitstatus_to_exitcode(status), time.perf_counter() - started
        printed.seek(0)
        errors.seek(0)
        if process.returncode:
            raise click.ClickException(f"{words[0]} ended with exit code {process.returncode}: {errors.read()}")
        return Run(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, printed.read())


def uses(plans: pd.DataFrame) -> dict[str, float]:
    """What a table's plans use, by quadrature of the curves and with none of the model's formulas."""
    p, (nodes, weights) = plans, np.polynomial.legendre.leggauss(40)
    stock = 0.0
    for share, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        t = share * p["T"]
        quality, wait = p["m_0"] * np.exp(-t * p["rho"] / (p["beta"] * p["C_f"] + 1)), p["T"] + p["L"] - t
        price = p["V_max"] - p["theta_d"] * wait + p["theta_m"] * quality
        demand = p["D_max"] - p["delta_p"] * price - p["delta_d"] * wait + p["delta_m"] * quality
        stock += weight * demand * (p["T"] - t)
    each = {
        "vehicles": p["vehicles"],
        "on_road": 2 * p["L"] * p["vehicles"] / p["T"],
        "fresh_keeping": p["C_f"] * stock,
    }
    return {name: float(column.sum()) for name, column in each.items()}


@dataclasses.dataclass
class _Bench:
    folder: Path
    jobs: int
    missed: int = 0
    runs: dict[str, Run] = dataclasses.field(default_factory=dict)

    def verdict(self, met: bool) -> str:
        self.missed += not met
        return "yes" if met else "**no**"

    def _table(self, count: int) -> Path:
        if not (path := self.folder / f"{count}.csv").exists():
            lanes(count).to_csv(path, index=False)
        return path

    def network(self, case: Case) -> Run:
        flags = [f"--limit={name}={most}" for name, most in case.limits.items()]
        flags += [f"--gap={GAP}", f"--jobs={self.jobs}", "--json"]
        self.runs[case.label] = _command("network", self._table(case.size), "-o", self.folder / "plans.csv", *flags)
        return self.runs[case.label]

    def reference(self, most: int) -> Iterator[str]:
        yield "| lanes | limits | reference | objective | bound | gap | seconds | met |"
        yield "|--:|---|--:|--:|--:|--:|--:|---|"
        for case in (case for case in cases() if case.size <= most):
            run = self.network(case)
            found, used = json.loads(run.printed), uses(pd.read_csv(self.folder / "plans.csv"))
            within = all(used[name] <= limit * (1 + 1e-9) for name, limit in case.limits.items())
            met = self.verdict(found["gap"] <= GAP and found["bound"] >= case.profit and within)
            figures = f"{case.profit:.2f} | {found['objective']:.2f} | {found['bound']:.2f} | {found['gap']:.1e}"
            yield f"| {case.label} | {figures} | {run.seconds:.1f} | {met} |"

    def peers(self, seconds: float) -> Iterator[str]:
        solvers = ["ipopt", *(name for name, package in PEERS.items() if find_spec(package))]
        yield f"| lanes | limits | freshload | {' | '.join(solvers[1:])} | optimal, and the fastest |"
        yield "|--:|---|" + "---|" * (len(solvers) + 1)
        for case in (case for case in cases() if case.size <= 20):
            results = [solve(network_for(case), solver, time_limit=seconds) for solver in solvers]
            ours, *others = results
            rivals = [other.seconds for other in others if other.status == "optimal"]
            met = ours.status == "optimal" and ours.seconds < min(rivals, default=seconds)
            yield f"| {case.label} | {' | '.join(map(_outcome, results))} | {self.verdict(met) if others else ''} |"

    def scale(self, large: int) -> Iterator[str]:
        thousands = [case for case in cases() if case.size == 1000]
        batch = _command("batch", self._table(1000), "-o", self.folder / "batch.csv", f"--jobs={self.jobs}")
        yield "| lanes | limits | seconds | CPU seconds | peak MB | ratio | target | met |"
        yield "|--:|---|--:|--:|--:|---|---|---|"
        yield f"| 1,000 | none: `freshload batch` | {_costs(batch)} | | | |"
        for case in thousands:
            run = self.runs.get(case.label) or self.network(case)
            wall, cpu = run.seconds / batch.seconds, run.cpu / batch.cpu
            ratios, met = f"{wall:.1f} batches, {cpu:.1f} by CPU", self.verdict(wall <= MOST_BATCHES)
            yield f"| {case.label} | {_costs(run)} | {ratios} | at most {MOST_BATCHES} | {met} |"
        if large:
            small, times = thousands[-1], large / 1000
            case = Case(large, {name: round(most * times, 2) for name, most in small.limits.items()}, 0.0)
            run, base = self.network(case), self.runs[small.label]
            clock, memory = run.seconds / base.seconds / times, run.megabytes / base.megabytes / times
            met = self.verdict(max(clock, memory) <= MOST_GROWTH and json.loads(run.printed)["gap"] <= GAP)
            ratios = f"for each lane, {clock:.2f} times the time and {memory:.2f} times the memory"
            yield f"| {case.label} | {_costs(run)} | {ratios} | at most {MOST_GROWTH} | {met} |"


def _costs(run: Run) -> str:
    return f"{run.seconds:.1f} | {run.cpu:.1f} | {run.megabytes:.0f}"


def _outcome(result: Result) -> str:
    if result.status == "optimal":
        return f"optimal in {result.seconds:.2f} s"
    if not result.plans:
        return "no plan"
    return "a plan, no bound" if result.gap is None else f"gap {result.gap:.1e}"


@click.command()
@click.option("--only", multiple=True, type=click.Choice(PARTS), help="Run this part alone. Repeatable.")
@click.option("-j", "--jobs", default=2, show_default=True, type=click.IntRange(min=1), help="For every command.")
@click.option("--most", default=1000, show_default=True, help="The most lanes of a reference network.")
@click.option("--large", default=10_000, show_default=True, type=click.IntRange(min=0), help="Lanes; 0 for none.")
@click.option("--seconds", default=30.0, show_default=True, help="The time limit for each solver.")
def main(only: tuple[str, ...], jobs: int, most: int, large: int, seconds: float) -> None:
    """Solve the reference networks, race SCIP and MAiNGO, and scale up. Exits with 1 if a target is missed."""
    click.echo(", ".join(f"{name}: {value}" for name, value in (hardware() | {"jobs": str(jobs)}).items()))
    with tempfile.TemporaryDirectory() as folder:
        bench = _Bench(Path(folder), jobs)
        tables: Mapping[str, Iterator[str]] = dict(
            zip(PARTS, (bench.reference(most), bench.peers(seconds), bench.scale(large)), strict=True)
        )
        for part in only or PARTS:
            click.echo()
            for line in tables[part]:
                click.echo(line)
    if bench.missed:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
