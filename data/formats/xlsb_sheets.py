"""Excel's binary .xlsb. Calamine reads the values; its records are gone through here for what calamine leaves out."""

import re
import struct
import zipfile
from collections.abc import Iterator
from typing import IO

from freshload.data.cells import size_limits
from freshload.data.formats import sheets
from freshload.data.formats.sheets import Marks, Sheet, Span

# The kinds of record, as [MS-XLSB] numbers them.
_ROW, _COLUMNS, _SHEET, _MERGE = 0, 60, 156, 176
_VALUES, _ERRORS, _SHORT_VALUES = range(2, 12), (3, 11), range(13, 19)
_RICH_TEXT = 62
_BLANKS = re.compile(rb"(?s)(?:\x01\x08.{8})++")  # cells that have only a format


def xlsb_sheets(file: IO[bytes], archive: zipfile.ZipFile) -> list[Sheet]:
    main = sheets.main_part(archive)
    links, marks = sheets.related(archive, main), {}
    for kind, path in links.values():
        if kind == "sharedStrings" and path in archive.namelist():
            sheets.check_part(archive, path, size_limits.PART_BYTES)
    for record, body in _records(sheets.whole_part(archive, main)):
        if record == _SHEET:
            link, end = _text(body, 8)
            if link in links and links[link][0] == "worksheet":
                marks[_text(body, end)[0]] = _marks(sheets.whole_part(archive, links[link][1], size_limits.PART_BYTES))
    return sheets.calamine_sheets(file, ".xlsb", marks)


def _marks(part: bytes) -> Marks:
    marks, row, is_hidden = Marks(), 0, False
    for record, body in _records(part):
        if record == _ROW:
            row, is_hidden = int.from_bytes(body[:4], "little") + 1, bool(body[11] & 0x10)
        elif record in _VALUES or record == _RICH_TEXT:
            marks.reach(row, column := int.from_bytes(body[:4], "little") + 1)
            if is_hidden:
                marks.hidden_rows.add(row)
            if record in _ERRORS:
                marks.cells[row][column] = sheets.ERRORS.get(body[8], "#N/A")
            elif record == _RICH_TEXT:
                marks.cells[row][column] = _text(body, 9)[0]
        elif record in _SHORT_VALUES:
            raise ValueError(f"row {row} is in a short form that Excel does not write; save it again, or as .xlsx")
        elif record == _COLUMNS and body[16] & 1:
            first, last = struct.unpack_from("<2I", body)
            marks.hide_columns(first + 1, last + 1)
        elif record == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            marks.merged.append(Span(left + 1, top + 1, right + 1, bottom + 1))
    return marks


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
    while place < len(part):
        if part[place] == 1 and (blanks := _BLANKS.match(part, place)):
            place = blanks.end()
            continue
        record, place = _number(part, place)
        size, place = _number(part, place)
        yield record, part[place : place + size]
        place += size


def _number(part: bytes, place: int) -> tuple[int, int]:
    """Seven bits a byte, lowest first; and the place after them."""
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (part[place] & 0x7F) << shift
        place += 1
        if part[place - 1] < 0x80:
            break
    return number, place


def _text(body: bytes, place: int) -> tuple[str, int]:
    end = place + 4 + 2 * max(0, struct.unpack_from("<i", body, place)[0])
    return body[place + 4 : end].decode("utf-16-le", "replace"), end
