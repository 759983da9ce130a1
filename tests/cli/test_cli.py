import json
import subprocess
import sys

import pandas as pd
import pytest


@pytest.fixture
def freshload(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-m", "freshload.cli", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


def test_the_example_fits_one_screen_and_a_plan_can_be_set_against_it(freshload, tmp_path):
    done = freshload("solve", "--example", "--schedule", "cycle.csv")
    assert (done.returncode, done.stderr) == (0, "")
    assert all(text in done.stdout for text in ("optimal", "0.667467", "6.172104", "2860.774448", "18.1% full", "U3"))
    assert len(done.stdout.splitlines()) <= 24
    assert pd.read_csv(tmp_path / "cycle.csv").price.iloc[0] == pytest.approx(178.133, abs=1e-3)
    own = freshload("solve", "--example", "--set", "mu=10", "--evaluate", "0.41", "4").stdout
    assert all(text in own for text in ("It breaks U3", "less than the optimum", "41.7% of cycles", "spare_capacity"))


def test_json_stays_strict_whatever_else_prints(freshload, tmp_path):
    (tmp_path / "chatty.py").write_text("print('loading')\n\ndef extend(model):\n    print('hello')\n")
    done = freshload("solve", "--example", "--json", "--verbose", "--extend", "chatty.py")
    result = json.loads(done.stdout, parse_constant=pytest.fail)
    assert list(result)[:9] == ["status", "profit", "T", "C_f", "vehicles", "objective", "bound", "gap", "message"]
    assert all(text in done.stderr for text in ("loading", "hello", "EXIT"))


def test_no_plan_exits_with_1(freshload):
    done = freshload("solve", "--example", "--set", "beta=0", "--json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "infeasible")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve --example --set mu=-1", "mu"),
        ("solve --example --set rho=nan", "rho"),
        ("solve --example --set moo=3", "moo"),
        ("solve part.toml", "D_max"),
        ("solve part.toml --base whole.toml --schedule part.toml", "overwrite"),
        ("solve --example --evaluate 0 1", "T must be"),
        ("solve --example --extend bad.py", "bad.py, line 2: ZeroDivisionError"),
        ("solve --example --option tol=no", "tol"),
        ("export --example -o lane.txt", ".nl"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(freshload, tmp_path, arguments, words):
    (tmp_path / "part.toml").write_text("mu = 3\n")
    (tmp_path / "bad.py").write_text("def extend(model):\n    1 / 0\n")
    if "whole.toml" in arguments:
        freshload("init", "whole.toml")
    done = freshload(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_solvers_lists_versions(freshload):
    listing = freshload("solvers").stdout
    assert all(text in listing for text in ("Ipopt 3.", "pyscipopt ", "maingopy ", "pounce"))


@pytest.mark.parametrize(("arguments", "absent"), [(["--help"], "numpy"), (["solve", "--example"], "matplotlib")])
def test_a_command_imports_only_what_it_needs(arguments, absent):
    script = f"import sys, freshload.cli as c; c.main({arguments}, standalone_mode=False)"
    script += f"; sys.exit({absent!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).returncode == 0
