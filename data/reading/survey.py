"""The first pass over a source: what can be known only once every row has been seen."""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import islice

from freshload.data.cells import size_limits
from freshload.data.cells.headings import role_of
from freshload.data.cells.numerals import mark_shown_by
from freshload.data.cells.records import Reading, Record, is_blank
from freshload.data.cells.spool import Spool
from freshload.data.formats.sources import Source, records
from freshload.formulation.parameters import PARAMETERS


class Survey:
    """A snapshot of the records. Raises ValueError for a fault of the whole file.

    `roles` maps each heading to its parameter, NAME or None. `left_out` holds the parameters that some record has no
    heading for, and `mark` is the decimal mark that the parameters' cells show, if they show just one.
    """

    def __init__(self, source: Source, reading: Reading) -> None:
        self.roles: dict[str, str | None] = {}
        self.left_out: set[str] = set()
        self.bare: list[int] = []  # the first few rows that hold only a label, as a footnote does
        self._keep = {heading.strip() for heading in reading.keep}
        self._shown: dict[str, str] = {}
        self._hash = hashlib.sha256()
        self.records = Spool(self._watched(records(source, reading)))
        if not self.records:
            raise ValueError("it holds no instance")
        first = next(iter(self.records))
        if all(map(self.clash_in, self.records)) or (first.problem and not self.roles):
            raise ValueError(self.clash_in(first) or first.problem)
        self.extras = [heading for heading, role in self.roles.items() if not role]
        self.mark = next(iter(self._shown)) if len(self._shown) == 1 else None
        self.digest = self._hash.hexdigest()
        if len(self._shown) > 1 and not reading.decimal:
            reading.notes.append(f"it mixes decimal marks: {self._shown['.']} and {self._shown[',']}")

    def clash_in(self, record: Record) -> str:
        seen: dict[str, str] = {}
        for heading in record.cells:
            if (role := self.roles[heading]) and seen.setdefault(role, heading) != heading:
                return (
                    f"{seen[role]!r} and {heading!r} both give {role}; remove one, "
                    f"or make it an extra column, as with --keep {heading!r}"
                )
        return ""

    def _watched(self, source: Iterable[Record]) -> Iterator[Record]:
        headings: tuple[str, ...] = ()
        for number, record in enumerate(source, 1):
            size_limits.check(number, size_limits.ROWS, "rows")
            if record.cells and headings != (headings := tuple(record.cells)):
                self.roles |= {heading: None if heading in self._keep else role_of(heading) for heading in headings}
                size_limits.check(len(self.roles), size_limits.COLUMNS, "columns")
                self.left_out |= PARAMETERS.keys() - {self.roles[heading] for heading in headings}
            if not record.problem:
                self._note_marks(record)
                self._note_if_bare(record)
            self._hash.update(ascii((record.cells, record.row, record.problem)).encode())
            yield record

    def _note_if_bare(self, record: Record) -> None:
        filled = list(islice((heading for heading, cell in record.cells.items() if not is_blank(cell)), 2))
        if record.row and len(self.bare) < 5 and len(filled) == 1 and self.roles[filled[0]] not in PARAMETERS:
            self.bare.append(record.row)

    def _note_marks(self, record: Record) -> None:
        for mark, other in (".,", ",."):
            if mark in self._shown:
                continue
            for heading, cell in record.cells.items():
                may_show = isinstance(cell, str) and (mark in cell or cell.count(other) > 1)
                if may_show and self.roles[heading] in PARAMETERS and mark_shown_by(cell) == mark:
                    self._shown.setdefault(mark, f"{cell.strip()!r} in {record.place(heading)}")
