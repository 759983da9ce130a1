"""What every layout asks of a row."""

from collections.abc import Iterable, Sequence
from typing import Any

from freshload.data.cells import size_limits
from freshload.data.cells.headings import Vocabulary
from freshload.data.cells.ledger import Row
from freshload.data.cells.numerals import is_blank, looks_numeric

HEAD = 200  # the header is looked for in this many rows that are not blank
Cells = Sequence[Any]


def at(cells: Cells, column: int) -> Any:
    return cells[column] if 0 <= column < len(cells) else None


def text(cell: object) -> str:
    return "" if cell is None else str(cell).strip()


def filled_columns(cells: Cells) -> list[int]:
    return [column for column, cell in enumerate(cells) if not is_blank(cell)]


def has_number(cells: Cells) -> bool:
    return any(map(looks_numeric, cells))


def is_comment(cells: Cells) -> bool:
    first = text(cells[0])
    return first.startswith("#") and first[1:2] in " #" and not has_number(cells[1:])


def is_header(cells: Cells, vocabulary: Vocabulary) -> bool:
    """Whether the row names at least two columns that freshload knows, and holds no number."""
    return not has_number(cells) and len(set(map(vocabulary.role, cells)) - {None}) > 1 and not is_comment(cells)


def unnamed(column: int) -> str:
    return f"column {column + 1}"


def held(rows: Iterable[Row]) -> list[Row]:
    """All the rows at once, for a layout in which a lane is spread over many."""
    found, count = [], 0
    for row in rows:
        count += len(row[1]) + 4  # a row itself takes the room of a few cells
        size_limits.check(count, size_limits.HELD_CELLS, "cells in this layout; give each lane a row")
        found.append(row)
    return found
