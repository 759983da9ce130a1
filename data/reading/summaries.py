"""Rows of totals and averages, which look like lanes and are none."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from freshload.data.cells.cues import summary_in
from freshload.data.cells.headings import NAME, wording
from freshload.data.cells.numerals import is_blank
from freshload.data.cells.records import Record

_NEVER_A_NAME = ("subtotal", "sub total", "grand total", "zwischensumme", "gesamtergebnis")
_ROUNDED = 5e-3  # a total is often shown with three digits
_REMEMBERED = 100  # groups that a total may span, and labelled rows that may sum up what is below them


class Label(NamedTuple):
    """`kind` is what the row's `text` suggests, as by `summary_in`. `is_unnamed` if its cell for a name is empty."""

    kind: str
    text: str
    is_unnamed: bool


Values = Mapping[str, float]
Labelled = tuple[Label | None, Values]


class _Sums(NamedTuple):
    rows: int
    totals: Counter[str]
    counts: Counter[str]

    def copy(self) -> "_Sums":
        return _Sums(self.rows, self.totals.copy(), self.counts.copy())


def text_headings(record: Record, roles: Mapping[str, str | None]) -> list[str]:
    return [heading for heading in record.cells if roles[heading] in (None, NAME)]


def label_of(record: Record, roles: Mapping[str, str | None], texts: list[str] | None = None) -> Label | None:
    """None for a row that nothing marks as a summary. Of a named row, only the name and the first cell count.

    A caller with many like rows saves time by giving their `text_headings`.
    """
    texts = text_headings(record, roles) if texts is None else texts
    cells = record.cells
    name = next((heading for heading in texts if roles[heading] == NAME), None)
    is_unnamed = name is not None and is_blank(cells[name])
    for heading in texts if name is None or is_unnamed else (name, next(iter(cells))):
        kind = summary_in(cell) if isinstance(cell := cells[heading], str) and heading in texts else ""
        if kind and (kind != "statistics" or is_unnamed or wording(cell).isalpha()):
            return Label(kind, cell.strip(), is_unnamed)
    return Label("", "", True) if is_unnamed else None


def find_summaries(rows: Callable[[], Iterable[Labelled]]) -> tuple[dict[int, str], list[str]]:
    """What each summary holds, by its index; and the labels that suggest one where the numbers do not."""
    tally = _Tally()
    for index, (label, values) in enumerate(rows()):
        tally.enter(index, label, values)
    tally.find_those_on_top()
    if tally.counts_twice:
        others = [(index, values) for index, (_, values) in enumerate(rows()) if index not in tally.found]
        for way, order in (("above", others), ("below", others[::-1])):
            if subtotals := _unlabelled_subtotals(order):
                tally.found |= dict.fromkeys(subtotals, f"the totals of the rows {way}")
                break
    return tally.found, [label.text for index, (label, _) in tally.doubtful.items() if index not in tally.found]


