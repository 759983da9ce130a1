"""The figures that every solver returns. `Result` adds how they are shown."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from freshload.formulation.plan import FIGURES, Plan
from freshload.formulation.propositions import Candidate
from freshload.solvers.result.decided import AsGiven, Comparison, Decision
from freshload.solvers.result.sketching import Sketch
from freshload.solvers.result.typesetting import in_words

if TYPE_CHECKING:
    import pandas as pd

OPTIMAL_GAP = 1e-6
SMALL = 1e-3  # an objective below this share of the revenue has its gap measured against that share
HEADLINE = ("status", "profit", "T", "C_f", "vehicles", "objective", "bound", "gap", "message")
COLUMNS = (*HEADLINE, *FIGURES, "binding")
_DECAY = frozenset({"alpha", "decay_exponent", "g1", "g2"})
SHAPED_BY = {
    "quality": _DECAY,
    "price": _DECAY | {"revenue"},
    "demand": _DECAY | {"A", "B", "C", "mean_demand", "quantity"},
}


def gap_scale(objective: float, plans: Iterable[Plan]) -> float:
    """The denominator of the gap: max(|objective|, 0.001 × revenue per unit time)."""
    return max(abs(objective), SMALL * abs(sum(plan.revenue for plan in plans)), 1e-300)


class Start(NamedTuple):
    """A warm start: the raw candidate, and its (T, C_f) once moved into the feasible set."""

    candidate: Candidate
    moved: tuple[float, float] | None


class Attempt(NamedTuple):
    """One NLP solve. `vehicles` is None while the count is relaxed, and `objective` if no checked plan came of it."""

    vehicles: int | None
    origin: str
    T: float
    C_f: float
    status: str
    iterations: int | None
    objective: float | None


class Claim(NamedTuple):
    """What another solver reported, and how its point stood up before any repair.

    `status` is one of ours, by the solver's own word; `recomputed` is the objective at its point, and `violation` the
    point's worst relative violation, of the constraint or variable `violated`. `seconds` went to the solver and its
    interface. `whole_range` is False if it had to be given a box that may cut off better plans.
    """

    status: str
    objective: float | None = None
    bound: float | None = None
    recomputed: float | None = None
    violation: float | None = None
    violated: str = ""
    seconds: float = 0.0
    whole_range: bool = True


@dataclass(frozen=True)
class Trail:
    """How a result was reached. `skipped` holds the ranges of counts that the bound ruled out; None is no end."""

    starts: tuple[Start, ...] = ()
    attempts: tuple[Attempt, ...] = ()
    skipped: tuple[tuple[int, int | None], ...] = ()
    boxes: int = 0

    @property
    def tried(self) -> tuple[int, ...]:
        return tuple(sorted({attempt.vehicles for attempt in self.attempts if attempt.vehicles is not None}))

    def to_dict(self) -> dict[str, Any]:
        return {
            "starts": [start.candidate._asdict() | {"moved": start.moved} for start in self.starts],
            "attempts": [attempt._asdict() for attempt in self.attempts],
            "tried": self.tried,
            "skipped": self.skipped,
            "boxes": self.boxes,
        }


class LaneChanges(NamedTuple):
    """How one lane differs from what `build_model` made.

    `rewritten` names its changed expressions, and `dropped` its constraints that are deactivated, deleted or changed.
    If anything is rewritten, `figures` holds the load and the money as the model now states them. `uses_vehicles` is
    False once the count has nothing to do with carrying the load.
    """

    rewritten: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    figures: tuple[tuple[str, float | None], ...] = ()
    uses_vehicles: bool = True

    def alters(self, curve: str) -> bool:
        """Whether the base model's "quality", "price" or "demand" curve may no longer be the user's."""
        return not SHAPED_BY[curve].isdisjoint(self.rewritten)

    @property
    def schedule_caveat(self) -> str | None:
        curves = [curve for curve in SHAPED_BY if self.alters(curve)]
        return f"the schedule has the base model's {in_words(curves)}, which you have rewritten" if curves else None


@dataclass(frozen=True)
class Changes:
    """What the user made of the model. `objective` names theirs, and is None while it is the profit as built.

    `added` names their constraints, and `lanes` holds only the lanes whose own statements were changed.
    """

    objective: str | None = None
    minimises: bool = False
    added: tuple[str, ...] = ()
    lanes: dict[str, LaneChanges] = field(default_factory=dict)

    @property
    def own_objective(self) -> bool:
        """Whether what was optimised is no longer the profit as built, be it only through a rewritten expression."""
        return self.objective is not None or any(lane.rewritten for lane in self.lanes.values())

    def of(self, lane: str) -> LaneChanges:
        return self.lanes.get(lane, LaneChanges())

    def to_dict(self) -> dict[str, Any]:
        lanes = {name: lane._asdict() | {"figures": dict(lane.figures)} for name, lane in self.lanes.items()}
        return {"objective": self.objective, "minimises": self.minimises, "added": self.added, "lanes": lanes}


class Share(NamedTuple):
    """A lane's terms in a network's objective; and its best plan, and those terms, if no limit were shared."""

    objective: float
    alone: Plan
    objective_alone: float


@dataclass(frozen=True)
class Findings:
    """A status and, where there is one, a checked plan for each lane. What is unknown is None."""

    status: str
    message: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    plans: dict[str, Plan] = field(default_factory=dict)
    variables: dict[str, float] = field(default_factory=dict)
    binding: tuple[str, ...] = ()
    shadow_prices: dict[str, float] = field(default_factory=dict)
    trail: Trail = Trail()
    solver: str = "ipopt"
    seconds: float = 0.0
    build_seconds: float = 0.0  # the part of `seconds` that went before the solver started
    claim: Claim | None = None
    proved_by: str | None = None
    dispatch_at: int | None = None  # the order that sends the vehicles off before T, under a policy with such a rule
    own_variables: dict[str, float] = field(default_factory=dict)
    expressions: dict[str, float | None] = field(default_factory=dict)  # None where one is undefined at the plan
    changes: Changes = Changes()
    shares: dict[str, Share] = field(default_factory=dict)  # for each lane of a network that was solved lane by lane
    decisions: dict[str, Decision] = field(default_factory=dict)
    comparison: Comparison | None = field(default=None, repr=False, compare=False)
    sketch: Sketch | None = field(default=None, repr=False, compare=False)  # for pictures of a model with one lane
    # Shadow prices wait until they are read, since that of a limit on whole numbers takes a second solve.
    later_prices: Callable[[], dict[str, float]] | None = field(default=None, repr=False, compare=False)

    def deferred(self) -> Self:
        """The last step of a solve: the first look at `shadow_prices` will call `later_prices`, if there is that."""
        if self.later_prices:
            del vars(self)["shadow_prices"]
        return self

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> dict[str, float]:
            if name != "shadow_prices" or not (later := self.later_prices):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            vars(self).update(shadow_prices=later(), later_prices=None)
            return self.shadow_prices

    def __getstate__(self) -> dict[str, Any]:
        return {"shadow_prices": self.shadow_prices} | vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A result that an earlier release pickled lacks the later fields, which take their defaults."""
        vars(self).update(vars(Findings("", "")) | state)

    @property
    def plan(self) -> Plan | None:
        """The plan of a model with one lane."""
        return next(iter(self.plans.values())) if len(self.plans) == 1 else None

    @property
    def profit(self) -> float | None:
        """Eq. 10, summed over the lanes."""
        return self._total("profit")

    @property
    def expected_profit(self) -> float | None:
        """Mean profit under Poisson orders, summed over the lanes."""
        return self._total("expected_profit")

    @property
    def T(self) -> float | None:
        return self.plan.T if self.plan else None

    @property
    def C_f(self) -> float | None:
        return self.plan.C_f if self.plan else None

    @property
    def vehicles(self) -> int | None:
        return self.plan.vehicles if self.plan else None

    @property
    def overflow_chance(self) -> float | None:
        return self.plan.overflow_chance if self.plan else None

    @property
    def as_given(self) -> AsGiven | None:
        """The outcome with no parameter decided, or None if none was. The first use costs one more solve."""
        return self.comparison.found if self.comparison else None

    @property
    def gain(self) -> float | None:
        """How much better the objective is than `as_given`'s, whether it is maximised or minimised."""
        if self.as_given is None or self.as_given.objective is None or self.objective is None:
            return None
        return (self.objective - self.as_given.objective) * (-1 if self.changes.minimises else 1)

    def schedule(self, points: int = 21) -> "pd.DataFrame":
        """The plan's price, quoted delivery time, demand rate and quality over the cycle."""
        if self.plan is None:
            reason = "it has several lanes; use result.plans[name].schedule()" if self.plans else self.message
            raise ValueError(f"this result has no single schedule: {reason}")
        if caveat := self.changes.of(next(iter(self.plans))).schedule_caveat:
            warnings.warn(caveat, stacklevel=2)
        return self.plan.schedule(points)

    def to_row(self) -> dict[str, Any]:
        """The result as one table row, with the keys of COLUMNS."""
        row = {name: getattr(self, name) for name in HEADLINE}
        row |= {name: getattr(self.plan, name, None) for name in FIGURES}
        return row | {"expected_profit": self.expected_profit, "binding": ", ".join(self.binding)}

    def to_dict(self) -> dict[str, Any]:
        """Everything, as values that strict JSON can hold."""
        return self.to_row() | {
            "binding": list(self.binding),
            "shadow_prices": self.shadow_prices,
            "variables": self.variables,
            "own_variables": self.own_variables,
            "expressions": self.expressions,
            "changes": self.changes.to_dict(),
            "dispatch_at": self.dispatch_at,
            "decisions": {name: decision.to_dict() for name, decision in self.decisions.items()},
            "as_given": self.as_given._asdict() if self.as_given else None,
            "gain": self.gain,
            "plans": {name: plan.to_dict() for name, plan in self.plans.items()},
            "solver": self.solver,
            "proved_by": self.proved_by,
            "seconds": self.seconds,
            "build_seconds": self.build_seconds,
            "claim": self.claim._asdict() if self.claim else None,
            "trail": self.trail.to_dict(),
        }

    def _total(self, name: str) -> float | None:
        return float(sum(getattr(plan, name) for plan in self.plans.values())) if self.plans else None
