"""The kinds of extension. Each takes a Recipe `r`, and sizes its numbers by the lane's anchor."""

import math

from recipe import Row, rounded

# Each is 0 at d = 0, where its domain ends or its slope is infinite, and rises up to d = 1.
EDGES = (
    "pyo.sqrt({d})", "pyo.sqrt({d})", "({d}) ** 0.3", "({d}) ** 0.6", "({d}) ** 1.5", "pyo.acos(1 - {d})",
    "(pyo.asin({d} - 1) + 1.5708)", "(1.5708 - pyo.asin(1 - {d}))", "(3.1416 - pyo.acos({d} - 1))",
    "pyo.acosh(1 + {d})", "pyo.sqrt(pyo.log(1 + {d}))", "pyo.sqrt({d} * (2 - {d}))", "pyo.sqrt(pyo.sqrt({d}))",
    "(1 + pyo.log({d} + 1e-9) / 20.72)",
)  # fmt: skip
# Each function, a range of its argument, and about its largest size there.
FUNCTIONS = (
    ("pyo.exp({})", -3, 2, 7), ("pyo.log({})", 0.01, 9, 4), ("pyo.log10({})", 0.01, 90, 2), ("pyo.sqrt({})", 0.1, 9, 3),
    ("abs({})", -2, 3, 3), ("pyo.sin({})", -4, 9, 1), ("pyo.cos({})", -7, 5, 1), ("pyo.tan({})", -1.4, 1.5, 9),
    ("pyo.tan({})", 1.7, 4.5, 7), ("pyo.asin({})", -0.99, 0.99, 1), ("pyo.acos({})", -0.99, 0.99, 3),
    ("pyo.atan({})", -9, 9, 1), ("pyo.sinh({})", -3, 2, 9), ("pyo.cosh({})", -2, 3, 9), ("pyo.tanh({})", -5, 5, 1),
    ("pyo.asinh({})", -9, 9, 3), ("pyo.acosh({})", 1.01, 9, 3), ("pyo.atanh({})", -0.99, 0.99, 2),
    ("({}) ** 2", -2, 3, 9), ("({}) ** 3", -2, 2, 8), ("({}) ** 4", -2, 1, 9), ("({}) ** -1", -5, -0.2, 5),
    ("({}) ** -2", -3, -0.4, 6), ("({}) ** -0.5", 0.1, 4, 3), ("({}) ** 2.5", 0.01, 2, 5), ("0.5 ** ({})", -3, 3, 8),
    ("1 / ({})", 0.2, 5, 5),
)  # fmt: skip


def _figure(r):
    """One of the lane's continuous figures, and its value at the anchor."""
    a = r.anchor
    return r.pick(
        ("m.T", a.T), ("m.T", a.T), ("m.quantity", a.quantity), ("m.quantity", a.quantity), ("m.C_f", a.C_f),
        ("m.mean_stock", a.mean_stock), ("m.C_f * m.mean_stock", a.C_f * a.mean_stock),
        ("m.vehicles / m.T", a.vehicles / a.T),
    )  # fmt: skip


def _money(r, per=1.0, low=0.005, high=0.3):
    return r.number(r.anchor.money * r.spread(low, high) / per)


def _edge(r, distance):
    return r.pick(*EDGES).format(d=distance)


def _own_edge(r):
    """A variable, and a cost that is least at the end of its domain. A bound, a row or nothing states that end."""
    unit = r.pick(1, 1, 1, 1e-4, 1e5)
    low, high = (rounded(unit * end) for end in r.pick((0, 1), (20, 50), (-3, 4), (0.1, 0.7), (-9, -2)))
    stated, width, at_low = r.pick("bound", "bound", "bound", "row", "nothing"), rounded(high - low), r.chance(0.6)
    room = 0 if stated == "bound" else width
    x = r.var(low - room * at_low, high + room * (not at_low), reach=(low, high))
    if stated == "row":
        r.row(*((repr(low), x) if at_low else (x, repr(high))), unit=unit)
    distance = f"({x} - {r.number(low)}) / {width}" if at_low else f"({r.number(high)} - {x}) / {width}"
    return distance, _edge(r, distance)


def edge_of_own_variable(r):
    distance, cost = _own_edge(r)
    r.charge(f"{_money(r)} + {_money(r)} * {cost}")
    if r.chance(0.4):  # moving off the edge buys room
        figure, usual = _figure(r)
        r.row(figure, f"{r.number(usual * r.spread(0.6, 1.5))} * (1 + {distance})")


