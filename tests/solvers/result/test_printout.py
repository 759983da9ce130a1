"""What is printed, and written as JSON, is of the model that the user gave."""

import dataclasses
import json
import pickle
import re
from pathlib import Path

import gallery
import oracle
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli import main
from freshload.formulation import build_model, constraints
from freshload.solvers import solve
from freshload.solvers.result.own_model import with_own_model

RELEASED = Path(__file__).parent / "released"  # written by the first release


def line(result, label):
    """The text of the printed line with this label."""
    return re.search(rf"^ +{re.escape(label)}  +(.*)", str(result), re.MULTILINE)[1]


def figure(result, label):
    return float(re.match(r"[-\d.e+]+", line(result, label))[0])


@pytest.mark.parametrize("name", gallery.EXTENSIONS)
def test_the_first_figure_is_the_users_objective_and_profit_stays_eq_10(name):
    result = gallery.solved(name)
    assert result.status == "optimal"
    assert str(result).split("\n\n")[1].split()[0] == "Objective"
    assert figure(result, "Objective") == pytest.approx(gallery.EARNED[name](table2(), result.T, result.C_f), rel=1e-8)
    assert result.profit == pytest.approx(oracle.profit(table2(), result.T, result.C_f))
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_a_fleet_of_ones_own_shows_no_figure_of_the_vehicle_that_it_replaced():
    result = gallery.solved("mixed_fleet")
    assert (line(result, "vans"), line(result, "lorries")) == ("1", "1")
    assert figure(result, "co2") == pytest.approx(110 / result.T)
    assert figure(result, "less transport cost") == pytest.approx((15 * 4 * 10 + 9 + 18) / result.T)
    assert not re.search("full|[Vv]ehicles|overflow", str(result) + repr(result))


def test_the_base_models_profit_is_called_so_and_pyomos_own_variables_are_left_out():
    result = gallery.solved("tariff")
    assert "not your objective" in line(result, "Base model's profit")
    assert set(result.own_variables) == {"carried", "fee"}
    assert "tariff." not in str(result)


def test_a_floor_that_is_far_away_does_not_bind_in_a_rewritten_lane():
    result = solve(table2(L=1), extend=lambda m: m.transport_cost.set_value(m.transport_cost.expr + 5))
    assert oracle.slack(table2(L=1), result.T, result.C_f) > 0.01
    assert not [name for name in (*result.binding, *result.shadow_prices) if name.startswith("U")]


def test_a_tangent_that_a_solver_left_touching_is_not_reported_as_a_floor_that_binds():
    model = build_model(table2())
    model.transport_cost.set_value(model.transport_cost.expr + 5)
    touching = dataclasses.replace(solve(model), binding=("U1", "U3"), shadow_prices={"U1": 0.0, "U3": 2.0})
    result = with_own_model(touching, model)
    assert (result.binding, result.shadow_prices) == (("U3",), {"U3": 2.0})


def test_a_curve_that_was_rewritten_is_not_passed_off_as_the_users():
    result = solve(table2(), extend=lambda m: m.alpha.set_value((1 + 0.3 * pyo.sqrt(m.C_f)) / m.rho))
    assert all(line(result, label).endswith("(in the base model)") for label in ("Price", "Quality on arrival"))
    with pytest.warns(UserWarning, match="base model's quality, price and demand"):
        result.schedule()


def test_a_minimised_objective_is_named():
    def extend(m):
        m.profit.deactivate()
        m.co2 = pyo.Objective(expr=constraints.emissions(m, per_vehicle=120))
        m.earning = pyo.Constraint(expr=m.net_profit >= 2800)

    result = solve(table2(), extend=extend)
    assert line(result, "Objective").endswith("(your co2, minimised)")
    assert figure(result, "Objective") == pytest.approx(120 / result.T)


def test_long_indexed_components_are_cut_short_and_can_be_seen_whole(tmp_path):
    (tmp_path / "long.py").write_text(
        "import pyomo.environ as pyo\n\ndef extend(m):\n    print('chatter')\n"
        "    m.b = pyo.Block()\n    m.b.late = pyo.Expression(range(200), rule=lambda _, i: m.T * int(i == 150))\n"
        "    m.undefined = pyo.Expression(expr=pyo.log(-m.T))\n"
    )
    command = ["solve", "--example", "--extend", str(tmp_path / "long.py")]
    short, whole, data = (CliRunner().invoke(main, command + more).stdout for more in ([], ["--all"], ["--json"]))
    assert len(short.splitlines()) < 35
    assert all(words in short for words in ("b.late[150]", "194 more, all 0", "--all"))
    assert whole.count("b.late[") == 200
    found = json.loads(data)
    assert (found["expressions"]["b.late[150]"], found["expressions"]["undefined"]) == (found["T"], None)


@pytest.mark.parametrize(("policy", "earned"), [("time", 2715.01410), ("hybrid", 2784.84604)])
def test_a_policy_prints_its_own_money_and_vehicles(policy, earned):
    result = solve(table2(mu=10), policy=policy)
    parts = [figure(result, label) for label in ("revenue", "less inventory cost", "less transport cost")]
    assert figure(result, "Profit per unit time") == pytest.approx(earned)
    assert parts[0] - parts[1] - parts[2] == pytest.approx(earned)
    vehicles, fill, load = map(float, re.findall(r"[\d.]+", line(result, "Vehicles")))
    assert fill == pytest.approx(100 * load / (10 * vehicles), abs=0.1)
    assert line(result, "Policy").startswith(policy)
    assert ("Dispatch at order q       10 " in str(result)) == (policy == "hybrid")
    assert not re.search(f"overflow|{result.profit:.1f}"[:-1], str(result))


def test_a_notebook_gets_the_same_words_with_names_as_text():
    result = solve(table2(), extend=lambda m: m.add_component("e", pyo.Expression(["<script>"], initialize=m.T)))
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<script>" not in result._repr_html_()
    assert repr(result) == "<Result optimal: objective=2860.774, T=0.6674668, C_f=6.172104, vehicles=1>"


def test_a_table_in_a_notebook_shows_the_plan_and_stays_a_plain_frame():
    import pandas as pd

    table = gallery.solved("mixed_fleet").table()
    shown = re.findall(r"<th>([^<]+)</th>", table._repr_html_().partition("</thead>")[0])
    assert shown == ["name", "status", "objective", "T", "C_f", "vans", "lorries", "co2", "binding"]
    assert type(table) is pd.DataFrame
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(table)), table)
    del table["status"]
    assert "D_max" in table._repr_html_()


@pytest.mark.parametrize("name", ["plain", "extended", "infeasible", "scip"])
def test_a_result_of_the_first_release_opens_with_every_field_that_it_had(name):
    result = pickle.loads((RELEASED / "results.pickle").read_bytes())[name]
    then = json.loads(
        (RELEASED / "results.json").read_text(), parse_float=lambda text: pytest.approx(float(text), 1e-12)
    )
    then, now = then[name], json.loads(json.dumps(result.to_dict()))
    assert {key: now[key] for key in then} == then
    assert result.status in str(result)
    assert not result.plans or f"{result.objective:.10g}" in result._repr_html_()
