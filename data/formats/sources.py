"""The records of any source: a file in one of the formats, a DataFrame, or instances in memory."""

import dataclasses
import io
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from freshload.data.cells import size_limits
from freshload.data.cells.headings import NAME, role_of
from freshload.data.cells.records import Reading, Record, distinct
from freshload.data.formats.ampl import ampl_records
from freshload.data.formats.delimited import delimited_records
from freshload.data.formats.documents import json_lines_records, json_records, toml_records
from freshload.data.formats.workbook import workbook_records
from freshload.formulation import Parameters

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Parameters | Mapping[str, Any] | Iterable[Any]"
Format = Callable[[IO[bytes], Reading], Iterator[Record]]
_FORMATS: dict[str, Format] = {
    ".csv": delimited_records,
    ".tsv": delimited_records,
    ".json": json_records,
    ".jsonl": json_lines_records,
    ".ndjson": json_lines_records,
    ".toml": toml_records,
}
_UNREAD = (".xls", ".xlsb", ".ods", ".numbers", ".parquet", ".yaml", ".yml", ".xml", ".pdf", ".gz", ".zip")


def path_of(source: object) -> Path | None:
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else None


def records(source: Any, reading: Reading) -> Iterator[Record]:
    if path := path_of(source):
        yield from _file_records(path, reading)
    elif hasattr(source, "itertuples"):
        yield from _frame_records(source)
    elif isinstance(source, Parameters) or hasattr(source, "items") or hasattr(source, "params"):
        yield Record(_cells(source))
    elif isinstance(source, Iterable):
        yield from (Record(_cells(item), number) for number, item in enumerate(source, 1))
    else:
        raise ValueError(f"expected a path, a DataFrame or instances, not {type(source).__name__}")


def _file_records(path: Path, reading: Reading) -> Iterator[Record]:
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if not file.seekable():  # a pipe
            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
        size_limits.check(file.seek(0, io.SEEK_END), size_limits.STREAMED_BYTES, "bytes")
        file.seek(0)
        read = _format(path.suffix.lower(), file.read(2**16))
        if reading.sheet is not None and read is not workbook_records:
            raise ValueError("--sheet is for .xlsx workbooks, and this is not one")
        yield from read(file, reading)


def _format(suffix: str, head: bytes) -> Format:
    """By the file's ending where that is a known one, else by its content."""
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old (.xls) or password-protected workbook; save it as plain .xlsx or CSV")
    if suffix in _UNREAD:
        raise ValueError(f"{suffix} files are not read; use CSV, TSV, .xlsx, JSON, JSON Lines, TOML or .dat")
    if head.startswith(b"PK\x03\x04"):
        return workbook_records
    if suffix in _FORMATS:
        return _FORMATS[suffix]
    head = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if re.search(rb"(?im)(?:^|[\r;])[ \t]*param[\s:]", head):
        return ampl_records
    if re.match(rb"\{|\[\s*\{", head):
        return json_records
    return toml_records if re.search(rb"(?m)^(?!sep=)\w+[ \t]*=", head) else delimited_records


def _frame_records(frame: "pd.DataFrame") -> Iterator[Record]:
    import pandas as pd

    if any(map(role_of, frame.index.names)):
        frame = frame.reset_index(allow_duplicates=True)
    headings = distinct(str(column).strip() for column in frame.columns)
    for number, row in enumerate(frame.itertuples(index=False, name=None), 1):
        cells = (None if pd.api.types.is_scalar(cell) and pd.isna(cell) else _plain(cell) for cell in row)
        yield Record(dict(zip(headings, cells, strict=True)), number)


def _cells(item: Any) -> dict[str, Any]:
    if isinstance(item, Parameters):
        return dataclasses.asdict(item)
    if hasattr(item, "items"):
        return {str(key): _plain(value) for key, value in item.items()}
    if hasattr(item, "params"):
        return {NAME: item.name} | _cells(item.params) | _cells(item.row)
    raise ValueError(f"expected Parameters, an Instance or a dict, not {type(item).__name__}")


def _plain(cell: Any) -> Any:
    """A NumPy scalar as Python's own."""
    return cell.item() if type(cell).__module__ == "numpy" and cell.shape == () else cell
