"""Whole processes under the stopwatch: the command's start, a batch, and a user's own baseline script."""

import io
import os
import shutil
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import click
import pandas as pd

from freshload.studies.stopwatch.contenders import Lap
from freshload.studies.stopwatch.trials import Trial
from freshload.studies.stopwatch.turns import Laps

IMPORTS = '`python -c "import pandas, pyomo.environ, cyipopt"`'
EXAMPLE, HELP = "`freshload solve --example`", "`freshload --help`"
PLAIN_BATCH, FLEET_BATCH, ONE_ROW = "plain batch", "batch with `fleet_limit`", "batch of one row"
STARTS_PER_ROUND = 5
FLEET_FROM_COLUMN = """
from freshload.formulation import constraints

def extend(model):
    constraints.fleet_limit(model, model.row["fleet"])
"""


class Batches(NamedTuple):
    """The median seconds of each command, and the tables that the plain and the limited batch wrote."""

    seconds: dict[str, float]
    plain: pd.DataFrame
    limited: pd.DataFrame


def _freshload() -> list[str]:
    script = shutil.which("freshload", path=sysconfig.get_path("scripts"))
    return [script] if script else [sys.executable, "-m", "freshload.cli"]


def _now(clock: str) -> float:
    used = os.times()
    return used.children_user + used.children_system if clock == "cpu" else time.perf_counter()


def _median_seconds(commands: Mapping[str, list[str]], turns: int, clock: str) -> dict[str, float]:
    seconds: dict[str, list[float]] = {label: [] for label in commands}
    for _ in range(turns):
        for label, command in commands.items():
            started = _now(clock)
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
            seconds[label].append(_now(clock) - started)
            if done.returncode:
                raise click.ClickException(f"{label} ended with exit code {done.returncode}: {done.stderr.strip()}")
    return {label: statistics.median(times) for label, times in seconds.items()}


def time_starts(rounds: int, clock: str) -> dict[str, float]:
    commands = {
        IMPORTS: [sys.executable, "-c", "import pandas, pyomo.environ, cyipopt"],
        EXAMPLE: [*_freshload(), "solve", "--example"],
        HELP: [*_freshload(), "--help"],
    }
    return _median_seconds(commands, rounds * STARTS_PER_ROUND, clock)


def time_batches(rows: Sequence[Mapping[str, float]], rounds: int, clock: str) -> Batches:
    """`freshload batch` on one process: plain, with each row's fleet limit, and on one row to show the start-up."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pd.DataFrame(rows).to_csv(folder / "lanes.csv", index=False)
        pd.DataFrame(rows[:1]).to_csv(folder / "lane.csv", index=False)
        (folder / "fleet.py").write_text(FLEET_FROM_COLUMN, encoding="utf-8")

        def batch(source: str, output: str, *flags: str) -> list[str]:
            return [*_freshload(), "batch", str(folder / source), "-o", str(folder / output), "--jobs", "1", *flags]

        commands = {
            PLAIN_BATCH: batch("lanes.csv", "plain.csv"),
            FLEET_BATCH: batch("lanes.csv", "limited.csv", "--extend", str(folder / "fleet.py")),
            ONE_ROW: batch("lane.csv", "one.csv"),
        }
        seconds = _median_seconds(commands, rounds, clock)
        return Batches(seconds, pd.read_csv(folder / "plain.csv"), pd.read_csv(folder / "limited.csv"))


def time_script(script: str, trials: Sequence[Trial]) -> Laps:
    """The seconds that a user's script reports for each case. Its answers are not known."""
    with tempfile.TemporaryDirectory() as folder:
        cases = Path(folder, "cases.csv")
        pd.DataFrame([{"name": trial.name, **asdict(trial.params)} for trial in trials]).to_csv(cases, index=False)
        run = subprocess.run([sys.executable, script, cases], stdout=subprocess.PIPE, text=True, check=False)
    try:
        run.check_returncode()
        seconds = pd.read_csv(io.StringIO(run.stdout), usecols=["name", "seconds"], index_col="name")["seconds"]
        return {trial.name: Lap(float(seconds[trial.name]), "unknown") for trial in trials}
    except (subprocess.CalledProcessError, ValueError, KeyError, TypeError) as error:
        raise click.ClickException(f"{script} did not print each case's name and seconds as CSV: {error}") from error
