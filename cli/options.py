"""The options that several commands share. Nothing heavy is imported until a command runs.

A command takes them as `**options` and hands that mapping to the matching function:

    @click.command()
    @instance_options
    @model_options
    @solver_options
    def command(**options):
        instance = load_instance(options)
        solve(instance.params, row=instance.row, **model_arguments(options), **solver_arguments(options))
"""

import contextlib
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from freshload.data.reading.table import Instance, Table
    from freshload.formulation.extension import Extend

Function = TypeVar("Function", bound=Callable[..., Any])
Options = Mapping[str, Any]
INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
INPUT_TABLE = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)
_RANGE = "NAME=LOW:HIGH, as in V_max=75:150 or V_max=50%:100%"
_COLUMN = re.compile(r'\s*"([^"]+)"\s*(?:,|$)|((?:\[[^\]]*\]|[^,])+)')  # a comma in quotes or brackets parts nothing


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _positive(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter(f"it must be a finite number above 0, not {value:g}")
    return value


def _column_names(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[str] | None:
    names = [quoted or plain.strip() for text in texts for quoted, plain in _COLUMN.findall(text)]
    if texts and not any(names):
        raise click.BadParameter("name one or more, as in name,profit,T")
    return list(filter(None, names)) or None


table_options = _together(
    click.option(
        "-o",
        "--output",
        required=True,
        type=click.Path(allow_dash=True, readable=False, path_type=Path),
        help="The table: .csv, .tsv or .jsonl (each also as .gz), .xlsx, .parquet, or - for CSV on standard output.",
    ),
    click.option(
        "--columns", multiple=True, metavar="A,B,...", callback=_column_names, help="Write only these, in this order."
    ),
)
reader_options = _together(
    click.option(
        "--set",
        "changes",
        multiple=True,
        metavar="NAME=VALUE",
        help="Replace a parameter, or a mutable Param of the extension. Repeatable.",
    ),
    click.option("--base", type=INPUT_TABLE, help="Take the parameters that FILE leaves out from this file."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook, by name or number."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, if FILE leaves it open."),
    click.option("--percent", type=click.Choice(["fraction", "number"]), help="Read 5% as 0.05, or as 5."),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1252, if it is not UTF-8."),
    click.option("--keep", multiple=True, metavar="COLUMN", help="This is an extra column, not a parameter."),
)
instance_options = _together(
    click.argument("file", required=False, type=INPUT_TABLE),
    click.option("--example", is_flag=True, help="Use the paper's Table 2 in place of FILE."),
    click.option("--name", metavar="NAME", help="The row to use, if FILE holds several."),
    reader_options,
)
bounds_option = click.option(
    "--bounds",
    type=click.Choice(["paper", "exact"]),
    default="paper",
    show_default=True,
    help="Hold price and demand above their floors for all time (paper), or over the cycle alone (exact).",
)
extend_option = click.option("--extend", type=INPUT_FILE, metavar="FILE.py", help="Apply this file's extend(model).")
decide_option = click.option(
    "--decide",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    help="Let the solver choose a parameter in this range. An end such as 50% is a share of the lane's own value. "
    "Repeatable.",
)
policy_option = click.option(
    "--policy",
    type=click.Choice(["paper", "time", "hybrid"]),
    default="paper",
    show_default=True,
    help="Plan for the mean load (paper), or for random orders: leave at T (time), or at the q-th order if that comes "
    "first (hybrid).",
)
model_options = _together(bounds_option, extend_option, decide_option, policy_option)
limit_options = _together(
    click.option("--gap", default=1e-6, show_default=True, callback=_positive, help="The relative gap to prove."),
    click.option("--time-limit", type=float, metavar="SECONDS", callback=_positive, help="The time for one solve."),
)
solver_options = _together(
    click.option("--solver", default="ipopt", show_default=True, metavar="NAME", help="See `freshload solvers`."),
    limit_options,
    click.option("--option", multiple=True, metavar="NAME=VALUE", help="Pass an option to the solver. Repeatable."),
)
run_options = _together(
    click.option("-j", "--jobs", type=click.IntRange(min=1), help="Worker processes.  [default: all cores]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
)


def load_table(source: Any, options: Options) -> "Table":
    """The source, read under `reader_options`. The reader's notes go to standard error."""
    from freshload.data.reading.table import Table

    reading = {key: options[key] for key in ("base", "sheet", "decimal", "encoding", "percent", "keep")}
    table = Table(source, changes=_changes(options)[0], **reading)
    for note in table.notes:
        click.echo(f"Note: {note}", err=True)
    return table


def load_instance(options: Options) -> "Instance":
    """The one instance that `instance_options` name."""
    import dataclasses

    from freshload.data import example

    if (options["file"] is None) != options["example"]:
        raise click.UsageError("give either FILE or --example; `freshload init` writes a file to start from")
    table = load_table(options["file"] or {"name": "table2"} | dataclasses.asdict(example()), options)
    name = options["name"]
    found = list(islice((entry for entry in table if name is None or entry.name == name.strip()), 2))
    if len(found) != 1:
        names = ", ".join(repr(entry.name) for entry in islice(table, 5)) + (", ..." if len(table) > 5 else "")
        if name is None:
            problem = f"it holds {len(table)} instances ({names}); choose one with --name, or use `freshload batch`"
        else:
            problem = f"several rows are named {name!r}" if found else f"no row is named {name!r}; it has {names}"
        raise ValueError(table.about(problem))
    instance = table.instance(found[0])
    if not options.get("extend"):
        _report_unknown(table, instance, options["keep"])
    return instance


def model_arguments(options: Options) -> dict[str, Any]:
    """`bounds` and `extend` for `solve`, and `decide` and `policy` if they were given, from `model_options`.

    The extension gets its share of `--set`.
    """
    arguments = {"bounds": options["bounds"], "extend": _extension(options) if options["extend"] else None}
    if _is_given(options, "decide"):
        arguments["decide"] = _ranges(options)
    if _is_given(options, "policy"):
        arguments["policy"] = options["policy"]
    return arguments


def refuse_options(options: Options, *names: str, because: str) -> None:
    """Ends the command if one of these options, such as "decide" or "policy", was given."""
    for name in names:
        if _is_given(options, name):
            raise click.UsageError(f"--{name} cannot be used here: {because}")


def _is_given(options: Options, name: str) -> bool:
    return bool(options.get(name)) and (name, options[name]) != ("policy", "paper")


def input_files(options: Options) -> list[Path]:
    """The files that a command reads, which no output may replace."""
    return [path for key in ("file", "base", "extend") if (path := options.get(key)) and path != Path("-")]


def solver_arguments(options: Options) -> dict[str, Any]:
    """`solver`, `gap`, `time_limit` and `options` for `solve`, from `solver_options`."""
    passed = {name: _typed(text) for name, text in _pairs("--option", options["option"])}
    return {key: options[key] for key in ("solver", "gap", "time_limit")} | {"options": passed or None}


def _extension(options: Options) -> "Extend":
    from freshload.formulation.extension import ExtensionFile
    from freshload.studies.batches.own_params import with_params

    with contextlib.redirect_stdout(sys.stderr):  # standard output may be for a table, or for JSON
        extend = ExtensionFile.load(options["extend"])
    if not options.get("changes"):
        return extend
    return with_params(extend, _changes(options)[1], names=dict(_pairs("--set", options["changes"])))


def _report_unknown(table: "Table", instance: "Instance", keep: Iterable[str]) -> None:
    """With no extension to read it, a number under an unknown name has no effect. A table may well have some."""
    unused = [key for key, value in instance.row.items() if key not in keep and type(value) in (int, float)]
    if unused and not table.has_rows:
        raise ValueError(table.about(f"{_unknown(unused[0])} If it is no mistake, give --keep {unused[0]!r}."))
    if unused:
        click.echo(f"Note: {table.about(f'these columns name no parameter, and have no effect: {unused}')}", err=True)


def _unknown(name: str) -> str:
    from freshload.data.cells.headings import lookalike
    from freshload.formulation.parameters import PARAMETERS

    guess = lookalike(name, PARAMETERS)
    hint = f"did you mean {guess}?" if guess else f"the parameters are {', '.join(PARAMETERS)}."
    return f"unknown parameter {name!r}; {hint}"


def _changes(options: Options) -> tuple[dict[str, float], dict[str, float]]:
    """What `--set` gives to the parameters, and to the Params that the extension is expected to declare."""
    from freshload.data.cells.headings import role_of
    from freshload.formulation.parameters import PARAMETERS, checked_value

    parameters, own = {}, {}
    for heading, text in _pairs("--set", options["changes"]):
        name = role if (role := role_of(heading)) and role in PARAMETERS else heading
        if name not in PARAMETERS and not options.get("extend"):
            raise ValueError(f"--set: {_unknown(heading)}")
        try:
            value = _number(text, options)
            if name in PARAMETERS:
                parameters[name] = checked_value(name, value)
            elif math.isfinite(value):
                own[name] = value
            else:
                raise ValueError(f"{text!r} is not a finite number")
        except ValueError as error:
            raise ValueError(f"--set {name}: {error}") from None
    return parameters, own


def _ranges(options: Options) -> dict[str, tuple[float | str, ...]]:
    """What `--decide` asks for. Whether a range suits a lane is for that lane's model to say."""
    from freshload.data.cells.headings import role_of
    from freshload.formulation.parameters import PARAMETERS

    def end(text: str) -> float | str:
        return f"{_number(text[:-1].strip(), options)!r}%" if text.endswith("%") else _number(text, options)

    ranges = {}
    for heading, text in _pairs("--decide", options["decide"], _RANGE):
        if (name := role_of(heading) or heading) not in PARAMETERS:
            raise ValueError(f"--decide: {_unknown(heading)}")
        if name in ranges:
            raise ValueError(f"--decide: {name} is given twice")
        ends = [part.strip() for part in text.split(":")]
        if len(ends) != 2 or not all(ends):
            raise click.UsageError(f"--decide takes {_RANGE}, once for each parameter, not {f'{heading}={text}'!r}")
        try:
            ranges[name] = tuple(map(end, ends))
        except ValueError as error:
            raise ValueError(f"--decide {name}: {error}") from None
    return ranges


def _number(text: str, options: Options) -> float:
    from freshload.data.cells.numerals import MARKS, Convention

    mark = MARKS.get(options["decimal"]) if "," in text else None
    return Convention(mark, percent=options["percent"]).number(text)


def _pairs(flag: str, texts: Iterable[str], form: str = "NAME=VALUE") -> Iterable[tuple[str, str]]:
    for text in texts:
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            raise click.UsageError(f"{flag} takes {form}, not {text!r}")
        yield name.strip(), value.strip()


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text
