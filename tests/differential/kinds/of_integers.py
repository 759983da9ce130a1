"""Kinds with integers and binaries, also those that Pyomo makes for a tariff or a choice."""

from recipe import Row, rounded

from kinds.terms import any_figure, money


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
    (figure, usual), on = any_figure(r), r.var(within="Binary")
    big = r.number(usual * r.pick(3, 100, 1e4, 1e6))
    r.row(figure, f"{r.number(usual * r.spread(0.4, 1.1))} + {big} * {r.pick(on, f'(1 - {on})')}")
    r.charge(f"{money(r, r.pick(1, 1, -1), 0.001, 0.1)} * {on}")


def own_integers(r):
    if r.chance(0.15):  # the same without an integer variable, which a solver may refuse
        loads = f"m.quantity / {rounded(r.anchor.quantity * r.spread(0.2, 0.9))}"
        steps = r.pick("pyo.ceil({})", "pyo.floor({})", "pyo.Expr_if({} >= 1, 1, 0)").format(loads)
        r.charge(f"{money(r)} * {steps}")
        return
    crates, size = r.var(None, r.pick(None, 30), "NonNegativeIntegers", reach=(0, 30)), r.spread(0.1, 0.9)
    r.row("m.quantity", f"{r.number(size * r.anchor.quantity)} * {crates}")
    r.charge(f"{money(r, 1 / (size * r.anchor.T), 0.002, 0.1)} * {crates} / m.T")
    if r.chance(0.4):
        k = r.var(-4, 5, "Integers")
        r.charge(f"{money(r, 9)} * ({k} - {r.number(r.rng.uniform(-5, 5))}) ** 2")


def two_vehicle_sizes(r):
    vans, lorries = (r.var(0, 9, "NonNegativeIntegers") for _ in range(2))
    r.deactivate("capacity", "last_vehicle")
    r.fixed("m.vehicles", 1)
    small, fee = r.anchor.quantity * r.spread(0.1, 0.5), r.anchor.money * r.anchor.T * r.spread(0.002, 0.05)
    r.row("m.quantity", f"{r.number(small)} * {vans} + {r.number(small * r.spread(2, 3))} * {lorries}")
    fees = f"{r.number(fee)} * {vans} + {r.number(2 * fee)} * {lorries}"
    r.rewrite("transport_cost", f"(m.C_d * m.L * m.quantity + {fees}) / m.T")


def fixed_a_hair_from_whole(r):
    hair = r.pick(1e-10, -1e-10, 1e-13, -1e-13)
    if r.chance(0.3):
        r.fixed("m.vehicles", r.anchor.vehicles + r.pick(0, 1) + hair)
        return
    value = r.pick(0, 1)
    on = r.fixed(r.var(within=r.pick("Binary", "NonNegativeIntegers")), value + hair)
    r.row("m.T", f"{r.number(r.anchor.T * r.spread(0.4, 1))} + {r.anchor.T} * {r.pick(on, f'(1 - {on})')}")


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


def _implication(r):
    """A bonus that comes only with a short cycle."""
    bonus, short, T = r.var(within="Binary"), r.var(within="Binary"), r.anchor.T
    r.row("m.T", f"{r.number(T * r.spread(0.3, 0.95))} + {rounded(8 * T)} * (1 - {short})")
    r.lines += ["m.holds = pyo.BooleanVar([0, 1])"]
    r.lines += [f"m.holds[{index}].associate_binary_var({x})" for index, x in enumerate((bonus, short))]
    r.lines += ["m.logic = pyo.LogicalConstraint(expr=m.holds[0].implies(m.holds[1]))"]
    r.lines += ["pyo.TransformationFactory('contrib.logical_to_disjunctive').apply_to(m)"]
    r.means("pyo.TransformationFactory('gdp.bigm').apply_to(m)", Row(bonus, short))
    r.gains.append(f"{money(r)} * {bonus}")


def disjunction(r):
    if r.chance(0.2):
        _implication(r)
        return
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
