"""The one reader: from any source to checked instances."""

import hashlib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from freshload.data import limits
from freshload.data.headings import NAME, lookalike, role_of
from freshload.data.numerals import MARKS, PERCENTS, Convention, mark_shown_by
from freshload.data.records import Reading, Record, Unreadable, is_blank
from freshload.data.sources import Source, path_of, records
from freshload.data.spool import Spool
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
    problem: str

    def instance(self) -> Instance:
        if self.problem:
            raise ValueError(self.problem)
        return Instance(self.name, Parameters(**self.values), self.row)


class Table:
    """A source's rows, read once and kept in constant memory. Iterating gives an Entry for each, bad ones too.

    A fault of the whole file raises ValueError here. `extras` lists the extra columns, and `notes` what the user
    should be told about how the file was read. `changes` replace parameters in every row.
    """

    def __init__(
        self,
        source: Source,
        *,
        base: "Source | None" = None,
        changes: Mapping[str, float] | None = None,
        sheet: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        percent: str | None = None,
        keep: Iterable[str] = (),
        _is_base: bool = False,
    ) -> None:
        decimal = {mark: word for word, mark in MARKS.items()}.get(decimal or "", decimal)
        for option, value, choices in (("decimal", decimal, MARKS), ("percent", percent, PERCENTS)):
            if value is not None and value not in choices:
                raise ValueError(f"{option} must be {' or '.join(map(repr, choices))}, not {value!r}")
        keep = (keep,) if isinstance(keep, str) else tuple(keep)
        self.path, self.base_path = path_of(source), path_of(base)
        choices = {"sheet": sheet, "decimal": decimal, "encoding": encoding, "percent": percent, "keep": keep}
        self.options = choices | {"set": changes}
        self._hash = hashlib.sha256()
        self._reading = Reading(sheet, decimal, encoding, percent, keep)
        self._is_base, self._changes = _is_base, dict(changes or {})
        self._base, self.notes = Entry("", {}, {}, {}, ""), list[str]()
        if base is not None:
            table = Table(base, decimal=decimal, percent=percent, keep=keep, _is_base=True)
            if len(table) != 1:
                raise ValueError(table.about(f"a base must hold one instance, not {len(table)}"))
            self._base, self.notes = next(iter(table)), table.notes
            if self._base.problem:
                raise ValueError(table.about(self._base.problem))
        self._roles: dict[str, str | None] = {}
        self._marks: set[str | None] = set()
        self._left_out: set[str] = set()
        self._clash: str | None = None
        try:
            self._records = Spool(self._surveyed(records(source, self._reading)))
            self._check_headings()
        except ValueError as error:
            raise ValueError(self.about(str(error))) from error
        self.notes += map(self.about, self._reading.notes)
        self.extras = list(dict.fromkeys([*(h for h, role in self._roles.items() if not role), *self._base.extras]))
        found = next(iter(marks)) if len(marks := self._marks - {None}) == 1 else None
        mark = found if _is_base and found else MARKS.get(decimal or "", found)
        self._convention = Convention(mark, bool(decimal) and not _is_base, percent, self._reading.point_is_usual)

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[Entry]:
        return (self._entry(record, number) for number, record in enumerate(self._records, 1))

    @property
    def has_rows(self) -> bool:
        """False for one instance given as names and values."""
        return any(record.row is not None for record in self._records)

    @property
    def digest(self) -> str:
        """Changes with any cell, the base, or a choice that bears on how they are read."""
        choices = (tuple(self._base[1:]), self._changes, self._roles, vars(self._convention))
        return hashlib.sha256(ascii((self._hash.hexdigest(), choices)).encode()).hexdigest()

    def about(self, message: str) -> str:
        return f"{self.path}: {message}" if self.path else message

    def instance(self, entry: Entry) -> Instance:
        if entry.problem:
            raise ValueError(self.about(entry.problem))
        return entry.instance()

    def warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, stacklevel=3)

    def _surveyed(self, source: Iterable[Record]) -> Iterator[Record]:
        """Passes the records on, and notes their headings and which decimal marks they show."""
        headings: tuple[str, ...] = ()
        for number, record in enumerate(source, 1):
            limits.check(number, limits.ROWS, "rows")
            if record.cells and headings != (headings := tuple(record.cells)):
                self._roles |= {h: None if h in self._reading.keep else role_of(h) for h in headings}
                limits.check(len(self._roles), limits.COLUMNS, "columns")
                self._left_out |= PARAMETERS.keys() - {self._roles[h] for h in headings}
                self._clash = self._clash_in(record) if self._clash != "" else ""
            for heading, cell in record.cells.items():
                if isinstance(cell, str) and self._roles[heading] in PARAMETERS and not record.problem:
                    self._marks.update(
                        mark_shown_by(cell) for mark in ".," if mark in cell and self._is_news(mark, cell)
                    )
            self._hash.update(ascii((record.cells, record.row, record.problem)).encode())
            yield record

    def _is_news(self, mark: str, cell: str) -> bool:
        """Whether the cell might show a decimal mark that has not been seen yet."""
        return mark not in self._marks or cell.count(mark) > 1

    def _clash_in(self, record: Record) -> str:
        seen: dict[str, str] = {}
        for heading in record.cells:
            if (role := self._roles[heading]) and seen.setdefault(role, heading) != heading:
                return (
                    f"{seen[role]!r} and {heading!r} both give {role}; remove one, "
                    f"or make it an extra column, as with --keep {heading!r}"
                )
        return ""

    def _check_headings(self) -> None:
        if not self._records:
            raise ValueError("it holds no instance")
        if self._clash:
            raise ValueError(self._clash)
        if not self._roles and (problem := next(iter(self._records)).problem):
            raise ValueError(problem)
        if self._is_base:
            return
        extras = [heading for heading, role in self._roles.items() if not role and heading not in self._reading.keep]
        given = {*self._roles.values(), *self._base.values, *self._changes}
        if missing := [name for name in PARAMETERS if name not in given]:
            hints = [f"; is {h!r} meant for {name}?" for h in extras if (name := lookalike(h, missing))]
            advice = "".join(hints) or "; no parameter has a default, but --base FILE can supply those left out"
            raise ValueError(f"missing {', '.join(f'{n} ({PARAMETERS[n].meaning})' for n in missing)}{advice}")
        inherited = [name for name in self._base.values if name in self._left_out and name not in self._changes]
        for heading in extras:
            if name := lookalike(heading, inherited):
                raise ValueError(
                    f"the column {heading!r} looks like a misspelling of {name}, which would come from the base; "
                    f"correct it, or give --keep {heading!r} if it is an extra column"
                )
        if inherited and extras:
            self._reading.notes.append(f"these columns name no parameter, and are only carried along: {extras}")

    def _entry(self, record: Record, number: int) -> Entry:
        name = self.path.stem if self.path and len(self) == 1 else str(number)
        values, extras, row = dict(self._base.values), dict(self._base.extras), dict(self._base.row)
        whole = f"row {record.row}: " if record.row else ""
        problems = [whole + problem] if (problem := record.problem or self._clash_in(record)) else []
        places: dict[str, str] = {}
        for heading, cell in record.cells.items():
            role = self._roles[heading]
            if role is None:
                blank = is_blank(cell)
                if not (blank and heading in extras):
                    extras[heading] = cell
                    row[heading] = (
                        None if blank else self._convention.number_or_text(cell) if isinstance(cell, str) else cell
                    )
            elif is_blank(cell) or role in self._changes:
                places[role] = heading
            elif role == NAME:
                name = str(cell).strip()
            else:
                try:
                    values[role] = self._value(role, cell)
                except ValueError as error:
                    values[role] = cell
                    problems += [] if problem else [f"{record.place(heading)}: {error}"]
        values |= self._changes
        if not (self._is_base or problem):
            for absent in (key for key in PARAMETERS if key not in values):
                problems.append(f"{record.place(places.get(absent, absent))}: {absent} has no value")
            if not problems and values["K_w"] + values["K_d"] == 0:
                try:
                    Parameters(**values)
                except ValueError as error:
                    problems.append(f"{whole}{error}")
        return Entry(name, values, extras, row, "; ".join(problems))

    def _value(self, name: str, cell: object) -> float:
        if isinstance(cell, Unreadable):
            raise ValueError(f"the formula {cell} has no stored value; open the workbook and save it again")
        return checked_value(name, self._convention.number(cell) if isinstance(cell, str) else cell)


def read_instances(
    source: Source,
    *,
    base: "Source | None" = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    percent: str | None = None,
    keep: Iterable[str] = (),
) -> list[Instance]:
    """Every instance in a file (CSV, TSV, .xlsx, JSON, JSON Lines, TOML, .dat) or a DataFrame.

    `base`, a path, Parameters or a dict, supplies the parameters that the source leaves out or leaves empty.
    The other options settle what a file leaves open: its `sheet`, its `decimal` mark ("point" or "comma"), its
    `encoding`, how to read a `percent` sign ("fraction" or "number"), and headings to `keep` as extra columns.
    Raises ValueError at the first bad row, naming the row, the column and the cause.
    """
    table = Table(source, base=base, sheet=sheet, decimal=decimal, encoding=encoding, percent=percent, keep=keep)
    table.warn()
    return [table.instance(entry) for entry in table]
