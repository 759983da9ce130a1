import dataclasses
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from lanes import assert_checked, drawn, table2

from freshload.data import reference_cases
from freshload.formulation import Parameters, build_model
from freshload.solvers import solve
from freshload.solvers.interface import solve_together
from freshload.studies.benchmarks.generator import in_other_units

CASES = reference_cases()


def test_table_2():
    result = solve(table2())
    assert (result.status, result.vehicles, result.binding) == ("optimal", 1, ("U3",))
    assert [round(value, 6) for value in (result.T, result.C_f, result.profit)] == [0.667467, 6.172104, 2860.774448]
    assert result.objective == result.profit


@pytest.mark.parametrize(("instance", "known"), CASES, ids=[instance.name for instance, _ in CASES])
def test_reference_case(instance, known):
    result = solve(instance.params)
    assert result.status == known.status
    if known.profit is not None:
        assert result.profit == pytest.approx(known.profit, rel=1e-6)
        assert result.bound >= known.profit - 1e-9 * abs(known.profit)
        assert 0 <= result.gap <= 1e-6
        assert len(result.trail.attempts) <= 6
        assert_checked(instance.params, result)


@pytest.mark.parametrize("bounds", ["paper", "exact"])
@pytest.mark.parametrize("p", [*drawn(3, seed=21), *drawn(30, seed=22, families="wide")])
def test_no_sampled_plan_beats_the_answer(p, bounds):
    result = solve(p, bounds=bounds)
    best = oracle.best_sampled(p, np.random.default_rng(3), 600, result.plan and (result.T, result.C_f), bounds)
    if result.status == "infeasible":
        assert best == -np.inf
    else:
        assert result.status == "optimal"
        assert best <= result.bound + 1e-10 * result.plan.revenue
        assert_checked(p, result, bounds)


@pytest.mark.parametrize(("money", "time"), [(1e4, 1 / 365), (1e-3, 1440)])
@pytest.mark.parametrize("p", drawn(1, seed=23))
def test_a_change_of_units_changes_only_the_units(p, money, time):
    own, other = solve(p), solve(Parameters(**in_other_units(dataclasses.asdict(p), money, time)))
    assert (other.status, other.vehicles, other.binding) == (own.status, own.vehicles, own.binding)
    if own.plan:
        assert other.profit == pytest.approx(own.profit * money / time, rel=1e-9)
        assert other.T == pytest.approx(own.T * time, rel=1e-6)
        assert other.C_f == pytest.approx(own.C_f * money / time, rel=1e-6)


@pytest.mark.parametrize("start", [(1e-5, 0), (1e4, 0), (0.01, 1e6)])
@pytest.mark.parametrize(("instance", "known"), [case for case in CASES[::12] if case[1].profit], ids=lambda _: "")
def test_the_optimum_is_found_from_a_bad_warm_start(instance, known, start):
    result = solve(instance.params, starts=[start])
    assert result.trail.starts[0].candidate.origin == "given start"
    assert (result.status, result.profit) == ("optimal", pytest.approx(known.profit, rel=1e-6))


def test_exact_bounds_can_earn_much_more_and_the_message_says_so():
    p = table2(D_max=130, delta_d=0.37)
    paper, exact = solve(p), solve(p, bounds="exact")
    assert (round(paper.profit, 4), round(exact.profit, 4)) == (179.1296, 708.1613)
    assert "U2 binds although" in paper.message
    assert "binds although" not in exact.message


@pytest.mark.parametrize(
    ("changes", "bound", "relief", "cure"),
    [
        ({"beta": 0}, "U3", "lower M_min below that, L below 3.56675", {"L": 3.56}),
        ({"M_min": 100}, "U3", "lower M_min", {"M_min": 99}),
        ({"M_min": 100, "L": 0}, "U3", "lower M_min", {"M_min": 99}),
        ({"D_max": 100}, "U2", "raise D_max above 122.56", {"D_max": 122.57}),
        ({"C_w": 200}, "U1", "raise V_max above 171.6", {"V_max": 171.7, "D_max": 170}),
    ],
)
def test_an_infeasible_instance_names_its_bound_and_a_relief_that_works(changes, bound, relief, cure):
    result = solve(table2(**changes))
    assert (result.status, result.profit, result.bound) == ("infeasible", None, None)
    assert result.message.startswith(bound)
    assert relief in result.message
    assert solve(table2(**changes | cure)).status == "optimal"


def test_bounds_that_conflict_only_together_are_named_together():
    result = solve(table2(delta_d=0, delta_m=0, D_max=158, beta=0, L=3))  # U2 wants a long cycle, U3 a short one
    assert result.status == "infeasible"
    assert "U2 and U3 together" in result.message