def edge_in_an_equality(r):
    """A rent that follows a root. Its cap is at times below its least value, which leaves no plan."""
    least = rounded(r.anchor.money * r.spread(0.01, 0.3))
    tariff = f"{r.number(least)} + {_money(r)} * {_own_edge(r)[1]}"
    rent = r.var(None, r.pick(None, None, 3 * least, 0.5 * least, 0.999 * least), "NonNegativeReals", follows=tariff)
    r.row(tariff, rent, equal=r.chance(0.7), unit=least)
    r.gains.append(f"-{rent}")


def edge_of_a_lane_figure(r):
    a = r.anchor
    figure, usual = r.pick(("m.T", a.T), ("m.T", a.T), ("m.C_f", a.C_f), ("m.quantity", a.quantity))
    end, above = rounded(usual * r.spread(0.5, 1.6)), r.chance(0.5)
    if figure != "m.quantity" and r.chance(0.6):
        r.limit(figure, *((end, None) if above else (None, end)))
    elif r.chance(0.7):
        r.row(*((repr(end), figure) if above else (figure, repr(end))))
    distance = f"({figure} - {end}) / {end}" if above else f"({end} - {figure}) / {end}"
    r.charge(f"{_money(r)} * {_edge(r, distance)}")


def power_of_a_count(r):
    count = r.pick("m.vehicles - 1", "m.vehicles - 1", None)
    if count is None:
        count = r.var(0, r.pick(1, 4), "Integers")
        r.row("m.T", f"{r.number(r.anchor.T * r.spread(0.4, 1.2))} * (1 + {count})")
    power = r.pick("({}) ** 0.6", "({}) ** 0.25", "pyo.sqrt({})", "({}) ** 1.5", "pyo.acosh({} + 1)")
    r.charge(f"{_money(r)} + {_money(r, math.sqrt(r.anchor.vehicles))} * {power.format(count)}")


def open_end(r):
    """A variable with no upper bound, or whose domain is open at zero."""
    unit = r.pick(1, 1, 1e-3, 1e4)
    high, term = r.pick(
        (None, "2 * pyo.sqrt({0}) - {0}"), (None, "pyo.log({0}) - {0}"), (None, "-{0} - 1 / ({0})"),
        (None, "{0} * pyo.exp(-{0})"), (None, "pyo.log(1 + {0}) - 0.2 * {0}"), (None, "3 * {0} - ({0}) ** 2"),
        (unit, "-{0} * pyo.log({0})"), (unit, "pyo.log({0}) + pyo.log(1 - {0})"), (unit, "2 * {0} - pyo.atanh({0})"),
    )  # fmt: skip
    x = r.var(None, high, r.pick("PositiveReals", "NonNegativeReals"), reach=(1e-9 * unit, high or 20 * unit))
    r.gains.append(f"{_money(r)} * ({term.format(x if unit == 1 else f'{x} / {unit}')})")


def function_of_own_variable(r):
    function, low, high, size = r.pick(*FUNCTIONS)
    x = r.var(low, high)
    r.charge(
        f"{_money(r, r.pick(size, -size))} * {function.format(x)} + {_money(r, r.pick(1, -1) * (high - low))} * {x}"
    )
    if r.chance(0.5):
        figure, usual = _figure(r)
        r.row(figure, f"{r.number(usual)} * (0.5 + ({x} - {r.number(low)}) / {rounded(high - low)})")


def function_of_the_cycle(r):
    function, low, high, size = r.pick(*FUNCTIONS)
    shortest, longest = rounded(r.anchor.T * r.spread(0.2, 0.8)), rounded(r.anchor.T * r.spread(1.2, 3))
    r.limit("m.T", shortest, longest)
    term = function.format(f"{low} + {rounded(0.999 * (high - low) / (longest - shortest))} * (m.T - {shortest})")
    if r.chance(0.6):
        r.charge(f"{_money(r, r.pick(size, -size))} * {term}")
    else:
        level = r.number(size * r.rng.uniform(-0.1, 0.6))
        r.row(*r.pick((term, level), (level, term)))


