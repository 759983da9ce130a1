"""From a path or standard input to bytes that can be read more than once, unpacked if they are compressed."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from freshload.data.cells import size_limits

_PACKINGS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ENDINGS = (".gz", ".gzip", ".bz2", ".xz")
_CHUNK = 2**20


def ending(path: Path | None) -> str:
    """The ending that names the format: `.csv` for `lanes.CSV.gz`."""
    path = Path(path.name.lower() if path else "")
    return Path(path.stem).suffix if path.suffix in _ENDINGS else path.suffix


def stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in _ENDINGS else path.stem


@contextmanager
def opened(path: Path | None) -> Iterator[IO[bytes]]:
    """The content of the file, or of standard input for None."""
    with ExitStack() as stack:
        if path is None and sys.stdin is None:
            raise ValueError("it is closed")
        file: IO[bytes] = stack.enter_context(path.open("rb")) if path else _standard_input()
        if path is None or not file.seekable():
            file = _copied(file, stack.enter_context(tempfile.TemporaryFile()))
        size_limits.check(file.seek(0, io.SEEK_END), size_limits.STREAMED_BYTES, "bytes")
        file.seek(0)
        head = file.read(8)
        file.seek(0)
        if unpack := next((unpack for mark, unpack in _PACKINGS.items() if re.match(mark, head)), None):
            is_document = ending(path) in (".json", ".toml")
            with unpack(file) as content:
                _measure(content, size_limits.DOCUMENT_BYTES if is_document else size_limits.STREAMED_BYTES)
                file = _copied(content, stack.enter_context(tempfile.TemporaryFile()))
        yield file


def _standard_input() -> IO[bytes]:
    return sys.stdin.buffer if hasattr(sys.stdin, "buffer") else io.BytesIO(sys.stdin.read().encode())


def _measure(content: IO[bytes], limit: int) -> None:
    """Refuses content that is damaged or too large, before any of it takes room on the disk."""
    size = 0
    try:
        while chunk := content.read(_CHUNK):
            size_limits.check(size := size + len(chunk), limit, "bytes once unpacked")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"it is compressed, and damaged or cut short ({error})") from error
    content.seek(0)


def _copied(source: IO[bytes], copy: IO[bytes]) -> IO[bytes]:
    while chunk := source.read(_CHUNK):
        size_limits.check(copy.tell() + len(chunk), size_limits.STREAMED_BYTES, "bytes")
        copy.write(chunk)
    copy.seek(0)
    return copy
