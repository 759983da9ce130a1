import math

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from lanes import adding, assert_checked, drawn, table2
from pyomo.gdp import Disjunction

from freshload.formulation import ExtensionError, build_model, constraints
from freshload.formulation.poisson import dispatch
from freshload.solvers import solve


def quarter_days(model):
    model.k = pyo.Var(within=pyo.Integers)
    model.mine = pyo.Constraint(expr=model.T == 0.25 * model.k)


def equality_twice(model):
    model.mine = pyo.Constraint([1, 2], rule=lambda m, k: k * m.T == k / 2)


def forty_rules(model):
    model.rule = pyo.Constraint(range(40), rule=lambda m, k: m.T >= 1 if k == 7 else m.T <= 40 - k - 1e-6)


def trip_tax(model):
    model.profit.expr -= 40 * model.vehicles / model.T


def replacing(rule, sense=pyo.maximize):
    def extend(model):
        model.profit.deactivate()
        model.goal = pyo.Objective(expr=rule(model), sense=sense)

    return extend


KNOWN = {
    "fleet": ({"mu": 2}, adding(lambda m: m.vehicles <= 3), 1896.487474, 0.219743, 3.661561, 3),
    "fleet as a bound": ({"mu": 2}, lambda m: m.vehicles.setub(3), 1896.487474, 0.219743, 3.661561, 3),
    "delivery": ({}, adding(lambda m: m.T + m.L <= 4.5), 2845.363101, 0.5, 5.233059, 1),
    "range": ({}, adding(lambda m: pyo.inequality(0.1, m.T, 0.5)), 2845.363101, 0.5, 5.233059, 1),
    "equality twice": ({}, equality_twice, 2845.363101, 0.5, 5.233059, 1),
    "fill": ({}, adding(lambda m: m.quantity >= 0.8 * m.mu * m.vehicles), 2054.649695, 3.044787, 19.502564, 1),
    "rate": ({"mu": 30}, adding(lambda m: m.vehicles / m.T <= 1), 2827.120153, 1, 8.036733, 1),
    "fixed": ({}, lambda m: m.T.fix(1), 2827.120153, 1, 8.036733, 1),
    "timetable": ({}, quarter_days, 2858.146224, 0.75, 6.634896, 1),
    "tax": ({}, trip_tax, 2804.879213, 0.762861, 6.707014, 1),
    "far spend": ({}, adding(lambda m: m.C_f >= 1000), 706.1214, 0.08943, 1000, 1),
    "minimised": ({}, replacing(lambda m: -m.profit.expr, pyo.minimize), -2860.774448, 0.667467, 6.172104, 1),
    "ready fleet": ({"mu": 2}, lambda m: constraints.fleet_limit(m, 3), 1896.487474, 0.219743, 3.661561, 3),
    "ready delivery": ({}, lambda m: constraints.delivery_time_limit(m, 4.5), 2845.363101, 0.5, 5.233059, 1),
    "ready fill": ({}, lambda m: constraints.minimum_fill(m, 0.8), 2054.649695, 3.044787, 19.502564, 1),
    "ready timetable": ({}, lambda m: constraints.timetable(m, 0.25), 2858.146224, 0.75, 6.634896, 1),
    "ready carbon": ({}, lambda m: constraints.carbon_price(m, 0.4, 100), 2804.879213, 0.762861, 6.707014, 1),
    "ready emissions": ({}, lambda m: constraints.emissions_cap(m, 100, 100), 2827.120153, 1, 8.036733, 1),
    "ready price cap": ({}, lambda m: constraints.price_cap(m, 178), 2827.120153, 1, 8.036733, 1),
}  # fmt: skip


@pytest.mark.parametrize("name", KNOWN)
def test_known_optima_are_proven(name):
    changes, extend, objective, T, C_f, vehicles = KNOWN[name]
    result = solve(table2(**changes), extend=extend)
    assert (result.status, result.vehicles) == ("optimal", vehicles)
    assert result.objective == pytest.approx(objective, rel=1e-6)
    assert (result.T, result.C_f) == pytest.approx((T, C_f), rel=2e-5)
    assert (result.bound - result.objective) * math.copysign(1, objective) >= 0
    assert_checked(table2(**changes), result)


