"""At most three small vehicles a cycle."""

from dataclasses import replace

import pyomo.environ as pyo

from freshload.data import example
from freshload.formulation import build_model
from freshload.solvers import solve

model = build_model(replace(example(), mu=2))
model.fleet = pyo.Constraint(expr=model.vehicles <= 3)
result = solve(model)

print(f"{result.status}: {model.vehicles.value} vehicles earn {result.profit:.2f}")
print(f"one more would add {result.shadow_prices['fleet']:.2f}")
