"""`freshload plot`: pictures of one plan."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from freshload.cli import options as shared

if TYPE_CHECKING:
    from freshload.solvers.result import Result

KINDS = ("all", "landscape", "sawtooth", "price", "demand", "quality")


def _drawn(at: tuple[float, float] | None, options: shared.Options) -> "Result":
    """The user's own plan, or else the best. With no plan, the command ends with exit code 1."""
    from freshload.solvers import solve
    from freshload.solvers.own_plan import check_plan
    from freshload.solvers.result.decided import ceiling_warning

    instance = shared.load_instance(options)
    arguments = {"row": instance.row, **shared.model_arguments(options), **shared.solver_arguments(options)}
    if at:
        own = check_plan(instance.params, *at, **arguments)
        result, warning = own.result, own.warning and f"Warning: {own.warning}"
    else:
        result = solve(instance.params, **arguments)
        if not result.plans:
            raise click.ClickException(f"there is no plan ({result.status}): {result.message}")
        warning = None if result.status == "optimal" else f"Warning: the plan is not proven optimal. {result.message}"
    if warning := warning or ceiling_warning(result.decisions):
        click.echo(warning, err=True)
    return result


@click.command()
@shared.instance_options
@click.option(
    "-o", "--output", required=True, type=click.Path(dir_okay=False, path_type=Path), help="A .png, .svg or .pdf file."
)
@click.option("--kind", type=click.Choice(KINDS), default="all", show_default=True, help="The picture to draw.")
@click.option("--at", type=(float, float), metavar="T C_F", help="Draw this plan in place of the optimum.")
@shared.model_options
@shared.solver_options
def command(output: Path, kind: str, at: tuple[float, float] | None, **options: Any) -> None:
    """Draw pictures of one plan.

    `landscape` is the objective over (T, C_f) with the constraints, the vehicle steps and the warm starts. `sawtooth`
    is the objective against T. `price`, `demand` and `quality` are those curves over the cycle.
    """
    from freshload.data.writing.safe_files import check_output
    from freshload.studies.pictures import figures, plan_plots

    figures.check_image_path(output)
    check_output(output, shared.input_files(options))
    plan, figure = _drawn(at, options), figures.blank_figure()
    if kind == "all":
        plan_plots.plot_plan(plan, figure)
    elif kind in plan_plots.CURVES:
        plan_plots.plot_cycle(plan, figure.subplots(), curve=kind)
    else:
        {"landscape": plan_plots.plot_landscape, "sawtooth": plan_plots.plot_sawtooth}[kind](plan, figure.subplots())
    figures.save(figure, output)
    click.echo(f"Wrote {output}", err=True)
