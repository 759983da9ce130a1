"""Seeded small networks, against solvers that see them as one model."""

import made_networks
import oracle
import pyomo.environ as pyo
import pytest

from freshload.solvers import solve

QUICK = [("vehicles", 0, "scip"), ("on_road", 1, "maingo"), ("same_cycle", 6, "maingo"), ("extended_lane", 9, "maingo")]
SLOW = [
    pytest.param(kind.__name__, 100 + seed, solver, marks=pytest.mark.slow)
    for kind in made_networks.KINDS
    for seed, solver in enumerate(("scip", "scip" if kind is made_networks.piecewise_toll else "maingo"))
]


@pytest.mark.parametrize(("kind", "seed", "solver"), QUICK + SLOW)
def test_two_lanes_agree_with_another_solver(kind, seed, solver):
    ours, theirs = (made_networks.made([getattr(made_networks, kind)], seed, 2) for _ in range(2))
    result, other = solve(ours), solve(theirs, solver, time_limit=60)
    if other.status == "infeasible":
        assert result.status == "infeasible"
        return
    assert (result.status, result.proved_by, len(result.shares)) == ("optimal", "freshload", 2)
    sign = -1 if result.changes.minimises else 1
    assert sign * other.objective <= sign * result.bound + 1e-9 * abs(result.bound)
    assert result.objective == pytest.approx(other.objective, rel=2e-6 + (other.gap or 0))
    for plan in result.plans.values():
        assert oracle.slack(plan.params, plan.T, plan.C_f) >= -1e-9
        assert plan.profit == pytest.approx(oracle.profit(plan.params, plan.T, plan.C_f, plan.vehicles), rel=1e-9)
    for row in ours.component_data_objects(pyo.Constraint, descend_into=False):
        assert min(row.lslack(), row.uslack()) >= -1e-9 * max(1, abs(pyo.value(row.body)))
