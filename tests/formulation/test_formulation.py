import math
from decimal import Decimal, localcontext

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from lanes import drawn, table2

from freshload.formulation import Parameters, build_model, evaluate
from freshload.formulation.bounds import windows
from freshload.formulation.decay import g1, g2, moments
from freshload.formulation.poisson import dispatch
from freshload.formulation.propositions import approximate_profit, candidates
from freshload.solvers import solve


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("K_d", -1, "at least 0"),
        ("mu", 0, "greater than 0"),
        ("rho", math.nan, "finite"),
        ("L", math.inf, "finite"),
        ("L", 10**400, "finite"),
        ("beta", "0.05", "must be a number"),
        ("C_h", True, "must be a number"),
        ("C_w", None, "must be a number"),
    ],
)
def test_a_bad_parameter_is_named(name, value, cause):
    with pytest.raises(ValueError, match=f"^{name} .*{cause}"):
        table2(**{name: value})


def test_some_fixed_cost_is_needed_and_nothing_has_a_default():
    with pytest.raises(ValueError, match="K_w and K_d"):
        table2(K_w=0, K_d=0)
    with pytest.raises(TypeError, match="17 required"):
        Parameters(mu=1)


@pytest.mark.parametrize("x", [1e-12, 1e-5, 0.3, 1.0, 1.0001, 1.999, 2.001, 6.9, 80.0, -0.5, -3.0])
def test_decay_means_agree_with_many_digit_arithmetic(x):
    with localcontext(prec=120):
        d = Decimal(x)
        exact = [(1 - (-d).exp()) / d]
        for k in (1, 2, 3):
            exact.append((k * exact[-1] - (-d).exp()) / d)
        second = float(exact[0] - exact[1])
    assert moments(x) == pytest.approx([float(value) for value in exact], rel=5e-15, abs=0)
    assert [g1(x), g1(np.array([x]))[0]] == pytest.approx([float(exact[0])] * 2, rel=2e-15, abs=0)
    assert [g2(x), g2(np.array([x, 5.0]))[0]] == pytest.approx([second] * 2, rel=2e-15, abs=0)


@pytest.mark.parametrize(
    "p", [*drawn(3, seed=11), table2(rho=1e-7), table2(M_min=0.1, rho=2), table2(M_min=1e-8, rho=9)]
)
def test_the_objective_and_its_parts_equal_quadrature_of_the_curves(p):
    rng, model = np.random.default_rng(1), build_model(p)
    for _ in range(5):
        C_f = rng.uniform(0, 3) / (p.beta or 1)
        T = min(rng.uniform(0.01, 1) * math.log(p.m_0 / p.M_min) * (p.beta * C_f + 1) / p.rho, rng.uniform(1, 50))
        model.T.value, model.C_f.value, model.vehicles.value = T, C_f, 3
        load, revenue, cost = oracle.integrals(p, T, C_f)
        close = {"rel": 1e-10, "abs": 1e-11 * (abs(revenue) + abs(cost)) / T}
        assert pyo.value(model.quantity) == pytest.approx(load, rel=1e-9)
        assert pyo.value(model.revenue) == pytest.approx(revenue / T, **close)
        costs = (cost + p.K_w + 3 * p.K_d) / T
        assert pyo.value(model.inventory_cost + model.transport_cost) == pytest.approx(costs, **close)
        assert pyo.value(model.profit) == pytest.approx(oracle.profit(p, T, C_f, 3), **close)
        assert pyo.value(model.smooth_profit) == pytest.approx(oracle.profit(p, T, C_f, load / p.mu), **close)
        assert evaluate(p, T, C_f).profit == pytest.approx(oracle.profit(p, T, C_f), **close)


def test_eq_9_is_the_vehicles_and_the_delivery():
    p = table2()
    load = oracle.integrals(p, 0.5, 6)[0]
    assert evaluate(p, 0.5, 6).transport_cost == pytest.approx((80 + 15 * 4 * load) / 0.5, rel=1e-12)


def holds_for_some_tangent(model, name):
    tangent = model.component(f"{name}_tangent")
    for w in np.geomspace(tangent.lb, 1, 300):
        tangent.value = min(max(w, tangent.lb), 1)
        if all(row.slack() >= 0 for row in model.component(name).values()):
            return True
    return False


@pytest.mark.parametrize("bounds", ["paper", "exact"])
@pytest.mark.parametrize("delta_m", [0.1, 0.27, 0.4, 2.0], ids=["C<0", "C=0", "C>0", "C>>0"])
@pytest.mark.parametrize("delta_d", [0.0, 0.36, 0.5, 3.0], ids=["B<0", "B=0", "B>0", "B>>0"])
def test_the_bounds_agree_with_the_lowest_point_of_each_curve(delta_d, delta_m, bounds):
    rng, verdicts = np.random.default_rng(2), []
    for demand in (-25, -5, 8, 25, 60):
        p = table2(delta_d=delta_d, delta_m=delta_m, D_max=135 + demand, M_min=1e-3, rho=0.3, C_w=145)
        model = build_model(p, bounds)
        for T, C_f in zip(10 ** rng.uniform(-1, 1.5, 6), 10 ** rng.uniform(0, 3, 6), strict=True):
            slack = oracle.slack(p, T, C_f, bounds)
            if abs(slack) > 1e-3:
                model.T.value, model.C_f.value = T, C_f
                stated = model.U3.slack() >= 0 and all(holds_for_some_tangent(model, name) for name in ("U1", "U2"))
                inside = all(low <= T <= high for low, high in windows(p, C_f, bounds).values())
                assert stated == inside == (not evaluate(p, T, C_f, bounds=bounds).broken) == (slack > 0)
                verdicts.append(stated)
    assert set(verdicts) == {True, False}


