"""`freshload sweep`: one or two parameters varied around an instance."""

import math
import re
from pathlib import Path
from typing import Any

import click

from freshload.cli.options import (
    input_files,
    instance_options,
    load_instance,
    model_arguments,
    model_options,
    run_options,
    solver_arguments,
    solver_options,
    table_options,
)

FORMS = "NAME=FIRST:LAST:COUNT, NAME=FIRST:LAST:COUNT:log or NAME=VALUE,VALUE,..."
OUTPUT_FILE = click.Path(dir_okay=False, path_type=Path)


def _spaced(text: str) -> list[float]:
    import numpy as np

    from freshload.studies.batches.sweeps import MOST_POINTS

    start, stop, number, *scale = (part.strip() for part in text.split(":"))
    first, last = float(start), float(stop)
    if scale not in ([], ["log"]) or not math.isfinite(first + last):
        raise ValueError(text)
    if not (number.isdecimal() and 2 <= int(number) <= MOST_POINTS):
        raise click.UsageError(f"--vary: in {text}, {number} must be the number of points, from 2 to {MOST_POINTS:,}")
    if scale and min(first, last) <= 0:
        raise click.UsageError(f"--vary: in {text}, a log scale needs both ends above 0")
    return [float(f"{value:.14g}") for value in (np.geomspace if scale else np.linspace)(first, last, int(number))]


def _varied(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    if ":" not in values and re.search(r",0[0-9]", values):
        raise click.UsageError(f"--vary: commas part the values in {text!r}; write 1000 and 0.05, not 1,000 or 0,05")
    try:
        return name.strip(), _spaced(values) if ":" in values else [float(value) for value in values.split(",")]
    except ValueError:
        raise click.UsageError(f"--vary takes {FORMS}, not {text!r}") from None


@click.command()
@instance_options
@click.option("--vary", multiple=True, required=True, metavar="NAME=VALUES", help=f"{FORMS} Give it twice for a grid.")
@table_options
@click.option("--plot", type=OUTPUT_FILE, help="The picture: .png, .svg or .pdf.  [default: the table's name, as .png]")
@model_options
@solver_options
@run_options
def command(vary: tuple[str, ...], output: Path, plot: Path | None, **options: Any) -> None:
    """Vary one parameter, or two on a grid.

    Writes a table and a plot of the objective, T, C_f and vehicles. Both mark the points with no plan, and where the
    binding constraints change. With --extend, NAME may also be a mutable Param that it declares, or an extra column.
    The exit code is 1 if some point is invalid or failed.

    \b
    freshload sweep --example --vary L=1:8:15 -o haul.csv
    freshload sweep lane.toml --vary mu=5,10,20 --vary rho=0.01:1:9:log -o grid.xlsx
    """
    from freshload.data.writing.safe_files import STANDARD_OUTPUT, locked
    from freshload.data.writing.table_files import check_table
    from freshload.studies.batches.sweeps import grid_axes, run_sweeps
    from freshload.studies.pictures.figures import blank_figure, check_image_path, save
    from freshload.studies.pictures.page import write_frame
    from freshload.studies.pictures.sweep_plots import plot_sweep

    instance, axes = load_instance(options), list(map(_varied, vary))
    grid_axes(axes, list(instance.row) if options["extend"] else None)
    check_table(output)
    if output != STANDARD_OUTPUT:
        plot = plot or (output.with_suffix("") if output.suffix.lower() == ".gz" else output).with_suffix(".png")
    if plot:
        check_image_path(plot)
    outputs = [output, plot] if plot else [output]
    how: dict[str, Any] = {key: options[key] for key in ("jobs", "scheduler", "columns")} | {"progress": True}
    with locked(*outputs, inputs=input_files(options)):
        (swept,) = run_sweeps(instance, [dict(axes)], **model_arguments(options), **solver_arguments(options), **how)
        table = swept.table
        write_frame(swept.picked(), output)
        if plot:
            save(plot_sweep(table, *swept.varied, figure=blank_figure()), plot)
    counts = ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
    names = ("the table" if path == STANDARD_OUTPUT else str(path) for path in outputs)
    click.echo(f"Wrote {' and '.join(names)}: {counts}.", err=True)
    faulty = table[table["status"].isin(["invalid", "failed"])]
    if len(faulty):
        raise click.ClickException(f"at {faulty['name'].iloc[0]}: {faulty['message'].iloc[0]}")
