"""One NLP for several lanes with their integers held: turns a mixture of plans into a plan that meets the limits."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from freshload.solvers.decomposition.parts import Part
from freshload.solvers.decomposition.pricing import Box, boxed
from freshload.solvers.planning import check
from freshload.solvers.planning.callbacks import evaluation, require_finite
from freshload.solvers.planning.ipopt import DEFAULTS, ROOM, one_at_a_time
from freshload.solvers.planning.lean_cyipopt import cyipopt
from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.problem import Array

OPTIONS = DEFAULTS | {"mu_init": 1e-6, "tol": 1e-10, "max_iter": 100, "mumps_pivot_order": 6, "mumps_mem_percent": 1000}
CLEAR = 0.2  # U1 and U2 are left out where they have this much room, since their tangents slow Ipopt
INSIDE = 1e-11  # how far inside a binding limit a plan is put


class Polished(NamedTuple):
    """A checked plan for each lane, and the limits' multipliers if Ipopt converged. The limits are unchecked."""

    xs: list[Array]
    prices: Array | None


class _Lane:
    """One lane's free variables and rows, and where its outputs go: the objective is row 0, and the limits follow."""

    def __init__(self, part: Part, box: Box | None, x: Array) -> None:
        self.part, self.problem = part, boxed(part.problem, box)
        problem, structure = self.problem, self.problem.structure
        self.x = np.clip(np.where(structure.integer, np.rint(x), x), problem.lower, problem.upper)
        check.place_tangents(problem, self.x)
        if (reading := check.read(problem, self.x)) is None:
            raise ValueError("the lane is not defined at the mixture of its plans")
        self.free, rows = ~structure.integer & (problem.lower < problem.upper), problem.active.copy()
        lane, room = structure.lanes[0], -check.violations(problem, reading)
        for name, cut in lane.cuts.items():
            if all(room[row] > CLEAR or structure.rows[row].auxiliary for row in lane.rows[name]):
                rows[list(lane.rows[name])], self.free[cut.tangent] = False, False
        self.scales = problem.scales(self.x) * self.free
        self.slopes = np.abs(reading.jacobian) @ self.scales
        self.rows = np.flatnonzero(rows & (self.slopes > 0))

    def point(self, y: Array) -> Array:
        self.x[self.free] = y * self.scales[self.free]
        return self.x


class _Joint:
    """cyipopt's callbacks. Each lane's values and derivatives are laid end to end, and added into their places."""

    def __init__(self, lanes: list[_Lane], limits: int, share: float, deadline: float) -> None:
        self.lanes, self.deadline = lanes, deadline
        self.edges = np.cumsum([0, *(lane.free.sum() for lane in lanes)])
        self.limit_slopes = np.zeros(limits)
        for lane in lanes:
            np.maximum.at(self.limit_slopes, lane.part.limits, lane.slopes[lane.part.outputs - 1])
        self.limits = np.flatnonzero(self.limit_slopes)  # the others hold integers alone
        line_of_limit = np.full(limits, -1)
        line_of_limit[self.limits] = 1 + np.arange(len(self.limits))
        weights, lines = [-1 / share, *(1 / self.limit_slopes[self.limits])], []
        first, second = [], []
        for lane, start in zip(lanes, self.edges, strict=False):
            line = np.full(len(lane.slopes) + 1, -1)
            line[0], line[lane.part.outputs] = 0, line_of_limit[lane.part.limits]
            line[lane.rows + 1] = len(weights) + np.arange(len(lane.rows))
            weights += (1 / lane.slopes[lane.rows]).tolist()
            lines.append(line)
            column = np.where(lane.free, start + np.cumsum(lane.free) - 1, -1)
            outputs, variables = lane.problem.structure.compiled.first_at
            i, j = lane.problem.structure.compiled.second_at
            first.append([line[outputs], column[variables], lane.scales[variables]])
            second.append([column[i], column[j], lane.scales[i] * lane.scales[j]])
        self.weights, self.lines = np.append(weights, 0.0), lines  # line -1 weighs nothing
        self.every_line = np.concatenate(lines)
        self.first_line, self.first_column, scales = map(np.concatenate, zip(*first, strict=True))
        self.first_scales = scales * self.weights[self.first_line]
        self.in_gradient = (self.first_line == 0) & (self.first_column >= 0)
        self.in_jacobian = (self.first_line > 0) & (self.first_column >= 0)
        self.second_row, self.second_column, self.second_scales = map(np.concatenate, zip(*second, strict=True))
        self.in_hessian = (self.second_row >= 0) & (self.second_column >= 0)
        self._known: dict[str, tuple[bytes, Array]] = {}

    def points(self, y: Array) -> list[Array]:
        return [lane.point(y[a:b]) for lane, a, b in zip(self.lanes, self.edges, self.edges[1:], strict=False)]

    def _each(self, function: str, y: Array, weights: Array | None = None) -> Array:
        if weights is None and (known := self._known.get(function)) and known[0] == y.tobytes():
            return known[1]
        found: list[float] = []
        for lane, line, x in zip(self.lanes, self.lines, self.points(y), strict=True):
            own = None if weights is None else weights[line].tolist()
            found += getattr(lane.problem.structure.compiled, function)(x.tolist(), lane.problem.coefficients, own)
        self._known[function] = y.tobytes(), require_finite(np.array(found))
        return self._known[function][1]

    def _totals(self, y: Array) -> Array:
        totals = np.zeros(len(self.weights))
        np.add.at(totals, self.every_line, self._each("values", y))
        totals *= self.weights
        return totals

    @evaluation
    def objective(self, y: Array) -> Any:
        return self._totals(y)[0]

    @evaluation
    def constraints(self, y: Array) -> Any:
        return self._totals(y)[1:-1]

    @evaluation
    def gradient(self, y: Array) -> Any:
        gradient = np.zeros(len(y))
        gradient[self.first_column[self.in_gradient]] = (self._each("first", y) * self.first_scales)[self.in_gradient]
        return gradient

    @evaluation
    def jacobian(self, y: Array) -> Any:
        return (self._each("first", y) * self.first_scales)[self.in_jacobian]

    @evaluation
    def hessian(self, y: Array, multipliers: Array, factor: float) -> Any:
        weights = np.concatenate(([factor], multipliers, [0.0])) * self.weights
        return (self._each("second", y, weights) * self.second_scales)[self.in_hessian]

    def jacobianstructure(self) -> Any:
        return self.first_line[self.in_jacobian] - 1, self.first_column[self.in_jacobian]

    def hessianstructure(self) -> Any:
        return self.second_row[self.in_hessian], self.second_column[self.in_hessian]

    def intermediate(self, *progress: float) -> bool:
        return time.perf_counter() < self.deadline


