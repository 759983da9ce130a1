"""The records of any source: a file in one of the formats, a DataFrame, or instances in memory."""

import dataclasses
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from freshload.data.cells.cues import PARAMETER
from freshload.data.cells.headings import NAME, wording
from freshload.data.cells.records import Reading, Record, distinct
from freshload.data.formats import unpacking
from freshload.data.formats.ampl import ampl_records
from freshload.data.formats.delimited import delimited_records
from freshload.data.formats.documents import json_lines_records, json_records, toml_records
from freshload.data.formats.parquet import parquet_records
from freshload.data.formats.workbook import workbook_records
from freshload.data.layouts.grid import laid_out
from freshload.data.layouts.grid_rows import HEAD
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
_UNREAD = (".numbers", ".yaml", ".yml", ".xml", ".fods", ".pdf", ".zip", ".tar", ".zst", ".feather", ".arrow")
_AMPL = re.compile(rb"(?im)(?:^|[\r;{/])[ \t]*(?:param[\s:]|(?:table|let|set)\s[^;]{0,2000}?:=)")
_READ = "CSV, TSV, a workbook, Parquet, JSON, JSON Lines, TOML or .dat"


def is_standard_input(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source) == "-"


def path_of(source: object) -> Path | None:
    is_path = isinstance(source, str | os.PathLike) and not is_standard_input(source)
    return Path(source).expanduser() if is_path else None  # type: ignore[arg-type]


def name_of(source: object) -> str:
    """What messages call the source; nothing, if it is in memory."""
    return "standard input" if is_standard_input(source) else str(path_of(source) or "")


def records(source: Any, reading: Reading) -> Iterator[Record]:
    if isinstance(source, str | os.PathLike):
        yield from _file_records(path_of(source), reading)
    elif hasattr(source, "itertuples"):
        yield from laid_out(_frame_records(source, reading), reading)
    elif isinstance(source, Parameters) or hasattr(source, "items") or hasattr(source, "params"):
        yield Record(_cells(source))
    elif isinstance(source, Iterable):
        yield from laid_out((Record(_cells(item), number) for number, item in enumerate(source, 1)), reading)
    else:
        raise ValueError(f"expected a path, a DataFrame or instances, not {type(source).__name__}")


def _file_records(path: Path | None, reading: Reading) -> Iterator[Record]:
    with unpacking.opened(path) as file:
        read = _format(unpacking.ending(path), file.read(2**16))
        if reading.sheet is not None and read is not workbook_records:
            raise ValueError("--sheet is for workbooks, and this is not one")
        yield from read(file, reading)


def _format(ending: str, head: bytes) -> Format:
    """A binary format by its first bytes; text by the file's ending where that is a known one, else by its content."""
    if ending in _UNREAD:
        raise ValueError(f"{ending} files are not read; use {_READ}")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_records
    if head.startswith(b"PAR1") and (ending not in _FORMATS or b"\0" in head):
        return parquet_records
    if ending in _FORMATS:
        return _FORMATS[ending]
    return _text_format(head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n"))


def _text_format(head: bytes) -> Format:
    if re.match(rb"(?i)<(?:\?xml|!doctype|html|table|meta)", head):
        raise ValueError(f"it is a web page or XML, whatever its name; open it, and save it as {_READ}")
    if _AMPL.search(head) and re.search(rb"=|;\s*(?:[#\r\n]|\Z)", head):
        return ampl_records
    head = re.sub(rb"(?s)\A(?:\s+|(?://|#|```)[^\r\n]*|/\*.*?\*/)*+", b"", head)
    if re.match(rb"\{[^\r\n]*\},?[ \t]*[\r\n]\s*[{#/]", head):
        return json_lines_records
    if re.match(rb'\{|\[\s*(?:\{|/[/*]|\[\s*"[^"]*"\s*,)', head):
        return json_records
    is_toml = re.search(rb"""(?m)(?:^|\r)[ \t]*(?!sep=)(?:[\w\x80-\xff]+|"[^"\n]+")[ \t]*=""", head)
    return toml_records if is_toml else delimited_records


def _frame_records(frame: "pd.DataFrame", reading: Reading) -> Iterator[Record]:
    """An index becomes a column if it is headed like one or lists parameters. One of other labels gets a note."""
    import pandas as pd

    vocabulary, labels = reading.vocabulary, frame.index[:HEAD].tolist()
    lists_parameters = not vocabulary.among(frame.columns) and 2 * len(vocabulary.among(labels)) > len(labels)
    if lists_parameters:
        frame = frame.rename_axis(index="parameter")
    if lists_parameters or any(vocabulary.role(name) or wording(name) in PARAMETER for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not all(isinstance(label, int) for label in labels):
        reading.notes.append(f"the index {labels[:3]} was not used; call it `name`, or make it a column")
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
