"""`freshload network`."""

import json
import math
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from freshload.cli import options as shared
from freshload.cli.chatter import chatter_to_stderr

if TYPE_CHECKING:
    from freshload.solvers.decomposition.network_solve import Progress
    from freshload.studies.networks.account import Account

QUIET_SECONDS = 10.0


class _Ticker:
    """Prints how the search stands whenever the gap has halved, and now and then in between."""

    def __init__(self) -> None:
        self.gap, self.seconds, self.advised = math.inf, -math.inf, False

    def __call__(self, now: "Progress") -> None:
        gap = math.inf if now.gap is None else now.gap
        if gap < self.gap / 2 or now.seconds > self.seconds + QUIET_SECONDS:
            self.gap, self.seconds = gap, now.seconds
            click.echo(str(now), err=True)
            if now.gap is not None and now.seconds > QUIET_SECONDS and not self.advised:
                self.advised = True
                click.echo("Ctrl-C keeps the best plan so far, with its gap. A wider --gap stops sooner.", err=True)


@click.command("network")
@click.argument("file", type=shared.INPUT_TABLE)
@shared.table_options
@click.option(
    "--limit",
    multiple=True,
    metavar="NAME=VALUE",
    help="The most that all lanes may use together: of vehicles, on_road or fresh_keeping. Repeatable.",
)
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The picture: .png, .svg or .pdf.  [default: the table's name, as .png]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--all", "full", is_flag=True, help="Print every limit, and every lane that gave way.")
@shared.run_options
@shared.reader_options
@shared.model_options
@shared.solver_options
def command(output: Path, plot: Path | None, as_json: bool, full: bool, **options: Any) -> None:
    """Solve the rows of a table as lanes that share limits.

    Writes each lane's plan, and reports what each limit is worth. --extend is given the whole network. A time limit or
    Ctrl-C gives the best plan so far, with its proven gap. The exit code is 1 if there is no plan.
    """
    shared.refuse_options(options, "policy", because=f"a network cannot have the policy {options['policy']!r}")
    is_file = output != Path("-")
    if as_json and not is_file:
        raise click.UsageError("--json and -o - cannot both have standard output; write the table to a file")
    if options["jobs"] and options["scheduler"]:
        raise click.UsageError("give either --jobs or --scheduler: a cluster uses all its workers' threads")
    if is_file and not plot:
        plot = (output.with_suffix("") if output.suffix.lower() == ".gz" else output).with_suffix(".png")
    try:
        account = _run(output, plot, options)
    except KeyboardInterrupt:
        click.echo("\nInterrupted before there was a plan to write.", err=True)
        raise SystemExit(128 + signal.SIGINT) from None
    shown = json.dumps(account.to_dict(), indent=2, allow_nan=False) if as_json else account.summary(full)
    click.echo(shown, err=not is_file)
    if not account.result.plans:
        raise SystemExit(1)
    if written := [str(path) for path in (output, plot) if path and path != Path("-")]:
        click.echo(f"Wrote {' and '.join(written)}.", err=True)


def _limits(options: shared.Options) -> dict[str, float]:
    from freshload.formulation.shared_lanes import checked_limit

    limits = {}
    for name, text in shared._pairs("--limit", options["limit"], "NAME=VALUE, as in on_road=120"):
        try:
            if name in limits:
                raise ValueError("it is given twice")
            if text.endswith("%"):
                raise ValueError("a limit is an amount, not a percentage")
            limits[name] = checked_limit(name, shared._number(text, options))
        except ValueError as error:
            raise ValueError(f"--limit {name}: {error}") from None
    return limits


def _run(output: Path, plot: Path | None, options: shared.Options) -> "Account":
    from freshload.data.writing.safe_files import STANDARD_OUTPUT, locked
    from freshload.data.writing.table_files import check_table
    from freshload.studies.networks.crews import Engine
    from freshload.studies.networks.network_run import NetworkRun, record_path
    from freshload.studies.pictures.figures import check_image_path

    limits, engine = _limits(options), Engine(options["jobs"], options["scheduler"])
    check_table(output)
    if plot:
        check_image_path(plot)
    outputs = [output, *[record_path(output)] * (output != STANDARD_OUTPUT), *filter(None, [plot])]
    with locked(*outputs, inputs=shared.input_files(options)):
        with chatter_to_stderr():
            table, building = shared.load_table(options["file"], options), shared.model_arguments(options)
            run = NetworkRun(table, limits, building, shared.solver_arguments(options), engine, options["columns"])
            if repeated := [name for name, entry in run.lanes.items() if name != entry.name]:
                click.echo(f"Note: lanes of one name are told apart by a number, as in {repeated[0]!r}", err=True)
            run.check(output)
            account = run.solve(_Ticker())
        run.write(account, output, plot)
    return account
