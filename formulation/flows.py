"""Load, revenue, costs and profit (Eqs. 6 to 11). Money is per unit time."""

from typing import Any, NamedTuple

from freshload.formulation.curves import Cycle, demand, price


class Flows(NamedTuple):
    """What a cycle sells, earns and costs, apart from its vehicles."""

    T: Any
    mean_demand: Any
    mean_stock: Any
    revenue: Any
    inventory_cost: Any
    delivery_cost: Any

    @property
    def quantity(self) -> Any:
        """Eq. 6."""
        return self.T * self.mean_demand

    def transport_cost(self, p: Any, vehicles: Any) -> Any:
        """Eq. 9 over T."""
        return self.delivery_cost + p.K_d * vehicles / self.T

    def profit(self, p: Any, vehicles: Any) -> Any:
        """Eq. 10."""
        return net(self.revenue, self.inventory_cost, self.transport_cost(p, vehicles))

    def smooth_profit(self, p: Any) -> Any:
        """Eq. 11: vehicles are paid for by the item, so it is never below Eq. 10."""
        return net(self.revenue, self.inventory_cost, self.delivery_cost + p.K_d / p.mu * self.mean_demand)


def net(revenue: Any, inventory_cost: Any, transport_cost: Any) -> Any:
    return revenue - inventory_cost - transport_cost


def flows_from(p: Any, length: Any, C_f: Any, rate: Any, stock: Any, quoted: Any, freshness: Any) -> Flows:
    """From a cycle's mean length and, per unit time, its orders, their waits, quoted waits and sum of e^(-t/α)."""
    prices = price(p)
    return Flows(
        T=length,
        mean_demand=rate,
        mean_stock=stock,
        revenue=prices.level * rate - prices.delay * quoted + prices.fresh * freshness,
        inventory_cost=p.K_w / length + p.C_w * rate + (p.C_h + C_f) * stock,
        delivery_cost=p.C_d * p.L * rate,
    )


def flows(p: Any, c: Cycle, C_f: Any) -> Flows:
    """Eqs. 7 and 8 over T, regrouped so that no terms of size α² cancel."""
    orders = demand(p)
    rate, stock = orders.mean(c), orders.mean_times_wait(c)
    return flows_from(p, c.T, C_f, rate, stock, stock, orders.mean_times_decay(c))


def unit_margin(p: Any) -> Any:
    """φ2: an item's price less its handling and delivery, before quality and waiting count."""
    return price(p).level - p.C_w - p.C_d * p.L


def profit_caps(p: Any, T: Any, C_f: Any, vehicles: Any, mean_demand: Any) -> tuple[Any, Any]:
    """Upper bounds on Eqs. 10 and 11 wherever demand is never negative, of use where T or C_f has no limit.

    No item sells above the price of fresh goods with no wait, and the mean item waits at least 0.21·T (docs/proof.md).
    """
    margin = unit_margin(p) + price(p).fresh - 0.21 * ((price(p).delay + p.C_h + C_f) * T)
    return mean_demand * margin - (p.K_w + p.K_d * vehicles) / T, mean_demand * (margin - p.K_d / p.mu) - p.K_w / T
