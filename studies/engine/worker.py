"""What runs inside a worker process. It answers each task as it ends, so that a crash is traced to one task."""

import contextlib
import gc
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import IO, Any, NamedTuple, NoReturn

import cloudpickle

WHOLE_CHUNK = -1  # a reply that is a number says which task of a chunk is at work, or that they all are
PARENT = "FRESHLOAD_PARENT"  # holds the parent's id, since on Windows a launcher may stand between the two
# Stored journals hold these words, and `Failure.lost` goes by them.
CRASHED = "its worker process crashed"
WORKERS_DIED = "every Dask worker that tried it died"


class Failure(NamedTuple):
    """Stands for the result of a task that raised an error, crashed its process or passed its time limit."""

    message: str
    timed_out: bool = False

    @property
    def lost(self) -> bool:
        """Whether the task lost its process or ran out of memory, and so may well succeed at another time."""
        return self.message.startswith((CRASHED, WORKERS_DIED)) or "MemoryError" in self.message


def serve(requests: IO[bytes]) -> None:
    """Reads the pickled work, says whether it is ready, then answers one list of pickled tasks after another."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a task prints must not get among the replies
    sys.stdout = sys.stderr
    threading.Thread(target=_watch_parent, daemon=True).start()

    def request() -> Any:
        """Only this thread reads: on Windows, one that waits on standard input hangs the import of a C extension."""
        try:
            return pickle.load(requests)
        except (EOFError, OSError, pickle.UnpicklingError):
            _follow_parent()

    def reply(message: object) -> None:
        try:
            replies.write(pickle.dumps(message))
            replies.flush()
        except OSError:
            _follow_parent()

    @contextlib.contextmanager
    def at_work(task: int) -> Iterator[None]:
        reply(task)
        yield
        reply(WHOLE_CHUNK)

    try:
        work = pickle.loads(request())
        getattr(work, "warm_up", lambda: None)()
    except Exception as error:
        reply(_described(error))
        request()
        return
    gc.freeze()  # the collector need not walk the imported libraries again and again
    reply("")
    while True:
        tasks, singly = request()
        if not singly and len(tasks) > 1 and (together := getattr(work, "together", None)):
            reply(WHOLE_CHUNK)
            with contextlib.suppress(Exception):  # one by one, the error finds its task
                outcomes = together([pickle.loads(task) for task in tasks], at_work)
                reply([cloudpickle.dumps(outcome) for outcome in outcomes])
                continue
            reply([])
        for task in tasks:
            try:
                answer = cloudpickle.dumps(work(pickle.loads(task)))
            except (Exception, SystemExit) as error:
                answer = pickle.dumps(Failure(_described(error)))
            reply([answer])


def _described(error: BaseException) -> str:
    return (str(error) if isinstance(error, ValueError) else "") or f"{type(error).__name__}: {error}"


def _watch_parent() -> None:
    """Ends a process that is busy with a task when its parent goes. An idle one finds its input closed."""
    if sys.platform == "win32":
        import _winapi

        with contextlib.suppress(OSError):  # it has gone already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, int(os.environ[PARENT]))
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        parent = os.getppid()
        while os.getppid() == parent:
            time.sleep(0.5)
    _follow_parent()


def _follow_parent() -> NoReturn:
    """Ends this process and its children in silence. Either pipe may be the first to show that the parent has gone."""
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
