"""`freshload plot`: pictures of one plan."""

from pathlib import Path
from typing import Any

import click

from freshload.cli.commands.simulate import at_option, chosen_plan
from freshload.cli.options import instance_options, model_options, solver_options

KINDS = ("all", "landscape", "sawtooth", "price", "demand", "quality")


@click.command()
@instance_options
@click.option(
    "-o", "--output", required=True, type=click.Path(dir_okay=False, path_type=Path), help="A .png, .svg or .pdf file."
)
@click.option("--kind", type=click.Choice(KINDS), default="all", show_default=True, help="The picture to draw.")
@at_option
@model_options
@solver_options
def command(output: Path, kind: str, **options: Any) -> None:
    """Draw pictures of one plan.

    `landscape` is profit over (T, C_f) with the bounds, the vehicle steps and the warm starts. `sawtooth` is profit
    against T under its smooth bound. `price`, `demand` and `quality` are those curves over the cycle.
    """
    from freshload.studies.pictures import figures, plan_plots

    figures.check_image_path(output)
    plan, figure = chosen_plan(options), figures.blank_figure()
    if kind == "all":
        plan_plots.plot_plan(plan, figure)
    elif kind in plan_plots.CURVES:
        plan_plots.plot_cycle(plan, figure.subplots(), curve=kind)
    else:
        {"landscape": plan_plots.plot_landscape, "sawtooth": plan_plots.plot_sawtooth}[kind](plan, figure.subplots())
    figures.save(figure, output)
    click.echo(f"Wrote {output}", err=True)
