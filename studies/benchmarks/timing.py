"""A benchmark's work inside a worker process: warm one solver up, then time it on one instance."""

import dataclasses
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from freshload.data.reading.table import Entry
from freshload.formulation import Parameters
from freshload.solvers import Result, solve
from freshload.solvers.peers.registry import require
from freshload.solvers.result.findings import HEADLINE, gap_scale
from freshload.solvers.translation.model_reader import active_objective
from freshload.studies.batches.batch_rows import SolveRow
from freshload.studies.benchmarks.referee import REFEREE, Run

WARM_UP_SECONDS = 1.0
CLAIMED = ("claimed_status", "claimed_objective", "claimed_bound", "recomputed", "violation", "violated")


def _solve(work: SolveRow, entry: Entry) -> Result:
    arguments = {key: value for key, value in vars(work).items() if value is not None}
    return solve(Parameters(**entry.values), row=entry.row, **arguments)


def _solving(result: Result) -> float:
    """Another solver is not charged for freshload's check of its answer."""
    return result.claim.seconds if result.claim else result.seconds - result.build_seconds


def _sense(work: SolveRow, entry: Entry) -> int:
    if work.extend is None:
        return 1
    model = work.extended_model(Parameters(**entry.values), entry.row)
    return -1 if active_objective(model).is_minimizing() else 1


@dataclass(frozen=True)
class Timing:
    """From a task, an entry and a solver's label, to the fields of a Run."""

    solvers: Mapping[str, SolveRow]
    time_limit: float
    repeats: int
    _warm: set[str] = field(default_factory=set)

    @property
    def hard_limit(self) -> float:
        """When a task is killed: after a warm-up, repeats that fill the limit, and one more that uses all of it."""
        return 1.1 * (min(WARM_UP_SECONDS, self.time_limit) + 2 * self.time_limit) + 2

    def warm_up(self) -> None:
        """Only loads the solvers. Running one here would let its crash or hang end the whole benchmark."""
        for work in self.solvers.values():
            require(work.solver)

    def __call__(self, task: tuple[Entry, str]) -> dict[str, Any]:
        entry, label = task
        if entry.problem:
            return Run("invalid", entry.problem)._asdict()
        work = self.solvers[label]
        if work.solver == "ipopt" and label != REFEREE:  # it gets no credit for SCIP's work
            work = dataclasses.replace(work, solver="ipopt-alone")
        if label not in self._warm:
            _solve(dataclasses.replace(work, time_limit=min(WARM_UP_SECONDS, self.time_limit)), entry)
            self._warm.add(label)
        results = [first := _solve(work, entry)]
        while len(results) < self.repeats and sum(r.seconds for r in (*results, results[-1])) < self.time_limit:
            results.append(_solve(work, entry))

        fields: dict[str, Any] = dict(zip(CLAIMED, first.claim or (), strict=False))
        fields |= {name: getattr(first, name) for name in HEADLINE}
        if first.objective is not None:
            fields |= {"sense": _sense(work, entry), "scale": gap_scale(first.objective, first.plans.values())}
        return Run(
            whole_range=first.claim.whole_range if first.claim else True,
            seconds=statistics.median(result.build_seconds + _solving(result) for result in results),
            build_seconds=statistics.median(result.build_seconds for result in results),
            solve_seconds=statistics.median(map(_solving, results)),
            repeats=len(results),
            **fields,
        )._asdict()