class _Tally:
    """Running sums of the lanes so far. `counts_twice` if they come to twice a total, as in a pivot table."""

    def __init__(self) -> None:
        self.found: dict[int, str] = {}
        self.doubtful: dict[int, tuple[Label, Values]] = {}
        self.counts_twice = False
        self._sums = _Sums(0, Counter(), Counter())
        self._start, self._groups = self._sums.copy(), deque[_Sums](maxlen=_REMEMBERED)
        self._around: dict[int, tuple[_Sums, _Sums]] = {}  # the sums before and after each doubtful row
        self._least: dict[str, float] = {}
        self._most: dict[str, float] = {}
        self._are_named = True

    def enter(self, index: int, label: Label | None, values: Values) -> None:
        if label and (label.kind or self._are_named) and self._is_summary(index, label, values):
            self.found[index] = f"the {label.kind or 'totals'} of the rows {'above' if self._sums.rows else 'below'}"
            self._groups.append(self._sums.copy())
        elif label and label.kind and values and len(self.doubtful) < _REMEMBERED:
            before = self._sums.copy()
            self._add(label, values)
            self.doubtful[index], self._around[index] = (label, values), (before, self._sums.copy())
        else:
            self._add(label, values)

    def _add(self, label: Label | None, values: Values) -> None:
        self._are_named &= not (label and label.is_unnamed)
        self._sums.totals.update(values)
        self._sums.counts.update(values.keys())
        self._sums = self._sums._replace(rows=self._sums.rows + 1)
        for name, value in values.items():
            self._least[name] = min(value, self._least.get(name, value))
            self._most[name] = max(value, self._most.get(name, value))

    def _is_summary(self, index: int, label: Label, values: Values) -> bool:
        """A label is enough where it can be no lane's name. Otherwise the numbers must fit."""
        if label.kind == "totals" and self._sums.rows > 2 and _are_close(values, self._sums.totals, 2):
            self.counts_twice = True
            return True
        if label.kind and ((label.is_unnamed and self._are_named) or wording(label.text).startswith(_NEVER_A_NAME)):
            return True
        if wording(label.text).isalpha() and (
            index - 1 in self.found or (not values and label.kind == "totals" and self._sums.rows > 1)
        ):
            return True
        if label.kind == "statistics":
            fits = any(_are_close(values, known) for known in (self._least, self._most, self._sums.counts))
            return fits and self._sums.rows > 1
        return any(_sums_up(label, values, since, self._sums) for since in (self._start, *self._groups))

    def find_those_on_top(self) -> None:
        """A labelled row may sum up the rows from it to the next such row, or all the others."""
        ends = [*(before for before, _ in self._around.values()), self._sums][1:]
        for (index, (label, values)), end in zip(self.doubtful.items(), ends, strict=True):
            spans = ((self._around[index][1], end), _all_but(self.doubtful, self._sums))
            if label.kind != "statistics" and any(_sums_up(label, values, *span) for span in spans):
                self.found[index] = f"the {label.kind} of the rows below"


def _unlabelled_subtotals(rows: Iterable[tuple[int, Values]]) -> list[int]:
    """The rows that each end a group with its totals, if all the rows fall into such groups."""
    found, totals = [], Counter[str]()
    for index, values in rows:
        if _are_close(values, totals):
            found.append(index)
            totals.clear()
        else:
            totals.update(values)
    return [] if totals else found


def _are_close(values: Values, others: Values, times: int = 1) -> bool:
    return bool(values) and all(
        name in others and math.isclose(times * value, others[name], rel_tol=1e-4) for name, value in values.items()
    )


def _all_but(doubtful: Mapping[int, tuple[Label, Values]], sums: _Sums) -> tuple[_Sums, _Sums]:
    """The span of all rows without a summary's label, for a grand total that stands on top."""
    left_out = _Sums(len(doubtful), Counter(), Counter())
    for _, values in doubtful.values():
        left_out.totals.update(values)
        left_out.counts.update(values.keys())
    return left_out, sums


def _sums_up(label: Label, values: Values, since: _Sums, until: _Sums) -> bool:
    """Whether the values are the totals or means of a span of rows.

    All the values must fit, but for a row of totals in which one is a sum of several; under a longer label, such as
    `Total Wine`, two or half of them must be.
    """
    fits, is_a_sum, rows = [], False, until.rows - since.rows
    is_one_word = wording(label.text).isalpha()
    slack = _ROUNDED if is_one_word and rows > 1 else 1e-4
    for name, value in values.items():
        count, total = until.counts[name] - since.counts[name], until.totals[name] - since.totals[name]
        if value > 0 and (count or rows == 1):
            fits.append(math.isclose(value * (count if label.kind == "means" else 1), total, rel_tol=slack))
            is_a_sum |= fits[-1] and count > 1
    if not label.kind:
        return is_a_sum and all(fits)
    is_enough = is_one_word or sum(fits) >= min(2, len(fits) / 2)
    return any(fits) and (all(fits) or (label.kind == "totals" and is_a_sum and is_enough))