def overtime(model):
    model.depot = pyo.Block()
    model.depot.late = pyo.Var(within=pyo.NonNegativeReals)
    model.depot.rules = pyo.ConstraintList()
    model.depot.rules.add(model.depot.late >= model.T - 0.5)
    model.profit.expr -= 100 * model.depot.late


def cold_store(model):
    model.rented = pyo.Var(within=pyo.Binary)
    model.mine = pyo.Constraint(expr=model.C_f <= 5 + 100 * model.rented)
    model.profit.expr -= 30 * model.rented


def dearer_transport(model):
    model.transport_cost.set_value(model.transport_cost.expr + 40 * model.vehicles / model.T)
    model.T.bounds, model.C_f.bounds = (0.1, 10), (0, 100)


@pytest.mark.parametrize(
    "extend",
    [
        overtime,
        cold_store,
        dearer_transport,
        adding(lambda m: pyo.sin(8 * m.T) >= 0.9),
        adding(lambda m: (m.T - 0.4) * (m.T - 2) >= 0),
        adding(lambda m: pyo.log(m.quantity) + pyo.sqrt(m.C_f) == 7),
        adding(lambda m: m.quantity >= m.mu * m.vehicles),
        adding(lambda m: m.vehicles >= 2),
        lambda m: m.U3.deactivate(),
        lambda m: constraints.price_floor(m, 177.5),
        lambda m: constraints.fresh_keeping_budget(m, 30),
        lambda m: constraints.spare_capacity(m, 1e-3),
    ],
)
def test_an_extension_agrees_with_scip(extend):
    ours = solve(table2(mu=25), extend=extend)
    theirs = solve(table2(mu=25), "scip", extend=extend, options={"limits/totalnodes": 2000})
    assert (ours.status, ours.vehicles) == ("optimal", theirs.vehicles)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert ours.bound >= theirs.objective


@pytest.mark.parametrize("p", drawn(2, seed=41, families="near,fleet,bulk,signs,cold,thin,units"))
def test_no_sampled_plan_beats_the_answer_under_a_constraint_that_cuts_off_the_optimum(p):
    base, rng = solve(p), np.random.default_rng(10)
    for measure in (lambda T, C_f, n: n / T, lambda T, C_f, n: T**2 * n + C_f * T):
        limit = 0.7 * measure(base.T, base.C_f, base.vehicles)
        result = solve(p, extend=adding(lambda m, f=measure, limit=limit: f(m.T, m.C_f, m.vehicles) <= limit))
        T, C_f = oracle.sample(p, rng, 1500, (result.T, result.C_f) if result.plan else (base.T, base.C_f))
        vehicles = np.ceil(oracle.integrals(p, T, C_f)[0] / p.mu).clip(1)
        allowed = (oracle.slack(p, T, C_f) >= 0) & (measure(T, C_f, vehicles) <= limit)
        assert result.status == ("optimal" if result.plan else "infeasible")
        assert (oracle.profit(p, T, C_f)[allowed] <= (result.bound if result.plan else -np.inf)).all()
        assert not result.plan or measure(result.T, result.C_f, result.vehicles) <= limit * (1 + 1e-9)


def test_a_forced_extra_vehicle_leaves_the_others_exactly_full():
    result = solve(table2(), extend=adding(lambda m: m.vehicles >= 2))
    assert (result.vehicles, result.plan.quantity) == (2, pytest.approx(100, rel=1e-9))
    assert_checked(table2(), result, fewest=False)


@pytest.mark.parametrize(
    ("extend", "names"),
    [
        (adding(lambda m: m.C_f <= 2), "U3 and mine together"),
        (lambda m: m.C_f.setub(2), "U3 and the bounds of C_f together"),
        (lambda m: m.C_f.fix(2), "U3 and the fixed value of C_f together"),
        (lambda m: m.vehicles.fix(2.5, skip_validation=True), "No value of vehicles"),
        (lambda m: m.add_component("idle", pyo.Var(within=pyo.Integers, bounds=(0.2, 0.8))), "No value of idle"),
        (forty_rules, "rule[7] and rule[39] together"),
        (adding(lambda m: m.mu <= 50), "meets mine;"),
        (adding(lambda m: m.T <= 0), "meets mine;"),
        (lambda m: constraints.price_floor(m, 179), "price_floor"),
    ],
)  # fmt: skip
def test_an_infeasible_extension_names_the_conflict(extend, names):
    result = solve(table2(), extend=extend)
    assert (result.status, result.plans) == ("infeasible", {})
    assert names in result.message


