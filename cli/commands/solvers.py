"""freshload solvers"""

import click


@click.command("solvers")
def command() -> None:
    """List the solvers, their versions, and how to install the rest."""
    from freshload.solvers.bounding.arithmetic import IN_USE
    from freshload.solvers.peers.registry import installed

    for solver in installed():
        click.echo(f"{solver.name:<21}{solver.about}\n{'':<21}{solver.version or f'not installed: {solver.install}'}")
    click.echo("\nAny other Pyomo solver works by its name, and a solver of your own as FILE.py:function.")
    click.echo(f"freshload's own proofs run {IN_USE}.")
