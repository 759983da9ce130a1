"""How fast freshload is, as ratios within one run: `python -m freshload.studies.speed`."""

from collections.abc import Sequence
from importlib.util import find_spec

import click

from freshload.studies.engine.machine import hardware, one_core
from freshload.studies.engine.provenance import versions
from freshload.studies.stopwatch import answers
from freshload.studies.stopwatch.contenders import CLOCKS, CONTENDERS
from freshload.studies.stopwatch.speed_tables import tables
from freshload.studies.stopwatch.trials import Trial, batch_rows, bundled_trials, generated_trials
from freshload.studies.stopwatch.turns import Laps, one_round, over_rounds
from freshload.studies.stopwatch.whole_commands import time_batches, time_script, time_starts

# Each part of the run, and the contenders that it needs. The last two time whole commands.
PARTS = {
    "plain": ("plain", "built"),
    "baseline": ("plain", "baseline"),
    "maingo": ("plain", "maingo"),
    "cold": ("plain", "cold"),
    "limits": ("plain", "limited", "limited maingo"),
    "decide": ("plain", "decided", "decided maingo"),
    "time": ("plain", "time"),
    "hybrid": ("plain", "hybrid"),
    "batch": (),
    "start": (),
}
WITH_A_SCRIPT = ("plain", "baseline", "start")


def _parts(only: str | None, script: str | None) -> list[str]:
    if only is None:
        return list(WITH_A_SCRIPT if script else PARTS)
    parts = [part.strip() for part in only.split(",")]
    if unknown := [part for part in parts if part not in PARTS]:
        raise click.BadParameter(
            f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}", param_hint="--only"
        )
    return parts + ["baseline"] * bool(script)


def _contenders(parts: Sequence[str], script: str | None) -> list[str]:
    """Those that the parts need and that can run here. A script takes the place of the built-in baseline."""
    wanted = {name for part in parts for name in PARTS[part]} - ({"baseline"} if script else set())
    maingos = {name for name in wanted if CONTENDERS[name].is_maingo}
    if maingos and find_spec("maingopy") is None:
        click.echo("MAiNGO is left out, as it is not installed; run: pip install maingopy", err=True)
        wanted -= maingos
    return [name for name in CONTENDERS if name in wanted]


def _time_solves(
    names: Sequence[str], script: str | None, trials: Sequence[Trial], rounds: int, clock: str
) -> dict[str, Laps]:
    found = []
    for _ in range(rounds):
        scripted = {"baseline": time_script(script, trials)} if script else {}
        found.append(one_round(names, trials, clock) | scripted)
    return {name: over_rounds([laps[name] for laps in found]) for name in found[0]}


@click.command()
@click.option("--only", metavar="PART,...", help=f"Run only these of {', '.join(PARTS)}.")
@click.option("--cases", type=click.IntRange(min=1), help="Use this many cases, spread over the families.")
@click.option("--seed", type=click.IntRange(min=0), help="Generate fresh cases in place of the bundled ones.")
@click.option("--rows", default=1000, show_default=True, type=click.IntRange(min=1), help="Rows of the batch.")
@click.option("--rounds", default=3, show_default=True, type=click.IntRange(min=1), help="Each case's median counts.")
@click.option(
    "--clock",
    default="wall",
    show_default=True,
    type=click.Choice(list(CLOCKS)),
    help="Processor time is steadier on a busy machine. For whole commands it needs Linux or macOS.",
)
@click.option(
    "--baseline",
    type=click.Path(exists=True, dir_okay=False),
    help="A script to compare with, in place of MAiNGO called directly. Given a CSV file of cases, it prints a CSV "
    f"table with their name and seconds. Without --only, the parts are then {', '.join(WITH_A_SCRIPT)}.",
)
def main(
    only: str | None, cases: int | None, seed: int | None, rows: int, rounds: int, clock: str, baseline: str | None
) -> None:
    """Time solves, batches and the command's start on one core, and compare the answers.

    The exit code is 1 if an answer of freshload's is shown to be wrong.
    """
    parts = _parts(only, baseline)
    trials = bundled_trials(cases) if seed is None else generated_trials(cases, seed)
    with one_core():
        laps = _time_solves(_contenders(parts, baseline), baseline, trials, rounds, clock)
        remarks = list(answers.on_solves(laps, trials))
        process_seconds = time_starts(rounds, clock) if "start" in parts else {}
        if "batch" in parts:
            batches = time_batches(batch_rows(trials, rows), rounds, clock)
            process_seconds |= batches.seconds
            remarks += answers.on_batches(batches)

    click.echo("; ".join(f"{name} {value}" for name, value in (hardware() | versions()).items()))
    source = "bundled" if seed is None else f"generated with seed {seed}"
    click.echo(f"cases {len(trials)}, {source}; rounds {rounds}; clock {clock}")
    for table in tables(laps, process_seconds):
        click.echo(f"\n{table}")
    if remarks:
        click.echo("\nAnswers:\n\n" + "\n".join(f"- {'WRONG: ' * fault}{text}" for text, fault in remarks))
    if any(remark.fault for remark in remarks):
        raise click.ClickException("some answers are wrong, so these times do not count")


if __name__ == "__main__":
    main()
