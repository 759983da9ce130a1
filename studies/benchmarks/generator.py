"""Seeded synthetic instances, in the families of the bundled set and one wider."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterable
from random import Random

import pandas as pd

from freshload.data import example
from freshload.formulation import Parameters
from freshload.formulation.parameters import PARAMETERS
from freshload.formulation.shortfalls import lone_conflicts

Values = dict[str, float]
MAY_BE_ZERO = tuple(name for name, about in PARAMETERS.items() if not about.positive)
# The powers of money and of time in each parameter's unit.
DIMENSIONS = {
    "D_max": (0, -1), "V_max": (1, 0), "m_0": (0, 0), "M_min": (0, 0), "delta_p": (-1, -1), "delta_d": (0, -2),
    "delta_m": (0, -1), "theta_d": (1, -1), "theta_m": (1, 0), "K_w": (1, 0), "K_d": (1, 0), "C_d": (1, -1),
    "C_w": (1, 0), "C_h": (1, -1), "mu": (0, 0), "L": (0, 1), "rho": (0, -1), "beta": (-1, 1),
}  # fmt: skip


def _log_uniform(rng: Random, **ranges: tuple[float, float]) -> Values:
    return {name: math.exp(rng.uniform(math.log(low), math.log(high))) for name, (low, high) in ranges.items()}


def _uniform(rng: Random, **ranges: tuple[float, float]) -> Values:
    return {name: rng.uniform(low, high) for name, (low, high) in ranges.items()}


def _with_base_demand(values: Values, A: float) -> Values:
    return values | {"D_max": values["delta_p"] * values["V_max"] + A}


def _with_zeros(rng: Random, values: Values, chance: float) -> Values:
    zeros = [name for name in MAY_BE_ZERO if rng.random() < chance]
    if "K_w" in zeros and "K_d" in zeros:
        zeros.remove("K_w" if rng.random() < 0.5 else "K_d")
    return values | dict.fromkeys(zeros, 0.0)


def in_other_units(values: Values, money: float, time: float) -> Values:
    """The same lane, where one old unit of money and of time is this many new ones."""
    return {name: values[name] * money**m * time**t for name, (m, t) in DIMENSIONS.items()}


def _near(rng: Random) -> Values:
    values = {name: value * rng.uniform(0.7, 1.3) for name, value in dataclasses.asdict(example()).items()}
    return _with_base_demand(values | {"m_0": 100.0, "M_min": rng.uniform(50, 85)}, rng.uniform(5, 60))


def _fleet(rng: Random) -> Values:
    values = _near(rng) | _uniform(rng, L=(0.5, 5))
    values |= _log_uniform(rng, K_w=(10, 3000), K_d=(5, 200), mu=(2, 60), rho=(0.01, 0.13), beta=(0.02, 1))
    return _with_base_demand(values, _log_uniform(rng, A=(10, 300))["A"])


def _bulk(rng: Random) -> Values:
    large = _log_uniform(rng, D_max=(2e3, 3e4), K_w=(2e3, 2e5), K_d=(2, 100), mu=(1, 20), rho=(0.005, 0.05))
    return _fleet(rng) | large | _uniform(rng, L=(0.5, 3))


def _signs(rng: Random) -> Values:
    values = (_near if rng.random() < 0.5 else _fleet)(rng)
    negative = rng.random()  # B alone, both, or C alone
    B = rng.uniform(0, 1) if negative < 2 / 3 else rng.uniform(1, 10)
    C = rng.uniform(0, 1) if negative > 1 / 3 else rng.uniform(1, 6)
    through_price = values["delta_p"]
    return values | {"delta_d": B * through_price * values["theta_d"], "delta_m": C * through_price * values["theta_m"]}


def _slow(rng: Random) -> Values:
    return _fleet(rng) | _log_uniform(rng, rho=(1e-7, 1e-3))


def _cold(rng: Random) -> Values:
    market = _uniform(rng, D_max=(75, 230), M_min=(8, 60), delta_m=(0.8, 2.7), theta_m=(0.1, 0.5), L=(0.2, 1.7))
    market |= _log_uniform(rng, delta_d=(0.5, 30), theta_d=(0.3, 10), rho=(0.1, 1.5), beta=(0.3, 10))
    return _near(rng) | market | _log_uniform(rng, K_w=(30, 15000), K_d=(20, 1000), mu=(10, 400))


def _thin(rng: Random) -> Values:
    values = _fleet(rng) | _log_uniform(rng, delta_d=(0.5, 20), theta_d=(0.4, 15), K_w=(300, 15000))
    return values | {"C_d": rng.uniform(0.7, 1.3) * values["V_max"] / values["L"]}


def _zeros(rng: Random) -> Values:
    values = _near(rng) | _log_uniform(rng, mu=(5, 130))
    while 0 not in values.values():
        values = _with_zeros(rng, values, 0.3)
    return values


def _units(rng: Random) -> Values:
    return in_other_units(_fleet(rng), 1e-3 if rng.random() < 0.5 else 100, 1 / 7 if rng.random() < 0.5 else 24)


def _wide(rng: Random) -> Values:
    spreads = {name: (value / 100, value * 100) for name, value in dataclasses.asdict(example()).items()}
    values = _log_uniform(rng, **spreads | {"rho": (1e-6, 10), "K_w": (0.1, 1e5), "mu": (0.1, 1e4)})
    values["M_min"] = values["m_0"] * math.exp(-_log_uniform(rng, x=(0.01, 7))["x"])
    # Left independent, these would make nearly every lane infeasible. Tied to V_max, A, B and C take either sign.
    shares = _log_uniform(rng, delta_p=(0.01, 1.5), C_w=(1e-3, 1), theta_d=(1e-4, 1), C_d=(1e-3, 1.5))
    values["delta_p"] = shares["delta_p"] * values["D_max"] / values["V_max"]
    values["C_w"] = shares["C_w"] * values["V_max"]
    values |= {name: shares[name] * values["V_max"] / values["L"] for name in ("theta_d", "C_d")}
    return _with_zeros(rng, values, 0.1)


FAMILIES: dict[str, Callable[[Random], Values]] = {
    "near": _near, "fleet": _fleet, "bulk": _bulk, "signs": _signs, "slow": _slow,
    "cold": _cold, "thin": _thin, "zeros": _zeros, "units": _units, "wide": _wide,
}  # fmt: skip


def _instance(family: str, seed: int, index: int) -> Values:
    # Only random() and uniform() are used: Python promises their sequence for a seed across its versions.
    rng = Random(f"{family} {seed} {index}")
    while True:
        values = {name: float(f"{value:.5g}") for name, value in FAMILIES[family](rng).items()}
        if family == "wide" or not lone_conflicts(Parameters(**values), "paper"):
            return values


def generate(families: str | Iterable[str] = "all", count: int = 15, *, seed: int = 0) -> pd.DataFrame:
    """A table of `count` instances from each family, with `name` and the 18 parameters.

    An instance depends only on its family, the seed and its number, so a larger count extends a smaller one. No solver
    has a say in what is kept. Outside `wide`, a draw is replaced if U1, U2 or U3 on its own allows no plan.

    >>> list(generate("near,bulk", 2, seed=7)["name"])
    ['near-s7-00', 'near-s7-01', 'bulk-s7-00', 'bulk-s7-01']
    """
    asked = [name.strip() for name in families.split(",")] if isinstance(families, str) else list(families)
    chosen = dict.fromkeys(family for name in asked for family in (FAMILIES if name == "all" else [name]))
    unknown = [name for name in chosen if name not in FAMILIES]
    if unknown or not chosen:
        named = f"there is no family {unknown[0]!r}" if unknown else "no family was named"
        raise ValueError(f"{named}; choose from {', '.join(FAMILIES)} or all")
    for name, value, least in (("count", count, 1), ("seed", seed, 0)):
        if not isinstance(value, numbers.Integral) or value < least:
            raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    rows = [
        {"name": f"{family}-s{seed}-{index:02d}", **_instance(family, seed, index)}
        for family in chosen
        for index in range(count)
    ]
    return pd.DataFrame(rows, columns=["name", *PARAMETERS])
