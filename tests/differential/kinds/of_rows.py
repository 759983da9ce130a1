"""Kinds that add, change or switch off constraints and bounds."""

from recipe import Row, rounded

from kinds.terms import any_figure, edge, money


def limits_and_ranges(r):
    for _ in range(r.pick(1, 1, 2)):
        figure, usual = any_figure(r)
        level, way = usual * r.spread(0.4, 2), r.pick("most", "least", "range")
        if way == "range":
            r.between(level, figure, level * r.pick(1.01, 1.2, 2))
        else:
            r.row(*((figure, r.number(level)) if way == "most" else (r.number(level), figure)))


def equality(r):
    """A variable tied to a figure, in its own units, and bounded or charged."""
    (figure, usual), unit = any_figure(r), r.pick(1, 24, 1e-6, 1e6)
    share = f"{figure} / {rounded(usual)}"
    side, follows = r.pick(
        ("{} / {}", share), ("{} / {}", share), ("({} / {}) ** 2", f"pyo.sqrt({share})"),
        ("pyo.exp({} / {}) - 1", f"pyo.log(1 + {share})"),
    )  # fmt: skip
    x = r.var(0, r.pick(None, rounded(unit * r.spread(0.5, 2))), follows=f"{unit} * ({follows})")
    r.row(side.format(x, unit), share, equal=True)
    if r.chance(0.6):
        r.charge(f"{money(r, unit)} * {x}")


def equality_on_the_lane(r):
    a, way = r.anchor, r.pick("cycle", "spend", "product")
    name, formula = {
        "cycle": ("T", repr(rounded(a.T * r.spread(0.3, 2)))),
        "spend": ("C_f", f"{rounded(a.C_f * r.spread(0.8, 3))} * (0.5 + m.T / {2 * a.T})"),
        "product": ("C_f", f"{rounded(a.C_f * a.T * r.spread(0.5, 3))} / m.T"),
    }[way]
    r.formulas[name] = formula
    r.row(f"m.{name}", formula, equal=True)


def fixed_or_bounded(r):
    a = r.anchor
    count = max(1, round(a.vehicles * r.spread(0.4, 2)))
    variable, value = r.pick(
        ("m.T", rounded(a.T * r.spread(0.3, 2))), ("m.C_f", rounded(a.C_f * r.spread(0.7, 30))), ("m.C_f", 0.0),
        ("m.vehicles", count),
    )  # fmt: skip
    if r.chance(0.5):
        r.fixed(variable, value)
    else:
        r.limit(variable, *r.pick((value, None), (None, value), (value, value)))


def changed_between_solves(r):
    if r.chance(0.5):
        r.lines.append("solve(m, time_limit=5)")
    for _ in range(2):
        name = r.pick("mu", "L", "K_d", "delta_d", "delta_m", "theta_d", "theta_m", "rho", "beta", "C_h")
        factor = r.spread(0.3, 2) if name in ("mu", "K_d", "rho") or r.chance(0.8) else 0
        r.set_parameter(name, rounded(getattr(r.params, name) * factor))
    limits_and_ranges(r)


def deactivated_row(r):
    name = r.pick("U1", "U2", "U3", "U3", "last_vehicle", "capacity")
    r.deactivate(name)
    if name in ("last_vehicle", "capacity"):
        r.variables["vehicles"].reach = (1, 3 * r.anchor.vehicles + 3)
        r.row(r.number(r.anchor.vehicles * r.spread(0.5, 2)), "m.vehicles")
    elif r.chance(0.7):
        r.limit("m.T", None, rounded(r.anchor.T * r.spread(0.8, 20)))


