"""Journals, run records and tables that the first release wrote still open, and its runs still resume."""

import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from staged_runs import rows_of

from freshload.cli import main
from freshload.data import read_instances

RELEASE = Path(__file__).parents[2] / "fixtures/release"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def resume(line):
    return CliRunner().invoke(main, ["batch", *line.split(), "--base", "base.toml", "-j1", "--resume"])


def recorded(name):
    return [json.loads(line[9:]) for line in (RELEASE / f"{name}.journal").read_text().splitlines()[1:]]


@pytest.mark.parametrize(
    ("line", "tally"),
    [
        ("lanes.csv -o finished.csv --set L=3 --gap 1e-7", "4 optimal, 1 invalid"),
        ("lanes.xlsx -o from_lanes_xlsx.csv", "2 optimal"),
        ("lanes.json -o from_lanes_json.csv", "2 optimal"),
        ("lanes.dat -o from_lanes_dat.csv", "2 optimal"),
        ("columns.csv -o from_columns_csv.csv", "2 optimal"),
    ],
)
def test_a_finished_run_has_nothing_to_resume(line, tally):
    assert tally in resume(line).stderr
    record = f"{line.split()[2]}.run.json"
    assert Path(record).read_bytes() == (RELEASE / record).read_bytes()
    assert "changed since the run began: policy." in resume(f"{line} --policy time").stderr


def test_a_table_is_input_again():
    lanes = read_instances("from_lanes_xlsx.csv")
    assert [(lane.name, lane.params.mu) for lane in lanes] == [("north", 2), ("south", 10.5)]


def test_the_journal_of_a_full_disk_is_resumed_to_the_last_digit():
    assert "4 optimal, 1 invalid" in resume("lanes.csv -o full_disk.jsonl --bounds exact").stderr
    rows = [json.loads(line) for line in Path("full_disk.jsonl").read_text().splitlines()]
    for row, entry in zip(rows, recorded("full_disk.jsonl"), strict=True):
        assert entry["value"].items() <= row.items()
    assert json.loads(Path("full_disk.jsonl.run.json").read_text())["resumed_rows"] == 5


@pytest.mark.parametrize("output", ["killed.csv", "lost_row.csv"])
def test_a_row_that_lost_its_worker_is_solved_and_every_row_gets_the_new_columns(output):
    assert "4 optimal, 1 invalid" in resume(f"lanes.csv --extend fleet.py -o {output}").stderr
    rows, released = rows_of(output), rows_of(RELEASE / "lost_row.csv")
    assert list(rows[0]) == [*released[0], "trips"]
    for row, old in zip(rows, released, strict=True):
        if old["status"] == "optimal":
            assert float(row["profit"]) == pytest.approx(float(old["profit"]), rel=1e-6)
        if old["status"] != "invalid":
            assert float(row["trips"]) == pytest.approx(int(row["vehicles"]) / float(row["T"]))
