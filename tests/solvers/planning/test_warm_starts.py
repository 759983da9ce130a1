"""Where the carried start is the optimum, Ipopt confirms it without a step."""

import pytest
from lanes import assert_checked, drawn, table2

from freshload.formulation import constraints
from freshload.solvers import solve


def iterations(result):
    return [attempt.iterations for attempt in result.trail.attempts]


@pytest.mark.parametrize("changes", [{"rho": 1e-6}, {"rho": 1e-7, "mu": 1e8}])
def test_a_row_with_a_vast_slack_costs_no_step(changes):
    result = solve(table2(**changes))
    assert (result.status, iterations(result)) == ("optimal", [0])
    assert_checked(table2(**changes), result)


@pytest.mark.parametrize("p", drawn(6, seed=7, families=["slow"]))
def test_a_candidate_from_far_away_is_carried_onto_the_users_limits(p):
    free = solve(p)

    def extend(model):
        constraints.delivery_time_limit(model, p.L + 0.8 * free.T)
        constraints.fleet_limit(model, max(1, int(0.8 * free.vehicles)))

    result = solve(p, extend=extend)
    assert result.trail.attempts[0].origin.endswith("carried onto what binds")
    assert (result.status, iterations(result)) == ("optimal", [0])
    assert_checked(p, result)


@pytest.mark.parametrize("p", drawn(10, seed=5, families=["slow", "cold"]))
def test_a_fleet_limit_needs_one_nlp_where_the_load_has_peaked_or_more_spend_pays(p):
    most = max(1, int(0.8 * solve(p).vehicles))
    result, branched = (
        solve(p, solver, extend=lambda model: constraints.fleet_limit(model, most))
        for solver in ("ipopt", "ipopt-cold")
    )
    assert [attempt.vehicles for attempt in result.trail.attempts] == [branched.vehicles]
    assert (result.status, branched.status) == ("optimal", "optimal")
    assert result.profit == pytest.approx(branched.profit, rel=1e-6)
    assert_checked(p, result)
