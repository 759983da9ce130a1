"""Finding the instances in a grid of cells: one per row under a header, or one per column beside the names."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from statistics import median_low
from typing import Any

from freshload.data.cells import size_limits
from freshload.data.cells.headings import NAME, parameters_among, role_of
from freshload.data.cells.numerals import looks_numeric
from freshload.data.cells.records import Reading, Record, distinct, is_blank

Row = tuple[int, Sequence[Any]]
HEAD = 200  # the header is looked for in this many rows that are not blank
_VALUE_HEADINGS = ("value", "values", "wert", "valeur", "valor", "valore")


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        size_limits.check(len(row[1]), size_limits.COLUMNS, "columns")
        if not all(map(is_blank, row[1])):
            yield row


def grid_records(rows: Iterable[Row], reading: Reading, *, delimiter: str = "") -> Iterator[Record]:
    """In text with a `delimiter`, a stray one moves the cells after it."""
    rows = filled(rows)
    head = list(islice(rows, HEAD))
    if not head:
        return
    counts = [len(parameters_among(cells)) for _, cells in head]
    if not any(counts):
        counts = [NAME in map(role_of, cells) for _, cells in head]
        if not any(counts):
            first = ", ".join(str(cell) for cell in head[0][1] if not is_blank(cell))
            raise ValueError(f"no heading names a parameter, such as D_max or mu; it begins with {first[:100]!r}")
    elif columns := _name_columns(head, counts):
        yield from _by_column(_stacked([*head, *rows], columns), columns[0], bool(delimiter))
        return
    above_numbers = (i for i, (_, cells) in enumerate(head[1:]) if any(map(looks_numeric, cells)))
    top = next((i for i in above_numbers if _is_header(head[i][1])), counts.index(max(counts)))
    for (number, cells), count in zip(head[:top], counts, strict=False):
        if count and (parameters_among(cells) - parameters_among(head[top][1]) or any(map(looks_numeric, cells))):
            reading.notes.append(f"row {number} names a parameter, but is above the header and was not used")
    usual = median_low([len(cells) for _, cells in head[top + 1 :]] or [0])
    yield from _by_row(head[top][1], chain(head[top + 1 :], rows), usual if delimiter else None, delimiter == " ")


def _is_header(cells: Sequence[Any]) -> bool:
    """Whether the row names at least two columns that freshload knows, and holds no number."""
    return not any(map(looks_numeric, cells)) and len(set(map(role_of, cells)) - {None}) > 1 and not _is_comment(cells)


def _name_columns(head: list[Row], counts: list[int]) -> list[int]:
    """The columns of names, if this is a name/value sheet. There are several if it has blocks side by side."""
    named = [cells for (_, cells), count in zip(head, counts, strict=True) if count]
    if any(len(parameters_among(cells)) > 1 and _is_header(cells) for cells in named):
        return []
    valued = set()
    for cells in named:
        places = [i for i, cell in enumerate(cells) if parameters_among([cell])]
        valued |= {i for i, end in pairwise([*places, len(cells)]) if any(map(looks_numeric, cells[i + 1 : end]))}
    if len(valued) > 1 and all(any(parameters_among([_at(cells, i)]) for i in valued) for cells in named):
        first = named[0]  # a header that ends in a year has several names in a row, and a number only after the last
        if all(i in valued or not parameters_among([cell]) for i, cell in enumerate(first)):
            return sorted(valued)
    if max(counts) > 2:
        return []
    column = next(i for i, cell in enumerate(named[0]) if parameters_among([cell]))
    below = parameters_among(_at(cells, column) for _, cells in head)
    return [column] if len(below) > 1 or (sum(counts) == 1 and looks_numeric(_at(named[0], column + 1))) else []


def _stacked(rows: list[Row], columns: list[int]) -> list[Row]:
    """Blocks that stand side by side, one under the other."""
    first, *others = pairwise([*columns, None])
    stacked = [(number, cells[: first[1]]) for number, cells in rows]
    for start, end in others:
        parts = ((number, cells[start:end]) for number, cells in rows)
        pad = [None] * columns[0]
        stacked += [(n, [*pad, *part]) for n, part in parts if parameters_among(part) or any(map(looks_numeric, part))]
    return list(filled(stacked))


def _headings(header: Sequence[Any]) -> tuple[list[str], list[str]]:
    """All the headings, and those made up for blank cells."""
    headings = distinct(_text(cell) or _unnamed(i) for i, cell in enumerate(header))
    return headings, [heading for heading, cell in zip(headings, header, strict=True) if is_blank(cell)]


def _by_row(header: Sequence[Any], rows: Iterable[Row], usual_length: int | None, spaced: bool) -> Iterator[Record]:
    """A further header holds for the rows below it. Between spaces, a blank cell leaves no trace of its place."""
    headings, unnamed = _headings(header)
    for number, cells in rows:
        width = len(headings)
        if cells == header or (width > 1 and _is_comment(cells)):
            continue
        if _is_header(cells):
            header, (headings, unnamed) = cells, _headings(cells)
            continue
        values, problem = dict(zip(headings, cells, strict=False)), ""
        for heading in unnamed:
            if is_blank(values.get(heading)):
                values.pop(heading, None)
        for heading in headings[len(cells) :]:
            if heading not in unnamed:
                values[heading] = None
        beyond = {_unnamed(i): cells[i] for i in range(width, len(cells)) if not is_blank(cells[i])}
        if usual_length is not None and len(cells) > width:
            pushed = len(cells) > usual_length and not role_of(header[-1]) and looks_numeric(cells[width - 1])
            if beyond or pushed:
                problem = f"it has {len(cells)} cells under {width} headings; quote any value that holds the delimiter"
        if spaced and (count := sum(not is_blank(cell) for cell in cells)) < width - len(unnamed):
            problem = f"it has only {count} cells, and spaces cannot show which is blank; use commas or tabs"
        yield Record(values | beyond, number, problem)


def _by_column(rows: list[Row], column: int, can_shift: bool) -> Iterator[Record]:
    """Values stand under the heading `value`, or else in each column of numbers."""
    rows = [row for row in rows if not _is_comment(row[1])]
    first = next((i for i, (_, cells) in enumerate(rows) if parameters_among([_at(cells, column)])), 0)
    known = [cells for _, cells in rows if parameters_among([_at(cells, column)])]
    others = [i for i in range(max(map(len, known), default=0)) if i != column]
    header = next((row for row in rows[:first][::-1] if any(_is_value_heading(cell) for cell in row[1])), None)
    if header:
        columns = [next(i for i, cell in enumerate(header[1]) if _is_value_heading(cell))]
    else:
        numbers = {i: sum(looks_numeric(_at(cells, i)) for cells in known) for i in others if i > column}
        columns = [i for i, count in numbers.items() if count] or [column + 1]
        if first and len(columns) > 1 and not any(is_blank(_at(rows[first - 1][1], i)) for i in columns):
            header = rows[first - 1]
    for number, cells in rows[first:]:
        if can_shift and looks_numeric(_at(cells, len(header[1]) if header else columns[0] + 1)):
            raise ValueError(
                f"row {number} has several values; quote a value that holds the delimiter, or add a header"
            )
    for place in columns:
        pairs = [
            (number, name, _at(cells, place))
            for number, cells in rows
            if (name := _text(_at(cells, column)))
            and not (header and number <= header[0] and (number == header[0] or not role_of(name)))
            and (parameters_among([name]) or not is_blank(_at(cells, place)))
            and (number >= rows[first][0] or role_of(name) or looks_numeric(_at(cells, place)))
        ]
        numbers_, names, values = zip(*pairs, strict=True) if pairs else ((), (), ())
        headings = distinct(names)
        title = {NAME: header[1][place]} if header and len(columns) > 1 and NAME not in map(role_of, names) else {}
        found = title | dict(zip(headings, values, strict=True))
        yield Record(found, rows=dict(zip(headings, numbers_, strict=True)))


def _at(cells: Sequence[Any], index: int) -> Any:
    return cells[index] if index < len(cells) else None


def _text(cell: object) -> str:
    return "" if cell is None else str(cell).strip()


def _is_value_heading(cell: object) -> bool:
    return _text(cell).lower() in _VALUE_HEADINGS


def _is_comment(cells: Sequence[Any]) -> bool:
    return _text(cells[0]).startswith("#") and not any(map(looks_numeric, cells[1:])) and _text(cells[0])[1:2] in " #"


def _unnamed(index: int) -> str:
    return f"column {index + 1}"
