"""Worker processes that may crash or hang at the cost of one task.

They are plain subprocesses: `multiprocessing` would run the user's script again in each, cannot start from a Dask
worker, and its pools can neither stop one task nor tell which task crashed.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from typing import Any, NamedTuple

from freshload.studies.engine.worker import CRASHED, PARENT, WHOLE_CHUNK, Failure

_START = """\
import os, pickle, sys
requests = os.fdopen(os.dup(0), "rb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # nothing that a task imports or starts may wait on the requests
try:
    sys.path[:] = pickle.load(requests)
except (EOFError, OSError, pickle.UnpicklingError):  # the parent has gone already
    sys.exit(1)
from freshload.studies.engine.worker import serve
serve(requests)
"""
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Ipopt's work arrays are reused from task to task, where glibc would map and unmap them each time.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
_TICK = 0.05
_START_SECONDS = 300.0
_IDLE_SECONDS = 120.0  # after which a process gives its memory back, and is started again when needed


class Stopped(ChildProcessError):
    """The processes were closed while a chunk was under way."""


class Answers(NamedTuple):
    """The pickled outcome of each task of a chunk, and the time that they took."""

    outcomes: list[bytes]
    seconds: float


class _Process:
    """One subprocess, with a thread that kills it when its allowance of time runs out."""

    def __init__(self) -> None:
        self.timed_out = False
        self._allowance = math.inf
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._lifeline = os.pipe() if sys.platform == "linux" else ()
        self._popen = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_KEEP_MEMORY | dict(os.environ) | _ONE_THREAD | {PARENT: str(os.getpid())},
            start_new_session=True,  # Ctrl-C is for the parent, and a solver's own children die with the group
            pass_fds=self._lifeline[:1],
        )
        if self._lifeline:
            _kill_group_on_close(self._lifeline[0], self._popen.pid)
        threading.Thread(target=self._watch, daemon=True).start()

    def send(self, message: object) -> None:
        assert self._popen.stdin
        with contextlib.suppress(OSError, ValueError):  # if it has died, `receive` says so
            self._popen.stdin.write(pickle.dumps(message))
            self._popen.stdin.flush()

    def receive(self, seconds: float) -> Any:
        """The next reply, or None if the process died or was killed for taking too long."""
        assert self._popen.stdout
        self.allow(seconds)
        try:
            return pickle.load(self._popen.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._popen.wait(1)
            return None

    def allow(self, seconds: float) -> bool:
        """Restarts the clock, and says whether the process is still there."""
        with self._lock:
            self._allowance = seconds
            return not (self.timed_out or self._stopped.is_set()) and self._popen.poll() is None

    def stop(self) -> str:
        """Kills the process and its children, and says how it ended."""
        with self._lock:
            if not self._stopped.is_set():
                self._stopped.set()
                with contextlib.suppress(OSError):
                    if sys.platform == "win32":
                        self._popen.kill()
                    else:
                        os.killpg(self._popen.pid, signal.SIGKILL)
                for end in self._lifeline:
                    os.close(end)
                with contextlib.suppress(OSError):
                    self._popen.__exit__(None, None, None)
        code = self._popen.wait()
        return f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"

    def _watch(self) -> None:
        """Counts ticks and not the clock, so that time spent suspended is not held against a task."""
        while not self._stopped.wait(_TICK):
            with self._lock:
                self._allowance -= _TICK
                self.timed_out = self._allowance < -_TICK
            if self.timed_out or self._popen.poll() is not None:
                self.stop()


def _kill_group_on_close(pipe: int, group: int) -> None:
    """Has Linux kill the group when this process ends, even if a solver there never hands control back to Python."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):  # the worker also watches its parent
            fcntl.fcntl(pipe, fcntl.F_SETOWN, -group)
            fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


class Processes:
    """Runs chunks of pickled tasks through the pickled `work`, in one process for each thread that calls `run`."""

    def __init__(self, work: bytes, time_limit: float | None) -> None:
        self._work, self._time_limit = work, time_limit or math.inf
        self._processes: dict[int, _Process] = {}
        self._lock = threading.Lock()
        self._closed = False

    def run(self, tasks: list[bytes]) -> Answers:
        outcomes: dict[int, bytes] = {}
        seconds, singly = 0.0, False
        while left := [number for number in range(len(tasks)) if number not in outcomes]:
            process = self._ready()
            started = time.perf_counter()
            process.send(([tasks[number] for number in left], singly))
            answers, at_fault = self._answers(process, len(left))
            outcomes.update(zip(left, answers, strict=False))
            if at_fault == WHOLE_CHUNK:  # go through it again, to see which task it was
                process.stop()
                singly = True
            elif len(answers) < len(left):
                outcomes[left[at_fault]] = pickle.dumps(self._failure(process))
                process = self._ready()  # first, so that a kill meant for the whole run is not recorded as a failure
            process.allow(_IDLE_SECONDS)
            seconds += time.perf_counter() - started
        return Answers([outcomes[number] for number in range(len(tasks))], seconds)

    def _answers(self, process: _Process, count: int) -> tuple[list[bytes], int]:
        """The answers to this many tasks. If the process dies, there are fewer, and the number says what it was at."""
        answers: list[bytes] = []
        at_work = 0
        while len(answers) < count and (reply := process.receive(self._time_limit)) is not None:
            answers += [] if isinstance(reply, int) else reply
            at_work = reply if isinstance(reply, int) else len(answers)
        return answers, at_work

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes.values():
            process.stop()

    def _failure(self, process: _Process) -> Failure:
        ending = process.stop()
        if self._closed:
            raise Stopped("the run was stopped")
        if process.timed_out:
            return Failure(f"it passed its time limit, and was stopped after {self._time_limit:.3g} s", timed_out=True)
        return Failure(f"{CRASHED} ({ending})")

    def _ready(self) -> _Process:
        """This thread's process. A death at start-up is no task's fault, so it is tried again, then ends the run."""
        thread = threading.get_ident()
        if (process := self._processes.get(thread)) and process.allow(math.inf):
            return process
        for _ in range(3):
            with self._lock:
                if self._closed:
                    raise Stopped("the run was stopped")
                process = self._processes[thread] = _Process()
            process.allow(_START_SECONDS)
            process.send([str(folder) for folder in sys.path])
            process.send(self._work)
            if (problem := process.receive(_START_SECONDS)) == "":
                return process
            ending = process.stop()
            if problem:
                raise ValueError(f"the work could not start: {problem}")
        raise ChildProcessError(f"a worker process could not start ({ending})")
