"""Chunks of tasks on a Dask cluster.

Each thread of a Dask worker drives a subprocess, so time limits hold and a crash spares the Dask worker. Dask cannot
stop a task that has begun. So a run holds a token, a trivial task that the scheduler forgets when the run ends or its
client dies, and each Dask worker kills the run's subprocesses once the token has gone.
"""

import asyncio
import contextlib
import logging
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, InvalidStateError, wait
from typing import Any

from freshload.studies.engine.processes import Answers, Processes, Stopped
from freshload.studies.engine.worker import WORKERS_DIED, Failure

_GONE = "the Dask scheduler went away"
_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 3
_COUNT_SECONDS = 2
_WATCH_SECONDS = 0.5


class Cluster:
    """The client's side. The loss of the scheduler is a ConnectionError, whenever it is noticed."""

    def __init__(self, work: bytes, time_limit: float | None, scheduler: Any) -> None:
        self._run = (f"freshload-{uuid.uuid4().hex}", work, time_limit)
        self._slots, self._counted = -1, 0.0
        with contextlib.ExitStack() as held:
            self._client = held.enter_context(_client_of(scheduler))
            with self._connection():
                self._token = self._client.submit(int, key=self._run[0])
            self._held = held.pop_all()

    def slots(self) -> int:
        """Counted again every few seconds, as workers come and go."""
        if self._slots < 0 or time.monotonic() > self._counted + _COUNT_SECONDS:
            with self._connection():
                before, self._slots = self._slots, sum(self._client.nthreads().values())
            self._counted = time.monotonic()
            if before and not self._slots:
                print("Waiting for a Dask worker to join.", file=sys.stderr)
        return max(self._slots, 1)

    def submit(self, tasks: list[bytes]) -> Future[Answers]:
        """Dask's own executor is not used, since its future never ends if a result cannot be fetched."""
        with self._connection():
            remote = self._client.submit(_run_on_worker, *self._run, tasks, pure=False)
            future = Future[Answers]()
            fetching = asyncio.run_coroutine_threadsafe(_fetch(remote, future), self._client.loop.asyncio_loop)
        future.add_done_callback(lambda _: future.cancelled() and fetching.cancel())
        return future

    def answers(self, future: Future[Answers], tasks: list[bytes]) -> Answers:
        """Dask repeats a chunk whose worker dies. If it gives up, the tasks are tried alone to find the cause."""
        from distributed import KilledWorker

        try:
            while not wait([future], timeout=1).done:
                self.slots()
            return future.result()
        except ImportError as error:
            raise ValueError(f"each Dask worker needs freshload installed: {error}") from None
        except KilledWorker:
            if len(tasks) == 1:
                return Answers([pickle.dumps(Failure(WORKERS_DIED))], 1.0)
            return Answers([self.answers(self.submit([task]), [task]).outcomes[0] for task in tasks], len(tasks))

    def close(self) -> None:
        with self._held, contextlib.suppress(ConnectionError), self._connection():
            self._token.release()
            self._client.run(_close_on_worker, self._run[0], on_error="ignore", callback_timeout=_CLOSE_SECONDS)

    @contextlib.contextmanager
    def _connection(self) -> Iterator[None]:
        """Dask reports a lost scheduler by errors of many kinds, according to when it finds out."""
        gone = ConnectionError(_GONE)
        if self._client.status != "running":
            raise gone
        try:
            yield
        except (OSError, CancelledError) as error:
            raise gone from error
        except Exception as error:
            if self._client.status == "running":
                raise
            raise gone from error


async def _fetch(remote: Any, future: Future[Answers]) -> None:
    """Hands every ending to `future`, as an error left on Dask's event loop would be printed there."""
    with contextlib.suppress(InvalidStateError):  # `future` was cancelled
        try:
            future.set_result(await remote)
        except (Exception, asyncio.CancelledError) as error:
            is_lost = remote.status != "error" and isinstance(error, OSError | CancelledError | asyncio.CancelledError)
            future.set_exception(ConnectionError(f"{_GONE}, or cancelled the work") if is_lost else error)
        finally:
            remote.release()


@contextlib.contextmanager
def _client_of(scheduler: Any) -> Iterator[Any]:
    """The user's client as it is, or one of our own for an address."""
    try:
        import distributed
        from distributed.comm.addressing import resolve_address
    except ImportError:
        raise ValueError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
    connect: Any = distributed.Client
    if isinstance(scheduler, connect):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise ValueError(f"scheduler must be an address or a Dask client, not {type(scheduler).__name__}")
    with _quiet("distributed"):
        try:
            resolve_address(scheduler)  # a client with a malformed address hangs at exit
            client = connect(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, CancelledError) as error:
            raise ConnectionError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        try:
            yield client
        finally:
            with contextlib.suppress(OSError, CancelledError):
                client.close()


@contextlib.contextmanager
def _quiet(name: str) -> Iterator[None]:
    """A client logs a traceback for each broken connection, of which our own message has told already."""
    loggers = [logging.getLogger(each) for each in (name, f"{name}.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


# The rest runs on a Dask worker.

_RUNS: dict[str, Processes] = {}


def _run_on_worker(token: str, work: bytes, time_limit: float | None, tasks: list[bytes]) -> Answers:
    from distributed import Reschedule, get_worker

    new = Processes(work, time_limit)
    if (processes := _RUNS.setdefault(token, new)) is new:
        threading.Thread(target=_close_with_run, args=(get_worker(), token), daemon=True).start()
    try:
        return processes.run(tasks)
    except Stopped:  # if only this worker is closing, another takes the chunk
        raise Reschedule from None


def _close_with_run(worker: Any, token: str) -> None:
    while token in _RUNS and worker.status.name not in ("closing", "closed") and not _is_forgotten(worker, token):
        time.sleep(_WATCH_SECONDS)
    _close_on_worker(token)


def _is_forgotten(worker: Any, token: str) -> bool:
    """A scheduler that does not answer may only be busy. If it has died, the worker closes."""
    from distributed.utils import sync

    ask: Any = sync
    try:
        states = ask(worker.loop, worker.scheduler.get_task_status, keys=[token], callback_timeout=_CLOSE_SECONDS)
    except (OSError, RuntimeError, CancelledError):
        return False
    return states[token] is None


def _close_on_worker(token: str) -> None:
    if processes := _RUNS.pop(token, None):
        processes.close()
