"""From a record's cells to an instance, or to the reason why it is none."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from freshload.data.cells.headings import NAME
from freshload.data.cells.numerals import Convention, is_blank, looks_numeric
from freshload.data.cells.records import Record, number_in
from freshload.data.reading.summaries import find_summaries, label_of
from freshload.data.reading.survey import Survey
from freshload.formulation.parameters import PARAMETERS, Parameters, checked_value


@dataclass(frozen=True)
class Instance:
    """One lane. `row` holds its extra columns, for an extension: numbers as numbers, and None for an empty cell."""

    name: str
    params: Parameters
    row: Mapping[str, Any] = field(default_factory=dict)


class Entry(NamedTuple):
    """One row, good or bad. `values` has each parameter, as a number or as the bad cell; `extras` are as typed."""

    name: str
    values: dict[str, Any]
    extras: dict[str, Any]
    row: dict[str, Any]
    problem: str = ""


@dataclass(frozen=True)
class Interpreter:
    """Reads a survey's records. `base` fills what a record leaves empty, and `changes` replace what it has."""

    survey: Survey
    convention: Convention
    base: Entry
    changes: Mapping[str, float]

    def summaries(self) -> tuple[dict[int, str], list[str]]:
        """As `find_summaries`. Only a source in which some row may be one is gone through for it."""
        records = self.survey.records if self.survey.may_sum_up else ()
        return find_summaries(lambda: ((label_of(each, self.survey.roles), self._numbers(each)) for each in records))

    def entries(self, summaries: Mapping[int, str]) -> Iterator[Entry]:
        """Each record, with every parameter checked. A record with no name is named by its position."""
        for index, record in enumerate(self.survey.records):
            if index in summaries:
                what = summaries[index] if record.row else re.sub("rows .*", "others", summaries[index])
                record = record._replace(problem=f"it holds {what}, not a lane")
            entry = self.partial_entry(record)
            where = f"row {record.row}: " if record.row else ""
            problems = [entry.problem] if entry.problem else []
            if len(entry.values) < len(PARAMETERS) and not record.problem:
                problems.append(self._absent(record, entry, where))
            if not problems:
                try:
                    Parameters(**entry.values)
                except ValueError as error:
                    problems.append(f"{where}{error}")
            yield entry._replace(name=entry.name or self.base.name or str(index + 1), problem="; ".join(problems))

    def partial_entry(self, record: Record) -> Entry:
        """The record's entry, which may lack parameters."""
        name, values, extras, row = "", dict(self.base.values), dict(self.base.extras), dict(self.base.row)
        problems, roles = [], self.survey.roles
        point = "." if self.convention.mark == "." and not record.cells.get("message") else ""
        for heading, cell in record.cells.items():
            role = roles[heading]
            if role and role != NAME and role not in self.changes and (number := _plain(cell, point)):
                values[role] = number
            elif role is None:
                if not (is_blank(cell) and heading in extras):
                    extras[heading], row[heading] = cell, self.convention.extra(cell)
            elif is_blank(cell) or role in self.changes:
                continue
            elif role == NAME:
                name = str(cell).strip()
            else:
                try:
                    values[role] = self._value(role, cell, record)
                except ValueError as error:
                    values[role] = _doubted(cell) if self._hangs_on_mark(cell) else cell
                    problems.append(f"{record.place(heading)}: {error}")
        if fault := record.problem or self.survey.clash_in(record):
            problems = [f"row {record.row}: {fault}" if record.row else fault]
            own = {role: cell for h, cell in record.cells.items() if (role := self.survey.roles[h]) in PARAMETERS}
            marked = {role: cell for role, cell in own.items() if role and not is_blank(cell)} or values
            values |= {role: _doubted(cell) for role, cell in marked.items()}
        return Entry(name, values | dict(self.changes), extras, row, "; ".join(problems))

    def _value(self, name: str, cell: object, record: Record) -> float:
        """An output's `message` may say that a cell was refused. Its company there is no reason to take it now."""
        message = record.cells.get("message")
        if message and not self.convention.strict and f"{str(cell).strip()!r} is ambiguous" in str(message):
            return checked_value(name, number_in(cell, replace(self.convention, mark=None, point_is_usual=False)))
        return checked_value(name, number_in(cell, self.convention))

    def _hangs_on_mark(self, cell: object) -> bool:
        """Whether a refused cell would be a number in a file with other decimal marks, such as the output."""
        if not isinstance(cell, str) or not looks_numeric(cell):
            return False
        try:
            replace(self.convention, percent="number").number(cell)
        except ValueError:
            return True
        return False

    def _numbers(self, record: Record) -> dict[str, float]:
        found = {}
        for heading, cell in record.cells.items():
            if (role := self.survey.roles[heading]) and role != NAME and not is_blank(cell):
                with contextlib.suppress(ValueError):
                    found[role] = self._value(role, cell, record)
        return found

    def _absent(self, record: Record, entry: Entry, where: str) -> str:
        first, *others = (name for name in PARAMETERS if name not in entry.values)
        if others:
            return f"{where}no value for {first}, {', '.join(others)}"
        heading = next((heading for heading in record.cells if self.survey.roles[heading] == first), first)
        return f"{record.place(heading)}: {first} has no value"


def _plain(cell: object, point: str) -> float:
    """A short run of digits with at most one `point`, as most cells are, needs no check. Any other cell gives 0."""
    if type(cell) is str and len(cell) < 99 and cell.isascii() and cell.replace(point, "", 1).isdigit():
        return float(cell)
    return 0


def _doubted(cell: object) -> str:
    """The cell with a mark that keeps it from passing as a number when the output is read."""
    return f"{str(cell).removesuffix(' (?)')} (?)"
