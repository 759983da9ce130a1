"""One solve for each row of a table."""

import sys
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from freshload.data import example
from freshload.data.reading.table import Entry, Table
from freshload.formulation import build_model
from freshload.formulation.bounds import checked_bounds
from freshload.formulation.decisions import Decide, checked_name, checked_ranges
from freshload.formulation.dispatch.policy import checked_policy
from freshload.formulation.extension import Extend, ExtensionFile, apply_extension
from freshload.formulation.form import form_of
from freshload.formulation.parameters import PARAMETERS, Parameters
from freshload.solvers import Result, solve
from freshload.solvers.interface import extend_together, solve_together
from freshload.solvers.peers.registry import require
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.solvers.result.settings import Settings
from freshload.studies.batches.batch_columns import DECIDED, OWN, Layout, Solved
from freshload.studies.batches.own_params import RefusedValue, UnknownParam, WithParams
from freshload.studies.engine.journal import Journal
from freshload.studies.engine.provenance import digest
from freshload.studies.engine.tasks import Failure, run_tasks

AtWork = Callable[[int], AbstractContextManager[None]]  # marks what the engine holds one task to blame for

_ROWS_TRIED = 20  # before a name that no row declares is called unknown


@dataclass(frozen=True)
class SolveRow:
    """The work of a batch: `solve` with these arguments, from an entry to its result fields."""

    solver: str | Callable[..., Any] = "ipopt"
    bounds: str = "paper"
    extend: Extend | None = None
    gap: float = OPTIMAL_GAP
    time_limit: float | None = None
    options: Mapping[str, Any] | None = None
    decide: Decide | None = None
    policy: str = "paper"

    def __post_init__(self) -> None:
        require(self.solver)
        Settings(self.gap, self.time_limit)
        checked_bounds(self.bounds)
        checked_policy(self.policy)
        object.__setattr__(self, "decide", _in_order(self.decide))
        if self.extend is not None and not callable(self.extend):
            raise ValueError(f"extend must be a function or a file's path, not {type(self.extend).__name__}")
        if isinstance(self.solver, str) and (named := self.solver.rpartition(":"))[0].endswith(".py"):
            with redirect_stdout(sys.stderr):
                object.__setattr__(self, "solver", ExtensionFile.load(named[0], named[2]))  # its source must travel

    def __call__(self, entry: Entry) -> dict[str, Any]:
        if entry.problem:
            return {"status": "invalid", "message": entry.problem}
        params = Parameters(**entry.values)
        try:
            if self.decide:
                form_of(params, self.bounds, checked_ranges(params, self.decide))
        except ValueError as error:
            return {"status": "invalid", "message": str(error)}
        try:
            return self._fields(solve(params, row=entry.row, **vars(self)))
        except RefusedValue as error:
            return {"status": "invalid", "message": str(error)}

    def _fields(self, result: Result) -> dict[str, Any]:
        fields, decided = result.to_row(), self.decide or ()
        if self.policy != "paper":
            fields["dispatch_at"] = result.dispatch_at
        fields |= {DECIDED + name: result.own_variables.get(name) for name in decided}
        if self.extend:
            own = result.own_variables | result.expressions
            fields[OWN] = {name: value for name, value in own.items() if name not in decided}
        return fields

    @property
    def added_columns(self) -> list[str]:
        """The fields that follow those of `Result.to_row` in every row."""
        return [*["dispatch_at"] * (self.policy != "paper"), *(DECIDED + name for name in self.decide or ())]

    def extended_model(self, params: Parameters, row: Mapping[str, Any]) -> Any:
        """A row's model, to see what the extension declares."""
        assert self.extend
        model = build_model(params, self.bounds, policy=self.policy, decide=self.decide)
        with redirect_stdout(sys.stderr):
            apply_extension(model, self.extend, row)
        return model

    def check_params(self, entries: Iterable[Entry]) -> None:
        """Refuses at once a Param's name that would fail in row after row."""
        if not isinstance(self.extend, WithParams):
            return
        unknown = None
        for entry in islice((entry for entry in entries if not entry.problem), _ROWS_TRIED):
            with suppress(ValueError):  # a fault of this row alone
                try:
                    self.extended_model(Parameters(**entry.values), entry.row)
                    return
                except UnknownParam as error:
                    unknown = unknown or error
        if unknown:
            raise unknown

    @property
    def together(self) -> Callable[[list[Entry], AtWork], list[dict[str, Any]]] | None:
        """The quicker way through a chunk of rows, where our own solver has its default settings."""
        plain = self.solver == "ipopt" and not (self.time_limit or self.options or self.added_columns)
        return self._solve_together if plain else None

    def _solve_together(self, entries: list[Entry], at_work: AtWork) -> list[dict[str, Any]]:
        valid = [(Parameters(**entry.values), entry.row) for entry in entries if not entry.problem]
        if extend := self.extend:
            numbers = (number for number, entry in enumerate(entries) if not entry.problem)

            def extend_next(model: Any, row: Mapping[str, Any] | None) -> None:
                with at_work(next(numbers)):
                    apply_extension(model, extend, row)

            results = iter(extend_together(valid, self.bounds, self.gap, extend_next))
        else:
            results = iter(solve_together([params for params, _ in valid], self.bounds, self.gap))
        return [self(entry) if entry.problem else self._fields(next(results)) for entry in entries]

    def warm_up(self) -> None:
        """Loads the solver outside any row's time limit, and lets it refuse bad options once instead of in each row."""
        is_tried = isinstance(self.solver, str) or self.policy != "paper"  # a policy refuses a function at once
        solver, options = (self.solver, self.options) if is_tried else ("ipopt", None)
        solve(example(), solver, bounds=self.bounds, policy=self.policy, gap=self.gap, time_limit=1, options=options)

    @property
    def hard_limit(self) -> float | None:
        """When a row is killed: late enough for a solver that keeps to its limit to hand in its best plan."""
        return self.time_limit and 1.1 * self.time_limit + 1

    def identity(self) -> dict[str, Any]:
        own = self.extend if isinstance(self.extend, WithParams) else None
        identity = {
            "solver": self.solver if isinstance(self.solver, str) else digest(self.solver),
            "bounds": self.bounds,
            "extension": digest(own.extend if own else self.extend),
            "gap": float(self.gap),
            "time_limit": self.time_limit and float(self.time_limit),
            "options": {name: str(value) for name, value in (self.options or {}).items()},
        }
        # A key that was added to format 1 appears only when it is in use, so that earlier runs keep their identity.
        added = {
            "params": own and dict(own.values),
            "decide": {name: _spelt(ends) for name, ends in (self.decide or {}).items()},
            "policy": self.policy != "paper" and self.policy,
        }
        return identity | {key: value for key, value in added.items() if value}


