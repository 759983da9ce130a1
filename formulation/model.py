"""The Pyomo model of one lane.

Some of it depends on the parameters' values: its `Form`, the bounds of the tangent variables, and the order of the
quadrature. Changing a parameter runs `_ParameterChanged`, which restates whatever the change has outdated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.expr import SumExpression

from freshload.formulation.bounds import checked_bounds, decay_allowed, floors
from freshload.formulation.curves import Curve, Cycle, alpha
from freshload.formulation.decay import gauss, order_for
from freshload.formulation.decisions import Decide, Ranges, check_fixed_cost, checked_ranges, most_decay, nearest
from freshload.formulation.dispatch.components import MeanVehicles
from freshload.formulation.dispatch.policy import checked_policy, lane_flows, lane_vehicles
from freshload.formulation.flows import flows, net
from freshload.formulation.form import Form, form_of, lowest_tangent
from freshload.formulation.parameters import DIFFERENCES, PARAMETERS, Parameters, checked_value, difference

ENDS = ("start", "end")
ORDERS = ("first", "last")  # the further rows of a curve that may be concave, where no tangent holds it up
OWN_ROWS = ("capacity", "last_vehicle", "U1", "U2", "U3")
RECORD = "_freshload_lane"


@dataclass
class Record:
    """How a lane was built. `stated` maps (component, index) to the expression that freshload gave it."""

    bounds: str
    form: Form
    order: int
    given: Parameters  # the lane before any of its parameters is decided
    decided: Ranges = field(default_factory=dict)
    stated: dict[tuple[str, str | None], Any] = field(default_factory=dict)
    objective: Any = None  # the expression of `profit`, while that is as built
    policy: str = "paper"
    parts: dict[str, Any] = field(default_factory=dict)  # the components as built

    @property
    def rows(self) -> dict[str, list[str | None]]:
        """The indices of each of the lane's own constraints."""
        found: dict[str, list[str | None]] = {}
        for name, index in self.stated:
            if name in OWN_ROWS:
                found.setdefault(name, []).append(index)
        return found


def first_order(p: Parameters, ranges: Ranges) -> int:
    return order_for(max(most_decay(p, ranges), 1.0))


def _first_cycle(p: Parameters) -> float:
    return min(1.0, 0.1 / p.rho)


def _difference(m: Any, name: str, form: Form) -> Any:
    return 0.0 if name in form.zeros else difference(m, name)


def _means(m: Any, order: int) -> dict[str, Any]:
    rule = gauss(order)
    decays = [pyo.exp(-s * m.decay_exponent) for s in rule.nodes.tolist()]
    return {
        name: sum(w * decay for w, decay in zip(weights.tolist(), decays, strict=True))
        for name, weights in (("g1", rule.g1), ("g2", rule.g2))
    }


def tangent_rows(m: Any, curve: Curve, w: Any, bounds: str) -> dict[str, Any]:
    """A convex curve is at or above zero just where one of its tangents is. This one touches where e^(-t/α) = w."""
    at_start = w * (1 - pyo.log(w))
    start = curve.at(m.T, at_start) >= 0
    if bounds == "paper":  # the tangent never falls, so it stays up past the end of the cycle
        return {"start": start, "end": curve.delay * m.alpha - curve.fresh * w >= 0}
    return {"start": start, "end": curve.at(0, at_start - w * m.decay_exponent) >= 0}


def end_values(m: Any, curve: Curve) -> dict[str, Any]:
    """The curve at the first and the last order of a cycle."""
    return {"start": curve.at(m.T, 1), "end": curve.at(0, pyo.exp(-m.decay_exponent))}


def _floor_rows(m: Any, name: str, record: Record) -> dict[str, Any]:
    """U1 or U2 as smooth rows."""
    curve = floors(m)[name]
    if name not in record.form.dipping:
        return {end: value >= 0 for end, value in end_values(m, curve).items()}
    rows = tangent_rows(m, curve, m.component(f"{name}_tangent"), record.bounds)
    if name in record.form.concave:
        rows |= {order: value >= 0 for order, value in zip(ORDERS, end_values(m, curve).values(), strict=True)}
    return rows


