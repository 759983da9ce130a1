"""Has the batch engine's workers answer the orders of every round of prices."""

import dataclasses
import io
import pickle
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from freshload.solvers.decomposition.parts import Part
from freshload.solvers.decomposition.pricing import Order, Quote, Quotes, in_this_process, quote
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.translation.codegen import Compiled, compile_graph
from freshload.solvers.translation.graph import Graph
from freshload.studies.engine.tasks import Failure, Workers

FEW = 20  # so few lanes are solved in less time than workers take to start


class Pricer:
    """Answers orders in another process. It travels once, with each shape's graph; an order brings the numbers."""

    def __init__(self, parts: Sequence[Part], options: Mapping[str, Any], gap: float) -> None:
        structures = {id(part.problem.structure.compiled): part.problem.structure for part in parts}
        self.shapes = {key: (s.graph, [s.objective, *(row.node for row in s.rows)]) for key, s in structures.items()}
        self.options, self.gap = Ipopt(options).own, gap  # a bad option is refused here, and not in every lane
        self._compiled: dict[int, Compiled] = {}
        self._nlp: Ipopt | None = None

    def packed(self, part: Part) -> bytes:
        """The lane, without what it shares with the others of its shape."""
        structure, file = part.problem.structure, io.BytesIO()
        shared = {id(structure.graph): "graph", id(structure.compiled): "compiled"}

        class Packer(pickle.Pickler):
            def persistent_id(self, thing: object) -> tuple[str, int] | None:
                return (shared[id(thing)], id(structure.compiled)) if id(thing) in shared else None

        Packer(file).dump(
            dataclasses.replace(part, problem=dataclasses.replace(part.problem, coefficients=[], sizes=[]))
        )
        return file.getvalue()

    def _shared(self, reference: tuple[str, int]) -> Graph | Compiled:
        kind, key = reference
        if key not in self._compiled:
            self._compiled[key] = compile_graph(*self.shapes[key])
        return self.shapes[key][0] if kind == "graph" else self._compiled[key]

    def __call__(self, task: tuple[bytes, Order]) -> Quote:
        class Unpacker(pickle.Unpickler):
            persistent_load = staticmethod(self._shared)

        self._nlp = self._nlp or Ipopt(self.options)
        with np.errstate(all="ignore"):
            return quote(Unpacker(io.BytesIO(task[0])).load(), task[1], self._nlp, self.gap)


@dataclasses.dataclass(frozen=True)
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
