"""For --extend: a freight fee on each dispatch, with a lower rate for each item above 10 and above 25."""

import pyomo.environ as pyo


def extend(model):
    model.carried = pyo.Var(bounds=(0, 100))
    model.fee = pyo.Var()
    model.whole_load = pyo.Constraint(expr=model.carried == model.quantity)
    model.tariff = pyo.Piecewise(
        model.fee, model.carried, pw_pts=[0, 10, 25, 100], f_rule=[0, 40, 70, 120], pw_constr_type="EQ"
    )
    model.profit.expr -= model.fee / model.T
