"""What the user asks of any solver."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Settings:
    """The relative gap to prove, the time limit in seconds, the solver's own options, and whether it may print."""

    gap: float
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    verbose: bool = False
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        if not 0 < self.gap < math.inf:
            raise ValueError(f"gap must be a finite number above 0, not {self.gap}")
        if self.time_limit is not None and not self.time_limit > 0:
            raise ValueError(f"time_limit must be above 0 seconds, not {self.time_limit}")

    @property
    def deadline(self) -> float:
        return self.started + (math.inf if self.time_limit is None else self.time_limit)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started
