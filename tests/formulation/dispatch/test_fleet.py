"""V(Q) against SciPy's Poisson distribution, and as a node of a Pyomo model."""

import dataclasses
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.stats import poisson

from freshload.data import example
from freshload.formulation import build_model
from freshload.formulation.dispatch.fleet import VEHICLES, VEHICLES_PER_ORDER

CAPACITIES = [0.3, 1.0, 1.0472, 2.5, 10.0, 57.342, 1000.0]


def tails(load, mu):
    """Σ P(N > kμ), term by term."""
    load = np.asarray(load, dtype=float)
    steps = np.floor(np.arange((load.max() + 12 * load.max() ** 0.5 + 40) / mu) * mu + 1e-9)
    return poisson.sf(steps, load[..., None]).sum(axis=-1)


@pytest.mark.parametrize("mu", CAPACITIES)
@pytest.mark.parametrize("load", [1e-7, 0.4, 9.7, 82.0, 1003.0, 20_000.0])
def test_value_and_derivatives(load, mu):
    assert VEHICLES.at((), load, mu) == pytest.approx(tails(load, mu), rel=1e-12)
    step = 1e-3 * min(load, load**0.5)
    for by in [(), (0,)]:
        slope = (VEHICLES.at(by, load + step, mu) - VEHICLES.at(by, load - step, mu)) / (2 * step)
        assert VEHICLES.at((*by, 0), load, mu) == pytest.approx(slope, rel=1e-5, abs=1e-8 + 1e-15 / step)


@pytest.mark.parametrize("mu", CAPACITIES)
def test_ranges_and_bands_hold_every_value(mu):
    random = np.random.default_rng(1)
    middle = 10 ** random.uniform(-3, 3.1, 60)
    half = middle * 10 ** random.uniform(-4, 0.2, 60)
    ends = [middle - half], [middle + half]
    loads = middle + half * np.linspace(-1, 1, 7)[:, None]
    true = np.array([tails(np.maximum(column, 0), mu) for column in loads.T]).T
    least, most = VEHICLES.range(*ends, mu)
    assert ((least <= true) & (true <= most)).all()
    centre, (slope,), error = VEHICLES.band(*ends, mu)
    assert (np.abs(true - centre - slope * (loads - middle)) <= error).all()
    least, most = VEHICLES_PER_ORDER.range(*ends, mu)
    assert ((least * loads <= true) & (true <= most * loads))[loads > 0].all()


def test_the_band_shrinks_with_the_square_of_the_range():
    errors = [VEHICLES.band([np.array([12 - h])], [np.array([12 + h])], 10.0).error[0] for h in (0.1, 0.01)]
    assert errors[1] < errors[0] / 90


def test_the_node_survives_cloning_and_pickling():
    model = build_model(dataclasses.replace(example(), mu=10))
    model.T.value, model.C_f.value = 0.5, 6.0
    model.needed = pyo.Expression(expr=VEHICLES(model.quantity, model.mu))
    for copy in (model.clone(), pickle.loads(pickle.dumps(model))):
        copy.mu, copy.T.value = 4, 0.7
        assert pyo.value(copy.needed) == pytest.approx(tails(pyo.value(copy.quantity), 4), rel=1e-12)
    assert pyo.value(model.needed) == pytest.approx(tails(pyo.value(model.quantity), 10), rel=1e-12)
    assert str(model.needed.expr).startswith("mean_vehicles(")
