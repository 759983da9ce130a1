"""The first pass over a source: what can be known only once every row has been seen."""

import hashlib
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

from freshload.data.cells import size_limits
from freshload.data.cells.numerals import is_blank, mark_shown_by
from freshload.data.cells.records import Reading, Record, clash_among, named_values
from freshload.data.cells.spool import Spool
from freshload.data.formats.sources import Source, name_of, records
from freshload.data.reading.summaries import label_of, text_headings

_NO_MEMORY = "there is not enough memory to read it; CSV and JSON Lines with a lane in each row need very little"


@contextmanager
def naming(source: Source, reading: Reading, notes: list[str], otherwise: str = "") -> Iterator[str]:
    """Puts the source's name before the errors of reading it. Its notes, and those of its ledger, join `notes`."""
    label = f"{name}: " if (name := name_of(source)) else otherwise
    spare = bytearray(2**22)  # freed when memory runs out, so that there is room to say so
    try:
        yield label
    except MemoryError as error:
        del spare
        traceback.clear_frames(error.__traceback__)
        raise ValueError(label + _NO_MEMORY) from None
    except ValueError as error:
        raise ValueError(f"{label}{error}") from error
    if reading.shared:
        values = ", ".join(f"{name} = {str(cell).strip()}" for name, cell, _ in reading.shared)
        reading.notes.append(f"these assumptions hold for each row that does not give its own: {values}")
    notes += (label + note for note in (*reading.notes, *reading.ledger.close()))


class Survey:
    """A snapshot of the records. Raises ValueError for a fault of the whole file.

    `roles` maps each heading to its parameter, NAME or None. `left_out` holds the parameters that some record has no
    heading for, and `mark` is the decimal mark that the parameters' cells show, if they show just one.
    `shared` holds the assumptions that stand outside the lanes.
    """

    def __init__(self, source: Source, reading: Reading) -> None:
        self.roles: dict[str, str | None] = {}
        self.left_out: set[str] = set()
        self.bare: list[int] = []  # the first few rows that hold only a label, as a footnote does
        self.has_clash = self.may_sum_up = False
        self._reading, self._parameters = reading, set(reading.vocabulary.names)
        self._shown: dict[str, str] = {}
        self._hash = hashlib.sha256()
        self.records = Spool(self._watched(records(source, reading)))
        if not self.records:
            raise ValueError("it holds no instance")
        self.shared = named_values(reading.shared)
        self.roles |= reading.roles(self.shared.cells)
        self._note_marks(self.shared)
        if clash := clash_among(self.shared.cells, self.roles):
            raise ValueError(f"among the assumptions, {clash}")
        first = next(iter(self.records))
        if all(map(self.clash_in, self.records)) or (first.problem and not self.roles):
            raise ValueError(self.clash_in(first) or first.problem)
        self.extras = [heading for heading, role in self.roles.items() if not role]
        self.mark = next(iter(self._shown)) if len(self._shown) == 1 else None
        self.digest = self._hash.hexdigest()
        if len(self._shown) > 1 and not reading.decimal:
            reading.notes.append(f"it mixes decimal marks: {self._shown['.']} and {self._shown[',']}")

    def clash_in(self, record: Record) -> str:
        """In a lane that is spread over many rows, the message names the rows."""
        clash = clash_among(record.cells, self.roles) if self.has_clash else ""
        rows = [row for heading, row in (record.rows or {}).items() if repr(heading) in clash] if clash else []
        return f"rows {rows[0]} and {rows[1]}: {clash}" if len(rows) > 1 else clash

    def _watched(self, source: Iterable[Record]) -> Iterator[Record]:
        headings: tuple[str, ...] = ()
        texts: list[str] = []
        for number, record in enumerate(source, 1):
            size_limits.check(number, size_limits.ROWS, "rows")
            if record.cells and headings != (headings := tuple(record.cells)):
                self.roles |= self._reading.roles(headings)
                self.has_clash |= bool(clash_among(headings, self.roles))
                size_limits.check(len(self.roles), size_limits.COLUMNS, "columns")
                self.left_out |= self._parameters - {self.roles[heading] for heading in headings}
                texts = text_headings(record, self.roles)
            if record.cells and not record.problem:
                self._note_marks(record)
                self._note_if_bare(record)
                self.may_sum_up = self.may_sum_up or bool(label_of(record, self.roles, texts))
            self._hash.update(ascii((record.cells, record.row, record.problem)).encode())
            yield record

    def _note_if_bare(self, record: Record) -> None:
        filled = list(islice((heading for heading, cell in record.cells.items() if not is_blank(cell)), 2))
        if record.row and len(self.bare) < 5 and len(filled) == 1 and self.roles[filled[0]] not in self._parameters:
            self.bare.append(record.row)

    def _note_marks(self, record: Record) -> None:
        for mark, other in (".,", ",."):
            if mark in self._shown:
                continue
            for heading, cell in record.cells.items():
                may_show = isinstance(cell, str) and (mark in cell or cell.count(other) > 1)
                if may_show and self.roles[heading] in self._parameters and mark_shown_by(cell) == mark:
                    self._shown.setdefault(mark, f"{cell.strip()!r} in {record.place(heading)}")
