"""For --extend: vans that carry 3 items and lorries that carry 7, in place of the one kind of vehicle."""

import pyomo.environ as pyo


def extend(model):
    model.vans = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 9))
    model.lorries = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 9))
    model.capacity.deactivate()
    model.last_vehicle.deactivate()
    model.vehicles.fix(1)
    model.room = pyo.Constraint(expr=model.quantity <= 3 * model.vans + 7 * model.lorries)
    delivery = model.C_d * model.L * model.quantity
    model.transport_cost.set_value((delivery + 9 * model.vans + 18 * model.lorries) / model.T)
    model.co2 = pyo.Expression(expr=(40 * model.vans + 70 * model.lorries) / model.T)
