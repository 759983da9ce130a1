"""The speed command runs and reports. What it measures is not tested."""

import re
import subprocess
import sys

import pytest

BASELINE = """
import csv, sys
print("name,seconds")
for row in csv.DictReader(open(sys.argv[1])):
    print(row["name"], 0 if row["name"] == "near-03" else 1000, sep=",")
"""


def run(*arguments):
    command = [sys.executable, "-m", "freshload.studies.speed", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_speed_reports_the_baseline_and_the_cases_lost(tmp_path):
    (script := tmp_path / "baseline.py").write_text(BASELINE)
    printed = run("--baseline", script, "--rounds", 1).stdout
    assert re.search(r"^\| total \|.* 184,000,000.0 \|$", printed, re.MULTILINE)
    assert re.findall(r"^\| (\w+-\d+) ", printed, re.MULTILINE) == ["near-03"]


def test_speed_gives_a_script_the_chosen_cases(tmp_path):
    (script := tmp_path / "baseline.py").write_text(BASELINE)
    printed = run("--baseline", script, "--rounds", 1, "--only", "baseline", "--cases", 3).stdout
    assert re.search(r"^\| total \|.* 3,000,000.0 \|$", printed, re.MULTILINE)


def test_speed_refuses_a_baseline_that_leaves_cases_out(tmp_path):
    (script := tmp_path / "baseline.py").write_text("print('name,seconds\\ntable2,1')")
    done = run("--baseline", script)
    assert done.returncode == 1
    assert "did not print each case's name and seconds" in done.stderr
