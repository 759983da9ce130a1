"""The `freshload` command. Its modules import the heavy libraries only once a command runs, so that help is quick."""

from importlib import import_module

import click

COMMANDS = (
    "solve",
    "init",
    "calibrate",
    "sensitivity",
    "batch",
    "network",
    "sweep",
    "benchmark",
    "reproduce",
    "simulate",
    "policies",
    "plot",
    "export",
    "solvers",
)


class UnusableInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Finds each command as `command` in the module of its name, and reports bad input without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__name__}.commands.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, OSError) as error:
            raise UnusableInput(str(error)) from error
        except MemoryError:
            raise UnusableInput("there is not enough memory; free some, or give a smaller input") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="freshload")
def main() -> None:
    """Find the cycle length, fresh-keeping spend and vehicle count that earn most on perishable goods."""
