"""How fast one solve and one command are: `python -m freshload.studies.speed`.

Every round runs on one core and in fresh processes, so that compiling the model is paid for each time.
"""

import io
import math
import multiprocessing
import shutil
import subprocess
import sys
import sysconfig
import time
from concurrent.futures import ProcessPoolExecutor

import click
import pandas as pd

from freshload.data import reference_cases
from freshload.data.bundled import CASES
from freshload.formulation import build_model
from freshload.solvers import solve
from freshload.studies.engine.machine import hardware, one_core
from freshload.studies.engine.provenance import versions

PLAIN, BUILT, BASELINE = "`solve(params)`", "`solve(build_model(params))`", "baseline"
IMPORTS = '`python -c "import pandas, pyomo.environ, cyipopt"`'
EXAMPLE, HELP = "`freshload solve --example`", "`freshload --help`"
STARTS_PER_ROUND = 5


def _solves(build: bool) -> dict[str, float]:
    """The seconds of each reference case. A time counts only with the right, proven answer."""
    seconds = {}
    for instance, best in reference_cases():
        started = time.perf_counter()
        result = solve(build_model(instance.params) if build else instance.params)
        seconds[instance.name] = time.perf_counter() - started
        if result.status != best.status or not math.isclose(result.profit or 0, best.profit or 0, rel_tol=1e-6):
            raise ValueError(f"{instance.name} ended {result.status} at {result.profit}, and not as {best}")
    return seconds


def _ours(build: bool) -> "pd.Series[float]":
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return pd.Series(fresh.submit(_solves, build).result())


def _baseline(script: str) -> "pd.Series[float]":
    run = subprocess.run([sys.executable, script, CASES], stdout=subprocess.PIPE, text=True, check=False)
    try:
        run.check_returncode()
        seconds = pd.read_csv(io.StringIO(run.stdout), usecols=["name", "seconds"], index_col="name")["seconds"]
        return seconds.loc[[instance.name for instance, _ in reference_cases()]].astype(float)
    except (subprocess.CalledProcessError, ValueError, KeyError) as error:
        raise click.ClickException(f"{script} did not print each case's name and seconds as CSV: {error}") from error


def _commands(rounds: int) -> "pd.Series[float]":
    """The median seconds of each whole process. The commands take turns."""
    script = shutil.which("freshload", path=sysconfig.get_path("scripts"))
    freshload = [script] if script else [sys.executable, "-m", "freshload.cli"]
    commands = {
        IMPORTS: [sys.executable, "-c", "import pandas, pyomo.environ, cyipopt"],
        EXAMPLE: [*freshload, "solve", "--example"],
        HELP: [*freshload, "--help"],
    }
    seconds: dict[str, list[float]] = {label: [] for label in commands}
    for _ in range(rounds * STARTS_PER_ROUND):
        for label, command in commands.items():
            started = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            seconds[label].append(time.perf_counter() - started)
    return pd.DataFrame(seconds).median()


def _print(frame: pd.DataFrame, corner: str, digits: int) -> None:
    click.echo(f"\n| {corner} | {' | '.join(frame.columns)} |\n|---|{'--:|' * len(frame.columns)}")
    for label, row in frame.iterrows():
        cells = (cell if isinstance(cell, str) else f"{cell:,.{digits}f}" for cell in row)
        click.echo(f"| {label} | {' | '.join(cells)} |")


@click.command()
@click.option(
    "--baseline",
    type=click.Path(exists=True, dir_okay=False),
    help="A script to compare with. Given a CSV file of cases, it prints a CSV table with their name and seconds.",
)
@click.option("--rounds", default=3, show_default=True, type=click.IntRange(min=1), help="Each case's median counts.")
def main(baseline: str | None, rounds: int) -> None:
    """Time the reference cases and the start of the command, as ratios within this run."""
    found = []
    with one_core():
        for _ in range(rounds):
            others = {BASELINE: _baseline(baseline)} if baseline else {}
            found.append(pd.DataFrame({PLAIN: _ours(False), BUILT: _ours(True), **others}))
        commands = _commands(rounds)
    cases = 1000 * pd.concat(found).groupby(level=0, sort=False).median()
    families = cases.groupby(lambda name: name.partition("-")[0], sort=False).median()
    whole = pd.DataFrame({"median of all": cases.median(), "slowest": cases.max(), "total": cases.sum()}).T
    ours = families[PLAIN]
    ratios = {
        "median of `bulk`, to that of `near`": (ours["bulk"] / ours["near"], "at most 3"),
        f"{EXAMPLE}, to the imports": (commands[EXAMPLE] / commands[IMPORTS], "at most 1.3"),
        f"{HELP}, to the imports": (commands[HELP] / commands[IMPORTS], "under 0.3"),
    }

    click.echo("; ".join(f"{name} {value}" for name, value in (hardware() | versions()).items()))
    _print(pd.concat([families, whole]), "milliseconds", 1)
    _print(1000 * commands.to_frame("milliseconds"), "whole process", 0)
    if baseline:
        ratios["median, to the baseline's"] = (cases[PLAIN].median() / cases[BASELINE].median(), "at most 1/3")
        ratios["total, to the baseline's"] = (cases[PLAIN].sum() / cases[BASELINE].sum(), "at most 1/6")
        _print(cases[cases[PLAIN] > cases[BASELINE]], "cases lost, in milliseconds", 1)
    _print(pd.DataFrame(ratios, index=["measured", "target"]).T, "ratio", 3)


if __name__ == "__main__":
    main()
