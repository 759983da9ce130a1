"""The three policies side by side."""

import json

import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli import main
from freshload.formulation import constraints, evaluate
from freshload.studies import compare_policies, plot_policies
from freshload.studies.pictures.figures import blank_figure


def run(*arguments):
    return CliRunner().invoke(main, ["policies", "--example", *arguments])


def test_a_small_vehicle_makes_hybrid_worth_it():
    compared = compare_policies(table2(mu=10))
    table = compared.table()
    assert table["earns"].tolist() == pytest.approx([2704.136, 2715.0141, 2784.84604], abs=5e-4)
    assert table["objective"]["paper"] == pytest.approx(2795.273, abs=5e-4)
    assert table["fill"]["paper"] == pytest.approx(1 / table["mean_vehicles"]["paper"])
    assert table["spread"]["paper"] == pytest.approx(896, rel=0.02)
    assert str(compared).split("\n\n")[-1].startswith("Changing to hybrid is worth it: it gains 2.98%")
    assert compared.verdict.replace("'", "&#x27;") in compared._repr_html_()
    gains = plot_policies(compared, blank_figure()).axes[0].patches
    assert [bar.get_width() for bar in gains] == table["gain_share"].tolist()


@pytest.mark.parametrize(("changes", "words"), [({}, "is not worth it"), ({"L": 8}, "is hardly worth it")])
def test_a_small_gain_is_called_one(changes, words):
    compared = compare_policies(table2(**changes))
    assert (compared.advice, words in compared.verdict) == ("paper", True)


def test_an_added_cost_counts_in_what_the_plan_of_eq_10_really_earns():
    compared = compare_policies(table2(mu=10), extend=lambda m: constraints.carbon_price(m, 2, per_vehicle=10))
    paper = compared.results["paper"]
    dearer = evaluate(table2(mu=10, K_d=100), paper.T, paper.C_f)
    assert compared.figures["paper"]["earns"] == pytest.approx(dearer.expected_profit, rel=1e-9)
    assert "Your objective" in str(compared)


def test_a_limit_that_random_orders_break_is_named():
    compared = compare_policies(table2(mu=10), extend=lambda m: constraints.fleet_limit(m, 1))
    assert "the paper plan breaks fleet_limit" in compared.notes[-1]
    assert compared.figures["time"]["gain"] < 0


def test_command_gives_json_and_a_picture(tmp_path):
    done = run("--set", "mu=10", "--json", "--plot", str(tmp_path / "policies.svg"))
    found = json.loads(done.stdout)
    assert (found["advice"], found["policies"]["hybrid"]["dispatch_at"]) == ("hybrid", 10)
    assert "mean wait of an order" in (tmp_path / "policies.svg").read_text("utf-8")


def test_command_reports_no_plan_and_bad_input():
    none = run("--set", "beta=0")
    assert (none.exit_code, "cannot be compared" in none.stdout, none.stdout.count("U3 cannot")) == (1, True, 1)
    assert run("--plot", "policies.bmp").exit_code == 2
    assert run("--seed", "-1").exit_code == 2
