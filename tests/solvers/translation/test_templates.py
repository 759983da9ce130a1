"""The quick ways to a problem, from a template and in a batch, against the long way."""

import numpy as np
import pyomo.environ as pyo
import pytest
from lanes import adding, table2

from freshload.formulation import build_model, constraints
from freshload.formulation.extension import apply_extension
from freshload.solvers import solve
from freshload.solvers.interface import extend_together
from freshload.solvers.translation.assembly import read_model
from freshload.solvers.translation.model_reader import problem_of


def other_objective(model):
    model.profit.deactivate()
    model.cost = pyo.Objective(expr=model.inventory_cost + model.transport_cost - 0.9 * model.revenue)


def indexed(model):
    model.limit = pyo.Param([1, 2, 3], initialize={1: 0.3, 2: 0.5, 3: 0.6}, mutable=True)
    model.rules = pyo.Constraint([1, 2, 3], rule=lambda m, i: m.T <= m.limit[i])
    model.rules[1].deactivate()


def own_variable(model):
    model.extra = pyo.Var(bounds=(0, 1))
    model.profit.expr += model.extra


def minimising(model):
    model.profit.expr, model.profit.sense = -model.net_profit, pyo.minimize


CHANGES = {
    "nothing": lambda m: None,
    "fleet": lambda m: constraints.fleet_limit(m, 2),
    "one vehicle": lambda m: constraints.fleet_limit(m, 1),
    "a number that the model holds too": adding(lambda m: m.T <= 0.21),
    "equality": adding(lambda m: m.T == 0.25),
    "carbon": lambda m: constraints.carbon_price(m, 2, 30, 1),
    "other objective": other_objective,
    "minimising": minimising,
    "indexed": indexed,
    "bounds": lambda m: m.T.setub(0.3),
    "fixed": lambda m: m.vehicles.fix(2),
    "continuous count": lambda m: setattr(m.vehicles, "domain", pyo.PositiveReals),
    "parameter": lambda m: m.delta_d.set_value(0.2),
    "rewritten": lambda m: m.revenue.set_value(0.9 * m.revenue.expr),
    "deactivated": lambda m: m.U3.deactivate(),
    "own variable": own_variable,
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_template_gives_the_problem_of_a_whole_reading(name):
    for p in (table2(mu=5), table2(mu=7, K_d=20, L=3)):
        model = build_model(p)
        CHANGES[name](model)
        quick, whole = problem_of(model)[0], read_model(model)[0]
        for part in ("names", "plain", "sign"):
            assert getattr(quick.structure, part) == getattr(whole.structure, part)
        assert [row.name for row in quick.structure.rows] == [row.name for row in whole.structure.rows]
        assert np.array_equal([quick.lower, quick.upper], [whole.lower, whole.upper])
        x = np.random.default_rng(2).uniform(0.3, 0.9, len(whole.lower))
        assert quick.values(x) == pytest.approx(whole.values(x), rel=1e-13)
        assert quick.jacobian(x) == pytest.approx(whole.jacobian(x), rel=1e-12)


def test_a_replaced_parameter_is_still_refused():
    model = build_model(table2())
    model.del_component(model.mu)
    model.mu = pyo.Param(initialize=5, mutable=True)
    assert "deleted from the model or replaced" in solve(model).message


def test_no_row_of_a_batch_sees_what_the_extension_did_for_another():
    def by_row(model):
        CHANGES[model.row["change"]](model)

    names = [*CHANGES]
    rows = [(table2(mu=5 + i % 3, L=4 - i % 2), {"change": name}) for i, name in enumerate(names)]
    alone = [solve(p, extend=by_row, row=row).to_row() for p, row in rows]
    for order in (range(len(rows)), np.random.default_rng(3).permutation(len(rows))):
        together = extend_together(
            [rows[i] for i in order], "paper", 1e-6, lambda m, row: apply_extension(m, by_row, row)
        )
        assert [result.to_row() for result in together] == [alone[i] for i in order]
