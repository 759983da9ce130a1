"""A model reduced to numbers: maximise f(x) subject to rows g(x) ≤ 0 or g(x) = 0, and bounds on x."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from freshload.formulation import Parameters, Plan
from freshload.formulation.curves import demand
from freshload.formulation.decisions import Ranges
from freshload.formulation.plan import plan_under
from freshload.solvers.result.findings import SMALL, gap_scale
from freshload.solvers.translation.codegen import UNDEFINED, Compiled
from freshload.solvers.translation.graph import ONE, Graph

Array = np.ndarray[Any, np.dtype[Any]]
Found = TypeVar("Found")


class Row(NamedTuple):
    name: str  # of the Pyomo constraint; the two rows of U1 or U2 share one
    node: int
    equality: bool = False
    auxiliary: bool = False  # it only places a tangent or states an SOS, so it is never reported as binding


class Cut(NamedTuple):
    """U1 or U2 without its tangent variable: the curve at one time, which the variable `time` picks."""

    tangent: int
    time: int
    node: int


class OrderedSet(NamedTuple):
    """An SOS: of these variables, only `level` neighbours may differ from 0. Its rows are the products that say so."""

    level: int
    members: list[int]
    rows: slice


class Lane(NamedTuple):
    """Where a lane is in the problem. `rows` and `nodes` hold only what the user has left as it was built."""

    name: str
    bounds: str
    T: int
    C_f: int
    vehicles: int
    rows: dict[str, tuple[int, ...]]
    cuts: dict[str, Cut]
    nodes: dict[str, int]
    policy: str = "paper"  # under another, `vehicles` is a stand-in that is held at 1
    decided: tuple[tuple[str, int], ...] = ()  # each parameter that is a variable, and where
    tangents: tuple[int, ...] = ()  # the variables of U1 and U2, whose bounds are not the user's

    @property
    def dispatch_at(self) -> int:
        """Where q is, under `hybrid`."""
        return self.vehicles + 1


@dataclass(frozen=True, eq=False)
class Structure:
    """All that stays the same when only parameter values change."""

    graph: Graph
    compiled: Compiled
    objective: int
    sign: float  # the model's objective is sign·f
    rows: tuple[Row, ...]
    names: tuple[str, ...]
    integer: Array
    lanes: tuple[Lane, ...]
    plain: bool  # one lane, exactly as build_model made it
    has_edges: bool = False  # the user's expressions hold a function whose slope can be infinite
    bases: tuple[tuple[str, int], ...] = ()  # each node that is raised to a variable power, after its component's name
    sets: tuple[OrderedSet, ...] = ()

    @cached_property
    def equality(self) -> Array:
        return np.array([row.equality for row in self.rows], dtype=bool)

    @cached_property
    def auxiliary(self) -> Array:
        return np.array([row.auxiliary for row in self.rows], dtype=bool)

    @cached_property
    def own(self) -> Array:
        """Marks the variables that the user has added."""
        marks = np.ones(len(self.names), dtype=bool)
        for lane in self.lanes:
            last = lane.dispatch_at if lane.policy == "hybrid" else lane.vehicles
            marks[[*range(lane.T, last + 1), *lane.tangents, *(i for _, i in lane.decided)]] = False
        return marks

    @cached_property
    def kinks(self) -> list[int]:
        """The nodes that are absolute values, inner ones first."""
        return [node for node, entry in enumerate(self.graph.nodes) if entry[:2] == ("apply", ("abs", 0))]

    @cached_property
    def places(self) -> dict[int, int]:
        """Each lane's place among the lanes, by where its T is."""
        return {lane.T: place for place, lane in enumerate(self.lanes)}


class Run(NamedTuple):
    """Where an NLP solver stopped. Nothing in it has been checked."""

    x: Array
    multipliers: Array | None
    status: str
    iterations: int | None
    converged: bool