def variable_exponent(r):
    form = r.pick("signed", "positive", "zero", "load", "fixed")
    if form == "signed":
        x, k = r.var(-2, r.pick(1, 1.5, -0.5)), r.var(r.pick(0, 1), r.pick(2, 3), "Integers")
        r.charge(f"{_money(r, r.pick(4, -4))} * {x} ** {k}")
    elif form in ("positive", "zero"):
        x, k = r.var(0.2 if form == "positive" else 0, 2), r.var(r.pick(0.5, 1), 3)
        r.charge(f"{_money(r, r.pick(4, -4))} * {x} ** {k} + {_money(r, r.pick(2, -2))} * {x}")
    else:
        k = r.var(0.5, 2)
        if form == "fixed":
            r.fixed(k, r.pick(0.5, 1, 1.3, 2))
        r.charge(f"{_money(r)} * (m.quantity / {r.anchor.quantity}) ** {k} + {_money(r)} / {k}")


def kink(r):
    figure, usual = _figure(r)
    away = f"abs({figure} - {r.number(usual * r.spread(0.5, 1.6))})"
    if r.chance(0.6):
        r.charge(f"{_money(r, usual)} * {away}")
    else:
        width = r.number(usual * r.spread(0.05, 0.4))
        r.row(*r.pick((away, width), (width, away)))


def limits_and_ranges(r):
    for _ in range(r.pick(1, 1, 2)):
        figure, usual = _figure(r)
        level, way = usual * r.spread(0.4, 2), r.pick("most", "least", "range")
        if way == "range":
            r.between(level, figure, level * r.pick(1.01, 1.2, 2))
        else:
            r.row(*((figure, r.number(level)) if way == "most" else (r.number(level), figure)))


def equality(r):
    """A variable tied to a figure, in its own units, and bounded or charged."""
    (figure, usual), unit = _figure(r), r.pick(1, 24, 1e-6, 1e6)
    share = f"{figure} / {rounded(usual)}"
    side, follows = r.pick(
        ("{} / {}", share), ("{} / {}", share), ("({} / {}) ** 2", f"pyo.sqrt({share})"),
        ("pyo.exp({} / {}) - 1", f"pyo.log(1 + {share})"),
    )  # fmt: skip
    x = r.var(0, r.pick(None, rounded(unit * r.spread(0.5, 2))), follows=f"{unit} * ({follows})")
    r.row(side.format(x, unit), share, equal=True)
    if r.chance(0.6):
        r.charge(f"{_money(r, unit)} * {x}")


def equality_on_the_lane(r):
    a, way = r.anchor, r.pick("cycle", "spend", "product")
    name, formula = {
        "cycle": ("T", repr(rounded(a.T * r.spread(0.3, 2)))),
        "spend": ("C_f", f"{rounded(a.C_f * r.spread(0.8, 3))} * (0.5 + m.T / {2 * a.T})"),
        "product": ("C_f", f"{rounded(a.C_f * a.T * r.spread(0.5, 3))} / m.T"),
    }[way]
    r.formulas[name] = formula
    r.row(f"m.{name}", formula, equal=True)


def whole_cycle(r):
    if 0.2 < r.anchor.T < 200 and r.chance(0.6):
        r.lines.append(f"m.T.domain = pyo.{r.pick('PositiveIntegers', 'PositiveIntegers', 'NonNegativeIntegers')}")
        r.variables["T"].whole = True
        return
    steps = r.var(None, r.pick(None, 12), "PositiveIntegers", reach=(1, 40))
    r.formulas["T"] = f"{r.number(r.anchor.T * r.spread(0.08, 1.5))} * {steps}"
    r.row("m.T", r.formulas["T"], equal=True)


def switch(r):
    """A binary that lifts a limit for a fee, by a big M."""
    (figure, usual), on = _figure(r), r.var(within="Binary")
    big = r.number(usual * r.pick(3, 100, 1e4, 1e6))
    r.row(figure, f"{r.number(usual * r.spread(0.4, 1.1))} + {big} * {r.pick(on, f'(1 - {on})')}")
    r.charge(f"{_money(r, r.pick(1, 1, -1), 0.001, 0.1)} * {on}")


