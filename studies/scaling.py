"""How `freshload batch` scales: `python -m freshload.studies.scaling`.

Each batch is the whole command, start-up included. Memory and pinning to one core need Linux.
"""

import contextlib
import dataclasses
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import click

from freshload.data import reference_cases
from freshload.data.writing.table_files import write_table
from freshload.formulation.parameters import PARAMETERS, Parameters
from freshload.solvers import solve
from freshload.studies.engine.machine import one_core

_VARIED = ("K_w", "K_d", "C_d", "C_h")


class Run(NamedTuple):
    """Wall time, and the sum of each process's peak resident memory."""

    seconds: float
    megabytes: float


def _instances(count: int, seed: int) -> Iterator[Parameters]:
    """The reference cases over and over, with costs moved by up to 2% so that no two rows are alike."""
    generator = random.Random(seed)
    for instance, _ in islice(cycle(reference_cases()), count):
        costs = {name: getattr(instance.params, name) * generator.uniform(0.98, 1.02) for name in _VARIED}
        yield dataclasses.replace(instance.params, **costs)


def _peaks(pid: int) -> dict[int, int]:
    """The peak memory in kB of a process and of its children."""
    peaks = {}
    with contextlib.suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            peaks[pid] = int(peak[1])
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in listing.read_text().split():
                peaks |= _peaks(int(child))
    return peaks


def _batch(table: Path, jobs: int) -> Run:
    command = [sys.executable, "-m", "freshload.cli", "batch", table, "-o", table.with_name("plans.csv"), f"-j{jobs}"]
    peaks: dict[int, int] = {}
    started = time.perf_counter()
    with subprocess.Popen([str(word) for word in command]) as process:
        while process.poll() is None:
            peaks |= _peaks(process.pid)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.25)
    if process.returncode:
        raise click.ClickException(f"the batch ended with exit code {process.returncode}")
    return Run(time.perf_counter() - started, sum(peaks.values()) / 1024 or float("nan"))


def _solving(instances: Iterator[Parameters]) -> Run:
    ready, started = list(instances), time.perf_counter()
    for params in ready:
        solve(params)
    return Run(time.perf_counter() - started, 0)


@click.command()
@click.option("--small", default=5_000, show_default=True, type=click.IntRange(min=2), help="Rows of the small table.")
@click.option("--large", default=50_000, show_default=True, type=click.IntRange(min=2), help="Rows of the large one.")
@click.option("--seed", default=0, show_default=True, help="For the costs of each row.")
@click.option("--rounds", default=5, show_default=True, type=click.IntRange(min=1), help="Turns on the small table.")
def main(small: int, large: int, seed: int, rounds: int) -> None:
    """Time batch runs against lone solves, on one and two processes, and on a small and a large table."""
    with tempfile.TemporaryDirectory() as folder:
        few, many = Path(folder, "small.csv"), Path(folder, "large.csv")
        for path, count in ((few, small), (many, large)):
            write_table(path, list(PARAMETERS), map(dataclasses.astuple, _instances(count, seed)))
        first, turns = _solving(_instances(1, seed)), []
        for _ in range(rounds):  # the runs take turns, as a machine's speed drifts
            with one_core():
                on_one_core = _solving(_instances(small, seed)), _batch(few, 1)
            turns.append((*on_one_core, _batch(few, 1), _batch(few, 2)))
        long = _batch(many, 2)
    lone, pinned, one, two = map(statistics.median_low, zip(*turns, strict=True))
    click.echo("| run | rows | seconds | ms per row | peak MB |\n|---|--:|--:|--:|--:|")
    for label, rows, run in (
        ("first `solve(params)` of a process", 1, first),
        ("later `solve(params)` calls, one core", small, lone),
        ("batch, 1 process, all on one core", small, pinned),
        ("batch, 1 process", small, one),
        ("batch, 2 processes", small, two),
        ("batch, 2 processes", large, long),
    ):
        memory = f"{run.megabytes:.0f}" if run.megabytes else ""
        click.echo(f"| {label} | {rows:,} | {run.seconds:.2f} | {1000 * run.seconds / rows:.2f} | {memory} |")
    click.echo("\n| ratio | measured | target |\n|---|--:|---|")
    for label, ratio, target in (
        ("time per row on one core, to the first lone solve", pinned.seconds / small / first.seconds, "at most 1"),
        ("time per row on one core, to a later lone solve", pinned.seconds / lone.seconds, "at most 1"),
        ("speed of 2 processes, to 1", one.seconds / two.seconds, "at least 1.7"),
        ("time per row, large to small", long.seconds / large / (two.seconds / small), "0.8 to 1.2"),
        ("peak memory, large to small", long.megabytes / two.megabytes, "under 1.2"),
    ):
        click.echo(f"| {label} | {ratio:.2f} | {target} |")


if __name__ == "__main__":
    main()
