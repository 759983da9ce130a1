"""A lane in each row under a header, and the rows among and around them that are no lanes."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise
from statistics import median_low

from freshload.data.cells import cues
from freshload.data.cells.headings import NAME, Vocabulary
from freshload.data.cells.ledger import Row
from freshload.data.cells.numerals import is_blank, looks_numeric
from freshload.data.cells.records import Reading, Record
from freshload.data.layouts import assumptions, units
from freshload.data.layouts.grid_rows import Cells, at, filled_columns, has_number, is_comment, is_header, text
from freshload.data.layouts.header import Header

_ADVICE = "put assumptions under a row that says `Assumptions`"
_ABOVE = f"these name a parameter, but are above the header and were not used ({_ADVICE})"
_AMONG = f"it may be a lane or an assumption; keep lanes together, and {_ADVICE}"
_OTHER_TABLE = "if this heads another table, remove that, since its rows were read as lanes"
_UNITS = "these were read as units, and nothing was converted"
_RULE = re.compile(r"[-=_+: ]{4,}")
_PROSE = re.compile(r"(?i)^[*†(]|: |:$|\w\.$|^(?:source|notes?|end of|generated|exported|printed|page)\b|(?:\S+ +){4}")


def row_records(head: list[Row], rest: Iterator[Row], reading: Reading, delimiter: str) -> Iterator[Record]:
    top = _top(head, reading)
    header = _completed(head, top, reading)
    _read_above(head[:top], header, reading)
    return _Body(head[top + 1 :], rest, reading, delimiter).records((head[top][0], header))


def _top(head: list[Row], reading: Reading) -> int:
    """The header's index: the first header that stands on numbers, or else the row that names most parameters."""
    vocabulary, places = reading.vocabulary, list(range(len(head)))
    for index, (_, cells) in enumerate(head):
        if assumptions.is_caption(cells):
            size = len(assumptions.block_under_caption(head[index:], vocabulary))
            if any(vocabulary.among(cells) for _, cells in head[index + size :] if not has_number(cells)):
                places = [place for place in places if not index <= place < index + size]
    for index, below in pairwise(places):
        if is_header(head[index][1], vocabulary) and has_number(head[below][1]):
            return index

    def merit(index: int) -> tuple[bool, bool, int, bool]:
        cells = head[index][1]
        count, is_pair = len(vocabulary.among(cells)), bool(assumptions.pairs_in(cells, vocabulary))
        return count > 0, not is_pair, count, not count and NAME in map(vocabulary.role, cells)

    return max(places, key=merit)


def _completed(head: list[Row], top: int, reading: Reading) -> Cells:
    """A header of two rows leaves blanks in the lower one, under headings such as `name`."""
    number, cells = head[top]
    if not top or head[top - 1][0] != number - 1 or has_number(above := head[top - 1][1]):
        return cells
    role, taken = reading.vocabulary.role, {None, *map(reading.vocabulary.role, cells)}
    lowered = [i for i, cell in enumerate(above) if is_blank(at(cells, i)) and role(cell) not in taken]
    if not lowered or len(filled_columns(above)) == 1:
        return cells
    reading.ledger.use(number - 1, lowered)
    return [above[i] if i in lowered else at(cells, i) for i in range(max(len(cells), lowered[-1] + 1))]


def _read_above(rows: list[Row], header: Cells, reading: Reading) -> None:
    """Above the header a name and a value may be part of a title, so they count only under a caption."""
    vocabulary, index = reading.vocabulary, 0
    while index < len(rows):
        number, cells = rows[index]
        is_caption = assumptions.is_caption(cells) and any(map(cues.is_caption_of_assumptions, cells))
        if is_caption and (block := assumptions.block_under_caption(rows[index:], vocabulary)):
            assumptions.take_block(block, reading)
            index += len(block)
            continue
        if assumptions.pairs_in(cells, vocabulary) or vocabulary.among(cells) - vocabulary.among(header):
            reading.ledger.set_aside(number, _ABOVE)
        index += 1


