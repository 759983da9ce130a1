"""Kinds that use a function, often with the optimum at the end of its domain."""

import math

from recipe import rounded

from kinds.terms import any_figure, edge, money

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
    return distance, edge(r, distance)


def edge_of_own_variable(r):
    distance, cost = _own_edge(r)
    r.charge(f"{money(r)} + {money(r)} * {cost}")
    if r.chance(0.4):  # moving off the edge buys room
        figure, usual = any_figure(r)
        r.row(figure, f"{r.number(usual * r.spread(0.6, 1.5))} * (1 + {distance})")


def edge_in_an_equality(r):
    """A rent that follows a root. Its cap is at times below its least value, which leaves no plan."""
    least = rounded(r.anchor.money * r.spread(0.01, 0.3))
    tariff = f"{r.number(least)} + {money(r)} * {_own_edge(r)[1]}"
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
    r.charge(f"{money(r)} * {edge(r, distance)}")


def power_of_a_count(r):
    count = r.pick("m.vehicles - 1", "m.vehicles - 1", None)
    if count is None:
        count = r.var(0, r.pick(1, 4), "Integers")
        r.row("m.T", f"{r.number(r.anchor.T * r.spread(0.4, 1.2))} * (1 + {count})")
    power = r.pick("({}) ** 0.6", "({}) ** 0.25", "pyo.sqrt({})", "({}) ** 1.5", "pyo.acosh({} + 1)")
    r.charge(f"{money(r)} + {money(r, math.sqrt(r.anchor.vehicles))} * {power.format(count)}")


def open_end(r):
    """A variable with no upper bound, or whose domain is open at zero."""
    unit = r.pick(1, 1, 1e-3, 1e4)
    high, term = r.pick(
        (None, "2 * pyo.sqrt({0}) - {0}"), (None, "pyo.log({0}) - {0}"), (None, "-{0} - 1 / ({0})"),
        (None, "{0} * pyo.exp(-{0})"), (None, "pyo.log(1 + {0}) - 0.2 * {0}"), (None, "3 * {0} - ({0}) ** 2"),
        (unit, "-{0} * pyo.log({0})"), (unit, "pyo.log({0}) + pyo.log(1 - {0})"), (unit, "2 * {0} - pyo.atanh({0})"),
    )  # fmt: skip
    x = r.var(None, high, r.pick("PositiveReals", "NonNegativeReals"), reach=(1e-9 * unit, high or 20 * unit))
    r.gains.append(f"{money(r)} * ({term.format(x if unit == 1 else f'{x} / {unit}')})")


def function_of_own_variable(r):
    function, low, high, size = r.pick(*FUNCTIONS)
    x = r.var(low, high)
    r.charge(f"{money(r, r.pick(size, -size))} * {function.format(x)} + {money(r, r.pick(1, -1) * (high - low))} * {x}")
    if r.chance(0.5):
        figure, usual = any_figure(r)
        r.row(figure, f"{r.number(usual)} * (0.5 + ({x} - {r.number(low)}) / {rounded(high - low)})")


def function_of_the_cycle(r):
    function, low, high, size = r.pick(*FUNCTIONS)
    shortest, longest = rounded(r.anchor.T * r.spread(0.2, 0.8)), rounded(r.anchor.T * r.spread(1.2, 3))
    r.limit("m.T", shortest, longest)
    term = function.format(f"{low} + {rounded(0.999 * (high - low) / (longest - shortest))} * (m.T - {shortest})")
    if r.chance(0.6):
        r.charge(f"{money(r, r.pick(size, -size))} * {term}")
    else:
        level = r.number(size * r.rng.uniform(-0.1, 0.6))
        r.row(*r.pick((term, level), (level, term)))


def variable_exponent(r):
    form = r.pick("signed", "positive", "zero", "load", "fixed")
    if form == "signed":
        x, k = r.var(-2, r.pick(1, 1.5, -0.5)), r.var(r.pick(0, 1), r.pick(2, 3), "Integers")
        r.charge(f"{money(r, r.pick(4, -4))} * {x} ** {k}")
    elif form in ("positive", "zero"):
        x, k = r.var(0.2 if form == "positive" else 0, 2), r.var(r.pick(0.5, 1), 3)
        r.charge(f"{money(r, r.pick(4, -4))} * {x} ** {k} + {money(r, r.pick(2, -2))} * {x}")
    else:
        k = r.var(0.5, 2)
        if form == "fixed":
            r.fixed(k, r.pick(0.5, 1, 1.3, 2))
        r.charge(f"{money(r)} * (m.quantity / {r.anchor.quantity}) ** {k} + {money(r)} / {k}")


def kink(r):
    figure, usual = any_figure(r)
    away = f"abs({figure} - {r.number(usual * r.spread(0.5, 1.6))})"
    if r.chance(0.6):
        r.charge(f"{money(r, usual)} * {away}")
    else:
        width = r.number(usual * r.spread(0.05, 0.4))
        r.row(*r.pick((away, width), (width, away)))
