"""`freshload policies`: one lane under the three dispatch policies."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from freshload.cli.options import (
    bounds_option,
    decide_option,
    extend_option,
    input_files,
    instance_options,
    limit_options,
    load_instance,
    model_arguments,
)


@click.command()
@instance_options
@click.option(
    "--plot", "-o", type=click.Path(dir_okay=False, path_type=Path), help="Also draw it, in a .png, .svg or .pdf file."
)
@click.option("--seed", default=0, show_default=True, help="Of the simulation behind the spread.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@bounds_option
@extend_option
@decide_option
@limit_options
def command(plot: Path | None, seed: int, as_json: bool, **options: Any) -> None:
    """Compare the dispatch policies under random orders.

    `paper` plans for the mean load. `time` leaves every T with the vehicles that the orders need. `hybrid` leaves at
    the q-th order or at T, whichever comes first. Prints what each really earns, and whether changing is worth it.
    """
    from freshload.data.writing.safe_files import locked
    from freshload.studies.pictures import figures
    from freshload.studies.risk.comparison import compare_policies
    from freshload.studies.risk.policy_plot import plot_policies

    if plot:
        figures.check_image_path(plot)
    instance, limits = load_instance(options), {name: options[name] for name in ("gap", "time_limit")}
    with locked(plot, inputs=input_files(options)) if plot else nullcontext():
        compared = compare_policies(instance.params, row=instance.row, seed=seed, **model_arguments(options), **limits)
        click.echo(json.dumps(compared.to_dict(), indent=2) if as_json else compared)
        if not any(result.plans for result in compared.results.values()):
            raise SystemExit(1)
        if plot:
            figures.save(plot_policies(compared, figures.blank_figure()), plot)
            click.echo(f"Wrote {plot}", err=True)
