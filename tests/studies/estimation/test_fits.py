import dataclasses

import numpy as np
import pandas as pd
import pytest
from lanes import table2
from scipy.optimize import curve_fit, minimize

from freshload.solvers import solve
from freshload.studies.estimation.calibration import calibrate
from freshload.studies.estimation.draft import Draft
from freshload.studies.estimation.from_facts import Conditions
from freshload.studies.estimation.from_orders import add_orders
from freshload.studies.estimation.from_trials import add_trials

TRUTH = {"D_max": 170, "delta_p": 0.8, "delta_d": 3, "delta_m": 0.5}
SENSITIVITIES = ("delta_p", "delta_d", "delta_m")
NOISES = {
    "Poisson": lambda rng, mean: rng.poisson(mean),
    "1,500 times Poisson, not whole": lambda rng, mean: rng.gamma(mean / 1500, 1500),
    "negative binomial": lambda rng, mean: rng.poisson(mean * rng.gamma(2, 0.5, len(mean))),
}


def rate(rows, truth=TRUTH):
    terms = (1, -rows["price"], -rows["delivery_time"], rows["quality"])
    return np.maximum(sum(truth[name] * term for name, term in zip(TRUTH, terms, strict=True)), 0)


def history(count=200, seed=0, noise="Poisson", truth=TRUTH, **given):
    rng = np.random.default_rng(seed)
    limits = {"price": (100, 190), "delivery_time": (2, 7), "quality": (70, 100), "duration": (10, 60)}
    rows = {name: rng.uniform(*ends, count) for name, ends in limits.items()}
    rows |= {name: np.broadcast_to(values, count).astype(float) for name, values in given.items()}
    return rows | {"orders": NOISES[noise](rng, rows["duration"] * rate(rows, truth)).astype(float)}


def trials(seed=0, spends=(0, 5, 20), rho=0.2, beta=0.1, start=100, noise=0.02):
    spend, time = (grid.ravel() for grid in np.meshgrid(np.array(spends, float), [1.0, 2, 3, 4, 5, 6] * 2))
    scatter = np.random.default_rng(seed).normal(0, noise, len(time))
    return {"time": time, "spend": spend, "quality": start * np.exp(scatter - rho * time / (beta * spend + 1))}


def fitted(**records):
    return calibrate(base=table2(), **{kind: pd.DataFrame(rows) for kind, rows in records.items()})


def warned(found, words):
    return any(words in warning for warning in found.warnings)


def draft():
    values = dataclasses.asdict(table2())
    return Draft(values, dict.fromkeys(values, ""))


def covered(drafts, truth):
    return {
        name: np.mean([d.estimates[name].low <= truth[name] <= d.estimates[name].high for d in drafts])
        for name in truth
    }


@pytest.mark.parametrize("noise", NOISES)
def test_intervals_from_orders_cover_the_truth_95_times_in_100(noise):
    drafts = [draft() for _ in range(400)]
    for seed, each in enumerate(drafts):
        add_orders(each, history(100, seed, noise), Conditions(0, 0, 0))
    assert covered(drafts, TRUTH) == pytest.approx(dict.fromkeys(TRUTH, 0.95), abs=0.033)  # three standard errors


@pytest.mark.slow
@pytest.mark.parametrize("count", [20, 300])
@pytest.mark.parametrize("noise", [*NOISES, "mostly zeros"])
def test_coverage_with_few_rows_and_many(noise, count):
    drafts, sparse = [draft() for _ in range(1000)], {"duration": 0.008}
    for seed, each in enumerate(drafts):
        rows = history(count, seed, noise) if noise in NOISES else history(5 * count, seed, **sparse)
        add_orders(each, rows, Conditions(0, 0, 0))
    shares = covered(drafts, TRUTH)
    print(f"\n{noise}, {len(rows['orders'])} rows: {min(shares.values()):.1%} to {max(shares.values()):.1%}")
    assert shares == pytest.approx(dict.fromkeys(TRUTH, 0.95), abs=0.03)


@pytest.mark.parametrize("spends", [(0, 5, 20), pytest.param((5, 30), marks=pytest.mark.slow)])
def test_intervals_from_trials_cover_the_truth_95_times_in_100(spends):
    drafts = [draft() for _ in range(400)]
    for seed, each in enumerate(drafts):
        add_trials(each, trials(seed, spends))
    shares = covered(drafts, {"rho": 0.2, "beta": 0.1})
    print(f"\ntrials at the spends {spends}: {min(shares.values()):.1%} to {max(shares.values()):.1%}")
    assert shares == pytest.approx({"rho": 0.95, "beta": 0.95}, abs=0.033)


