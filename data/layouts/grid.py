"""Which layout a grid of cells has: a lane in each row, a lane in each column, or a row for each value."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise, takewhile

from freshload.data.cells import cues
from freshload.data.cells.headings import Vocabulary, wording
from freshload.data.cells.ledger import Row
from freshload.data.cells.numerals import looks_numeric
from freshload.data.cells.records import Reading, Record
from freshload.data.layouts import assumptions
from freshload.data.layouts.by_column import column_records
from freshload.data.layouts.by_row import row_records
from freshload.data.layouts.grid_rows import HEAD, Cells, at, filled_columns, has_number, held, is_header, text
from freshload.data.layouts.long_form import LongForm


def grid_records(rows: Iterable[Row], reading: Reading, *, delimiter: str = "") -> Iterator[Record]:
    """The lanes, with every cell entered in the ledger. In text with a `delimiter`, a stray one moves cells."""
    rest, vocabulary = reading.ledger.entered(rows), reading.vocabulary
    head = list(islice(rest, HEAD))
    if not head:
        return iter(())
    if not any(vocabulary.role(cell) for _, cells in head for cell in cells):
        first = ", ".join(text(head[0][1][i]) for i in filled_columns(head[0][1]))
        raise ValueError(f"no heading names {vocabulary.wanted}; it begins with {first[:100]!r}")
    head = assumptions.without_side_block(head, reading)
    table, blocks = assumptions.split_off(head, vocabulary)
    has_table = any(vocabulary.among(cells) for _, cells in table)
    columns = _columns_of_names(table if has_table else head, vocabulary)
    if not columns:
        return row_records(head, rest, reading, delimiter)
    whole = held(chain(head, rest))
    table, blocks = assumptions.split_off(whole, vocabulary)
    if len(columns) == 1 and (long_form := LongForm(table, columns[0], reading)).keys:
        for block in blocks:
            assumptions.take_block(block, reading)
        return long_form.records(can_shift=bool(delimiter))
    return column_records(whole, columns, reading, can_shift=bool(delimiter))


def laid_out(records: Iterator[Record], reading: Reading) -> Iterator[Record]:
    """The records of a format that has headings of its own. Those that list parameters by name are read as a grid."""
    head, vocabulary = list(islice(records, HEAD)), reading.vocabulary
    headings = {heading for record in head for heading in record.cells}
    is_marked = not vocabulary.among(headings) and set(map(wording, headings)) & (cues.VALUE | cues.PARAMETER)
    if not is_marked or not all(record.row for record in head):
        return chain(head, records)
    if not any(vocabulary.among(record.cells.values()) for record in head):
        return chain(head, records)
    return grid_records(_as_rows(chain(head, records)), reading)


def _as_rows(records: Iterable[Record]) -> Iterator[Row]:
    headings: dict[str, None] = {}

    def rows() -> Iterator[Row]:
        for record in records:
            if record.problem:
                raise ValueError(f"row {record.row}: {record.problem}")
            headings.update(dict.fromkeys(record.cells))
            yield record.row or 0, [record.cells.get(heading) for heading in headings]

    body = held(rows())
    return chain([(0, list(headings))], body)


def _columns_of_names(head: list[Row], vocabulary: Vocabulary) -> list[int]:
    """The columns that list parameters' names; none if those stand in a header."""
    named = [cells for _, cells in head if vocabulary.among(cells)]
    if not named or any(_heads_lanes(head[index:], vocabulary) for index in range(len(head))):
        return []
    headed = {i for _, cells in head for i, cell in enumerate(cells) if wording(cell) in cues.PARAMETER}
    return _blocks_side_by_side(named, vocabulary) or _one_column(named, headed, vocabulary)


def _heads_lanes(rows: list[Row], vocabulary: Vocabulary) -> bool:
    """Whether the first row is a header of parameters, and not one of lanes that are called `beta` or `L`."""
    cells = rows[0][1]
    columns = [i for i, cell in enumerate(cells) if vocabulary.parameter(cell)]
    if not columns:
        return False
    corners = [i for i, cell in enumerate(cells) if wording(cell) in cues.PARAMETER and i < columns[0]]
    if len(rows) > 1 and vocabulary.among(at(rows[1][1], i) for i in corners) and len(columns) < 5:
        return False
    if len(vocabulary.among(cells)) > 1 and is_header(cells, vocabulary):
        return True
    under = [below for _, below in takewhile(lambda row: row[1] != cells, rows[1:]) if _fills(below, columns)]
    lanes = [not vocabulary.among(below) for below in under]
    return bool(lanes) and (lanes[0] or 2 * sum(lanes) >= len(lanes))


def _fills(cells: Cells, columns: list[int]) -> bool:
    return any(looks_numeric(at(cells, i)) for i in columns)


def _blocks_side_by_side(named: list[Cells], vocabulary: Vocabulary) -> list[int]:
    """Two or more columns of names, each followed by numbers before the next."""
    valued = set()
    for cells in named:
        places = [i for i, cell in enumerate(cells) if vocabulary.parameter(cell)]
        valued |= {i for i, end in pairwise([*places, len(cells)]) if has_number(cells[i + 1 : end])}
    covers_rows = all(vocabulary.among(at(cells, i) for i in valued) for cells in named)
    # A header that ends in a year has several names in a row, and a number only after the last.
    covers_first = all(i in valued for i, cell in enumerate(named[0]) if vocabulary.parameter(cell))
    return sorted(valued) if len(valued) > 1 and covers_rows and covers_first else []


def _one_column(named: list[Cells], headed: set[int], vocabulary: Vocabulary) -> list[int]:
    """The column `headed` like `parameter`, or else the one with most names, if they differ or a number follows."""
    if max(len(vocabulary.among(cells)) for cells in named if has_number(cells) or cells is named[0]) > 4:
        return []
    places = {
        (i, name): None for cells in named for i, cell in enumerate(cells) if (name := vocabulary.parameter(cell))
    }
    counts = Counter(column for column, _ in places)
    valued = [i for i in counts if any(vocabulary.parameter(at(c, i)) and has_number(c[i + 1 :]) for c in named)]
    column = max(counts, key=lambda i: (i in headed, counts[i], i in valued))
    return [column] if column in headed or counts[column] > 1 or (column in valued and len(counts) == 1) else []
