"""One solve for each row of a table."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from freshload.data import example
from freshload.data.headings import NAME, role_of
from freshload.data.sources import Source
from freshload.data.table import Entry, Table
from freshload.formulation.bounds import checked_bounds
from freshload.formulation.extension import Extend, ExtensionFile
from freshload.formulation.parameters import PARAMETERS, Parameters
from freshload.solvers import solve
from freshload.solvers.interface import solve_together
from freshload.solvers.registry import require
from freshload.solvers.result import COLUMNS, OPTIMAL_GAP
from freshload.solvers.settings import Settings
from freshload.studies.batch_files import Output
from freshload.studies.engine import Failure, run_tasks
from freshload.studies.journal import Journal
from freshload.studies.provenance import digest

if TYPE_CHECKING:
    import pandas as pd

_TEXT_COLUMNS = ("status", "message", "binding")


@dataclass(frozen=True)
class SolveRow:
    """The work of a batch: `solve` with these arguments, from an entry to its result fields."""

    solver: str | Callable[..., Any] = "ipopt"
    bounds: str = "paper"
    extend: Extend | None = None
    gap: float = OPTIMAL_GAP
    time_limit: float | None = None
    options: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        require(self.solver)
        Settings(self.gap, self.time_limit)
        checked_bounds(self.bounds)
        if self.extend is not None and not callable(self.extend):
            raise ValueError(f"extend must be a function or a file's path, not {type(self.extend).__name__}")
        if isinstance(self.solver, str) and (named := self.solver.rpartition(":"))[0].endswith(".py"):
            object.__setattr__(self, "solver", ExtensionFile.load(named[0], named[2]))  # its source must travel

    def __call__(self, entry: Entry) -> dict[str, Any]:
        if entry.problem:
            return {"status": "invalid", "message": entry.problem}
        return solve(Parameters(**entry.values), row=entry.row, **vars(self)).to_row()

    @property
    def together(self) -> Callable[[list[Entry]], list[dict[str, Any]]] | None:
        """The quicker way through a chunk of rows, where they need nothing of their own."""
        plain = self.solver == "ipopt" and not (self.extend or self.time_limit or self.options)
        return self._solve_together if plain else None

    def _solve_together(self, entries: list[Entry]) -> list[dict[str, Any]]:
        valid = [Parameters(**entry.values) for entry in entries if not entry.problem]
        results = iter(solve_together(valid, self.bounds, self.gap))
        return [self(entry) if entry.problem else next(results).to_row() for entry in entries]

    def warm_up(self) -> None:
        """Loads the solver outside any row's time limit, and lets it refuse bad options once instead of in each row."""
        solver, options = (self.solver, self.options) if isinstance(self.solver, str) else ("ipopt", None)
        solve(example(), solver, bounds=self.bounds, gap=self.gap, time_limit=1, options=options)

    @property
    def hard_limit(self) -> float | None:
        """When a row is killed: late enough for a solver that keeps to its limit to hand in its best plan."""
        return self.time_limit and 1.1 * self.time_limit + 1

    def identity(self) -> dict[str, Any]:
        return {
            "solver": self.solver if isinstance(self.solver, str) else digest(self.solver),
            "bounds": self.bounds,
            "extension": digest(self.extend),
            "gap": float(self.gap),
            "time_limit": self.time_limit and float(self.time_limit),
            "options": {name: str(value) for name, value in (self.options or {}).items()},
        }


@dataclass(frozen=True)
class Batch:
    """A table, the work for each row, and where that runs."""

    table: Table
    work: SolveRow
    jobs: int | None = None
    scheduler: Any = None
    progress: bool = False

    @property
    def columns(self) -> list[str]:
        """An extra column whose heading a result or a parameter needs gets `input_` before it."""
        taken, extras = {*COLUMNS, *self.table.extras}, []
        for heading in self.table.extras:
            if heading in COLUMNS or role_of(heading):
                while heading in taken:
                    heading = f"input_{heading}"
                taken.add(heading)
            extras.append(heading)
        return [NAME, *extras, *PARAMETERS, *COLUMNS]

    def inputs(self, entry: Entry) -> list[Any]:
        return [entry.name, *map(entry.extras.get, self.table.extras), *map(entry.values.get, PARAMETERS)]

    def rows(self, journal: Journal | None = None) -> Generator[list[Any], None, None]:
        where = {"jobs": self.jobs, "scheduler": self.scheduler}
        outcomes = run_tasks(
            self.work, self.table, time_limit=self.work.hard_limit, journal=journal, progress=self.progress, **where
        )
        with closing(outcomes):
            for entry, outcome in outcomes:
                fields = {"status": "failed", "message": outcome.message} if isinstance(outcome, Failure) else outcome
                yield [*self.inputs(entry), *map(fields.get, COLUMNS)]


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
