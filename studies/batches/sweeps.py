"""One parameter, or two on a grid, varied around an instance."""

import dataclasses
import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from freshload.data import Instance
from freshload.data.cells.headings import lookalike, role_of
from freshload.formulation import Parameters
from freshload.formulation.extension import Extend
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.result.table_view import for_notebooks
from freshload.studies.batches.batch_columns import Layout, places_of, unmatched
from freshload.studies.batches.batch_frames import loaded, solve_batch
from freshload.studies.batches.batch_rows import SolveRow
from freshload.studies.batches.own_params import mutable_param, with_params

Vary = Mapping[str, Iterable[float]]
MOST_POINTS = 100_000
CHANGED = "binding_changed"


def _column(name: str, extras: Iterable[str] | None) -> str:
    """Under an extension, which `extras` stands for, any other name may be a Param's. Its model will tell."""
    if name not in (extras or ()) and (role := role_of(name)) in PARAMETERS:
        return str(role)
    if extras is not None and name.strip() and (name in extras or not role_of(name)):
        return name
    guess = lookalike(name, PARAMETERS)
    hint = f"did you mean {guess}?" if guess else f"choose from {', '.join(PARAMETERS)}, or a Param of an extension"
    raise ValueError(f"cannot vary {name!r}; {hint}")


def _values(name: str, given: Iterable[float]) -> list[float]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(f"the values of {name} must be a list of numbers, not {given!r}")
    values = list(itertools.islice(given, MOST_POINTS + 1))
    for value in values:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise ValueError(f"the values of {name} must be finite numbers, not {value!r}")
    if not values:
        raise ValueError(f"{name} has no values to take")
    return sorted({float(value) for value in values})


def grid_axes(
    vary: Iterable[tuple[str, Iterable[float]]], extras: Iterable[str] | None = None
) -> dict[str, list[float]]:
    """The columns to vary, each with its distinct values in rising order."""
    pairs = [(_column(name, extras), _values(name, values)) for name, values in vary]
    if not 1 <= len(pairs) <= 2:
        raise ValueError(f"a sweep varies one or two parameters, not {len(pairs)}; for more, give batch a table")
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"{pairs[0][0]} is varied twice")
    if math.prod(len(values) for _, values in pairs) > MOST_POINTS:
        raise ValueError(f"a sweep takes at most {MOST_POINTS:,} points; for more, give batch a table")
    return dict(pairs)


def _binding_changed(table: pd.DataFrame, varied: list[str]) -> "pd.Series[bool]":
    """Whether a point's binding constraints differ from those of the plan before it, along either parameter."""
    planned = table[table["profit"].notna()]
    changed = pd.Series(False, table.index)
    for along in varied:
        held = [name for name in varied if name != along]
        before = planned.groupby(held)["binding"].shift() if held else planned["binding"].shift()
        changed[planned.index[before.notna() & (before != planned["binding"])]] = True
    return changed


def _rows(instance: Instance, axes: dict[str, list[float]]) -> list[dict[str, Any]]:
    fixed = {**instance.row, **dataclasses.asdict(instance.params)}
    points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return [fixed | point | {"name": " ".join(f"{k}={v:.12g}" for k, v in point.items())} for point in points]


def _sets_param(name: str, instance: Instance, work: SolveRow) -> bool:
    """Whether the values are for a Param. An extra column's are too, if a Param of its name does not follow it."""
    if name not in instance.row:
        return name not in PARAMETERS
    given = instance.row[name] if isinstance(instance.row[name], numbers.Real) else 1
    try:
        models = [work.extended_model(instance.params, {**instance.row, name: value}) for value in (given, given + 1)]
        first, second = (mutable_param(model, name) for model in models)
        return first is not None and second is not None and first(exception=False) == second(exception=False)
    except ValueError:  # each point will say what is wrong
        return False