def own_integers(r):
    crates, size = r.var(None, r.pick(None, 30), "NonNegativeIntegers", reach=(0, 30)), r.spread(0.1, 0.9)
    r.row("m.quantity", f"{r.number(size * r.anchor.quantity)} * {crates}")
    r.charge(f"{_money(r, 1 / (size * r.anchor.T), 0.002, 0.1)} * {crates} / m.T")
    if r.chance(0.4):
        k = r.var(-4, 5, "Integers")
        r.charge(f"{_money(r, 9)} * ({k} - {r.number(r.rng.uniform(-5, 5))}) ** 2")


def two_vehicle_sizes(r):
    vans, lorries = (r.var(0, 9, "NonNegativeIntegers") for _ in range(2))
    r.deactivate("capacity", "last_vehicle")
    r.fixed("m.vehicles", 1)
    small, fee = r.anchor.quantity * r.spread(0.1, 0.5), r.anchor.money * r.anchor.T * r.spread(0.002, 0.05)
    r.row("m.quantity", f"{r.number(small)} * {vans} + {r.number(small * r.spread(2, 3))} * {lorries}")
    fees = f"{r.number(fee)} * {vans} + {r.number(2 * fee)} * {lorries}"
    r.rewrite("transport_cost", f"(m.C_d * m.L * m.quantity + {fees}) / m.T")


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


def fixed_a_hair_from_whole(r):
    hair = r.pick(1e-10, -1e-10, 1e-13, -1e-13)
    if r.chance(0.3):
        r.fixed("m.vehicles", r.anchor.vehicles + r.pick(0, 1) + hair)
        return
    value = r.pick(0, 1)
    on = r.fixed(r.var(within=r.pick("Binary", "NonNegativeIntegers")), value + hair)
    r.row("m.T", f"{r.number(r.anchor.T * r.spread(0.4, 1))} + {r.anchor.T} * {r.pick(on, f'(1 - {on})')}")


def changed_between_solves(r):
    if r.chance(0.5):
        r.lines.append("solve(m, time_limit=5)")
    for _ in range(2):
        name = r.pick("mu", "L", "K_d", "delta_d", "delta_m", "theta_d", "theta_m", "rho", "beta", "C_h")
        factor = r.spread(0.3, 2) if name in ("mu", "K_d", "rho") or r.chance(0.8) else 0
        r.set_parameter(name, rounded(getattr(r.params, name) * factor))
    limits_and_ranges(r)


def max_min(r):
    """The worst of several outcomes, in sums of money up to billions."""
    unit = r.pick(1, 1e3, 1e6, 1e6, 1e-3)
    outcomes = [
        f"{unit} * (m.net_profit + {_money(r, r.pick(usual, -usual))} * ({figure} - {rounded(usual)}))"
        for figure, usual in [("m.T", r.anchor.T), *(_figure(r) for _ in range(r.pick(1, 2)))]
    ]
    outcomes.append(f"{unit} * (m.net_profit + {_money(r)})")
    r.goal, r.size = r.var(follows=f"np.min([{', '.join(outcomes)}], axis=0)"), unit * r.size
    for outcome in outcomes:
        r.row(r.goal, outcome, unit=r.size)


def replaced_objective(r):
    """Another aim, among the plans that earn nearly as much as the best."""
    a = r.anchor
    r.goal, r.size = r.pick(
        ("-m.T", a.T), ("m.T", a.T), ("-m.C_f", a.C_f), ("m.quantity", a.quantity), ("m.revenue", a.revenue),
        ("-m.vehicles", a.vehicles), ("-m.vehicles / m.T", a.vehicles / a.T), ("-m.decay_exponent", 1.0),
        ("m.net_profit / m.revenue", 1.0),
        ("-(m.inventory_cost + m.transport_cost) / m.mean_demand", a.revenue * a.T / a.quantity),
        (f"-(m.T - {a.T}) ** 2", a.T**2), ("m.quantity / (m.mu * m.vehicles)", 1.0),
    )  # fmt: skip
    r.row(r.number(a.profit - a.money * r.spread(0.02, 0.5)), "m.net_profit", unit=a.revenue)


