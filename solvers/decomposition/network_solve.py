"""Solves a model of several lanes whose objective and shared constraints are sums over the lanes."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.model import lanes_of
from freshload.formulation.shared_lanes import disown_rewritten
from freshload.solvers.decomposition.market import Contradiction, Market
from freshload.solvers.decomposition.master import Stuck
from freshload.solvers.decomposition.parts import Network, network_of
from freshload.solvers.decomposition.pricing import Crew, Quote, in_this_process
from freshload.solvers.decomposition.reporting import limit_prices, report, settled_prices
from freshload.solvers.decomposition.sampling import sampled_prices
from freshload.solvers.decomposition.separation import Tangled, separate
from freshload.solvers.decomposition.shortage import evident_shortage
from freshload.solvers.decomposition.tree import Tree
from freshload.solvers.peers.handover import hand_over
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.proving.enumeration import enumerate_counts
from freshload.solvers.proving.outcome import PROVER
from freshload.solvers.result import Result, Trail
from freshload.solvers.result.settings import Settings

AMPLE = 1.3  # the first prices are this many times a sample's, so that the first round likely gives a plan
MOST_EXPLAINED = 5  # lanes without a plan; the rest are only named
MOST_NAMED = 50
MOST_HANDED_OVER = 3  # lanes; SCIP gets nowhere with many
STALLED = "the gap had stopped closing"
INTERRUPTED = "the search was interrupted."


class Progress(NamedTuple):
    """Where the search stands. What is not known yet is None."""

    rounds: int
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float

    def __str__(self) -> str:
        figures = (("plan", self.objective, ".10g"), ("bound", self.bound, ".10g"), ("gap", self.gap, ".1e"))
        shown = (f"{name} {'none yet' if value is None else format(value, form):<12}" for name, value, form in figures)
        return f"{self.seconds:7.1f} s  round {self.rounds:<4} {'  '.join(shown).rstrip()}"


Watch = Callable[[Progress], None]
_run: ContextVar[tuple[Crew, Watch | None]] = ContextVar("run", default=(in_this_process, None))


def _progress(tree: Tree, settings: Settings) -> Progress:
    sign, best, bound = tree.network.sign, tree.best, tree.bound
    known = math.isfinite(bound)
    gap = max(bound - best.totals.value, 0.0) / best.scale if best and known else None
    objective = sign * best.totals.value if best else None
    return Progress(tree.rounds, objective, sign * bound if known else None, gap, settings.elapsed)


def _without_plans(market: Market, quotes: list[Quote], lanes: list[int], proven: bool, settings: Settings) -> Result:
    """Names the lanes that have no plan even on their own, and says why for the first few."""
    sentences = []
    for i in lanes[:MOST_EXPLAINED]:
        part = market.parts[i]
        why = enumerate_counts([part.problem], settings, Ipopt({}))[0].message if proven else ""
        why = why or f"No plan was found, and no proof that there is none. {quotes[i].trouble}".strip()
        for ours, theirs in part.names.items():
            why = why.replace(ours, theirs)
        sentences.append(f"In {part.name}: {why}")
    if rest := [market.parts[i].name for i in lanes[MOST_EXPLAINED:]]:
        more = f" and {len(rest) - MOST_NAMED:,} more" if len(rest) > MOST_NAMED else ""
        sentences.append(f"Nor is there a plan for {', '.join(rest[:MOST_NAMED])}{more}.")
    return Result("infeasible" if proven else "failed", " ".join(sentences), proved_by=PROVER if proven else None)


def _why_open(tree: Tree) -> str:
    if tree.bound <= tree.cutoff:
        return f"the search stopped at the gap of {tree.gap:g} that was asked for."
    for i, quote in tree.market.troubles.items():
        return f"{STALLED}. In {tree.market.parts[i].name}, {quote.trouble}."
    return f"{STALLED}."


def _no_plan(tree: Tree, why: str) -> Result:
    trail, names = Trail(boxes=tree.market.boxes), ", ".join(limit.name for limit in tree.network.limits[:MOST_NAMED])
    if tree.bound == -math.inf:
        words = tree.shortage.words if tree.shortage else f"no whole plans of the lanes add up to suit {names}"
        return Result("infeasible", f"No plan meets the shared limits: {words}.", trail=trail, proved_by=PROVER)
    why = f"{tree.shortage.words}." if tree.shortage else why
    return Result(
        "failed", f"No plan was found that meets {names}, and no proof that there is none: {why}", trail=trail
    )


def _endless(tree: Tree) -> Result | None:
    """A lane that improves without end, with no price to pay and no limit in its way."""
    for i, quote in tree.market.troubles.items():
        own = tree.market.parts[i].limits
        if quote.drift is None or tree.best is None or tree.prices is None or tree.prices[own].any():
            continue
        ahead = np.where(quote.drift > 0, tree.network.high[own], tree.network.low[own])[quote.drift != 0]
        if np.isinf(ahead).all():
            return Result("unbounded", f"No plan is best: {quote.trouble}. Add a limit to get a plan.")
    return None


def _search(market: Market, network: Network, settings: Settings, watch: Watch | None) -> Result:
    free = np.zeros(len(network.limits))
    quotes = market.ask(1.0, free, {}, 0.0)
    empty = [i for i, quote in enumerate(quotes) if quote.bound == -math.inf]
    if lacking := empty or [i for i, columns in enumerate(market.columns) if not len(columns.shares)]:
        return _without_plans(market, quotes, lacking, bool(empty), settings)
    alone = [columns.xs[columns.shares.argmax()] for columns in market.columns]
    market.calibrate(network, alone)
    tree: Tree = Tree(market, network, settings.gap, lambda: watch(_progress(tree, settings)) if watch else None)
    tree.root.bound = market.total(network, 1.0, free, quotes)
    tree.proof_seconds = settings.elapsed

    why, alarm, prices = "", "", None
    try:
        if tree.offer(alone):
            tree.prices = free
        elif (rough := sampled_prices(market, network, alone)) is not None:
            market.ask(1.0, AMPLE * rough, {})
            tree.penalties = np.maximum(tree.penalties, AMPLE**3 * np.abs(rough))
        tree.run()
        why = _why_open(tree)
        if endless := _endless(tree):
            return endless
        prices = limit_prices(tree)
    except TimeoutError:
        why = why or _late(settings)
    except KeyboardInterrupt:
        why = INTERRUPTED
    except Stuck as error:
        why = f"HiGHS could not solve the master problem ({error})."
    except Contradiction as error:
        why = alarm = str(error)
    prices = prices or settled_prices(tree)
    return report(tree, alone, prices, why, alarm) if tree.best else _no_plan(tree, why)


def _late(settings: Settings) -> str:
    return f"the time limit of {settings.time_limit:g} s was reached. Allow more time."


def _finished_by_scip(model: Any, ours: Result, settings: Settings) -> Result:
    try:
        result = hand_over(model, ours, settings)
    except KeyboardInterrupt:
        return ours
    return dataclasses.replace(result, shares=ours.shares) if result.variables == ours.variables else result


@contextmanager
def running(crew: Crew, watch: Watch | None = None) -> Iterator[None]:
    """Within this block, a network's lanes are solved by this crew, and `watch` is told how the search stands."""
    token = _run.set((crew, watch))
    try:
        yield
    finally:
        _run.reset(token)


def solve_network(model: Any, settings: Settings, as_a_whole: Callable[[], Result]) -> Result:
    """A model that does not fall apart into lanes is left to `as_a_whole`. Ctrl-C ends the search like a time limit."""
    lanes, (crew, watch) = lanes_of(model), _run.get()
    watch = watch or (print if settings.verbose else None)
    disown_rewritten(lanes)
    try:
        found = separate(model, lanes)
    except Tangled as cause:
        result = as_a_whole()
        return dataclasses.replace(result, message=f"{result.message} The lanes were solved as one model, as {cause}.")
    with suppress(TimeoutError):
        network = network_of(lanes, found, settings.deadline)
        built = settings.elapsed
        if why := evident_shortage(lanes, found, network):
            return Result("infeasible", f"No plan meets the shared limits: {why}.", proved_by=PROVER)
        with crew(network.parts, settings.options, settings.gap / 2) as quotes:
            result = _search(Market(network.parts, quotes, settings.deadline), network, settings, watch)
        if len(lanes) <= MOST_HANDED_OVER and STALLED in result.message:
            result = _finished_by_scip(model, result, settings)
        return dataclasses.replace(result, build_seconds=built)
    return Result("failed", f"No plan was found, and no proof that there is none: {_late(settings)}")
