"""The means of a hybrid cycle, against adaptive quadrature and finite differences."""

import numpy as np
import pytest
from lanes import table2
from policy_oracle import long_run_profit

from freshload.formulation import evaluate
from freshload.formulation.dispatch.early import SPECIALS

POINTS = [(12.0, 0.4, 5.0, 0.1, 10.0), (3.0, -9.0, -1.0, 2.5, 2.0), (900.0, 60.0, 150.0, 0.01, 1040.0)]


@pytest.mark.parametrize(
    ("changes", "T", "C_f", "thresholds"),
    [
        ({"mu": 10}, 0.55, 5.6, (1, 2, 10, 15, 40, 500)),
        ({"mu": 0.3}, 0.01, 3.0, (1, 3)),
        ({"mu": 2.5, "delta_d": 0.1}, 300.0, 2000.0, (1, 7, 900, 20_000)),
        ({"D_max": 2e5, "mu": 16.4}, 0.2, 4.0, (5, 39_800, 40_100)),
        ({"M_min": 0.1, "rho": 1, "L": 0, "mu": 7}, 6.5, 0.0, (3, 100, 115)),
    ],
)
def test_profit_equals_quadrature(changes, T, C_f, thresholds):
    p = table2(**changes)
    for q in thresholds:
        plan = evaluate(p, T, C_f, policy="hybrid", dispatch_at=q)
        assert plan.objective == pytest.approx(long_run_profit(p, T, C_f, q), rel=1e-10)


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize("function", SPECIALS, ids=lambda function: function.name)
def test_derivatives_equal_differences(function, point):
    for i, step in enumerate([1e-5 * point[0]] * 3 + [1e-5]):
        up, down = (tuple(value + side * step * (j == i) for j, value in enumerate(point)) for side in (1, -1))
        for by in [(), *((j,) for j in range(4))]:
            slope = (function.at(by, *up) - function.at(by, *down)) / (2 * step)
            noise = 1e-12 * abs(function.at((), *point)) / step
            assert function.at(tuple(sorted((*by, i))), *point) == pytest.approx(slope, rel=1e-5, abs=noise)


@pytest.mark.parametrize("width", [0.0, 1e-8, 0.1])
@pytest.mark.parametrize("function", SPECIALS, ids=lambda function: function.name)
def test_ranges_hold_the_corners(function, width):
    lows = np.array(POINTS).T
    highs = lows + width * np.array([[1], [1], [1], [1e-3], [0]])
    least, most = function.range(list(lows), list(highs))
    for ends in (lows, highs):
        values = np.array([function.at((), *point) for point in ends.T.tolist()])
        assert ((least <= values) & (values <= most)).all()
    assert width or (most - least <= 1e-11 * most).all()


@pytest.mark.parametrize(("policy", "q"), [("hybrid", None), ("hybrid", 0), ("hybrid", 2.5), ("time", 3)])
def test_a_bad_threshold_is_named(policy, q):
    with pytest.raises(ValueError, match="dispatch_at"):
        evaluate(table2(), 0.5, 6.0, policy=policy, dispatch_at=q)
