"""Finds plans: one NLP for each choice of the integers, started from the propositions or wherever the bound points."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from freshload.formulation import Parameters
from freshload.formulation.bounds import least_spend
from freshload.formulation.propositions import Candidate, candidates
from freshload.solvers.bounding.bounder import Bounder
from freshload.solvers.planning import check, ordered_sets
from freshload.solvers.planning.carrying import can_carry, carried
from freshload.solvers.planning.ipopt import Run
from freshload.solvers.planning.multipliers import estimate_multipliers
from freshload.solvers.planning.rescaling import far_apart, units_at
from freshload.solvers.planning.starts import Guess, move, ranked, refine
from freshload.solvers.result import Attempt, Start
from freshload.solvers.translation.codegen import UNDEFINED
from freshload.solvers.translation.domains import with_a_value, with_limits_as_bounds
from freshload.solvers.translation.problem import Array, Lane, Point, Problem

NlpSolver = Callable[[Problem, Array, Array, Array, Array, float], Run]
TIE = 1e-10  # objectives this close, relatively, count as equal
HUGE = 1e3  # in units of a typical C_f
NEAR_END = 1e-3  # of a decided parameter's range
MOST_DUDS = 8  # answers in whole numbers that fail the check, after which branching from a start is given up


@dataclass
class Search:
    """The best checked plan of a problem so far, and the trail of NLPs behind it."""

    problem: Problem
    nlp: NlpSolver
    deadline: float
    best: Point | None = None
    starts: list[Start] = field(default_factory=list)
    attempts: list[Attempt] = field(default_factory=list)
    guesses: list[list[Guess]] = field(default_factory=list)  # for each lane, best first
    carried: bool = False  # the first guess meets the model's own rows, so it needs no branching

    @property
    def late(self) -> bool:
        return time.perf_counter() >= self.deadline

    def prepare(self, propositions: bool = True, own: Sequence[tuple[float, float]] | None = None) -> None:
        """Gather each lane's warm starts: the user's `own`, else the propositions', else one from the lane's units."""
        for lane, p in self.problem.lanes:
            raw = candidates(p) if propositions else []
            if own is not None:
                raw = [Candidate("given start", T, C_f, True) for T, C_f in own]
            starts = [move(p, lane.bounds, candidate) for candidate in raw]
            T = float(self.problem.units[lane.T])
            if not any(start.moved for start in starts):
                starts.append(move(p, lane.bounds, Candidate("economic order interval", T, 0.0, True)))
            self.starts += starts
            guesses = ranked(p, lane.bounds, starts) or [Guess("economic order interval", T, least_spend(p, T), 1)]
            if own is None:
                guesses.insert(0, self._first_guess(p, lane, guesses[0], propositions and can_carry(self.problem)))
            self.guesses.append(guesses)

    def _first_guess(self, p: Parameters, lane: Lane, best: Guess, carry: bool) -> Guess:
        """The best start carried onto what binds, or else improved by a line search."""
        first = carried(self.problem, best) if carry else None
        if first is None:
            best = refine(p, lane.bounds, best, float(self.problem.units[lane.T]))
            if carry and not self.problem.structure.plain:  # the line search knows nothing of the user's rows
                by_choice = best.C_f > least_spend(p, best.T) * (1 + check.BINDING)
                first = carried(self.problem, best, best.C_f if by_choice else 0.0)
        self.carried = first is not None
        return first or best

    def guess(self, rank: int = 0) -> tuple[Array, str]:
        """A point made of each lane's guess of this rank, and where it came from."""
        problem = self.problem
        x = problem.initial.copy()
        for lane, guesses in zip(problem.structure.lanes, self.guesses, strict=True):
            origin, x[lane.T], x[lane.C_f], x[lane.vehicles], decided = guesses[min(rank, len(guesses) - 1)]
            for (_, i), value in zip(lane.decided, decided, strict=False):
                x[i] = value
        return with_a_value(problem, np.minimum(np.maximum(x, problem.lower), problem.upper)), origin

    def begin(self) -> None:
        x, origin = self.guess()
        plain = self.problem.structure.plain
        point = self.solve_at(x, origin) if plain or self.carried else None
        if point is None and not plain:
            self.branch(x, origin, 40)

    def rescale(self) -> None:
        """Where the best plan shows that a user's variable works on another scale, solve again on that scale."""
        if self.best and not self.problem.structure.plain and (units := units_at(self.problem, self.best)):
            self.problem = replace(self.problem, own_units=units)
            self.solve_at(self.best.x, "the last plan, rescaled")

    def widen(self, nodes: int) -> None:
        """Where no bound guides the search, branch from every start, and from longer and shorter cycles."""
        roots: list[float] = []
        for rank in range(max(map(len, self.guesses))):
            self.branch(*self.guess(rank), nodes, roots)
        for factor in (1 / 30, 1 / 5, 5, 30):
            x, origin = self.guess()
            for lane, p in self.problem.lanes:
                x[lane.T] *= factor
                x[lane.C_f] = max(x[lane.C_f], least_spend(p, x[lane.T]))
            self.branch(x, f"{origin}, with T × {factor:.3g}", nodes, roots)

    def offer(self, point: Point | None) -> None:
        if point is not None and (self.best is None or self._merit(point) > self._merit(self.best)):
            self.best = point

    def solve_at(self, x: Array, origin: str) -> Point | None:
        """Solve the NLP with the integers held at their values in x, and keep its plan if it is the best so far."""
        point = self._on_near_ends(self._with_edges_held(self._solve_fixed(x, origin)))
        point = self._with_fewest_vehicles(self._with_least_spend(point))
        self.offer(point)
        return point

    def branch(self, x: Array, origin: str, nodes: int, roots: list[float] | None = None) -> None:
        """Branch on the integers over their NLP relaxations. Those are solved locally, so this proves nothing.

        `roots` holds the first relaxations' values of earlier calls; reaching one again would repeat that call.
        """
        problem = self.problem
        integers = np.flatnonzero(problem.structure.integer)
        waiting = [(np.inf, problem.lower, problem.upper, x)]
        duds = 0
        for node in range(nodes):
            waiting = [entry for entry in waiting if not self._beaten(entry[0])]
            if not waiting or self.late:
                return
            # Dive until there is a plan, and take the best relaxation from then on.
            order = range(len(waiting) - 1, -1, -1)
            _, lower, upper, x = waiting.pop(max(order, key=lambda i: waiting[i][0]) if self.best else -1)
            if (lower == upper)[integers].all() and not problem.structure.sets:
                self.solve_at(np.minimum(np.maximum(x, lower), upper), origin)
                continue
            run, value = self._run(x, lower, upper)
            self._note(x, origin, run, None, relaxed=True)
            if not run.converged or self._beaten(value):
                continue
            if node == 0 and roots is not None:
                if any(math.isclose(value, root, rel_tol=1e-8) for root in roots):
                    return
                roots.append(value)
            if (parts := ordered_sets.halves(problem, run.x, lower, upper)) is not None:
                waiting += [(value, low, high, run.x) for low, high in parts]
                continue
            distances = np.abs(run.x - np.rint(run.x))[integers] + 1e-15 * (lower < upper)[integers]
            if distances.max(initial=0.0) < 1e-6:
                if self.solve_at(run.x, origin) or (lower == upper)[integers].all():
                    continue
                if (duds := duds + 1) == MOST_DUDS:
                    return
            i = integers[distances.argmax()]
            below, above = upper.copy(), lower.copy()
            below[i] = min(np.floor(run.x[i]), upper[i] - 1)
            above[i] = below[i] + 1
            children = [(value, lower, below, run.x), (value, above, upper, run.x)]
            waiting += children if run.x[i] - below[i] > 0.5 else children[::-1]

    def _merit(self, point: Point) -> float:
        """The objective, less what rounding may have added to it. That matters only where C_f is huge."""
        if not any(point.x[lane.C_f] > HUGE * self.problem.units[lane.C_f] for lane in self.problem.structure.lanes):
            return point.value
        return Bounder(self.problem).objective_range(point.x)[0]

    def _with_least_spend(self, point: Point | None) -> Point | None:
        """Ipopt drives a C_f that costs nothing toward infinity; take it back as far as the objective allows."""
        for lane in self.problem.structure.lanes:
            extra = 0.0
            while point and point.x[lane.C_f] > HUGE * (unit := self.problem.units[lane.C_f]):
                x = point.x.copy()
                x[lane.C_f] = least_spend(self.problem.at(lane, x), x[lane.T]) + extra
                if x[lane.C_f] > point.x[lane.C_f] / 2:
                    break
                other = check.settle(self.problem, x)
                if other and self._merit(other) >= self._merit(point) - TIE * abs(point.value):
                    point = other
                    break
                extra = max(4 * extra, unit)
        return point

    def _with_edges_held(self, point: Point | None) -> Point | None:
        """Ipopt does not converge where a slope is infinite. Once the variables at such an end are held, it does."""
        if not (point and point.multipliers is None and self.problem.structure.has_edges):
            return point
        bounded = with_limits_as_bounds(self.problem) or self.problem
        at_end = (point.x <= bounded.lower) | (point.x >= bounded.upper)
        if not (held := np.flatnonzero(at_end & ~self.problem.structure.integer).tolist()):
            return point
        other = self._solve_fixed(point.x, "the last plan, held at the edge of a domain", held)
        return other if other and other.value >= point.value - TIE * abs(point.value) else point

    def _on_near_ends(self, point: Point | None) -> Point | None:
        """Where the objective is nearly flat, Ipopt stops short of the end of a decided parameter's range."""
        problem = self.problem
        for i in (i for lane in problem.structure.lanes for _, i in lane.decided):
            for end in (problem.lower[i], problem.upper[i]):
                if point and 0 < abs(point.x[i] - end) < NEAR_END * (problem.upper[i] - problem.lower[i]):
                    x = point.x.copy()
                    x[i] = end
                    other = self._solve_fixed(x, "the last plan, at the end of a range", [i])
                    point = other if other and other.value >= point.value else point
        return point

    def _beaten(self, value: float) -> bool:
        return self.best is not None and value <= self.best.value + 10 * TIE * abs(self.best.value)

    def _solve_fixed(self, x: Array, origin: str, held: Sequence[int] = ()) -> Point | None:
        """One NLP with the integers, the choice in each ordered set and the variables `held` as they are in x."""
        problem, fixed = self.problem, self.problem.structure.integer.copy()
        x = np.minimum(np.maximum(np.where(fixed, np.rint(x), x), problem.lower), problem.upper)
        fixed[list(held)] = True
        lower, upper = np.where(fixed, x, problem.lower), np.where(fixed, x, problem.upper)
        run, _ = self._run(x, *ordered_sets.around_largest(problem, x, lower, upper))
        point = check.settle(problem, run.x)
        if not run.converged:  # a start that is a plan is not lost to a solver that strays from it
            point = check.best_of(point, check.settle(problem, x))
        elif point:
            given = run.multipliers
            point = point._replace(multipliers=estimate_multipliers(problem, point.x) if given is None else given)
        self._note(x, origin, run, point)
        return point

    def _with_fewest_vehicles(self, point: Point | None) -> Point | None:
        """A load at the very bottom of its count fits one vehicle less, unless a constraint of the user's objects."""
        for lane in self.problem.structure.lanes:
            integer = self.problem.structure.integer[lane.vehicles]
            if point and integer and point.x[lane.vehicles] > self.problem.lower[lane.vehicles]:
                fewer = point.x.copy()
                plan = self.problem.plans(fewer)[lane.name]
                needed = np.ceil(plan.quantity / plan.params.mu * (1 - check.BINDING))
                fewer[lane.vehicles] = max(needed, self.problem.lower[lane.vehicles])
                if fewer[lane.vehicles] < point.x[lane.vehicles] and check.settle(self.problem, fewer):
                    other = self._solve_fixed(fewer, "the last plan, with fewer vehicles")
                    if other and other.value >= point.value - TIE * abs(point.value):
                        point = other
        return point

    def _run(self, x: Array, lower: Array, upper: Array) -> tuple[Run, float]:
        """One NLP. U1 and U2 seldom bind and their tangents slow Ipopt, so they join only if its answer breaks them."""
        problem = self.problem
        start = np.minimum(np.maximum(x, lower), upper)
        check.place_tangents(problem, start)
        every = problem.active.copy()
        for ordered_set in problem.structure.sets:
            every[ordered_set.rows] = False
        rows, held = every.copy(), np.zeros(len(x), dtype=bool)
        for lane in problem.structure.lanes:
            for name, cut in lane.cuts.items():
                rows[list(lane.rows[name])], held[cut.tangent] = False, True
        iterations, kept = 0, None
        for _ in range(4):
            low, high = np.where(held, start, (lower, upper))
            run = self.nlp(problem, start, low, high, rows, self.deadline)
            iterations += run.iterations or 0
            values = _values(problem, run.x, bool(held.any()))
            left_out = every & ~rows
            if values is None or not run.converged or (values[1:][left_out] > 0).any():
                if not left_out.any():
                    break
                rows, held = every, np.zeros(len(x), dtype=bool)
                continue
            if kept and values[0] <= kept[1] + TIE * abs(kept[1]):
                break
            kept = run, float(values[0])
            if not far_apart(problem, start, run.x):
                break
            start = run.x
        run, value = kept or (run._replace(converged=False), -np.inf)
        return run._replace(iterations=None if run.iterations is None else iterations), value

    def _note(self, x: Array, origin: str, run: Run, point: Point | None, relaxed: bool = False) -> None:
        structure = self.problem.structure
        count = None if relaxed else sum(round(x[lane.vehicles]) for lane in structure.lanes)
        T, C_f = float(x[structure.lanes[0].T]), float(x[structure.lanes[0].C_f])
        objective = structure.sign * point.value if point else None
        self.attempts.append(Attempt(count, origin, T, C_f, run.status, run.iterations, objective))


def _values(problem: Problem, x: Array, tangents_held: bool) -> Array | None:
    if (x[problem.positive] <= 0).any():
        return None
    if tangents_held:
        check.place_tangents(problem, x)
    try:
        return problem.values(x)
    except UNDEFINED:
        return None
