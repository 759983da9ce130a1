"""The pictures of one plan, read back from their axes."""

import math
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli import main
from freshload.data import reference_cases
from freshload.formulation import evaluate
from freshload.solvers import solve
from freshload.studies import plot_cycle, plot_landscape, plot_plan, plot_sawtooth
from freshload.studies.pictures.figures import blank_figure

PARAMS = table2(mu=5)


@pytest.fixture(scope="module")
def result():
    return solve(PARAMS)


@pytest.fixture
def ax():
    return blank_figure().subplots()


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


def test_the_landscape_puts_each_thing_where_it_belongs(result, ax):
    assert plot_landscape(result, ax) is ax
    filled, quality, steps = ax.collections
    assert filled.zmax == pytest.approx(2577.5038, rel=1e-3)
    T, C_f = quality.get_paths()[0].vertices.T
    np.testing.assert_allclose(100 * np.exp(-(T + 4) * 0.1 / (0.05 * C_f + 1)), 70, rtol=1e-5)
    for count, path in zip(steps.levels, steps.get_paths(), strict=True):
        assert evaluate(PARAMS, *path.vertices[0]).quantity == pytest.approx(5 * count, rel=1e-4)
    assert drawn(ax, "optimum").tolist() == [[result.T, result.C_f]]
    first = result.trail.starts[0]
    assert drawn(ax, "warm start, raw").tolist() == [[first.candidate.T, 0]]
    assert drawn(ax, "warm start, moved").tolist() == [list(first.moved)]
    assert {"U1: price (out of view)", "U3: quality"} <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_the_teeth_touch_the_smooth_bound_and_drop_by_one_vehicle(result, ax):
    plot_sawtooth(result, ax)
    teeth, smooth = drawn(ax, "profit (Eq. 10)"), drawn(ax, "smooth bound (Eq. 11)")
    breaks = np.flatnonzero(np.isnan(teeth[:, 0]))
    assert len(breaks) == 5
    np.testing.assert_allclose(teeth[breaks - 1, 1] - teeth[breaks + 1, 1], 80 / teeth[breaks - 1, 0], rtol=0.02)
    room = smooth[:, 1] - np.delete(teeth[:, 1], breaks)
    assert room.min() == pytest.approx(0, abs=1e-6)
    assert "breaks U3 at this C_f" in ax.get_legend_handles_labels()[1]


@pytest.mark.parametrize("curve", ["price", "demand", "quality"])
def test_the_curves_are_eqs_1_to_4(ax, curve):
    t, shown = drawn(plot_cycle(evaluate(PARAMS, 2.0, 20.0), ax, curve=curve), "in the cycle").T
    quality = 100 * np.exp(-t / 20)
    price = 150 - 0.4 * (6 - t) + 0.3 * quality
    demand = 150 - 0.9 * price - 0.5 * (6 - t) + 0.4 * quality
    assert (t[0], t[-1]) == (0, 2)
    np.testing.assert_allclose(shown, {"price": price, "demand": demand, "quality": quality}[curve])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["bulk-01", "signs-02", "slow-00", "cold-00", "thin-05", "zeros-02", "units-04"])
def test_any_lane_has_its_optimum_in_view_on_axes_with_units(name):
    result = solve(next(instance.params for instance, _ in reference_cases() if instance.name == name))
    axes = [ax for ax in plot_plan(result, blank_figure()).axes if ax.get_title()]
    assert len(axes) == 5
    assert all(ax.get_xlabel().endswith(")") and ax.get_ylabel().endswith(")") for ax in axes)
    for ax in axes[:2]:
        ((x, y),) = drawn(ax, "optimum")
        assert ax.viewLim.contains(x, y)
    assert axes[0].collections[0].zmax <= result.profit + 1e-6 * abs(result.profit)


def test_a_plan_that_was_not_proven_best_is_not_called_the_optimum(ax):
    labels = plot_landscape(evaluate(PARAMS, 50, 0), ax).get_legend_handles_labels()[1]
    assert ("plan" in labels, "optimum" in labels) == (True, False)
    assert math.isfinite(ax.get_ylim()[1])


@pytest.mark.parametrize(("kind", "file", "start"), [("all", "a.png", b"\x89PNG"), ("sawtooth", "a.pdf", b"%PDF")])
def test_command_writes_the_format_that_is_named(tmp_path, kind, file, start):
    done = CliRunner().invoke(main, ["plot", "--example", "--kind", kind, "-o", str(tmp_path / file)])
    assert (done.exit_code, (tmp_path / file).read_bytes()[:4]) == (0, start)


@pytest.mark.parametrize(("arguments", "code", "cause"), [("-o a.txt", 2, ".png"), ("--set beta=0 -o a.png", 1, "U3")])
def test_command_says_why_there_is_no_picture(tmp_path, monkeypatch, arguments, code, cause):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(main, ["plot", "--example", *arguments.split()])
    assert (done.exit_code, cause in done.stderr, list(tmp_path.iterdir())) == (code, True, [])


def test_importing_every_study_loads_neither_matplotlib_nor_dask():
    code = "import sys; from freshload.studies import *; print(sorted({'matplotlib', 'dask'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("layout", ["none", "constrained"])
def test_the_legend_is_on_the_page_whatever_the_layout(result, layout):
    figure = blank_figure()
    figure.set_layout_engine(layout)
    shown = plot_landscape(result, figure.subplots()).get_legend()
    figure.draw_without_rendering()
    assert all(figure.bbox.contains(*corner) for corner in shown.get_window_extent().corners())
