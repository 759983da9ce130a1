"""The file from which an interrupted run is resumed. docs/batch.md gives its format."""

import contextlib
import json
import sys
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from freshload.studies.engine.worker import Failure

FORMAT = 1


def refuse_changes(before: Mapping[str, Any], now: Mapping[str, Any], advice: str) -> None:
    now = json.loads(json.dumps(now))
    if changed := [key for key in {**before, **now} if before.get(key) != now.get(key)]:
        raise ValueError(
            f"cannot resume, because these have changed since the run began: {', '.join(changed)}. {advice}"
        )


class Journal:
    """The outcomes of a run's first tasks, in order. Leaving its `with` block without an error deletes it.

    `identity` names, in JSON values, all that decides the outcomes. An existing journal is continued only with
    `resume` and an equal identity, and is never overwritten.
    """

    def __init__(self, path: Path, identity: Mapping[str, Any], *, resume: bool) -> None:
        self.path = path
        self.count = 0
        self._file = path.open("a+b", buffering=0)
        try:
            self._lock()
            self._open(identity, resume)
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._file.close()
        if error is None or not self.count:
            self.path.unlink(missing_ok=True)

    def recorded(self) -> Iterator[Any]:
        return (outcome for outcome, _ in islice(self._lines(), self.count))

    def append(self, outcomes: Iterable[Any]) -> None:
        texts = [
            json.dumps({"task": number, "failure" if isinstance(outcome, Failure) else "value": outcome}).encode()
            for number, outcome in enumerate(outcomes, self.count)
        ]
        self._write(b"".join(b"%08x %s\n" % (zlib.crc32(text), text) for text in texts))
        self.count += len(texts)

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # some network file systems have no locks
                try:
                    fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise ValueError(f"another run is writing {self.path}") from None

    def _open(self, identity: Mapping[str, Any], resume: bool) -> None:
        header = json.dumps({"journal": "freshload", "format": FORMAT, "identity": identity}).encode() + b"\n"
        with self.path.open("rb") as file:
            first = file.readline(2**24)
        if not header.startswith(first[:24]):
            raise ValueError(f"{self.path} is in the way, and is not a freshload journal; move it")
        end, advice = len(first), f"To start again, delete {self.path}."
        if first.endswith(b"\n"):
            try:
                stored = json.loads(first)
            except ValueError:
                raise ValueError(f"the journal is damaged. {advice}") from None
            if stored.get("format") != FORMAT:
                raise ValueError(f"the journal has format {stored.get('format')}, from a newer freshload. {advice}")
            if resume:
                refuse_changes(stored["identity"], identity, advice)
            for _, length in self._lines():
                self.count, end = self.count + 1, end + length
        if self.count and not resume:
            raise ValueError(f"an unfinished run has {self.count:,} results. To finish it, give --resume. {advice}")
        self._file.truncate(end if self.count else 0)
        if not self.count:
            self._write(header)

    def _lines(self) -> Iterator[tuple[Any, int]]:
        """Each outcome and its length, up to the first line that is cut short, damaged or out of place."""
        with self.path.open("rb") as file:
            file.readline()
            for number, line in enumerate(file):
                text = line[9:-1]
                if line != b"%08x %s\n" % (zlib.crc32(text), text) or (entry := json.loads(text))["task"] != number:
                    return
                yield (Failure(*entry["failure"]) if "failure" in entry else entry["value"]), len(line)
