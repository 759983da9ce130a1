"""Extensions at the edge of a domain, a tolerance or Pyomo's own reach, against values from the oracle."""

import math

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from lanes import adding, table2

from freshload.formulation import build_model
from freshload.solvers import solve

TABLE2 = 2860.774448


def best(p, gain=lambda T, load: 0, cycles=(0.01, 5)):
    """The most that the oracle's profit plus `gain` reaches, on a grid that closes in on its best point.

    C_f is measured from the least that U3 allows. U1 and U2 are only checked, at the end.
    """
    low, high = np.array([cycles[0], 0.0]), np.array([cycles[1], 20.0])
    floor, ceiling = low, high
    for _ in range(10):
        T, surplus = np.meshgrid(np.unique(np.linspace(low[0], high[0], 81)), np.linspace(low[1], high[1], 21))
        C_f = surplus + np.maximum(p.rho * (T + p.L) / math.log(p.m_0 / p.M_min) - 1, 0) / p.beta
        value = oracle.profit(p, T, C_f) + gain(T, oracle.integrals(p, T, C_f)[0])
        top = np.unravel_index(np.argmax(value), value.shape)
        middle, reach = np.array([T[top], surplus[top]]), (high - low) / 10
        low, high = np.maximum(middle - reach, floor), np.minimum(middle + reach, ceiling)
    assert oracle.slack(p, T[top], C_f[top]) > -1e-12
    return value[top]


def best_up_to(longest):
    return best(table2(), cycles=(0.01, longest))


def assert_proven(model, right, **arguments):
    result = solve(model, **arguments)
    assert (result.status, result.objective) == ("optimal", pytest.approx(right, rel=1e-6)), result.message
    return result


def assert_refused(model, *words):
    result = solve(model)
    assert (result.status, result.objective) == ("failed", None)
    assert all(word in result.message for word in words), result.message


def test_the_grid_finds_the_known_optima():
    assert best(table2()) == pytest.approx(TABLE2, rel=1e-9)
    assert best_up_to(0.5) == pytest.approx(2845.363101, rel=1e-9)


# Each is 0 at its least, where the room is 20 or 50 and the slope is infinite.
STEEP = {
    "root": lambda room: pyo.sqrt(room - 20),
    "fifth root": lambda room: (room / 10 - 2) ** 0.2,
    "root at the top": lambda room: pyo.sqrt(50 - room),
    "arc cosine": lambda room: pyo.acos(room / 50),
    "root of a square": lambda room: pyo.sqrt(room**2 - 400),
}


def cold_room(steep, most=None):
    model = build_model(table2())
    model.room = pyo.Var(bounds=(20, 50))
    model.rent = pyo.Var(bounds=(0, most))
    model.tariff = pyo.Constraint(expr=model.rent == 200 + 30 * steep(model.room))
    model.fits = pyo.Constraint(expr=model.quantity <= model.room)
    model.profit.expr -= model.rent
    return model


@pytest.mark.parametrize("steep", STEEP.values(), ids=STEEP)
def test_an_infinite_slope_excuses_no_rent(steep):
    assert_proven(cold_room(steep), TABLE2 - 200)


@pytest.mark.parametrize("most", [100, 199.99])
@pytest.mark.parametrize("steep", STEEP.values(), ids=STEEP)
def test_an_infinite_slope_makes_no_plan_out_of_none(steep, most):
    assert solve(cold_room(steep, most)).status == "infeasible"


@pytest.mark.parametrize(("mu", "exponent", "rate"), [(100, 0.6, 50), (100, 0.1, 5), (10, 0.5, 400), (5, 0.3, 20)])
def test_a_power_of_a_count_that_may_be_zero(mu, exponent, rate):
    model = build_model(p := table2(mu=mu))
    model.yard = pyo.Var(bounds=(0, 1000))
    model.tariff = pyo.Constraint(expr=model.yard >= 200 + rate * (model.vehicles - 1) ** exponent)
    model.profit.expr -= model.yard
    assert_proven(model, best(p, lambda T, load: -200 - rate * (np.ceil(load / mu) - 1) ** exponent))


def with_power(base):
    model = build_model(table2())
    model.x = pyo.Var(bounds=(-2, 1), initialize=0.5)
    model.k = pyo.Var(within=pyo.Integers, bounds=(1, 2), initialize=1)
    model.profit.expr += base(model) ** model.k
    return model


@pytest.mark.parametrize("base", [lambda m: m.x, lambda m: m.x - 2, lambda m: -3, lambda m: m.x * m.x - 3])
def test_a_variable_power_of_what_may_be_negative_is_refused(base):
    assert_refused(with_power(base), "profit", "base")


