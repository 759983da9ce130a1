"""freshload export"""

from pathlib import Path
from typing import Any

import click

from freshload.cli import options as shared


@click.command("export")
@shared.instance_options
@shared.model_options
@click.option(
    "-o",
    "--output",
    "outputs",
    required=True,
    multiple=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .nl or .gms file. Repeatable.",
)
@click.option("--limits/--no-limits", default=True, help="Bound the variables by a box that holds every optimum.")
def command(outputs: tuple[Path, ...], limits: bool, **options: Any) -> None:
    """Write the model as a .nl or GAMS file for other solvers."""
    from freshload.solvers import export

    instance = shared.load_instance(options)
    for path in outputs:
        export(instance.params, path, row=instance.row, limits=limits, **shared.model_arguments(options))
