"""The best point of a recipe that differential evolution finds, with no sight of freshload's answer.

Every point that it returns meets each inequality with no tolerance, so a true optimum is at least as good.
"""

import functools
from typing import NamedTuple

import numpy as np
from reference import LONGEST_DECAY, Points

FIRST, BROOD, KEPT = 1500, 300, 50  # points in the first sample, in each later round, and carried between rounds
PATIENCE = 6  # rounds without progress, after which a search stops
NEAR, FAR = 1e3, 1e7  # how many times the anchor's T and C_f a search covers


class Found(NamedTuple):
    objective: float
    variables: dict[str, float]


def _stretched(share, low, high):
    """From [0, 1] onto [low, high], with both ends met exactly. A wide range is covered by orders of magnitude."""
    if high > 300 * max(low, 1) and low >= 0:
        share = np.expm1(share * np.log(high)) / (high - 1)
    return np.clip(low * (1 - share) + high * share, low, high)


def _searched(recipe):
    """The variables that get a coordinate each, after T and C_f."""
    return [
        name
        for name, about in recipe.variables.items()
        if about.fixed is None and name not in (*recipe.formulas, "T", "C_f") and (about.reach or name != "vehicles")
    ]


def _points(recipe, shares, span):
    p, anchor, m = recipe.params, recipe.anchor, Points(recipe, {})
    for name, share in zip(_searched(recipe), shares[2:], strict=True):
        about = recipe.variables[name]
        x = _stretched(share, *about.reach or (about.low, about.high))
        setattr(m, name, np.rint(x) if about.whole else x)

    T, C_f = recipe.variables["T"], recipe.variables["C_f"]
    if T.fixed is None and "T" not in recipe.formulas:
        lengths = (anchor.T if anchor else 1.0) * span ** ((2 * shares[0] - 1) * np.abs(2 * shares[0] - 1))
        m.T = np.clip(np.maximum(np.rint(lengths), 1) if T.whole else lengths, T.low, T.high)
    m.T = m.T + 0 * shares[0]
    if C_f.fixed is None and "C_f" not in recipe.formulas:  # counted from the least that U3 allows
        least = C_f.low
        if p.beta and p.M_min < p.m_0 and "U3" not in recipe.inactive:
            least = np.maximum(least, (p.rho * (m.T + p.L) / np.log(p.m_0 / p.M_min) * (1 + 1e-14) - 1) / p.beta)
        unit = anchor.C_f if anchor else 1 / (p.beta or 1)
        m.C_f = np.minimum(least + unit * np.expm1(shares[1] ** 2 * np.log(span)), C_f.high)
    return m


def _rated(recipe, shares, span, far_only):
    """The worst breach at each point, or 0 where there is none, and the objective as a gain."""
    m = _points(recipe, shares, span)
    gain = recipe.sign * m.value(recipe.objective) + 0 * m.T
    breach = functools.reduce(np.maximum, m.breaches().values(), 0 * m.T)
    breach = np.maximum(breach, m.decay_exponent - LONGEST_DECAY)
    if far_only:
        breach = np.maximum(breach, -np.log(np.maximum(m.T / recipe.anchor.T, m.C_f / recipe.anchor.C_f) / NEAR))
    return np.where(np.isfinite(breach + gain), breach, np.inf), gain


def _offspring(kept, rng):
    """Steps along the differences of good points, steps of every size in some coordinates, and fresh coordinates."""
    shape = (len(kept), BROOD)
    draws = rng.random((3, BROOD))
    parent, one, other = (kept[:, (kept.shape[1] * rank).astype(int)] for rank in (draws[0] * draws[0], *draws[1:]))
    way = rng.random(BROOD)
    along = (one - other) * rng.uniform(0.2, 2, BROOD) * (way < 0.6)
    jumps = rng.normal(size=shape) * 10 ** rng.uniform(-7, 0, BROOD) * (rng.random(shape) < 0.6) * (way > 0.5)
    fresh = (way > 0.85) & (rng.random(shape) < 0.4)
    return np.where(fresh, rng.uniform(-0.15, 1.15, shape), parent + along + jumps).clip(0, 1)


def _stalled(before, now):
    """Whether the best point's breach and gain have both stopped moving."""
    return now[0] >= 0.999 * before[0] and (now[0] > 0 or now[1] - before[1] <= 1e-8 * abs(now[1]))


def search(recipe, rounds=60, span=NEAR, far_only=False):
    """The best feasible point found, or None. With `far_only`, T or C_f is at least NEAR times the anchor's."""
    rng = np.random.default_rng(0)
    shares = rng.uniform(-0.15, 1.15, (2 + len(_searched(recipe)), FIRST)).clip(0, 1)
    history = []
    with np.errstate(all="ignore"):
        breach, gain = _rated(recipe, shares, span, far_only)
        for _ in range(rounds):
            order = np.lexsort((-gain, breach))
            distinct = np.append(True, (np.diff(gain[order]) != 0) | (np.diff(breach[order]) != 0))
            best = order[distinct][:KEPT]
            history.append((breach[best[0]], gain[best[0]]))
            if len(history) > PATIENCE and _stalled(history[-1 - PATIENCE], history[-1]):
                break
            brood = _offspring(shares[:, best], rng)
            brood_breach, brood_gain = _rated(recipe, brood, span, far_only)
            shares = np.hstack([shares[:, best], brood])
            breach, gain = np.append(breach[best], brood_breach), np.append(gain[best], brood_gain)
        best = np.lexsort((-gain, breach))[0]
        if breach[best] > 0:
            return None
        m = _points(recipe, shares[:, [best]], span)
        return Found(
            float(recipe.sign * gain[best]), {name: np.ravel(getattr(m, name))[0].item() for name in recipe.variables}
        )
