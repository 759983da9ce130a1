"""What every writer goes through: one run at a time writes a file, and the file appears only once it is whole."""

import contextlib
import errno
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

STANDARD_OUTPUT = Path("-")
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP)  # from some network file systems, where runs go unguarded
_HOLDERS: dict[Path, int] = {}  # each file that this process has locked, and the thread that did


def _partial_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raises ValueError if a file cannot be written at `path`, or if it would replace one of the inputs."""
    if path == STANDARD_OUTPUT:
        return
    folder = path.resolve().parent
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {folder}")
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    for source in filter(Path.exists, inputs):
        if any(target.exists() and target.samefile(source) for target in (path, _partial_path(path))):
            raise ValueError(f"cannot write {path}: it would overwrite the input {source}")
    if not os.access(folder, os.W_OK | os.X_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise ValueError(f"cannot write {path}: permission denied")


@contextlib.contextmanager
def locked(*paths: Path, inputs: Iterable[Path | None] = ()) -> Iterator[None]:
    """Keeps other runs from writing these files. Take it before the work, so that a run that must lose does none.

    Raises ValueError if another run has one of them, or if `check_output` does.
    """
    sources = list(filter(None, inputs))
    with contextlib.ExitStack() as locks:
        for path in dict.fromkeys(paths):
            check_output(path, sources)
            if path != STANDARD_OUTPUT:
                locks.enter_context(_lock(path))
        yield


@contextlib.contextmanager
def _lock(path: Path) -> Iterator[None]:
    """The system frees the lock of a run that is killed, and the next run removes its file."""
    import filelock

    real = path.resolve()
    marker = real.with_name(f".{real.name}.lock")  # not NAME.lock, which a user's own script may hold around the run
    lock = filelock.FileLock(marker, blocking=False, thread_local=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(f"another run is writing {path}; wait for it, or choose another name") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    _HOLDERS[real] = threading.get_ident()
    try:
        yield
    finally:
        del _HOLDERS[real]
        if sys.platform != "win32":  # there filelock removes it. Here that is safe only while it is still held.
            with contextlib.suppress(OSError):
                marker.unlink()
        lock.release()


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the name `path` only if the block ends without an error. It is locked, if it is not yet."""
    if path == STANDARD_OUTPUT:
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    real = path.resolve()
    unfinished = _partial_path(real)
    with contextlib.nullcontext() if _HOLDERS.get(real) == threading.get_ident() else locked(path):
        try:
            with unfinished.open("wb") as file:
                if real.exists():
                    unfinished.chmod(real.stat().st_mode)
                yield file
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(real)
        finally:
            unfinished.unlink(missing_ok=True)


@contextlib.contextmanager
def staged(path: Path, inputs: Iterable[Path | None] = ()) -> Iterator[Path]:
    """For a library that writes by name: a stand-in for `path`. All that lands in its folder goes beside `path`."""
    sources = list(filter(None, inputs))
    with locked(path, inputs=sources), tempfile.TemporaryDirectory() as folder:
        yield Path(folder, path.name)
        written = {draft: path.with_name(draft.name) for draft in Path(folder).iterdir()}
        with locked(*(target for target in written.values() if target != path), inputs=sources):
            for draft, target in written.items():
                with draft.open("rb") as source, whole_file(target) as file:
                    shutil.copyfileobj(source, file)
