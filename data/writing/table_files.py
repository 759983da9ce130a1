"""Result tables as CSV, TSV, JSON Lines, .xlsx or Parquet. Text stays text."""

import contextlib
import csv
import datetime
import gzip
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from freshload.data.formats.delimited import shielded
from freshload.data.formats.parquet import arrow
from freshload.data.formats.workbook import escaped
from freshload.data.writing.parquet_files import write_parquet
from freshload.data.writing.safe_files import STANDARD_OUTPUT, check_output, whole_file

__all__ = ["check_output", "check_table", "whole_file", "write_table"]

Rows = Iterable[Sequence[Any]]
ENDINGS = ".csv, .tsv or .jsonl (each also with .gz after it), .xlsx or .parquet"
SHEET_ROWS = 2**20 - 1
CELL_CHARACTERS = 32_767


def _format_of(path: Path) -> str:
    """The ending that names the format, before any `.gz`."""
    if path == STANDARD_OUTPUT:
        return ".csv"
    is_packed = path.suffix.lower() == ".gz"
    ending = (Path(path.stem) if is_packed else path).suffix.lower()
    if ending not in _WRITERS or (is_packed and ending in (".xlsx", ".parquet")):
        raise ValueError(f"cannot write {path}: its name must end in {ENDINGS}")
    return ending


def check_table(path: Path, rows: Rows = ()) -> None:
    """Raises ValueError if `path` names no table format, one that is not installed, or one too small for the rows."""
    ending = _format_of(path)
    if ending == ".parquet":
        arrow()
    for number, row in enumerate(rows if ending == ".xlsx" else (), 1):
        if number > SHEET_ROWS or any(len(escaped(_text(cell))) > CELL_CHARACTERS for cell in row):
            raise ValueError(
                f"cannot write {path}: instance {number:,} does not fit a sheet, which holds {SHEET_ROWS:,} rows "
                f"and {CELL_CHARACTERS:,} characters in a cell; write CSV or JSON Lines"
            )


def write_table(path: Path, columns: Sequence[str], rows: Rows) -> None:
    """Writes the rows as they come, in the format that the path's ending names. None is an empty cell.

    The path `-` stands for CSV on standard output.
    """
    write = _WRITERS[_format_of(path)]
    with whole_file(path) as file:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile(path.stem, "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
                write(cast(IO[bytes], packed), columns, rows)
        else:
            write(file, columns, rows)


def _text(cell: object) -> str:
    if isinstance(cell, dict | list):
        return json.dumps(_strict(cell), ensure_ascii=False)
    if isinstance(cell, datetime.datetime) and cell.tzinfo is None and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell)


def _strict(cell: Any) -> Any:
    """The cell as a value that strict JSON can hold."""
    if isinstance(cell, dict):
        return {str(key): _strict(value) for key, value in cell.items()}
    if isinstance(cell, list):
        return [_strict(value) for value in cell]
    return cell if cell is None or isinstance(cell, str | int) or _is_finite(cell) else _text(cell)


def _is_finite(cell: object) -> bool:
    return isinstance(cell, float) and math.isfinite(cell)


def _write_delimited(delimiter: str, file: IO[bytes], columns: Sequence[str], rows: Rows) -> None:
    line = io.StringIO()
    plain = csv.writer(line, delimiter=delimiter)
    quoted = csv.writer(line, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)

    def write(row: Sequence[Any]) -> None:
        cells = [cell if isinstance(cell, float | int) else shielded(_text(cell)) for cell in row]
        # Quotes keep leading spaces, and keep a spreadsheet that splits at semicolons from finding a formula.
        needs_quotes = any(isinstance(cell, str) and _NEEDS_QUOTES.search(cell) for cell in cells)
        (quoted if needs_quotes else plain).writerow(cells)
        file.write(line.getvalue().encode("utf-8", "backslashreplace"))
        line.seek(0)
        line.truncate()

    write(columns)
    for row in rows:
        write(row)


_NEEDS_QUOTES = re.compile(r"^ |[,;\t]\s*[-=+@]")


def _write_json_lines(file: IO[bytes], columns: Sequence[str], rows: Rows) -> None:
    for row in rows:
        text = json.dumps(dict(zip(columns, map(_strict, row), strict=True)), ensure_ascii=False)
        file.write(text.encode("utf-8", "backslashreplace") + b"\n")


def _write_workbook(file: IO[bytes], columns: Sequence[str], rows: Rows) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "B2"

    def cell_for(value: Any) -> Any:
        is_time = isinstance(value, datetime.date | datetime.time) and getattr(value, "tzinfo", None) is None
        if value is None or is_time or _is_finite(value) or (isinstance(value, int) and abs(value) < 10**15):
            return value
        text = _text(value)
        cell = WriteOnlyCell(sheet, escaped(text))
        cell.data_type = "s"
        if shielded(text) != text:
            cell.quotePrefix = True  # so that it stays text when edited
        return cell if text else None

    try:
        sheet.append([cell_for(column) for column in columns])
        for row in rows:
            sheet.append([cell_for(value) for value in row])
    except BaseException:
        with contextlib.suppress(Exception):  # left open, openpyxl prints a traceback at exit
            sheet.close()
        raise
    sheet.close()
    book.save(packed := io.BytesIO())  # a zip file that meets a full disk would print a traceback too
    file.write(packed.getbuffer())


_WRITERS: dict[str, Callable[[IO[bytes], Sequence[str], Rows], None]] = {
    ".csv": partial(_write_delimited, ","),
    ".tsv": partial(_write_delimited, "\t"),
    ".jsonl": _write_json_lines,
    ".ndjson": _write_json_lines,
    ".xlsx": _write_workbook,
    ".parquet": partial(write_parquet, _text),
}