def _extension(instance: Instance, typed: list[str], varied: list[str], work: SolveRow) -> Extend:
    """The extension, with the varied Params taken from each point's row."""
    assert work.extend
    columns = [name for name in varied if _sets_param(name, instance, work)]
    return with_params(work.extend, columns=columns, names=[name for name in typed if name not in instance.row])


class Swept(NamedTuple):
    """A sweep's whole table, the headings of the columns that were varied, and the columns that were asked for."""

    table: pd.DataFrame
    varied: list[str]
    columns: list[str] | None

    def picked(self) -> pd.DataFrame:
        if self.columns is None:
            return self.table
        table = self.table
        if table["objective"].isna().all():  # with no plan, the model's own names are not known
            table = table.assign(**dict.fromkeys(unmatched(self.columns, list(table.columns)), math.nan))
        return table.iloc[:, places_of(self.columns, list(table.columns))]


def run_sweeps(
    instance: Parameters | Instance, varies: list[Vary], columns: Iterable[str] | None = None, **arguments: Any
) -> list[Swept]:
    """Several sweeps as one batch, so that the worker processes start once."""
    if isinstance(instance, Parameters):
        instance = Instance("", instance)
    if not isinstance(instance, Instance):
        raise TypeError(f"sweep takes Parameters or an Instance, not {type(instance).__name__}")
    instance = dataclasses.replace(instance, row={key: cell for key, cell in instance.row.items() if key != CHANGED})
    model = {key: arguments[key] for key in ("bounds", "policy", "decide") if arguments.get(key) is not None}
    work = SolveRow(extend=loaded(arguments.get("extend")), **model)
    extended = work.extend is not None
    grids = [grid_axes(vary.items(), list(instance.row) if extended else None) for vary in varies]
    varied = list(dict.fromkeys(name for axes in grids for name in axes))
    if extended:
        arguments["extend"] = _extension(instance, [name for vary in varies for name in vary], varied, work)
    extras = [name for name in dict.fromkeys([*instance.row, *varied]) if name not in (*PARAMETERS, "name")]
    layout = Layout(extras, added=[CHANGED, *work.added_columns], picked=columns, extended=extended)
    heading_of = dict(zip(extras, layout.headings()[1:], strict=False))
    rows = pd.concat([pd.DataFrame(_rows(instance, axes)) for axes in grids], keys=range(len(grids)))
    solved = solve_batch(rows, None, keep=extras, **arguments).rename(columns={CHANGED: f"model_{CHANGED}"})
    sweeps = []
    for (_, points), axes in zip(solved.groupby(level=0), grids, strict=True):
        table, headings = points.reset_index(drop=True), [heading_of.get(name, name) for name in axes]
        table.insert(list(table.columns).index("binding") + 1, CHANGED, _binding_changed(table, headings))
        sweeps.append(Swept(table, headings, layout.picked))
    return sweeps


def sweep_each(instance: Parameters | Instance, varies: list[Vary], **arguments: Any) -> list[pd.DataFrame]:
    return [swept.picked() for swept in run_sweeps(instance, varies, **arguments)]


def sweep(instance: Parameters | Instance, vary: Vary, **arguments: Any) -> pd.DataFrame:
    """Solve an instance at each value of one parameter, or at each pair of values of two.

    The table is that of `solve_batch`, in rising order of the values, with one more column, `binding_changed`.
    The `arguments` (`extend`, `decide`, `policy`, `columns` and so on) are those of `solve_batch`. With `extend`, the
    mutable Params that it declares and an Instance's extra columns can be varied as well.

    >>> from freshload.data import example
    >>> list(sweep(example(), {"L": [2, 4]}, jobs=1)["profit"].round(2))
    [3775.16, 2860.77]
    """
    if not isinstance(vary, Mapping):
        raise TypeError(f"vary must map names to values, as in {{'L': [1, 2, 3]}}, not {vary!r}")
    return for_notebooks(sweep_each(instance, [vary], **arguments)[0])
