"""Rows of totals and averages, which look like lanes and are none."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from freshload.data.cells.cues import summary_in
from freshload.data.cells.headings import NAME, wording
from freshload.data.cells.numerals import is_blank
from freshload.data.cells.records import Record

_NEVER_A_NAME = ("subtotal", "sub total", "grand total", "zwischensumme", "gesamtergebnis")
_REMEMBERED = 100  # groups that a total may span, and labelled rows that may sum up what is below them


class Label(NamedTuple):
    """`kind` is "totals" or "means" if the row's `text` suggests so. `is_unnamed` if its cell for a name is empty."""

    kind: str
    text: str
    is_unnamed: bool


class _Sums(NamedTuple):
    rows: int
    totals: Counter[str]
    counts: Counter[str]

    def copy(self) -> "_Sums":
        return _Sums(self.rows, self.totals.copy(), self.counts.copy())


def label_of(record: Record, roles: Mapping[str, str | None]) -> Label | None:
    """None for a row that nothing marks as a summary. Of a named row, only the name and the first cell count."""
    name, found = "", None
    for place, (heading, cell) in enumerate(record.cells.items()):
        role = roles[heading]
        if role == NAME:
            name = "empty" if is_blank(cell) else "named"
        if isinstance(cell, str) and (role is None or role == NAME) and not found and (kind := summary_in(cell)):
            found = (kind, cell.strip(), role == NAME or place == 0)
    if found and (found[2] or name != "named"):
        return Label(found[0], found[1], name == "empty")
    return Label("", "", True) if name == "empty" else None


def find_summaries(rows: Iterable[tuple[Label | None, Mapping[str, float]]]) -> tuple[dict[int, str], list[str]]:
    """What each summary holds, by its index; and the labels that suggest one where the numbers do not."""
    found, doubtful = dict[int, str](), dict[int, tuple[Label, Mapping[str, float]]]()
    sums = _Sums(0, Counter(), Counter())
    start, groups = sums.copy(), deque[_Sums](maxlen=_REMEMBERED)
    before, after, are_named = dict[int, _Sums](), dict[int, _Sums](), True
    for index, (label, values) in enumerate(rows):
        if label and (label.kind or are_named):
            is_plain = label.kind and ((label.is_unnamed and are_named) or wording(label.text) in _NEVER_A_NAME)
            if is_plain or any(_sums_up(label, values, since, sums) for since in (start, *groups)):
                found[index] = f"the {label.kind or 'totals'} of the rows {'above' if sums.rows else 'below'}"
                groups.append(sums.copy())
                continue
            if label.kind and len(doubtful) < _REMEMBERED and values:
                doubtful[index], before[index] = (label, values), sums.copy()
        are_named &= not (label and label.is_unnamed)
        sums.totals.update(values)
        sums.counts.update(values.keys())
        sums = sums._replace(rows=sums.rows + 1)
        if index in doubtful:
            after[index] = sums.copy()
    ends = [*before.values(), sums][1:]
    for (index, (label, values)), end in zip(doubtful.items(), ends, strict=True):
        if _sums_up(label, values, after[index], end) or _sums_up(label, values, *_all_but(doubtful, sums)):
            found[index] = f"the {label.kind} of the rows below"
    return found, [label.text for index, (label, _) in doubtful.items() if index not in found]


def _all_but(doubtful: Mapping[int, tuple[Label, Mapping[str, float]]], sums: _Sums) -> tuple[_Sums, _Sums]:
    """The span of all rows without a summary's label, for a grand total that stands on top."""
    left_out = _Sums(len(doubtful), Counter(), Counter())
    for _, values in doubtful.values():
        left_out.totals.update(values)
        left_out.counts.update(values.keys())
    return left_out, sums


def _sums_up(label: Label, values: Mapping[str, float], since: _Sums, until: _Sums) -> bool:
    """Whether the values are the totals or means of a span of rows.

    A lane may be called Total, so one value must fit. All must for means, for one row, or where there is no label.
    """
    fits, rows = [], until.rows - since.rows
    for name, value in values.items():
        count = until.counts[name] - since.counts[name]
        if value > 0 and count:
            total = until.totals[name] - since.totals[name]
            fits.append(math.isclose(value * (count if label.kind == "means" else 1), total, rel_tol=1e-4))
    if not label.kind:
        return rows > 1 and len(fits) > 1 and all(fits)
    return any(fits) and (all(fits) or (label.kind == "totals" and rows > 1))
