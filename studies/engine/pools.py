"""Where chunks of tasks run: on this machine's cores, or on a Dask cluster."""

import contextlib
import pickle
import sys
import time
import uuid
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from freshload.studies.engine.processes import Answers, Processes
from freshload.studies.engine.worker import Failure


class Local:
    def __init__(self, work: bytes, time_limit: float | None, jobs: int) -> None:
        self._jobs = jobs
        self._processes = Processes(work, time_limit)
        self._threads = ThreadPoolExecutor(jobs)

    def slots(self) -> int:
        return self._jobs

    def submit(self, tasks: list[bytes]) -> Future[Answers]:
        return self._threads.submit(self._processes.run, tasks)

    def answers(self, future: Future[Answers], tasks: list[bytes]) -> Answers:
        return future.result()

    def close(self) -> None:
        self._processes.close()
        self._threads.shutdown(cancel_futures=True)


class Cluster:
    """Each thread of a Dask worker drives a subprocess, so time limits hold and a crash spares the Dask worker."""

    def __init__(self, work: bytes, time_limit: float | None, scheduler: Any) -> None:
        try:
            import distributed
            from distributed.comm.addressing import resolve_address
        except ImportError:
            raise ValueError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
        self._is_ours = isinstance(scheduler, str)
        client: Any = distributed.Client
        if not (self._is_ours or isinstance(scheduler, client)):
            raise ValueError(f"scheduler must be an address or a Dask client, not {type(scheduler).__name__}")
        try:
            if self._is_ours:  # a client with a malformed address hangs at exit
                resolve_address(scheduler)
            self._client = client(scheduler, timeout=10, set_as_default=False) if self._is_ours else scheduler
        except (OSError, ValueError) as error:
            raise ConnectionError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        self._run = (uuid.uuid4().hex, work, time_limit)
        self._slots, self._counted = -1, 0.0

    def slots(self) -> int:
        """Counted again every few seconds, as workers come and go."""
        if self._slots < 0 or time.monotonic() > self._counted + 2:
            self._check_connection()
            before, self._slots, self._counted = self._slots, sum(self._client.nthreads().values()), time.monotonic()
            if before and not self._slots:
                print("Waiting for a Dask worker to join.", file=sys.stderr)
        return max(self._slots, 1)

    def submit(self, tasks: list[bytes]) -> Future[Answers]:
        self._check_connection()
        future: Future[Answers] = self._executor.submit(_run_on_worker, *self._run, tasks)
        return future

    def answers(self, future: Future[Answers], tasks: list[bytes]) -> Answers:
        """Dask repeats a chunk whose worker dies. If it gives up, the tasks are tried alone to find the cause."""
        from distributed import KilledWorker

        try:
            return future.result()
        except CancelledError:
            raise ConnectionError("the Dask scheduler went away, or cancelled the work") from None
        except ImportError as error:
            raise ValueError(f"each Dask worker needs freshload installed: {error}") from None
        except KilledWorker:
            if len(tasks) == 1:
                return Answers([pickle.dumps(Failure("every Dask worker that tried it died"))], 1.0)
            return Answers([self.answers(self.submit([task]), [task]).outcomes[0] for task in tasks], len(tasks))

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._executor.shutdown(wait=False)
                self._client.run(_close_on_worker, self._run[0], on_error="ignore")
        if self._is_ours:
            self._client.close()

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the Dask scheduler went away")


_RUNS: dict[str, Processes] = {}  # on a Dask worker


def _run_on_worker(run: str, work: bytes, time_limit: float | None, tasks: list[bytes]) -> Answers:
    return _RUNS.setdefault(run, Processes(work, time_limit)).run(tasks)


def _close_on_worker(run: str) -> None:
    if processes := _RUNS.pop(run, None):
        processes.close()
