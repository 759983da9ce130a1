"""A lane in the making: each value with where it came from, and what the user should be told."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple


class Estimate(NamedTuple):
    """A value from records, with its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def interval(self) -> str:
        return f"{self.low:.4g} to {self.high:.4g}"


class Missing(Exception):
    """Nothing gives the parameters that are this error's arguments."""


def listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


@dataclass
class Draft:
    values: dict[str, float] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    stated: set[str] = field(default_factory=set)  # the parameters that follow from the user's facts
    placeholders: set[str] = field(default_factory=set)
    estimates: dict[str, Estimate] = field(default_factory=dict)
    unidentified: list[str] = field(default_factory=list)
    wrong_sign: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> float:
        if name not in self.values:
            raise Missing(name)
        return self.values[name]

    def put(self, name: str, value: float, source: str) -> None:
        self.values[name], self.sources[name] = float(value) + 0.0, source
        self.placeholders.discard(name)

    def measure(self, name: str, estimate: Estimate, origin: str, instead: float | None = None) -> None:
        """Take an estimate, or the value `instead` where the model does not allow the estimates as they stand."""
        if name in self.stated and not estimate.low <= self[name] <= estimate.high:
            self.warnings.append(
                f"The facts put {name} at {self[name]:.4g}, but {origin} at {estimate.interval}. "
                "The lane follows the records."
            )
        self.estimates[name] = estimate
        source = f"{origin}, 95% interval {estimate.interval}"
        if instead is None or instead == estimate.value:
            self.put(name, estimate.value, source)
        else:
            reason = "has the wrong sign" if name in self.wrong_sign else "was fitted beside one with the wrong sign"
            self.put(name, instead, f"{source}; the estimate {estimate.value:.4g} {reason}")
        if estimate.low < 0 < estimate.value:
            self.warnings.append(f"{name} is rough: its interval, {estimate.interval}, does not rule out 0.")

    def keep(self, names: Iterable[str], origin: str, why: str) -> None:
        """Leave parameters that the records cannot tell at the values that they have."""
        names = list(names)
        for name in names:
            self.values[name] = self[name]
            self.sources[name] += f"; {origin} cannot tell it"
        self.unidentified += names
        stay = listed(f"{name} = {self[name]:.4g}" for name in names)
        self.warnings.append(f"Unidentified: {listed(names)}. {why} The lane keeps {stay}.")
