"""Excel's old .xls, through xlrd."""

import io
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from freshload.data.cells import size_limits
from freshload.data.cells.ledger import Row
from freshload.data.formats import sheets
from freshload.data.formats.sheets import Marks, Sheet, Span


def xls_sheets(file: IO[bytes]) -> list[Sheet]:
    import xlrd

    size_limits.check(file.seek(0, io.SEEK_END), size_limits.DOCUMENT_BYTES, "bytes in this format; use CSV")
    file.seek(0)
    content = file.read()
    if "EncryptedPackage".encode("utf-16-le") in content:  # a protected .xlsx comes in this wrapping
        raise ValueError("it is protected by a password; save a copy without one")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    return [Sheet(sheet.name, not sheet.visibility, _marks(sheet), partial(_rows, sheet)) for sheet in book.sheets()]


def _marks(sheet: Any) -> Marks:
    return Marks(
        merged=[Span(left + 1, top + 1, right, bottom) for top, bottom, left, right in sheet.merged_cells],
        hidden_rows={row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden},
        hidden_columns={column + 1 for column, info in sheet.colinfo_map.items() if info.hidden},
    )


def _rows(sheet: Any) -> Iterator[Row]:
    with sheets.unreadable_as(".xls"):
        for row in range(sheet.nrows):
            yield row + 1, sheets.trimmed(_value(cell, sheet.book) for cell in sheet.row(row))


def _value(cell: Any, book: Any) -> Any:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return sheets.ERRORS.get(cell.value, "#N/A")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        try:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        except (OverflowError, ValueError):
            return "#VALUE!"
        return moment.time() if 0 <= cell.value < 1 else moment
    form = book.format_map.get(book.xf_list[cell.xf_index].format_key) if cell.ctype == xlrd.XL_CELL_NUMBER else None
    return sheets.shown(cell.value, (form and form.format_str) or "")
