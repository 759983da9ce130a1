"""What a result says of the parameters that were decided."""

import json
import pickle

import oracle
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli import main
from freshload.formulation import build_model
from freshload.solvers import solve
from freshload.solvers.result.decided import Decision

TABLE2, PRICED = 2860.774448, 4385.60036
PRICE = {"V_max": (75, 150)}


def words(result):
    return " ".join(str(result).split())


def test_the_gain_is_over_the_lane_as_given():
    result = solve(table2(), decide=PRICE)
    assert (result.as_given.status, result.gain) == ("optimal", pytest.approx(PRICED - TABLE2))
    assert "Gain from deciding 1524.826 (53.3%) over the lane as given, at 2860.774" in words(result)
    assert not any(word in words(result) for word in ("edge", "Warning", "Your variables"))


def test_a_users_model_is_compared_as_it_was_solved_and_is_left_alone():
    model = build_model(table2(), decide=PRICE)
    model.profit.expr -= 100
    result = solve(model)
    model.K_w = 500
    assert result.as_given.objective == pytest.approx(TABLE2 - 100)
    assert (model.V_max.fixed, model.V_max.value) == (False, result.variables["V_max"])


def test_the_comparison_keeps_the_policy_and_survives_pickling():
    result = solve(table2(mu=10), decide=PRICE, policy="time", extend=lambda model: None)
    assert pickle.loads(pickle.dumps(result)).as_given.objective == pytest.approx(2715.01410)


def test_a_gain_is_a_fall_where_the_objective_is_minimised():
    def extend(m):
        m.profit.deactivate()
        m.loss = pyo.Objective(expr=-m.net_profit)

    assert solve(table2(), decide=PRICE, extend=extend).gain == pytest.approx(PRICED - TABLE2)


def test_a_range_above_the_ceiling_is_warned_of_and_can_do_worse():
    result = solve(table2(), decide={"V_max": (155, 160)})
    assert result.gain < 0
    assert "worse than the lane as given" in words(result)
    assert "V_max (155) ends on the edge of its range" in result.message
    assert words(result).count("customers' ceiling") == result.message.count("customers' ceiling") == 1


def test_an_extension_is_not_run_again_until_the_gain_is_asked_for():
    calls = []
    result = solve(table2(), decide={"V_max": (75, 120)}, extend=calls.append)
    result.to_row()
    assert len(calls) == 1
    assert result.as_given.objective == pytest.approx(TABLE2)


def test_where_there_is_nothing_to_compare_with_it_says_why():
    assert "where the lane as given has none" in words(solve(table2(beta=0), decide={"L": (2, 4)}))
    outside = solve(build_model(table2(), decide={"V_max": (75, 120)}))
    assert outside.gain is None
    assert "own V_max lies outside the range" in words(outside)


def test_a_range_that_the_extension_narrows_is_the_one_that_counts():
    result = solve(table2(), decide={"V_max": (120, 200)}, extend=lambda model: model.V_max.setub(150))
    assert (result.decisions["V_max"].high, result.decisions["V_max"].edge) == (150, "lower")
    assert "ceiling" not in result.message


@pytest.mark.parametrize(
    ("decision", "edge"),
    [
        ((0, 0.5, 0.4, 2e-5), "lower"),
        ((0, 1, 0, 1.0), "upper"),
        ((1, 1e9, 100, 20), None),
        ((9, 9.001, 9, 9.0005), None),
    ],
)
def test_an_edge_is_judged_by_the_size_of_the_value_and_of_the_range(decision, edge):
    assert Decision(*decision).edge == edge


def test_the_command_writes_json_and_a_schedule_at_the_decided_price(tmp_path):
    command = ["solve", "--example", "--decide", "V_max=50%:100%", "--json", "--schedule", str(tmp_path / "s.csv")]
    found = json.loads(CliRunner().invoke(main, command).stdout)
    value = pytest.approx(108.632, abs=1e-3)
    assert found["decisions"] == {"V_max": {"low": 75, "high": 150, "given": 150, "value": value, "edge": None}}
    assert found["gain"] == pytest.approx(PRICED - TABLE2)
    t, price, _, rate, _ = map(float, (tmp_path / "s.csv").read_text().splitlines()[7].split(","))
    lane = table2(V_max=found["variables"]["V_max"])
    assert (price, rate) == pytest.approx(oracle.curves(lane, found["T"], found["C_f"], t))
