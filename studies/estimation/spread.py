"""Intervals from how far the rows really scatter about a fit, whatever the distribution of that scatter."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from freshload.studies.estimation.draft import Estimate

Array = np.ndarray[Any, np.dtype[Any]]
TAIL = 0.025  # on each side of an interval
SURE = 5e-5  # the same, where a chance result would do harm


class Fit(NamedTuple):
    """Coefficients with their covariance. `dispersion` is the mean square of the weighted residuals."""

    coefficients: Array
    covariance: Array
    freedom: int
    dispersion: float

    def quantile(self, tail: float = TAIL) -> float:
        return -float(stdtrit(self.freedom, tail))

    def around(self, value: float, gradient: Array, tail: float = TAIL) -> Estimate:
        """A function of the coefficients, from its value and gradient."""
        reach = self.quantile(tail) * float(np.sqrt(max(gradient @ self.covariance @ gradient, 0.0)))
        return Estimate(float(value), float(value - reach), float(value + reach))

    def of(self, weights: Array, tail: float = TAIL) -> Estimate:
        """A weighted sum of the coefficients."""
        return self.around(float(weights @ self.coefficients), weights, tail)


def sandwich(coefficients: Array, slopes: Array, residuals: Array) -> Fit:
    """The fit with a sandwich covariance. `slopes` has each row's gradient, weighted as its residual is.

    A fit follows a row by that row's leverage, and so hides that share of its variance. The pooled variance fills in.
    """
    influence = np.linalg.pinv(slopes, rcond=1e-12)
    leverage = np.minimum(np.einsum("ij,ji->i", slopes, influence), 1 - 1e-9)
    freedom = len(residuals) - len(coefficients)
    dispersion = float(residuals @ residuals) / freedom
    variances = residuals**2 / (1 - leverage) + leverage * dispersion
    return Fit(coefficients, (influence * variances) @ influence.T, freedom, dispersion)