def free_money(model):
    model.z = pyo.Var()
    model.profit.expr += model.z


@pytest.mark.parametrize(
    ("extend", "way"),
    [
        (lambda m: m.U2.deactivate(), "C_f grows"),
        (replacing(lambda m: pyo.exp(-(m.T + m.L) / m.alpha)), "C_f grows"),
        (replacing(lambda m: m.revenue), "T shrinks"),
        (free_money, "z grows"),
    ],
)
def test_an_extension_with_no_best_plan(extend, way):
    result = solve(table2(), extend=extend)
    assert result.status == "unbounded"
    assert way in result.message


def test_a_far_limit_is_not_taken_for_none():
    def extend(model):
        model.U2.deactivate()
        model.C_f.setub(1e4)

    result = solve(table2(), extend=extend)
    assert (result.status, result.C_f) == ("optimal", 1e4)
    assert result.profit >= oracle.profit(table2(), 350, 1e4) > 9.6e6


def test_without_U3_the_model_still_gives_eq_10_at_the_solution():
    p = table2(rho=20, beta=0)
    model = build_model(p)
    model.U3.deactivate()
    result = solve(model)
    assert (result.status, result.T * p.rho > 10) == ("optimal", True)
    exact = oracle.profit(p, result.T, 0)
    assert [result.profit, pyo.value(model.profit)] == pytest.approx([exact, exact], rel=1e-11)


def sos(model):
    model.pair = pyo.Var([1, 2], bounds=(0, 1))
    model.mine = pyo.SOSConstraint(var=model.pair, sos=1)


def either(model):
    model.mine = Disjunction(expr=[model.T <= 0.4, model.T >= 2])


def listed(model):
    model.mine = pyo.Var(within=pyo.Set(initialize=[0.3, 0.9, 1.1]))
    model.tie = pyo.Constraint(expr=model.T == model.mine)


@pytest.mark.parametrize(
    "extend",
    [
        either,
        listed,
        adding(lambda m: pyo.ceil(m.T) <= 1),
        adding(lambda m: pyo.Expr_if(m.T >= 1, m.T, m.C_f) <= 5),
    ],
)
def test_what_cannot_be_handled_is_named_with_a_solver_that_can(extend):
    result = solve(table2(), extend=extend)
    assert result.status == "failed"
    assert result.message.startswith("mine")
    assert "scip" in result.message