class _Body:
    """The rows under the first header. A row is a lane unless one of the `_took` steps takes it."""

    def __init__(self, first: list[Row], rest: Iterator[Row], reading: Reading, delimiter: str) -> None:
        self._waiting, self._rest = deque(first), rest
        self._reading, self._ledger, self._delimiter = reading, reading.ledger, delimiter
        self._vocabulary: Vocabulary = reading.vocabulary
        self._usual_length = median_low([len(cells) for _, cells in first] or [0])
        self._last = 0  # the number of the row before
        self._are_spaced = True  # whether each lane so far came after a blank row
        self._is_under_caption = False  # whether only assumptions have come since one
        self._doubt = ""  # why the rows from here to the next gap may be no lanes

    def records(self, top: Row) -> Iterator[Record]:
        self._begin(top)
        steps = (self._took_comment, self._took_assumptions, self._took_header, self._took_remark)
        while row := self._waiting.popleft() if self._waiting else next(self._rest, None):
            number, cells = row
            is_apart, self._last = number > self._last + 1, number
            if is_apart:
                self._doubt = ""
            if is_apart or not self._header.is_plain_lane(cells):
                if any(step(row, is_apart) for step in steps):
                    continue
                self._doubt = self._doubt or self._doubt_about(row, is_apart)
            self._are_spaced &= is_apart
            self._is_under_caption = False
            shift = self._delimiter and self._header.shift_in(cells, self._delimiter, self._usual_length)
            if self._header.units:
                units.note_scales(row, self._header.units, self._reading)
            self._ledger.use_row(number)
            yield self._header.record(number, cells, self._doubt or shift)

    def _ahead(self, count: int) -> list[Row]:
        self._waiting.extend(islice(self._rest, max(0, count - len(self._waiting))))
        return list(islice(self._waiting, count))

    def _paragraph(self, row: Row) -> Iterator[Row]:
        """The row, and those that follow it with no gap."""
        yield row
        for distance, below in enumerate(self._ahead(assumptions.LONGEST), 1):
            if below[0] != row[0] + distance:
                return
            yield below

    def _skip(self, count: int) -> None:
        for _ in range(count):
            self._last = self._waiting.popleft()[0]

    def _begin(self, row: Row) -> None:
        """A header holds for the rows below it. Rows of units or descriptions may come first."""
        self._last, self._doubt, self._is_under_caption = row[0], "", False
        self._header = header = Header(row[1], self._vocabulary)
        self._ledger.use_row(row[0])
        for below in self._ahead(3):
            if self._took_comment(below, False):
                self._skip(1)
                continue
            if is_header(below[1], self._vocabulary) or not header.is_row_of_units(below[1]):
                break
            header.in_percent += units.percent_columns(below, header.parameters, self._reading)
            self._ledger.set_aside(below[0], _UNITS)
            self._skip(1)

    def _took_comment(self, row: Row, _: bool) -> bool:
        """A line that starts with `# `, or a rule of dashes."""
        is_rule = bool(_RULE.fullmatch("".join(map(text, row[1]))))
        if found := is_rule or (len(self._header.headings) > 1 and row[1] != self._header.cells and is_comment(row[1])):
            self._ledger.set_aside(row[0])
        return found

    def _took_header(self, row: Row, _: bool) -> bool:
        """A further header names two known columns, or has a parameter's name where a value should be."""
        cells, header = row[1], self._header
        renames = not has_number(cells) and self._vocabulary.among(at(cells, i) for i in header.parameters)
        if not (cells == header.cells or renames or is_header(cells, self._vocabulary)):
            return False
        self._begin(row)
        if cells == header.cells and not self._header.in_percent:
            self._header = header  # its units are not repeated on each page
        return True

    def _took_assumptions(self, row: Row, is_apart: bool) -> bool:
        """A block under a caption, or a parameter's name and value that cannot be a lane."""
        cells = row[1]
        pairs = assumptions.pairs_in(cells, self._vocabulary)
        if not pairs and (assumptions.is_caption(cells) or (is_apart and len(filled_columns(cells)) == 1)):
            rows = [row, *self._ahead(assumptions.LONGEST)]
            block = assumptions.block_under_caption(rows, self._vocabulary)
            if block and (assumptions.is_caption(cells) or any(self._is_assumption(cells) for _, cells in block)):
                assumptions.take_block(block, self._reading)
                self._skip(len(block) - 1)
                self._is_under_caption = True
                return True
        if not pairs or not (self._is_assumption(cells) or self._is_among_assumptions(row, is_apart)):
            return False
        assumptions.take(row, pairs, self._reading)
        self._doubt = _AMONG
        return True

    def _is_assumption(self, cells: Cells) -> bool:
        """Whether the row is a name and a value and no lane, such as one called `beta` or one of size `L`."""
        pairs, columns = assumptions.pairs_in(cells, self._vocabulary), self._header.parameters
        if len(pairs) != 1:
            return bool(pairs)
        name, value = pairs[0]
        if name in columns or name == value or (value not in columns and name == filled_columns(cells)[0]):
            return not is_header(cells, self._vocabulary)
        return self._begins_with_pair(cells) and "_" in (self._vocabulary.role(cells[name]) or "")

    def _begins_with_pair(self, cells: Cells) -> bool:
        """Whether the row begins with a parameter's name, whose value is not in that parameter's own column."""
        return any(
            name == filled_columns(cells)[0]
            and self._header.parameters.get(value) != self._vocabulary.role(cells[name])
            for name, value in assumptions.pairs_in(cells, self._vocabulary)
        )

    def _is_among_assumptions(self, row: Row, is_apart: bool) -> bool:
        if self._is_under_caption or self._doubt == _AMONG:
            return True
        return is_apart and any(self._is_assumption(cells) for _, cells in self._paragraph(row))

    def _took_remark(self, row: Row, is_apart: bool) -> bool:
        """A row with one text is a lane of the base's values, unless it is a caption or a footnote."""
        number, cells = row
        column, *others = filled_columns(cells)
        header = self._header
        if others or not header.parameters or not isinstance(cells[column], str) or looks_numeric(cells[column]):
            return False
        is_prose = bool(_PROSE.search(text(cells[column])))
        if column in header.parameters:
            found = is_prose and not cues.is_missing_value(cells[column]) and (is_apart or self._is_last())
        else:
            is_no_name = header.name not in (None, column)
            is_over_header = any(is_header(below, self._vocabulary) for _, below in self._ahead(1))
            stands_out = is_apart and (is_prose or is_over_header or not self._are_spaced)
            found = is_no_name or stands_out or (is_prose and self._is_last())
        if found:
            self._ledger.set_aside(number)
        return found

    def _is_last(self) -> bool:
        return not any(has_number(cells) for _, cells in self._ahead(5))

    def _doubt_about(self, row: Row, is_apart: bool) -> str:
        """Rows after a gap are refused where they may as well be assumptions, or a table of something else."""
        number, cells = row
        if not is_apart or self._are_spaced:
            return ""
        if self._begins_with_pair(cells) or (assumptions.other_pair(cells) and self._is_among_assumptions(row, True)):
            return _AMONG
        values = [text(cells[i]) for i in self._header.parameters if not is_blank(at(cells, i))]
        are_words = values and not any(value[0].isdigit() or cues.is_missing_value(value) for value in values)
        if not are_words or has_number(cells) or len(filled_columns(cells)) == 1:
            return ""
        if len(values) > 1 or filled_columns(cells) != filled_columns(self._header.cells):
            return f"row {number} seems to head another table, and names no parameter; move that to its own sheet"
        self._ledger.mention(f"row {number}", values[0], _OTHER_TABLE)  # as likely a lane with one bad cell
        return ""
