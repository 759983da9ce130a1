"""CSV and its kin."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

from freshload.data.cells import decoding, size_limits
from freshload.data.cells.headings import Vocabulary
from freshload.data.cells.ledger import Row
from freshload.data.cells.numerals import looks_numeric
from freshload.data.cells.records import Reading, Record
from freshload.data.layouts.grid import grid_records
from freshload.data.layouts.grid_rows import HEAD, is_header

_DELIMITERS = ",;\t|=: "
_FORMULA = re.compile(r"'*\s*[-=+@]")


def shielded(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, which reading takes off again.

    >>> shielded("=SUM(A1)"), shielded("-5")
    ("'=SUM(A1)", '-5')
    """
    return f"'{text}" if _is_risky(text) else text


def _is_risky(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not looks_numeric(text.lstrip("'"))


def _unshielded(text: str) -> str:
    return text[1:] if text.startswith("'") and _is_risky(text) else text


def delimited_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    lines = decoding.lines(file, reading)
    head = list(islice(lines, 5 * HEAD))
    if head and (stated := re.fullmatch(r'"?sep=(.)"?[,;\t ]*\r?\n?', head[0], re.IGNORECASE)):
        delimiter, head[0] = stated[1], "\n"
    else:
        delimiter = _delimiter(head, reading)
    reading.point_is_usual = delimiter == ","
    return grid_records(_rows(chain(head, lines), delimiter), reading, delimiter=delimiter)


def _delimiter(head: list[str], reading: Reading) -> str:
    """The one that finds the most known headings. A line such as `K_d = 120` does not outweigh a table's header."""
    choices = _DELIMITERS if reading.decimal != "comma" else _DELIMITERS[1:] + ","
    found = {choice: _headings_found(head, choice, reading.vocabulary) for choice in choices}
    if any(has_header for choice, (_, has_header) in found.items() if choice not in "=: "):
        found = {choice: found[choice] for choice in choices if choice not in "=:"}
    return max(found, key=lambda choice: found[choice][0])


def _headings_found(head: list[str], delimiter: str, vocabulary: Vocabulary) -> tuple[int, bool]:
    """How many known headings there are, and whether some row is a header."""
    rows = [cells[: size_limits.COLUMNS] for _, cells in _rows(head, delimiter)]
    texts = {cell for cells in rows for cell in cells if len(cells) > 1 or cell.isidentifier()}
    count = len(set(map(vocabulary.role, texts)) - {None})
    return count, count > 1 and any(is_header(cells, vocabulary) for cells in rows[:HEAD])


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Rows, numbered as a spreadsheet shows them. A quote that is never closed does not swallow the rows after it."""
    source, again, used = iter(lines), deque[str](), list[str]()

    def feed() -> Iterator[str]:
        while (line := again.popleft() if again else next(source, None)) is not None:
            used.append(line)
            yield line

    def parse(text: Iterable[str], strict: bool = False) -> list[str] | None:
        return next(csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict), None)

    number, padded = 0, delimiter + " "
    while (line := again.popleft() if again else next(source, None)) is not None:
        number += 1
        if not ('"' in line or "'" in line or padded in line or line.startswith(" ")):
            yield number, line.rstrip("\r\n").split(delimiter)
            continue
        used.clear()
        again.appendleft(line)
        try:
            cells = parse(feed())
            if len(used) > 1 or (cells and cells[-1].endswith(("\n", "\r"))):
                parse((re.sub(r'" +(?=[,;\t|\r\n])', '"', line) for line in used), strict=True)
        except csv.Error:
            again.extendleft(reversed(used[1:]))
            cells = used[0].rstrip("\r\n").split(delimiter)
        if cells is None:
            return
        yield number, [_unshielded(cell) for cell in cells] if "'" in "".join(used) else cells
