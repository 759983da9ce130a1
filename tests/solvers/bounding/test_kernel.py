"""The compiled operations against those in NumPy, and whole solves where there is no compiled kernel."""

import json
import shutil
import subprocess
import sys
import sysconfig

import numpy as np
import pytest

from freshload.data import reference_cases
from freshload.solvers.bounding.arithmetic import IS_COMPILED, kernel, portable

compiled_only = pytest.mark.skipif(not IS_COMPILED, reason="the install found no compiler")
COUNT = 4000
AWKWARD = [0.0, -0.0, np.inf, -np.inf, np.nan, 1e200, -1e200, 1e-200, 1.0, -1.0]


def numbers(rng, *shape):
    """Of both signs and many sizes, with some that overflow, vanish or are no numbers."""
    ordinary = rng.normal(size=(*shape, COUNT)) * 10.0 ** rng.integers(-2, 3, (*shape, COUNT))
    return np.where(rng.random(ordinary.shape) < 0.08, rng.choice(AWKWARD, ordinary.shape), ordinary)


ARGUMENTS = {
    "interval_between": lambda rng: (numbers(rng), numbers(rng)),
    "interval_product": lambda rng: (numbers(rng, 2), numbers(rng, 2)),
    "plane_range": lambda rng: (numbers(rng, 6),),
    "plane_of_variable": lambda rng: (numbers(rng), numbers(rng), 6, int(rng.integers(4))),
    "plane_product": lambda rng: (numbers(rng, 7), numbers(rng, 7)),
    "chord_band": lambda rng: (numbers(rng, 3), numbers(rng, 3)),
    "plane_through": lambda rng: (numbers(rng, 4), numbers(rng), numbers(rng, 6)),
}


def both(name, *arguments):
    with np.errstate(all="ignore"):
        return [np.array(getattr(module, name)(*arguments)) for module in (kernel, portable)]


@pytest.mark.skipif(not shutil.which((sysconfig.get_config_var("CC") or "cl").split()[0]), reason="no compiler")
def test_the_kernel_is_built_where_there_is_a_compiler():
    assert IS_COMPILED


@compiled_only
def test_every_compiled_operation_is_compared():
    assert {name for name in dir(kernel) if not name.startswith("_")} == {*ARGUMENTS, "interval_sum", "plane_sum"}


@compiled_only
@pytest.mark.parametrize("name", ARGUMENTS)
def test_an_operation_gives_numpys_numbers_to_less_than_its_allowance_for_rounding(name):
    for seed in range(6):
        ours, numpys = both(name, *ARGUMENTS[name](np.random.default_rng(seed)))
        np.testing.assert_allclose(ours, numpys, rtol=1e-15)


@compiled_only
@pytest.mark.parametrize("length", [0, 1, 2, 9])
@pytest.mark.parametrize(("name", "height"), [("interval_sum", 2), ("plane_sum", 6)])
def test_a_sum_gives_numpys_numbers_whatever_the_order_of_its_terms(name, height, length):
    rng = np.random.default_rng(length)
    terms, weights = list(numbers(rng, length, height)), rng.normal(size=length)
    rounding = rng.uniform(0.1, 1, length)  # so large that leaving it out would show
    shape = (COUNT,) if height == 2 else (height, COUNT)
    ours, numpys = both(name, terms, weights.tolist(), rounding.tolist(), *shape)
    finite = np.isfinite(numpys)
    np.testing.assert_array_equal(ours[~finite], numpys[~finite])
    sizes = sum((4 * np.nan_to_num(np.abs(term), posinf=0).sum(axis=0) for term in terms), np.zeros((height, COUNT)))
    assert (np.abs(ours[finite] - numpys[finite]) <= 1e-15 * sizes[finite]).all()


@compiled_only
def test_arrays_in_any_layout_are_read_alike():
    a, b = np.random.default_rng(0).integers(-9, 9, (2, 2, 10))
    expected = portable.interval_product(a.astype(float), b.astype(float))
    for other in (a, np.asfortranarray(a, dtype=float), a.astype(np.float32), np.repeat(a * 1.0, 2, axis=1)[:, ::2]):
        assert np.array_equal(kernel.interval_product(other, b), expected)


@compiled_only
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("interval_product", (np.ones((2, 3)), np.ones((2, 4)))),
        ("interval_between", (np.ones((2, 2, 2)), np.ones(2))),
        ("interval_sum", ([np.ones((2, 3))], [1.0, 2.0], [0.0], 3)),
        ("interval_sum", ([np.ones((2, 3))], [1.0], [0.0], 4)),
        ("plane_sum", ([np.ones((5, 3))], [1.0], [0.0], 6, 3)),
        ("plane_range", (np.ones((2, 3)),)),
        ("plane_of_variable", (np.ones(3), np.ones(3), 6, 4)),
        ("plane_through", (np.ones((4, 3)), np.ones(2), np.ones((6, 3)))),
    ],
)
def test_arrays_that_do_not_fit_are_refused_and_never_read_past(name, arguments):
    with pytest.raises(ValueError, match=r"fit together|equal lists|has a centre|no such slope"):
        getattr(kernel, name)(*arguments)


@compiled_only
def test_a_call_keeps_no_hold_on_any_array():
    a = np.ones((6, 3))
    before = sys.getrefcount(a)
    result = kernel.plane_sum([a, a], [1.0, 2.0], [0.0, 0.0], 6, 3)
    with pytest.raises(ValueError, match="fit together"):
        kernel.plane_product(a, a[:5].copy())
    alone = np.ones(1)
    counts = sys.getrefcount(a), sys.getrefcount(result)
    assert counts == (before, sys.getrefcount(alone))


WITHOUT_KERNEL = """
import json, sys
sys.modules["freshload.solvers.bounding.arithmetic.compiled"] = None  # so that importing it fails
from freshload.data import reference_cases
from freshload.solvers import solve
from freshload.solvers.bounding.arithmetic import IS_COMPILED
results = [solve(instance.params) for instance, _ in reference_cases()]
print(json.dumps([IS_COMPILED, [(result.status, result.objective, result.proved_by) for result in results]]))
"""


def test_without_the_kernel_every_reference_case_is_right_and_proven():
    is_compiled, results = json.loads(subprocess.check_output([sys.executable, "-P", "-c", WITHOUT_KERNEL]))
    assert not is_compiled
    for (_, best), result in zip(reference_cases(), results, strict=True):
        assert result == [best.status, best.profit and pytest.approx(best.profit, rel=1e-6), "freshload"]