@pytest.mark.parametrize("noise", NOISES)
def test_orders_agree_with_statsmodels(noise):
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    rows = history(2000, noise=noise)
    design = np.column_stack([np.ones(2000), -rows["price"], -rows["delivery_time"], rows["quality"]])
    with pytest.warns(Warning, match="Identity link"):
        model = GLM(rows["orders"], design * rows["duration"][:, None], families.Poisson(families.links.Identity()))
    theirs, ours = model.fit(method="newton"), fitted(orders=rows).estimates
    influence = model.score_obs(theirs.params) @ np.linalg.inv(model.hessian(theirs.params, observed=False))
    errors = np.linalg.norm(influence, axis=0)
    assert [ours[name].value for name in TRUTH] == pytest.approx(theirs.params, rel=1e-6)
    assert [ours[name].high - ours[name].low for name in TRUTH] == pytest.approx(2 * 1.96 * errors, rel=0.01)


def test_sales_that_fall_steeply_but_never_end_get_the_likeliest_line():
    rng = np.random.default_rng(0)
    price = rng.uniform(1, 3.5, 5000)
    orders = np.round(np.exp(10.8 - 4 * np.log(price) + rng.normal(0, 0.8, 5000)))
    found = fitted(orders={"orders": orders, "price": price}).estimates

    def loss(rates):
        """Minus the Poisson log-likelihood, in the logarithms of the rates at the two ends."""
        rate = np.interp(price, [price.min(), price.max()], np.exp(rates))
        return np.mean(rate - orders * np.log(rate))

    dear, cheap = np.exp(minimize(loss, [9, 6], method="Nelder-Mead", options={"xatol": 1e-8}).x)[::-1]
    assert dear < 0.05 * orders.mean()
    assert found["delta_p"].value == pytest.approx((cheap - dear) / np.ptp(price), rel=1e-5)


def test_trials_agree_with_a_direct_fit():
    rows = trials()
    decay = np.log(100 / rows["quality"])
    theirs = curve_fit(
        lambda x, rho, beta: rho * x[0] / (beta * x[1] + 1), (rows["time"], rows["spend"]), decay, (1, 1)
    )
    found = fitted(decay=rows)
    assert (found.params.rho, found.params.beta) == pytest.approx(theirs[0], rel=1e-6)


def test_the_fit_does_not_depend_on_units():
    rows = history()
    scales = {"orders": 1e-7, "price": 1e9, "delivery_time": 1e-6}
    plain = fitted(orders=rows).estimates
    scaled = fitted(orders=rows | {name: rows[name] * scale for name, scale in scales.items()}).estimates
    for name, factor in zip(TRUTH, (1e-7, 1e-16, 1e-1, 1e-7), strict=True):
        assert np.array(scaled[name]) / factor == pytest.approx(plain[name], rel=1e-6)


def test_prices_at_which_nobody_buys_do_not_bend_the_line():
    rows = history(600, price=np.linspace(100, 400, 600))
    assert (rows["orders"] == 0).mean() > 0.4
    assert dataclasses.asdict(fitted(orders=rows).params) == pytest.approx(
        dataclasses.asdict(table2(**TRUTH)), rel=0.04
    )


@pytest.mark.parametrize("decimals", [15, 4, 2])
def test_one_price_schedule_cannot_separate_the_sensitivities(decimals):
    schedule = solve(table2()).schedule(400)[["price", "delivery_time", "quality"]].round(decimals)
    rows = history(400, **schedule)
    found = fitted(orders=rows)
    assert (found.unidentified, list(found.estimates)) == (SENSITIVITIES, ["D_max"])
    assert found.params == table2(D_max=found.params.D_max)
    assert rows["duration"] @ rate(rows, vars(found.params)) == pytest.approx(rows["orders"].sum())
    assert warned(found, "price test")


def test_a_price_test_within_one_schedule_tells_the_price_alone():
    schedule = solve(table2()).schedule(400)[["delivery_time", "quality"]]
    found = fitted(orders=history(400, **schedule))
    assert found.unidentified == ("delta_d", "delta_m")
    assert found.estimates["delta_p"].low < 0.8 < found.estimates["delta_p"].high


def test_columns_that_move_closely_are_told_apart_by_enough_rows():
    wait = np.random.default_rng(5).uniform(2, 7, 3000)
    found = fitted(orders=history(3000, delivery_time=wait, price=200 - 10 * wait + np.tile([-1, 1], 1500)))
    assert found.unidentified == ()
    assert found.params.delta_p == pytest.approx(0.8, rel=0.1)


def test_d_max_makes_up_for_a_constant_or_absent_column():
    rows = history(delivery_time=4, quality=100)  # the base's L and m_0
    constant, absent = (
        fitted(orders=rows),
        fitted(orders={name: rows[name] for name in ("orders", "duration", "price")}),
    )
    for found in (constant, absent):
        assert (found.unidentified, found.params.delta_d, found.params.delta_m) == (("delta_d", "delta_m"), 0.5, 0.4)
        assert rows["duration"] @ rate(rows, vars(found.params)) == pytest.approx(rows["orders"].sum())
    assert warned(absent, "no column for delivery_time and quality")


