"""`freshload init`."""

from pathlib import Path

import click


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))
@click.option("--facts", is_flag=True, help="Write business facts for `freshload calibrate`, in place of parameters.")
def command(file: Path | None, facts: bool) -> None:
    """Write a commented parameter file to start from.

    FILE is lane.toml unless given, or facts.toml with --facts, and is never overwritten. Use - to print it instead.
    """
    from freshload.data.starter import starter_text
    from freshload.studies.estimation.facts import facts_text

    file = file or Path("facts.toml" if facts else "lane.toml")
    text = facts_text() if facts else starter_text()
    if str(file) == "-":
        click.echo(text, nl=False)
        return
    if file.suffix.lower() != ".toml":
        raise ValueError(f"the starter file is TOML, so its name must end in .toml, unlike {file}")
    try:
        with file.open("x", encoding="utf-8") as output:
            output.write(text)
    except FileExistsError:
        raise ValueError(f"{file} exists already; give another name") from None
    following = f"calibrate {file} -o lane.toml" if facts else f"solve {file}"
    click.echo(f"Wrote {file}. Put in your own values, then run: freshload {following}", err=True)
