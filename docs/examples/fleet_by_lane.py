"""For --extend: each lane's fleet limit comes from its own row."""

import pyomo.environ as pyo


def extend(model):
    model.fleet = pyo.Constraint(expr=model.vehicles <= model.row["fleet"])
