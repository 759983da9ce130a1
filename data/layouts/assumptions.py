"""Names and values that stand outside a table of lanes, and hold for each lane that does not give its own."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from freshload.data.cells import cues
from freshload.data.cells.headings import Vocabulary, wording
from freshload.data.cells.ledger import Row
from freshload.data.cells.numerals import is_blank, looks_numeric
from freshload.data.cells.records import Reading
from freshload.data.layouts import units
from freshload.data.layouts.grid_rows import Cells, at, filled_columns, has_number, is_header, text

LONGEST = 60  # rows in one block
_IN_ONE_CELL = re.compile(r"([^=:]+)[=:](.*)")


class Pair(NamedTuple):
    """The columns of a name and of its value, which are the same in a cell such as `K_d = 120`."""

    name: int
    value: int


def pairs_in(cells: Cells, vocabulary: Vocabulary) -> list[Pair]:
    """Each parameter's name with the one value after it. A row with any other number has none."""
    filled = filled_columns(cells)
    if len(filled) == 1 and (match := _IN_ONE_CELL.fullmatch(text(cells[filled[0]]))):
        return [Pair(filled[0], filled[0])] if vocabulary.parameter(match[1]) and looks_numeric(match[2]) else []
    values = [i for i in filled if looks_numeric(cells[i]) and not text(cells[i]).endswith("$000")]
    values = values or [i for i in filled if cues.is_missing_value(cells[i])][:1]
    names = [i for i in filled if vocabulary.parameter(cells[i]) and values and i < values[-1]]
    pairs = list(map(Pair, names, values))
    in_turn = [column for pair in pairs for column in pair]
    return pairs if in_turn == sorted(names + values) else []


def other_pair(cells: Cells) -> list[Pair]:
    """A name that is no parameter's, followed by the row's only number."""
    filled = filled_columns(cells)
    numbers = [i for i in filled if looks_numeric(cells[i])]
    return [Pair(filled[0], filled[1])] if len(filled) > 1 and numbers == filled[1:2] else []


def is_caption(cells: Cells) -> bool:
    """Whether the row announces assumptions, in a word or with the headings `parameter` and `value`."""
    if has_number(cells) or any(map(cues.is_missing_value, cells)):
        return False
    words = {wording(cells[i]) for i in filled_columns(cells)[1:]}
    is_alone = len(filled_columns(cells)) == 1
    is_worded = any(cues.is_caption_of_assumptions(cell) or cues.is_sure_caption(cell) for cell in cells)
    is_plain = any(wording(cells[i]) in ("assumption", "assumptions") for i in filled_columns(cells)[:1])
    return (is_alone and is_worded) or is_plain or bool(words & cues.VALUE)


def block_under_caption(rows: Sequence[Row], vocabulary: Vocabulary) -> Sequence[Row]:
    """The first row and those that it is the caption of, up to a gap or a header.

    Empty if they name no parameter, unless the caption leaves no doubt and they hold a number.
    """
    if _lies_flat(rows, vocabulary):
        return rows[:3]
    end, has_begun = 1, False
    for (before, _), (number, cells) in pairwise(rows):
        names_one = bool(vocabulary.among(cells) or pairs_in(cells, vocabulary))
        is_lane = not names_one and has_number(cells) and not other_pair(cells)
        if is_header(cells, vocabulary) or is_lane or (has_begun and number > before + 1):
            break
        end, has_begun = end + 1, has_begun or names_one or has_number(cells)
    is_sure = len(filled_columns(rows[0][1])) == 1 and any(map(cues.is_sure_caption, rows[0][1]))
    for _, cells in rows[1:end]:
        if pairs_in(cells, vocabulary) or (is_sure and has_number(cells)):
            return rows[:end]
    return ()


def _lies_flat(rows: Sequence[Row], vocabulary: Vocabulary) -> bool:
    """Whether a caption is followed by a row of parameters' names and just one row of their values."""
    if len(rows) < 3 or not any(map(cues.is_caption_of_assumptions, rows[0][1])):
        return False
    (_, names), (number, values) = rows[1:3]
    goes_on = len(rows) > 3 and rows[3][0] == number + 1 and has_number(rows[3][1])
    columns = filled_columns(names)
    fits = columns == filled_columns(values) and all(vocabulary.parameter(names[i]) for i in columns)
    return fits and has_number(values) and not goes_on


