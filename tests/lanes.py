"""Instances and checks that the solver's tests share."""

import dataclasses
import math

import oracle
import pyomo.environ as pyo
import pytest

from freshload.data import example
from freshload.formulation import Parameters
from freshload.studies import generate


def table2(**changes):
    return dataclasses.replace(example(), **changes)


def drawn(count, seed, families="all"):
    """Seeded instances, as pytest parameters."""
    rows = generate(families, count, seed=seed).set_index("name").iterrows()
    return [pytest.param(Parameters(**row), id=name) for name, row in rows]


def adding(rule):
    """An extension that adds the constraint `rule(model)` as `mine`."""
    return lambda model: model.add_component("mine", pyo.Constraint(expr=rule(model)))


def assert_checked(p, result, bounds="paper", fewest=True):
    """The plan meets U1 to U3, fits its vehicles, and earns what it says, all by the oracle."""
    load, revenue, _ = oracle.integrals(p, result.T, result.C_f)
    assert oracle.slack(p, result.T, result.C_f, bounds) >= -1e-9
    assert p.mu * (result.vehicles - 1) * (1 - 1e-9) <= load <= p.mu * result.vehicles * (1 + 1e-13)
    assert not fewest or result.vehicles == max(1, math.ceil(result.plan.quantity / p.mu))
    expected = oracle.profit(p, result.T, result.C_f, result.vehicles)
    assert result.profit == pytest.approx(expected, rel=1e-10, abs=1e-11 * revenue / result.T)
