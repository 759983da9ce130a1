"""What a result knows of the parameters that were decided, and how it says so."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from freshload.solvers.result.typesetting import in_words

ON_EDGE = 1e-4  # relative. Where the objective is flat, an interior-point method stops this far short of a bound.


class Decision(NamedTuple):
    """A decided parameter: its range, the lane's own value, and the plan's value if there is a plan."""

    low: float
    high: float
    given: float
    value: float | None = None

    @property
    def edge(self) -> str | None:
        """The end of its range on which the decision lies: "lower", "upper" or None."""
        if self.value is None:
            return None
        for name, end in (("lower", self.low), ("upper", self.high)):
            size = max(abs(end), abs(self.given)) or 0.01 * self.high
            if abs(self.value - end) <= ON_EDGE * min(size, self.high - self.low):
                return name
        return None

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"edge": self.edge}


class AsGiven(NamedTuple):
    """The same model, solved with each decided parameter at the lane's own value."""

    status: str
    objective: float | None = None
    message: str = ""


class Comparison:
    """An `AsGiven` that is solved only once it is asked for, so that a batch never pays for it."""

    def __init__(self, find: Callable[[], AsGiven]) -> None:
        self._find = find

    @functools.cached_property
    def found(self) -> AsGiven:
        return self._find()

    def __getstate__(self) -> dict[str, Any]:
        """The outcome is stored, since a model or an extension seldom pickles."""
        return {"found": self.found}


def edge_remark(decisions: Mapping[str, Decision]) -> str:
    ends = [f"{name} ({decision.value:.6g})" for name, decision in decisions.items() if decision.edge]
    if len(ends) == 1:
        return f"{ends[0]} ends on the edge of its range, so the range sets it and not a trade-off."
    return f"{in_words(ends)} end on the edges of their ranges, so the ranges set them." if ends else ""


def ceiling_warning(decisions: Mapping[str, Decision]) -> str:
    """V_max is what customers will pay at most, and the model has nothing else to hold it down."""
    above = {
        name: decision
        for name, decision in decisions.items()
        if name.rpartition(".")[2] == "V_max" and decision.high > decision.given * (1 + 1e-12)
    }
    if not above:
        return ""
    first = next(iter(above.values()))
    figures = f" of {first.given:.6g}, to {first.high:.6g}" if len(above) == 1 else ""
    return (
        f"Warning: the range of {in_words(list(above))} goes above the lane's own value{figures}. V_max is also the "
        "customers' ceiling, so a higher one assumes that they would pay it."
    )