def take_block(rows: Sequence[Row], reading: Reading) -> None:
    """Reads a block that `block_under_caption` found."""
    if _lies_flat(rows, reading.vocabulary):
        (top, names), (number, values) = rows[1:]
        reading.shared += [(text(names[i]), values[i], number) for i in filled_columns(names)]
        reading.ledger.use_row(top)
        reading.ledger.use_row(number)
    else:
        for row in rows[1:]:
            pairs = pairs_in(row[1], reading.vocabulary)
            if not pairs and reading.vocabulary.among(row[1]) and len(filled_columns(row[1])) > 1:
                raise ValueError(
                    f"row {row[0]} is an assumption, and needs a name followed by just one number: {_shown(row[1])}"
                )
            take(row, pairs or other_pair(row[1]), reading)
    known = cues.PARAMETER | cues.VALUE | {"assumptions"}
    reading.ledger.use(rows[0][0], [i for i, cell in enumerate(rows[0][1]) if wording(cell) in known])


def _shown(cells: Cells) -> str:
    return ", ".join(text(cells[i]) for i in filled_columns(cells))[:100]


def take(row: Row, pairs: list[Pair], reading: Reading) -> None:
    """Makes assumptions of the row's pairs."""
    number, cells = row
    for pair, end in zip(pairs, [*(pair.name for pair in pairs[1:]), len(cells)], strict=False):
        name, value = cells[pair.name], cells[pair.value]
        if pair.name == pair.value:
            name, value = re.split("[=:]", name, maxsplit=1)
        if units.percent_columns(row, (i for i in range(pair.name + 1, end) if i != pair.value), reading):
            value = units.as_fraction(value, number)
        reading.shared.append((text(name), value, number))
        reading.ledger.use(number, pair)


def split_off(rows: list[Row], vocabulary: Vocabulary) -> tuple[list[Row], list[Sequence[Row]]]:
    """The rows of a table, and the blocks under captions in which each row begins with its name."""
    blocks, taken = [], set[int]()
    for index, (number, cells) in enumerate(rows):
        if number not in taken and len(filled_columns(cells)) < 3 and is_caption(cells):
            block = block_under_caption(rows[index : index + LONGEST], vocabulary)
            if block and all(other_pair(cells) or not has_number(cells) for _, cells in block):
                blocks.append(block)
                taken.update(number for number, _ in block)
    return [row for row in rows if row[0] not in taken], blocks


def without_side_block(head: list[Row], reading: Reading) -> list[Row]:
    """The first rows of a grid, less a block of assumptions that an empty column parts from a table."""
    vocabulary = reading.vocabulary
    used = {column for _, cells in head for column in filled_columns(cells)}
    for gap in sorted(column + 1 for column in used if column + 1 not in used and column < max(used)):
        left: list[Row] = [(number, cells[:gap]) for number, cells in head]
        right: list[Row] = [(number, [None] * gap + list(cells[gap:])) for number, cells in head]
        for table, block in ((left, right), (right, left)):
            if _is_block(block, vocabulary) and _is_table(table, vocabulary):
                for row in block:
                    take(row, pairs_in(row[1], vocabulary) or other_pair(row[1]), reading)
                    reading.ledger.set_aside(row[0], columns=filled_columns(row[1]))
                return [row for row in table if not all(map(is_blank, row[1]))]
    return head


def _is_block(rows: list[Row], vocabulary: Vocabulary) -> bool:
    """Mostly parameters with their values, and no other numbers but names with theirs."""
    numbered = [cells for _, cells in rows if has_number(cells)]
    others = [cells for cells in numbered if not pairs_in(cells, vocabulary)]
    is_headed = any(vocabulary.among(cells) and not has_number(cells) for _, cells in rows)
    return len(numbered) > len(others) * 1.5 and all(map(other_pair, others)) and not is_headed


def _is_table(rows: list[Row], vocabulary: Vocabulary) -> bool:
    """Whether some parameter heads a column of numbers."""
    tops = {
        i for _, cells in rows if not has_number(cells) for i, cell in enumerate(cells) if vocabulary.parameter(cell)
    }
    return any(looks_numeric(at(cells, i)) for _, cells in rows for i in tops)
