"""`freshload simulate`: a plan under Poisson orders."""

import json
from typing import TYPE_CHECKING, Any

import click

from freshload.cli.options import (
    Options,
    instance_options,
    load_instance,
    model_arguments,
    model_options,
    solver_arguments,
    solver_options,
)

if TYPE_CHECKING:
    from freshload.formulation import Plan
    from freshload.solvers.result import Result

at_option = click.option("--at", type=(float, float), metavar="T C_F", help="Use this plan in place of the optimum.")


def chosen_plan(options: Options) -> "Plan | Result":
    """The plan of `at_option`, or else the solved instance. With no plan, the command ends with exit code 1."""
    if options["at"] and options["extend"]:
        raise click.UsageError("--at gives the plan itself, so --extend would have no effect; leave one out")
    instance = load_instance(options)
    if options["at"]:
        from freshload.formulation import evaluate

        plan = evaluate(instance.params, *options["at"], bounds=options["bounds"])
        if plan.broken:
            click.echo(f"Warning: this plan breaks {' and '.join(plan.broken)}.", err=True)
        return plan

    from freshload.solvers import solve

    result: Result = solve(instance.params, row=instance.row, **model_arguments(options), **solver_arguments(options))
    if not result.plans:
        raise click.ClickException(f"there is no plan ({result.status}): {result.message}")
    if result.status != "optimal":
        click.echo(f"Warning: the plan is not proven optimal. {result.message}", err=True)
    return result


@click.command()
@instance_options
@at_option
@click.option("--cycles", type=int, help="Cycles to draw.  [default: 100000, or about 20 million orders if fewer]")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same figures.")
@click.option("--confidence", default=0.95, show_default=True, help="The level of the interval.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@model_options
@solver_options
def command(cycles: int | None, seed: int, confidence: float, as_json: bool, **options: Any) -> None:
    """Run a plan against random Poisson orders.

    Solves the instance, then draws, prices and costs every order of many cycles. Prints the mean profit with its
    confidence interval, its spread, and how many vehicles the cycles needed.
    """
    from freshload.studies.risk.simulation import simulate

    run = simulate(chosen_plan(options), cycles, seed=seed, confidence=confidence)
    click.echo(json.dumps(run.to_dict(), indent=2) if as_json else run)
