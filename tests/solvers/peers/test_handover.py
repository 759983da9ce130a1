"""SCIP finishes the proofs that our own search leaves open."""

import dataclasses
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from everyday import best_on_U3, crates, crates_fee, tariff, tariff_fee
from lanes import table2
from pyomo.gdp import Disjunction

from freshload.formulation import build_model
from freshload.solvers import solve
from freshload.solvers.peers import handover
from freshload.solvers.result.settings import Settings

RARER_FORMS = [pytest.param(form, marks=pytest.mark.slow) for form in ("CC", "DCC", "DLOG", "LOG", "MC", "BIGM_SOS1")]


@pytest.mark.parametrize("form", ["SOS2", "INC", *RARER_FORMS])
def test_a_tariff_is_proven_in_each_form_and_in_silence(form, capfd):
    model = tariff(form)
    capfd.readouterr()  # Pyomo calls some forms deprecated
    result = solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best_on_U3(tariff_fee), rel=1e-6))
    assert model.fee.value == pytest.approx(tariff_fee(result.plan.quantity))
    assert capfd.readouterr() == ("", "")


def test_a_dozen_binaries_are_proven_by_scip():
    result = solve(table2(), extend=crates)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best_on_U3(crates_fee), rel=1e-6))
    assert (result.solver, result.proved_by, result.to_dict()["proved_by"]) == ("ipopt", "scip", "scip")
    assert result.shadow_prices["U3"] > 0


@pytest.mark.parametrize("way", ["gdp.bigm", "gdp.hull"])
def test_a_disjunction_is_proven_after_a_transformation(way):
    m = build_model(table2())
    m.T.bounds, m.bonus = (0.01, 5), pyo.Var(bounds=(0, 10))
    m.slot = Disjunction(expr=[[m.T <= 0.4, m.bonus == 0], [m.T >= 0.9, m.bonus == 10]])
    m.profit.expr += m.bonus
    pyo.TransformationFactory(way).apply_to(m)
    result = solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2852.85134, rel=1e-6))


def test_a_poor_plan_is_replaced_and_not_certified():
    model = build_model(table2(mu=10))
    result = handover.hand_over(model, poor := solve(model, "paper"), Settings(1e-6))
    assert poor.objective < 2790
    assert (result.status, result.objective) == ("optimal", pytest.approx(2795.273479, rel=1e-6))


def test_a_plan_of_scips_that_beats_our_bound_is_an_alarm():
    model = build_model(table2(mu=10))
    result = handover.hand_over(model, dataclasses.replace(solve(model, "paper"), bound=2790.0), Settings(1e-6))
    assert (result.status, result.bound, "at fault" in result.message) == ("feasible", None, True)


def test_scip_proves_that_there_is_no_plan_and_names_the_rows():
    m = build_model(table2())
    m.on = pyo.Var(range(12), within=pyo.Binary)
    m.odd = pyo.Constraint(expr=sum(2 * m.on[i] for i in range(12)) == 7)
    m.harmless = pyo.Constraint(expr=m.T <= 2)
    result = solve(m)
    assert (result.status, result.proved_by) == ("infeasible", "scip")
    assert ("odd" in result.message, "harmless" in result.message) == (True, False)


@pytest.mark.parametrize(
    ("limit", "value", "words"), [("NODES", 3, "after 3 nodes"), ("SECONDS", 0.05, "after 0.05 s")]
)
def test_a_proof_that_will_not_close_ends_after_the_stated_effort(monkeypatch, limit, value, words):
    monkeypatch.setattr(handover, limit, value)
    model = build_model(table2())
    crates(model)
    result = handover.hand_over(model, dataclasses.replace(solve(model, "ipopt-alone"), bound=3000.0), Settings(1e-6))
    assert (result.status, result.proved_by, words in result.message) == ("feasible", None, True)
    assert result.gap > 1e-6
    assert result.bound >= best_on_U3(crates_fee)


def test_numerical_trouble_in_scip_does_not_end_the_search_for_a_conflict():
    """C_f·stock is 20.89 times about half the demand, which is over 14 a day, so it is never as low as 45."""
    lane = table2(D_max=150.8, V_max=163.28, M_min=70.956, delta_p=0.83491, delta_d=0, delta_m=0, theta_d=0.51301)
    lane = dataclasses.replace(lane, theta_m=0, K_w=0, K_d=82.496, C_d=17.717, C_w=3.0973, C_h=2.0068, mu=26.51)
    m = build_model(dataclasses.replace(lane, L=4.9949, rho=0.10797, beta=0.059062))
    m.tied = pyo.Constraint(expr=20.89 / m.T == m.C_f)
    m.budget = pyo.Constraint(expr=m.C_f * m.mean_stock <= 45.19)
    m.profit.set_value(1e-3 * m.net_profit)
    result = solve(m)
    assert result.status == "infeasible"
    assert all(name in result.message for name in ("tied", "budget"))


def test_a_solve_that_does_not_need_scip_does_not_import_it():
    script = (
        "import sys; from freshload.data import example; from freshload.solvers import solve;"
        "print(solve(example(), extend=lambda m: m.T.setub(0.5)).proved_by, 'pyscipopt' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["freshload", "False"]
