"""Each kind of workbook gives what its user sees."""

import gzip
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from lane_files import lanes, notes, read
from workbooks import KINDS, write_workbook

from freshload.data.cells import size_limits
from freshload.data.formats import xlsx_sheets

ROWS = [["name", "mu", "L"], ["north", 2, 3.5], [101, 40, 1]]
TWO = {"north": {"mu": 2, "L": 3.5}, "101": {"mu": 40, "L": 1}}


@pytest.fixture(params=KINDS)
def path(request, tmp_path):
    return tmp_path / f"lanes.{request.param}"


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content))
    return path


def test_a_clean_sheet_under_any_name(path):
    table = read(write_workbook(path, [[], *([None, *row] for row in ROWS)]))
    assert (lanes(table), table.notes) == (TWO, [])
    assert lanes(read(path.with_suffix(".csv"), path.read_bytes())) == TWO
    assert lanes(read(path.with_suffix(f"{path.suffix}.gz"), gzip.compress(path.read_bytes()))) == TWO


def test_an_error_cell_is_never_filled_from_the_base(path):
    found = lanes(read(write_workbook(path, [*ROWS, ["east", "#N/A", 2], ["west", 5, "#DIV/0!"], [None, "#REF!"]])))
    assert "row 4, column 'mu': '#N/A' is not a number" in found["east"]
    assert "row 5, column 'L': '#DIV/0!'" in found["west"]
    assert "row 6, column 'mu': '#REF!'" in found["5"]


def test_hidden_rows_and_columns_are_read_and_named(path):
    table = read(write_workbook(path, [*ROWS, []], hidden_rows=[2, 3], hidden_columns=[2, 5]))
    assert lanes(table) == TWO
    assert [note.partition(": ")[2] for note in table.notes] == [
        "these rows are hidden, and were read like the others: 3",
        "these columns are hidden, and were read like the others: C",
    ]


def test_a_merged_cell_holds_in_each_row(path):
    write_workbook(path, [ROWS[0], ["a", 5, 3], ["b", None, 2]], merged=[(1, 2, 1, 1)])
    assert lanes(read(path)) == {"a": {"mu": 5, "L": 3}, "b": {"mu": 5, "L": 2}}


def test_a_damaged_workbook_is_refused(path):
    content = write_workbook(path, ROWS).read_bytes()
    with pytest.raises(ValueError, match="not a readable"):
        read(path, content[: len(content) // 3])
    if path.suffix != ".xls":
        with pytest.raises(ValueError, match=f"not a readable {path.suffix}"):
            read(rewritten(write_workbook(path, ROWS), lambda part: part[:-9]))


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_sheets_that_are_not_read_are_named(tmp_path, kind):
    with pd.ExcelWriter(path := tmp_path / f"lanes.{kind}") as book:
        pd.DataFrame({"about": ["read me"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_excel(book, sheet_name="Plan", index=False)
        pd.DataFrame().to_excel(book, sheet_name="Empty")
    assert lanes(table := read(path)) == TWO
    assert "'Plan' was read, and these were not: ['Notes']" in notes(table)


@pytest.mark.parametrize("options", [{}, {"constant_memory": True}])
def test_a_name_that_looks_like_an_escape_stays_as_typed(tmp_path, options):
    names = ["pallet_x1200_eu", "box_x0010_", "a_x005F_b", "x005F_", "two\rlines", "a\x01b"]
    with xlsxwriter.Workbook(path := tmp_path / "lanes.xlsx", options) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([("name", "mu"), *((name, 2) for name in names)]):
            sheet.write_row(number, 0, row)
    assert list(lanes(read(path))) == names
    assert list(lanes(read(write_workbook(path, [["name", "mu"], [names[0], 2]])))) == names[:1]


@pytest.mark.parametrize("are_numbered", [True, False])
def test_coloured_empty_rows_are_skipped_and_move_no_lane(tmp_path, monkeypatch, are_numbered):
    def row(number, cells):
        return f'<row r="{number}">{cells}</row>' if are_numbered else f"<row>{cells}</row>"

    more = "".join(row(number, '<c s="0"/>' * 3) for number in range(4, 30_000))
    more += row(30_000, '<c t="inlineStr"><is><t>last</t></is></c><c><v>-1</v></c>')
    path = write_workbook(tmp_path / "lanes.xlsx", ROWS)
    rewritten(path, lambda part: part.replace(b"</sheetData>", f"{more}</sheetData>".encode()))
    seen, value = [], xlsx_sheets._value
    monkeypatch.setattr(xlsx_sheets, "_value", lambda cell: seen.append(1) or value(cell))
    found = lanes(read(path))
    assert found.pop("last").startswith("row 30000, column 'mu'")
    assert found == TWO
    assert (len(seen) < 30_000) == are_numbered


def test_a_strict_open_xml_workbook(tmp_path):
    def strict(part):
        part = part.replace(b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml")
        return part.replace(b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument")

    assert lanes(read(rewritten(write_workbook(tmp_path / "lanes.xlsx", ROWS), strict))) == TWO


def test_a_hidden_sheet_gives_way_to_a_visible_one(tmp_path):
    book = openpyxl.load_workbook(path := write_workbook(tmp_path / "lanes.xlsx", ROWS))
    (old := book.copy_worksheet(book.active)).sheet_state = "hidden"
    old["B2"] = 9
    book.save(path)
    assert lanes(table := read(path)) == TWO
    assert "Sheet Copy" in notes(table)


def test_repeated_cells_count_before_room_is_made_for_them(tmp_path):
    filled = b'"1024" office:value-type="float" office:value="1"'
    path = rewritten(write_workbook(tmp_path / "lanes.ods", ROWS), lambda part: part.replace(b'"1024"', filled))
    with pytest.raises(ValueError, match=f"limit of {size_limits.HELD_CELLS:,} cells"):
        read(path)


def test_a_zip_file_is_no_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "lanes.xlsx", "w") as archive:
        archive.writestr("lanes.csv", "mu\n2")
    with pytest.raises(ValueError, match=r"zip file of \['lanes.csv'\].*unpack it"):
        read(tmp_path / "lanes.xlsx")
