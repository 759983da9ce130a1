"""One lane's plan, and all that follows from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from freshload.formulation import curves
from freshload.formulation.bounds import checked_bounds, margins, windows
from freshload.formulation.flows import Flows, flows
from freshload.formulation.parameters import Parameters
from freshload.formulation.poisson import Dispatch, dispatch, vehicles_for

if TYPE_CHECKING:
    import pandas as pd

TOLERANCE = 1e-9
FIGURES = (
    "quantity",
    "fill",
    "revenue",
    "inventory_cost",
    "transport_cost",
    "first_price",
    "last_price",
    "arrival_quality",
    "overflow_chance",
    "expected_profit",
)


@dataclass(frozen=True)
class Plan:
    """A cycle length T, a fresh-keeping spend C_f and a vehicle count. Money is per unit time."""

    params: Parameters
    bounds: str
    T: float
    C_f: float
    vehicles: int

    @cached_property
    def _flows(self) -> Flows:
        return flows(self.params, curves.cycle(self.params, self.T, self.C_f), self.C_f)

    @cached_property
    def _dispatch(self) -> Dispatch:
        return dispatch(self.quantity, self.params.mu, self.vehicles)

    @property
    def alpha(self) -> float:
        return float(curves.alpha(self.params, self.C_f))

    @property
    def quantity(self) -> float:
        """Q, the mean load of a cycle (Eq. 6)."""
        return float(self._flows.quantity)

    @property
    def fill(self) -> float:
        """The load as a share of all the vehicles' capacity."""
        return self.quantity / (self.params.mu * self.vehicles)

    @property
    def revenue(self) -> float:
        """Eq. 7 over T."""
        return float(self._flows.revenue)

    @property
    def inventory_cost(self) -> float:
        """Eq. 8 over T: the cycle's fixed cost, handling, holding and fresh-keeping."""
        return float(self._flows.inventory_cost)

    @property
    def transport_cost(self) -> float:
        """Eq. 9 over T: vehicles and delivery."""
        return float(self._flows.transport_cost(self.params, self.vehicles))

    @property
    def profit(self) -> float:
        """Eq. 10."""
        return float(self._flows.profit(self.params, self.vehicles))

    @property
    def first_price(self) -> float:
        return float(self._along(curves.price, 0.0))

    @property
    def last_price(self) -> float:
        return float(self._along(curves.price, self.T))

    @property
    def arrival_quality(self) -> float:
        return float(self._along(curves.quality, self.T + self.params.L))

    @property
    def overflow_chance(self) -> float:
        """The chance that a cycle's Poisson orders do not fit in the planned vehicles."""
        return self._dispatch.overflow_chance

    @property
    def expected_profit(self) -> float:
        """Mean profit when each cycle hires the vehicles that its Poisson orders need."""
        return float(self._flows.profit(self.params, self._dispatch.mean_vehicles))

    @property
    def limits(self) -> dict[str, float]:
        """The longest cycle that each of U1, U2 and U3 allows at this C_f."""
        return {name: longest for name, (_, longest) in windows(self.params, self.C_f, self.bounds).items()}

    @property
    def broken(self) -> tuple[str, ...]:
        """Those of U1, U2 and U3 that the plan breaks."""
        slack = margins(self.params, self.T, self.C_f, self.bounds)
        return tuple(name for name, margin in slack.items() if margin < -TOLERANCE)

    def schedule(self, points: int = 21) -> "pd.DataFrame":
        """Price, quoted delivery time, demand rate and quality at evenly spaced order times from 0 to T."""
        import pandas as pd

        if points < 2:
            raise ValueError(f"a schedule needs at least 2 points, not {points}")
        t = np.linspace(0.0, self.T, points)
        return pd.DataFrame(
            {
                "time": t,
                "price": self._along(curves.price, t),
                "delivery_time": self.T - t + self.params.L,
                "demand_rate": self._along(curves.demand, t),
                "quality": self._along(curves.quality, t),
            }
        )

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("profit", "T", "C_f", "vehicles", *FIGURES)}

    def _along(self, curve: Any, t: Any) -> Any:
        return curve(self.params).at(self.T - t, np.exp(-t / self.alpha))


def checked_decisions(T: float, C_f: float) -> tuple[float, float]:
    if not (math.isfinite(T) and T > 0):
        raise ValueError(f"T must be a finite number greater than 0, not {T}")
    if not (math.isfinite(C_f) and C_f >= 0):
        raise ValueError(f"C_f must be a finite number of at least 0, not {C_f}")
    return float(T), float(C_f)


def evaluate(params: Parameters, T: float, C_f: float, *, bounds: str = "paper") -> Plan:
    """The plan with cycle length `T`, spend `C_f` and the fewest vehicles that carry its load (Eq. 10).

    A plan that breaks U1, U2 or U3 is evaluated all the same; its `broken` names them.

    >>> from freshload.data import example
    >>> round(evaluate(example(), T=0.41, C_f=4.73).profit, 2)
    2817.18
    """
    single = Plan(params, checked_bounds(bounds), *checked_decisions(T, C_f), 1)
    if not math.isfinite(single.profit + single.quantity):
        raise ValueError(f"T = {T:g} with C_f = {C_f:g} is out of the range of double precision")
    return Plan(params, bounds, single.T, single.C_f, max(1, int(vehicles_for(single.quantity, params.mu))))
