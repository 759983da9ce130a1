"""`freshload benchmark`: several solvers on the same instances."""

import signal
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from freshload.cli.commands.reproduce import folder_option
from freshload.cli.options import (
    INPUT_FILE,
    limit_options,
    load_table,
    model_arguments,
    model_options,
    reader_options,
)


def _source(file: Path | None, families: str | None, count: int, seed: int) -> Any:
    from freshload.data.bundled import CASES
    from freshload.studies.benchmarks.generator import generate

    if families is None:
        for name in ("count", "seed"):
            if click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT:
                raise click.UsageError(f"--{name} goes with --generate")
        return file or CASES
    if file:
        raise click.UsageError("give either FILE or --generate")
    return generate(families, count, seed=seed)


@click.command()
@click.argument("file", required=False, type=INPUT_FILE)
@click.option("--solvers", metavar="NAME,...", help="Names from `freshload solvers`, or FILE.py:function.")
@folder_option
@click.option(
    "--only", multiple=True, metavar="PATTERN", help="Keep the names that match, as in 'fleet-*'. Repeatable."
)
@click.option(
    "--generate",
    "families",
    metavar="FAMILY,...",
    help="Draw instances: near, fleet, bulk, signs, slow, cold, thin, zeros, units, wide or all.",
)
@click.option("--count", default=15, show_default=True, help="Instances to draw from each family.")
@click.option("--seed", default=0, show_default=True, help="The same seed draws the same instances.")
@click.option("--repeats", default=3, show_default=True, help="Timed solves of each run.")
@click.option("-j", "--jobs", default=1, show_default=True, help="Worker processes. More than one disturbs the times.")
@click.option("--resume", is_flag=True, help="Finish a run that was interrupted.")
@limit_options
@model_options
@reader_options
def command(file: Path | None, output: Path, families: str | None, count: int, seed: int, **options: Any) -> None:
    """Compare solvers under one referee.

    Runs each solver on the bundled reference set, on FILE, or on generated instances, with a time limit of 10 seconds
    unless another is given. Writes runs.csv, summary.csv, profile.png and index.html.

    With --generate it also writes instances.csv, and only that if --solvers is left out.
    """
    from freshload.studies.benchmarks.benchmarking import JOURNAL, benchmark
    from freshload.studies.pictures.page import prepare_folder, write_frame

    source = _source(file, families, count, seed)
    if options["solvers"] is None and families is None:
        raise click.UsageError("name the solvers to compare, as in --solvers ipopt,scip,maingo")
    if options["solvers"] is not None:
        given = ("solvers", "only", "gap", "time_limit", "repeats", "jobs", "resume")
        arguments = {key: options[key] for key in given if options[key] is not None} | model_arguments(options)
        try:
            runs, summary = benchmark(load_table(source, options), output, progress=True, **arguments)
        except KeyboardInterrupt:
            advice = " To finish the run, repeat the command with --resume." if (output / JOURNAL).exists() else ""
            click.echo(f"\nInterrupted.{advice}", err=True)
            raise SystemExit(128 + signal.SIGINT) from None
        click.echo(summary.set_index("solver").astype(object).T.to_string(float_format="{:.4g}".format))
        for verdict in ("invalid", "failed", "wrong"):
            if len(found := runs[runs["verdict"] == verdict]):
                name, solver, reason = found[["name", "solver", "reason"]].iloc[0]
                reason = reason.partition("\n")[0]
                click.echo(f"Runs that are {verdict}: {len(found)}. The first, {solver} on {name}: {reason}", err=True)
        click.echo(f"Wrote {output / 'index.html'}", err=True)
    if families is not None:
        write_frame(source, prepare_folder(output) / "instances.csv")
        click.echo(f"Wrote {output / 'instances.csv'}", err=True)
