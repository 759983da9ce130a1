"""The account of a file's cells, so that none is lost in silence.

Each row of a grid is entered as it is read. A layout strikes off the cells that it puts in a record or reads as
headings. Whatever is left at the end is named in a note, whether or not any rule foresaw it. From a record on, a cell
is a parameter, a name, an extra column or the cause of a refusal.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from freshload.data.cells import size_limits
from freshload.data.cells.numerals import is_blank

Row = tuple[int, Sequence[Any]]
UNUSED = "these were not used"
_QUOTED = 12  # a note quotes this many cells, and then as many that each begin a further column


class Ledger:
    def __init__(self) -> None:
        self._open: dict[int, Sequence[Any]] = {}
        self._notes = defaultdict[str, _Listing](_Listing)

    def entered(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows that hold something. Each stays open until its cells are used or set aside."""
        for row in filled(rows):
            self._open[row[0]] = row[1]
            yield row

    def use_row(self, number: int) -> None:
        self._open.pop(number, None)

    def use(self, number: int, columns: Iterable[int]) -> None:
        cells = list(self._open.get(number, ()))
        for column in columns:
            if column < len(cells):
                cells[column] = None
        if all(map(is_blank, cells)):
            self.use_row(number)
        else:
            self._open[number] = cells

    def set_aside(self, number: int, reason: str = UNUSED, columns: Sequence[int] | None = None) -> None:
        """Names the row's open cells, or those in `columns`, in the note that begins with `reason`."""
        cells = self._open.get(number, ())
        columns = range(len(cells)) if columns is None else columns
        for column in columns:
            if column < len(cells) and not is_blank(cells[column]):
                self._notes[reason].add(f"row {number}", cells[column], (number, column))
        self.use(number, columns)

    def mention(self, place: str, cell: object, reason: str = UNUSED) -> None:
        """Names something that is in no grid, or that needs a note although it is used."""
        self._notes[reason].add(place, cell)

    def close(self) -> list[str]:
        """The notes, which now name every cell that was not used."""
        for number in sorted(self._open):
            self.set_aside(number)
        return [f"{reason}: {listing}" for reason, listing in self._notes.items()]


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        if len(row[1]) > size_limits.COLUMNS:
            size_limits.check(len(row[1]), size_limits.COLUMNS, "columns")
        for cell in row[1]:
            if not is_blank(cell):
                yield row
                break


class _Listing:
    """The first cells by place and content, and the rest by their count and the rows that they lie in."""

    def __init__(self) -> None:
        self._quoted = defaultdict[str, list[str]](list)
        self._columns: set[int] = set()
        self._count = self._more = 0
        self._rows: tuple[int, ...] = ()

    def add(self, place: str, cell: object, position: tuple[int, int] | None = None) -> None:
        begins_a_column = position is not None and position[1] not in self._columns
        if self._count < (2 * _QUOTED if begins_a_column else _QUOTED):
            text = str(cell).strip()
            self._quoted[place].append(repr(text if len(text) <= 60 else f"{text[:57]}..."))
            self._columns.update(position[1:] if position else ())
            self._count += 1
            return
        self._more += 1
        if position:
            self._rows = (min((position[0], *self._rows)), max((position[0], *self._rows)))

    def __str__(self) -> str:
        text = ", ".join(f"{place} ({', '.join(cells)})" for place, cells in self._quoted.items())
        rows = f" in rows {self._rows[0]} to {self._rows[1]}" if self._rows else ""
        return f"{text}, and {self._more:,} more{rows}" if self._more else text
