"""Seeded networks of a few lanes, with shared limits of many kinds that are set to bite."""

import dataclasses
import random

import pyomo.environ as pyo

from freshload.data import example
from freshload.formulation import build_network
from freshload.solvers import solve


def random_lane(rng):
    def around(value, factor):
        return round(value * factor ** rng.uniform(-1, 1), 4)

    changes = {"D_max": around(220, 1.4), "mu": around(40, 4), "K_d": around(150, 3), "L": around(2, 2)}
    changes |= {"C_d": around(10, 1.5), "rho": around(0.1, 1.6), "beta": around(0.1, 3), "M_min": around(70, 1.1)}
    return dataclasses.replace(example(), **changes)


def total(lanes, name):
    return sum(lane.component(name) for lane in lanes)


def now(lanes, name):
    return pyo.value(total(lanes, name))


def vehicles(m, lanes, rng):
    most = max(len(lanes), round(now(lanes, "vehicles") * rng.uniform(0.4, 0.8)))
    m.fleet = pyo.Constraint(expr=total(lanes, "vehicles") <= most)


def on_road(m, lanes, rng):
    m.road = pyo.Constraint(expr=total(lanes, "on_road") <= now(lanes, "on_road") * rng.uniform(0.9, 0.99))


def budget(m, lanes, rng):
    m.spend = pyo.Constraint(expr=total(lanes, "C_f") <= now(lanes, "C_f") * rng.uniform(0.7, 0.95) + 0.01)
    m.cold = pyo.Constraint(expr=total(lanes, "fresh_keeping") <= now(lanes, "fresh_keeping") * rng.uniform(0.3, 0.9))


def at_least(m, lanes, rng):
    m.promise = pyo.Constraint(expr=total(lanes, "quantity") >= now(lanes, "quantity") * rng.uniform(1.1, 2))


def equality(m, lanes, rng):
    m.exact = pyo.Constraint(expr=total(lanes, "T") == now(lanes, "T") * rng.uniform(0.5, 1.5))


def whole_equality(m, lanes, rng):
    m.all_used = pyo.Constraint(expr=total(lanes, "vehicles") == round(now(lanes, "vehicles")) + rng.choice([1, 2, 3]))


def same_cycle(m, lanes, rng):
    m.together = pyo.Constraint(expr=lanes[0].T == lanes[1].T)


def docks(m, lanes, rng):
    dispatches = sum(1 / lane.T for lane in lanes)
    m.docks = pyo.Constraint(expr=pyo.inequality(0, dispatches, pyo.value(dispatches) * rng.uniform(0.4, 0.9)))


def depots(m, lanes, rng):
    groups = [lanes[:2], lanes[1:]]
    most = [now(group, "on_road") * rng.uniform(0.93, 1.02) for group in groups]
    m.depot = pyo.Constraint([0, 1], rule=lambda _, k: total(groups[k], "on_road") <= most[k])


def extended_lane(m, lanes, rng):
    lane = lanes[0]
    lane.bonus = pyo.Var(within=pyo.Binary, initialize=0)
    lane.quick = pyo.Constraint(expr=lane.T <= lane.T.value * (2 - 1.3 * lane.bonus))
    lane.profit.expr += rng.uniform(0, 150) * lane.bonus
    lanes[1].C_f.setub(lanes[1].C_f.value * 1.5 + 1)
    docks(m, lanes, rng)


def piecewise_toll(m, lanes, rng):
    lane, T = lanes[0], lanes[0].T.value
    lane.T.bounds, lane.toll = (T / 4, 4 * T), pyo.Var(bounds=(0, 300))
    points, tolls = [T / 4, T, 1.5 * T, 4 * T], sorted(rng.uniform(0, 300) for _ in range(4))
    lane.tariff = pyo.Piecewise(lane.toll, lane.T, pw_pts=points, f_rule=tolls, pw_constr_type="EQ")
    lane.profit.expr -= lane.toll
    docks(m, lanes, rng)


def least_road(m, lanes, rng):
    m.earn = pyo.Constraint(expr=total(lanes, "net_profit") >= now(lanes, "net_profit") * rng.uniform(0.9, 0.99))
    m.profit.deactivate()
    m.away = pyo.Objective(expr=total(lanes, "on_road"), sense=pyo.minimize)


def hired(m, lanes, rng):
    m.hired = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 3), initialize=0)
    m.own = pyo.Constraint(expr=total(lanes, "vehicles") <= len(lanes) + m.hired)
    m.profit.expr -= rng.uniform(5, 100) * m.hired


KINDS = [vehicles, on_road, budget, at_least, equality, whole_equality, same_cycle, docks, depots, extended_lane]
KINDS += [least_road, hired, piecewise_toll]


def made(kinds, seed, count, lane=random_lane):
    """The limits are shares of what the lanes use on their own."""
    rng = random.Random(seed)
    lanes = [lane(rng) for _ in range(count)]
    network = build_network(dict(enumerate(lanes)))
    for params, block in zip(lanes, network.lane.values(), strict=True):
        alone = solve(params)
        block.T.value, block.C_f.value, block.vehicles.value = alone.T, alone.C_f, alone.vehicles
    for kind in kinds:
        kind(network, list(network.lane.values()), rng)
    return network