def _in_order(decide: Decide | None) -> Decide | None:
    """Refuses a bad name. A bad range is left to each row, since a share such as 50% depends on the lane."""
    if decide is None:
        return None
    if not isinstance(decide, Mapping):
        checked_ranges(example(), decide)
    names = set(map(checked_name, decide))
    return {name: decide[name] for name in PARAMETERS if name in names}


def _spelt(ends: Any) -> object:
    """A range as JSON values, the same whether it came from Python or from the command line."""
    try:
        texts = [str(end).strip() for end in (ends.split(":") if isinstance(ends, str) else ends)]
        return [f"{float(text[:-1])}%" if text.endswith("%") else str(float(text)) for text in texts]
    except (TypeError, ValueError):
        return repr(ends)


@dataclass(frozen=True)
class Batch:
    """A table, the work for each row, where that runs, and the `columns` to pick from the results."""

    table: Table
    work: SolveRow
    jobs: int | None = None
    scheduler: Any = None
    progress: bool = False
    columns: Iterable[str] | None = None

    @cached_property
    def layout(self) -> Layout:
        work = self.work
        return Layout(self.table.extras, added=work.added_columns, picked=self.columns, extended=bool(work.extend))

    def run(self, journal: Journal | None = None) -> "Run":
        self.work.check_params(self.table)
        return Run(self, journal)


class Run:
    """A batch under way. Its counts are complete once the rows have been read. Close it to stop the workers."""

    def __init__(self, batch: Batch, journal: Journal | None) -> None:
        self._batch, self._journal = batch, journal
        self.statuses, self.lost = Counter[str](), 0
        self._solved = self._outcomes(lambda _: False)
        self._has_own = self._lacks_own = False

    def table(self) -> tuple[list[str], Iterator[list[Any]]]:
        """The headings and the rows."""
        arranged = self._batch.layout.arrange(self._solved)
        if self._has_own and self._lacks_own:  # the journal was begun by a version that kept no such values
            self._solved = self._outcomes(_lacks_own)
            arranged = self._batch.layout.arrange(self._solved)
        return arranged

    def close(self) -> None:
        self._solved.close()

    def _outcomes(self, outdated: Callable[[Any], bool]) -> Generator[Solved, None, None]:
        batch, work = self._batch, self._batch.work
        how: dict[str, Any] = {"jobs": batch.jobs, "scheduler": batch.scheduler, "progress": batch.progress}
        self.statuses, self.lost = Counter[str](), 0
        outcomes = run_tasks(
            work, batch.table, time_limit=work.hard_limit, journal=self._journal, outdated=outdated, **how
        )
        with closing(outcomes):
            for entry, fields in outcomes:
                if entry.problem:  # whatever an older journal holds for it
                    fields = work(entry)
                elif isinstance(fields, Failure):
                    self.lost += fields.lost
                    fields = {"status": "failed", "message": fields.message}
                self.statuses[fields["status"]] += 1
                self._has_own |= bool(fields.get(OWN))
                self._lacks_own |= _lacks_own(fields)
                yield entry, fields


def _lacks_own(fields: Mapping[str, Any]) -> bool:
    return fields.get("objective") is not None and OWN not in fields
