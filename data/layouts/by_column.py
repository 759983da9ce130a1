"""The parameters' names down one column, and beside them a column of values for each lane."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from freshload.data.cells import cues
from freshload.data.cells.headings import NAME, Vocabulary, wording
from freshload.data.cells.ledger import Row
from freshload.data.cells.numerals import is_blank, looks_numeric
from freshload.data.cells.records import Reading, Record, named_values
from freshload.data.layouts import assumptions, units
from freshload.data.layouts.grid_rows import Cells, at, filled_columns, has_number, is_comment, text

Value = tuple[str, Any, int]  # its heading, its cell and its row


class Line(NamedTuple):
    """A row of one block. Its cells stand `shift` columns further right in the grid."""

    number: int
    cells: Cells
    shift: int = 0


def column_records(rows: list[Row], columns: list[int], reading: Reading, can_shift: bool) -> Iterator[Record]:
    """`columns` hold names; there are several if blocks stand side by side. In text, a stray delimiter `can_shift`."""
    lines = [line for line in _stacked(rows, columns, reading.vocabulary) if not is_comment(line.cells)]
    parts = _parts(lines, columns[0], reading.vocabulary)
    lanes: dict[object, list[Value]] = {}
    for part in parts:
        table = _Table(part, columns[0], reading)
        if can_shift:
            table.refuse_shifts()
        for place, values in table.lanes(is_alone=len(parts) == 1):
            name = next((cell for heading, cell, _ in values if reading.vocabulary.role(heading) == NAME), None)
            key = name if len(parts) > 1 and not is_blank(name) else (part[0].number, place)
            lanes[key] = [*lanes[key], *(v for v in values if v[1] is not name)] if key in lanes else values
    return map(named_values, lanes.values())


def _stacked(rows: list[Row], columns: list[int], vocabulary: Vocabulary) -> list[Line]:
    """Blocks that stand side by side, one under the other."""
    first, *others = pairwise([*columns, None])
    lines = [Line(number, cells[: first[1]]) for number, cells in rows]
    for start, end in others:
        for number, cells in rows:
            if vocabulary.among(part := cells[start:end]) or has_number(part):
                lines.append(Line(number, [None] * columns[0] + list(part), (start or 0) - columns[0]))
    return [line for line in lines if filled_columns(line.cells)]


def _parts(lines: list[Line], names: int, vocabulary: Vocabulary) -> list[list[Line]]:
    """The lines, split where the header comes again with other lanes."""
    parts: list[list[Line]] = [[]]
    header: Cells = ()
    given = [name for line in lines if (name := vocabulary.parameter(at(line.cells, names)))]
    has_repeats, has_values = len(set(given)) < len(given), False
    for line in lines:
        corner, labels = at(line.cells, names), line.cells[names + 1 :]
        is_like_header = bool(header) and wording(corner) == wording(at(header, names))
        if has_values and is_like_header and (corner or not has_number(labels)) and not vocabulary.parameter(corner):
            lanes = [label for label in labels if not is_blank(label) and wording(label) not in cues.DESCRIPTIVE]
            if line.cells != header and len(lanes) > (0 if has_repeats else 1) and not _value_columns(line.cells):
                parts.append([])
                header, has_values = line.cells, False
        elif not has_values and _rank(corner, vocabulary) < 4 and filled_columns(labels) and not header:
            header = line.cells
        has_values |= bool(vocabulary.parameter(corner))
        parts[-1].append(line)
    return parts


def _rank(corner: object, vocabulary: Vocabulary) -> int:
    """How well a cell in the column of names marks its row as the one that names the lanes; 0 is best."""
    word = wording(corner)
    signs = (vocabulary.role(corner) == NAME, word in cues.PARAMETER, cues.lane_rank(word) == 0, is_blank(corner), True)
    return signs.index(True)


def _value_columns(cells: Cells) -> list[int]:
    return [i for i, cell in enumerate(cells) if wording(cell) in cues.VALUE]


class _Table:
    """`_places` are the columns of the lanes, and `_header` is the line that labels them, if there is one."""

    def __init__(self, lines: list[Line], names: int, reading: Reading) -> None:
        self._names, self._reading, self._vocabulary = names, reading, reading.vocabulary
        is_known = [bool(self._vocabulary.parameter(at(line.cells, names))) for line in lines]
        first = is_known.index(True) if any(is_known) else len(lines)
        self._above, self._body = lines[:first], lines[first:]
        self._known = [line.cells for line, known in zip(lines, is_known, strict=True) if known]
        self._header, self._places = self._under_value_heading() or self._under_labels()

    def _under_value_heading(self) -> tuple[Line, list[int]] | None:
        """The one column headed `value`, unless that is the name of a lane among others."""
        for line in reversed(self._above):
            places = [i for i in _value_columns(line.cells) if i != self._names]
            if not places and sum(not is_blank(at(line.cells, i)) for i in self._with_numbers()) > 1:
                return None  # this row names the lanes, and `Values` above it would be their caption
            if places:
                if cues.lane_rank(at(line.cells, self._names)) == 0 and len(self._with_numbers()) > 1:
                    return None
                rivals = [i for i in filled_columns(line.cells) if i != places[0] and self._has_attempts(i)]
                if all(self._is_beside_the_point(line.cells[i], cues.ALTERNATIVE) for i in rivals):
                    return line, places[:1]
                return None
        return None

    def _under_labels(self) -> tuple[Line | None, list[int]]:
        """Each column of numbers, or of what stands in for them, and each labelled one between or with no cells."""
        places = self._with_numbers() or [self._names + 1]
        header = self._row_of_labels(places)
        if header is None:
            return None, places
        labelled = [i for i in filled_columns(header.cells) if i > self._names]
        is_sure = _rank(at(header.cells, self._names), self._vocabulary) < 4 or len(places) > 1
        more = [i for i in labelled if is_sure and (places[0] < i < places[-1] or self._lacks_values(i))]
        lanes = [i for i in sorted({*places, *more}) if self._may_be_lane(at(header.cells, i), i)]
        return header, lanes or places

    def _may_be_lane(self, label: object, column: int) -> bool:
        """`Reference` heads a lane if it stands over nothing but numbers, and else the sources of the values."""
        if wording(label) == "reference":
            return all(looks_numeric(at(cells, column)) for cells in self._known)
        return not self._is_beside_the_point(label)

    def _with_numbers(self) -> list[int]:
        """Of the columns right of the names; or of those on their left, if the names stand last."""
        columns = range(self._names + 1, max(map(len, self._known), default=0))
        if not any(filled_columns(line.cells[self._names + 1 :]) for line in (*self._above, *self._body)):
            columns = range(self._names)
        return [i for i in columns if any(looks_numeric(at(cells, i)) for cells in self._known)]

    def _has_attempts(self, column: int) -> bool:
        """Whether a column right of the names has a number, or an error in place of one."""
        cells = [at(row, column) for row in self._known] if column > self._names else []
        return any(looks_numeric(cell) or text(cell).startswith("#") for cell in cells)

    def _lacks_values(self, column: int) -> bool:
        """Whether the column is empty, or most of its cells are failed attempts at a number."""
        cells = [cell for row in self._known if not is_blank(cell := at(row, column))]
        failed = [cell for cell in cells if cues.is_missing_value(cell) or text(cell)[0].isdigit()]
        return 2 * sum(not cues.is_unit(cell) for cell in failed) >= len(cells)

    def _is_beside_the_point(self, label: object, others: frozenset[str] = frozenset()) -> bool:
        word = wording(label)
        return word in cues.DESCRIPTIVE or word in others or (bool(others) and word.removesuffix(" value") in others)

    def _row_of_labels(self, places: list[int]) -> Line | None:
        """Of the rows above that label most of the columns, the best marked; then one of distinct labels."""

        def merit(line: Line) -> tuple[int, int, int]:
            rank = _rank(at(line.cells, self._names), self._vocabulary)
            labels = {text(at(line.cells, i)) for i in places} - {""}
            return (rank if rank < 3 else 3 + (rank > 3), -len(labels), line.number if rank >= 3 else -line.number)

        def labels_most(line: Line) -> bool:
            return 2 * sum(not is_blank(at(line.cells, i)) for i in places) > len(places)

        return min(filter(labels_most, self._above), key=merit, default=None)

    def refuse_shifts(self) -> None:
        has_header = self._header and (len(self._places) > 1 or _value_columns(self._header.cells))
        end = len(self._header.cells) if self._header and has_header else self._places[0] + 1
        for line in self._body:
            is_labelled = self._header and not is_blank(at(self._header.cells, end))
            if looks_numeric(at(line.cells, end)) and not is_labelled:
                raise ValueError(
                    f"row {line.number} has several values; quote a value that holds the delimiter, or add a header"
                )

    def lanes(self, is_alone: bool) -> Iterator[tuple[int, list[Value]]]:
        """Each lane's column and values. A table of one lane that `is_alone` does not name it by its heading."""
        header, has_titles = self._header, len(self._places) > 1 or not is_alone
        self._take_assumptions()
        lines = [line for line in self._above if self._is_label(line, has_titles)] + self._body
        lines = [line for line in lines if text(at(line.cells, self._names))]
        is_named = any(self._vocabulary.role(line.cells[self._names]) == NAME for line in lines)
        in_percent = [self._strike_off(line) for line in lines]
        if header and (titles := has_titles and not is_named):
            self._use(header, self._places)
        if header:
            known = cues.PARAMETER | cues.VALUE | {*cues.LANES, NAME}
            self._use(header, [i for i, cell in enumerate(header.cells) if wording(cell) in known])
        for place in self._places:
            values = [(NAME, at(header.cells, place), header.number)] if header and titles else []
            for line, is_percent in zip(lines, in_percent, strict=True):
                name, cell = text(line.cells[self._names]), at(line.cells, place)
                if self._vocabulary.parameter(name) or not is_blank(cell):
                    values.append((name, units.as_fraction(cell, line.number) if is_percent else cell, line.number))
            yield place, values

    def _is_label(self, line: Line, has_titles: bool) -> bool:
        """Whether a row above the parameters says something of each lane, and is no title."""
        is_name = self._vocabulary.role(at(line.cells, self._names)) == NAME
        is_value_header = bool(self._header and not has_titles and _value_columns(self._header.cells))
        if line is self._header and (has_titles or is_value_header):
            return False
        if self._header and (has_titles or is_value_header):
            return is_name or line.number > self._header.number
        return is_name or looks_numeric(at(line.cells, self._places[0]))

    def _take_assumptions(self) -> None:
        """Under a caption, a row with a single value holds for all the lanes, unless it is the only lane's own."""
        is_under_caption, kept = False, []
        for line in self._body:
            pairs = assumptions.pairs_in(line.cells, self._vocabulary) if is_under_caption else []
            is_own = len(self._places) == 1 and pairs == [(self._names, self._places[0])]
            if pairs and pairs[0].value <= self._places[0] and not (is_own or line.shift):
                assumptions.take((line.number, line.cells), pairs, self._reading)
                continue
            if len(filled_columns(line.cells)) == 1 and not self._vocabulary.among(line.cells):
                is_under_caption = assumptions.is_caption(line.cells)
            kept.append(line)
        self._body = kept

    def _strike_off(self, line: Line) -> bool:
        """Accounts for a line that the lanes will hold. Returns whether its values are to be divided by 100."""
        is_parameter = self._vocabulary.parameter(line.cells[self._names])
        if is_parameter or not all(is_blank(at(line.cells, i)) for i in self._places):
            self._use(line, [self._names, *self._places])
        others = set(range(self._names + 1, len(line.cells))).difference(self._places) if is_parameter else ()
        row = (line.number, [None] * line.shift + list(line.cells))
        return bool(units.percent_columns(row, [i + line.shift for i in sorted(others)], self._reading))

    def _use(self, line: Line, columns: list[int]) -> None:
        self._reading.ledger.use(line.number, [column + line.shift for column in columns])
