"""What the default solver takes reaches other solvers intact, and each earns its verdict by its own work."""

import contextlib
import io
import math
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pyscipopt
import pytest
from click.testing import CliRunner
from lanes import table2

from freshload.cli import main
from freshload.formulation import build_model
from freshload.solvers import export, solve

BEST, HALF_A_DAY = 2860.774448, 2845.363101
GLOBAL = ["scip", "maingo"]


def tied_by_an_equality(m):
    m.hours = pyo.Var(bounds=(0, 12))
    m.clock = pyo.Constraint(expr=m.hours == 24 * m.T)
    return HALF_A_DAY


def rows_that_say_nothing(m):
    m.cap = pyo.Param(initialize=math.inf, mutable=True)
    m.open, m.true = pyo.Constraint(expr=m.vehicles <= m.cap), pyo.Constraint(expr=m.L <= 10)
    return BEST


def kink(m):
    m.profit.expr -= 500 * abs(m.T - 0.5)
    return HALF_A_DAY


def set_that_cannot_be_cloned(m):
    m.outlets = pyo.SetOf({"shop": 1, "market": 2}.keys())
    m.stall = pyo.Var(m.outlets, bounds=(0, 1))
    m.profit.expr += m.stall["shop"]
    return BEST + 1


def long_recurrence(m):
    stock = m.T
    for _ in range(1500):
        stock = 0.999 * stock + 0.001 * m.T
    m.short = pyo.Constraint(expr=stock <= 0.5)
    return HALF_A_DAY


def root_at_its_edge(m):
    m.room, m.rent = pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(0, 1e9))
    m.least = pyo.Constraint(expr=m.room >= 20)
    m.tariff = pyo.Constraint(expr=m.rent == 1e6 * (200 + 30 * pyo.sqrt(m.room - 20)))
    m.profit.expr -= m.rent / 1e6
    return BEST - 200


def every_function(m):
    """Each term rises, so x goes to the top of its range."""
    names = ("exp", "log", "log10", "sqrt", "sin", "tan", "asin", "atan", "sinh", "cosh", "tanh", "asinh", "atanh")
    m.x = pyo.Var(bounds=(0.2, 0.7))
    m.profit.expr += sum(getattr(pyo, name)(m.x) for name in names) + pyo.acosh(1 + m.x) - pyo.cos(m.x) - pyo.acos(m.x)
    return BEST + sum(getattr(math, name)(0.7) for name in names) + math.acosh(1.7) - math.cos(0.7) - math.acos(0.7)


def max_min_in_large_sums(m):
    m.profit.deactivate()
    m.worst = pyo.Var()
    m.cases = pyo.Constraint([0, 1], rule=lambda m, i: m.worst <= 1e9 * (m.net_profit - 1000 * i * (m.T - 0.5)))
    m.goal = pyo.Objective(expr=-m.worst)
    return -1e9 * HALF_A_DAY


def constants_beyond_single_precision(m):
    m.x = pyo.Var(bounds=(0, 2))
    m.near = pyo.Constraint(expr=m.x + 1000000.01 <= 1000001.03)
    m.profit.expr += 100 * m.x
    return BEST + 102


def rewritten_cost(m):
    m.inventory_cost.set_value(m.inventory_cost.expr + m.C_f * m.L * m.mean_demand)
    return 2306.45632


KINDS = [tied_by_an_equality, rows_that_say_nothing, kink, set_that_cannot_be_cloned, long_recurrence]
KINDS += [root_at_its_edge, every_function, max_min_in_large_sums, constants_beyond_single_precision, rewritten_cost]


@pytest.mark.parametrize("solver", GLOBAL)
@pytest.mark.parametrize("kind", KINDS)
def test_an_extension_reaches_a_global_solver_intact(kind, solver, capfd):
    best = kind(model := build_model(table2()))
    result = solve(model, solver, time_limit=30)
    assert (result.status, result.proved_by) == ("optimal", solver), result.message
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", GLOBAL)
def test_crossed_bounds_are_named(solver):
    model = build_model(table2())
    model.stray = pyo.Var(bounds=(3, 2))
    model.profit.expr -= model.stray
    result = solve(model, solver)
    assert (result.status, "stray" in result.message) == ("infeasible", True)


