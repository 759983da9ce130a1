"""A batch from Python: a source in, and a DataFrame out."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from freshload.data.formats.sources import Source
from freshload.data.reading.table import Table
from freshload.formulation.extension import Extend, ExtensionFile
from freshload.solvers.result.findings import COLUMNS, OPTIMAL_GAP
from freshload.studies.batches.batch_files import Output
from freshload.studies.batches.batch_rows import Batch, SolveRow

if TYPE_CHECKING:
    import pandas as pd

_TEXT_COLUMNS = ("status", "message", "binding")


def solve_batch(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    base: "Source | None" = None,
    solver: str | Callable[..., Any] = "ipopt",
    bounds: str | None = None,
    extend: Extend | str | os.PathLike[str] | None = None,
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
) -> "pd.DataFrame":
    """Solve each row of a DataFrame, a file or a list of instances, and return the inputs with their results.

    A bad row gets the status `invalid`, and one that crashes or hangs gets `failed`. Rows keep their order, and a
    DataFrame's index. With `output` the table is also written to that file, and `resume` finishes an interrupted run.
    `jobs` processes do the work (default: all cores), or the Dask cluster of `scheduler`, an address or a client.
    The other arguments are those of `solve` and `read_instances`.
    """
    import pandas as pd

    if resume and output is None:
        raise ValueError("resume needs the output file of the run that was interrupted")
    if isinstance(extend, str | os.PathLike):
        extend = ExtensionFile.load(os.fspath(extend))
    work = SolveRow(solver, bounds or "paper", extend, gap, time_limit, options)
    table = Table(source, base=base, sheet=sheet, decimal=decimal, encoding=encoding, percent=percent, keep=keep)
    table.warn()
    batch = Batch(table, work, jobs, scheduler, progress)
    rows: list[list[Any]] = []
    if output is None:
        rows += batch.rows()
    else:
        Output(batch, Path(output).expanduser()).write(resume=resume, collect=rows.append)
    frame = pd.DataFrame(rows, columns=batch.columns)
    frame = frame.astype({column: float for column in COLUMNS if column not in _TEXT_COLUMNS} | {"vehicles": "Int64"})
    for place, column in enumerate(frame.columns[1 : 1 + len(table.extras)], 1):
        if frame[column].dtype == float and any(isinstance(row[place], int) for row in rows):
            frame[column] = pd.Series([row[place] for row in rows], dtype=object)  # as a float, a long id loses digits
    if isinstance(source, pd.DataFrame):  # a level that is now a column as well would make that label ambiguous
        frame.index = source.index.set_names([None if level in frame else level for level in source.index.names])
    return frame