@pytest.mark.parametrize(
    ("changes", "grows"),
    [
        ({"delta_p": 1, "delta_d": 0, "theta_d": 0, "delta_m": 0.3}, "T"),
        ({"D_max": 160, "delta_p": 1, "delta_d": 0.4, "delta_m": 0.2, "C_d": 50}, "C_f"),
    ],
)
def test_where_no_plan_is_best_none_is_claimed(changes, grows):
    result = solve(table2(**changes))
    assert (result.status, result.profit) == ("unbounded", None)
    assert f"as {grows} grows" in result.message


def test_a_plateau_is_no_escape():
    result = solve(table2(delta_p=1, delta_d=0.4, delta_m=0.3))  # no demand, so C_f is free, but U1 limits T
    assert (result.status, result.profit) == ("optimal", pytest.approx(-110 / 438.5, rel=1e-6))
    assert result.C_f < 1e4
    assert "loss-making" in result.message


def test_a_weak_pull_toward_a_bound_still_lands_on_it():
    assert {solve(table2(rho=rho)).C_f for rho in (0.02, 0.04, 0.06, 1e-7)} == {0.0}


def test_the_trail():
    result = solve(table2(mu=2))
    trail = result.trail
    origins = [f"Proposition 1, T{k}" for k in range(3)] + ["Proposition 2"]
    assert [start.candidate.origin for start in trail.starts] == origins
    assert all(oracle.slack(table2(), *start.moved) >= -1e-9 for start in trail.starts)
    assert trail.attempts[0].origin.startswith("Proposition 1")
    assert trail.attempts[0].status == "Solve_Succeeded"
    assert trail.attempts[0].iterations < solve(table2(mu=2), "ipopt-cold").trail.attempts[0].iterations
    assert (trail.tried, trail.skipped) == ((5,), ((1, 4), (6, None)))


def test_a_limit_gives_the_best_plan_with_an_honest_gap():
    loose = solve(table2(mu=2), gap=0.3, starts=[(3, 20)])
    assert loose.status == "feasible"
    assert loose.profit <= 1924.1947826 <= loose.bound
    assert 1e-6 < loose.gap <= 0.3
    late = solve(table2(mu=2), time_limit=1e-9, starts=[(3, 20)])
    assert (late.status, "time limit" in late.message) == ("feasible", True)
    assert late.profit < 1924.19 < late.bound
    assert_checked(table2(mu=2), late)
    assert solve(table2(mu=2), gap=1e-9).gap <= 1e-9


def test_it_is_silent_unless_asked_and_ignores_a_stray_option_file(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nprint_level 5\n")
    assert solve(table2(), starts=[(1, 9)]).trail.attempts[0].iterations > 0
    assert capfd.readouterr() == ("", "")
    solve(table2(), verbose=True)
    assert "EXIT: Optimal Solution Found" in capfd.readouterr().out


def test_ipopt_options_arrive():
    options = {"max_iter": 1, "tol": 1e-12, "max_cpu_time": 10, "print_user_options": False}
    stopped = solve(table2(), options=options, starts=[(1, 9)])
    assert stopped.trail.attempts[0].status == "Maximum_Iterations_Exceeded"
    with pytest.raises(ValueError, match="no_such = 1"):
        solve(table2(), options={"no_such": 1})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": "loose"}, "bounds"),
        ({"gap": 0}, "gap"),
        ({"time_limit": -1}, "time_limit"),
        ({"solver": "nope"}, "no solver named 'nope'"),
        ({"starts": [(0, 1)]}, "T must be"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        solve(table2(), **arguments)


def test_a_model_receives_the_solution_and_keeps_its_bounds_choice():
    model = build_model(table2(mu=5), bounds="exact")
    result = solve(model)
    assert (model.T.value, model.C_f.value, model.vehicles.value) == (result.T, result.C_f, 2)
    assert all(row.slack() >= 0 for row in model.component_data_objects(pyo.Constraint))
    assert (model.T.bounds, model.C_f.bounds, model.vehicles.bounds) == ((0, None), (0, None), (1, None))
    with pytest.raises(ValueError, match="not built with"):
        solve(model, bounds="paper")


def test_results_are_strict_json_and_can_be_pickled():
    for p in (table2(mu=10), table2(beta=0), table2(K_w=0)):
        result = solve(p)
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["status"] == result.status
        assert pickle.loads(pickle.dumps(result)) == result


def test_threads_and_chunks_give_the_same_answers():
    instances = [instance.params for instance, _ in CASES[::9]]
    alone = [solve(p).to_row() for p in instances]
    with ThreadPoolExecutor(4) as pool:
        assert [result.to_row() for result in pool.map(solve, instances)] == alone
    assert [result.to_row() for result in solve_together(instances, "paper", 1e-6)] == alone
