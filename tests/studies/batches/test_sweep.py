import dataclasses

import pandas as pd
import pytest
from click.testing import CliRunner

from freshload.cli import main
from freshload.data import Instance, example, reference_cases
from freshload.studies import plot_sweep, sweep
from freshload.studies.batches.sweeps import sweep_each
from freshload.studies.pictures.figures import blank_figure

FLEET = """
import pyomo.environ as pyo

def extend(model):
    model.fleet = pyo.Constraint(expr=model.vehicles <= model.row["$trucks^$"])
"""


def run(*arguments):
    return CliRunner().invoke(main, ["sweep", *map(str, arguments)])


def legend(figure):
    return {text.get_text() for text in figure.legends[0].get_texts()}


@pytest.fixture(scope="module")
def grid():
    return sweep(example(), {"beta": [0.05, 0], "L": [5, 1, 2]}, jobs=1)


def test_sweeps_agree_with_every_table2_row_of_the_reference():
    expected = {}
    for instance, best in reference_cases():
        if instance.name.startswith("table2-"):
            name = instance.name.split("-")[1]
            expected.setdefault(name, {})[getattr(instance.params, name)] = best
    assert sum(map(len, expected.values())) == 46
    tables = sweep_each(example(), [{name: list(bests)} for name, bests in expected.items()], jobs=1)
    for (name, bests), table in zip(expected.items(), tables, strict=True):
        assert list(table[name]) == sorted(bests)
        for row in table.to_dict("records"):
            best = bests[row[name]]
            assert (row["status"], row["vehicles"]) == ("optimal", best.vehicles)
            assert row["profit"] == pytest.approx(best.profit, rel=1e-6)
            assert (row["T"], row["C_f"]) == pytest.approx((best.T, best.C_f), rel=1e-4, abs=1e-9)


def test_a_grid_marks_infeasible_points_and_changes_of_what_binds(grid):
    # With beta = 0, U3 is T + L <= 3.567: slack at L = 1 and 2, where T is 0.8, and impossible at L = 5.
    assert list(grid["name"]) == [f"beta={beta} L={L}" for beta in (0, 0.05) for L in (1, 2, 5)]
    assert list(grid["status"]) == ["optimal", "optimal", "infeasible", "optimal", "optimal", "optimal"]
    assert list(grid["binding"].fillna("")) == ["", "", "", "", "", "U3"]
    assert list(grid["binding_changed"]) == [False] * 5 + [True]


def test_the_plot_shows_the_table(grid):
    line = grid[grid["beta"] > 0]
    figure = plot_sweep(line, "L", figure=blank_figure())
    for ax, column in zip(figure.axes, ("profit", "T", "C_f", "vehicles"), strict=True):
        assert ax.lines[0].get_xydata().tolist() == line[["L", column]].to_numpy(float).tolist()
        assert [list(it.get_xdata()) for it in ax.lines if it.get_linestyle() == ":"] == [[3.5, 3.5]]
    figure = plot_sweep(grid, "beta", "L", figure=blank_figure())
    assert legend(figure) == {"binds: nothing", "binds: U3", "infeasible", "the binding constraints change"}
    assert [it.get_xydata().tolist() for it in figure.axes[0].lines if it.get_label() == "infeasible"] == [[[0, 5]]]
    with pytest.raises(ValueError, match="name each parameter"):
        plot_sweep(grid, "L", figure=blank_figure())


@pytest.mark.parametrize("varied", [("L",), ("L", "beta")])
def test_a_sweep_of_one_point_with_no_plan_still_has_a_picture(grid, tmp_path, varied):
    figure = plot_sweep(grid[grid["status"] == "infeasible"], *varied, figure=blank_figure())
    figure.savefig(tmp_path / "none.png", dpi=30)
    assert legend(figure) == {"infeasible"}


def test_command_varies_an_extra_column_under_an_extension(tmp_path):
    lane = dataclasses.asdict(example()) | {"mu": 2, "$trucks^$": 9, "note": "=1+1"}
    pd.DataFrame([lane]).to_csv(tmp_path / "lane.csv", index=False)
    (tmp_path / "fleet.py").write_text(FLEET)
    where = (tmp_path / "lane.csv", "--extend", tmp_path / "fleet.py", "-o", tmp_path / "out.csv", "-j", 1)
    assert run(*where, "--vary", "$trucks^$=1:7:3").exit_code == 0
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table["vehicles"]) == [1, 4, 5]
    assert table["profit"][2] == pytest.approx(1924.1947825, rel=1e-6)
    assert list(table["binding_changed"]) == [False, False, True]
    assert not table["note"][0].startswith("=")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_command_takes_exact_bounds_and_keeps_the_rest_when_a_point_is_invalid(tmp_path):
    lane = ("--example", "--set", "D_max=130", "--set", "delta_d=0.37", "--bounds", "exact")
    done = run(*lane, "--vary", "mu=0,100", "-o", tmp_path / "out.csv", "--plot", tmp_path / "p.svg", "-j", 1)
    table = pd.read_csv(tmp_path / "out.csv")
    assert (done.exit_code, list(table["status"])) == (1, ["invalid", "optimal"])
    assert "must be greater than 0" in done.stderr
    assert table["profit"][1] == pytest.approx(708.1613, abs=1e-4)
    assert "<svg" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--vary L", "NAME=FIRST:LAST:COUNT"),
        ("--vary L=1:8", "NAME=FIRST:LAST:COUNT"),
        ("--vary L=1:8:0.5", "number of points"),
        ("--vary L=0:8:5:log", "above 0"),
        ("--vary K_d=500,1,000", "not 1,000"),
        ("--vary L=1,nan", "finite"),
        ("--vary thetta_d=1,2", "theta_d"),
        ("--vary L=1,2 --vary L=3", "twice"),
        ("--vary L=1 --vary mu=1 --vary rho=1", "one or two"),
        ("--vary L=1:2:1000 --vary mu=1:2:1000", "at most"),
        ("--vary L=1,2 --plot p.bmp", ".png"),
        ("--vary L=1,2 --plot missing/p.png", "no folder"),
    ],
)
def test_bad_arguments_are_named_before_any_work(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    done = run("--example", "-o", "out.csv", *arguments.split())
    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.stderr


def test_the_input_is_never_overwritten(tmp_path):
    path = tmp_path / "lane.csv"
    pd.DataFrame([dataclasses.asdict(example())]).to_csv(path, index=False)
    before = path.read_bytes()
    assert run(path, "--vary", "L=1,2", "-o", path).exit_code == 2
    assert path.read_bytes() == before


def test_an_extra_column_has_no_effect_without_an_extension_and_is_refused():
    with pytest.raises(ValueError, match="cannot vary 'trucks'"):
        sweep(Instance("lane", example(), {"trucks": 3}), {"trucks": [1, 2]})
