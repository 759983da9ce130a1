"""A batch from Python: a source in, and a DataFrame out."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from freshload.data.formats.sources import Source
from freshload.data.reading.table import Table
from freshload.formulation.decisions import Decide
from freshload.formulation.extension import Extend, ExtensionFile
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.solvers.result.table_view import for_notebooks
from freshload.studies.batches.batch_files import Output
from freshload.studies.batches.batch_rows import Batch, SolveRow

if TYPE_CHECKING:
    import pandas as pd

_TEXT_COLUMNS = ("status", "message", "binding")
_COUNT_COLUMNS = ("vehicles", "dispatch_at")


def loaded(extend: Extend | str | os.PathLike[str] | None) -> Extend | None:
    return ExtensionFile.load(os.fspath(extend)) if isinstance(extend, str | os.PathLike) else extend


def solve_batch(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    base: "Source | None" = None,
    solver: str | Callable[..., Any] = "ipopt",
    bounds: str | None = None,
    extend: Extend | str | os.PathLike[str] | None = None,
    decide: Decide | None = None,
    policy: str = "paper",
    gap: float = OPTIMAL_GAP,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    resume: bool = False,
    progress: bool = False,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    percent: str | None = None,
    keep: Iterable[str] = (),
    columns: Iterable[str] | None = None,
) -> "pd.DataFrame":
    """Solve each row of a DataFrame, a file or a list of instances, and return the inputs with their results.

    A bad row gets the status `invalid`, and one that crashes or hangs gets `failed`. Rows keep their order, and a
    DataFrame's index. With `output` the table is also written to that file, and `resume` finishes an interrupted run.
    `jobs` processes do the work (default: all cores), or the Dask cluster of `scheduler`, an address or a client.
    `columns` picks and orders the columns. An extension's own variables and Expressions have one each, and so has
    each parameter in `decide`, as `decided_V_max` for example; a range that does not suit a row makes it `invalid`.
    The other arguments are those of `solve` and `read_instances`.
    """
    import pandas as pd

    if resume and output is None:
        raise ValueError("resume needs the output file of the run that was interrupted")
    work = SolveRow(solver, bounds or "paper", loaded(extend), gap, time_limit, options, decide, policy)
    table = Table(source, base=base, sheet=sheet, decimal=decimal, encoding=encoding, percent=percent, keep=keep)
    if output is None:  # the returned table keeps a DataFrame's index, so the reader's note on it would be untrue
        table.notes = [note for note in table.notes if not note.startswith("the index ")]
    table.warn()
    batch = Batch(table, work, jobs, scheduler, progress, columns)
    if output is None:
        with closing(batch.run()) as run:
            headings, solved = run.table()
            rows = list(solved)
    else:
        collected: list[list[Any]] = []
        Output(batch, Path(output).expanduser()).write(resume=resume, collect=collected)
        headings, *rows = collected
    frame = _frame(headings, rows, batch.layout.headings()[: 1 + len(table.extras) + len(PARAMETERS)])
    if isinstance(source, pd.DataFrame):  # a level that is now a column as well would make that label ambiguous
        frame.index = source.index.set_names([None if level in frame else level for level in source.index.names])
    return for_notebooks(frame)


def _frame(headings: list[str], rows: list[list[Any]], inputs: list[str]) -> "pd.DataFrame":
    """A column of results holds numbers even if it is empty, and one of inputs loses no digit."""
    import pandas as pd

    frame = pd.DataFrame(rows, columns=headings)
    for place, column in enumerate(headings):
        if column in inputs:
            is_extra = column not in PARAMETERS
            if is_extra and frame[column].dtype == float and any(isinstance(row[place], int) for row in rows):
                frame[column] = pd.Series([row[place] for row in rows], dtype=object)  # such as a long id
        elif column not in _TEXT_COLUMNS:
            kinds = {type(row[place]) for row in rows} - {type(None)}
            is_count = kinds == {int} or (column in _COUNT_COLUMNS and not kinds)
            frame[column] = frame[column].astype("Int64" if is_count else "float64")
    return frame
