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
    refuse_options,
    solver_arguments,
    solver_options,
)

if TYPE_CHECKING:
    from freshload.data.reading.table import Instance
    from freshload.formulation import Plan
    from freshload.solvers.result import Result

at_option = click.option("--at", type=(float, float), metavar="T C_F", help="Use this plan in place of the optimum.")


def _given_plan(instance: "Instance", options: Options) -> "Plan | Result":
    """The plan of --at. Whatever else the model leaves open takes its best value."""
    from freshload.formulation import evaluate
    from freshload.solvers.own_plan import check_plan

    (T, C_f), q = options["at"], options["dispatch_at"]
    if q is not None:
        refuse_options(options, "extend", "decide", because="--at with --dispatch-at gives the whole plan")
    if q is not None or not (options["extend"] or options["decide"] or options["policy"] == "hybrid"):
        plan = evaluate(instance.params, T, C_f, bounds=options["bounds"], policy=options["policy"], dispatch_at=q)
        if plan.broken:
            click.echo(f"Warning: this plan breaks {' and '.join(plan.broken)}.", err=True)
        return plan
    own = check_plan(instance.params, T, C_f, row=instance.row, **model_arguments(options), **solver_arguments(options))
    if own.result.objective is None:
        raise click.ClickException(f"{own.result.message} {own.warning if own.broken else ''}".strip())
    if own.warning:
        click.echo(f"Warning: {own.warning}", err=True)
    return own.result


def chosen_plan(options: Options) -> "Plan | Result":
    """The plan of `at_option`, or else the solved instance. With no plan, the command ends with exit code 1."""
    instance = load_instance(options)
    if options["at"]:
        return _given_plan(instance, options)

    from freshload.solvers import solve

    result: Result = solve(instance.params, row=instance.row, **model_arguments(options), **solver_arguments(options))
    if not result.plans:
        raise click.ClickException(f"there is no plan ({result.status}): {result.message}")
    if result.status != "optimal":
        click.echo(f"Warning: {result.message}", err=True)
    return result


@click.command()
@instance_options
@at_option
@click.option("--dispatch-at", type=click.IntRange(min=1), metavar="Q", help="With --at and --policy hybrid: its q.")
@click.option("--cycles", type=int, help="Cycles to draw.  [default: 100000, or about 20 million orders if fewer]")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same figures.")
@click.option("--confidence", default=0.95, show_default=True, help="The level of the interval.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@model_options
@solver_options
def command(cycles: int | None, seed: int, confidence: float, as_json: bool, **options: Any) -> None:
    """Run a plan against random Poisson orders.

    Solves the instance, then draws, prices and costs every order of many cycles, each of which ends as --policy
    says. Prints the mean profit with its confidence interval, its spread, and how many vehicles the cycles needed.
    """
    from freshload.studies.risk.simulation import simulate

    if options["dispatch_at"] and not (options["at"] and options["policy"] == "hybrid"):
        raise click.UsageError("--dispatch-at is part of a plan of your own, so it needs --at and --policy hybrid")
    run = simulate(chosen_plan(options), cycles, seed=seed, confidence=confidence)
    click.echo(json.dumps(run.to_dict(), indent=2) if as_json else run)
