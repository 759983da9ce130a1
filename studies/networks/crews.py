"""Has the batch engine's workers answer the orders of every round of prices."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from freshload.solvers.decomposition.parts import Part
from freshload.solvers.decomposition.pricing import Order, Pricer, Quote, Quotes, in_this_process
from freshload.studies.engine.tasks import Failure, Workers

FEW = 20  # so few lanes are solved in less time than workers take to start


@dataclass(frozen=True)
class Engine:
    """A crew of `jobs` processes, or of the Dask cluster at `scheduler`. With neither, a few lanes stay here."""

    jobs: int | None = None
    scheduler: Any = None

    @contextmanager
    def __call__(self, parts: Sequence[Part], options: Mapping[str, Any], gap: float) -> Iterator[Quotes]:
        if self.jobs is None and self.scheduler is None and len(parts) <= FEW:
            with in_this_process(parts, options, gap) as here:
                yield here
            return
        pricer = Pricer(parts, options, gap)
        packed = list(map(pricer.packed, parts))

        def quotes(orders: list[Order]) -> Generator[Quote, None, None]:
            with closing(workers.run([(packed[order.lane], order) for order in orders])) as outcomes:
                for task, outcome in outcomes:
                    if isinstance(outcome, Failure) and outcome.lost:
                        [(_, outcome)] = workers.run([task])
                    yield Quote([], trouble=outcome.message) if isinstance(outcome, Failure) else outcome

        with Workers(pricer, jobs=self.jobs, scheduler=self.scheduler) as workers:
            yield quotes
