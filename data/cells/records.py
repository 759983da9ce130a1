"""What each file format yields: the cells of one instance, not yet interpreted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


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


@dataclass
class Reading:
    """The user's choices for one file, and what its format finds out on the way."""

    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    percent: str | None = None
    keep: tuple[str, ...] = ()
    point_is_usual: bool = True
    notes: list[str] = field(default_factory=list)


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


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
