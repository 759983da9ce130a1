import dataclasses
import json
import math

import oracle
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from lanes import table2
from scipy.optimize import brentq, minimize_scalar

from freshload.cli.commands.sensitivity import command
from freshload.data import Instance
from freshload.formulation import build_model, constraints
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers import solve
from freshload.studies.pictures.figures import blank_figure
from freshload.studies.what_if.kept_plan import kept
from freshload.studies.what_if.moves import checked_share, sensitivity
from freshload.studies.what_if.reruns import Question
from freshload.studies.what_if.slopes import slopes
from freshload.studies.what_if.tornado import plot_sensitivity


@pytest.fixture(scope="module")
def found():
    return sensitivity(table2())


@pytest.fixture(scope="module")
def awkward():
    """A full vehicle, a zero, and moves that end all plans or leave the allowed range."""
    return sensitivity(table2(mu=10, K_w=60, C_h=0), "100%")


def best_along_u3(p):
    """Table 2's optimum has one vehicle and lies on U3, so a search in T alone finds it, by quadrature."""

    def loss(T):
        return -oracle.profit(p, T, (p.rho * (T + p.L) / math.log(p.m_0 / p.M_min) - 1) / p.beta, 1)

    return -minimize_scalar(loss, bounds=(0.2, 2), options={"xatol": 1e-10}).fun


def slopes_of(p, name, **arguments):
    return slopes(Question(p, arguments), solve(p, **arguments), name)


def secant(p, name, first, second, **arguments):
    ends = [solve(dataclasses.replace(p, **{name: value}), **arguments).objective for value in (first, second)]
    return (ends[1] - ends[0]) / (second - first)


def kept_with(p, changes, **arguments):
    moved = Question(dataclasses.replace(p, **changes), arguments)
    return kept(moved, solve(p, **arguments), moved.answer())


@pytest.mark.parametrize("name", PARAMETERS)
def test_each_slope_is_the_finite_difference_of_an_independent_optimum(found, name):
    value = getattr(table2(), name)
    below, above = (best_along_u3(table2(**{name: value * factor})) for factor in (0.9999, 1.0001))
    assert found.parameters[name].slopes.mean == pytest.approx((above - below) / (2e-4 * value), rel=1e-5, abs=1e-6)
    assert not found.parameters[name].slopes.kink


def test_moves_are_solved_again_and_ranked(found):
    table = found.table()
    assert table.loc["L", "down"] == pytest.approx(best_along_u3(table2(L=3.6)), rel=1e-9)
    assert table.loc["rho", "up"] == pytest.approx(best_along_u3(table2(rho=0.11)), rel=1e-9)
    reach = (table[["down", "up"]] - found.result.objective).abs().max(axis=1)
    assert reach.is_monotonic_decreasing
    assert set(table.index) == set(PARAMETERS)


def test_todays_plan_loses_or_breaks_what_the_oracle_says(found):
    T, C_f = found.result.T, found.result.C_f
    for name, effect in found.parameters.items():
        for move in effect.moves.values():
            p = table2(**{name: move.value})
            assert bool(move.kept.breaks) == (oracle.slack(p, T, C_f) < -1e-9)
            if not move.kept.breaks:
                assert move.kept.loss == pytest.approx(move.best.objective - oracle.profit(p, T, C_f), abs=1e-8)
    assert found.parameters["rho"].up.kept.breaks == ("U3",)


@pytest.mark.parametrize("name", ["K_w", "C_h", "theta_d", "theta_m", "delta_p", "L", "C_d"])
def test_a_zero_has_the_slope_above_it(name):
    p = table2(**{name: 0})
    below, above, kink = slopes_of(p, name)
    assert (below, kink) == (None, False)
    assert above == pytest.approx(secant(p, name, 0, 1e-5 * getattr(table2(), name)), rel=1e-3)


def test_a_kink_where_two_vehicle_counts_tie_has_both_slopes():
    def with_count(K_w, count):
        return solve(table2(mu=5, K_w=K_w), extend=lambda model: model.vehicles.fix(count))

    tie = brentq(lambda K_w: with_count(K_w, 1).objective - with_count(K_w, 2).objective, 10, 30, xtol=1e-9)
    below, above, kink = slopes_of(table2(mu=5, K_w=tie), "K_w")
    assert kink
    assert below == pytest.approx(secant(table2(mu=5), "K_w", tie - 0.02, tie - 0.01), rel=1e-3)
    assert above == pytest.approx(secant(table2(mu=5), "K_w", tie + 0.01, tie + 0.02), rel=1e-3)
    assert (below, above) == pytest.approx([-1 / with_count(tie, count).T for count in (1, 2)], rel=1e-4)


