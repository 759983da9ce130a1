"""Two lanes, each a block, that share a fleet of five vehicles."""

from dataclasses import replace

import pyomo.environ as pyo

from freshload.data import example
from freshload.formulation import build_model
from freshload.solvers import solve

lanes = {"north": replace(example(), mu=2), "south": replace(example(), mu=3, L=2)}

model = pyo.ConcreteModel()
model.lane = pyo.Block(list(lanes), rule=lambda _, name: build_model(lanes[name]))
for lane in model.lane.values():
    lane.profit.deactivate()
model.total = pyo.Objective(expr=sum(lane.net_profit for lane in model.lane.values()), sense=pyo.maximize)
model.fleet = pyo.Constraint(expr=sum(lane.vehicles for lane in model.lane.values()) <= 5)

for solver in ("ipopt", "scip"):
    result = solve(model, solver)
    shares = {name: plan.vehicles for name, plan in result.plans.items()}
    print(f"{solver}: {result.status}, {result.objective:.2f}, {shares}")
