"""One parameter, or two on a grid, varied around an instance."""

import dataclasses
import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from freshload.data import Instance
from freshload.data.cells.headings import lookalike, role_of
from freshload.formulation import Parameters
from freshload.formulation.parameters import PARAMETERS
from freshload.studies.batches.batch_frames import solve_batch

Vary = Mapping[str, Iterable[float]]
MOST_POINTS = 100_000


def _column(name: str, extras: Iterable[str]) -> str:
    if name in extras:
        return name
    if (role := role_of(name)) in PARAMETERS:
        return str(role)
    known = [*PARAMETERS, *extras]
    guess = lookalike(name, known)
    raise ValueError(
        f"cannot vary {name!r}; " + (f"did you mean {guess}?" if guess else f"choose from {', '.join(known)}")
    )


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


def grid_axes(vary: Iterable[tuple[str, Iterable[float]]], extras: Iterable[str] = ()) -> dict[str, list[float]]:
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


def sweep_each(instance: Parameters | Instance, varies: list[Vary], **arguments: Any) -> list[pd.DataFrame]:
    """Several sweeps as one batch, so that the worker processes start once."""
    if isinstance(instance, Parameters):
        instance = Instance("", instance)
    if not isinstance(instance, Instance):
        raise TypeError(f"sweep takes Parameters or an Instance, not {type(instance).__name__}")
    grids = [grid_axes(vary.items(), list(instance.row) if arguments.get("extend") else ()) for vary in varies]
    rows = pd.concat([pd.DataFrame(_rows(instance, axes)) for axes in grids], keys=range(len(grids)))
    keep = [heading for heading in instance.row if heading not in PARAMETERS and heading != "name"]
    solved = solve_batch(rows, None, keep=keep, **arguments)
    tables = (table.reset_index(drop=True) for _, table in solved.groupby(level=0))
    return [
        table.assign(binding_changed=_binding_changed(table, list(axes)))
        for table, axes in zip(tables, grids, strict=True)
    ]


def sweep(instance: Parameters | Instance, vary: Vary, **arguments: Any) -> pd.DataFrame:
    """Solve an instance at each value of one parameter, or at each pair of values of two.

    The table is that of `solve_batch`, in rising order of the values, with one more column, `binding_changed`.
    The `arguments` (`bounds`, `extend`, `solver`, `jobs` and so on) are those of `solve_batch`. With `extend`, an
    Instance's extra columns can be varied as well.

    >>> from freshload.data import example
    >>> list(sweep(example(), {"L": [2, 4]}, jobs=1)["profit"].round(2))
    [3775.16, 2860.77]
    """
    if not isinstance(vary, Mapping):
        raise TypeError(f"vary must map names to values, as in {{'L': [1, 2, 3]}}, not {vary!r}")
    return sweep_each(instance, [vary], **arguments)[0]
