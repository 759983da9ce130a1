import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from lanes import table2

from freshload.formulation import build_network, constraints
from freshload.formulation.shared_lanes import add_limit
from freshload.solvers import solve
from freshload.solvers.decomposition.network_solve import running
from freshload.solvers.decomposition.pricing import in_this_process
from freshload.studies import solve_batch
from freshload.studies.networks import targets

FIVE_ON_ROAD = 93276.72975  # proven by MAiNGO and by SCIP
NO_DEMAND = {"delta_p": 1, "delta_d": 0, "theta_d": 0, "delta_m": 0.3}


def two(south=None, **limits):
    network = build_network({"north": table2(), "south": table2(L=2, **south or {})})
    for name, most in limits.items():
        add_limit(network, name, most)
    return network


def five(**limits):
    return targets.network_for(targets.Case(5, limits, 0))


def total(network, name):
    return sum(lane.component(name) for lane in network.lane.values())


def test_the_bound_holds_at_every_moment_and_ctrl_c_keeps_the_best_plan():
    seen = []
    with running(in_this_process, seen.append):
        result = solve(five(on_road=25.84))
    assert (result.status, result.objective) == ("optimal", pytest.approx(FIVE_ON_ROAD, rel=1e-9))
    assert all(step.bound >= FIVE_ON_ROAD - 1e-4 and (step.objective or 0) <= FIVE_ON_ROAD + 1e-4 for step in seen)

    def interrupt(step):
        if step.objective:
            raise KeyboardInterrupt

    with running(in_this_process, interrupt):
        early = solve(five(on_road=25.84))
    assert (early.status, early.proved_by, "interrupted" in early.message) == ("feasible", None, True)
    assert early.objective <= FIVE_ON_ROAD + 1e-4 < early.bound
    assert early.gap == pytest.approx(early.bound / early.objective - 1)
    assert targets.uses(early.table())["on_road"] <= 25.84 * (1 + 1e-9)


def test_a_time_limit_before_any_plan_claims_nothing():
    result = solve(two(on_road=12), time_limit=1e-6)
    assert (result.status, result.bound, "time limit" in result.message) == ("failed", None, True)


def test_branching_finds_the_split_that_a_grid_finds():
    """No price gives the lanes exactly this total, as each one's profit is a saw in T."""
    lanes = {"a": table2(mu=8, K_d=300), "b": table2(mu=11, K_d=400, L=3)}
    network = build_network(lanes)
    network.cycles = pyo.Constraint(expr=total(network, "T") == 1.3)
    result, best = solve(network), -np.inf
    for T in np.linspace(0.05, 1.25, 1201):
        earned = 0.0
        for p, own in zip(lanes.values(), (T, 1.3 - T), strict=True):
            least = max((p.rho * (own + p.L) / np.log(p.m_0 / p.M_min) - 1) / p.beta, 0)
            earned += oracle.profit(p, own, least + np.linspace(0, 3, 4)).max()
        best = max(best, earned)
    assert result.status == "optimal"
    assert best <= result.objective <= best * (1 + 1e-3)


@pytest.mark.parametrize(("name", "most", "step"), [("on_road", 12, 1e-3), ("fresh_keeping", 0, 1e-2)])
def test_a_shadow_price_is_what_easing_the_limit_gains(name, most, step):
    def network(amount):
        return two(on_road=amount) if name == "on_road" else five(fresh_keeping=amount)

    at, eased = solve(network(most)), solve(network(most + step))
    assert at.shadow_prices[name] == pytest.approx((eased.objective - at.objective) / step, rel=1e-2)


def test_a_limit_that_another_repeats_is_worth_nothing():
    network = two(on_road=12)
    network.again = pyo.Constraint(expr=total(network, "on_road") <= 12)
    prices = solve(network).shadow_prices
    assert (prices["on_road"], prices["again"]) == (0, 0)


def test_a_large_network_earns_what_its_repeated_pair_does():
    pair, copies = solve(two(on_road=12)), 26
    network = build_network({(i, L): table2(L=L, K_w=30 + i % 2 * 1e-9) for i in range(copies) for L in (4, 2)})
    add_limit(network, "on_road", 12 * copies)
    result = solve(network)
    assert (result.status, result.objective) == ("optimal", pytest.approx(copies * pair.objective, rel=1e-6))
    assert result.shadow_prices["on_road"] == pytest.approx(pair.shadow_prices["on_road"], rel=1e-2)


@pytest.mark.slow
def test_twins_are_not_branched_on_one_by_one():
    """Lanes that differ by a rounding error are no twins, and so are searched in full."""
    results = []
    for difference in (0, 1e-13):
        network = build_network({i: table2(mu=10, K_w=30 + i * difference) for i in range(3)})
        add_limit(network, "on_road", 63)
        results.append(solve(network))
    twins, apart = results
    assert (twins.status, twins.objective) == ("optimal", pytest.approx(apart.objective, rel=1e-6))
    assert twins.trail.boxes < apart.trail.boxes / 2


def test_the_table_has_the_columns_of_a_batch_and_says_who_gave_way():
    network = two(on_road=12)
    network.lane["south"].late = pyo.Expression(expr=network.lane["south"].T + 2)
    result, alone = solve(network), solve_batch([table2(), table2(L=2)], jobs=1)
    table = result.table()
    assert list(table.columns[: len(alone.columns)]) == list(alone.columns)
    assert list(table["name"]) == ["north", "south"]
    assert list(table["given_up"]) == pytest.approx(list(alone["profit"] - table["profit"]), rel=1e-6)
    assert list(table["T_alone"]) == pytest.approx(list(alone["T"]), rel=1e-4)
    assert table[["on_road", "fresh_keeping"]].sum().tolist() == pytest.approx([*targets.uses(table).values()][1:])
    assert table["late"].tolist() == pytest.approx([np.nan, table["T"][1] + 2], nan_ok=True)


