"""One lane's plan, and all that follows from it."""

import math
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from freshload.formulation import curves
from freshload.formulation.bounds import checked_bounds, margins, windows
from freshload.formulation.dispatch.policy import checked_policy, hybrid_flows
from freshload.formulation.flows import Flows, flows
from freshload.formulation.parameters import Parameters
from freshload.formulation.poisson import Dispatch, dispatch, never_reached, vehicles_for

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
POLICY_FIGURES = ("policy", "dispatch_at", "mean_vehicles", "mean_length", "mean_wait", "early_chance")


@dataclass(frozen=True)
class Plan:
    """A cycle length T, a fresh-keeping spend C_f and a vehicle count, under a dispatch policy. Money is per unit time.

    Under `time` and `hybrid` the orders decide how many vehicles leave. `vehicles` is then the number that carries the
    mean load, and the load, revenue and costs are the policy's long-run means. `profit` stays Eq. 10 at T and C_f.
    """

    params: Parameters
    bounds: str
    T: float
    C_f: float
    vehicles: int
    policy: str = "paper"
    dispatch_at: int | None = None  # q: under `hybrid`, the order at which a cycle ends early

    @cached_property
    def _whole(self) -> Flows:
        """The flows of a cycle that runs to T."""
        return flows(self.params, curves.cycle(self.params, self.T, self.C_f), self.C_f)

    @cached_property
    def _flows(self) -> Flows:
        return hybrid_flows(self.params, self.T, self.C_f, self.dispatch_at) if self._can_end_early else self._whole

    @property
    def _can_end_early(self) -> bool:
        return self.dispatch_at is not None and self.dispatch_at < never_reached(self._whole.quantity)

    @cached_property
    def _dispatch(self) -> Dispatch:
        return dispatch(self.deadline_load, self.params.mu, self.vehicles, self.dispatch_at or math.inf)

    @property
    def _paid_vehicles(self) -> float:
        return self.vehicles if self.policy == "paper" else self.mean_vehicles

    @property
    def alpha(self) -> float:
        return float(curves.alpha(self.params, self.C_f))

    @property
    def quantity(self) -> float:
        """The mean load of a cycle: Q of Eq. 6, or less where `hybrid` leaves early."""
        return float(self._flows.quantity)

    @property
    def deadline_load(self) -> float:
        """The mean orders of a cycle that runs to T: Q of Eq. 6 under every policy."""
        return float(self._whole.quantity)

    @property
    def fill(self) -> float:
        """The load as a share of all the vehicles' capacity."""
        return self.quantity / (self.params.mu * (self._paid_vehicles or 1))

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
        return float(self._flows.transport_cost(self.params, self._paid_vehicles))

    @property
    def profit(self) -> float:
        """Eq. 10."""
        count = self.vehicles if self.policy == "paper" else _fewest_vehicles(self._whole.quantity, self.params)
        return float(self._whole.profit(self.params, count))

    @property
    def objective(self) -> float:
        """What the policy maximises: Eq. 10 under `paper`, and else the long-run profit."""
        return self.profit if self.policy == "paper" else self.expected_profit

    @property
    def mean_vehicles(self) -> float:
        """The mean number of vehicles that a cycle's Poisson orders need."""
        return self._dispatch.mean_vehicles

    @property
    def mean_length(self) -> float:
        """The mean time between dispatches: T, or less where `hybrid` leaves early."""
        return float(self._flows.T)

    @property
    def mean_wait(self) -> float:
        """How long the mean order waits for its dispatch."""
        return float(self._flows.mean_stock / self._flows.mean_demand) if self._flows.mean_demand > 0 else 0.0

    @property
    def early_chance(self) -> float:
        """The chance that a cycle ends at the q-th order, before T."""
        if self.dispatch_at is None or not self._can_end_early:
            return 0.0
        return dispatch(self.deadline_load, 1, self.dispatch_at - 1).overflow_chance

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
        return float(self._flows.profit(self.params, self.mean_vehicles))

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
        names = "profit", "T", "C_f", "vehicles", *FIGURES, *(POLICY_FIGURES if self.policy != "paper" else ())
        return {name: getattr(self, name) for name in names}

    def _along(self, curve: Any, t: Any) -> Any:
        return curve(self.params).at(self.T - t, np.exp(-t / self.alpha))


def checked_decisions(T: float, C_f: float) -> tuple[float, float]:
    if not (math.isfinite(T) and T > 0):
        raise ValueError(f"T must be a finite number greater than 0, not {T}")
    if not (math.isfinite(C_f) and C_f >= 0):
        raise ValueError(f"C_f must be a finite number of at least 0, not {C_f}")
    return float(T), float(C_f)


def _fewest_vehicles(load: float, p: Parameters) -> int:
    return max(1, int(vehicles_for(load, p.mu))) if math.isfinite(load) else 1


def plan_under(p: Parameters, bounds: str, T: float, C_f: float, policy: str, dispatch_at: int | None = None) -> Plan:
    """The plan with the fewest vehicles that carry its mean load. Nothing is checked."""
    single = Plan(p, bounds, T, C_f, 1, policy, dispatch_at)
    load = min(single.quantity, dispatch_at or math.inf)
    if (vehicles := _fewest_vehicles(load, p)) == 1:
        return single
    plan = Plan(p, bounds, T, C_f, vehicles, policy, dispatch_at)
    vars(plan).update(_whole=single._whole, _flows=single._flows)  # the count plays no part in them
    return plan


def _checked_dispatch_at(policy: str, q: Any) -> int | None:
    if policy != "hybrid":
        if q is not None:
            raise ValueError(f"dispatch_at belongs to policy='hybrid', and not to policy={policy!r}")
        return None
    if isinstance(q, bool) or not isinstance(q, numbers.Real) or not (1 <= float(q) < math.inf and q % 1 == 0):
        raise ValueError(f"policy='hybrid' needs dispatch_at, a whole number of at least 1, not {q!r}")
    return int(float(q))


def evaluate(
    params: Parameters,
    T: float,
    C_f: float,
    *,
    bounds: str = "paper",
    policy: str = "paper",
    dispatch_at: int | None = None,
) -> Plan:
    """The plan with cycle length `T`, spend `C_f` and the fewest vehicles that carry its load (Eq. 10).

    Under `policy="hybrid"`, T is the deadline and `dispatch_at` the order at which a cycle ends early.
    A plan that breaks U1, U2 or U3 is evaluated all the same; its `broken` names them.

    >>> from freshload.data import example
    >>> round(evaluate(example(), T=0.41, C_f=4.73).profit, 2)
    2817.18
    """
    bounds, (T, C_f) = checked_bounds(bounds), checked_decisions(T, C_f)
    plan = plan_under(params, bounds, T, C_f, checked_policy(policy), _checked_dispatch_at(policy, dispatch_at))
    if not math.isfinite(plan.profit + plan.quantity):
        raise ValueError(f"T = {T:g} with C_f = {C_f:g} is out of the range of double precision")
    return plan
