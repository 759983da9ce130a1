"""One solve for each row of a table."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from freshload.data import example
from freshload.data.cells.headings import NAME, role_of
from freshload.data.reading.table import Entry, Table
from freshload.formulation.bounds import checked_bounds
from freshload.formulation.extension import Extend, ExtensionFile
from freshload.formulation.parameters import PARAMETERS, Parameters
from freshload.solvers import solve
from freshload.solvers.interface import solve_together
from freshload.solvers.peers.registry import require
from freshload.solvers.result.findings import COLUMNS, OPTIMAL_GAP
from freshload.solvers.result.settings import Settings
from freshload.studies.engine.journal import Journal
from freshload.studies.engine.provenance import digest
from freshload.studies.engine.tasks import Failure, run_tasks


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