def _optimise(lanes: list[_Lane], low: Array, high: Array, share: float, deadline: float) -> Array | None:
    """Moves each lane's x to where Ipopt stops, and returns the limits' multipliers if it converged."""
    joint = _Joint(lanes, len(low), share, deadline)
    if not joint.edges[-1]:
        return None

    def scaled(vectors: Sequence[Array]) -> Array:
        return np.concatenate([v[lane.free] / lane.scales[lane.free] for lane, v in zip(lanes, vectors, strict=True)])

    equality = np.concatenate([lane.problem.structure.equality[lane.rows] for lane in lanes])
    slopes = joint.limit_slopes[joint.limits]
    floors = np.append(low[joint.limits] / slopes, np.where(equality, 0.0, -np.inf))
    ceilings = np.append(high[joint.limits] / slopes, np.where(equality, 0.0, ROOM))
    lower, upper = scaled([lane.problem.lower for lane in lanes]), scaled([lane.problem.upper for lane in lanes])
    with one_at_a_time:
        nlp = cyipopt.Problem(len(lower), len(floors), joint, lower, upper, floors, ceilings)
        try:
            for name, value in OPTIONS.items():
                nlp.add_option(name, value)
            y, report = nlp.solve(scaled([lane.x for lane in lanes]))
        finally:
            nlp.close()
    joint.points(y)
    prices = np.zeros(len(low))
    prices[joint.limits] = report["mult_g"][: len(slopes)] * share / slopes
    return prices if report["status"] in (0, 1, 3) else None


def _freedom(lane: _Lane, x: Array) -> tuple[Array, Array]:
    """Directions, as columns, in which a lane can move with its binding rows held; and its uses' slopes along them."""
    problem, reading = lane.problem, check.read(lane.problem, x)
    assert reading is not None, "a checked point can be read"
    scales = lane.scales * ((problem.lower < x) & (x < problem.upper))
    binding = reading.jacobian[check.violations(problem, reading) > -check.NEAR] * scales
    binding /= np.abs(binding).sum(axis=1, keepdims=True) + 1e-300
    directions = scales[:, None] * (np.eye(len(x)) - np.linalg.pinv(binding, rcond=1e-10) @ binding)
    return directions, reading.jacobian[lane.part.outputs - 1] @ directions


def _settle(lanes: list[_Lane], low: Array, high: Array) -> list[Array] | None:
    """Checks each lane's plan. That moves them a hair, so Newton steps then bring the limits' uses back inside."""
    xs = [lane.x for lane in lanes]
    for attempt in range(5):
        points = [check.settle(lane.problem, x) for lane, x in zip(lanes, xs, strict=True)]
        if not all(points):
            return None
        xs, uses, sizes = [point.x for point in points if point], np.zeros(len(low)), np.zeros(len(low))
        for lane, x in zip(lanes, xs, strict=True):
            own = lane.part.measure(x)[1]
            uses[lane.part.limits] += own
            sizes[lane.part.limits] += np.abs(own)
        margin = np.where(low < high, INSIDE * sizes, 0.0)
        wanted = np.clip(uses, low + margin, high - margin) - uses
        if attempt == 4 or (np.abs(wanted) <= INSIDE * sizes / 2).all():
            break
        held = np.minimum(uses - low, high - uses) <= check.BINDING * sizes
        weights = held / (sizes + 1e-300)
        freedoms, normal = [_freedom(lane, x) for lane, x in zip(lanes, xs, strict=True)], np.zeros((len(low),) * 2)
        for lane, (_, slopes) in zip(lanes, freedoms, strict=True):
            slopes *= weights[lane.part.limits, None]
            normal[np.ix_(lane.part.limits, lane.part.limits)] += slopes @ slopes.T
        if not np.isfinite(normal).all():
            break
        pull = np.linalg.lstsq(normal + 1e-16 * np.eye(len(low)), wanted * weights, rcond=1e-12)[0]
        steps = (ways @ (pull[lane.part.limits] @ slopes) for lane, (ways, slopes) in zip(lanes, freedoms, strict=True))
        xs = [x + step for x, step in zip(xs, steps, strict=True)]
    return xs


def polish(
    starts: Sequence[tuple[Part, Box | None, Array]], low: Array, high: Array, share: float, deadline: float
) -> Polished | None:
    """The best plans near these starts whose uses add up to between `low` and `high`. `share` is a typical lane's."""
    try:
        lanes = [_Lane(*start) for start in starts]
        prices = _optimise(lanes, low, high, share, deadline)
        xs = _settle(lanes, low, high)
    except UNDEFINED:
        return None
    return None if xs is None else Polished(xs, prices)
