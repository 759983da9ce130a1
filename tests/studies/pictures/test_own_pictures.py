"""Pictures are of the model that the user gave, or say what they leave out."""

import gallery
import numpy as np
import oracle
import pandas as pd
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from lanes import adding, table2

from freshload.cli import main
from freshload.formulation import evaluate
from freshload.solvers import solve
from freshload.studies import plot_cycle, plot_landscape, plot_plan, plot_sawtooth, plot_sweep
from freshload.studies.pictures.figures import blank_figure
from freshload.studies.pictures.terrain import survey

T, C_F = np.meshgrid(np.linspace(0.11, 1.5, 23), np.linspace(0, 12, 5))


def axis():
    return blank_figure().subplots()


def notes(ax):
    return " ".join(ax.get_legend().get_title().get_text().split())


@pytest.mark.parametrize("name", gallery.EXTENSIONS)
def test_the_objective_is_the_users_at_every_point(name):
    terrain = survey(gallery.solved(name), T, C_F)
    np.testing.assert_allclose(terrain.value, gallery.EARNED[name](table2(), T, C_F), rtol=1e-9)
    assert terrain.title == "Your objective"


def test_what_a_constraint_excludes_is_shaded_and_its_edge_drawn():
    result = solve(table2(), extend=adding(lambda m: m.C_f * m.quantity <= 80))
    excluded = survey(result, T, C_F).own["mine"] < 0
    np.testing.assert_array_equal(excluded, C_F * oracle.integrals(table2(), T, C_F)[0] > 80)
    ax = plot_landscape(result, axis())
    x, y = ax.collections[-1].get_paths()[0].vertices.T
    np.testing.assert_allclose(y * oracle.integrals(table2(), x, y)[0], 80, rtol=1e-3)
    assert {"excluded by your constraints", "mine"} <= set(ax.get_legend_handles_labels()[1])


def test_what_cannot_be_drawn_in_two_variables_is_named():
    def extend(m):
        m.ads = pyo.Var(bounds=(0, 9))
        m.budget = pyo.Constraint(expr=m.ads <= m.T)
        m.profit.expr += 2 * pyo.sqrt(m.ads)

    ax = plot_sawtooth(solve(table2(), extend=extend), axis())
    assert ax.get_title().startswith("Base model's profit")
    assert "not drawn, as it depends on ads" in notes(ax)
    assert "only in part: budget" in notes(ax)


def test_a_decided_lane_is_drawn_at_its_decided_values():
    for extend in (None, adding(lambda m: m.T <= m.V_max / 100)):
        result = solve(table2(), decide={"V_max": (75, 150)}, extend=extend)
        lane = table2(V_max=result.variables["V_max"])
        terrain = survey(result, T, C_F)
        np.testing.assert_allclose(terrain.value, oracle.profit(lane, T, C_F), rtol=1e-9)
        assert "With V_max held as in the plan." in terrain.notes
    np.testing.assert_array_equal(terrain.own["mine"] < 0, lane.V_max / 100 < T)
    t, price = plot_cycle(result, axis()).lines[0].get_xydata().T
    np.testing.assert_allclose(price, oracle.curves(lane, result.T, result.C_f, t)[0])


@pytest.mark.parametrize("policy", ["time", "hybrid"])
def test_a_policy_is_drawn_with_its_own_profit_and_the_users_costs(policy):
    def extend(m):
        m.profit.expr -= 3 * m.C_f

    p = table2(mu=10)
    result = solve(p, policy=policy, extend=extend)
    earned = np.vectorize(lambda *at: evaluate(p, *at, policy=policy, dispatch_at=result.dispatch_at).objective)(T, C_F)
    np.testing.assert_allclose(survey(result.plan, T, C_F).value, earned, rtol=1e-5)
    terrain = survey(result, T, C_F)
    np.testing.assert_allclose(terrain.value, earned - 3 * C_F, rtol=1e-5)
    assert (terrain.loads, policy in terrain.notes[0]) == (None, True)


def sweep_table(**columns):
    table = {"L": [1, 1, 2, 2], "mu": [5, 9, 5, 9], "status": "optimal", "profit": [1.0, 2, 3, 4], "T": 0.5, "C_f": 1.5}
    table |= {"vehicles": 1, "objective": [1.0, 2, 3, 4], "binding": "U3", "binding_changed": False}
    return pd.DataFrame(table | columns)


@pytest.mark.parametrize(
    ("columns", "labels"),
    [
        ({}, "profit cycle fresh-keeping vehicles"),
        ({"objective": 7.5, "binding": "vehicles.fixed", "vans": 2}, "objective cycle fresh-keeping vans"),
        (
            {"objective": 7.5, "dispatch_at": 4, "decided_V_max": 99.5},
            "objective cycle fresh-keeping vehicles dispatch decided",
        ),
    ],
)
def test_a_sweep_plots_the_objective_and_the_models_own_columns(columns, labels):
    table = sweep_table(**columns).iloc[:2]
    axes = plot_sweep(table, "mu", figure=blank_figure()).axes
    assert [ax.get_ylabel().split()[0] for ax in axes] == labels.split()
    assert list(axes[0].lines[0].get_ydata()) == list(table["objective"])


def test_higher_profit_is_darker_in_every_map():
    grid = plot_sweep(sweep_table(), "L", "mu", figure=blank_figure()).axes[0]
    for ax in (grid, plot_landscape(evaluate(table2(), 0.6, 6), axis())):
        low, high = (sum(ax.collections[0].get_cmap()(end)[:3]) for end in (0.0, 1.0))
        assert high < low


def test_no_legend_covers_data_and_no_title_leaves_the_page():
    for figure in (
        plot_plan(gallery.solved("either_or"), blank_figure()),
        plot_sweep(sweep_table().iloc[:2], "mu", figure=blank_figure()),
    ):
        figure.draw_without_rendering()
        legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
        assert legends
        assert not any(shown.get_window_extent().overlaps(ax.bbox) for shown in legends for ax in figure.axes)
        texts = [*legends, *(ax.title for ax in figure.axes if ax.get_title())]
        assert all(figure.bbox.contains(*corner) for text in texts for corner in text.get_window_extent().corners())


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (["--at", "0.6", "6", "--extend", gallery.either_or.path], "breaks slot"),
        (["--decide", "V_max=75:160", "--policy", "time"], "customers' ceiling"),
    ],
)
def test_the_command_warns_and_draws(tmp_path, arguments, warning):
    done = CliRunner().invoke(
        main, ["plot", "--example", "--kind", "sawtooth", "-o", str(tmp_path / "a.svg"), *arguments]
    )
    assert (done.exit_code, warning in done.stderr, (tmp_path / "a.svg").exists()) == (0, True, True)
