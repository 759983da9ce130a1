"""Contenders take turns, each in a fresh process of its own, so that each pays for compiling its model."""

import multiprocessing
import statistics
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

from freshload.studies.stopwatch.contenders import CLOCKS, CONTENDERS, Lap
from freshload.studies.stopwatch.trials import Trial

Laps = dict[str, Lap]  # by the case's name
TURN = 20  # cases: few enough that a drift in the machine's speed hits all alike, and enough to keep its caches warm


def _turn(name: str, trials: Sequence[Trial], clock: str) -> Laps:
    contender = CONTENDERS[name]
    runnable = [trial for trial in trials if trial.has_plan or not contender.needs_plan]
    return {trial.name: contender.run(trial, CLOCKS[clock]) for trial in runnable}


def one_round(names: Sequence[str], trials: Sequence[Trial], clock: str) -> dict[str, Laps]:
    laps: dict[str, Laps] = {name: {} for name in names}
    with ExitStack() as stack:
        spawn = multiprocessing.get_context("spawn")
        processes = {name: stack.enter_context(ProcessPoolExecutor(1, spawn)) for name in names}
        for first in range(0, len(trials), TURN):
            for name, process in processes.items():
                laps[name] |= process.submit(_turn, name, trials[first : first + TURN], clock).result()
    return laps


def over_rounds(rounds: Sequence[Laps]) -> Laps:
    """Each case with its median time, and the answer of the first round."""
    return {
        case: lap._replace(seconds=statistics.median(laps[case].seconds for laps in rounds))
        for case, lap in rounds[0].items()
    }
