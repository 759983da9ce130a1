"""What Poisson orders do to a plan: the chance of overflow and the mean number of vehicles."""

import math
from typing import Any, NamedTuple

import numpy as np

MOST_TERMS = 2_000_000
LARGEST_SUMMED = 1e10  # the mean whose likely orders number about MOST_TERMS


class Dispatch(NamedTuple):
    overflow_chance: float
    mean_vehicles: float


def vehicles_for(load: Any, mu: float) -> Any:
    """⌈load/μ⌉, where a load that is full up to rounding takes no vehicle more."""
    return np.ceil(load / mu * (1 - 1e-14))


def reach(mean: Any) -> Any:
    """How far from their mean Poisson orders can be, but for a chance below 1e-16."""
    return 9 * mean**0.5 + 20


def never_reached(mean: Any) -> Any:
    """A count that Poisson orders of this mean reach with a chance below 1e-16."""
    mean = np.fmax(mean, 0.0)
    return np.ceil(mean + reach(mean))


def likely_orders(means: Any, spare: int = 0) -> tuple[Any, Any]:
    """For each of an array of means, a row of consecutive counts of orders and a row of their chances.

    The rows of counts run on for `spare` more.
    """
    first = np.maximum(np.floor(means - 9 * np.sqrt(means)), 0.0)  # the lower tail is the thinner
    width = int((means + reach(means) - first).max()) + 2
    orders = first[:, None] + np.arange(width + spare)
    chances = np.ones((len(means), width))
    np.divide(means[:, None], orders[:, 1:width], out=chances[:, 1:])
    np.cumprod(chances, axis=1, out=chances)
    chances /= chances.sum(axis=1, keepdims=True)
    return orders, chances


def _log_peak(count: float) -> float:
    """ln P(N = count) where the mean is count too, by Stirling's series where the terms would cancel."""
    if count < 100:
        return count * math.log(count) - count - math.lgamma(count + 1)
    return -math.log(2 * math.pi * count) / 2 - 1 / (12 * count) + 1 / (360 * count**3) - 1 / (1260 * count**5)


def chance_of(count: Any, mean: Any) -> Any:
    """P(N = count) for arrays of whole counts and of means. It is 0 for a negative count."""
    positive, mean = np.maximum(count, 1.0), np.maximum(mean, 1e-300)
    counts, where = np.unique(positive, return_inverse=True)
    peak = np.array([_log_peak(each) for each in counts.tolist()])[where].reshape(np.shape(count))
    ratio = mean / positive
    logs = np.where(count > 0, peak + positive * (np.log(ratio) - (ratio - 1)), -mean)
    return np.exp(logs) * (count >= 0)


def dispatch(quantity: float, mu: float, vehicles: int, most: float = math.inf) -> Dispatch:
    """P(N > μ·vehicles) and E[⌈N/μ⌉] for N Poisson with mean `quantity`, but cut off at `most`.

    The sums cover nine standard deviations each way. Above LARGEST_SUMMED orders a cycle, an even sample of the normal
    limit stands in for them.
    """
    if quantity <= 0:
        return Dispatch(0.0, 0.0)
    if quantity <= LARGEST_SUMMED:
        orders, chances = likely_orders(np.array([quantity]))
    else:
        deviations = np.linspace(-9, 9, MOST_TERMS)
        orders, chances = np.rint(quantity + deviations * math.sqrt(quantity)), np.exp(-(deviations**2) / 2)
        chances /= chances.sum()
    needed = vehicles_for(np.minimum(orders, most), mu)
    return Dispatch(min(1.0, float(chances[needed > vehicles].sum())), float((chances * needed).sum()))
