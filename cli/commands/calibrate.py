"""`freshload calibrate`: a lane file from business facts, order history and storage trials."""

import json
from pathlib import Path
from typing import Any

import click

from freshload.cli.options import INPUT_FILE

OUTPUT_FILE = click.Path(dir_okay=False, path_type=Path)


def _headings(texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [[part.strip() for part in text.split("=", 1)] for text in texts]
    for text, pair in zip(texts, pairs, strict=True):
        if len(pair) < 2 or not all(pair):
            raise click.UsageError(f"--column takes NAME=HEADING, not {text!r}")
    return dict(pairs)


def _sheets(texts: tuple[str, ...]) -> dict[str, str]:
    """The sheet of each kind of record. A bare name holds for both."""
    sheets, kinds = dict[str, str](), ("orders", "decay")
    for text in texts:
        kind, equals, name = text.partition("=")
        sheets |= {kind: name} if equals and kind in kinds else dict.fromkeys(kinds, text)
    return sheets


@click.command()
@click.argument("facts", required=False, type=INPUT_FILE)
@click.option("--orders", type=INPUT_FILE, help="A table of orders, duration, price, delivery_time and quality.")
@click.option("--decay", type=INPUT_FILE, help="A table of storage trials: time, quality and spend.")
@click.option("--base", type=INPUT_FILE, help="A lane with the values that the others do not give.")
@click.option("-o", "--output", required=True, type=OUTPUT_FILE, metavar="LANE.toml", help="The lane file to write.")
@click.option("--plot", type=OUTPUT_FILE, help="The picture of the fit: .png, .svg or .pdf.  [default: LANE.fit.png]")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--force", is_flag=True, help="Replace a lane file that has been edited.")
@click.option("--column", multiple=True, metavar="NAME=HEADING", help="The records' own heading. Repeatable.")
@click.option("--skip-bad-rows", is_flag=True, help="Name the rows that cannot be used, and fit the others.")
@click.option("--sheet", multiple=True, metavar="NAME", help="The records' sheet; or orders=NAME, and decay=NAME.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, if a file leaves it open.")
@click.option("--percent", type=click.Choice(["fraction", "number"]), help="Read 5% in records as 0.05, or as 5.")
@click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1252, if it is not UTF-8.")
def command(output: Path, plot: Path | None, as_json: bool, force: bool, column: Any, **options: Any) -> None:
    """Make a lane from facts, orders and storage trials.

    Writes a commented lane file that says where each value came from, and draws the fit to any records.
    `freshload init --facts` writes FACTS to start from.

    \b
    freshload calibrate facts.toml -o lane.toml
    freshload calibrate --orders sales.csv --decay trials.xlsx --base guess.toml -o lane.toml
    """
    from freshload.data.writing.safe_files import locked
    from freshload.studies.estimation.calibration import calibrate
    from freshload.studies.estimation.fit_plot import plot_fit
    from freshload.studies.estimation.lane_file import check_lane_path
    from freshload.studies.pictures.figures import blank_figure, check_image_path, save

    if options["orders"] or options["decay"]:
        plot = plot or output.with_suffix(".fit.png")
        check_image_path(plot)
    elif plot:
        raise click.UsageError("--plot draws the fit to --orders or --decay, and neither is given")
    paths = [output, *filter(None, [plot])]
    with locked(*paths, inputs=[options[key] for key in ("facts", "orders", "decay", "base")]):
        check_lane_path(output, force)
        written = [f"{path}{' (replaced)' * path.exists()}" for path in paths]
        options["sheet"] = _sheets(options["sheet"])
        found = calibrate(columns=_headings(column), **options)
        found.write(output, force=force)
        if plot:
            save(plot_fit(found, blank_figure()), plot)
    click.echo(json.dumps(found.to_dict(), indent=2, allow_nan=False) if as_json else found)
    if as_json:
        for warning in found.warnings:
            click.echo(f"Warning: {warning}", err=True)
    click.echo(f"Wrote {' and '.join(written)}.", err=True)
