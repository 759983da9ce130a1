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
    from freshload.data.writing.safe_files import locked
    from freshload.solvers.exporting import export, files_of

    instance = shared.load_instance(options)
    with locked(*(file for path in outputs for file in files_of(path)), inputs=shared.input_files(options)):
        arguments = shared.model_arguments(options)
        for path in outputs:
            export(instance.params, path, row=instance.row, limits=limits, **arguments)