def _bound_tangents(m: Any, record: Record) -> None:
    for name in ("U1", "U2"):
        tangent = m.component(f"{name}_tangent")
        if tangent is not None:
            tangent.setlb(lowest_tangent(record.given, name, record.decided) if name in record.form.dipping else 1.0)
            tangent.set_value(1.0, skip_validation=True)


def _add_parameters(m: Any, record: Record) -> None:
    start = nearest(record.given, record.decided)
    for name, description in PARAMETERS.items():
        value, meaning = getattr(start, name), description.meaning
        if name in record.decided:
            component = pyo.Var(bounds=record.decided[name], initialize=value, doc=meaning)
        else:  # with no domain given, Pyomo would build one for each, which is slow
            rule = _ParameterChanged(name)
            component = pyo.Param(initialize=value, mutable=True, within=pyo.Any, validate=rule, doc=meaning)
        m.add_component(name, component)


def _money(m: Any, policy: str) -> Iterator[tuple[str, Any]]:
    """The named expressions that follow the policy. Each may use the ones before it, by name."""
    whole = flows(m, Cycle(m.T, pyo.exp(-m.decay_exponent), m.g1, m.g2), m.C_f)
    money = lane_flows(m, whole, policy)
    yield "mean_demand", money.mean_demand
    yield "mean_stock", money.mean_stock
    yield "quantity", money._replace(mean_demand=m.mean_demand).quantity
    if policy != "paper":
        yield "mean_length", money.T
        yield "vehicles", lane_vehicles(m, whole, policy)
    yield "revenue", money.revenue
    yield "inventory_cost", money.inventory_cost
    yield "transport_cost", money.transport_cost(m, m.vehicles)
    yield "net_profit", net(m.revenue, m.inventory_cost, m.transport_cost)
    yield "smooth_profit", money.smooth_profit(m)


def build_model(
    params: Parameters, bounds: str = "paper", *, policy: str = "paper", decide: Decide | None = None
) -> Any:
    """A ConcreteModel that maximises Eq. 10 (`profit`) over `T`, `C_f` and `vehicles`, subject to U1, U2 and U3.

    `bounds="paper"` keeps price and demand above their floors for all t ≥ 0, as the paper does, and `"exact"` over
    the cycle alone. The 18 parameters are mutable. Under `policy` "time" or "hybrid", `profit` is the long-run profit
    with Poisson orders, `vehicles` is their mean number, and "hybrid" adds `dispatch_at` (docs/policies.md).
    `decide` maps parameters to ranges, such as (75, 150) or ("50%", "100%"), and makes each a Var (docs/pricing.md).

    >>> from freshload.data import example
    >>> model = build_model(example())
    >>> model.T.value, model.C_f.value = 0.41, 4.73
    >>> round(pyo.value(model.profit), 2)
    2817.18
    """
    if not isinstance(params, Parameters):
        raise TypeError(f"build_model takes Parameters, not {type(params).__name__}")
    bounds, ranges = checked_bounds(bounds), checked_ranges(params, decide)
    form = form_of(params, bounds, ranges)
    record = Record(bounds, form, first_order(params, ranges), params, ranges, policy=checked_policy(policy))
    m = pyo.ConcreteModel(name="freshload")
    _add_parameters(m, record)

    m.T = pyo.Var(within=pyo.PositiveReals, initialize=_first_cycle(params), doc="cycle length")
    m.C_f = pyo.Var(within=pyo.NonNegativeReals, initialize=0.0, doc="fresh-keeping spend per item and unit time")
    if policy == "paper":
        m.vehicles = pyo.Var(within=pyo.PositiveIntegers, initialize=1, doc="vehicles per cycle")
    elif policy == "hybrid":
        m.dispatch_at = pyo.Var(within=pyo.PositiveIntegers, initialize=1, doc="the order that ends a cycle early")
    m.U1_tangent = pyo.Var(bounds=(None, 1.0), doc="e^(-t/alpha) where the tangent of U1 touches")
    m.U2_tangent = pyo.Var(bounds=(None, 1.0), doc="e^(-t/alpha) where the tangent of U2 touches")
    _bound_tangents(m, record)

    def name_expression(name: str, expression: Any) -> None:
        m.add_component(name, (MeanVehicles if name == "vehicles" else pyo.Expression)(expr=expression))
        record.stated[name, None] = _statement(m.component(name))

    for name in DIFFERENCES:
        name_expression(name, _difference(m, name, record.form))
    name_expression("alpha", alpha(m, m.C_f))
    name_expression("decay_exponent", m.T / m.alpha)
    for name, mean in _means(m, record.order).items():
        name_expression(name, mean)
    for name, expression in _money(m, policy):
        name_expression(name, expression)
    # Wrapped in a sum, because `profit.expr -= cost` would rewrite a bare named expression in place.
    record.objective = SumExpression([m.net_profit])
    m.profit = pyo.Objective(expr=record.objective, sense=pyo.maximize)

    if policy == "paper":
        m.capacity = pyo.Constraint(expr=m.quantity <= m.mu * m.vehicles)
        m.last_vehicle = pyo.Constraint(expr=m.mu * (m.vehicles - 1) <= m.quantity)
        record.stated |= {(name, None): m.component(name).expr for name in ("capacity", "last_vehicle")}
    for name in ("U1", "U2"):
        rows = _floor_rows(m, name, record)
        m.add_component(name, pyo.Constraint(ENDS + ORDERS if ranges else ENDS, rule=rows))
        record.stated |= {(name, end): m.component(name)[end].expr for end in rows}
    m.U3 = pyo.Constraint(expr=m.T + m.L <= m.alpha * decay_allowed(m, pyo.log))
    record.stated["U3", None] = m.U3.expr
    record.parts = {name: part for name, part in vars(m).items() if isinstance(part, Component)}
    setattr(m, RECORD, record)
    return m


