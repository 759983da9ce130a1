"""What Poisson orders do to a plan: the chance of overflow and the mean number of vehicles."""

import math
from typing import Any, NamedTuple

import numpy as np

MOST_TERMS = 2_000_000


class Dispatch(NamedTuple):
    overflow_chance: float
    mean_vehicles: float


def vehicles_for(load: Any, mu: float) -> Any:
    """⌈load/μ⌉, where a load that is full up to rounding takes no vehicle more."""
    return np.ceil(load / mu * (1 - 1e-14))


def dispatch(quantity: float, mu: float, vehicles: int) -> Dispatch:
    """P(N > μ·vehicles) and E[⌈N/μ⌉] for N Poisson with mean `quantity`.

    The sums cover nine standard deviations each way. From about 1e10 orders a cycle, that is over MOST_TERMS terms,
    and an even sample of the normal limit stands in for them.
    """
    if quantity <= 0:
        return Dispatch(0.0, 0.0)
    reach = 9 * math.sqrt(quantity) + 20
    if 2 * reach <= MOST_TERMS:
        orders = np.arange(max(0, math.floor(quantity - reach)), math.ceil(quantity + reach), dtype=float)
        logs = np.concatenate(([0.0], np.cumsum(np.log(quantity / orders[1:]))))
    else:
        deviations = np.linspace(-9, 9, MOST_TERMS)
        orders, logs = np.rint(quantity + deviations * math.sqrt(quantity)), -(deviations**2) / 2
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    needed = vehicles_for(orders, mu)
    return Dispatch(min(1.0, float(chances[needed > vehicles].sum())), float((chances * needed).sum()))
