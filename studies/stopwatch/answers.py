"""A time counts only with a right answer: the answers of one run, held against each other and the reference."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from freshload.solvers.result.findings import OPTIMAL_GAP, SMALL
from freshload.studies.stopwatch.contenders import CONTENDERS, Lap
from freshload.studies.stopwatch.trials import Trial
from freshload.studies.stopwatch.turns import Laps
from freshload.studies.stopwatch.whole_commands import Batches

PROVEN = ("optimal", "infeasible")
# Pairs of contenders that solve the same model, and pairs in which the first can earn no more than the second.
SAME_MODEL = (
    ("plain", "built"), ("plain", "cold"), ("plain", "baseline"), ("plain", "maingo"),
    ("limited", "limited maingo"), ("decided", "decided maingo"),
)  # fmt: skip
NO_BETTER = (("limited", "plain"), ("plain", "decided"), ("time", "hybrid"))


class Remark(NamedTuple):
    """A line on the answers. A `fault` shows that one of freshload's own is wrong."""

    text: str
    fault: bool = False


def _beats(one: Lap, other: Lap) -> bool:
    """Whether `one` has a plan that is better than that of `other` by more than the gaps of both."""
    if one.objective is None or other.objective is None:
        return one.objective is not None
    return one.objective - other.objective > 2 * OPTIMAL_GAP * max(one.scale, other.scale)


def _refutes(one: Lap, other: Lap) -> bool:
    return other.status in PROVEN and _beats(one, other)


def _told(lap: Lap) -> str:
    return lap.status if lap.objective is None else f"{lap.status} at {lap.objective:.10g}"


def _statuses(label: str, laps: Laps) -> Remark:
    counts = Counter(lap.status for lap in laps.values())
    text = f"{label}: {', '.join(f'{count} {status}' for status, count in counts.most_common())}"
    if handed_over := [case for case, lap in laps.items() if lap.proved_by == "scip"]:
        text += f"; proven by SCIP: {_some(handed_over)}"
    if unproven := [case for case, lap in laps.items() if lap.status not in PROVEN]:
        text += f"; unproven: {_some(unproven)}"
    return Remark(text)


def _some(cases: Sequence[str]) -> str:
    return ", ".join(cases[:8]) + (f" and {len(cases) - 8} more" if len(cases) > 8 else "")


def _against_reference(label: str, laps: Laps, trials: Sequence[Trial]) -> Iterator[Remark]:
    for trial in trials:
        lap, best = laps[trial.name], Lap(0.0, trial.best.status, trial.best.profit)
        off = abs((lap.objective or 0) - (best.objective or 0)) > OPTIMAL_GAP * abs(best.objective or 0)
        if trial.bundled and (lap.status != best.status or off):
            yield Remark(f"{trial.name}: {label} is {_told(lap)}, and the reference {_told(best)}", fault=True)


def _against_each_other(first: str, second: str, laps: Mapping[str, Laps]) -> Iterator[Remark]:
    same_model = (first, second) in SAME_MODEL
    for case in (case for case in laps[first] if case in laps[second]):
        one, other = laps[first][case], laps[second][case]
        first_refutes, second_refutes = _refutes(one, other), same_model and _refutes(other, one)
        if first_refutes or second_refutes:
            # The baseline's plan is unchecked, so it may gain from a constraint that it breaks by a hair.
            ours_lost = second != "baseline" if second_refutes else not CONTENDERS[second].is_maingo
            text = f"{CONTENDERS[first].label} is {_told(one)}, and {CONTENDERS[second].label} {_told(other)}"
            yield Remark(f"{case}: {text}", fault=ours_lost)


def _binding(plain: Laps, limited: Laps) -> Remark:
    costly = sum(_beats(plain[case], lap) for case, lap in limited.items())
    delivery, fleet = (
        sum(name in lap.binding for lap in limited.values()) for name in ("delivery_time_limit", "fleet_limit")
    )
    return Remark(
        f"the two limits cost profit in {costly} of {len(limited)} cases; "
        f"`delivery_time_limit` binds in {delivery} and `fleet_limit` in {fleet}"
    )


def on_solves(laps: Mapping[str, Laps], trials: Sequence[Trial]) -> Iterator[Remark]:
    for name, found in laps.items():
        if all(lap.status != "unknown" for lap in found.values()):
            yield _statuses(CONTENDERS[name].label, found)
        if name in ("plain", "built", "cold"):
            yield from _against_reference(CONTENDERS[name].label, found, trials)
    if "limited" in laps:
        yield _binding(laps["plain"], laps["limited"])
    for first, second in (*SAME_MODEL, *NO_BETTER):
        if first in laps and second in laps:
            yield from _against_each_other(first, second, laps)


def _as_laps(table: pd.DataFrame) -> Laps:
    laps = {}
    for place, row in enumerate(table.to_dict("records"), 1):
        if pd.isna(row["objective"]):
            laps[f"row {place}"] = Lap(0.0, row["status"])
        else:
            scale = max(abs(row["objective"]), SMALL * abs(row["revenue"]))
            laps[f"row {place}"] = Lap(0.0, row["status"], row["objective"], scale)
    return laps


def on_batches(batches: Batches) -> Iterator[Remark]:
    """A limit never raises the profit, and costs nothing where the plain plan keeps to it."""
    plain, limited = _as_laps(batches.plain), _as_laps(batches.limited)
    fits = batches.plain["vehicles"] <= batches.plain["fleet"]
    breaks = batches.limited["vehicles"] > batches.limited["fleet"]
    yield _statuses("plain batch", plain)
    yield _statuses("batch with `fleet_limit`", limited)
    costly = sum(_beats(plain[row], limited[row]) for row in plain)
    yield Remark(f"`fleet_limit` costs profit in {costly} of {len(plain)} rows")
    for row, plain_fits, broken in zip(plain, fits, breaks, strict=True):
        if broken or _refutes(limited[row], plain[row]) or (plain_fits and _refutes(plain[row], limited[row])):
            text = f"{row}: plain is {_told(plain[row])}, and with `fleet_limit` {_told(limited[row])}"
            yield Remark(text + ", which breaks the limit" * broken, fault=True)