@pytest.mark.parametrize(("base", "gain"), [(lambda m: m.x + 3, 16), (lambda m: 3, 9), (lambda m: 0.3 - m.x / 10, 0.5)])
def test_a_variable_power_of_what_is_positive_is_solved(base, gain):
    assert_proven(with_power(base), TABLE2 + gain)


@pytest.mark.parametrize(("value", "longest"), [(1 - 1e-10, 0.5), (1 + 1e-9, 0.5), (1 - 5e-7, 0.5), (-1e-9, 5)])
def test_a_binary_fixed_a_hair_from_whole_is_whole(value, longest):
    model = build_model(table2())
    model.on = pyo.Var(within=pyo.Binary)
    model.on.fix(value, skip_validation=True)
    model.short = pyo.Constraint(expr=model.T <= 0.5 + 1e4 * (1 - model.on))
    assert_proven(model, best_up_to(longest))


def test_a_binary_fixed_far_from_whole_has_no_plan():
    model = build_model(table2())
    model.on = pyo.Var(within=pyo.Binary)
    model.on.fix(0.99, skip_validation=True)
    model.short = pyo.Constraint(expr=model.T <= 0.5 + 10 * (1 - model.on))
    assert solve(model).status == "infeasible"


@pytest.mark.parametrize("changes", [{"mu": 2}, {}, {"K_w": 3000}, {"K_w": 9000, "mu": 7}], ids=str)
def test_a_cycle_of_whole_days(changes):
    model = build_model(p := table2(**changes))
    model.T.domain = pyo.PositiveIntegers
    result = assert_proven(model, max(best(p, cycles=(days, days)) for days in range(1, 13)))
    assert result.T == round(result.T)


def scaled(name, factor):
    model = build_model(table2())
    model.spare = pyo.Var(bounds=(0, 3), initialize=1)
    model.profit.expr += model.spare
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.component(name)] = factor
    return pyo.TransformationFactory("core.scale_model").create_using(model, rename=False)


@pytest.mark.parametrize(("name", "factor"), [("T", 24), ("C_f", 0.01), ("vehicles", 2)])
def test_a_rescaled_decision_is_refused(name, factor):
    assert_refused(scaled(name, factor), name, "scale_model")


@pytest.mark.parametrize(("name", "factor"), [("spare", 10), ("U3", 100)])
def test_other_rescaled_components_change_nothing(name, factor):
    assert_proven(scaled(name, factor), TABLE2 + 3)


@pytest.mark.parametrize("part", [lambda other: other.T, lambda other: other.quantity, lambda other: other.C_f**2])
def test_a_variable_of_another_model_is_refused(part):
    model, other = build_model(table2()), build_model(table2())
    model.short = pyo.Constraint(expr=model.T + part(other) <= 0.5)
    assert_refused(model, "short", "another model")


def test_a_fixed_variable_of_another_model_is_a_number():
    model, other = build_model(table2()), build_model(table2())
    other.T.fix(0.4)
    model.short = pyo.Constraint(expr=model.T <= other.T)
    assert_proven(model, best_up_to(0.4))


@pytest.mark.parametrize(
    ("name", "domain", "bounds"),
    [
        ("extra", pyo.Reals, (3, 2)),
        ("extra", pyo.Integers, (0.2, 0.8)),
        ("extra", pyo.NonNegativeReals, (None, -1)),
        ("C_f", pyo.NonNegativeReals, (9, 8)),
    ],
)
def test_crossed_bounds_are_infeasible_by_name(name, domain, bounds):
    model = build_model(table2())
    model.extra = pyo.Var()
    variable = model.component(name)
    variable.domain, variable.bounds = domain, bounds
    model.profit.expr -= variable
    result = solve(model)
    assert result.status == "infeasible"
    assert name in result.message


@pytest.mark.parametrize(
    "step",
    [lambda stock, T: 0.999 * stock + 0.001 * T, lambda stock, T: (stock + T) / 2, lambda stock, T: 2 * T - stock],
)
def test_a_long_linear_recurrence(step):
    model = build_model(table2())
    stock = model.T
    for _ in range(1500):
        stock = step(stock, model.T)
    model.short = pyo.Constraint(expr=stock <= 0.5)
    assert_proven(model, best_up_to(0.5))


@pytest.mark.parametrize(
    ("step", "steps"), [(lambda stock, T: pyo.sqrt(stock * T), 1500), (lambda stock, T: stock * T / (1 + stock), 200)]
)
def test_a_long_nonlinear_recurrence_is_refused_by_name(step, steps):
    model = build_model(table2())
    stock = model.T
    for _ in range(steps):
        stock = step(stock, model.T)
    model.short = pyo.Constraint(expr=stock <= 0.5)
    assert_refused(model, "short")


