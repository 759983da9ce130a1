"""`freshload sensitivity`: which parameters matter."""

import json
from pathlib import Path
from typing import Any

import click

from freshload.cli import options as shared
from freshload.cli.chatter import chatter_to_stderr


@click.command()
@shared.instance_options
@click.option("--by", default="10%", show_default=True, metavar="SHARE", help="How far to move each parameter.")
@click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw a tornado plot: .png, .svg or .pdf."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@shared.model_options
@shared.solver_options
def command(by: str, plot: Path | None, as_json: bool, **options: Any) -> None:
    """Rank the parameters by how much they matter.

    Moves each parameter down and up, and solves again. Prints the slope of the best objective, the best objective
    after each move, and what today's plan would lose or break there. Exits with 1 if the lane itself has no plan.
    """
    from freshload.studies.pictures.figures import blank_figure, check_image_path, save
    from freshload.studies.what_if.moves import NoPlan, sensitivity
    from freshload.studies.what_if.tornado import plot_sensitivity

    if plot:
        check_image_path(plot)
    instance = shared.load_instance(options)
    try:
        with chatter_to_stderr():
            arguments = shared.model_arguments(options) | shared.solver_arguments(options)
            found = sensitivity(instance, by, progress=True, **arguments)
    except NoPlan as error:
        raise click.ClickException(str(error)) from None
    click.echo(json.dumps(found.to_dict(), indent=2, allow_nan=False) if as_json else found)
    if plot:
        save(plot_sensitivity(found, blank_figure()), plot)
        click.echo(f"Wrote {plot}.", err=True)
