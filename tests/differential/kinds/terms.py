"""Pieces of formulas that the kinds share."""

# Each is 0 at d = 0, where its domain ends or its slope is infinite, and rises up to d = 1.
EDGES = (
    "pyo.sqrt({d})", "pyo.sqrt({d})", "({d}) ** 0.3", "({d}) ** 0.6", "({d}) ** 1.5", "pyo.acos(1 - {d})",
    "(pyo.asin({d} - 1) + 1.5708)", "(1.5708 - pyo.asin(1 - {d}))", "(3.1416 - pyo.acos({d} - 1))",
    "pyo.acosh(1 + {d})", "pyo.sqrt(pyo.log(1 + {d}))", "pyo.sqrt({d} * (2 - {d}))", "pyo.sqrt(pyo.sqrt({d}))",
    "(1 + pyo.log({d} + 1e-9) / 20.72)",
)  # fmt: skip


def any_figure(r):
    """One of the lane's continuous figures, and its value at the anchor."""
    a = r.anchor
    return r.pick(
        ("m.T", a.T),
        ("m.T", a.T),
        ("m.quantity", a.quantity),
        ("m.quantity", a.quantity),
        ("m.C_f", a.C_f),
        ("m.mean_stock", a.mean_stock),
        ("m.C_f * m.mean_stock", a.C_f * a.mean_stock),
        ("m.vehicles / m.T", a.vehicles / a.T),
    )


def money(r, per=1.0, low=0.005, high=0.3):
    return r.number(r.anchor.money * r.spread(low, high) / per)


def edge(r, distance):
    return r.pick(*EDGES).format(d=distance)
