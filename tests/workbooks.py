"""Writes one grid as each kind of workbook. A text such as #N/A becomes a real error cell."""

import struct
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import xlwt

ERRORS = {"#DIV/0!": 7, "#REF!": 23, "#N/A": 42}
KINDS = ("xlsx", "xls", "xlsb", "ods")


def write_workbook(path, rows, hidden_rows=(), hidden_columns=(), merged=()):
    """Rows and columns count from 0. Each of `merged` is (top, bottom, left, right), ends included."""
    cells = [{j: cell for j, cell in enumerate(row) if cell is not None and cell != ""} for row in rows]
    writer = {".xlsx": _xlsx, ".xls": _xls, ".xlsb": _xlsb, ".ods": _ods}[path.suffix]
    writer(path, cells, hidden_rows, hidden_columns, merged)
    return path


def _xlsx(path, rows, hidden_rows, hidden_columns, merged):
    sheet = (book := openpyxl.Workbook()).active
    for i, row in enumerate(rows):
        for j, cell in row.items():
            sheet.cell(i + 1, j + 1, cell)
    for i in hidden_rows:
        sheet.row_dimensions[i + 1].hidden = True
    for j in hidden_columns:
        sheet.column_dimensions[chr(ord("A") + j)].hidden = True
    for top, bottom, left, right in merged:
        sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def _xls(path, rows, hidden_rows, hidden_columns, merged):
    sheet = (book := xlwt.Workbook()).add_sheet("Sheet", cell_overwrite_ok=True)
    for span in merged:
        sheet.merge(*span)
    for i, row in enumerate(rows):
        for j, cell in row.items():
            sheet.row(i).set_cell_error(j, ERRORS[cell]) if cell in ERRORS else sheet.write(i, j, cell)
    for i in hidden_rows:
        sheet.row(i).hidden = True
    for j in hidden_columns:
        sheet.col(j).hidden = True
    book.save(str(path))


def _ods(path, rows, hidden_rows, hidden_columns, merged):
    """As LibreOffice writes it, down to the million empty rows at the end."""
    spans = {(top, left): (bottom - top + 1, right - left + 1) for top, bottom, left, right in merged}

    def cell(i, j):
        value = rows[i].get(j)
        if value is None:
            return "<table:table-cell/>"
        given = 'table:number-rows-spanned="{}" table:number-columns-spanned="{}" '.format(*spans.get((i, j), (1, 1)))
        if value in ERRORS:
            given += (
                'table:formula="of:=NA()" office:value-type="string" office:string-value="" calcext:value-type="error"'
            )
        elif isinstance(value, str):
            given += 'office:value-type="string"'
        else:
            given += f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {given}><text:p>{escape(str(value))}</text:p></table:table-cell>"

    def visibility(is_hidden):
        return ' table:visibility="collapse"' * is_hidden

    body = "".join(f"<table:table-column{visibility(j in hidden_columns)}/>" for j in range(26))
    for i, row in enumerate(rows):
        cells = "".join(cell(i, j) for j in range(max(row, default=0) + 1))
        body += f"<table:table-row{visibility(i in hidden_rows)}>{cells}</table:table-row>"
    body += (
        '<table:table-row table:number-rows-repeated="1048000"><table:table-cell table:number-columns-repeated="1024"/>'
    )
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    names = " ".join(f'xmlns:{name}="{urn}:{name}:1.0"' for name in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f'<manifest:manifest xmlns:manifest="{urn}:manifest:1.0"/>')
        archive.writestr(
            "content.xml",
            f'<office:document-content {names}><office:body><office:spreadsheet><table:table table:name="Sheet">'
            f"{body}</table:table-row></table:table></office:spreadsheet></office:body></office:document-content>",
        )


def _xlsb(path, rows, hidden_rows, hidden_columns, merged):
    """The fewest records of [MS-XLSB] that make a workbook."""

    def sevens(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + sevens(number >> 7)

    def record(kind, body=b""):
        return sevens(kind) + sevens(len(body)) + body

    def wide(text):
        return struct.pack("<I", len(data := text.encode("utf-16-le")) // 2) + data

    def links(kind, target):
        return (
            '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
            f'<Relationship Id="rId1" Target="{target}" '
            f'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"/></Relationships>'
        )

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows), 0, 30)) + record(390)
    sheet += b"".join(record(60, struct.pack("<4IH", j, j, 2560, 0, 1)) for j in hidden_columns)
    sheet += record(391) + record(145)
    for i, row in enumerate(rows):
        sheet += record(0, struct.pack("<2IH3BI", i, 0, 300, 0, 0x10 * (i in hidden_rows), 0, 0))
        for j in range(max(row, default=0) + 1):
            place, value = struct.pack("<2I", j, 0), row.get(j)
            if value is None:
                sheet += record(1, place)
            elif value in ERRORS:
                sheet += record(3, place + bytes([ERRORS[value]]))
            else:
                sheet += (
                    record(6, place + wide(value))
                    if isinstance(value, str)
                    else record(5, place + struct.pack("<d", value))
                )
    sheet += record(146) + record(177, struct.pack("<I", len(merged)))
    sheet += b"".join(record(176, struct.pack("<4I", *span)) for span in merged) + record(178) + record(130)
    entry = record(156, struct.pack("<2I", 0, 1) + wide("rId1") + wide("Sheet"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "[Content_Types].xml",
            '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"><Default Extension="bin" '
            'ContentType="application/vnd.ms-excel.sheet.binary.macroEnabled.main"/></Types>',
        )
        archive.writestr("_rels/.rels", links("officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/_rels/workbook.bin.rels", links("worksheet", "worksheets/sheet1.bin"))
        archive.writestr(
            "xl/workbook.bin", record(131) + record(143) + entry + record(144) + record(157, bytes(26)) + record(132)
        )
        archive.writestr("xl/worksheets/sheet1.bin", sheet)