def test_a_kink_where_a_limit_starts_to_bind_has_both_slopes():
    def extend(model):
        model.T.fix(0.3)
        model.C_f.setlb(8)

    edge = 100 * math.exp(-4.3 * 0.1 / (0.05 * 8 + 1))  # the M_min at which U3 asks for just that spend
    below, above, kink = slopes_of(table2(M_min=edge), "M_min", extend=extend)
    assert kink
    assert below == pytest.approx(0, abs=1e-5)
    assert above == pytest.approx(secant(table2(), "M_min", edge + 0.001, edge + 0.002, extend=extend), rel=1e-3)


def test_a_jump_is_no_slope():
    def extend(model):
        model.profit.expr -= 500 * (pyo.value(model.mu) > 100)

    assert slopes_of(table2(), "mu", extend=extend) == (pytest.approx(0, abs=1e-5), None, False)


def test_near_ties_among_thousands_of_vehicles_do_not_drown_the_slope():
    p = table2(mu=0.003, K_d=0.01)
    assert solve(p).vehicles > 2000
    for name in ("C_h", "D_max", "mu"):
        value = getattr(p, name)
        assert slopes_of(p, name).mean == pytest.approx(secant(p, name, 0.98 * value, 1.02 * value), rel=0.02)


def test_zeros_and_moves_with_no_plan_are_shown_as_such(awkward):
    effects, text = awkward.to_dict()["parameters"], str(awkward)
    assert (effects["mu"]["down"], effects["mu"]["moves"]["down"]["status"]) == (None, "invalid")
    assert (effects["M_min"]["up"], effects["M_min"]["moves"]["up"]["status"]) == (None, "infeasible")
    assert effects["C_h"]["down"] == effects["C_h"]["up"] == awkward.result.objective
    for words in ("is zero", "not allowed", "no plan", "must be greater than 0", "breaks U3"):
        assert words in text
    assert list(effects).index("M_min") < list(effects).index("L")


def test_a_change_of_vehicles_or_of_what_binds_is_marked(awkward):
    counts = [solve(table2(mu=10, K_w=K_w, C_h=0)).vehicles for K_w in (60, 0)]
    assert (counts, awkward.parameters["K_w"].down.changes) == ([2, 1], ("vehicles 2 to 1",))
    assert "U3 no longer binds" in awkward.parameters["m_0"].up.changes
    assert awkward.parameters["C_w"].up.changes == ()
    assert "* K_w down vehicles 2 to 1" in " ".join(str(awkward).split())
    assert "vehicles 2 to 1" in awkward._repr_html_()
    assert len(repr(awkward)) < 80


def test_the_tornado_has_a_bar_from_today_to_each_move(awkward):
    best = plot_sensitivity(awkward, blank_figure()).axes[0]
    moves = [move for effect in awkward.parameters.values() if effect.value for move in effect.moves.values()]
    ends = [move.best.objective for move in moves if move.best.plans]
    assert [bar.get_x() + bar.get_width() for bar in best.patches] == pytest.approx(ends)
    assert {"is zero", "up: no plan", "down: not allowed"} <= {text.get_text() for text in best.texts}


def test_todays_plan_under_an_extension():
    def one_vehicle(model):
        constraints.fleet_limit(model, 1)

    assert kept_with(table2(mu=10), {"mu": 9, "rho": 0.11}, extend=one_vehicle).breaks == ("U3", "fleet_limit")
    assert kept_with(table2(mu=10), {"mu": 9}, extend=lambda m: m.vehicles.setub(1)).breaks == ("vehicles.ub",)
    floor = {"extend": lambda model: constraints.price_floor(model, 170)}
    assert kept_with(table2(), {"V_max": 140}, **floor).breaks == ("price_floor",)


@pytest.mark.parametrize("extend", [None, lambda model: constraints.fleet_limit(model, 9)], ids=["plain", "extended"])
def test_todays_plan_keeps_its_decided_price(extend):
    asked = {"decide": {"V_max": ("50%", "100%")}, "extend": extend}
    today = solve(table2(), **asked)
    moved = Question(table2(D_max=165), asked)
    found, there = kept(moved, today, moved.answer()), table2(D_max=165, V_max=today.variables["V_max"])
    assert found.objective == pytest.approx(oracle.profit(there, today.T, today.C_f), rel=1e-9)
    assert found.loss > 10
    assert kept(Question(table2(V_max=100), asked), today, today).breaks == ("the range of V_max",)


