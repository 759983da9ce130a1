"""`freshload batch`."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from freshload.cli.options import (
    INPUT_TABLE,
    Options,
    input_files,
    load_table,
    model_arguments,
    model_options,
    reader_options,
    run_options,
    solver_arguments,
    solver_options,
    table_options,
)

if TYPE_CHECKING:
    from freshload.studies.batches.batch_files import Tally

_STATUSES = ("optimal", "feasible", "infeasible", "unbounded", "failed", "invalid")
_ADVICE = "To finish the run, repeat the command with --resume."


@click.command()
@click.argument("file", type=INPUT_TABLE)
@table_options
@click.option("--resume", is_flag=True, help="Finish a run that was interrupted, or that lost a worker.")
@run_options
@reader_options
@model_options
@solver_options
def command(output: Path, resume: bool, **options: Any) -> None:
    """Solve each row of a table, and write the plans.

    FILE is a table, a workbook, Parquet, JSON, TOML or .dat, gzipped or not, or - for standard input. The exit code is
    1 if some row is invalid or failed.
    """
    is_file = output != Path("-")
    try:
        counts, lost = _run(output, resume, options)
    except KeyboardInterrupt:
        click.echo(f"\nInterrupted: {output} was not written. {_ADVICE}" if is_file else "\nInterrupted.", err=True)
        raise SystemExit(128 + signal.SIGINT) from None
    tally = ", ".join(f"{counts[status]:,} {status}" for status in _STATUSES if counts[status])
    click.echo(f"{_rows(counts.total())}{f' in {output}' if is_file else ''}: {tally}", err=True)
    if counts["invalid"] or counts["failed"]:
        click.echo("The `message` column says what went wrong in each row.", err=True)
        if lost and is_file:
            click.echo(f"{_rows(lost)} lost a worker or ran out of memory. To try again, add --resume.", err=True)
        raise SystemExit(1)


def _rows(count: int) -> str:
    return f"{count:,} {'row' if count == 1 else 'rows'}"


def _run(output: Path, resume: bool, options: Options) -> "Tally":
    from freshload.data.writing.safe_files import STANDARD_OUTPUT, check_output
    from freshload.data.writing.table_files import check_table
    from freshload.studies.batches.batch_columns import UnknownColumn
    from freshload.studies.batches.batch_files import Output
    from freshload.studies.batches.batch_rows import Batch, SolveRow

    check_table(output)
    check_output(output, input_files(options))  # before a long file is read
    work = SolveRow(**model_arguments(options), **solver_arguments(options))
    table = load_table(options["file"], options)
    files = Output(Batch(table, work, options["jobs"], options["scheduler"], True, options["columns"]), output)
    if output == STANDARD_OUTPUT:
        return files.write(resume=resume)
    try:
        return files.write(resume=resume)
    except UnknownColumn as error:
        raise ValueError(f"{error} The results are kept: correct --columns, and add --resume.") from error
    except OSError as error:
        advice = f" {_ADVICE}" if files.journal.exists() or isinstance(error, ConnectionError) else ""
        raise OSError(f"{output} was not written: {error}.{advice}") from error