def rewritten_expression(r):
    a = r.anchor
    name, formula = r.pick(
        ("revenue", f"{r.spread(0.8, 3)} * {{old}}"),
        ("revenue", f"{{old}} * pyo.exp(-m.T / {rounded(a.T * r.spread(3, 30))})"),
        ("inventory_cost", "{old} + m.C_f * m.L * m.mean_demand"),
        ("inventory_cost", f"{r.spread(0.2, 2)} * {{old}}"),
        ("transport_cost", f"m.C_d * m.L * m.mean_demand + m.K_d * m.vehicles ** {r.spread(0.5, 1.3)} / m.T"),
        ("transport_cost", f"{r.spread(0.2, 1.2)} * {{old}}"),
        ("quantity", f"{r.spread(0.4, 3)} * {{old}}"),
        ("net_profit", f"{{old}} + {r.spread(0.1, 0.9)} * m.K_d * m.vehicles / m.T"),
    )
    r.rewrite(name, formula)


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
    r.gains += [f"{_money(r)} * {returns.format(share)}" for share in shares]


def piecewise(r):
    figure, usual = r.pick(("m.quantity", r.anchor.quantity), ("m.T", r.anchor.T))
    points = [
        0.0,
        *(rounded(usual * r.spread(*ends)) for ends in r.pick([(0.4, 1.5)], [(0.3, 0.9), (1.1, 2)])),
        5 * usual,
    ]
    fees = [rounded(r.anchor.money * r.spread(0.005, 0.2)) for _ in points]
    x = r.var(0, points[-1], follows=figure)
    tariff = f"np.interp({x}, {points}, {fees})"
    fee, side = r.var(follows=tariff), r.pick("EQ", "EQ", "LB")
    r.row(x, figure, equal=True)
    way = r.pick("INC", "INC", "CC", "DCC", "SOS2")
    form = f"pw_pts={points}, f_rule={fees}, pw_constr_type={side!r}, pw_repn={way!r}"
    r.means(f"m.tariff = pyo.Piecewise({fee}, {x}, {form})", Row(tariff, fee, side == "EQ", r.anchor.money))
    r.gains.append(f"-{fee}")


def disjunction(r):
    a = r.anchor
    r.limit("m.T", rounded(a.T / 50), rounded(a.T * 8))
    most = rounded(a.money * r.spread(0.002, 0.1))
    bonus, early, late = r.var(0, most), rounded(a.T * r.spread(0.3, 0.95)), rounded(a.T * r.spread(1.05, 2))
    first, second = r.pick((0, most), (most, 0))
    r.either(
        [Row("m.T", repr(early)), Row(bonus, repr(first), True, most)],
        [Row(repr(late), "m.T"), Row(bonus, repr(second), True, most)],
    )
    r.gains.append(bonus)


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
    (figure, usual), margin = _figure(r), r.pick(2, 1.01, 1.0001)
    way, level = r.pick("rows", "bounds", "parity", "domain", "circle"), rounded(usual)
    if way == "rows":
        r.row(figure, repr(level))
        r.row(repr(level * margin), figure)
    elif way == "bounds":
        r.gains.append(r.var(2 * margin, 2))
    elif way == "parity":
        r.row(f"2 * {r.var(0, 9, 'Integers')}", f"2 * {r.var(0, 9, 'Integers')} + 1", equal=True)
    elif way == "domain":
        r.charge(_edge(r, f"({r.var(0, 1)} - {margin})"))
    else:
        x, y = r.var(-2, 2), r.var(-2, 2)
        r.row(f"{x} ** 2 + {y} ** 2", "2")
        r.row(repr(2 * margin), f"{x} + {y}")


def no_best_plan(r):
    r.endless = True
    if r.chance(0.5):
        x = r.var(1, None, reach=(1, 1e12))
        r.gains.append(f"{_money(r)} * {r.pick('{}', 'pyo.sqrt({})', 'pyo.log({})').format(x)}")
    else:
        r.endless, r.goal, r.size = False, r.pick("m.C_f", "m.alpha + m.C_f"), r.anchor.C_f


# These add only variables, rows and gains of their own, so they can join any other kind.
SECOND_KINDS = (
    edge_of_own_variable, edge_in_an_equality, power_of_a_count, open_end, function_of_own_variable, kink,
    limits_and_ranges, equality, switch, idle_rows,
)  # fmt: skip
KINDS = (
    *SECOND_KINDS, edge_of_a_lane_figure, function_of_the_cycle, variable_exponent, equality_on_the_lane, whole_cycle,
    own_integers, two_vehicle_sizes, fixed_or_bounded, fixed_a_hair_from_whole, changed_between_solves, max_min,
    replaced_objective, rewritten_expression, deactivated_row, indexed_outlets, piecewise, disjunction, ready_made,
    no_plan, no_best_plan,
)  # fmt: skip
