"""Files that hold no lanes: a table of measurements such as an order history, or a few named facts."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from freshload.data.cells import size_limits
from freshload.data.cells.headings import NAME, Vocabulary, has_scale
from freshload.data.cells.numerals import MARKS, Convention, is_blank, mark_shown_by
from freshload.data.cells.records import Reading, Record, clash_among, named_values, number_in
from freshload.data.formats.sources import Source, records
from freshload.data.reading.summaries import Label, Labelled, find_summaries, label_of, text_headings
from freshload.data.reading.survey import Survey, naming

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Names: TypeAlias = Iterable[str] | Mapping[str, Iterable[str]]
_RUN = 64  # cells that are tried together


class Columns(NamedTuple):
    """`values` and their row numbers `rows` cover the good rows. `bad` has a message for each of the others."""

    values: "dict[str, NDArray[np.float64]]"
    rows: "NDArray[np.int64]"
    bad: list[str]
    notes: list[str]


class Facts(NamedTuple):
    """`extras` holds what stands under any other name."""

    values: dict[str, float]
    name: str
    extras: dict[str, Any]
    notes: list[str]


def read_columns(source: Source, names: Names, *, optional: Iterable[str] = (), **choices: Any) -> Columns:
    """Columns of finite numbers. `names` may map each to its other spellings; those in `optional` may be absent.

    `choices` are `sheet`, `decimal`, `encoding`, `percent` and `keep`, as for `read_instances`.

    >>> found = read_columns([{"Time (h)": 1, "quality": "9,5"}, {"time": 2, "quality": "-"}], ["time", "quality"])
    >>> found.values["quality"].tolist(), found.bad
    ([9.5], ["row 2, column 'quality': '-' is not a number"])
    """
    import numpy as np

    optional, notes = list(optional), list[str]()
    reading = Reading(vocabulary=Vocabulary(dict.fromkeys(optional, ()) | _spellings(names)), **choices)
    with naming(source, reading, notes) as label:
        sheet = _Sheet(reading)
        sheet.read(records(source, reading))
        if missing := [name for name in reading.vocabulary.names if name not in (*sheet.headings, *optional)]:
            raise ValueError(f"it has no column {' or '.join(map(repr, missing))}; its columns are {list(sheet.roles)}")
        values = {name: np.array(numbers) for name, numbers in sheet.numbers().items()}
    good = np.ones(len(sheet.rows), bool)
    good[list(sheet.problems)] = False
    bad = [label + sheet.problems[index] for index in sorted(sheet.problems)]
    return Columns({name: column[good] for name, column in values.items()}, np.array(sheet.rows)[good], bad, notes)


def read_facts(source: Source, names: Names, **choices: Any) -> Facts:
    """Those of the named numbers that a file gives, in any form that one lane may have."""
    reading, notes = Reading(vocabulary=Vocabulary(_spellings(names)), **choices), list[str]()
    with naming(source, reading, notes):
        survey = Survey(source, reading)
        first = next(iter(survey.records))
        if len(survey.records) > 1 or first.problem:
            raise ValueError(first.problem or f"it must hold one set of facts, not {len(survey.records):,}")
        facts, convention = Facts({}, "", {}, notes), reading.convention(survey.mark)
        for record in (survey.shared, first):
            for heading, cell in record.cells.items():
                role = survey.roles[heading]
                if role is None:
                    facts.extras[heading] = convention.extra(cell)
                elif role == NAME:
                    facts = facts._replace(name="" if is_blank(cell) else str(cell).strip())
                elif not is_blank(cell):
                    try:
                        facts.values[role] = _finite(cell, convention)
                    except ValueError as error:
                        raise ValueError(f"{record.place(heading)}: {error}") from None
    return facts


def _spellings(names: Names) -> dict[str, Iterable[str]]:
    return dict(names) if isinstance(names, Mapping) else dict.fromkeys(names, ())


def _finite(cell: object, convention: Convention) -> float:
    if is_blank(cell):
        raise ValueError("it is empty")
    number = number_in(cell, convention)
    if isinstance(number, bool) or not hasattr(number, "as_integer_ratio") or not abs(number) < 1e308:
        raise ValueError(f"{str(cell)[:60]!r} is not a finite number")
    return float(number)


def _plain_numbers(cells: list[Any], mark: str | None) -> list[float] | None:
    """The cells as numbers, if each is digits with at most the one mark. So most of a long column is read in bulk."""
    try:
        text = "".join(cells)
        if not (text.isascii() and text.replace(mark or "", "").encode().isdigit()):
            return None
        numbers = list(map(float, [cell.replace(",", ".") for cell in cells] if mark == "," else cells))
    except (TypeError, ValueError):
        return None
    return numbers if max(numbers) < 1e308 else None


class _Sheet:
    """The wanted cells, held by column so that each distinct text is turned into a number only once."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.roles: dict[str, str | None] = {}
        self.headings: dict[str, str] = {}  # the first under which each quantity stands
        self.rows: list[int] = []
        self.problems: dict[int, str] = {}
        self._cells: dict[str, list[Any]] = {name: [] for name in reading.vocabulary.names}
        self._labels: dict[int, Label] = {}

    def read(self, source: Iterable[Record]) -> None:
        keys, plan, texts = None, list[tuple[list[Any], Any]](), list[str]()
        for index, record in enumerate(source):
            cells = record.cells
            if keys != cells.keys():
                keys, given = cells.keys(), self._given(cells)
                plan = [(column, given.get(name)) for name, column in self._cells.items()]
                texts = text_headings(record, self.roles)
            for column, heading in plan:
                column.append(cells.get(heading))
            self.rows.append(record.row or index + 1)
            if record.problem:
                self.problems[index] = f"row {self.rows[-1]}: {record.problem}"
            elif texts and (label := label_of(record, self.roles, texts)) and label.kind:
                self._labels[index] = label
            if not index % _RUN:
                size_limits.check(index * len(plan), size_limits.HELD_CELLS, "cells in such a table")
        if not self.rows:
            raise ValueError("it holds no row")
        self._fill_in(named_values(self._reading.shared))

    def _given(self, cells: Mapping[str, Any]) -> dict[str, str]:
        self.roles |= self._reading.roles(cells)
        if clash := clash_among(cells, self.roles):
            raise ValueError(clash)
        given = {role: heading for heading in cells if (role := self.roles[heading]) and role != NAME}
        self.headings = given | self.headings
        return given

    def _fill_in(self, shared: Record) -> None:
        for name, heading in self._given(shared.cells).items():
            self._cells[name] = [shared.cells[heading] if is_blank(cell) else cell for cell in self._cells[name]]

    def numbers(self) -> dict[str, list[float]]:
        """Each column that the file has, with NaN for a bad cell, which joins `problems`."""
        convention = self._reading.convention(self._mark(self._cells[name] for name in self.headings))
        found = {name: self._column(name, convention) for name in self.headings}
        if self._labels:
            for index, what in find_summaries(lambda: self._labelled(found))[0].items():
                self.problems[index] = f"row {self.rows[index]}: it holds {what}"
        notes = self._reading.notes
        if others := [heading for heading, role in self.roles.items() if role in (None, NAME)]:
            notes.append(f"these columns were not used: {others}")
        if scaled := list(filter(has_scale, self.headings.values())):
            notes.append(f"the values under {scaled} are used as they stand, whatever scale the heading names")
        return found

    def _labelled(self, columns: Mapping[str, list[float]]) -> Iterator[Labelled]:
        for i in range(len(self.rows)):
            yield self._labels.get(i), {name: column[i] for name, column in columns.items() if column[i] > 0}

    def _mark(self, columns: Iterable[list[Any]]) -> str | None:
        shown = {}
        for cells in columns:
            texts = [cell for cell in cells if isinstance(cell, str)]
            for mark, other in (".,", ",."):
                if mark in shown:
                    continue
                signs = {text for text in texts if mark in text or text.count(other) > 1}
                if text := next((text for text in signs if mark_shown_by(text) == mark), None):
                    shown[mark] = text
        if len(shown) == len(MARKS) and not self._reading.decimal:
            self._reading.notes.append("it mixes decimal marks")
        return next(iter(shown)) if len(shown) == 1 else None

    def _column(self, name: str, convention: Convention) -> list[float]:
        cells, numbers, known = self._cells[name], list[float](), dict[str, float]()

        def number(index: int, cell: Any) -> float:
            if type(cell) is float and -math.inf < cell < math.inf:
                return cell
            try:
                if type(cell) is not str:
                    return _finite(cell, convention)
                return known[cell] if cell in known else known.setdefault(cell, _finite(cell, convention))
            except ValueError as error:
                self.problems.setdefault(index, f"row {self.rows[index]}, column {self.headings[name]!r}: {error}")
                return math.nan

        for start in range(0, len(cells), _RUN):
            run = cells[start : start + _RUN]
            numbers += _plain_numbers(run, convention.mark) or map(number, range(start, len(cells)), run)
        return numbers