def test_the_limits_of_table_2():
    limits = evaluate(table2(), 0.667467, 6.172104).limits
    assert limits == pytest.approx({"U1": 399.43, "U2": 141.87, "U3": 0.667467}, rel=3e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"mu": 2},
        {"delta_d": 0},
        {"delta_d": 0.36},
        {"delta_m": 0.2},
        {"M_min": 0.1, "rho": 2},
        {"theta_d": 0, "beta": 1},
    ],
)
def test_a_parameter_changed_on_a_built_model_takes_effect_and_can_be_changed_back(changes):
    model = build_model(table2()).clone()
    for name, value in changes.items():
        setattr(model, name, value)
    fresh = solve(table2(**changes))
    changed = solve(model)
    assert (changed.status, changed.binding) == ("optimal", fresh.binding)
    assert [changed.profit, pyo.value(model.profit)] == pytest.approx([fresh.profit] * 2, rel=1e-10)
    for name in changes:
        model.component(name).set_value(getattr(table2(), name))
    assert solve(model).profit == pytest.approx(2860.774448, rel=1e-9)


def test_a_bad_change_is_refused_and_undone():
    model = build_model(table2())
    with pytest.raises(ValueError, match=r"rho .* greater than 0"):
        model.rho = 0
    model.K_w = 0
    with pytest.raises(ValueError, match="K_w and K_d"):
        model.K_d = 0
    assert (model.rho.value, model.K_d.value) == (0.1, 80)


def test_a_change_keeps_what_the_user_has_done_to_a_bound():
    model = build_model(table2())
    model.U1.deactivate()
    model.U2["end"].set_value(model.T <= 0.5)
    model.delta_d, model.theta_d = 0, 0
    assert not model.U1.active
    assert solve(model).T == pytest.approx(0.5)


def test_the_candidates_of_table_2():
    T0, T1, T2, second = candidates(table2())
    assert (round(T0.T, 6), T1.T) == (1.142226, None)
    assert oracle.integrals(table2(), T2.T, 0)[0] == pytest.approx(100)
    assert (round(second.T, 3), round(second.C_f, 3), second.condition_holds) == (154.714, -1.580, False)


@pytest.mark.parametrize("p", drawn(2, seed=12))
def test_T0_is_the_peak_of_eq_13_and_proposition_2_is_stationary(p):
    T0, _, _, second = candidates(p)
    if T0.T:
        grid = approximate_profit(p, np.geomspace(1e-9, 1, 4000) / p.rho, 0.0).max()
        assert approximate_profit(p, T0.T, 0.0) >= grid - 1e-12 * abs(grid)
    else:
        assert p.K_w == 0
    if second.T:
        at = approximate_profit(p, second.T, second.C_f)
        for step in (-1e-4, 1e-4):
            assert approximate_profit(p, second.T * (1 + step), second.C_f) == pytest.approx(at, rel=1e-6)


@pytest.mark.parametrize(("changes", "which"), [({"K_w": 0}, 0), ({"beta": 0}, 3), ({"delta_d": 0.36}, 3)])
def test_an_undefined_candidate_is_not_applicable(changes, which):
    candidate = candidates(table2(**changes))[which]
    assert (candidate.T, candidate.C_f, bool(candidate.note)) == (None, None, True)


@pytest.mark.parametrize(("load", "mu", "vehicles"), [(10, 10, 1), (0.3, 2.5, 1), (3, 0.1, 30), (400, 7.3, 55)])
def test_poisson_figures_equal_the_plain_sums(load, mu, vehicles):
    chances = [math.exp(k * math.log(load) - load - math.lgamma(k + 1)) for k in range(1000)]
    needed = [math.ceil(k / Decimal(str(mu))) for k in range(1000)]
    overflow = sum(chance for chance, count in zip(chances, needed, strict=True) if count > vehicles)
    assert dispatch(load, mu, vehicles) == pytest.approx((overflow, np.dot(chances, needed)), rel=1e-10)


def test_poisson_figures_of_a_huge_load():
    assert dispatch(1e14, 1e12, 100) == pytest.approx((0.5, 100.5), rel=1e-4)


def test_the_schedule_follows_the_curves():
    p = table2()
    schedule = evaluate(p, 0.7, 7).schedule(5)
    price, rate = oracle.curves(p, 0.7, 7, np.linspace(0, 0.7, 5))
    assert list(schedule) == ["time", "price", "delivery_time", "demand_rate", "quality"]
    assert list(schedule.price) == pytest.approx(price)
    assert list(schedule.demand_rate) == pytest.approx(rate)
    assert list(schedule.delivery_time[[0, 4]]) == pytest.approx([4.7, 4])
    assert list(schedule.quality[[0, 4]]) == pytest.approx([100, 100 * math.exp(-0.07 / 1.35)])
