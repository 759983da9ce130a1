"""A lane that comes from a blank, against one that is built."""

import io

import pyomo.environ as pyo
import pytest
from lanes import drawn, table2

from freshload.formulation import build_model, constraints
from freshload.formulation.model import is_whole, record_of
from freshload.solvers import blank_models, solve
from freshload.solvers.blank_models import new_lane
from freshload.solvers.translation.caching import MOST_KEPT


def printed(model):
    text = io.StringIO()
    model.pprint(text)
    return text.getvalue()


@pytest.mark.parametrize("bounds", ["paper", "exact"])
def test_a_new_lane_is_the_built_one_whichever_lane_made_its_blank(bounds):
    for p in (
        table2(K_w=0),
        table2(K_d=0),
        table2(m_0=30, M_min=20),
        table2(),
        *(it.values[0] for it in drawn(3, seed=8)),
    ):
        lane, built = new_lane(p, bounds), build_model(p, bounds)
        assert printed(lane) == printed(built)
        assert is_whole(lane)
        assert record_of(lane).given == p
    assert len(blank_models._blanks) <= MOST_KEPT


def test_a_model_that_an_extension_keeps_is_left_alone_by_later_solves():
    kept = []

    def extend(model):
        constraints.fleet_limit(model, 2)
        kept.append(model)

    first = solve(table2(mu=5), extend=extend)
    before = printed(kept[0])
    solve(table2(mu=6, K_d=20), extend=extend)
    assert printed(kept[0]) == before
    assert solve(kept[0]).objective == first.objective


def test_a_new_lane_follows_and_checks_its_parameters():
    lane = new_lane(table2(), "paper")
    lane.M_min.set_value(1e-3)
    assert printed(lane) == printed(build_model(table2(M_min=1e-3)))
    with pytest.raises(ValueError, match="mu"):
        lane.mu.set_value(-1)
    assert pyo.value(lane.mu) == table2().mu