def test_a_rewritten_use_is_tabled_as_the_model_states_it():
    network = two(on_road=7)
    north = network.lane["north"]
    north.on_road.set_value(3 * north.vehicles / north.T)
    assert solve(network).table()["on_road"].sum() == pytest.approx(7)


def test_lanes_decide_for_themselves():
    lanes, decide = {"north": table2(), "south": table2(V_max=140)}, {"V_max": ("50%", "100%")}
    table = solve(build_network(lanes, decide=decide)).table()
    assert table["V_max"].tolist() == [150, 140]
    assert [table["decided_V_max"][0], table["profit"][0]] == pytest.approx([108.632, 4385.60036], rel=1e-5)
    with pytest.raises(ValueError, match=r"the lane 'south'.*reversed"):
        build_network(lanes, decide={"V_max": (145, "100%")})


def test_a_lane_keeps_its_own_constraints_and_charges():
    def extend(lane):
        constraints.delivery_time_limit(lane, 4.4)
        constraints.carbon_price(lane, 2, 3)

    network = two()
    extend(network.lane["north"])
    apart = solve(table2(), extend=extend).objective + solve(table2(L=2)).objective
    assert solve(network).objective == pytest.approx(apart, rel=1e-8)


def test_solving_leaves_the_model_as_it_was_and_follows_a_param():
    network = two()
    network.cap = pyo.Param(initialize=12, mutable=True)
    network.fleet = pyo.Constraint(expr=total(network, "on_road") <= network.cap)
    before = [(each.name, each.active) for each in network.component_objects()]
    tight = solve(network)
    assert [(each.name, each.active) for each in network.component_objects()] == before
    network.cap = 14
    assert solve(network).objective > tight.objective
    assert pyo.value(total(network, "on_road")) == pytest.approx(14)


def test_a_coupling_that_is_no_sum_is_named():
    network = two()
    north, south = network.lane.values()
    network.joint = pyo.Constraint(expr=north.T * south.T <= 50)
    result = solve(network)
    assert "joint is no sum over lanes" in result.message
    assert result.objective == pytest.approx(solve(two()).objective, rel=1e-6)


def test_a_lane_without_a_plan_is_named():
    result = solve(two({"M_min": 100}, on_road=12))
    assert (result.status, result.plans) == ("infeasible", {})
    assert "lane[south]" in result.message
    assert "north" not in result.message


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"vehicles": 1}, "vehicles allows 1, but the lanes need at least 2."),
        ({"fresh_keeping": -1}, "fresh_keeping allows -1, but the lanes need more than 0"),
        ({"fresh_keeping": 0}, "without fresh-keeping in lane[north]."),
        ({"vehicles": 2, "on_road": 1.5}, "need at least"),
    ],
)
def test_limits_that_no_plan_meets_are_named_with_what_the_lanes_need(limits, words):
    result = solve(two(**limits))
    assert (result.status, words in result.message) == ("infeasible", True), result.message


def test_the_least_that_the_lanes_need_is_the_least():
    least = float(solve(two(on_road=1)).message.rstrip(".").split()[-1])
    result = solve(two(on_road=least * 1.02), gap=1e-2)
    assert targets.uses(result.table())["on_road"] <= least * 1.02 * (1 + 1e-9)
    assert solve(two(on_road=least * 0.99)).status == "infeasible"


@pytest.mark.slow
def test_a_lane_with_no_best_plan_is_unbounded_unless_a_limit_holds_it():
    result = solve(two(NO_DEMAND, on_road=12))
    assert (result.status, "lane[south].T grows" in result.message) == ("unbounded", True)
    network = two(NO_DEMAND)
    network.cycles = pyo.Constraint(expr=total(network, "T") <= 12)
    T = np.linspace(0.5, 0.9, 4001)
    C_f = (0.1 * (T + 4) / np.log(100 / 70) - 1) / 0.05
    best = (oracle.profit(table2(), T, C_f) - 110 / (12 - T)).max()
    assert solve(network).objective == pytest.approx(best, rel=1e-8)


@pytest.mark.slow
def test_first_prices_from_a_sample_lead_to_the_same_answer(monkeypatch):
    case = targets.Case(200, {"on_road": 2700.0, "fresh_keeping": 9000.0}, 0)
    sampled = solve(targets.network_for(case), gap=1e-5)
    monkeypatch.setattr("freshload.solvers.decomposition.sampling.FROM", 201)
    whole = solve(targets.network_for(case), gap=1e-5)
    assert max(sampled.objective, whole.objective) <= min(sampled.bound, whole.bound)
    assert max(sampled.gap, whole.gap) <= 1e-5


@pytest.mark.parametrize(
    ("lanes", "arguments", "error", "words"),
    [
        ({}, {}, ValueError, "at least one lane"),
        ([table2()], {}, TypeError, "mapping"),
        ({"a": {"mu": 1}}, {}, TypeError, "the lane 'a'"),
        ({"a": table2()}, {"policy": "time"}, ValueError, "time.*network"),
    ],
)
def test_what_cannot_be_a_network_is_refused(lanes, arguments, error, words):
    with pytest.raises(error, match=words):
        build_network(lanes, **arguments)
