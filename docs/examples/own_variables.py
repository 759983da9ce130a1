"""Departures on quarter days, and a toll on each trip that changes between solves."""

import pyomo.environ as pyo

from freshload.data import example
from freshload.formulation import build_model
from freshload.solvers import solve

model = build_model(example())
model.quarters = pyo.Var(within=pyo.PositiveIntegers)
model.on_the_quarter = pyo.Constraint(expr=model.T == 0.25 * model.quarters)
model.toll = pyo.Param(initialize=0, mutable=True)
model.profit.expr -= model.toll * model.vehicles / model.T

for toll in (0, 200):
    model.toll = toll
    result = solve(model)
    print(f"toll {toll}: {result.status}, T = {result.T:g}, objective {result.objective:.2f}")
