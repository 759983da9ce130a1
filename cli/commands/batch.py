"""`freshload batch`."""

import signal
from collections import Counter
from pathlib import Path
from typing import Any

import click

from freshload.cli.options import (
    INPUT_FILE,
    Options,
    load_table,
    model_arguments,
    model_options,
    reader_options,
    run_options,
    solver_arguments,
    solver_options,
)

_STATUSES = ("optimal", "feasible", "infeasible", "unbounded", "failed", "invalid")
_ADVICE = "To finish the run, repeat the command with --resume."


@click.command()
@click.argument("file", type=INPUT_FILE)
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help="A .csv, .tsv, .xlsx or .jsonl file."
)
@click.option("--resume", is_flag=True, help="Finish a run that was interrupted.")
@run_options
@reader_options
@model_options
@solver_options
def command(file: Path, output: Path, resume: bool, **options: Any) -> None:
    """Solve each row of a table, and write the plans.

    FILE is CSV, TSV, .xlsx, JSON, JSON Lines, TOML or .dat. The exit code is 1 if some row is invalid or failed.
    """
    try:
        counts = _run(file, output, resume, options)
    except KeyboardInterrupt:
        click.echo(f"\nInterrupted: {output} was not written. {_ADVICE}", err=True)
        raise SystemExit(128 + signal.SIGINT) from None
    tally = ", ".join(f"{counts[status]:,} {status}" for status in _STATUSES if counts[status])
    click.echo(f"{counts.total():,} {'row' if counts.total() == 1 else 'rows'} in {output}: {tally}", err=True)
    if counts["invalid"] or counts["failed"]:
        click.echo("The `message` column says what went wrong in each row.", err=True)
        raise SystemExit(1)


def _run(file: Path, output: Path, resume: bool, options: Options) -> Counter[str]:
    from freshload.data.writing.table_files import check_output, check_table
    from freshload.studies.batches.batch_files import Output
    from freshload.studies.batches.batch_rows import Batch, SolveRow

    check_table(output)
    check_output(output, [file])  # before a long file is read
    work = SolveRow(**model_arguments(options), **solver_arguments(options))
    files = Output(Batch(load_table(file, options), work, options["jobs"], options["scheduler"], progress=True), output)
    try:
        return files.write(resume=resume)
    except OSError as error:
        advice = f" {_ADVICE}" if files.journal.exists() else ""
        raise OSError(f"{output} was not written: {error}.{advice}") from error
