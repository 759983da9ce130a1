"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from freshload.data.cells import size_limits
from freshload.data.cells.ledger import Row, filled
from freshload.data.cells.numerals import looks_numeric
from freshload.data.cells.records import Reading, Record, Unreadable
from freshload.data.layouts.grid import grid_records
from freshload.data.layouts.grid_rows import HEAD

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)["']""")
_CODE = "x[0-9A-Fa-f]{4}_"


def escaped(text: str) -> str:
    """The text with Excel's `_x000D_` for each character that XML cannot hold."""
    unfit = rf"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?={_CODE})"
    return re.sub(unfit, lambda match: f"_x{ord(match[0]):04X}_", text)


def workbook_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    reading.point_is_usual = False
    with _as_value_error(), zipfile.ZipFile(file) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    size_limits.check(unpacked, size_limits.STREAMED_BYTES, "bytes once unpacked")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and add-ins, which hold no values
        book = _open(file, values=False)
        sheet = _sheet(file, book, reading.sheet, reading)
        yield from grid_records(_unmerged(_rows(file, sheet), _merged_ranges(sheet)), reading)


@contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged workbook fails in many ways, in the zip, XML and openpyxl layers
        raise ValueError(f"it is not a readable .xlsx workbook ({type(error).__name__}: {error})") from error


def _open(file: IO[bytes], *, values: bool) -> Any:
    import openpyxl

    with _as_value_error():
        return openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)


def _sheet(file: IO[bytes], book: Any, choice: str | int | None, reading: Reading) -> Any:
    sheets = book.worksheets
    if choice is not None:
        for number, sheet in [*((None, sheet) for sheet in sheets), *enumerate(sheets, 1)]:
            if str(number or sheet.title).strip().casefold() == str(choice).strip().casefold():
                return sheet
        raise ValueError(f"it has no sheet {choice!r}; its sheets are {[sheet.title for sheet in sheets]}")
    holding = [
        sheet
        for sheet in sheets
        if any(reading.vocabulary.among(cells) for _, cells in islice(filled(_rows(file, sheet)), HEAD))
    ]
    holding = [sheet for sheet in holding if sheet.sheet_state == "visible"] or holding
    if len(holding) > 1:
        raise ValueError(f"the sheets {[sheet.title for sheet in holding]} all hold parameters; choose with --sheet")
    if not sheets:
        raise ValueError("it has no worksheet")
    return (holding or sheets)[0]


def _cells(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    with _as_value_error():
        for number, cells in enumerate(sheet.iter_rows(), 1):
            size_limits.check(number, size_limits.ROWS, "rows")
            yield number, cells


def _merged_ranges(sheet: Any) -> list[Any]:
    """Each as (left, top, right, bottom). A read-only sheet does not list them, so its XML is searched."""
    from openpyxl.utils import range_boundaries

    references, tail = set(), b""
    with _as_value_error(), sheet._get_source() as xml:
        while chunk := xml.read(2**20):
            references.update(_MERGE.findall(text := tail + chunk))
            tail = text[-100:]
        return [range_boundaries(reference.decode()) for reference in references]


def _unmerged(rows: Iterator[Row], ranges: list[Any]) -> Iterator[Row]:
    """A merged cell is stored in its first corner. It holds in each of its rows, and a number in each column too."""
    waiting = sorted(ranges, key=lambda span: -span[1])
    spans: list[tuple[int, int, int, Any]] = []
    for number, cells in rows:
        values = list(cells)
        while waiting and waiting[-1][1] <= number:
            left, _, right, bottom = waiting.pop()
            if left <= len(values) and (value := values[left - 1]) is not None:
                spans.append((left, right if looks_numeric(value) else left, bottom, value))
        spans = [span for span in spans if span[2] >= number]
        for left, right, _, value in spans if values else ():
            values += [None] * (right - len(values))
            values[left - 1 : right] = [value] * (right - left + 1)
        yield number, values


def _rows(file: IO[bytes], sheet: Any) -> Iterator[Row]:
    """The stored results of formulas come from a second pass, which starts only if there is a formula."""
    results = None
    for number, cells in _cells(sheet):
        values = [_value(cell) for cell in cells]
        if formulas := [i for i, cell in enumerate(cells) if cell.data_type == "f"]:
            results = results or _cells(_open(file, values=True)[sheet.title])
            stored = next(row for place, row in results if place == number)
            for i in formulas:
                calculated = stored[i].value is not None or stored[i].data_type == "str"
                values[i] = _value(stored[i]) if calculated else Unreadable(getattr(values[i], "text", values[i]))
        while values and values[-1] is None:
            values.pop()
        yield number, values


def _value(cell: Any) -> Any:
    """The cell's value. A whole number formatted with leading zeros is the code that the user sees."""
    value = cell.value
    if isinstance(value, str) and "_x" in value:
        return re.sub(f"_{_CODE}", lambda match: chr(int(match[0][2:6], 16)), value)
    if type(value) is int and value >= 0 and len(form := cell.number_format or "") > 1 and not form.strip("0"):
        return str(value).zfill(len(form))
    return value
