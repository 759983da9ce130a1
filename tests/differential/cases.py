"""From a seed to a case: a lane, one kind of extension, at times a second, and the objective's form."""

import functools
from random import Random

import numpy as np
from blind_search import FAR, search
from kinds import KINDS, SECOND_KINDS
from recipe import Anchor, Recipe, rounded
from reference import Points

from freshload.data import example
from freshload.formulation import Parameters
from freshload.studies import generate

FAMILIES = ("near", "fleet", "bulk", "signs", "slow", "cold", "thin", "zeros", "units", "wide")


@functools.lru_cache(maxsize=64)
def anchor_of(params, bounds):
    """None if the lane has no plan that sells something at a moderate T."""
    plain = Recipe(params, bounds)
    found = search(plain, rounds=6, span=FAR)
    if found is None:
        return None
    m = Points(plain, {name: np.array([value]) for name, value in found.variables.items()})
    if not (1e-4 < m.T[0] < 1e4 and m.quantity[0] > 1e-3 and m.revenue[0] > 0):
        return None
    spend = max(m.C_f[0], 0.01 * m.revenue[0] / m.mean_stock[0])
    money = max(abs(found.objective), 0.05 * m.revenue[0])
    T, spend, *sizes = (rounded(x, 2) for x in (m.T[0], spend, m.quantity[0], m.mean_stock[0], m.revenue[0], money))
    return Anchor(T, spend, int(m.vehicles[0]), *sizes, rounded(found.objective, 3))


def random_lane(rng):
    """Table 2, as it is or with small vehicles, or a generated lane."""
    if rng.random() < 0.4:
        return Parameters(**vars(example()) | {"mu": (100.0, 100.0, 10.0, 2.0)[int(4 * rng.random())]})
    family = FAMILIES[int(len(FAMILIES) * rng.random())]
    row = generate(family, 1, seed=int(1e9 * rng.random())).iloc[0].to_dict()
    return Parameters(**{name: float(value) for name, value in row.items() if name != "name"})


def case(seed):
    """The name of the first kind, and the recipe. Seeds take the kinds in turn."""
    rng, anchor = Random(seed), None
    while anchor is None:
        params, bounds = random_lane(rng), "paper" if rng.random() < 0.6 else "exact"
        anchor = anchor_of(params, bounds)
    recipe, kind = Recipe(params, bounds, anchor, rng), KINDS[seed % len(KINDS)]
    kind(recipe)
    if recipe.goal == "m.net_profit" and recipe.chance(0.25):
        recipe.pick(*SECOND_KINDS)(recipe)
    recipe.state_objective()
    return kind.__name__, recipe
