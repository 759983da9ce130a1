"""The cases that are timed, and the limits that are put on them."""

import dataclasses
import math
from collections.abc import Sequence
from itertools import cycle, islice
from random import Random
from typing import NamedTuple

from freshload.data import reference_cases
from freshload.data.bundled import BestKnown
from freshload.formulation import Parameters
from freshload.solvers import solve
from freshload.studies.benchmarks.generator import FAMILIES, generate

BUNDLED_FAMILIES = [family for family in FAMILIES if family != "wide"]
GENERATED = 180  # cases, unless told
SQUEEZE = 0.8  # a limit allows this share of the cycle, or of the vehicles, that the lane would choose


class Trial(NamedTuple):
    """A lane and its optimum: the reference value if `bundled`, and otherwise freshload's own answer."""

    name: str
    params: Parameters
    best: BestKnown
    bundled: bool

    @property
    def has_plan(self) -> bool:
        return self.best.T is not None

    @property
    def longest_delivery(self) -> float:
        return self.params.L + SQUEEZE * (self.best.T or 0)

    @property
    def most_vehicles(self) -> int:
        return max(1, math.floor(SQUEEZE * (self.best.vehicles or 0)))


def _spread(available: int, count: int) -> list[int]:
    """Up to `count` places, evenly spaced, so that every family keeps its share."""
    count = min(count, available)
    return [place * available // count for place in range(count)]


def bundled_trials(count: int | None) -> list[Trial]:
    trials = [Trial(instance.name, instance.params, best, True) for instance, best in reference_cases()]
    return [trials[place] for place in _spread(len(trials), count or len(trials))]


def generated_trials(count: int | None, seed: int) -> list[Trial]:
    count = count or GENERATED
    table = generate(BUNDLED_FAMILIES, math.ceil(count / len(BUNDLED_FAMILIES)), seed=seed).set_index("name")
    trials = []
    for name, row in table.iloc[_spread(len(table), count)].iterrows():
        params = Parameters(**{str(parameter): float(value) for parameter, value in row.items()})
        found = solve(params)
        best = BestKnown(found.status, found.profit, found.T, found.C_f, found.vehicles)
        trials.append(Trial(str(name), params, best, False))
    return trials


def batch_rows(trials: Sequence[Trial], count: int) -> list[dict[str, float]]:
    """Rows with a `fleet` column, and with costs moved by up to 2% so that no two are alike.

    A fleet limit cannot bind on a lane with one vehicle, so each lane with several comes three times as often.
    """
    rng = Random(0)
    lanes = [trial for trial in trials for _ in range(3 if (trial.best.vehicles or 0) > 1 else 1)]
    rng.shuffle(lanes)
    rows = []
    for trial in islice(cycle(lanes), count):
        values = dataclasses.asdict(trial.params)
        values |= {cost: values[cost] * rng.uniform(0.98, 1.02) for cost in ("K_w", "K_d", "C_d", "C_h")}
        rows.append(values | {"fleet": trial.most_vehicles})
    return rows
