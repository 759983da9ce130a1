"""The manual's extensions, and what each earns by the oracle."""

import dataclasses
import functools
import itertools
from pathlib import Path

import numpy as np
import oracle

from freshload.data import example
from freshload.formulation.extension import ExtensionFile
from freshload.solvers import solve

FOLDER = Path(__file__).parents[1] / "docs/examples"
mixed_fleet, tariff, either_or = (
    ExtensionFile.load(FOLDER / f"{name}.py") for name in ("mixed_fleet", "tariff", "either_or")
)


def earned_by_mixed_fleet(p, T, C_f):
    load = oracle.integrals(p, T, C_f)[0]
    fleets = itertools.product(range(10), repeat=2)
    hire = np.min([np.where(load <= 3 * v + 7 * w + 1e-9, 9 * v + 18 * w, np.inf) for v, w in fleets], axis=0)
    return oracle.profit(dataclasses.replace(p, K_d=0), T, C_f) - hire / T


def earned_by_tariff(p, T, C_f):
    return oracle.profit(p, T, C_f) - np.interp(oracle.integrals(p, T, C_f)[0], [0, 10, 25, 100], [0, 40, 70, 120]) / T


def earned_by_either_or(p, T, C_f):
    return oracle.profit(p, T, C_f) + np.where(T <= 0.4, 0, np.where(T >= 0.9 - 1e-9, 10, np.nan))


EARNED = {"mixed_fleet": earned_by_mixed_fleet, "tariff": earned_by_tariff, "either_or": earned_by_either_or}
EXTENSIONS = {"mixed_fleet": mixed_fleet, "tariff": tariff, "either_or": either_or}


@functools.cache
def solved(name):
    """Table 2 under one of them."""
    return solve(example(), extend=EXTENSIONS[name])
