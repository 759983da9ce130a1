"""The file from which an interrupted run is resumed. docs/batch.md gives its format."""

import contextlib
import io
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from freshload.data.writing.safe_files import locked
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
    `resume` and an equal identity, and is never overwritten. If `keep_as` has been set, the journal of a finished run
    is moved there, and not deleted.
    """

    def __init__(self, path: Path, identity: Mapping[str, Any], *, resume: bool) -> None:
        self.path = path
        self.count = 0
        self.keep_as: Path | None = None
        self._amended: dict[int, int] = {}  # for each task that was done again, where its last line starts
        with contextlib.ExitStack() as held:
            held.enter_context(locked(path))
            self._file = held.enter_context(path.open("a+b", buffering=0))
            self._open(identity, resume)
            self._held = held.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        with self._held:
            self._file.close()
            if error is None and self.keep_as:
                self.path.replace(self.keep_as)
            elif error is None or not self.count:
                self.path.unlink(missing_ok=True)

    def recorded(self) -> Iterator[Any]:
        """The last outcome of each task."""
        firsts = (entry for entry, is_first, _ in self._lines() if is_first)
        with self.path.open("rb") as file:
            for number, entry in zip(range(self.count), firsts, strict=False):
                if number in self._amended:
                    file.seek(self._amended[number])
                    entry = json.loads(file.readline()[9:])
                yield Failure(*entry["failure"]) if "failure" in entry else entry["value"]

    def append(self, outcomes: Sequence[Any]) -> None:
        self._write(b"".join(_line(number, outcome) for number, outcome in enumerate(outcomes, self.count)))
        self.count += len(outcomes)

    def amend(self, number: int, outcome: Any) -> None:
        """Records a new outcome of a task that has one."""
        start = self._file.seek(0, io.SEEK_END)
        self._write(_line(number, outcome))
        self._amended[number] = start

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None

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
            for entry, is_first, length in self._lines():
                if not is_first:
                    self._amended[entry["task"]] = end
                self.count, end = self.count + is_first, end + length
        if self.count and not resume:
            raise ValueError(f"an unfinished run has {self.count:,} results. To finish it, give --resume. {advice}")
        self._file.truncate(end if self.count else 0)
        if not self.count:
            self._write(header)

    def _lines(self) -> Iterator[tuple[dict[str, Any], bool, int]]:
        """Each entry, whether it is its task's first, and its length, up to a line that is damaged or out of place."""
        with self.path.open("rb") as file:
            file.readline()
            count = 0
            for line in file:
                if line != _checked(text := line[9:-1]) or (entry := json.loads(text))["task"] > count:
                    return
                yield entry, entry["task"] == count, len(line)
                count += entry["task"] == count


def _line(number: int, outcome: Any) -> bytes:
    kind = "failure" if isinstance(outcome, Failure) else "value"
    return _checked(json.dumps({"task": number, kind: outcome}).encode())


def _checked(text: bytes) -> bytes:
    return b"%08x %s\n" % (zlib.crc32(text), text)
