"""Many tasks in worker processes, with results in order. Batch, sweep and benchmark all run on this.

    for task, outcome in run_tasks(work, tasks, jobs=2, time_limit=60, progress=True):
        ...  # outcome is work(task), or a Failure if that raised, crashed its process or passed the limit

`work` and the tasks travel by cloudpickle, so lambdas serve, and a script needs no `__main__` guard. If `work` has a
method `warm_up()`, each process calls it once, outside the time limit; an error there ends the run. If it has
`together(tasks, at_work)`, that answers a whole chunk at once. A crash inside `with at_work(i)` is task i's, and after
any other fault the chunk is gone through singly. Tasks are taken lazily, and memory does not grow with their number.
Close the iterator (`contextlib.closing`) if you may leave it early.

Where each round of tasks depends on the last, keep the processes:

    with Workers(work, jobs=2) as workers:
        while tasks:
            tasks = next_round(workers.run(tasks))

To make a run resumable, let `work` return JSON values, and write the final files inside the journal's block:

    identity = {"input": table.digest, "extension": digest(extend), "gap": gap}   # freshload.studies.engine.provenance
    with Journal(folder / "runs.journal", identity, resume=resume) as journal:    # freshload.studies.engine.journal
        results = list(run_tasks(work, tasks, journal=journal))                   # the recorded ones come first
        write(results)

To solve Parameters, `freshload.studies.solve_batch` takes a list of them and returns the result table.
"""

import io
import marshal
import math
import pickle
import sys
import types
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

import cloudpickle
from tqdm import tqdm

from freshload.studies.engine.journal import Journal
from freshload.studies.engine.local_pool import Local
from freshload.studies.engine.machine import cores
from freshload.studies.engine.processes import Answers
from freshload.studies.engine.worker import Failure

if TYPE_CHECKING:
    from freshload.studies.engine.cluster import Cluster

__all__ = ["Failure", "Workers", "run_tasks"]

Task = TypeVar("Task")
Value = TypeVar("Value")
_CHUNK_SECONDS = 0.2
_PAGE = 1000  # of recorded tasks, among which the lost ones are done again side by side
_AHEAD = 10_000  # how far the other workers run on while one task holds up the order


class _Chunk(NamedTuple):
    tasks: list[Any]
    pickles: list[bytes]
    future: Future[Answers]


class Workers(Generic[Task, Value]):
    """Processes that receive `work` once, and then serve any number of rounds of tasks until they are closed.

    `jobs` processes (default: all cores) do the work, or else the Dask cluster of `scheduler`, an address or a client.
    A task is killed after `time_limit` seconds. Any process may get any task, and one that died is replaced, so what
    `work` remembers between tasks can only be a cache.
    """

    def __init__(
        self,
        work: Callable[[Task], Value],
        *,
        jobs: int | None = None,
        scheduler: Any = None,
        time_limit: float | None = None,
    ) -> None:
        if jobs is not None and (isinstance(jobs, bool) or not hasattr(jobs, "__index__") or jobs < 1):
            raise ValueError(f"jobs must be a whole number of at least 1, not {jobs!r}")
        if jobs is not None and scheduler is not None:
            raise ValueError("give either --jobs or --scheduler: a cluster uses all its workers' threads")
        if time_limit is not None and not time_limit > 0:
            raise ValueError(f"time_limit must be above 0, not {time_limit!r}")
        sent = _pickled(work)
        if scheduler is None:
            self._pool: Local | Cluster = Local(sent, time_limit, jobs or cores())
        else:
            from freshload.studies.engine import cluster

            self._pool = cluster.Cluster(sent, time_limit, scheduler)
        self._size = 1  # of the next chunk

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._pool.close()

    def run(
        self, tasks: Iterable[Task], *, largest_chunk: int = 50
    ) -> Generator[tuple[Task, Value | Failure], None, None]:
        """One round: each task with its outcome, in order. Closing it early drops the tasks that have not begun."""
        if isinstance(tasks, Sized):  # a short round is still shared among all the workers
            largest_chunk = min(largest_chunk, math.ceil(len(tasks) / self._pool.slots()))
        with closing(self.chunks(iter(tasks), largest_chunk)) as chunks:
            for done, outcomes in chunks:
                yield from zip(done, outcomes, strict=True)

    def chunks(self, tasks: Iterator[Task], largest: int) -> Generator[tuple[list[Task], list[Any]], None, None]:
        """Tasks and their outcomes, chunk by chunk. Each worker has two under way, sized by the last one's time."""
        chunks: deque[_Chunk] = deque()
        running: set[Future[Answers]] = set()
        held = 0
        try:
            while True:
                slots, size = self._pool.slots(), max(1, min(largest, self._size))
                ahead = _AHEAD + 2 * slots * size
                while len(running) < 2 * slots and held < ahead and (some := list(islice(tasks, size))):
                    pickles = [_pickled(task) for task in some]
                    chunks.append(_Chunk(some, pickles, self._pool.submit(pickles)))
                    running.add(chunks[-1].future)
                    held += len(some)
                if not chunks:
                    return
                wait(running, timeout=1, return_when=FIRST_COMPLETED)
                for future in [future for future in running if future.done()]:
                    running.remove(future)
                    if not future.cancelled() and not future.exception():
                        outcomes, seconds = future.result()
                        self._size = min(2 * size, int(_CHUNK_SECONDS * len(outcomes) / max(seconds, 1e-9)))
                while chunks and chunks[0].future not in running:
                    some, pickles, future = chunks.popleft()
                    held -= len(some)
                    yield some, [pickle.loads(outcome) for outcome in self._pool.answers(future, pickles).outcomes]
        finally:
            for future in running:
                future.cancel()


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
    outdated: Callable[[Value], bool] = lambda _: False,
) -> Generator[tuple[Task, Value | Failure], None, None]:
    """Each task with its outcome, in order, from `Workers` of its own.

    A task in the `journal` is done again only if it was lost with its process, or if its value is `outdated`.
    `progress` shows a bar if standard error is a terminal. Quick tasks travel in chunks: give `largest_chunk=1` if
    their times differ widely.
    """
    total = len(tasks) if isinstance(tasks, Sized) else total
    remaining = iter(tasks)
    hidden = not (progress and (sys.stderr.isatty() or "ipykernel" in sys.modules))
    with Workers(work, jobs=jobs, scheduler=scheduler, time_limit=time_limit) as workers:
        if journal:
            yield from _replayed(journal, remaining, workers, outdated)
        with tqdm(total=total, initial=journal.count if journal else 0, disable=hidden) as bar:
            for done, outcomes in workers.chunks(remaining, largest_chunk):
                if journal:
                    journal.append(outcomes)
                bar.update(len(done))
                yield from zip(done, outcomes, strict=True)


def _replayed(
    journal: Journal, tasks: Iterator[Task], workers: Workers[Task, Value], outdated: Callable[[Value], bool]
) -> Iterator[tuple[Task, Value | Failure]]:
    recorded = enumerate(zip(journal.recorded(), tasks, strict=False))
    while page := {number: (task, outcome) for number, (outcome, task) in islice(recorded, _PAGE)}:
        again = [
            number for number, (_, old) in page.items() if (old.lost if isinstance(old, Failure) else outdated(old))
        ]
        for number, (task, outcome) in zip(again, workers.run([page[number][0] for number in again]), strict=True):
            journal.amend(number, outcome)
            page[number] = task, outcome
        yield from page.values()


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
