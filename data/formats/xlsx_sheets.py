"""Excel's .xlsx and .xlsm, through openpyxl.

It reads a prepared copy: without the long runs of rows that have only a colour, and with the escapes in texts kept
safe. Making the copy also finds the merged and hidden cells, which a read-only sheet does not list.
"""

import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache, partial
from itertools import chain, pairwise
from typing import IO, Any
from xml.etree import ElementTree

from freshload.data.cells import size_limits
from freshload.data.cells.ledger import Row
from freshload.data.cells.records import Unreadable
from freshload.data.formats import sheets
from freshload.data.formats.sheets import Marks, Sheet, Span

_CHUNK = 2**18
_ROW = re.compile(rb"<(?:\w+:)?row[\s>/]([^>]*)")
_CONTENT = (b"v>", b"is>", b"f>")  # how a value, a text and a formula end
_LIMITS = {"sharedStrings": size_limits.PART_BYTES, "styles": size_limits.DOCUMENT_BYTES}  # these are read whole
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)["']""")
_COLUMN = re.compile(rb"<(?:\w+:)?col\s([^>]*)")
_HIDDEN = re.compile(rb"""\bhidden=["'](?:1|true)""")
# Escapes of what XML cannot hold, and of ASCII. Any other, as in `pallet_x1200_eu`, is the user's own text.
_ESCAPE = re.compile(r"_x((?i:00[0-7][0-9a-f]|d[89a-f][0-9a-f]{2}|fff[ef]))_")
_STRICT = {  # the names in a "Strict Open XML" workbook, and the usual ones
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/rel": b"schemas.openxmlformats.org/officeDocument/2006/rel",
}


def xlsx_sheets(archive: zipfile.ZipFile, stack: ExitStack) -> list[Sheet]:
    import openpyxl

    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and add-ins, which hold no values
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (closed by the stack)
    marks = _prepare(archive, copy)

    @cache
    def book(has_results: bool) -> Any:
        return openpyxl.load_workbook(copy, read_only=True, data_only=has_results, keep_links=False)

    def cells(title: str, has_results: bool) -> Iterator[Row]:
        with sheets.unreadable_as(".xlsx"):
            sheet = book(has_results)[title]
            sheet.reset_dimensions()  # some programs state a wrong size
            for number, row in enumerate(sheet.iter_rows(), 1):
                size_limits.check(number, size_limits.ROWS, "rows")
                yield number, row

    def rows(title: str) -> Iterator[Row]:
        return _rows(cells(title, False), cells(title, True))

    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", marks[sheet.title], partial(rows, sheet.title))
        for sheet in book(False).worksheets
    ]


def _prepare(archive: zipfile.ZipFile, file: IO[bytes]) -> dict[str, Marks]:
    """Writes the copy, and returns each sheet's marks by its title."""
    main = sheets.main_part(archive)
    links = sheets.related(archive, main)
    kinds = {path: kind for kind, path in links.values()}
    marks = {path: Marks() for path in kinds}
    with zipfile.ZipFile(file, "w") as copy:
        for part in dict.fromkeys(archive.namelist()):
            kind = kinds.get(part, "")
            sheets.check_part(archive, part, _LIMITS.get(kind, size_limits.STREAMED_BYTES))
            with archive.open(part) as source, copy.open(part, "w", force_zip64=True) as target:
                pieces = _pieces(source)
                if kind == "worksheet":
                    pieces = _marked(_without_empty_rows(pieces), marks[part])
                for index, piece in enumerate(pieces):
                    for strict, usual in _STRICT.items() if index == 0 else ():
                        piece = piece.replace(strict, usual)
                    target.write(_with_escapes_kept(piece) if kind == "sharedStrings" else piece)
    entries = ElementTree.fromstring(sheets.whole_part(archive, main)).iterfind("{*}sheets/{*}sheet")
    return {
        entry.attrib["name"]: marks[links[link][1]]
        for entry in entries
        for key, link in entry.items()
        if key.endswith("}id") and link in links
    }


def _pieces(source: IO[bytes]) -> Iterator[bytes]:
    """The XML in long pieces, each cut before a row if it has one near its end, and else before some other tag."""
    rest = b""
    while chunk := source.read(_CHUNK):
        text = rest + chunk
        rows = [match.start() for match in _ROW.finditer(text, max(1, len(text) - _CHUNK // 32))]
        cut = rows[-1] if rows else place if (place := text.rfind(b"<")) > 0 else len(text)
        yield text[:cut]
        rest = text[cut:]
    yield rest


def _without_empty_rows(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """A piece with no content is left out, if both it and the next begin with a row that states its number."""
    for piece, following in pairwise(chain(pieces, [b""])):
        are_numbered = all((row := _ROW.match(text)) and _attribute(row[1], b"r") for text in (piece, following))
        if not are_numbered or any(sign in piece for sign in _CONTENT):
            yield piece


def _marked(pieces: Iterator[bytes], marks: Marks) -> Iterator[bytes]:
    from openpyxl.utils import range_boundaries

    number = 0
    for piece in pieces:
        for row in _ROW.findall(piece):
            number = _attribute(row, b"r") or number + 1
            if _HIDDEN.search(row):
                marks.hidden_rows.add(number)
        for column in filter(_HIDDEN.search, _COLUMN.findall(piece)):
            marks.hide_columns(_attribute(column, b"min"), _attribute(column, b"max"))
        marks.merged += (Span(*(end or 0 for end in range_boundaries(ref.decode()))) for ref in _MERGE.findall(piece))
        yield piece


def _attribute(tag: bytes, name: bytes) -> int:
    match = re.search(rb"""\b%s=["']([0-9]+)""" % name, tag)
    return int(match[1]) if match else 0


def _with_escapes_kept(xml: bytes) -> bytes:
    """openpyxl drops each `x005F_`, after which an escape and a text that looks like one cannot be told apart."""
    return re.sub(rb"(_?)x005F_", lambda match: b"_x005f_" if match[1] else b"_x0078_005F_", xml)


def _rows(cells: Iterator[Row], results: Iterator[Row]) -> Iterator[Row]:
    """The stored `results` of formulas are a second pass, which starts only if there is a formula."""
    for number, row in cells:
        values = [_value(cell) for cell in row]
        if formulas := [i for i, cell in enumerate(row) if cell.data_type == "f"]:
            stored = next(row for place, row in results if place == number)
            for i in formulas:
                calculated = stored[i].value is not None or stored[i].data_type == "str"
                values[i] = _value(stored[i]) if calculated else Unreadable(getattr(values[i], "text", values[i]))
        yield number, sheets.trimmed(values)


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str) and "_x" in value:
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value)
    return sheets.shown(value, cell.number_format or "") if type(value) is int else value
