import math
import tomllib

import numpy as np
import oracle
import pytest
from lanes import table2

from freshload.studies.estimation.calibration import calibrate
from freshload.studies.estimation.facts import FACTS, facts_text


def facts(*without, **changes):
    made_up = {name: fact.example for name, fact in FACTS.items() if fact.example is not None and name not in without}
    return made_up | changes


def drawn(seed):
    rng = np.random.default_rng(seed)
    money, items = 10 ** rng.uniform(-2, 3, 2)
    scaled = {name: value * rng.uniform(0.8, 1.2) for name, value in facts().items()}
    for name in scaled:
        scaled[name] *= money if name == "price" or name.endswith("cost") else items if "orders" in name else 1
    return scaled | {"cooling_cost_today": scaled["cooling_cost"] * rng.uniform(0.8, 2)}


@pytest.mark.parametrize("given", [facts(), *map(drawn, range(5))])
def test_the_lane_gives_the_facts_back(given):
    p, T = calibrate(given).params, given["days_between_shipments"]
    spend = given.get("cooling_cost_today", given["cooling_cost"])
    load, revenue, _ = oracle.integrals(p, T, spend)
    orders, price = load / T, revenue / load
    assert (orders, price) == pytest.approx((given["orders_per_day"], given["price"]), rel=1e-10)

    def quality(days, spend):
        return p.m_0 * np.exp(-p.rho * days / (p.beta * spend + 1))

    mean_quality = quality(T * oracle.SHARES, spend) @ oracle.WEIGHTS
    back = {
        "sales_lost_to_10_percent_higher_price": p.delta_p * 0.1 * price / orders,
        "sales_lost_to_a_day_more_wait": p.delta_d / orders,
        "sales_lost_to_10_percent_lower_quality": p.delta_m * 0.1 * mean_quality / orders,
        "discount_for_a_day_more_wait": p.theta_d / price,
        "discount_for_10_percent_lower_quality": p.theta_m * 0.1 * mean_quality / price,
        "lowest_quality_accepted": p.M_min / p.m_0,
        "quality_when_fresh": p.m_0,
        "days_on_the_road": p.L,
        "vehicle_capacity": p.mu,
        "vehicle_cost": p.K_d,
        "shipment_cost": p.K_w,
        "item_cost": p.C_w,
        "storage_cost": p.C_h,
        "carriage_cost": p.C_d,
    }
    assert back == pytest.approx({name: given[name] for name in back}, rel=1e-10)
    assert quality(given["shelf_life_uncooled"], 0) == pytest.approx(p.M_min)
    assert quality(given["shelf_life_cooled"], given["cooling_cost"]) == pytest.approx(p.M_min)


def test_the_starter_file_holds_the_facts():
    assert calibrate(tomllib.loads(facts_text())).params == calibrate(facts()).params


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"shelf_life_cooled": 1}, ["shelf_life_cooled = 1", "shelf_life_uncooled = 2"]),
        ({"cooling_cost": 0}, ["cooling_cost = 0"]),
        ({"days_on_the_road": 6}, ["take 8 days", "keep for 7", "days_on_the_road = 6", "shelf_life_cooled = 7"]),
        ({"cooling_cost_today": 0}, ["keep for 2", "cooling_cost_today = 0"]),
        ({"item_cost": 31}, ["price = 30", "item_cost = 31"]),
        ({"sales_lost_to_10_percent_lower_quality": 0.6}, ['sales_lost_to_10_percent_lower_quality = "60%"']),
        ({"discount_for_10_percent_lower_quality": 0.2}, ['discount_for_10_percent_lower_quality = "20%"']),
        ({"sales_lost_to_a_day_more_wait": 0.9, "days_between_shipments": 4}, ["days_between_shipments = 4"]),
        ({"vehicle_cost": 0, "shipment_cost": 0}, ["vehicle_cost = 0", "shipment_cost = 0"]),
    ],
)
def test_contradictions_are_named(changes, named):
    with pytest.raises(ValueError, match="contradict") as caught:
        calibrate(facts(**changes))
    assert [words for words in named if words not in str(caught.value)] == []


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (facts(sales_lost_to_a_day_more_wait=6), "sales_lost_to_a_day_more_wait must be a share below 100%"),
        (facts(price=-3), "price must be above 0"),
        (facts(price="dear"), "price"),
        (facts(lowest_quality_accepted=0), "lowest_quality_accepted must be above 0"),
        (facts("vehicle_cost", vehicle_cots=9), "did you mean vehicle_cost"),
        (facts(K_d=9), "--base"),
        (facts("cooling_cost"), "shelf_life_cooled needs cooling_cost"),
        (facts("vehicle_cost", "days_on_the_road"), "lack days_on_the_road and vehicle_cost"),
    ],
)
def test_a_bad_or_missing_fact_is_named(given, message):
    with pytest.raises(ValueError, match=message):
        calibrate(given)


def test_what_is_left_out_comes_from_the_base_or_is_called_assumed():
    few = facts(*(name for name, fact in FACTS.items() if fact.usual is not None))
    alone, based = calibrate(few), calibrate(few, base={"C_w": 11, "m_0": 10, "M_min": 6})
    assert (alone.params.C_w, alone.params.M_min, alone.sources["C_w"]) == (0, 70, "assumed, item_cost = 0")
    assert any("item_cost" in warning for warning in alone.warnings)
    assert (based.params.C_w, based.sources["C_w"]) == (11, "the base")
    assert based.params.rho == pytest.approx(math.log(10 / 6) / 2)
    assert calibrate({"vehicle_cost": 500}, base=table2()).params == table2(K_d=500)


def test_a_plan_that_cools_more_than_the_facts_speak_of_is_flagged():
    found = calibrate(facts(vehicle_cost=30_000, vehicle_capacity=5000, sales_lost_to_a_day_more_wait=0.03))
    assert found.best.C_f > 0.6
    assert found.outside_data == ("spend",)


def test_records_take_the_place_of_facts_and_say_so():
    time, spend = np.tile([1.0, 2, 3], 2), np.repeat([0, 0.6], 3)
    trials = {
        "time": time,
        "spend": spend,
        "quality": 100 * np.exp(-0.3 * time / (2 * spend + 1) + 0.001 * (-1) ** time),
    }
    found = calibrate(facts(), decay=trials)
    assert (found.params.rho, found.params.beta) == pytest.approx((0.3, 2), rel=0.01)
    assert oracle.integrals(found.params, 2, 0.6)[0] == pytest.approx(240)
    assert any("The facts put rho at 0.1783" in warning for warning in found.warnings)
    assert any("goods take 3.5 days" in warning for warning in found.warnings)


def test_a_lane_whose_best_plans_the_default_bounds_shut_out_says_so():
    found = calibrate({"vehicle_cost": 80}, base=table2(D_max=130, delta_d=0.37))
    assert found.best.profit == pytest.approx(179.1296)
    assert any("--bounds exact, which earns 708.161" in warning for warning in found.warnings)
    assert calibrate(facts()).warnings == ()