def test_the_advice_for_sos_and_disjunctions_works():
    def one_of_two(model):
        sos(model)
        model.profit.expr += model.pair[1] + 2 * model.pair[2]

    for solver in ("ipopt", "scip"):
        assert solve(table2(), solver, extend=one_of_two).objective == pytest.approx(2862.774448, rel=1e-6)
    model = build_model(table2())
    model.T.setub(10)
    either(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    result = solve(model)
    assert (result.status, result.T) == ("optimal", pytest.approx(0.4))


@pytest.mark.parametrize(("solver", "form"), [("scip", "SOS2"), ("ipopt", "INC")])
def test_a_piecewise_linear_cost(solver, form):
    cycles, costs = [0.1, 0.6, 0.9, 3.0], [60, 60, 0, 300]

    def extend(model):
        model.T.bounds = 0.1, 3
        model.cost = pyo.Var()
        model.tariff = pyo.Piecewise(
            model.cost, model.T, pw_pts=cycles, f_rule=costs, pw_constr_type="EQ", pw_repn=form
        )
        model.profit.expr -= model.cost

    T, C_f = oracle.sample(table2(), np.random.default_rng(12), 4000, (0.9, 7.5))
    sampled = (oracle.profit(table2(), T, C_f) - np.interp(T, cycles, costs))[(T >= 0.1) & (T <= 3)]
    result = solve(table2(), solver, extend=extend)
    assert result.objective == pytest.approx(result.profit - np.interp(result.T, cycles, costs), rel=1e-9)
    assert result.objective == pytest.approx(sampled.max(), rel=1e-5)


def test_a_replaced_parameter_is_refused_rather_than_stale():
    model = build_model(table2())
    model.del_component(model.mu)
    model.mu = pyo.Param(initialize=2, mutable=True)
    result = solve(model)
    assert (result.status, "mu, which has been deleted" in result.message) == ("failed", True)


def test_the_model_is_left_as_it_was_and_mutable_parameters_work(capsys):
    model = build_model(table2(mu=2))
    model.most = pyo.Param(initialize=3, mutable=True)
    model.add_component("x') or exit(1) #", pyo.Constraint(expr=model.vehicles <= model.most))
    assert solve(model).vehicles == 3
    model.pprint()
    before = capsys.readouterr().out
    assert solve(model, extend=adding(lambda m: m.vehicles <= 2)).vehicles == model.vehicles.value == 2
    solve(model, "scip")
    solve(model)
    model.pprint()
    assert capsys.readouterr().out == before
    model.most = 4
    assert solve(model).vehicles == 4


def test_an_error_in_an_extension_gives_its_file_and_line():
    def broken(model):
        return model.nothing

    line = broken.__code__.co_firstlineno + 1
    with pytest.raises(ExtensionError, match=rf"test_extensions.py, line {line}: AttributeError"):
        solve(table2(), extend=broken)
    with pytest.raises(ExtensionError, match="not part of the model"):
        solve(table2(), extend=lambda m: pyo.Constraint(expr=m.T <= 0.5))
    with pytest.raises(ExtensionError, match="not part of the model"):
        solve(table2(), extend=lambda m: m.T <= 0.5)
    with pytest.raises(ExtensionError, match=r"no column 'trucks'.*\['Fleet'\]"):
        solve(table2(), extend=lambda m: m.row["fleet"] + m.row["trucks"], row={"Fleet": 1})


@pytest.mark.parametrize(
    ("changes", "rule", "at", "sign"),
    [
        ({}, lambda m, v: m.T + m.L <= v, 4.5, 1),
        ({}, lambda m, v: m.quantity >= v, 50, -1),
        ({}, lambda m, v: m.quantity == v, 50, 1),
        ({"mu": 30}, lambda m, v: m.vehicles <= v * m.T, 1, 1),
        ({}, lambda m, v: pyo.inequality(v, m.C_f, 99), 20, -1),
    ],
)
def test_a_shadow_price_is_the_gain_per_unit_of_relaxing(changes, rule, at, sign):
    here, up, down = (solve(table2(**changes), extend=adding(lambda m, v=at + h: rule(m, v))) for h in (0, 1e-4, -1e-4))
    assert here.shadow_prices["mine"] == pytest.approx(sign * (up.objective - down.objective) / 2e-4, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "bounds", "name", "lever", "per_unit"),
    [
        ({"mu": 10}, "paper", "capacity", "mu", lambda r: 1),
        ({}, "paper", "U3", "M_min", lambda r: -r.plan.alpha / 70),
    ],
)
def test_the_lanes_own_shadow_prices(changes, bounds, name, lever, per_unit):
    value = getattr(table2(**changes), lever)
    here, up, down = (solve(table2(**changes | {lever: value + h}), bounds=bounds) for h in (0, 1e-4, -1e-4))
    assert here.shadow_prices[name] * per_unit(here) == pytest.approx((up.profit - down.profit) / 2e-4, rel=1e-4)


@pytest.mark.parametrize(("changes", "bounds"), [({"D_max": 130, "delta_d": 0.37}, "paper"), ({"D_max": 123}, "exact")])
def test_the_shadow_price_of_U2_is_per_unit_of_demand(changes, bounds):
    def eased(amount):
        model = build_model(table2(**changes), bounds)
        for end in ("start", "end") if bounds == "exact" else ("start",):
            model.U2[end].set_value(model.U2[end].body >= -amount)
        model.T.setlb(0.01), model.C_f.setub(1e4)
        return solve(model).objective

    price = solve(table2(**changes), bounds=bounds).shadow_prices["U2"]
    assert price == pytest.approx((eased(1e-4) - eased(-1e-4)) / 2e-4, rel=1e-3)


