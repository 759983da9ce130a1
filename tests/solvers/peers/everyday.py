"""Extensions with too many variables for our own search, and their optima by a search that shares no code with it."""

import itertools

import numpy as np
import oracle
import pyomo.environ as pyo
from lanes import table2

from freshload.formulation import build_model

BREAKS, FEES = [0, 10, 25, 50, 100], [0, 40, 70, 90, 120]
SIZES, RENTS = [1 + 0.7 * i for i in range(12)], [2 + 1.3 * i + 0.4 * (7 * i % 5) for i in range(12)]


def tariff(form):
    m = build_model(table2())
    m.carried, m.fee = pyo.Var(bounds=(0, 100)), pyo.Var()
    m.whole_load = pyo.Constraint(expr=m.carried == m.quantity)
    m.tariff = pyo.Piecewise(m.fee, m.carried, pw_pts=BREAKS, f_rule=FEES, pw_constr_type="EQ", pw_repn=form)
    m.profit.expr -= m.fee / m.T
    return m


def crates(m):
    """The load must fit in some of a dozen crates, each with its rent."""
    m.hired = pyo.Var(range(12), within=pyo.Binary)
    m.room = pyo.Constraint(expr=m.quantity <= sum(size * m.hired[i] for i, size in enumerate(SIZES)))
    m.profit.expr -= sum(rent * m.hired[i] for i, rent in enumerate(RENTS)) / m.T


def tariff_fee(load):
    return np.interp(load, BREAKS, FEES)


def crates_fee(load):
    choices = np.array(list(itertools.product((0, 1), repeat=12)))
    order = np.argsort(choices @ SIZES)
    least = np.minimum.accumulate((choices @ RENTS)[order][::-1])[::-1]
    return least[np.searchsorted((choices @ SIZES)[order], load)]


def best_on_U3(fee):
    """The best profit of Table 2 less a fee per cycle, over cycles with the least spend that U3 allows."""
    p, T = table2(), np.linspace(0.1, 1.8, 4001)
    for _ in range(3):
        C_f = (p.rho * (T + p.L) / np.log(p.m_0 / p.M_min) - 1) / p.beta
        values = oracle.profit(p, T, C_f) - fee(oracle.integrals(p, T, C_f)[0]) / T
        T = T[values.argmax()] + (T[1] - T[0]) * np.linspace(-1, 1, 401)
    return values.max()