def idle_rows(r):
    """Rows that say nothing, and rows and blocks that are switched off."""
    name, short = r.name("idle"), f"pyo.Constraint(expr=m.T <= {r.anchor.T / 2})"
    r.lines += r.pick(
        [f"m.{name} = {short}", f"m.{name}.deactivate()"],
        [f"m.{name} = pyo.Block()", f"m.{name}.short = {short}", f"m.{name}.deactivate()"],
        [f"m.{name} = pyo.Constraint(expr=m.L <= {r.params.L + 1})"],
        [f"m.{name} = pyo.Constraint(expr=m.T - m.T <= 0)"],
        [
            f"m.{name} = pyo.Param(initialize=float('inf'), mutable=True)",
            f"m.{name}_row = pyo.Constraint(expr=m.T <= m.{name})",
        ],
    )


def indexed_outlets(r):
    """Shares of the load for outlets with diminishing returns, as an indexed variable or in indexed blocks."""
    name, outlets = r.name("outlet"), r.pick(["shop", "market"], [1, 2, 3])
    if r.chance(0.5):
        r.lines.append(f"m.{name} = pyo.Var({outlets}, bounds=(0, 1))")
        shares = [r.part(f"{name}[{outlet!r}]", 0, 1) for outlet in outlets]
    else:
        r.lines += [f"m.{name} = pyo.Block({outlets})", f"for b in m.{name}.values(): b.share = pyo.Var(bounds=(0, 1))"]
        shares = [r.part(f"{name}[{outlet!r}].share", 0, 1) for outlet in outlets]
    r.formulas[shares[-1][2:]] = f"1 - ({' + '.join(shares[:-1])})"
    r.row(" + ".join(shares), "1", equal=r.chance(0.5))
    returns = r.pick("pyo.sqrt({})", "pyo.log(1 + 3 * {})", "{}", "{} ** 2")
    r.gains += [f"{money(r)} * {returns.format(share)}" for share in shares]


def ready_made(r):
    a, p = r.anchor, r.params
    emitted, spend = "2 * m.vehicles / m.T + 0.1 * m.mean_demand", "m.C_f * m.mean_stock"
    price = a.revenue * a.T / a.quantity
    name, figure, usual, is_cap = r.pick(
        ("fleet_limit", "m.vehicles", a.vehicles * r.spread(0.4, 1.5), True),
        ("delivery_time_limit", "m.T + m.L", p.L + a.T * r.spread(0.3, 1.2), True),
        ("minimum_fill", "m.quantity / (m.mu * m.vehicles)", r.spread(0.1, 0.99), False),
        ("fresh_keeping_budget", spend, a.C_f * a.mean_stock * r.spread(0.2, 1.2), True),
        ("price_cap", "m.highest_price", price * r.spread(0.995, 1.01), True),
        ("price_floor", "m.lowest_price", price * r.spread(0.99, 1.005), False),
        ("emissions_cap", emitted, (2 * a.vehicles + 0.1 * a.quantity) / a.T * r.spread(0.6, 1.1), True),
    )
    level = repr(rounded(usual, 6))
    line = f"constraints.{name}(m, {level}{', 2, 0.1' * (name == 'emissions_cap')})"
    r.means(line, Row(figure, level) if is_cap else Row(level, figure))


def no_plan(r):
    """Demands that conflict, widely or by a hair."""
    (figure, usual), margin = any_figure(r), r.pick(2, 1.01, 1.0001)
    way, level = r.pick("rows", "bounds", "parity", "domain", "circle"), rounded(usual)
    if way == "rows":
        r.row(figure, repr(level))
        r.row(repr(level * margin), figure)
    elif way == "bounds":
        r.gains.append(r.var(2 * margin, 2))
    elif way == "parity":
        r.row(f"2 * {r.var(0, 9, 'Integers')}", f"2 * {r.var(0, 9, 'Integers')} + 1", equal=True)
    elif way == "domain":
        r.charge(edge(r, f"({r.var(0, 1)} - {margin})"))
    else:
        x, y = r.var(-2, 2), r.var(-2, 2)
        r.row(f"{x} ** 2 + {y} ** 2", "2")
        r.row(repr(2 * margin), f"{x} + {y}")