@pytest.mark.parametrize(
    ("body", "limit"),
    [(lambda m: m.C_f, 0), (lambda m: 3 * m.C_f + 1, 1), (lambda m: m.C_f * m.mean_stock, 0)],
)
def test_the_price_of_a_row_that_meets_a_bound_is_what_loosening_gains(body, limit):
    def solved(side):
        return solve(table2(rho=0.085), extend=adding(lambda m: body(m) <= side))

    tight = solved(limit)
    assert tight.shadow_prices["mine"] == pytest.approx((solved(limit + 1e-5).objective - tight.objective) / 1e-5, 1e-3)


@pytest.mark.parametrize(
    ("cost", "k"),
    [
        (lambda T, load, k: load**k, 1),
        (lambda T, load, k: load**k, 2),
        (lambda T, load, k: 100 * T**k, 0),
        (lambda T, load, k: k * load**k, 0.5),
    ],
)
def test_the_price_of_a_fixed_exponent(cost, k):
    model = build_model(table2())
    model.k = pyo.Var()
    model.k.fix(k)
    model.profit.expr -= cost(model.T, model.quantity, model.k)
    below, at, above = (best(table2(), lambda T, load, e=k + step: -cost(T, load, e)) for step in (-1e-3, 0, 1e-3))
    assert assert_proven(model, at).shadow_prices["k.fixed"] == pytest.approx((above - below) / 2e-3, rel=1e-3)


IDLE = {
    "no upper limit": lambda m: m.vehicles <= m.cap,
    "no lower limit": lambda m: m.quantity >= -m.cap,
    "a true statement on parameters": lambda m: m.L <= 10,
    "terms that cancel": lambda m: m.T - m.T <= 0,
}


@pytest.mark.parametrize("rule", IDLE.values(), ids=IDLE)
def test_a_row_that_says_nothing_changes_nothing(rule):
    model = build_model(table2())
    model.cap = pyo.Param(initialize=math.inf, mutable=True)
    adding(rule)(model)
    assert_proven(model, TABLE2)


@pytest.mark.parametrize("rule", [lambda m: m.L >= 10, lambda m: m.T - m.T >= 1e-3, lambda m: m.mu == 99])
def test_a_row_that_is_never_true_is_infeasible_by_name(rule):
    result = solve(table2(), extend=adding(rule))
    assert (result.status, "mine" in result.message) == ("infeasible", True)


@pytest.mark.parametrize(
    "cost",
    [
        pytest.param(lambda T, load: 500 * abs(T - 0.5), marks=pytest.mark.slow),
        lambda T, load: 20 * abs(T - 0.5),
        pytest.param(lambda T, load: 30 * abs(load - 25), marks=pytest.mark.slow),
        lambda T, load: -300 * abs(T - 0.7),
    ],
)
def test_a_kink(cost):
    model = build_model(table2())
    model.T.setub(5)
    model.profit.expr -= cost(model.T, model.quantity)
    assert_proven(model, best(table2(), lambda T, load: -cost(T, load)))


@pytest.mark.parametrize(("factor", "most"), [(24, 12), (1e-3, 4e-4), (86400, 3e4)])
def test_an_equality_carries_a_bound_to_the_cycle(factor, most):
    model = build_model(table2())
    model.hours = pyo.Var(bounds=(0, most))
    model.clock = pyo.Constraint(expr=model.hours == factor * model.T)
    assert_proven(model, best_up_to(most / factor))


def test_a_set_that_pyomo_cannot_clone():
    model = build_model(table2())
    model.outlets = pyo.SetOf({"shop": 1, "market": 2}.keys())
    model.stall = pyo.Var(model.outlets, bounds=(0, 1))
    model.profit.expr += model.stall["shop"]
    assert_proven(model, TABLE2 + 1)


@pytest.mark.parametrize(
    "options", [{"max_iter": np.int64(200)}, {"tol": np.float32(1e-8)}, {"mu_strategy": np.str_("adaptive")}]
)
def test_numpy_values_serve_as_options(options):
    assert_proven(table2(), TABLE2, options=options)


@pytest.mark.parametrize("name", ["ma97", "pardiso"])
def test_a_linear_solver_without_its_library_is_refused_by_name(name, tmp_path):
    library = {"hsllib" if name == "ma97" else "pardisolib": str(tmp_path / "missing")}
    with pytest.raises(ValueError, match=name):
        solve(table2(), options={"linear_solver": name} | library)
