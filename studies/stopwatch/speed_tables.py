"""The measured times as Markdown tables, and the ratios between them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from freshload.studies.stopwatch.contenders import CONTENDERS
from freshload.studies.stopwatch.turns import Laps
from freshload.studies.stopwatch.whole_commands import EXAMPLE, FLEET_BATCH, HELP, IMPORTS, ONE_ROW, PLAIN_BATCH

FIRST_TABLE = ("plain", "built", "baseline")
# The ratio's name, the contenders above and below the line, what is taken of their times, and the target.
SOLVE_RATIOS = (
    ("median, to the baseline's", "plain", "baseline", "median", "at most 1/12"),
    ("total, to the baseline's", "plain", "baseline", "sum", "at most 1/6"),
    ("median, to MAiNGO's within our limits", "plain", "maingo", "median", ""),
    ("total, to MAiNGO's within our limits", "plain", "maingo", "sum", ""),
    ("median with two limits, to MAiNGO's", "limited", "limited maingo", "median", "at most 1/4"),
    ("median with two limits, to plain", "limited", "plain", "median", ""),
    ("median of `ipopt`, to `ipopt-cold`", "plain", "cold", "median", "under 1"),
    ("median with V_max decided, to plain", "decided", "plain", "median", "at most 5"),
    ("median with V_max decided, to MAiNGO's", "decided", "decided maingo", "median", "under 1"),
    ("median of `time`, to plain", "time", "plain", "median", "at most 5"),
    ("median of `hybrid`, to plain", "hybrid", "plain", "median", ""),
)


class Ratio(NamedTuple):
    label: str
    measured: float
    target: str


def _markdown(frame: pd.DataFrame, corner: str, digits: int) -> str:
    lines = [f"| {corner} | {' | '.join(frame.columns)} |", f"|---|{'--:|' * len(frame.columns)}"]
    for label, row in frame.iterrows():
        cells = (cell if isinstance(cell, str) else "" if pd.isna(cell) else f"{cell:,.{digits}f}" for cell in row)
        lines.append(f"| {label} | {' | '.join(cells)} |")
    return "\n".join(lines)


def _milliseconds(laps: Mapping[str, Laps]) -> pd.DataFrame:
    """A row for each case and a column for each contender, empty where that one left the case out."""
    columns = {name: {case: 1000 * lap.seconds for case, lap in found.items()} for name, found in laps.items()}
    return pd.DataFrame(columns, dtype=float)


def _by_family(cases: pd.DataFrame) -> pd.DataFrame:
    return cases.groupby(lambda name: name.partition("-")[0], sort=False).median()


def _labelled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns=lambda name: CONTENDERS[name].label)


def _solve_ratios(laps: Mapping[str, Laps]) -> Iterator[Ratio]:
    cases = _milliseconds(laps)
    families = _by_family(cases)["plain"]
    if "bulk" in families and "near" in families:
        yield Ratio("median of `bulk`, to that of `near`", families["bulk"] / families["near"], "at most 3")
    for label, above, below, statistic, target in SOLVE_RATIOS:
        if laps.get(above) and laps.get(below):
            both = cases[[above, below]].dropna().agg(statistic)
            yield Ratio(label, both[above] / both[below], target)
    if "cold" in laps:
        warm, cold = (sum(lap.iterations for lap in laps[name].values()) for name in ("plain", "cold"))
        yield Ratio(f"Ipopt's iterations, {warm:,} to {cold:,} of `ipopt-cold`", warm / max(cold, 1), "under 1")


def _process_ratios(seconds: Mapping[str, float]) -> Iterator[Ratio]:
    if IMPORTS in seconds:
        yield Ratio(f"{EXAMPLE}, to the imports", seconds[EXAMPLE] / seconds[IMPORTS], "at most 1.3")
        yield Ratio(f"{HELP}, to the imports", seconds[HELP] / seconds[IMPORTS], "under 0.3")
    if PLAIN_BATCH in seconds:
        limited, plain, start = seconds[FLEET_BATCH], seconds[PLAIN_BATCH], seconds[ONE_ROW]
        yield Ratio(f"{FLEET_BATCH}, to the plain batch", limited / plain, "at most 1.5")
        if plain > 2 * start:  # in a shorter batch, the difference is mostly noise
            yield Ratio("the same, less the start-up of each", (limited - start) / (plain - start), "")


def tables(laps: Mapping[str, Laps], process_seconds: Mapping[str, float]) -> Iterator[str]:
    ratios = list(_process_ratios(process_seconds))
    if laps:
        cases = _milliseconds(laps)
        whole = pd.DataFrame({"median of all": cases.median(), "slowest": cases.max(), "total": cases.sum()})
        first = [name for name in FIRST_TABLE if name in laps]
        yield _markdown(_labelled(pd.concat([_by_family(cases), whole.T])[first]), "milliseconds", 1)
        if others := [name for name in laps if name not in first and laps[name]]:
            rest = whole.loc[others].assign(**{"slowest case": cases[others].idxmax()})
            yield _markdown(_labelled(rest.T).T, "other solves, in milliseconds", 1)
        if "baseline" in laps:
            lost = cases.loc[cases["plain"] > cases["baseline"], first]
            yield _markdown(_labelled(lost), "cases lost, in milliseconds", 1)
        ratios = [*_solve_ratios(laps), *ratios]
    if process_seconds:
        yield _markdown(1000 * pd.Series(process_seconds).to_frame("milliseconds"), "whole process", 0)
    yield _markdown(pd.DataFrame(ratios, columns=list(Ratio._fields)).set_index("label"), "ratio", 3)
