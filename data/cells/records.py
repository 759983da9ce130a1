"""What each file format yields: the cells of one instance, not yet interpreted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from freshload.data.cells.headings import LANE, Vocabulary
from freshload.data.cells.ledger import Ledger
from freshload.data.cells.numerals import MARKS, PERCENTS, Convention


class Record(NamedTuple):
    """Cells by heading. `row` is None where an instance is not one row; `rows` may then give each cell's row."""

    cells: dict[str, Any]
    row: int | None = None
    problem: str = ""
    rows: Mapping[str, int] | None = None

    def place(self, heading: str) -> str:
        if self.row is not None:
            return f"row {self.row}, column {heading!r}"
        return f"row {self.rows[heading]}, {heading!r}" if self.rows and heading in self.rows else f"key {heading!r}"


class Unreadable(str):
    """The text of a cell that has no value, such as a formula that was never calculated."""


def number_in(cell: Any, convention: Convention) -> Any:
    """The number that a text stands for. A cell of another type is left as it is."""
    if isinstance(cell, Unreadable):
        raise ValueError(f"the formula {cell} has no stored value; open the workbook and save it again")
    return convention.number(cell) if isinstance(cell, str) else cell


@dataclass
class Reading:
    """The user's choices for one file, and what its format finds out on the way.

    `shared` holds each assumption that stands outside the lanes, as its heading, its cell and its row.
    """

    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    percent: str | None = None
    keep: Iterable[str] = ()
    vocabulary: Vocabulary = LANE
    point_is_usual: bool = True
    ledger: Ledger = field(default_factory=Ledger)
    shared: list[tuple[str, Any, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for option, value, allowed in (("decimal", self.decimal, MARKS), ("percent", self.percent, PERCENTS)):
            if value is not None and value not in allowed:
                raise ValueError(f"{option} must be {' or '.join(map(repr, allowed))}, not {value!r}")
        self.keep = (self.keep,) if isinstance(self.keep, str) else tuple(self.keep)

    def convention(self, shown: str | None) -> Convention:
        """The file's way with numbers, given the decimal mark that its cells have `shown`."""
        return Convention(MARKS.get(self.decimal or "", shown), bool(self.decimal), self.percent, self.point_is_usual)

    def roles(self, headings: Iterable[str]) -> dict[str, str | None]:
        kept = {heading.strip() for heading in self.keep}
        return {heading: None if heading in kept else self.vocabulary.role(heading) for heading in headings}


def clash_among(headings: Iterable[str], roles: Mapping[str, str | None]) -> str:
    seen: dict[str, str] = {}
    for heading in headings:
        if (role := roles[heading]) and seen.setdefault(role, heading) != heading:
            return (
                f"{seen[role]!r} and {heading!r} both give {role}; remove one, "
                f"or make it an extra column, as with --keep {heading!r}"
            )
    return ""


def distinct(headings: Iterable[str]) -> list[str]:
    """The headings, with a repeat of `mu` named `mu (2)`."""
    found: dict[str, int] = {}
    for heading in headings:
        name = heading
        while name in found:
            found[heading] += 1
            name = f"{heading} ({found[heading]})"
        found[name] = 1
    return list(found)


def named_values(pairs: Iterable[tuple[str, Any, int]]) -> Record:
    """The record of a lane that is not one row, from each value's heading, cell and row."""
    pairs = list(pairs)
    headings = distinct(heading for heading, _, _ in pairs)
    cells = {heading: cell for heading, (_, cell, _) in zip(headings, pairs, strict=True)}
    return Record(cells, rows={heading: row for heading, (_, _, row) in zip(headings, pairs, strict=True)})