def test_bounds_and_fixed_values_have_prices_too():
    slope = (solve(table2(), extend=lambda m: m.T.fix(0.5001)).profit - 2845.363100898) / 1e-4
    assert solve(table2(), extend=lambda m: m.T.fix(0.5)).shadow_prices["T.fixed"] == pytest.approx(slope, rel=1e-3)
    assert solve(table2(), extend=lambda m: m.T.setub(0.5)).shadow_prices["T.ub"] == pytest.approx(slope, rel=1e-3)


def test_the_worth_of_one_more_vehicle():
    for extend, name in (
        (adding(lambda m: 2 * m.vehicles <= 7), "mine"),
        (lambda m: m.vehicles.setub(3), "vehicles.ub"),
    ):
        assert round(solve(table2(mu=2), extend=extend).shadow_prices[name], 2) == 21.04
    assert "mine" not in solve(table2(mu=2), extend=adding(lambda m: m.vehicles <= 6)).binding


def test_ready_made_limits_hold_on_the_curves():
    p = table2(theta_d=2.3, delta_d=2.2)  # the price dips in mid-cycle
    floor = solve(p, extend=lambda m: constraints.price_floor(m, 169.5))
    prices = oracle.curves(p, floor.T, floor.C_f, np.linspace(0, floor.T, 5001))[0]
    assert prices.min() == pytest.approx(169.5, rel=1e-9)
    assert prices.min() < min(prices[0], prices[-1])
    budget = solve(table2(), extend=lambda m: constraints.fresh_keeping_budget(m, 30))
    load, _, cost = oracle.integrals(table2(), budget.T, budget.C_f)
    assert (cost - 63 * load) / budget.T * budget.C_f / (2 + budget.C_f) == pytest.approx(30, rel=1e-8)
    with pytest.raises(ValueError, match="step must be a finite number above 0"):
        constraints.timetable(build_model(p), 0)


@pytest.mark.parametrize("chance", [1e-6, 0.01, 0.05, 0.17, 0.3, 0.5])
@pytest.mark.parametrize("mu", [1, 2.5, 10])
def test_spare_capacity_never_exceeds_its_chance_and_wastes_little(mu, chance):
    model = build_model(table2(mu=mu))
    constraints.spare_capacity(model, chance)
    for vehicles in (1, 2, 3, 7, 40, 1000, 10**6):
        model.vehicles.value = vehicles
        most = pyo.value(model.quantity - model.spare_capacity.body)
        assert dispatch(most, mu, vehicles).overflow_chance <= chance
        assert dispatch(max(most, 0) + 1.5, mu, vehicles).overflow_chance > chance


def shared_fleet(fleet):
    lanes = {"north": table2(mu=2), "south": table2(mu=3, D_max=160)}
    model = pyo.ConcreteModel()
    model.lane = pyo.Block(list(lanes), rule=lambda _, name: build_model(lanes[name]))
    for lane in model.lane.values():
        lane.profit.deactivate()
    model.total = pyo.Objective(expr=sum(lane.net_profit for lane in model.lane.values()), sense=pyo.maximize)
    model.fleet = pyo.Constraint(expr=sum(lane.vehicles for lane in model.lane.values()) <= fleet)
    return model, list(lanes.values())


def test_lanes_that_share_a_fleet_get_the_best_split():
    model, lanes = shared_fleet(5)
    alone = [{n: solve(p, extend=lambda m, n=n: m.vehicles.setub(n)).profit for n in range(1, 6)} for p in lanes]
    five, six = (max(alone[0][n] + alone[1][fleet - n] for n in range(1, fleet)) for fleet in (5, 6))
    result = solve(model)
    assert (result.status, result.T, list(result.plans)) == ("optimal", None, ["lane[north]", "lane[south]"])
    assert [result.profit, pyo.value(model.total)] == pytest.approx([five, five], rel=1e-9)
    assert result.shadow_prices["fleet"] == pytest.approx(six - five, rel=1e-6)
    assert result.bound == pytest.approx(five, rel=1e-6)
    assert solve(model, "scip").status == "optimal"
    assert solve(shared_fleet(50)[0]).status == "optimal"
    assert solve(shared_fleet(1)[0]).status == "infeasible"
    model.lane["north"].profit.activate()
    with pytest.raises(ValueError, match="exactly one active objective"):
        solve(model)
