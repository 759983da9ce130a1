import dataclasses
import math
import subprocess
import sys

import numpy as np
import oracle
import pyomo.environ as pyo
import pyscipopt
import pytest
from lanes import adding, assert_checked, drawn, table2

from freshload.data import reference_cases
from freshload.formulation import build_model, constraints
from freshload.solvers import export, solve
from freshload.solvers.proving.outer_limits import derive_limits
from freshload.solvers.translation.model_reader import problem_for

CASES = {instance.name: (instance.params, known) for instance, known in reference_cases()}


@pytest.mark.parametrize(
    "name", ["table2", "table2-mu-10", "table2-delta_d-0.36", "signs-01", "zeros-11", "none-price"]
)
@pytest.mark.parametrize("solver", ["scip", "maingo", "ipopt-cold", "nlp:scip"])
def test_each_solver_gives_the_reference_answer_repaired(solver, name, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    p, known = CASES[name]
    result = solve(p, solver, time_limit=60)
    assert (result.status, result.solver) == (known.status, solver)
    if known.profit:
        assert result.profit == pytest.approx(known.profit, rel=1e-6)
        assert_checked(p, result)
    assert (capfd.readouterr().out, list(tmp_path.iterdir())) == ("", [])


@pytest.mark.parametrize("solver", ["scip", "maingo"])
def test_other_solvers_get_the_extension_and_load_the_solution(solver):
    model = build_model(table2(mu=10, theta_d=0, theta_m=0))  # U1 is then a plain number
    constraints.spare_capacity(model, 0.05)
    constraints.timetable(model, 0.25)
    ours = solve(model.clone())
    result = solve(model, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(ours.objective, rel=1e-6))
    assert model.T.value == result.T == pytest.approx(0.25 * model.timetable_steps.value)
    assert model.T.ub is None


@pytest.mark.parametrize("bounds", ["paper", "exact"])
@pytest.mark.parametrize("p", [table2(D_max=130, delta_d=0.37), *drawn(2, 11, "cold,thin,wide")])
def test_a_floor_is_kept_from_other_solvers_only_where_it_cannot_bind(p, bounds):
    given = []
    solve(p, lambda model, _: given.append(model), bounds=bounds)
    model, rng = given[0], np.random.default_rng(0)
    T, C_f = rng.uniform(*model.T.bounds, 2000), model.C_f.lb + (model.C_f.ub - model.C_f.lb) * rng.random(2000) ** 8
    without_U3 = dataclasses.replace(p, M_min=1e-300)
    assert model.U1.active or model.U2.active or (oracle.slack(without_U3, T, C_f, bounds) >= 0).all()


def test_other_solvers_get_no_idle_tangents_but_keep_a_floor_that_binds():
    given = []
    for p in (table2(), binding := table2(D_max=130, delta_d=0.37)):
        solve(p, lambda model, _: given.append((model.U1.active, model.U2.active, model.U2["end"].active)))
    assert given == [(False, False, False), (False, True, False)]
    assert solve(binding, "scip", time_limit=60).profit == pytest.approx(179.1296, abs=1e-3)


@pytest.mark.parametrize("name", ["cold-00", "cold-04", "cold-12"])
def test_maingo_proves_cases_whose_curves_dip_on_either_side_of_the_start(name):
    p, known = CASES[name]
    result = solve(p, "maingo", time_limit=60)
    assert (result.status, result.profit) == ("optimal", pytest.approx(known.profit, rel=1e-6))


def test_a_long_scip_log_does_not_block_the_solve():
    script = (
        "from freshload.data import example; from freshload.solvers import solve;"
        "print(solve(example(), 'scip', gap=1e-13, verbose=True, options={'display/freq': 1, 'limits/nodes': 1500}))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120).stdout
    assert len(printed) > 2**17  # twice what a pipe holds
    assert "2860.774" in printed.partition("Status:")[2]


def test_the_paper_baseline_is_a_plan_without_a_proof():
    result = solve(table2(), "paper")
    assert (result.status, result.bound, result.trail.attempts, result.shadow_prices) == ("feasible", None, (), {})
    assert round(result.T, 6) == 1.142226
    assert_checked(table2(), result)
    assert solve(table2(beta=0), "paper").status == "failed"
    assert "Proposition" not in str(solve(table2(), "ipopt-cold").trail)


def placing(T, C_f, vehicles=1, bound=None):
    def solver(model, settings):
        for variable, value in ((model.T, T), (model.C_f, C_f), (model.vehicles, vehicles)):
            variable.set_value(value, skip_validation=True)
        return bound

    return solver


@pytest.mark.parametrize(
    ("solver", "status", "words"),
    [
        (placing(0.5, 6), "feasible", "proved no bound"),
        (placing(0.66746683, 6.1721030, 1.0000001, 2860.775), "optimal", "proven"),
        (placing(0.5, 6, bound=2841), "feasible", "bound is wrong"),
        (placing(0.9, 6), "failed", "breaks U3"),
        (lambda model, settings: None, "failed", "no plan and no proof"),
        (placing(0.5, 6, 1.4), "failed", "breaks"),
        (placing(math.nan, 6), "failed", "breaks"),
        (placing(0.5, 6, bound=-math.inf), "failed", "but it has a plan"),
        (lambda model, settings: 1 / 0, "failed", "ZeroDivisionError"),
    ],
)
def test_a_users_solver_is_not_taken_at_its_word(solver, status, words):
    result = solve(table2(), solver)
    assert (result.status, words in result.message) == (status, True)
    if result.plan:
        assert_checked(table2(), result)


def test_a_wide_box_proves_nothing():
    result = solve(table2(), placing(0.66746683, 6.1721038, bound=2860.775), extend=lambda m: m.U2.deactivate())
    assert (result.status, result.bound, result.claim.whole_range) == ("feasible", None, False)


@pytest.mark.parametrize("p", drawn(2, seed=51, families="near,fleet,bulk,slow,cold,thin,units"))
def test_derived_limits_hold_every_plan_as_good_as_the_known_one(p):
    limits = derive_limits(problem_for(p, "paper"), math.inf)
    T, C_f = oracle.sample(p, np.random.default_rng(11), 3000, limits.known.x[:2])
    good = (oracle.slack(p, T, C_f) >= 0) & (
        oracle.profit(p, T, C_f) >= limits.known.value - 1e-4 * abs(limits.known.value)
    )
    assert limits.complete
    assert good.any()
    assert (limits.lower[:2, None] <= np.array([T, C_f])[:, good]).all()
    assert (np.array([T, C_f])[:, good] <= limits.upper[:2, None]).all()


def test_scip_solves_the_exported_nl_file(tmp_path):
    export(table2(mu=2), tmp_path / "lane.nl", extend=adding(lambda m: m.vehicles <= 3))
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "lane.nl"))
    scip.setParam("limits/gap", 1e-7)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(1896.487474, rel=1e-5)
    assert "mine" in (tmp_path / "lane.row").read_text().split()


def test_the_gams_file_has_the_model_and_limits_only_if_asked(tmp_path):
    model = build_model(table2(mu=2))
    model.add_component("a; execute 'x'", pyo.Constraint(expr=model.T <= 0.5))
    export(model, tmp_path / "boxed.gms")
    export(model, tmp_path / "free.gms", limits=False)
    boxed, free = ((tmp_path / name).read_text() for name in ("boxed.gms", "free.gms"))
    assert all(words in boxed for words in ("INTEGER VARIABLES", "U3", "USING minlp maximizing", "C_f.up"))
    assert "C_f.up" not in free
    assert "execute 'x'" not in boxed
    with pytest.raises(ValueError, match=r"\.nl or \.gms"):
        export(model, tmp_path / "lane.lp")
