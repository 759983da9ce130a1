"""The starter file, and the options by which a command gets its one instance."""

import json

import pytest
from click.testing import CliRunner

from freshload.cli import main
from freshload.cli.options import solver_arguments
from freshload.data import example, read_instances
from freshload.data.bundled import CASES
from freshload.data.starter import starter_text


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "unknown.toml").write_text(starter_text() + "muu = 3\n")
    (tmp_path / "short.toml").write_text(starter_text().replace("rho =", "# rho ="))
    (tmp_path / "negative.toml").write_text(starter_text().replace("L = 4", "L = -4"))
    return tmp_path


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_the_starter_file_is_table_2_and_overwrites_nothing(folder):
    assert run("init").exit_code == 0
    assert read_instances("lane.toml")[0].params == example()
    assert run("init", "-").stdout == (folder / "lane.toml").read_text()
    (folder / "lane.toml").write_text("mine")
    assert run("init").exit_code == 2
    assert (folder / "lane.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "arguments",
    [
        [CASES, "--name", "table2-L-1"],
        ["--example", "--set", "l = 1,0"],
        ["negative.toml", "--set", "L=1"],
        ["short.toml", "--set", "L=1", "--set", "ρ=10%", "--percent", "fraction"],
        ["short.toml", "--set", "L=1", "--base", "unknown.toml", "--keep", "muu"],
    ],
)
def test_ways_to_name_one_instance(arguments):
    assert json.loads(run("solve", "--json", *arguments).stdout)["profit"] == pytest.approx(4215.8098779)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "either FILE or --example"),
        (["short.toml", "--example"], "either FILE or --example"),
        (["short.toml"], "missing rho"),
        (["negative.toml"], "L (line-haul time) must be at least 0"),
        (["unknown.toml"], "unknown parameter 'muu'; did you mean mu?"),
        ([CASES], "choose one with --name"),
        ([CASES, "--name", "nowhere"], "no row is named 'nowhere'"),
        (["--example", "--set", "gamma=1"], "unknown parameter 'gamma'"),
        (["--example", "--set", "mu=nan"], "--set mu: 'nan' is not a number"),
        (["--example", "--set", "mu=1,500"], "--decimal"),
        (["--example", "--set", "mu"], "NAME=VALUE"),
        (["--example", "--time-limit", "nan"], "above 0"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    result = run("solve", *arguments)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_solver_options_get_their_types():
    options = {"solver": "ipopt", "gap": 1e-6, "time_limit": None, "option": ["a=3", "b=1e-3", "c=x=y"]}
    assert repr(solver_arguments(options)["options"]) == "{'a': 3, 'b': 0.001, 'c': 'x=y'}"
