"""For --extend: the carrier takes either short cycles, or long ones for which it pays a bonus."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunction


def extend(model):
    model.T.bounds = 0.01, 5
    model.bonus = pyo.Var(bounds=(0, 10))
    short, long = [model.T <= 0.4, model.bonus == 0], [model.T >= 0.9, model.bonus == 10]
    model.slot = Disjunction(expr=[short, long])
    model.profit.expr += model.bonus
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