def lanes_of(model: Any) -> list[Any]:
    """The active blocks of a model, itself included, that came from `build_model`."""
    return [block for block in model.block_data_objects(active=True) if hasattr(block, RECORD)]


def copy_of(block: Any) -> Any:
    """A clone. A block inside a model is cloned with that model, so that it keeps its names and can be added to."""
    root = block.model()
    shared = {id(it._ref): it._ref for it in (root or block).component_objects(pyo.SetOf)}  # a dict's keys have no copy
    if root is None or root is block:
        return block.clone(shared)
    copy = (whole := root.clone(shared)).find_component(block)
    copy._freshload_whole = (whole,)  # a block holds its parent only weakly
    return copy


def record_of(lane: Any) -> Record:
    record: Record = getattr(lane, RECORD)
    return record


def parameters_of(lane: Any) -> Parameters:
    """A lane's parameters as they stand now, with each decided one at its variable's value."""
    record = record_of(lane)
    values = {name: pyo.value(lane.component(name), exception=False) for name in PARAMETERS}
    values |= {name: getattr(record.given, name) for name in record.decided if values[name] is None}
    values |= {name: min(max(values[name], low), high) for name, (low, high) in record.decided.items()}
    return Parameters(**values)


def as_built(lane: Any, name: str, index: str | None = None) -> Any:
    """The named expression or constraint, if it still says what freshload made it say; else None."""
    component = lane.component(name)
    if component is None or index not in component or (name, index) not in record_of(lane).stated:
        return None
    now, built = _statement(component[index]), record_of(lane).stated[name, index]
    return component[index] if now is built or (type(now) is type(built) is float and now == built) else None


def is_intact(lane: Any) -> bool:
    """Whether all of a lane's named expressions are as built, so that what is known of Eq. 10 applies."""
    components = vars(lane)
    return all(
        getattr(components.get(name), "expr", None) is statement or as_built(lane, name, index) is not None
        for (name, index), statement in record_of(lane).stated.items()
        if name not in OWN_ROWS
    )


def is_whole(lane: Any) -> bool:
    """Whether a lane still has all its components, with each expression and constraint active and as built."""
    record, now = record_of(lane), vars(lane)
    if any(now.get(name) is not part for name, part in record.parts.items()):
        return False
    rows = [as_built(lane, name, index) for name, index in record.stated if name in OWN_ROWS]
    count = sum(len(record.parts[name]) for name in OWN_ROWS if name in record.parts)
    return len(rows) == count and all(row is not None and row.active for row in rows) and is_intact(lane)


