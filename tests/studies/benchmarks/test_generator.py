import dataclasses

import pandas as pd
import pytest

from freshload.data import example, read_instances, reference_cases
from freshload.formulation import Parameters, evaluate
from freshload.solvers import solve
from freshload.studies.benchmarks.generator import FAMILIES, generate, in_other_units


def lanes(family, count):
    return [instance.params for instance in read_instances(generate(family, count))]


def test_the_families_are_those_of_the_bundled_set_and_wide():
    bundled = {instance.name.split("-")[0] for instance, _ in reference_cases()}
    assert set(FAMILIES) == bundled - {"table2", "none"} | {"wide"}


def test_an_instance_depends_only_on_family_seed_and_number():
    few, many = generate("cold", 3, seed=4), generate("all", 6, seed=4)
    pd.testing.assert_frame_equal(few, many[many["name"].isin(few["name"])].reset_index(drop=True))
    assert many["name"].is_unique
    assert not set(few["V_max"]) & set(generate("cold", 3, seed=5)["V_max"])


def test_a_seed_means_the_same_in_every_release():
    assert list(generate("near,wide", 1)["V_max"]) == [177.57, 1532.4]


@pytest.mark.parametrize(
    ("family", "trait"),
    [
        ("near", lambda p, plan: plan.vehicles == 1),
        ("fleet", lambda p, plan: plan.vehicles > 1),
        ("bulk", lambda p, plan: plan.vehicles > 300),
        ("signs", lambda p, plan: min(p.B, p.C) < 0),
        ("slow", lambda p, plan: p.rho < 1e-3),
        ("cold", lambda p, plan: plan.C_f > 0),
        ("thin", lambda p, plan: plan.profit < 0),
        ("zeros", lambda p, plan: 0 in dataclasses.astuple(p)),
        ("units", lambda p, plan: not 1 < p.V_max < 1000),
    ],
)
def test_most_of_a_family_has_the_trait_of_its_bundled_namesake(family, trait):
    bundled = [(it.params, best) for it, best in reference_cases() if it.name.startswith(family) and best.T]
    drawn = [(params, solve(params)) for params in lanes(family, 30)]
    for solved in (bundled, drawn):
        assert sum(trait(params, plan) for params, plan in solved if plan.T) > len(solved) / 2


def test_wide_has_all_signs_zeros_and_many_magnitudes():
    drawn = lanes("wide", 300)
    for name in "ABC":
        assert min(getattr(p, name) for p in drawn) < 0 < max(getattr(p, name) for p in drawn)
    table = pd.DataFrame(map(dataclasses.asdict, drawn))
    assert set(table.columns[(table > 0).all()]) == {"D_max", "V_max", "m_0", "M_min", "mu", "rho"}
    assert (table.max() / table[table > 0].min() > 1000).all()


def test_other_units_leave_the_lane_as_it_is():
    money, time = 100, 24
    other = Parameters(**in_other_units(dataclasses.asdict(example()), money, time))
    before, after = evaluate(example(), 0.5, 6), evaluate(other, 0.5 * time, 6 * money / time)
    assert after.profit == pytest.approx(before.profit * money / time)
    assert after.limits == pytest.approx({name: longest * time for name, longest in before.limits.items()})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"families": "neer"}, "no family 'neer'"), ({"families": []}, "no family"), ({"count": 0}, "count")],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        generate(**arguments)
