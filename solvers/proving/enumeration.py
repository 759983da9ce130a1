"""Our solver: an NLP for each vehicle count that the bound cannot rule out, and the proof that it has the best."""

import math
from collections.abc import Sequence
from functools import partial

from freshload.solvers.bounding.sums import Sums
from freshload.solvers.planning import check
from freshload.solvers.planning.ipopt import Ipopt
from freshload.solvers.planning.search import NlpSolver, Search
from freshload.solvers.proving.escape import escape
from freshload.solvers.proving.infeasibility import evident_conflict, explain
from freshload.solvers.proving.outcome import PROVER, conclude
from freshload.solvers.proving.proof import MOST_AXES, MOST_BOXES, Proof, prove
from freshload.solvers.result import Result, Trail
from freshload.solvers.result.findings import OPTIMAL_GAP
from freshload.solvers.result.settings import Settings
from freshload.solvers.translation.model_reader import problem_for
from freshload.solvers.translation.problem import Array, Problem

MOST_NODES = 1_000
BRIEF_BOXES, BRIEF_NODES = 40_000, 30  # for a model with choices of its own, where SCIP stands by and is better at them
ELSEWHERE = "For a proof, try solver='scip' or solver='maingo'."


def finish(search: Search, gap: float, budget: int = MOST_BOXES, backed: bool = False) -> Proof:
    """Prove what can be proven, and search more widely if that is not all. If `backed`, SCIP will take over."""
    structure = search.problem.structure
    brief = backed and bool(structure.sets or structure.integer.sum() > 2 * len(structure.lanes))
    budget = BRIEF_BOXES if brief else budget
    proof = None if search.best else prove(search, gap, budget=budget, any_plan=True)
    if proof is None or search.best:  # a plan centres the mesh, and shows the scale of the user's variables
        search.rescale()
        proof = prove(search, gap, budget=budget)
    if not proof.complete:
        search.widen(BRIEF_NODES if brief and search.best else MOST_NODES)
    return proof


def optimum_near(x: Array, deadline: float, problem: Problem) -> float | None:
    """The best objective of a slightly changed problem, for which x is a good start."""
    search = Search(problem, Ipopt({}), deadline)
    search.prepare()
    search.offer(check.settle(problem, x))
    search.begin()
    finish(search, OPTIMAL_GAP, 100_000)
    return search.best.value if search.best and not search.late else None


def _lanes_apart(problem: Problem, settings: Settings) -> float:
    """A bound on a weighted sum of several lanes' profits: what each could earn if it were alone."""
    sums, total = Sums(problem), 0.0
    terms = sums[problem.structure.objective]
    lanes = {lane.nodes.get("net_profit"): (lane, p) for lane, p in problem.lanes}
    for node, weight in zip(terms.nodes, terms.weights, strict=True):
        if node not in lanes or weight < 0:
            return math.inf
        lane, p = lanes[node]
        own = (problem.holds(lane, name) for name in ("U1", "U2", "U3", "capacity"))
        if lane.decided or not (
            all(own) and problem.structure.integer[lane.vehicles] and problem.lower[lane.vehicles] >= 1
        ):
            return math.inf
        alone = Search(problem_for(p, lane.bounds), Ipopt({}), settings.deadline)
        alone.prepare()
        alone.begin()
        total += weight * prove(alone, settings.gap / 10).bound if weight else 0.0
    return total


def _skipped(search: Search, proof: Proof) -> tuple[tuple[int, int | None], ...]:
    """The counts of a single lane that were not tried, and that lie in no open box."""
    lanes = search.problem.structure.lanes
    if len(lanes) > 1:
        return ()
    taken: list[tuple[float, float]] = [(n, n) for attempt in search.attempts if (n := attempt.vehicles) is not None]
    if proof.low is not None and proof.high is not None:
        taken.append((proof.low[lanes[0].vehicles], proof.high[lanes[0].vehicles]))
    ranges: list[tuple[int, int | None]] = []
    first = 1.0
    for low, high in sorted(taken):
        if low > first:
            ranges.append((int(first), math.ceil(low) - 1))
        first = max(first, high + 1)
    return tuple(ranges if first == math.inf else [*ranges, (int(first), None)])


