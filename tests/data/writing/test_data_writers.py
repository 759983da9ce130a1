"""What is written reads back the same, and a user's text is never a formula."""

import csv
import datetime
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pytest

from freshload.data import example
from freshload.data.reading.table import Table
from freshload.data.writing.safe_files import locked
from freshload.data.writing.table_files import check_table, write_table

TEXTS = [
    "=SUM(A1)",
    "+cmd",
    "-x",
    "@a",
    "'=x",
    "\t=1",
    "007",
    "-5",
    " pad ",
    'a,"b"\r\nc',
    "x;=1",
    "#N/A",
    "\x01_x0041_",
]


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx", "jsonl", "parquet", "csv.gz", "jsonl.GZ"])
def test_text_comes_back_as_it_was(tmp_path, ending):
    write_table(path := tmp_path / f"out.{ending}", ["=note", "mu"], [[text, 0.1] for text in TEXTS])
    entries = list(Table(path, base=example()))
    assert [entry.extras["=note"] for entry in entries] == TEXTS
    assert {entry.values["mu"] for entry in entries} == {0.1}


def test_a_spreadsheet_finds_no_formula(tmp_path):
    rows = [[text, -1.5] for text in TEXTS]
    write_table(tmp_path / "out.xlsx", ["=note", "x"], rows)
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert (sheet["A2"].value, sheet["B2"].value) == ("=SUM(A1)", -1.5)
    write_table(tmp_path / "out.csv", ["=note", "x"], rows)
    with (tmp_path / "out.csv").open(newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))} == {"-5", "-1.5"}


def test_json_lines_are_strict(tmp_path):
    write_table(tmp_path / "out.jsonl", "abcd", [[float("nan"), None, datetime.datetime(2020, 1, 2), {"x": [1]}]])
    assert json.loads((tmp_path / "out.jsonl").read_text()) == {
        "a": "nan",
        "b": None,
        "c": "2020-01-02",
        "d": {"x": [1]},
    }


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "csv.gz"])
def test_a_failed_write_leaves_the_earlier_file(tmp_path, ending):
    (path := tmp_path / f"out.{ending}").write_text("earlier")
    with pytest.raises(ZeroDivisionError):
        write_table(path, ["x"], ([1 / x] for x in (1, 0)))
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"


def test_a_sheet_cuts_nothing_short(tmp_path):
    with pytest.raises(ValueError, match="instance 2 does not fit"):
        check_table(tmp_path / "out.xlsx", [["x"], ["x" * 40_000]])


def test_parquet_gives_each_column_the_narrowest_type_that_loses_nothing(tmp_path):
    import pyarrow.parquet

    columns = {
        "count": [1, None],
        "number": [1, 2.5],
        "id": [2**60 + 1, 3],
        "refused": [2.5, "lots"],
        "long and short": [2**60 + 1, 0.5],
        "day": [datetime.date(2020, 1, 2), None],
        "empty": [None, None],
    }
    write_table(tmp_path / "out.parquet", list(columns), zip(*columns.values(), strict=True))
    table = pyarrow.parquet.read_table(tmp_path / "out.parquet")
    assert table.to_pydict() == columns | {"refused": ["2.5", "lots"], "long and short": [str(2**60 + 1), "0.5"]}
    assert [str(kind) for kind in table.schema.types[:3]] == ["int64", "double", "int64"]


def test_a_dash_is_csv_on_standard_output(capfd):
    write_table(Path("-"), ["a", "b"], [["é", 0.5]])
    assert capfd.readouterr().out.splitlines() == ["a,b", "é,0.5"]


def test_only_the_holder_of_a_lock_writes_the_file(tmp_path):
    with locked(path := tmp_path / "out.csv"), ThreadPoolExecutor(1) as other:
        write_table(path, ["mine"], [])
        with pytest.raises(ValueError, match="another run is writing"):
            other.submit(write_table, path, ["theirs"], []).result()
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "mine\n")
