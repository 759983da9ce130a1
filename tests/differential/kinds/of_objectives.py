"""Kinds that change what is optimised."""

from recipe import rounded

from kinds.terms import any_figure, money


def max_min(r):
    """The worst of several outcomes, in sums of money up to billions."""
    unit = r.pick(1, 1e3, 1e6, 1e6, 1e-3)
    outcomes = [
        f"{unit} * (m.net_profit + {money(r, r.pick(usual, -usual))} * ({figure} - {rounded(usual)}))"
        for figure, usual in [("m.T", r.anchor.T), *(any_figure(r) for _ in range(r.pick(1, 2)))]
    ]
    outcomes.append(f"{unit} * (m.net_profit + {money(r)})")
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


def no_best_plan(r):
    r.endless = True
    if r.chance(0.5):
        x = r.var(1, None, reach=(1, 1e12))
        r.gains.append(f"{money(r)} * {r.pick('{}', 'pyo.sqrt({})', 'pyo.log({})').format(x)}")
    else:
        r.endless, r.goal, r.size = False, r.pick("m.C_f", "m.alpha + m.C_f"), r.anchor.C_f
