"""`freshload reproduce`: the paper's numerical study."""

from pathlib import Path

import click

from freshload.cli.options import bounds_option

folder_option = click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for index.html and its tables and images.",
)


@click.command()
@folder_option
@bounds_option
@click.option("-j", "--jobs", type=click.IntRange(min=1), help="Worker processes.  [default: all cores]")
def command(output: Path, bounds: str, jobs: int | None) -> None:
    """Recompute the paper's study and test its claims.

    Solves Table 2 and the sweeps of Figures 3 to 6, and prints whether each claim of Section 4 holds.
    """
    from freshload.studies.paper.reproduction import reproduce

    claims = reproduce(output, bounds=bounds, jobs=jobs, progress=True)
    for source, claim, verdict in claims[["source", "claim", "verdict"]].itertuples(index=False):
        click.echo(f"{source:<9} {verdict:<14} {claim}")
    click.echo(f"Wrote {output / 'index.html'}", err=True)
