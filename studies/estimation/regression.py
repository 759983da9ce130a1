"""Poisson regression with the identity link: orders have the mean duration × (a linear rate, or 0 if that is less).

The fit is maximum likelihood, unless sales die out somewhere in the records. There a row's weight, 1/rate, would have
no limit, so below a floor it grows no more. Those equations are still unbiased, and their loss is convex and always
finite, so zeros, amounts that are not whole and a poor start do no harm.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from freshload.studies.estimation.spread import Array, Fit, sandwich

FLOOR, NO_FLOOR = 0.05, 1e-6  # of the mean rate
FEW_EMPTY = 0.1  # sales have not died out if no more than this share of the rows below the floor has no orders
CLEAR_OF_ZERO = 10  # standard errors of the mean rate


class Regression(NamedTuple):
    fit: Fit
    residuals: Array  # Pearson's
    loss: float  # lower for a likelier fit to the same orders


def _loss(rate: Array, seen: Array, floor: float) -> Array:
    """Minus the log-likelihood for each unit of time. Its slope is (max(rate, 0) - seen)/max(rate, floor)."""
    floored, under = np.maximum(rate, floor), np.clip(rate, 0.0, floor)
    return np.asarray(floored + under**2 / (2 * floor) - seen * (np.log(floored) + (rate - floored) / floor))


def _minimum(basis: Array, weight: Array, seen: Array, floor: float) -> Array:
    def loss(x: Array) -> tuple[float, Array]:
        rate = basis @ x
        slope = (np.maximum(rate, 0.0) - seen) / np.maximum(rate, floor)
        return float(weight @ _loss(rate, seen, floor)), basis.T @ (weight * slope)

    def curvature(x: Array) -> Array:
        rate = basis @ x
        bend = np.where(rate > floor, seen / np.maximum(rate, floor) ** 2, (rate > 0) / floor)
        return np.asarray(basis.T @ (basis * (weight * bend)[:, None]))

    least_squares = basis.T @ (weight * seen)
    found = minimize(loss, least_squares, jac=True, hess=curvature, method="trust-exact", options={"gtol": 1e-9})
    if not np.abs(found.jac).max() <= 1e-5:
        raise ValueError(f"the regression of the orders did not converge: {found.message}")
    return np.asarray(found.x)


def _with_low_rates(basis: Array, weight: Array, seen: Array, rate: Array) -> tuple[Array, float]:
    """The fit and its floor, where a first fit has put some of these rates below FLOOR."""
    if np.mean(seen[rate < FLOOR] == 0) <= FEW_EMPTY:
        with suppress(ValueError):
            if (basis @ (x := _minimum(basis, weight, seen, NO_FLOOR))).min() > NO_FLOOR:
                return x, NO_FLOOR
    # In sparse records a rate is near 0 by chance, and its weight must not be trusted.
    floor = float(np.clip(CLEAR_OF_ZERO * np.linalg.norm(weight * (seen - np.maximum(rate, 0.0))), FLOOR, 1.0))
    return _minimum(basis, weight, seen, floor), floor


def regress(orders: Array, duration: Array, columns: Array) -> Regression:
    """The rate is `columns` times the coefficients. The columns must be independent, and fewer than the rows."""
    mean_rate = orders.sum() / duration.sum()
    weight, seen = duration / duration.sum(), orders / duration / mean_rate
    # In these coordinates the columns are orthonormal, whatever their scales and correlation.
    to_coefficients = np.linalg.inv(np.linalg.qr(columns * np.sqrt(weight)[:, None], mode="r"))
    basis, floor = columns @ to_coefficients, FLOOR
    x = _minimum(basis, weight, seen, floor)
    if (basis @ x).min() < floor:
        x, floor = _with_low_rates(basis, weight, seen, basis @ x)

    rate, expected = basis @ x, duration * mean_rate
    deviation = np.sqrt(expected * np.maximum(rate, floor))
    residuals = (orders - expected * np.maximum(rate, 0.0)) / deviation
    telling = (rate > 0) | (orders > 0)  # a row with no orders, where none are expected, says nothing of the slopes
    if telling.sum() <= len(x):
        telling[:] = True
    fit = sandwich(x, (basis * (expected / deviation)[:, None])[telling], residuals[telling])
    back = to_coefficients * mean_rate
    fit = fit._replace(coefficients=back @ x, covariance=back @ fit.covariance @ back.T)
    return Regression(fit, residuals, float(weight @ _loss(rate, seen, FLOOR)))
