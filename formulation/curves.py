"""Quality, price and demand over one cycle (Eqs. 1 to 4), and their means.

Here and in `flows`, `p` is either Parameters or a lane of a Pyomo model, and the other arguments are numbers, arrays
or Pyomo expressions. That is how one statement of each formula serves the model and the reports.
"""

from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.decay import g1, g2


class Cycle(NamedTuple):
    """A cycle's length T with e^-x, g1(x) and g2(x), where x = T/α."""

    T: Any
    decay: Any
    g1: Any
    g2: Any


class Curve(NamedTuple):
    """The function level - delay·(T - t) + fresh·e^(-t/α) of the order time t."""

    level: Any
    delay: Any
    fresh: Any

    def at(self, wait: Any, decay: Any) -> Any:
        """The value for an order that waits T - t, when quality has fallen by the factor e^(-t/α)."""
        return self.level - self.delay * wait + self.fresh * decay

    def mean(self, c: Cycle) -> Any:
        return self.at(c.T / 2, c.g1)

    def mean_times_wait(self, c: Cycle) -> Any:
        """The mean over the cycle of the curve times T - t."""
        return c.T * (self.level / 2 - self.delay * c.T / 3 + self.fresh * c.g2)

    def mean_times_decay(self, c: Cycle) -> Any:
        """The mean over the cycle of the curve times e^(-t/α); g1(2x) is g1(x)(1 + e^-x)/2."""
        return (self.level + self.fresh * (1 + c.decay) / 2) * c.g1 - self.delay * (c.T * c.g2)


def alpha(p: Any, C_f: Any) -> Any:
    """α, the time in which quality falls by a factor of e."""
    return (p.beta * C_f + 1) / p.rho


def spend_for(p: Any, wanted_alpha: Any) -> Any:
    """The C_f that gives this α, for β > 0."""
    return (p.rho * wanted_alpha - 1) / p.beta


def cycle(p: Any, T: Any, C_f: Any) -> Cycle:
    """The cycle for numbers or arrays."""
    x = T / alpha(p, C_f)
    decay = np.exp(-x)
    return Cycle(T, float(decay) if isinstance(x, float) else decay, g1(x), g2(x))


def price(p: Any) -> Curve:
    """Eq. 2."""
    return Curve(p.V_max - p.theta_d * p.L, p.theta_d, p.theta_m * p.m_0)


def demand(p: Any) -> Curve:
    """Eq. 4."""
    return Curve(p.A - p.B * p.L, p.B, p.C * p.m_0)


def quality(p: Any) -> Curve:
    """Eq. 3, as Eqs. 6 to 10 use it."""
    return Curve(0.0, 0.0, p.m_0)
