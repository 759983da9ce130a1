"""`freshload init`."""

from pathlib import Path

import click


@click.command()
@click.argument("file", default="lane.toml", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))
def command(file: Path) -> None:
    """Write a commented parameter file to start from.

    FILE is lane.toml unless given, and is never overwritten. Use - to print it instead.
    """
    from freshload.data.starter import starter_text

    if str(file) == "-":
        click.echo(starter_text(), nl=False)
        return
    if file.suffix.lower() != ".toml":
        raise ValueError(f"the starter file is TOML, so its name must end in .toml, unlike {file}")
    try:
        with file.open("x", encoding="utf-8") as output:
            output.write(starter_text())
    except FileExistsError:
        raise ValueError(f"{file} exists already; give another name") from None
    click.echo(f"Wrote {file}. Put in your own values, then run: freshload solve {file}", err=True)