class Point(NamedTuple):
    """A checked point, with f(x) and each row's multiplier where a solver gave them."""

    x: Array
    value: float
    multipliers: Array | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    structure: Structure
    params: tuple[Parameters, ...]  # for each lane; a decided parameter has just some value of its range (see `at`)
    coefficients: list[float]
    sizes: list[float]
    lower: Array
    upper: Array
    initial: Array
    inputs: list[float]  # every number of the model, from which the coefficients follow
    dropped: frozenset[int] = frozenset()  # rows left out, to find which conflict
    eased: dict[int, float] = field(default_factory=dict)  # row → how much it is relaxed, to find what that is worth
    edges: dict[tuple[int, int], float] = field(default_factory=dict)  # (variable, ±1) → a bound set by a domain alone
    own_units: dict[int, float] = field(default_factory=dict)  # of a user's variables, where a plan has shown them
    # For a fixed variable that was taken as a number, as an exponent is: the problem at another of its values.
    folded: "Mapping[int, Callable[[float], Problem | None]]" = field(default_factory=dict)

    @cached_property
    def lanes(self) -> list[tuple[Lane, Parameters]]:
        return list(zip(self.structure.lanes, self.params, strict=True))

    @cached_property
    def active(self) -> Array:
        return np.array([row not in self.dropped for row in range(len(self.structure.rows))], dtype=bool)

    def at(self, lane: Lane, x: Array) -> Parameters:
        """The lane's parameters at a point."""
        p = self.params[self.structure.places[lane.T]]
        return replace(p, **{name: float(x[i]) for name, i in lane.decided}) if lane.decided else p

    def ranges(self, lane: Lane) -> Ranges:
        return {name: (float(self.lower[i]), float(self.upper[i])) for name, i in lane.decided}

    def holds(self, lane: Lane, name: str) -> bool:
        """Whether one of the lane's own constraints is in force, as it was built."""
        return name in lane.rows and self.dropped.isdisjoint(lane.rows[name])

    @cached_property
    def units(self) -> Array:
        """A typical size for each variable, which follows the user's units of money and time."""
        units = np.where(self.upper > self.lower, np.minimum(1.0, self.upper - self.lower), 1.0)
        for lane, p in self.lanes:
            holding = p.theta_d + p.C_h + 0.1 * p.rho * p.V_max
            rate = abs(demand(p).level) + abs(demand(p).fresh) or p.D_max
            units[lane.T] = (2 * (p.K_w + p.K_d) / (rate * holding)) ** 0.5
            units[lane.C_f] = min(holding, 1 / p.beta) if p.beta else holding
            for _, i in lane.decided:
                units[i] = max(self.upper[i] - self.lower[i], 0.0) / 4 or units[i]
        for i, unit in self.own_units.items():
            units[i] = unit
        return units

    @cached_property
    def positive(self) -> Array:
        """Marks each lane's T, which is never 0 and so is its own scale."""
        marks = np.zeros(len(self.lower), dtype=bool)
        marks[[lane.T for lane in self.structure.lanes]] = True
        return marks

    @cached_property
    def natural_lower(self) -> Array:
        """The lower bounds that go without saying: 0 for T and C_f, and 1 for a vehicle count."""
        lower = np.full(len(self.lower), -np.inf)
        for lane in self.structure.lanes:
            lower[[lane.T, lane.C_f, lane.vehicles]] = 0.0, 0.0, 1.0
            if lane.policy == "hybrid":
                lower[lane.dispatch_at] = 1.0
        return lower

    @cached_property
    def own_bounds(self) -> tuple[Array, Array]:
        """Marks the lower and the upper bounds that the user has set."""
        own = np.ones(len(self.lower), dtype=bool)
        own[[i for lane in self.structure.lanes for i in lane.tangents]] = False
        own[[lane.vehicles for lane in self.structure.lanes if lane.policy != "paper"]] = False
        marks = {-1: own & (self.lower > self.natural_lower), 1: own & (self.upper < np.inf)}
        for i, side in self.edges:
            marks[side][i] = False
        return marks[-1], marks[1]

    def on_edge(self, x: Array) -> Array:
        """Marks the variables that stand where a function's domain ends."""
        marks = np.zeros(len(x), dtype=bool)
        marks[[i for (i, _), edge in self.edges.items() if x[i] == edge]] = True
        return marks

    @cached_property
    def constant_sizes(self) -> Array:
        """The size of the terms that went into each row's constant."""
        forms = (self.structure.graph.form(row.node) for row in self.structure.rows)
        return np.array([self.sizes[form[ONE]] if ONE in form else 0.0 for form in forms])

    @cached_property
    def exact_terms(self) -> Array:
        """Marks, by row and variable, the integers in the user's rows. Like constants, they carry only rounding."""
        marks = np.tile(self.structure.integer, (len(self.structure.rows), 1))
        marks[[row for lane in self.structure.lanes for rows in lane.rows.values() for row in rows]] = False
        return marks

    def with_inputs(self, inputs: list[float]) -> "Problem":
        """The same problem with other numbers. Raises one of UNDEFINED if a coefficient then has no value."""
        coefficients, sizes = self.structure.compiled.coefficients(inputs)
        return replace(self, inputs=inputs, coefficients=coefficients, sizes=sizes)

    def scales(self, x: Array) -> Array:
        """What counts as a large step in each variable at x."""
        return np.where(self.positive, x, np.maximum(np.abs(x), self.units))

    def values(self, x: Array) -> Array:
        """f(x), then each g(x)."""
        values = np.array(self.structure.compiled.values(x.tolist(), self.coefficients))
        for row, amount in self.eased.items():
            values[row + 1] -= amount
        return values

    def jacobian(self, x: Array) -> Array:
        """The gradients of f and of each g, as rows."""
        compiled = self.structure.compiled
        dense = np.zeros((len(self.structure.rows) + 1, len(x)))
        dense[compiled.first_at[0], compiled.first_at[1]] = compiled.first(x.tolist(), self.coefficients)
        return dense

    @cached_property
    def _last(self) -> dict[object, tuple[bytes, Any]]:
        return {}

    def once_at(self, x: Array, work: Callable[["Problem", Array], Found]) -> Found:
        """`work(self, x)`. What it gave at the last point is kept, as each stage asks for that again."""
        key, last = x.tobytes(), self._last.get(work)
        if last is None or last[0] != key:
            last = self._last[work] = key, work(self, x)
        found: Found = last[1]
        return found

    def plans(self, x: Array) -> dict[str, Plan]:
        """Each lane's plan, with whatever figures have been read from it."""
        return self.once_at(x, Problem._plans)

    def _plans(self, x: Array) -> dict[str, Plan]:
        plans = {}
        for lane in self.structure.lanes:
            p = self.at(lane, x)
            if lane.policy != "paper":
                q = round(x[lane.dispatch_at]) if lane.policy == "hybrid" else None
                plans[lane.name] = plan_under(p, lane.bounds, float(x[lane.T]), float(x[lane.C_f]), lane.policy, q)
                continue
            count: Any = round(x[lane.vehicles]) if self.structure.integer[lane.vehicles] else float(x[lane.vehicles])
            plans[lane.name] = Plan(p, lane.bounds, float(x[lane.T]), float(x[lane.C_f]), count)
        return plans

    def gap_scale(self, point: Point) -> float:
        """What a gap is closed against: the denominator of the reported gap, or less.

        That one's floor is a share of the revenue, which could swamp an objective in other units. So the same share of
        the objective's own size, at twice and half the plan, takes its place where that is smaller.
        """
        reported = gap_scale(point.value, self.plans(point.x).values())
        if self.structure.plain or reported == abs(point.value):
            return reported
        sizes = [1e-300]
        for x in (point.x / 2, point.x + self.scales(point.x)):
            with suppress(*UNDEFINED):
                sizes.append(SMALL * abs(self.values(x)[0]))
        return min(reported, max(abs(point.value), *sizes))