@pytest.mark.parametrize("policy", ["time", "hybrid"])
def test_todays_plan_keeps_its_dispatch_rule_with_or_without_an_extension(policy):
    today, moved = solve(table2(mu=10), policy=policy), table2(mu=10, K_d=88)
    for extend in (None, lambda model: model.T.setub(50)):
        found = kept(Question(moved, {"policy": policy, "extend": extend}), today, today)
        assert found.loss == pytest.approx(8 * today.plan.mean_vehicles / today.plan.mean_length, rel=1e-6)


def test_the_command_under_a_policy():
    run = CliRunner().invoke(command, ["--example", "--set", "mu=10", "--policy", "time", "--json"])
    printed, plan = json.loads(run.stdout), solve(table2(mu=10), policy="time").plan
    assert printed["objective"] == pytest.approx(2715.01410)
    assert printed["parameters"]["K_d"]["slope"] == pytest.approx(-plan.mean_vehicles / plan.T, rel=1e-5)


@pytest.mark.slow
def test_the_command_with_a_decided_price():
    run = CliRunner().invoke(command, ["--example", "--decide", "V_max=75:150", "--json"])
    printed = json.loads(run.stdout)
    assert (printed["objective"], printed["V_max"]) == pytest.approx((4385.60036, 108.632), rel=1e-5)
    assert printed["parameters"]["V_max"]["slope"] == 0
    assert printed["parameters"]["K_d"]["slope"] == pytest.approx(-1 / printed["T"], rel=1e-5)


def test_own_variables_follow_and_a_loss_is_positive_when_minimising():
    def cost(model):
        model.net = pyo.Var(bounds=(-1e5, 1e5))
        model.defined = pyo.Constraint(expr=model.net == model.net_profit)
        model.profit.deactivate()
        model.cost = pyo.Objective(expr=-model.net)

    plain, turned = (kept_with(table2(), {"D_max": 165}, extend=extend) for extend in (None, cost))
    assert plain.loss > 1
    assert (turned.objective, turned.loss) == pytest.approx((-plain.objective, plain.loss), rel=1e-5)
    assert kept_with(table2(), {"rho": 0.11, "D_max": 165}, extend=cost).breaks == ("U3",)


def test_the_command_with_an_extension_that_reads_the_row_and_prints(tmp_path):
    (tmp_path / "toll.py").write_text(
        "def extend(model):\n    print('hello')\n    model.profit.expr -= model.row['toll'] * model.L.value\n"
    )
    lane = tmp_path / "lane.json"
    lane.write_text(json.dumps(dataclasses.asdict(table2()) | {"toll": 7}))
    arguments = [lane, "--extend", tmp_path / "toll.py", "--by", "5%", "--json", "--plot", tmp_path / "tornado.svg"]
    run = CliRunner().invoke(command, list(map(str, arguments)))
    assert run.exit_code == 0, run.output
    effect = json.loads(run.stdout)["parameters"]["L"]
    assert effect["up"] == pytest.approx(best_along_u3(table2(L=4.2)) - 7 * 4.2, rel=1e-9)
    assert effect["slope"] == pytest.approx(secant(table2(), "L", 3.999, 4.001) - 7, rel=1e-5)
    assert "<svg" in (tmp_path / "tornado.svg").read_text()


def test_a_lane_with_no_plan_and_a_model_are_refused():
    run = CliRunner().invoke(command, ["--example", "--set", "M_min=100"])
    assert (run.exit_code, "U3 cannot be met" in run.stderr) == (1, True)
    with pytest.raises(ValueError, match="no plan"):
        sensitivity(Instance("stale", table2(M_min=100)))
    with pytest.raises(TypeError, match="extend="):
        sensitivity(build_model(table2()))


@pytest.mark.parametrize("by", [0, -0.1, 10, "10", "ten", "%", "nan%", "inf%", None, True])
def test_a_share_that_is_none_or_unclear_is_refused(by):
    with pytest.raises(ValueError, match="written as 10%"):
        checked_share(by)


def test_shares():
    assert [checked_share(by) for by in (0.2, "0.2", " 20 % ", "150%")] == [0.2, 0.2, 0.2, 1.5]
