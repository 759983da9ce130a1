"""The master problem, for HiGHS: the best mixture of each lane's known plans that meets the limits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from freshload.solvers.decomposition.columns import Columns
from freshload.solvers.translation.problem import Array

USED = 1e-9  # a smaller weight, or a smaller excess over a limit in its units, is rounding
FAR = 1e3  # the column of a plan that is more units than this from its lane's origin is scaled down
MOST_NODES = 300
INTERIOR_FROM = 2_000  # lanes; the simplex method's time grows with their square


class Stuck(Exception):
    """HiGHS could not solve a master problem."""


class Units(NamedTuple):
    """What is typical for one lane: its share of the objective, and its use of each limit."""

    share: float
    uses: Array


class Mixture(NamedTuple):
    """For each lane, the numbers of the plans that are mixed and their weights.

    `excess` is how far each limit is passed, in either direction, and `value` counts the penalties for that.
    """

    value: float
    prices: Array
    excess: Array
    plans: list[Array]
    weights: list[Array]


def signed(prices: Array, low: Array, high: Array) -> Array:
    """Only an upper end can have a positive price, and only a lower end a negative one."""
    clipped: Array = np.clip(prices, np.where(low > -np.inf, -np.inf, 0.0), np.where(high < np.inf, np.inf, 0.0))
    return clipped + 0.0  # no -0.0


def _plainest(columns: Columns, offered: Array, units: Units) -> int:
    """The offered plan whose share and uses are least extreme."""
    uses = np.abs(columns.uses[offered]) @ (1 / units.uses[columns.part.limits])
    return int((np.abs(columns.shares[offered]) / units.share + uses).argmin())


class Master:
    """A linear program with a weight for each offered plan, a row for each lane, and a row for each limit.

    A limit may be passed at its penalty for each unit, which caps its price. Each lane's plans are measured from the
    least extreme one, so that the tolerances apply to what differs between them.
    """

    def __init__(
        self,
        lanes: Sequence[tuple[Columns, Array]],
        ends: tuple[Array, Array],
        penalties: Array,
        weight: float,
        units: Units,
    ) -> None:
        import highspy

        self.highspy, self.units, self.penalties = highspy, units, penalties
        self.lanes, self.ends = lanes, ends
        count, limits = len(lanes), len(penalties)
        self.origin, used = 0.0, np.zeros(limits)
        costs, rows, entries, lengths, shrinks = [], [], [], [], []
        for i, (columns, offered) in enumerate(lanes):
            own, first = columns.part.limits, offered[_plainest(columns, offered, units)]
            self.origin += weight * columns.shares[first]
            used[own] += columns.uses[first]
            gains = weight * (columns.shares[offered] - columns.shares[first]) / units.share
            block = np.ones((len(offered), 1 + len(own)))
            block[:, 1:] = (columns.uses[offered] - columns.uses[first]) / units.uses[own]
            shrinks.append(FAR / np.maximum(np.abs(block).max(axis=1), np.maximum(np.abs(gains), FAR)))
            costs.append(gains * shrinks[-1])
            entries.append((block * shrinks[-1][:, None]).ravel())
            rows.append(np.tile(np.append(i, count + own), len(offered)))
            lengths.append(np.full(len(offered), 1 + len(own)))
        self.edges, self.shrinks = np.cumsum([0, *map(len, costs)]), np.concatenate(shrinks)
        for direction in (-1.0, 1.0):
            costs.append(-penalties * units.uses / units.share)
            entries.append(np.full(limits, direction))
            rows.append(count + np.arange(limits))
            lengths.append(np.ones(limits, dtype=int))

        program = highspy.HighsLp()
        program.num_col_, program.num_row_ = int(self.edges[-1]) + 2 * limits, count + limits
        program.col_cost_ = -np.concatenate(costs)  # HiGHS minimises
        program.col_lower_, program.col_upper_ = np.zeros(program.num_col_), np.full(program.num_col_, np.inf)
        program.row_lower_, program.row_upper_ = (np.append(np.ones(count), (end - used) / units.uses) for end in ends)
        program.a_matrix_.start_ = np.append(0, np.cumsum(np.concatenate(lengths)))
        program.a_matrix_.index_, program.a_matrix_.value_ = np.concatenate(rows), np.concatenate(entries)
        self.highs = highspy.Highs()
        self._set(output_flag=False, primal_feasibility_tolerance=USED, dual_feasibility_tolerance=USED)
        self.highs.passModel(program)

    def mix(self, seconds: float) -> Mixture:
        """The best mixture, and the prices at which no known plan of any lane would improve on it."""
        methods = ("ipm", "simplex") if len(self.lanes) >= INTERIOR_FROM else ("simplex", "ipm")
        for method in methods:
            self._set(solver=method, presolve="off" if method == methods[0] else "on")
            if self._run(seconds) == self.highspy.HighsModelStatus.kOptimal:
                return self._mixture()
        raise Stuck(self.highs.modelStatusToString(self.highs.getModelStatus()))

    def choose(self, seconds: float, allowance: float, *, single: bool) -> Mixture | None:
        """The best mixture found in which each lane keeps to one choice of its integers, or to a `single` plan."""
        highs, integers = self.highs, []
        for (columns, offered), start in zip(self.lanes, self.edges.tolist(), strict=False):
            modes = offered if single else columns.modes[offered]
            for mode in np.unique(modes)[1:]:
                members = start + np.flatnonzero(modes == mode)
                integers.append(highs.getNumCol())  # it stands for the sum of their weights
                highs.addVar(0.0, 1.0)
                entries = np.append(self.shrinks[members], -1.0)
                highs.addRow(0.0, 0.0, len(entries), np.append(members, integers[-1]), entries)
        highs.changeColsIntegrality(
            len(integers), np.array(integers, dtype=int), np.ones(len(integers), dtype=np.uint8)
        )
        self._set(mip_rel_gap=0.0, mip_abs_gap=allowance / self.units.share, mip_max_nodes=MOST_NODES)
        self._set(mip_feasibility_tolerance=USED)
        self._run(seconds)
        return self._mixture() if highs.getSolution().value_valid else None

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def _run(self, seconds: float) -> Any:
        self._set(time_limit=max(seconds, 0.0))
        self.highs.run()
        return self.highs.getModelStatus()

    def _mixture(self) -> Mixture:
        solution, units, limits = self.highs.getSolution(), self.units, len(self.penalties)
        values = np.array(solution.col_value)
        plans, weights = [], []
        for (_, offered), start, end in zip(self.lanes, self.edges, self.edges[1:], strict=False):
            used = values[start:end] > USED
            plans.append(offered[used])
            weights.append((values[start:end] * self.shrinks[start:end])[used])
        over, under = values[self.edges[-1] : self.edges[-1] + 2 * limits].reshape(2, limits)
        excess = np.where(np.abs(over - under) > 10 * USED, over - under, 0.0) * units.uses
        prices = -np.array(solution.row_dual[len(self.lanes) :][:limits]) * units.share / units.uses
        value = self.origin - self.highs.getObjectiveValue() * units.share
        return Mixture(value, signed(prices, *self.ends), excess, plans, weights)
