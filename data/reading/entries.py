"""From a record's cells to an instance, or to the reason why it is none."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from freshload.data.cells.headings import NAME
from freshload.data.cells.numerals import Convention
from freshload.data.cells.records import Record, Unreadable, is_blank
from freshload.data.reading.survey import Survey
from freshload.formulation.parameters import PARAMETERS, Parameters, checked_value

_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale", "合计")
_MEANS = ("average", "averages", "avg", "mittelwert", "durchschnitt", "moyenne")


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

    def entries(self) -> Iterator[Entry]:
        """Each record, with every parameter checked. A record with no name is named by its position."""
        sums, named = Counter[str](), True
        for number, record in enumerate(self.survey.records, 1):
            entry = self.partial_entry(record)
            where = f"row {record.row}: " if record.row else ""
            problems = [entry.problem] if entry.problem else []
            if len(entry.values) < len(PARAMETERS) and not record.problem:
                problems.append(self._absent(record, entry, where))
            if number > 2 and (summary := self._summary(record, entry, sums, number - 1, named)):
                problems = [f"{where}it holds the {summary} of the rows above, not a lane"]
            elif not problems:
                try:
                    Parameters(**entry.values)
                except ValueError as error:
                    problems.append(f"{where}{error}")
            sums.update({name: value for name, value in entry.values.items() if isinstance(value, float)})
            named &= bool(entry.name)
            yield entry._replace(name=entry.name or self.base.name or str(number), problem="; ".join(problems))

    def partial_entry(self, record: Record) -> Entry:
        """The record's entry, which may lack parameters."""
        name, values, extras, row = "", dict(self.base.values), dict(self.base.extras), dict(self.base.row)
        problems = []
        for heading, cell in record.cells.items():
            role = self.survey.roles[heading]
            if role is None:
                if not (is_blank(cell) and heading in extras):
                    extras[heading], row[heading] = cell, self.convention.extra(cell)
            elif is_blank(cell) or role in self.changes:
                continue
            elif role == NAME:
                name = str(cell).strip()
            else:
                try:
                    values[role] = self._value(role, cell)
                except ValueError as error:
                    values[role] = cell
                    problems.append(f"{record.place(heading)}: {error}")
        if fault := record.problem or self.survey.clash_in(record):
            problems = [f"row {record.row}: {fault}" if record.row else fault]
            for heading, cell in record.cells.items():  # marked, so that they do not pass when the output is read
                if (role := self.survey.roles[heading]) in PARAMETERS and role and not is_blank(cell):
                    values[role] = f"{cell} (?)"
        return Entry(name, values | dict(self.changes), extras, row, "; ".join(problems))

    def _value(self, name: str, cell: object) -> float:
        if isinstance(cell, Unreadable):
            raise ValueError(f"the formula {cell} has no stored value; open the workbook and save it again")
        return checked_value(name, self.convention.number(cell) if isinstance(cell, str) else cell)

    def _absent(self, record: Record, entry: Entry, where: str) -> str:
        first, *others = (name for name in PARAMETERS if name not in entry.values)
        if others:
            return f"{where}no value for {first}, {', '.join(others)}"
        heading = next((heading for heading in record.cells if self.survey.roles[heading] == first), first)
        return f"{record.place(heading)}: {first} has no value"

    def _summary(self, record: Record, entry: Entry, sums: Mapping[str, float], count: int, named: bool) -> str:
        """The word "totals" or "means", if the row holds those of the `count` rows above, which may all be `named`.

        A lane may be called Total, so one of its values must fit too. With no label, two or more and all must.
        """
        label = (entry.name or str(next(iter(record.cells.values()), ""))).strip(" :").lower()
        if label not in _TOTALS + _MEANS and (entry.name or not named):
            return ""
        roles = {self.survey.roles[heading] for heading, cell in record.cells.items() if not is_blank(cell)}
        fits = [
            math.isclose(value * (count if label in _MEANS else 1), sums[name], rel_tol=1e-4)
            for name, value in entry.values.items()
            if name in roles and isinstance(value, float) and value > 0
        ]
        if label in _MEANS:
            return "means" if fits and all(fits) else ""
        return "totals" if (any(fits) if label in _TOTALS else len(fits) > 1 and all(fits)) else ""