@pytest.mark.parametrize("solver", GLOBAL)
@pytest.mark.parametrize(
    ("changes", "bounds", "decide", "best"),
    [
        ({"mu": 10}, "paper", {"V_max": ("50%", "100%")}, 4080.97274),
        ({}, "exact", {"theta_d": (0, 1)}, 3045.76865),
        ({"D_max": 130, "delta_d": 0.37}, "paper", {"V_max": (150, 160)}, 179.1296),  # U2 binds
    ],
)
def test_parameters_are_decided(solver, changes, bounds, decide, best):
    result = solve(table2(**changes), solver, bounds=bounds, decide=decide, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))


def test_an_export_holds_what_is_decided(tmp_path):
    path = str(tmp_path / "lane.nl")
    assert CliRunner().invoke(main, ["export", "--example", "--decide", "V_max=75:150", "-o", path]).exit_code == 0
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(path)
    scip.setParam("limits/gap", 1e-2)
    scip.optimize()
    assert scip.getObjVal() * (1 - 1e-5) <= 4385.60036 <= scip.getDualbound() * (1 + 1e-5)


@pytest.mark.parametrize("command", ["solve --solver scip", "export -o lane.nl", "benchmark --solvers ipopt -o out"])
def test_a_policy_is_refused_by_name(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = [] if command.startswith("benchmark") else ["--example"]
    done = CliRunner().invoke(main, [*command.split(), *example, "--policy", "time"])
    assert (done.exit_code, "policy='time' cannot" in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_failed_export_keeps_the_old_file(tmp_path):
    (path := tmp_path / "lane.gms").write_text("yesterday's model")
    model = build_model(table2())
    model.profit.expr -= pyo.asinh(model.T) + pyo.Expr_if(model.T >= 1, 1, 0)
    with pytest.raises(ValueError, match="cannot write"):
        export(model, path, limits=False)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "yesterday's model")


def test_threads_share_the_global_solvers_and_keep_the_output():
    before, tasks = sys.stdout, [(table2(mu=mu), solver) for solver in GLOBAL for mu in (10, 100)]
    with ThreadPoolExecutor(4) as pool:
        profits = [result.profit for result in pool.map(lambda task: solve(*task), tasks)]
    assert (sys.stdout is before, profits) == (True, pytest.approx([2795.273479, BEST] * 2, rel=1e-6))


def test_scip_is_silent_where_standard_output_is_no_file_as_in_a_notebook(capfd):
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        assert solve(table2(), "scip").status == "optimal"
    assert (shown.getvalue(), capfd.readouterr()) == ("", ("", ""))


@pytest.mark.parametrize("p", [table2(), table2(M_min=101)], ids=["with a plan", "with none"])
@pytest.mark.parametrize("solver", ["highs", "minlp:highs"])
def test_a_solver_that_fails_every_call_earns_nothing(solver, p):
    result = solve(p, solver, time_limit=60)
    assert (result.status, result.objective, result.proved_by) == ("failed", None, None)


def test_an_executable_is_stopped_at_the_time_limit(tmp_path, monkeypatch):
    (program := tmp_path / "sleeper").write_text(
        '#!/bin/sh\n[ "$1" = -v ] && echo "sleeper 1.0 ASL(1)" || exec sleep 600\n'
    )
    program.chmod(stat.S_IRWXU)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    result = solve(table2(), "minlp:sleeper", time_limit=0.5)
    assert (result.status, "time limit" in result.message) == ("failed", True)


@pytest.mark.parametrize(("name", "words"), [("mindtpy", "solver function"), ("antigone", "no solver named")])
def test_a_solver_that_cannot_run_by_name_is_refused(name, words):
    with pytest.raises(ValueError, match=words):
        solve(table2(), name)