def test_a_base_on_another_scale_is_kept_and_called_so():
    found = fitted(orders={"orders": [3, 5, 2, 4, 6, 1], "price": [2, 1, 3, 2, 1, 3]})
    assert (found.params.delta_d, found.params.delta_m) == (0.5, 0.4)
    assert found.params.D_max - 2 * found.params.delta_p == pytest.approx(3.5)
    assert warned(found, f"The lane has {3.5 + 0.4 * 100 - 0.5 * 4} orders per unit time where the history has 3.5")
    assert warned(found, "lies far outside the range of the order history, 1 to 3")
    assert warned(found, "no column duration")


def test_a_wrong_sign_is_flagged_and_the_lane_has_the_best_allowed_fit():
    rows = history(truth=TRUTH | {"delta_d": -2})
    found = fitted(orders=rows)
    assert (found.wrong_sign, found.params.delta_d) == (("delta_d",), 0)
    assert found.estimates["delta_d"].high < 0

    def loss(x):
        mean = rows["duration"] * rate(rows, dict(zip(TRUTH, x * list(TRUTH.values()), strict=True))) + 1e-9
        return np.mean(mean - rows["orders"] + rows["orders"] * np.log(rows["orders"] / mean))

    best = minimize(loss, np.ones(4), bounds=[(0, None)] * 4, method="SLSQP", tol=1e-12).x * list(TRUTH.values())
    assert [getattr(found.params, name) for name in TRUTH] == pytest.approx(best, rel=1e-4, abs=1e-6)


def test_a_negative_d_max_is_flagged_and_the_lane_keeps_the_mean_rate():
    rows = history(truth={"D_max": -100, "delta_p": 0.1, "delta_d": 1, "delta_m": 2})
    found = fitted(orders=rows)
    assert found.wrong_sign == ("D_max",)
    assert rows["duration"] @ rate(rows, vars(found.params)) == pytest.approx(rows["orders"].sum())


def test_few_rows():
    assert fitted(orders=history(4)).unidentified == SENSITIVITIES
    for rows in (history(1), history(9) | {"orders": np.zeros(9)}):
        with pytest.raises(ValueError, match="at least two rows, and some orders"):
            fitted(orders=rows)


def test_no_row_left_is_an_error_and_steady_orders_have_no_sign():
    with pytest.raises(ValueError, match="at least two rows"):
        calibrate(orders={"orders": [1, 2, 3], "price": ["a", "b", "c"]}, skip_bad_rows=True)
    steady = fitted(orders={"orders": [5] * 9, "price": range(1, 10)})
    assert (steady.wrong_sign, steady.params.delta_p) == ((), 0)


@pytest.mark.parametrize("column", ["orders", "price"])
def test_a_code_for_a_missing_value_is_pointed_out(column):
    rows = history()
    assert not warned(fitted(orders=rows), "far from all others")
    rows[column][7] = 999999
    assert warned(fitted(orders=rows), f"{column} = 999999")


def test_warnings_on_prices_seasons_and_plans_outside_the_data():
    inside, rows = fitted(orders=history()), history(price=np.linspace(100, 140, 200)[np.arange(200) * 37 % 200])
    assert (inside.outside_data, warned(inside, "err alike"), warned(inside, "answer to demand")) == ((), False, True)
    seasonal = fitted(orders=rows | {"orders": rows["orders"] * (1 + 0.2 * np.sin(np.arange(200) / 9))})
    assert "price" in seasonal.outside_data
    assert warned(seasonal, "err alike")


@pytest.mark.parametrize("spend", [0, 10])
def test_one_spend_cannot_tell_beta(spend):
    found = fitted(decay=trials(spends=[spend]))
    assert (found.unidentified, found.params.beta) == (("beta",), 0.05)
    assert found.params.rho / (0.05 * spend + 1) == pytest.approx(0.2 / (0.1 * spend + 1), rel=0.03)


def test_cooled_goods_that_hardly_decay_put_no_limit_on_beta():
    found = fitted(decay=trials(spends=[0, 1e6]))
    assert (found.unidentified, found.params.rho) == (("beta",), pytest.approx(0.2, rel=0.03))


def test_trials_with_the_wrong_sign():
    faster, ripening = fitted(decay=trials(beta=-0.02)), fitted(decay=trials(rho=-0.05))
    assert (faster.wrong_sign, faster.params.beta) == (("beta",), 0)
    assert faster.estimates["beta"].value == pytest.approx(-0.02, rel=0.05)
    assert (ripening.wrong_sign, ripening.params) == (("rho",), table2())


@pytest.mark.parametrize("start", [9, 92, 500])
def test_trials_that_start_elsewhere_are_measured_from_their_own_start(start):
    found = fitted(decay=trials(start=start, noise=0.005))
    assert (found.params.rho, found.params.beta) == pytest.approx((0.2, 0.1), rel=0.05)
    assert warned(found, "The trials start at")
