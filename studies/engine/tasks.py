"""Many tasks in worker processes, with results in order. Batch, sweep and benchmark all run on this.

    for task, outcome in run_tasks(work, tasks, jobs=2, time_limit=60, progress=True):
        ...  # outcome is work(task), or a Failure if that raised, crashed its process or passed the limit

`work` and the tasks travel by cloudpickle, so lambdas serve, and a script needs no `__main__` guard. If `work` has a
method `warm_up()`, each process calls it once, outside the time limit; an error there ends the run. If it has
`together(tasks)`, that answers a whole chunk at once, which is gone through singly after any fault. Tasks are taken
lazily, and memory does not grow with their number. Close the iterator (`contextlib.closing`) if you may leave it early.

To make a run resumable, let `work` return JSON values, and write the final files inside the journal's block:

    identity = {"input": table.digest, "extension": digest(extend), "gap": gap}   # freshload.studies.engine.provenance
    with Journal(folder / "runs.journal", identity, resume=resume) as journal:    # freshload.studies.engine.journal
        results = list(run_tasks(work, tasks, journal=journal))                   # the recorded ones come first
        write(results)

To solve Parameters, `freshload.studies.solve_batch` takes a list of them and returns the result table.
"""

import io
import marshal
import pickle
import sys
import types
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import cloudpickle
from tqdm import tqdm

from freshload.studies.engine.journal import Journal
from freshload.studies.engine.machine import cores
from freshload.studies.engine.pools import Cluster, Local
from freshload.studies.engine.processes import Answers
from freshload.studies.engine.worker import Failure

__all__ = ["Failure", "run_tasks"]

Task = TypeVar("Task")
Value = TypeVar("Value")
_CHUNK_SECONDS = 0.2
_AHEAD = 10_000  # how far the other workers run on while one task holds up the order


class _Chunk(NamedTuple):
    tasks: list[Any]
    pickles: list[bytes]
    future: Future[Answers]


def run_tasks(
    work: Callable[[Task], Value],
    tasks: Iterable[Task],
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    time_limit: float | None = None,
    journal: Journal | None = None,
    progress: bool = False,
    total: int | None = None,
    largest_chunk: int = 50,
) -> Generator[tuple[Task, Value | Failure], None, None]:
    """Each task with its outcome, in order.

    `jobs` processes (default: all cores) do the work, or else the Dask cluster of `scheduler`, an address or a client.
    A task is killed after `time_limit` seconds. `progress` shows a bar if standard error is a terminal. Quick tasks
    travel in chunks: give `largest_chunk=1` if their times differ widely.
    """
    if jobs is not None and (isinstance(jobs, bool) or not hasattr(jobs, "__index__") or jobs < 1):
        raise ValueError(f"jobs must be a whole number of at least 1, not {jobs!r}")
    if jobs is not None and scheduler is not None:
        raise ValueError("give either --jobs or --scheduler: a cluster uses all its workers' threads")
    if time_limit is not None and not time_limit > 0:
        raise ValueError(f"time_limit must be above 0, not {time_limit!r}")
    total = len(tasks) if isinstance(tasks, Sized) else total
    payload, remaining = _pickled(work), iter(tasks)
    if journal:
        for outcome, task in zip(journal.recorded(), remaining, strict=False):
            yield task, outcome
    backend = (
        Local(payload, time_limit, jobs or cores()) if scheduler is None else Cluster(payload, time_limit, scheduler)
    )
    hidden = not (progress and (sys.stderr.isatty() or "ipykernel" in sys.modules))
    with closing(backend), tqdm(total=total, initial=journal.count if journal else 0, disable=hidden) as bar:
        for done, outcomes in _in_order(backend, remaining, largest_chunk):
            if journal:
                journal.append(outcomes)
            bar.update(len(done))
            yield from zip(done, outcomes, strict=True)


def _in_order(backend: Local | Cluster, tasks: Iterator[Any], largest: int) -> Iterator[tuple[list[Any], list[Any]]]:
    """Keeps two chunks under way for each worker, sized by how long the last one took."""
    chunks: deque[_Chunk] = deque()
    running: set[Future[Answers]] = set()
    size, held = 1, 0
    while True:
        slots = backend.slots()
        while len(running) < 2 * slots and held < _AHEAD + 2 * slots * size and (some := list(islice(tasks, size))):
            pickles = [_pickled(task) for task in some]
            chunks.append(_Chunk(some, pickles, backend.submit(pickles)))
            running.add(chunks[-1].future)
            held += len(some)
        if not chunks:
            return
        wait(running, timeout=1, return_when=FIRST_COMPLETED)
        for future in [future for future in running if future.done()]:
            running.remove(future)
            if not future.cancelled() and not future.exception():
                outcomes, seconds = future.result()
                size = max(1, min(largest, 2 * size, int(_CHUNK_SECONDS * len(outcomes) / max(seconds, 1e-9))))
        while chunks and chunks[0].future not in running:
            some, pickles, future = chunks.popleft()
            held -= len(some)
            yield some, [pickle.loads(outcome) for outcome in backend.answers(future, pickles).outcomes]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps the file name of a function's code, which cloudpickle drops and an error message needs."""

    def reducer_override(self, thing: object) -> Any:
        if isinstance(thing, types.CodeType):
            return marshal.loads, (marshal.dumps(thing),)
        return super().reducer_override(thing)


def _pickled(thing: object) -> bytes:
    try:
        _Pickler(data := io.BytesIO()).dump(thing)
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(f"the work holds something that cannot be sent to another process: {error}") from error
    return data.getvalue()
