"""Solves many generated extensions, and judges each answer by an independent search. Exits with 1 if any is wrong."""

import argparse
import functools
import logging
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

from blind_search import search
from cases import case
from decided_lanes import decided_case, run_decided
from judge import Outcome, run, verdict

from freshload.solvers import solve

VERDICTS = ("right", "wrong", "unproven", "refused")


@functools.cache
def _first_readings():
    return time.perf_counter(), time.process_time()


def _run_in_cpu_time(judged, seed, seconds):
    """`solve` limits the time on the clock. This stretches the limit by how crowded the machine has been so far."""
    clock, cpu = _first_readings()
    return judged(seed, seconds * (time.perf_counter() - clock + 0.1) / (time.process_time() - cpu + 0.1))


def outcomes(judged, seeds, jobs, time_limit):
    """In the order of the seeds. If a process dies, the next case is run alone, to see if it is the cause."""
    left, alone = list(seeds), False
    while left:
        pool = ProcessPoolExecutor(jobs)
        try:
            for outcome in pool.map(
                functools.partial(_run_in_cpu_time, judged, seconds=time_limit), left[: 1 if alone else None]
            ):
                left.pop(0)
                yield outcome
            alone = False
        except BrokenProcessPool:
            if alone:
                seed = left.pop(0)
                yield Outcome(seed, "unknown", "wrong", "crash: the process died")
            alone = not alone
        finally:
            pool.shutdown(cancel_futures=True)


def print_counts(title, done, key):
    groups = defaultdict(list)
    for outcome in done:
        groups[str(key(outcome))].append(outcome)
    print(f"\n{title:26}", *(f"{name:>9}" for name in (*VERDICTS, "mean s")))
    for name, group in sorted(groups.items()):
        counts, seconds = Counter(one.verdict for one in group), sum(one.seconds for one in group)
        print(f"{name:26}", *(f"{counts[name]:9}" for name in VERDICTS), f"{seconds / len(group):9.3f}")


def show(seed, time_limit):
    kind, recipe = case(seed)
    found = search(recipe)
    print(f"# seed {seed}: {kind}\n{recipe.source}\n\n# search: {found}", flush=True)
    result = solve(recipe.model(), time_limit=time_limit)
    print(f"# freshload: {result.status} {result.objective}, bound {result.bound}, proved by {result.proved_by}")
    print(f"#   {result.variables}\n#   {result.message}")
    name, reason = verdict(recipe, result, found)
    print(f"# {name}: {reason}")
    return name == "wrong"


def show_decided(seed, time_limit):
    params, arguments = decided_case(seed)
    outcome = run_decided(seed, time_limit)
    print(f"solve({params}, **{arguments})\n# {outcome.verdict}: {outcome.reason}")
    return outcome.verdict == "wrong"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5000, help="the number of cases")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--step", type=int, default=1, help="between seeds; the number of kinds keeps to one kind")
    parser.add_argument("--decided", action="store_true", help="decide parameters, in place of extending the model")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    parser.add_argument("--time-limit", type=float, default=1.0, help="about this many CPU-seconds for each solve")
    parser.add_argument(
        "--show", type=int, metavar="SEED", help="print one case and both answers, given 10 times as long"
    )
    asked = parser.parse_args(arguments)
    if asked.show is not None:
        return int((show_decided if asked.decided else show)(asked.show, 10 * asked.time_limit))

    done, seeds = [], range(asked.first, asked.first + asked.count * asked.step, asked.step)
    for one in outcomes(run_decided if asked.decided else run, seeds, asked.jobs, asked.time_limit):
        done.append(one)
        if len(done) % 250 == 0:
            print(f"after {len(done)} cases: {dict(Counter(each.verdict for each in done))}", flush=True)
        if one.verdict != "right":
            print(f"{one.verdict} {one.seed} {one.kind} {one.seconds:.2f} s: {one.reason}", flush=True)
    print_counts("kind", done, lambda one: one.kind)
    print_counts("proved by", done, lambda one: one.proved_by)
    print_counts("", done, lambda _: "all")
    behind = [one.shortfall for one in done if one.verdict == "right" and one.shortfall is not None]
    close = [sum(shortfall <= gap for shortfall in behind) for gap in (1e-6, 1e-3)]
    if behind:
        print(f"\nOf {len(behind)} optima, the search came within 1e-6 of {close[0]} and within 1e-3 of {close[1]}.")
    return int(any(one.verdict == "wrong" for one in done))


if __name__ == "__main__":
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    sys.exit(main())
