"""Batch runs from Python and from the command line."""

import json
import subprocess
import sys

import pandas as pd
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner

from freshload.cli import main
from freshload.data import example, read_instances, reference_cases
from freshload.data.bundled import CASES
from freshload.data.starter import starter_text
from freshload.studies import solve_batch

LANES = "name;code;mu;status\n=SUM(A1);007;100;open\nbad;008;lots;shut\nsmall;009;2,0;open\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lanes.csv").write_text(LANES)
    (tmp_path / "base.toml").write_text(starter_text())
    return tmp_path


def batch(*arguments):
    return CliRunner().invoke(main, ["batch", "lanes.csv", "--base", "base.toml", "-j1", *arguments])


def test_reference_cases_at_any_number_of_jobs():
    plans, cases = solve_batch(CASES, jobs=2), reference_cases()
    assert list(plans.name) == [instance.name for instance, _ in cases]
    assert list(plans.status) == [best.status for _, best in cases]
    assert list(plans.profit.dropna()) == pytest.approx([best.profit for _, best in cases if best.profit], rel=1e-6)
    backwards = solve_batch(pd.read_csv(CASES, dtype=str)[::-3], jobs=1)
    pd.testing.assert_frame_equal(backwards, plans[::-3], check_exact=True)


def test_an_extension_reads_its_row():
    lanes = pd.DataFrame(
        {"mu": 2, "fleet": pd.array([3, None]), "id": pd.array([None, 2**60 + 1])}, index=["north", "south"]
    )

    def extend(model):
        model.fleet = pyo.Constraint(expr=model.vehicles <= model.row["fleet"] + 0)

    with pytest.warns(UserWarning, match="fleet"):
        plans = solve_batch(lanes, base=example(), extend=extend, jobs=1)
    assert plans.profit["north"] == pytest.approx(1896.487474, rel=1e-6)
    assert (plans.vehicles["north"], plans.status["south"]) == (3, "failed")
    assert list(plans.id) == [None, 2**60 + 1]
    assert "test_batch.py, line" in plans.message["south"]


@pytest.mark.parametrize("output", ["plans.csv", "plans.xlsx", "plans.jsonl"])
def test_the_output_loses_nothing(folder, output):
    result = batch("-o", output)
    assert (result.exit_code, result.stdout) == (1, "")
    assert f"3 rows in {output}: 2 optimal, 1 invalid" in result.stderr
    read = {
        "csv": pd.read_csv,
        "xlsx": pd.read_excel,
        "jsonl": lambda path, dtype: pd.read_json(path, lines=True, dtype=dtype),
    }
    plans = read[output.partition(".")[2]](output, dtype={"code": str})
    assert plans.name[0] == ("'=SUM(A1)" if output == "plans.csv" else "=SUM(A1)")
    assert list(plans.code) == ["007", "008", "009"]
    assert list(plans.input_status) == ["open", "shut", "open"]
    assert (plans.mu[1], plans.message[1]) == ("lots", "row 3, column 'mu': 'lots' is not a number")
    assert (plans.profit[0], plans.binding[0], plans.D_max[0]) == (pytest.approx(2860.774448), "U3", 150)
    record = json.loads((folder / f"{output}.run.json").read_text())
    assert record["statuses"] == {"optimal": 2, "invalid": 1}
    assert record["identity"]["bounds"] == "paper"
    assert {"freshload", "pyomo", "ipopt"} <= record["versions"].keys()
    assert {path.name for path in folder.glob("plans*")} == {output, f"{output}.run.json"}


def test_a_finished_run_is_input_again_and_has_nothing_to_resume(folder):
    assert batch("-o", "plans.csv", "--set", "mu=100", "--resume").exit_code == 0
    assert {instance.params for instance in read_instances("plans.csv")} == {example()}
    record = (folder / "plans.csv.run.json").read_text()
    assert "3 optimal" in batch("-o", "plans.csv", "--set", "mu=100", "--resume").stderr
    assert (folder / "plans.csv.run.json").read_text() == record
    assert "changed since the run began: input" in batch("-o", "plans.csv", "--resume").stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "lanes.csv"], "overwrite the input"),
        (["-o", "link.csv"], "overwrite the input"),
        (["-o", "base.csv", "--base", "base.csv"], "overwrite the input"),
        (["-o", "nowhere/plans.csv"], "no folder"),
        (["-o", "folder.csv"], "not a regular file"),
        (["-o", "plans.xls"], "must end in"),
        (["-o", "plans.csv", "--solver", "nothing"], "no solver named"),
        (["-o", "plans.csv", "--option", "nothing=1"], "nothing"),
        (["-o", "plans.csv", "--extend", "base.toml"], "must define a function"),
    ],
)
def test_a_run_that_cannot_work_writes_nothing(folder, arguments, cause):
    (folder / "link.csv").symlink_to("lanes.csv")
    (folder / "folder.csv").mkdir()
    (folder / "base.csv").write_text("".join(f"{name},{value}\n" for name, value in vars(example()).items()))
    before = {path: path.is_file() and path.read_bytes() for path in folder.iterdir()}
    result = batch(*arguments)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert {path: path.is_file() and path.read_bytes() for path in folder.iterdir()} == before


def test_a_bad_scheduler_address_is_named():
    with pytest.raises(ConnectionError, match="no Dask scheduler answers at nonsense://"):
        solve_batch([example()], scheduler="nonsense://127.0.0.1")


def test_the_scaling_benchmark_runs():
    command = [sys.executable, "-m", "freshload.studies.scaling", "--small", "2", "--large", "4", "--rounds", "1"]
    report = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "4 optimal" in report.stderr
    assert "| speed of 2 processes, to 1 |" in report.stdout
