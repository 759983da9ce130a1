"""`SolverFactory("freshload")` and the suffixes, as a Pyomo script uses them."""

import math

import pyomo.environ as pyo
import pytest
from lanes import table2

from freshload.formulation import build_model
from freshload.solvers import solve

BEST, HALF_A_DAY = 2860.774448, 2845.363101
ENDED = pyo.TerminationCondition


def lane(minimised=False, **changes):
    model = build_model(table2(**changes))
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    if minimised:
        model.profit.deactivate()
        model.loss = pyo.Objective(expr=-model.net_profit)
    return model


@pytest.mark.parametrize("minimised", [False, True])
def test_the_results_have_the_ending_and_both_bounds(minimised, capfd):
    model, best = lane(minimised), -BEST if minimised else BEST
    with pyo.SolverFactory("freshload") as solver:
        assert solver.available()
        results = solver.solve(model, tee=False, symbolic_solver_labels=True, keepfiles=False, timelimit=60)
    pyo.assert_optimal_termination(results)
    low, high = results.problem.lower_bound, results.problem.upper_bound
    assert low <= high
    assert (low, high) == pytest.approx((best, best), rel=1e-6)
    assert (high if minimised else low) == solver.result.objective
    assert (pyo.value(model.net_profit), model.T.stale) == (pytest.approx(BEST), False)
    assert capfd.readouterr() == ("", "")
    model.solutions.store_to(results)
    assert results.solution(0).variable["T"]["Value"] == model.T.value


def test_a_solution_is_loaded_only_when_asked_for():
    model = lane()
    model.short = pyo.Constraint(expr=model.T <= 0.5)
    before = model.T.value
    results = pyo.SolverFactory("freshload").solve(model, load_solutions=False)
    assert (model.T.value, len(model.dual)) == (before, 0)
    model.solutions.load_from(results)
    assert (pyo.value(model.profit), model.dual[model.short]) == pytest.approx((HALF_A_DAY, 211.64007))


def test_each_ending_has_its_condition():
    solver, model = pyo.SolverFactory("freshload"), lane()

    def ending(model, **keywords):
        return solver.solve(model, **keywords).solver.termination_condition

    assert ending(lane(mu=2), timelimit=1e-9) == ENDED.maxTimeLimit
    assert ending(model, options={"solver": "paper"}) == ENDED.feasible
    assert ending(lane(D_max=160, delta_p=1, delta_d=0.4, delta_m=0.2, C_d=50)) == ENDED.unbounded
    assert ending(model, solver=lambda model, settings: None) == ENDED.noSolution
    assert (ending(model), len(model.dual) > 0) == (ENDED.optimal, True)
    model.M_min = 101
    assert (ending(model), len(model.dual)) == (ENDED.infeasible, 0)
    assert solver.solve(model).problem.lower_bound == -math.inf
    with pytest.raises(RuntimeError, match="infeasible"):
        solver.solve(model, raise_exception_on_nonoptimal_result=True)


def test_options_arrive_in_each_way_that_pyomo_has(tmp_path, capfd):
    seen = []
    solver = pyo.SolverFactory("freshload", options={"a": 1})
    solver.options["solver"] = lambda model, settings: seen.append(settings)
    solver.options["b"], solver.options.mipgap = 2, 0.5
    solver.solve(lane(), options={"b": 3, "time_limit": 100}, options_string="c=4")
    assert (seen[0].options, seen[0].gap, round(seen[0].time_limit, -2)) == ({"a": 1, "b": 3, "c": 4}, 0.25, 100)
    pyo.SolverFactory("freshload").solve(lane(), tee=True, options={"max_iter": 200}, logfile=tmp_path / "log")
    assert "2860.77" in capfd.readouterr().out
    assert "2860.77" in (tmp_path / "log").read_text(encoding="utf-8")
    with pytest.raises(ValueError, match="max_iter"):
        solver.solve(lane(), max_iter=5)


ROWS = {
    "at most": lambda m, b: m.T + m.L <= 4.5 + b,
    "at least": lambda m, b: -m.T >= -0.5 + b,
    "equal": lambda m, b: 2 * m.T == 1 + b,
    "top of a range": lambda m, b: (0.1, m.T, 0.5 + b),
    "foot of a range": lambda m, b: (0.9 + b, m.T, 2),
    "slack": lambda m, b: m.T <= 3 + b,
}


@pytest.mark.parametrize("minimised", [False, True])
@pytest.mark.parametrize("row", ROWS)
def test_a_dual_is_the_objectives_slope_in_the_right_hand_side(row, minimised):
    def solved(shift):
        model = lane(minimised)
        model.mine = pyo.Constraint(expr=ROWS[row](model, shift))
        return solve(model).objective, model.dual[model.mine]

    assert solved(0)[1] == pytest.approx((solved(1e-4)[0] - solved(-1e-4)[0]) / 2e-4, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(("limit", "at"), [("setub", 0.5), ("setlb", 0.9), ("fix", 0.9)])
def test_a_reduced_cost_is_the_slope_in_a_bound(limit, at):
    def solved(value):
        model = lane()
        getattr(model.T, limit)(value)
        return solve(model).objective, model.rc[model.T]

    assert solved(at)[1] == pytest.approx((solved(at + 1e-4)[0] - solved(at - 1e-4)[0]) / 2e-4, rel=1e-4)


def test_the_two_rows_of_a_floor_have_a_dual_each():
    def solved(end=None, shift=0.0):
        model = lane(D_max=130, delta_d=0.37)
        if end:
            row = model.U2[end]
            row.set_value(row.body >= row.lb + shift)
        return solve(model).objective, model

    model = solved()[1]
    for end in ("start", "end"):
        slope = (solved(end, 1e-4)[0] - solved(end, -1e-4)[0]) / 2e-4
        assert (model.dual[model.U2[end]], model.dual[model.U1[end]]) == pytest.approx((slope, 0), rel=1e-3)
