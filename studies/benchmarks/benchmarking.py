"""Several solvers on the same instances, under one referee."""

import json
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from freshload.data import reference_cases
from freshload.data.bundled import CASES
from freshload.data.formats.sources import Source
from freshload.data.reading.table import Entry, Table
from freshload.data.writing.safe_files import check_output, locked, whole_file
from freshload.formulation import Parameters
from freshload.formulation.dispatch.policy import checked_policy, refusal
from freshload.formulation.extension import Extend, ExtensionFile
from freshload.solvers.peers.registry import Solver, require
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.studies.batches.batch_rows import SolveRow
from freshload.studies.benchmarks.benchmark_report import FILES, environment, write_report
from freshload.studies.benchmarks.referee import REFEREE, Run, judge
from freshload.studies.benchmarks.scores import summarise
from freshload.studies.benchmarks.timing import CLAIMED, Timing
from freshload.studies.engine.journal import Journal, refuse_changes
from freshload.studies.engine.tasks import Failure, run_tasks
from freshload.studies.pictures.page import prepare_folder

JOURNAL, RECORD = "runs.journal", "runs.json"
FORMAT = 1  # of the record
TEXT = ("name", "solver", "status", "verdict", "reason", "claimed_status", "violated", "message")
COLUMNS = (
    *("name", "solver", "status", "profit", "bound", "gap", "seconds", "verdict", "reason"),
    *("build_seconds", "solve_seconds", "repeats", "objective", "best", "shortfall", "T", "C_f", "vehicles"),
    *CLAIMED,
    "message",
)


class Benchmark(NamedTuple):
    """`runs` has a row for each instance and solver, and `summary` one for each solver."""

    runs: pd.DataFrame
    summary: pd.DataFrame


def _labelled(solvers: Solver | Iterable[Solver] | Mapping[str, Solver]) -> dict[str, Solver]:
    if isinstance(solvers, str):
        solvers = [name.strip() for name in solvers.split(",") if name.strip()]
    if isinstance(solvers, Mapping):
        pairs = [(str(label), solver) for label, solver in solvers.items()]
    else:
        pairs = [(require(solver).name, solver) for solver in (solvers if isinstance(solvers, Iterable) else [solvers])]
    if not pairs:
        raise ValueError("name at least one solver")
    labels = [REFEREE, *(label for label, _ in pairs)]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"two solvers are called {twice[0]!r}; name each once, or give a dict of labels and solvers")
    return dict(pairs)


def _chosen(table: Table, only: list[str]) -> list[Entry]:
    """The entries whose names match, with a number after a name that is already taken."""
    entries = list(table)
    for pattern in only:
        if not any(fnmatchcase(entry.name, pattern) for entry in entries):
            raise ValueError(f"no instance's name matches {pattern!r}; the first is {entries[0].name!r}")
    named: dict[str, Entry] = {}
    for number, entry in enumerate(entries, 1):
        if not only or any(fnmatchcase(entry.name, pattern) for pattern in only):
            name = entry.name
            while name in named:
                name = f"{name} ({number})"
            named[name] = entry._replace(name=name)
    if all(entry.problem for entry in named.values()):
        raise ValueError(table.about(f"no instance is valid; {next(iter(named.values())).problem}"))
    return list(named.values())


def _measure(timing: Timing, entries: list[Entry], **how: Any) -> list[dict[str, Any]]:
    """The fields of each Run. The solvers take turns on an instance, so a slow spell of the machine falls on all."""
    tasks = [(entry, label) for entry in entries for label in timing.solvers]
    with closing(run_tasks(timing, tasks, time_limit=timing.hard_limit, largest_chunk=1, **how)) as outcomes:
        return [
            Run("failed", outcome.message, killed=outcome.timed_out)._asdict()
            if isinstance(outcome, Failure)
            else outcome
            for _, outcome in outcomes
        ]


def _finished(folder: Path, identity: Mapping[str, Any]) -> dict[str, Any] | None:
    """The record of a run that has nothing left to resume."""
    if (folder / JOURNAL).exists() or not (folder / RECORD).exists():
        return None
    advice = "To start again, leave out --resume."
    try:
        record: dict[str, Any] = json.loads((folder / RECORD).read_bytes())
        if is_known := record["format"] == FORMAT:
            before, _, _ = record["identity"], record["facts"], [Run(**fields) for fields in record["runs"]]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"cannot resume, because {folder / RECORD} is damaged. {advice}") from None
    if not is_known:
        raise ValueError(f"{folder / RECORD} has format {record['format']}, from a newer freshload. {advice}")
    refuse_changes(before, identity, advice)
    return record


def _refereed(timing: Timing, entries: list[Entry], measured: list[dict[str, Any]]) -> Benchmark:
    work, remaining, rows = next(iter(timing.solvers.values())), iter(measured), []
    as_bundled = work.bounds == "paper" and work.extend is None and not work.decide
    known = {instance.params: best for instance, best in reference_cases()} if as_bundled else {}
    for entry in entries:
        runs = {label: Run(**next(remaining)) for label in timing.solvers}
        best = None if entry.problem else known.get(Parameters(**entry.values))
        for label, ruling in judge(runs, best, work.gap, timing.time_limit).items():
            if label != REFEREE:
                rows.append({"name": entry.name, "solver": label} | runs[label]._asdict() | ruling)
    kinds = {column: "float" for column in COLUMNS if column not in TEXT} | {"vehicles": "Int64", "repeats": "int"}
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(kinds)
    return Benchmark(table, summarise(table, work.gap, timing.time_limit))


