"""Workbooks of any kind: which sheet holds the lanes, and its cells as the user sees them."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from typing import IO, Any

from freshload.data.cells import size_limits
from freshload.data.cells.ledger import Row, filled
from freshload.data.cells.numerals import is_blank, looks_numeric
from freshload.data.cells.records import Reading, Record
from freshload.data.formats.ods_sheets import ods_sheets
from freshload.data.formats.sheets import Sheet, Span, unreadable_as
from freshload.data.formats.xls_sheets import xls_sheets
from freshload.data.formats.xlsb_sheets import xlsb_sheets
from freshload.data.formats.xlsx_sheets import xlsx_sheets
from freshload.data.layouts.grid import grid_records
from freshload.data.layouts.grid_rows import HEAD

_LISTED = 12


def escaped(text: str) -> str:
    """The text with Excel's `_x000D_` for each character that XML cannot hold."""
    unfit = r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)"
    return re.sub(unfit, lambda match: f"_x{ord(match[0]):04X}_", text)


def workbook_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    reading.point_is_usual = False
    with ExitStack() as stack:
        sheets = _sheets(file, stack)
        sheet = _with_lanes(sheets, reading) if reading.sheet is None else _chosen(sheets, reading.sheet)
        if others := [other.title for other in sheets if other is not sheet and next(filled(other.rows()), None)]:
            reading.notes.append(f"the sheet {sheet.title!r} was read, and these were not: {others}")
        yield from grid_records(_unmerged(_noting_hidden(sheet, reading), sheet.marks.merged), reading)


def _sheets(file: IO[bytes], stack: ExitStack) -> list[Sheet]:
    """The content shows the kind of workbook, whatever the file's name."""
    file.seek(0)
    if file.read(2) != b"PK":
        with unreadable_as(".xls"):
            return xls_sheets(file)
    with unreadable_as(".xlsx, .xlsb or .ods"):
        archive = stack.enter_context(zipfile.ZipFile(file))
    unpacked = sum(part.file_size for part in archive.infolist())
    size_limits.check(unpacked, size_limits.STREAMED_BYTES, "bytes once unpacked")
    parts = archive.namelist()
    if "content.xml" in parts:
        with unreadable_as(".ods"):
            return ods_sheets(file, archive)
    if "xl/workbook.bin" in parts:
        with unreadable_as(".xlsb"):
            return xlsb_sheets(file, archive)
    if "_rels/.rels" not in parts:
        raise ValueError(
            f"it is a zip file of {parts[:3]}, and no readable workbook; unpack it, or remove its password"
        )
    with unreadable_as(".xlsx"):
        return xlsx_sheets(archive, stack)


def _chosen(sheets: list[Sheet], choice: str | int) -> Sheet:
    for number, sheet in [*((None, sheet) for sheet in sheets), *enumerate(sheets, 1)]:
        if str(number or sheet.title).strip().casefold() == str(choice).strip().casefold():
            return sheet
    raise ValueError(f"it has no sheet {choice!r}; its sheets are {[sheet.title for sheet in sheets]}")


def _with_lanes(sheets: list[Sheet], reading: Reading) -> Sheet:
    """The one sheet that names parameters. A hidden one counts only if no other does."""
    if not sheets:
        raise ValueError("it has no worksheet")
    if len(sheets) == 1:
        return sheets[0]
    among = reading.vocabulary.among
    holding = [sheet for sheet in sheets if any(among(cells) for _, cells in islice(filled(sheet.rows()), HEAD))]
    holding = [sheet for sheet in holding if sheet.is_visible] or holding
    if len(holding) > 1:
        raise ValueError(f"the sheets {[sheet.title for sheet in holding]} all hold parameters; choose with --sheet")
    return (holding or sheets)[0]


def _noting_hidden(sheet: Sheet, reading: Reading) -> Iterator[Row]:
    """Hidden cells are read like any other, since a filter hides rows too. A note names those that hold something."""
    marks = sheet.marks
    rows, columns, unseen = list[int](), list[int](), set(marks.hidden_columns)
    for number, cells in sheet.rows():
        if cells and number in marks.hidden_rows and not all(map(is_blank, cells)):
            rows.append(number)
        if cells and unseen:
            columns += (found := [i for i, cell in enumerate(cells, 1) if i in unseen and not is_blank(cell)])
            unseen.difference_update(found)
        yield number, cells
    for what, places in (("rows", rows), ("columns", sorted(columns))):
        if places:
            labels = ", ".join(map(str if what == "rows" else _letters, places[:_LISTED]))
            more = f", and {len(places) - _LISTED:,} more" if len(places) > _LISTED else ""
            reading.notes.append(f"these {what} are hidden, and were read like the others: {labels}{more}")


def _letters(column: int) -> str:
    """
    >>> [_letters(column) for column in (1, 26, 27, 703)]
    ['A', 'Z', 'AA', 'AAA']
    """
    before, last = divmod(column - 1, 26)
    return (_letters(before) if before else "") + chr(ord("A") + last)


def _unmerged(rows: Iterator[Row], ranges: list[Span]) -> Iterator[Row]:
    """A merged cell is stored in its first corner. It holds in each of its rows, and a number in each column too."""
    waiting = sorted(ranges, key=lambda span: -span.top)
    spans: list[tuple[int, int, int, Any]] = []
    for number, cells in rows:
        values = list(cells)
        while waiting and waiting[-1].top <= number:
            left, _, right, bottom = waiting.pop()
            size_limits.check(right, 2 * size_limits.COLUMNS, "columns")
            if left <= len(values) and (value := values[left - 1]) is not None:
                spans.append((left, right if looks_numeric(value) else left, bottom, value))
        spans = [span for span in spans if span[2] >= number]
        for left, right, _, value in spans if values else ():
            values += [None] * (right - len(values))
            values[left - 1 : right] = [value] * (right - left + 1)
        yield number, values
