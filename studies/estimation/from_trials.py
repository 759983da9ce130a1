"""ρ and β, from storage trials: ln(m_0/quality) = ρ·time/(β·spend + 1).

The fit is in the decay rates at the lowest and the highest spend, in which it is nearly linear. β is a ratio of those
rates, so its interval is Fieller's, which is wider upward.
"""

import math

import numpy as np
from scipy.optimize import least_squares

from freshload.studies.estimation.draft import Draft, Estimate
from freshload.studies.estimation.spread import SURE, Array, Fit, sandwich

ORIGIN = "the storage trials"
SAME_START = 0.02  # trials that start within this share of m_0 start at m_0


def _line(time: Array, decay: Array, own_start: bool) -> Fit:
    """One decay rate, and after it the decay at time 0 if that is free."""
    slopes = np.column_stack([time, np.ones(len(time))][: 1 + own_start])
    coefficients = np.linalg.lstsq(slopes, decay, rcond=None)[0]
    return sandwich(coefficients, slopes, decay - slopes @ coefficients)


def _two_rates(time: Array, decay: Array, spend: Array, own_start: bool) -> Fit:
    """The rates at the lowest and the highest spend, between which 1/rate is linear; then the decay at time 0."""
    along = (spend - spend.min()) / np.ptp(spend)
    size = max(float(np.abs(decay).max()), 1e-9) / time.max()  # a typical rate

    def rate(x: Array) -> Array:
        return np.asarray(1 / ((1 - along) / x[0] + along / x[1]))

    def misses(x: Array) -> Array:
        return np.asarray(rate(x) * time + x[2:].sum() - decay)

    def slopes(x: Array) -> Array:
        ends = [time * share * (rate(x) / end) ** 2 for share, end in ((1 - along, x[0]), (along, x[1]))]
        return np.column_stack([*ends, np.ones(len(time))][: len(x)])

    count = 2 + own_start
    start, lower, scale = (
        [size, size, 0][:count],
        [1e-9 * size, 1e-9 * size, -np.inf][:count],
        [size, size, 1][:count],
    )
    found = least_squares(misses, start, slopes, (lower, np.inf), x_scale=scale, ftol=1e-14, xtol=1e-14, gtol=None)
    return sandwich(found.x, slopes(found.x), found.fun)


def _fit(time: Array, decay: Array, spend: Array, own_start: bool) -> Fit | None:
    """None if the rows are too few to leave a scatter."""
    aged = time > 0
    rates = 1 + bool(np.ptp(spend[aged]) > 0)
    if len(time) <= rates + own_start:
        return None
    if rates == 1:
        return _line(time, decay, own_start)
    return _two_rates(time, decay, np.where(aged, spend, spend[aged].min()), own_start)


def _start(time: Array, decay: Array, spend: Array) -> float:
    """ln(m_0/the trials' own starting quality), if that is surely not m_0; else 0."""
    settings = np.unique(spend[time > 0]).size
    if np.unique(time * (1 + 1j * spend)).size <= settings or (fit := _fit(time, decay, spend, True)) is None:
        return 0.0  # one time for each spend leaves the start open
    start = fit.of(np.eye(len(fit.coefficients))[-1], SURE)
    return start.value if abs(start.value) > SAME_START and start.low * start.high > 0 else 0.0


def _both(fit: Fit, lowest: float, highest: float) -> tuple[Estimate, Estimate] | None:
    """ρ and β from the two rates. None if the trials put no upper limit on β."""
    pad = [0.0] * (len(fit.coefficients) - 2)
    above, below = np.array([1.0, -1.0, *pad]), np.array([-lowest, highest, *pad])  # β's numerator and denominator
    if (bottom := fit.of(below)).low <= 0:
        return None
    # β is within the interval where (above - β·below) times the rates is within its own interval of 0.
    form = np.outer(fit.coefficients, fit.coefficients) - fit.quantile() ** 2 * fit.covariance
    square, cross, constant = below @ form @ below, above @ form @ below, above @ form @ above
    reach = math.sqrt(max(cross**2 - square * constant, 0.0))
    beta = Estimate(
        *map(float, (fit.of(above).value / bottom.value, (cross - reach) / square, (cross + reach) / square))
    )

    warm, cold = fit.coefficients[:2]
    rho = warm * cold * (highest - lowest) / bottom.value
    gradient = rho * (np.array([1 / warm, 1 / cold, *pad]) - below / bottom.value)
    return fit.around(rho, gradient), beta


def _rho(fit: Fit, slowing: float = 1.0) -> Estimate:
    return fit.of(slowing * np.eye(len(fit.coefficients))[0])


def add_trials(draft: Draft, records: dict[str, Array]) -> None:
    time, spend = records["time"], records["spend"]
    decay = np.log(draft["m_0"] / records["quality"])
    if len(time) < 2 or not time.any():
        raise ValueError(f"{ORIGIN} need at least two rows, and a time above 0")
    start = _start(time, decay, spend)
    starting_quality = draft["m_0"] * math.exp(-start)
    if start:
        draft.warnings.append(
            f"The trials start at a quality of {starting_quality:.4g}, and the lane at m_0 = {draft['m_0']:g}. The "
            "decay is measured from the trials' own start. See that m_0, M_min and the trials are on one scale."
        )
    own_start, lowest, highest = bool(start), float(spend[time > 0].min()), float(spend[time > 0].max())
    fit = _fit(time, decay, spend, own_start)
    if fit is None:
        raise ValueError(f"{ORIGIN} need at least three rows to measure both rho and beta")

    pooled = _line(time, decay, own_start)
    if pooled.coefficients[0] <= 1e-12 / time.max():
        draft.estimates["rho"] = _rho(pooled)
        draft.wrong_sign.append("rho")
        draft.warnings.append(
            f"Wrong sign: rho = {_rho(pooled).value:.4g}, as quality does not fall in the trials. The model needs some "
            f"decay, so the lane keeps rho = {draft['rho']:.4g}."
        )
        draft.keep(["beta"], ORIGIN, "With no decay, there is none to slow.")
    elif lowest < highest and (both := _both(fit, lowest, highest)):
        rho, beta = both
        if beta.value < 0:
            draft.wrong_sign.append("beta")
            draft.warnings.append(
                f"Wrong sign: beta = {beta.value:.4g}, as the goods decayed faster with more spend. The model allows "
                "nothing below 0, so the lane has beta = 0, and the one decay rate that fits best."
            )
        draft.measure("rho", rho, ORIGIN, _rho(pooled).value if beta.value < 0 else None)
        draft.measure("beta", beta, ORIGIN, max(beta.value, 0.0))
    else:
        _rho_alone(draft, fit, lowest, highest)


def _rho_alone(draft: Draft, fit: Fit, lowest: float, highest: float) -> None:
    """ρ from the rate at the lowest spend, and the β that the lane has."""
    if lowest == highest:
        why = f"Every trial had the spend {lowest:g}. It takes trials at two spends or more, best with 0 among them."
    else:
        why = (
            "The trials put no upper limit on it. It takes longer trials at the highest spend, until the goods have "
            "clearly decayed, and some with no spend."
        )
    draft.keep(["beta"], ORIGIN, why)
    draft.measure("rho", _rho(fit, draft["beta"] * lowest + 1), ORIGIN)
    if lowest:
        draft.sources["rho"] += f", given beta = {draft['beta']:.4g}"
        draft.notes.append(f"rho is what gives the decay at the spend {lowest:g} with beta = {draft['beta']:.4g}.")
