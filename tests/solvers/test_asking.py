"""What `solve` takes, and what a result gives only when asked."""

import dataclasses
import pickle

import pyomo.environ as pyo
import pytest
from lanes import table2

from freshload.data import read_instances
from freshload.formulation import build_model, constraints
from freshload.solvers import solve


def test_the_price_of_a_vehicle_is_there_whenever_it_is_read():
    def limited(count):
        return solve(table2(mu=5), extend=lambda model: constraints.fleet_limit(model, count))

    worth = limited(2).profit - limited(1).profit
    assert worth > 1
    readings = limited(1).shadow_prices, limited(1).to_dict()["shadow_prices"]
    for prices in (*readings, pickle.loads(pickle.dumps(limited(1))).shadow_prices):
        assert (type(prices), prices["fleet_limit"]) == (dict, pytest.approx(worth))


def test_solve_takes_an_instance_or_a_path(tmp_path):

    header, values = zip(*{**dataclasses.asdict(table2(mu=5)), "fleet": 1}.items(), strict=True)
    path = tmp_path / "lane.csv"
    path.write_text(f"{','.join(header)}\n{','.join(map(str, values))}\n")
    for source in (path, str(path), read_instances(path)[0]):
        result = solve(source, extend=lambda model: constraints.fleet_limit(model, model.row["fleet"]))
        assert (result.vehicles, result.plan.params) == (1, table2(mu=5))
    path.write_text(path.read_text() + ",".join(map(str, values)))
    with pytest.raises(ValueError, match="holds 2 lanes"):
        solve(path)


def test_a_deactivated_lane_is_called_so():
    model = pyo.ConcreteModel()
    model.north = build_model(table2())
    model.north.deactivate()
    with pytest.raises(ValueError, match=r"deactivated \(north\)"):
        solve(model)
