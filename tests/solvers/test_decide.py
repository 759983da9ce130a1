"""Parameters as decisions, against known optima, the oracle, and solves with those parameters fixed."""

import dataclasses
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pyomo.environ as pyo
import pytest
from lanes import assert_checked, table2

from freshload.data import reference_cases
from freshload.formulation import build_model, constraints
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers import solve

LANES = {instance.name: instance.params for instance, _ in reference_cases()}
PRICED = pd.read_csv(Path(__file__).parents[1] / "beyond.expected.csv").set_index("name")["priced_profit"]


def assert_no_fixed_value_is_better(p, result, decide, bounds, count=4):
    for shares in np.random.default_rng(1).choice([0, 0.25, 0.5, 0.75, 1], (count, len(decide))):
        values = {
            name: low + share * (high - low) for (name, (low, high)), share in zip(decide.items(), shares, strict=True)
        }
        fixed = solve(dataclasses.replace(p, **values), bounds=bounds)
        assert fixed.profit is None or fixed.profit <= result.bound + 1e-9 * abs(result.bound)


@pytest.mark.parametrize(
    ("changes", "decide", "bounds", "profit"),
    [
        ({}, {"V_max": (75, 150)}, "paper", 4385.60036),
        ({"mu": 10}, {"V_max": ("50%", "100%")}, "paper", 4080.97274),
        ({}, {"theta_d": (0, 1)}, "exact", 3045.76865),
        ({}, {"V_max": (75, 150), "theta_m": (0, 0.6)}, "exact", 4385.77285),
    ],
)
def test_known_optima(changes, decide, bounds, profit):
    result = solve(table2(**changes), decide=decide, bounds=bounds)
    assert (result.status, result.proved_by, result.profit) == ("optimal", "freshload", pytest.approx(profit, rel=1e-8))
    assert_checked(table2(**changes, **{name: result.variables[name] for name in decide}), result, bounds)


@pytest.mark.parametrize("name", PRICED.index)
def test_a_markdown_earns_at_least_the_reference(name):
    result = solve(LANES[name], decide={"V_max": ("50%", "100%")})
    assert (result.status, result.proved_by) == ("optimal", "freshload")
    assert result.profit >= PRICED[name] - 1e-6 * abs(PRICED[name])
    assert_checked(dataclasses.replace(LANES[name], V_max=result.variables["V_max"]), result)


@pytest.mark.parametrize("name", PARAMETERS)
def test_each_parameter_can_be_decided(name):
    p = table2(mu=10)
    decide = {name: (0.8 * getattr(p, name), 1.2 * getattr(p, name))}
    result = solve(p, decide=decide)
    assert (result.status, result.proved_by) == ("optimal", "freshload")
    assert_checked(dataclasses.replace(p, **{name: result.variables[name]}), result)
    assert_no_fixed_value_is_better(p, result, decide, "paper")


@pytest.mark.parametrize("bounds", ["paper", "exact"])
def test_demand_stays_up_where_its_curve_changes_from_convex_to_concave(bounds):
    p, decide = table2(D_max=140, C_d=60, delta_d=0.8), {"delta_m": (0.0, 0.8)}  # a loss: the fewer orders, the better
    model = build_model(p, bounds, decide=decide)
    result = solve(model)
    assert sorted(model.U2) == ["end", "first", "last", "start"]
    assert (result.status, "U2" in result.binding) == ("optimal", True)
    assert_checked(dataclasses.replace(p, delta_m=model.delta_m.value), result, bounds)
    assert_no_fixed_value_is_better(p, result, decide, bounds, 6)


def test_a_decision_can_carry_a_cost():
    def faster_carrier(model):
        model.profit.expr -= 150 * (4 - model.L) ** 2

    result = solve(table2(), decide={"L": (1, 4)}, extend=faster_carrier)
    by_hand = {
        L: solve(table2(L=L)).profit - 150 * (4 - L) ** 2 for L in (*np.linspace(1, 4, 7), result.variables["L"])
    }
    assert (result.status, result.objective) == ("optimal", pytest.approx(max(by_hand.values()), rel=1e-9))
    assert 1 < result.variables["L"] < 4


def test_a_model_follows_later_changes_to_ranges_and_parameters():
    model = build_model(table2(), "exact", decide={"delta_m": (0.35, 0.8)})
    model.delta_m.setlb(0.0)
    model.C_d, model.delta_d = 40, 3
    fresh = solve(table2(C_d=40, delta_d=3), bounds="exact", decide={"delta_m": (0, 0.8)})
    assert solve(model).profit == pytest.approx(fresh.profit, rel=1e-8)
    model.delta_m.setlb(None)
    with pytest.raises(ValueError, match="delta_m without a lower"):
        solve(model)


def test_a_range_can_make_a_lane_feasible_or_leave_it_infeasible():
    p = table2(M_min=100)
    assert solve(p, decide={"M_min": (70, 100)}).profit == pytest.approx(2860.774448)
    for lane, decide, words in [
        (p, {"M_min": (100, 120)}, "at the kindest M_min"),
        (table2(C_w=200), {"V_max": (75, 150)}, "at the kindest V_max"),
        (table2(), {"D_max": (50, 100)}, "U2 anywhere in the range of D_max"),
    ]:
        hopeless = solve(lane, decide=decide)
        assert (hopeless.status, words in hopeless.message) == ("infeasible", True)


@pytest.mark.parametrize(
    ("decide", "words"),
    [
        ({"vmax": (1, 2)}, "'vmax', which is not a parameter"),
        ({"v_max": (1, 2)}, "did you mean V_max"),
        ({"V_max": (150, 75)}, "V_max: its range is reversed"),
        ({"V_max": (75, 75)}, "V_max: its range from 75 to 75 is empty"),
        ({"V_max": 75}, "V_max: its range must be a pair"),
        ({"V_max": (0, 75)}, "V_max .* greater than 0"),
        ({"V_max": (75, float("inf"))}, "V_max .* finite"),
        ({"V_max": ("half", "100%")}, "'half' is neither"),
        ({"K_w": (0, 1), "K_d": (0, 1)}, "K_w and K_d down to 0"),
        ({"theta_d": (0, 1)}, 'theta_d .* bounds="exact"'),
        (["V_max"], "must map names to ranges"),
    ],
)
def test_a_bad_range_is_named(decide, words):
    for call in (solve, build_model):
        with pytest.raises(ValueError, match=words):
            call(table2(), decide=decide)


def test_a_model_keeps_what_it_was_built_to_decide():
    with pytest.raises(ValueError, match="give that to build_model"):
        solve(build_model(table2()), decide={"V_max": (75, 150)})


def test_cooling_on_the_haul():
    model = build_model(table2())
    constraints.haul_cooling(model)
    result = solve(model)
    charge = result.C_f * 4 * oracle.integrals(table2(), result.T, result.C_f)[0] / result.T
    assert (result.status, result.objective) == ("optimal", pytest.approx(2306.45632, rel=1e-8))
    assert [pyo.value(model.haul_cooling), result.profit - result.objective] == pytest.approx([charge, charge])