def why_unproven(search: Search, proof: Proof, settings: Settings) -> str:
    if search.late:
        return f"the time limit of {settings.time_limit:g} s was reached. Allow more time."
    if proof.complete:
        return f"the search stopped at the gap of {settings.gap:g} that was asked for."
    alone = search.problem.structure.lanes[0].policy != "paper"  # no other solver knows a policy's Poisson sums
    elsewhere, scip = ("", "") if alone else (f" {ELSEWHERE}", ", or try solver='scip'")
    if proof.boxes == 1:
        return f"the bound covers one lane and up to {MOST_AXES} variables.{elsewhere}"
    if proof.escapes:
        names = ", ".join(dict.fromkeys(search.problem.structure.names[i] for i, _ in proof.escapes))
        return f"no limit could be derived for {names}. Add bounds to get a proof{scip}."
    return f"the bound had not closed after {proof.boxes:,} boxes.{elsewhere}"


def enumerate_counts(
    problems: Sequence[Problem],
    settings: Settings,
    nlp: NlpSolver,
    propositions: bool = True,
    starts: Sequence[tuple[float, float]] | None = None,
    backed: bool = False,
) -> list[Result]:
    """Solve each problem on its own. Each stage runs for all before the next, which keeps its code in the cache."""
    reasons = [evident_conflict(problem) for problem in problems]
    searches = [
        Search(problem, nlp, settings.deadline) for problem, why in zip(problems, reasons, strict=True) if not why
    ]
    for search in searches:
        search.prepare(propositions, starts)
    for search in searches:
        search.begin()
    proofs = [finish(search, settings.gap, backed=backed) for search in searches]
    results = (report(search, proof, settings, patient=True) for search, proof in zip(searches, proofs, strict=True))
    return [Result("infeasible", why, proved_by=PROVER) if why else next(results) for why in reasons]


def report(search: Search, proof: Proof, settings: Settings, patient: bool = False) -> Result:
    """If `patient`, the shadow prices may be left to `later_prices`."""
    problem = search.problem
    trail = Trail(tuple(search.starts), tuple(search.attempts), _skipped(search, proof), proof.boxes)
    search.nlp = Ipopt({})  # what follows is diagnosis, which the user's solver and options have no part in
    if search.best is None:
        if proof.bound == -math.inf:
            return Result("infeasible", explain(search), trail=trail, proved_by=PROVER)
        why = why_unproven(search, proof, settings)
        return Result("failed", f"No plan was found, and no proof that there is none: {why}", trail=trail)
    if way_out := escape(search, proof.escapes):
        return Result("unbounded", f"No plan is best: {way_out}. Add a limit to get a plan.", trail=trail)
    bound = _lanes_apart(problem, settings) if len(problem.lanes) > 1 else proof.bound
    optimum = partial(optimum_near, search.best.x, settings.deadline)
    later = patient and settings.time_limit is None and not problem.folded
    return conclude(problem, search.best, bound, why_unproven(search, proof, settings), trail, optimum, later)


def candidates_alone(problem: Problem, settings: Settings) -> Result:
    """The baseline `paper`: the best of the propositions' candidates, moved into the feasible set, with no NLP."""
    search = Search(problem, Ipopt({}), settings.deadline)
    search.prepare()
    search.guesses = [[guess for guess in own[1:] if guess.origin.startswith("Proposition")] for own in search.guesses]
    for rank in range(max(map(len, search.guesses)) if all(search.guesses) else 0):
        search.offer(check.settle(problem, search.guess(rank)[0]))
    trail = Trail(tuple(start for start in search.starts if start.candidate.origin.startswith("Proposition")))
    if search.best is None:
        return Result(
            "failed", "No candidate of Propositions 1 and 2 could be moved into the feasible set.", trail=trail
        )
    why = "it is the best candidate of Propositions 1 and 2. Use solver='ipopt' for the optimum."
    return conclude(problem, search.best, math.inf, why, trail, lambda _: None)
