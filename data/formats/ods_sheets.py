"""OpenDocument's .ods. Calamine reads the values; its XML is gone through here for what calamine leaves out."""

import re
import zipfile
from typing import IO
from xml.parsers import expat

from freshload.data.cells.records import Unreadable
from freshload.data.formats import sheets
from freshload.data.formats.sheets import Marks, Sheet, Span

Attributes = dict[str, str]
_CELLS = ("table:table-cell", "table:covered-table-cell")


def ods_sheets(file: IO[bytes], archive: zipfile.ZipFile) -> list[Sheet]:
    if b"encryption-data" in sheets.whole_part(archive, "META-INF/manifest.xml"):
        raise ValueError("it is protected by a password; save a copy without one")
    scan, parser = _Scan(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = scan.start, scan.end, scan.text
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    return sheets.calamine_sheets(file, ".ods", scan.marks, scan.hidden)


class _Scan:
    """Follows the rows and cells, each of which may stand for many equal ones."""

    def __init__(self) -> None:
        self.marks: dict[str, Marks] = {}
        self.hidden: list[str] = []  # sheets
        self._sheet, self._style, self._hiding_styles = Marks(), "", set[str]()
        self._rows = self._columns = range(1, 1)
        self._is_hidden = self._is_in_comment = False
        self._cell: Attributes = {}
        self._text: list[str] = []

    def start(self, tag: str, given: Attributes) -> None:
        if tag in _CELLS:
            self._cell, self._text = given, []
            self._columns = _after(self._columns, given.get("table:number-columns-repeated"))
        elif tag == "text:p":
            self.text("")
        elif tag == "table:table-row":
            self._rows, self._columns = _after(self._rows, given.get("table:number-rows-repeated")), range(1, 1)
            self._is_hidden = given.get("table:visibility", "visible") != "visible"
        elif tag == "table:table-column":
            self._columns = _after(self._columns, given.get("table:number-columns-repeated"))
            if given.get("table:visibility", "visible") != "visible":
                self._sheet.hide_columns(self._columns[0], self._columns[-1])
        elif tag == "table:table" and "table:name" in given:
            self._sheet, self._rows, self._columns = Marks(), range(1, 1), range(1, 1)
            self.marks[given["table:name"]] = self._sheet
            self.hidden += [given["table:name"]] if given.get("table:style-name") in self._hiding_styles else []
        elif tag == "office:annotation":
            self._is_in_comment = True
        elif tag == "style:style":
            self._style = given.get("style:name", "")
        elif given.get("table:display") == "false" and tag == "style:table-properties":
            self._hiding_styles.add(self._style)

    def text(self, text: str) -> None:
        if not self._is_in_comment and len(self._text) < 10:
            self._text.append(text)

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            self._mark(self._cell, "".join(self._text).strip(), bool(self._text))
        elif tag == "office:annotation":
            self._is_in_comment = False
        elif tag == "table:table":  # calamine holds all the sheets at once
            sheets.check_cells(sum(marks.height * marks.width for marks in self.marks.values()))

    def _mark(self, cell: Attributes, text: str, has_text: bool) -> None:
        if not (text or "office:value-type" in cell or "table:formula" in cell):
            return
        sheet, rows, columns = self._sheet, self._rows, self._columns
        sheet.reach(rows[-1], columns[-1])
        if self._is_hidden:
            sheet.hidden_rows.update(rows)
        down, across = (int(cell.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            sheet.merged.append(Span(columns[0], rows[0], columns[0] + across - 1, rows[0] + down - 1))
        if (value := _overlooked(cell, text, has_text)) is not None:
            for row in rows:
                sheet.cells[row].update(dict.fromkeys(columns, value))


def _after(places: range, count: str | None) -> range:
    return range(places.stop, places.stop + max(1, int(count or 1)))


def _overlooked(cell: Attributes, text: str, has_text: bool) -> str | None:
    """An error, which is stored as an empty text or a zero; a formula with no result; a code with leading zeros."""
    if cell.get("calcext:value-type") == "error" or ("table:formula" in cell and re.match(r"#[A-Z]|Err:\d", text)):
        return text or "#N/A"
    if "office:value-type" not in cell:
        return (text or None) if has_text else Unreadable(re.sub(r"^\w+:", "", cell["table:formula"]))
    is_code = text[:1] == "0" and text.isdecimal() and len(text) > 1 and cell.get("office:value") == str(int(text))
    return text if is_code else None
