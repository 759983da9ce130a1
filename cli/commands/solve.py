"""freshload solve"""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from freshload.cli import options as shared
from freshload.cli.chatter import chatter_to_stderr


@click.command("solve")
@shared.instance_options
@shared.model_options
@shared.solver_options
@click.option("--json", "as_json", is_flag=True, help="Print the result, with its trail, as JSON.")
@click.option("--all", "full", is_flag=True, help="Print every variable, Expression and binding constraint.")
@click.option("--schedule", type=click.Path(dir_okay=False, path_type=Path), help="Write the cycle's schedule as CSV.")
@click.option("--evaluate", type=(float, float), metavar="T C_F", help="Set a plan of your own against the optimum.")
@click.option("--verbose", is_flag=True, help="Show the solver's log on standard error.")
def command(as_json: bool, full: bool, schedule: Path | None, evaluate: Any, verbose: bool, **options: Any) -> None:
    """Find the best plan for one instance. Exits with 1 if there is none."""
    from freshload.data.writing.safe_files import staged
    from freshload.solvers import solve
    from freshload.solvers.own_plan import check_plan

    instance = shared.load_instance(options)
    with staged(schedule, shared.input_files(options)) if schedule else nullcontext() as draft, chatter_to_stderr():
        arguments = {"row": instance.row, **shared.model_arguments(options), **shared.solver_arguments(options)}
        own = check_plan(instance.params, *evaluate, **arguments) if evaluate else None
        result = solve(instance.params, verbose=verbose, **arguments)
        if draft and result.plan:
            result.plan.schedule().to_csv(draft, index=False)
            if caveat := result.changes.of(next(iter(result.plans))).schedule_caveat:
                click.echo(f"Warning: {caveat}.", err=True)
        if as_json:  # either form may solve the lane as given
            evaluated = {"evaluated": own.to_dict()} if own else {}
            text = json.dumps(result.to_dict() | evaluated, indent=2, allow_nan=False)
        else:
            text = result.summary(full) + (f"\n\n{own.against(result, full)}" if own else "")
    click.echo(text)
    if not result.plans:
        raise SystemExit(1)