def benchmark(
    source: "Source | Table | None" = None,
    folder: str | os.PathLike[str] | None = None,
    *,
    solvers: Solver | Iterable[Solver] | Mapping[str, Solver],
    only: str | Iterable[str] = (),
    bounds: str | None = None,
    extend: Extend | str | os.PathLike[str] | None = None,
    decide: Mapping[str, Any] | None = None,
    policy: str = "paper",
    gap: float = OPTIMAL_GAP,
    time_limit: float = 10.0,
    repeats: int = 3,
    jobs: int = 1,
    resume: bool = False,
    progress: bool = False,
) -> Benchmark:
    """Time each solver on each instance, and have the referee judge every run (docs/benchmark.md).

    Args:
        source: anything that `solve_batch` reads; by default the bundled reference set.
        folder: where to write runs.csv, summary.csv, profile.png and index.html.
        solvers: names, functions or `FILE.py:function`, as for `solve`; or a dict of labels and such solvers.
        only: patterns such as "fleet-*", to keep the instances whose names match.
        bounds, extend, decide, gap, time_limit: as for `solve`, and the same for all the solvers.
        policy: only "paper", since no other solver knows the Poisson sums.
        repeats: timed solves of each run, as far as they fit in the time limit. Their median is reported.
        jobs: worker processes. More than one is quicker, but the runs then disturb each other's times.
        resume: finish the run that was interrupted in `folder`.
    """
    if not isinstance(repeats, numbers.Integral) or repeats < 1:
        raise ValueError(f"repeats must be a whole number of at least 1, not {repeats!r}")
    if not isinstance(time_limit, numbers.Real) or not 0 < time_limit < math.inf:
        raise ValueError(f"time_limit must be a finite number above 0, not {time_limit!r}")
    if checked_policy(policy) != "paper":
        raise refusal(policy, "a benchmark, since only solver='ipopt' knows the Poisson sums")
    if resume and folder is None:
        raise ValueError("resume needs the folder of the run that was interrupted")
    if isinstance(extend, str | os.PathLike):
        extend = ExtensionFile.load(os.fspath(extend))
    named, patterns = _labelled(solvers), [only] if isinstance(only, str) else list(only)
    # With no run of ipopt to compare with, a lone wrong solver would meet no better plan.
    taking_part = named if "ipopt" in named.values() else named | {REFEREE: "ipopt"}
    alike = {"bounds": bounds or "paper", "extend": extend, "decide": decide, "gap": gap, "time_limit": time_limit}
    works = {label: SolveRow(it, **alike) for label, it in taking_part.items()}
    if not isinstance(source, Table):
        source = Table(CASES if source is None else source)
        source.warn()
    timing, entries = Timing(works, time_limit, int(repeats)), _chosen(source, patterns)
    next(iter(works.values())).check_params(entries)
    if folder is None:
        return _refereed(timing, entries, _measure(timing, entries, jobs=jobs, progress=progress))

    path = prepare_folder(folder)
    identities = {label: work.identity() for label, work in works.items()}
    identity = next(iter(identities.values())) | {"input": source.digest, "only": patterns, "repeats": timing.repeats}
    identity["solver"] = [[label, it["solver"]] for label, it in identities.items()]
    settings = {
        "instances": "the bundled set" if source.path == CASES else source.path.name if source.path else "a table",
        "only": ", ".join(patterns) or "all",
        "changed parameters": ", ".join(f"{k} = {v:g}" for k, v in source.options["set"].items()) or "none",
        "bounds": bounds or "paper",
        "extension": str(getattr(extend, "path", getattr(extend, "__name__", extend or "none"))),
        "gap": float(gap),
        "time limit (s)": float(time_limit),
        "repeats": timing.repeats,
        "threads per solver": 1,
        "worker processes": str(jobs),
    }
    if decide:
        settings["decided"] = ", ".join(f"{name} from {low} to {high}" for name, (low, high) in decide.items())
    inputs = [it for it in (source.path, source.base_path, getattr(extend, "path", None)) if it]
    check_output(path / JOURNAL, map(Path, inputs))
    with locked(*(path / name for name in (*FILES, RECORD)), inputs=map(Path, inputs)):
        record = _finished(path, identity) if resume else None
        if record is None:
            facts = {"Settings": settings, "Hardware and versions": environment(named)}
            with Journal(path / JOURNAL, identity, resume=resume) as journal:
                measured = _measure(timing, entries, jobs=jobs, progress=progress, journal=journal)
                record = {"format": FORMAT, "identity": identity, "facts": facts, "runs": measured}
                with whole_file(path / RECORD) as file:
                    file.write(json.dumps(record).encode() + b"\n")
        found = _refereed(timing, entries, record["runs"])
        write_report(path, *found, record["facts"])
    return found
