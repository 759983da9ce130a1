"""Each bound of the hybrid proof, held against plans inside its box."""

import numpy as np
import pytest
from lanes import drawn, table2
from policy_oracle import long_run_profit

from freshload.formulation.bounds import least_spend
from freshload.formulation.curves import alpha, cycle
from freshload.formulation.dispatch.fleet import mean_vehicles
from freshload.formulation.dispatch.policy import hybrid_flows
from freshload.formulation.flows import flows
from freshload.solvers import solve
from freshload.solvers.dispatching import surplus, thresholds
from freshload.solvers.dispatching.fluid import fluid_bound
from freshload.solvers.dispatching.regions import Boxes
from freshload.solvers.dispatching.timed import allowed

LANES = [table2(mu=10), table2(mu=0.7, K_d=3, K_w=0), table2(M_min=0.5, rho=1, delta_m=0.1, mu=7), *drawn(1, 41)]


def earned(p, T, C_f, q):
    """Profit and mean length, for columns of T and C_f and a row of q."""
    money = hybrid_flows(p, T, C_f, q)
    return money.profit(p, mean_vehicles(flows(p, cycle(p, T, C_f), C_f).quantity, p.mu, q)), money.T


def check_boxes(p, bounds, count, seed):
    """Draws boxes of all sizes, and returns how many plans were held against a plane."""
    rng, timed, checked = np.random.default_rng(seed), solve(p, bounds=bounds, policy="time"), 0
    if timed.plan is None:
        return None
    for _ in range(count):
        T = timed.T * np.exp(rng.normal() * rng.choice([0.2, 2.5]))
        C_f = least_spend(p, T) + rng.choice([0, 0, 1, 30]) * (p.C_h + 1) * rng.exponential()
        width, depth = 10 ** rng.uniform(-3, 0, 2)
        ends = T * np.exp(-width), T * np.exp(width), C_f * (1 - depth), C_f + depth * (C_f + p.C_h + 1)
        box = Boxes(p, *np.reshape(ends if p.beta else (*ends[:2], 0.0, 0.0), (4, 1, 1)))
        shares = np.hstack(([[0, 0, 1, 1], [0, 1, 0, 1]], rng.uniform(size=(2, 6))))[:, :, None]
        T, C_f = box.T_low + shares[0] * (box.T_high - box.T_low), box.C_low + shares[1] * (box.C_high - box.C_low)
        T, C_f = (each[allowed(p, bounds, T, C_f)[:, 0]] for each in (T, C_f))
        if not len(T):
            continue
        z = timed.objective - rng.choice([0, 0.02]) * timed.plan.revenue
        limits = surplus.extent(box, z)
        most = int(min(limits.most[0], 1e6))
        q = np.unique(np.maximum(np.rint(most * np.array([0, 1, *rng.uniform(size=7), 1.3, 4])), 1))
        profit, length = earned(p, T, C_f, q)
        narrow = box.narrowed()
        assert (narrow.T_high >= T * (1 - 1e-8)).all()
        assert (narrow.C_low <= C_f + 1e-6 * (C_f + 1)).all()
        assert profit.max() <= fluid_bound(box)[0]
        end, nodes = surplus.quadrature(box, limits.most)
        if most > 700 or nodes[0] > 200:
            continue
        plane, at = surplus.surplus(box, z, limits, end, int(nodes[0])), np.minimum(q, most).astype(int) - 1
        by_T, by_k = (T - box.T.centre) / box.T.by_T, (1 / alpha(p, C_f) - box.k.centre) / (box.k.by_k + 1e-300)
        above = (plane.centre + plane.error + plane.by_T * by_T + plane.by_k * by_k)[:, at]
        assert ((profit - z) * length <= above).all()
        assert ((profit - z) * length <= surplus.highest(plane, box.rows(bounds))[0, at]).all()
        assert (length >= surplus.shortest_cycle(box, most)[0, at]).all()
        checked += profit.size
    return checked


@pytest.mark.parametrize("p", LANES)
def test_no_plan_in_a_box_passes_its_bounds(p):
    with np.errstate(all="ignore"):
        if not check_boxes(p, "exact" if p.mu % 2 > 1 else "paper", 25, 0):
            pytest.skip("the lane has no plan, or too many orders for a plane")


@pytest.mark.slow
@pytest.mark.parametrize("p", drawn(5, 42))
@pytest.mark.parametrize("bounds", ["paper", "exact"])
def test_no_plan_in_many_boxes_passes_its_bounds(p, bounds):
    with np.errstate(all="ignore"):
        if not check_boxes(p, bounds, 100, 1):
            pytest.skip("the lane has no plan, or too many orders for a plane")


@pytest.mark.parametrize(("changes", "T", "C_f"), [({"mu": 10}, 0.55, 5.6), ({"D_max": 900, "mu": 33.3}, 0.4, 9.0)])
def test_on_a_point_the_plane_is_the_surplus_by_quadrature(changes, T, C_f):
    p = table2(**changes)
    box, z = Boxes(p, *np.reshape([T, T, C_f, C_f], (4, 1, 1))), 0.98 * long_run_profit(p, T, C_f)
    limits = surplus.extent(box, z)
    with np.errstate(all="ignore"):
        end, nodes = surplus.quadrature(box, limits.most)
        plane = surplus.surplus(box, z, limits, end, int(nodes[0]))
    for q in np.linspace(1, limits.most[0] - 1, 6).astype(int).tolist():
        profit = z + plane.centre[0, q - 1] / hybrid_flows(p, T, C_f, q).T
        assert 0 < profit - long_run_profit(p, T, C_f, q) < 1e-9 * z


@pytest.mark.parametrize(("changes", "q"), [({"mu": 10}, 10), ({"L": 8}, 14), ({"mu": 5}, 10)])
def test_the_proof_finds_the_plan_that_the_search_was_kept_from(monkeypatch, changes, q):
    best = solve(table2(**changes), policy="hybrid")
    monkeypatch.setattr(thresholds, "survey", lambda plan: ([], []))
    unaided = solve(table2(**changes), policy="hybrid")
    assert (unaided.status, unaided.dispatch_at) == ("optimal", q)
    assert unaided.objective == pytest.approx(best.objective, rel=1e-9)