def unchanged(lane: Any) -> dict[str, list[Any]]:
    """Those of the lane's own constraints and its objective that are active, and mean what they were built to."""
    if not is_intact(lane):
        return {}
    found = {name: [as_built(lane, name, key) for key in keys] for name, keys in record_of(lane).rows.items()}
    profit = lane.component("profit")
    if profit is not None and getattr(profit, "expr", None) is record_of(lane).objective and not profit.is_minimizing():
        found["profit"] = [profit]
    return {name: items for name, items in found.items() if all(item is not None and item.active for item in items)}


def _statement(item: Any) -> Any:
    return item.arg(0) if item.ctype is pyo.Expression else item.expr


def _restate(lane: Any, name: str, index: str | None, expression: Any) -> None:
    """Replace one of freshload's own statements. What the user has rewritten or deleted stays so."""
    item = as_built(lane, name, index)
    if item is not None:
        item.set_value(expression)
        record_of(lane).stated[name, index] = _statement(item)


def set_order(lane: Any, order: int) -> None:
    """Restate g1 and g2 with this many Gauss nodes."""
    if order != record_of(lane).order:
        record_of(lane).order = order
        for name, mean in _means(lane, order).items():
            _restate(lane, name, None, mean)


def under_time(lane: Any) -> Any:
    """A copy of a `hybrid` lane in which every cycle runs to T, with whatever the user has added."""
    copy = copy_of(lane)
    record_of(copy).policy = "time"
    for name, expression in _money(copy, "time"):
        _restate(copy, name, None, expression)
    return copy


def _restate_floor(lane: Any, name: str, record: Record) -> None:
    rows, floor = _floor_rows(lane, name, record), lane.component(name)
    for order in ORDERS:
        if order not in rows and as_built(lane, name, order) is not None:
            del floor[order], record.stated[name, order]
        elif order in rows and (name, order) not in record.stated and as_built(lane, name, "start") is not None:
            floor[order] = rows[order]
            record.stated[name, order] = floor[order].expr
            if not floor["start"].active:
                floor[order].deactivate()
    for end, row in rows.items():
        _restate(lane, name, end, row)


def _follow(lane: Any, given: Parameters, ranges: Ranges) -> None:
    """Restate whatever other values or ranges have outdated. A ValueError leaves the lane as it was."""
    record = record_of(lane)
    check_fixed_cost(given, ranges)
    form = form_of(given, record.bounds, ranges)
    record.given, record.decided = given, ranges
    set_order(lane, first_order(given, ranges))
    if form != record.form:
        record.form = form
        for name in DIFFERENCES:
            _restate(lane, name, None, _difference(lane, name, form))
        for name in ("U1", "U2"):
            _restate_floor(lane, name, record)
    _bound_tangents(lane, record)


def restart(lane: Any, params: Parameters) -> None:
    """Give a whole lane with nothing decided other parameters, and its variables their first values."""
    record = record_of(lane)
    _follow(lane, params, {})
    for name in PARAMETERS:
        record.parts[name].set_value(getattr(params, name))
    lane.T.value, lane.C_f.value, lane.vehicles.value = _first_cycle(params), 0.0, 1


def follow_ranges(lane: Any) -> None:
    """Take up any bounds that the user has changed on a decided parameter, which Pyomo does not announce."""
    record, ranges = record_of(lane), {}
    for name, (low, high) in record.decided.items():
        least, most = lane.component(name).bounds
        if least is None or most is None:
            raise ValueError(f"cannot decide {name} without a lower and an upper bound")
        ranges[name] = (checked_value(name, least), checked_value(name, most)) if least <= most else (low, high)
    if ranges != record.decided:
        _follow(lane, record.given, ranges)


@dataclass(frozen=True)
class _ParameterChanged:
    """Pyomo's `validate` rule for one parameter. Pyomo calls it with the new value set, and undoes that on error."""

    name: str

    def __call__(self, lane: Any, value: object, *index: object) -> bool:
        number = checked_value(self.name, value)
        record = getattr(lane, RECORD, None)  # there is none while the lane is being built
        if record and number != getattr(record.given, self.name):
            _follow(lane, replace(record.given, **{self.name: number}), record.decided)
        return True
