"""Units that have cells of their own, beside the values or in a row under the header."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from freshload.data.cells import cues
from freshload.data.cells.ledger import Row
from freshload.data.cells.numerals import looks_numeric
from freshload.data.cells.records import Reading
from freshload.data.layouts.grid_rows import at

_SCALE = "values are used as they stand, whatever scale their unit names"
_PERCENT = "values in % are used as they stand; with --percent fraction, 10 would be read as 0.1"
_DIVIDED = "values in % are divided by 100"


def percent_columns(row: Row, columns: Iterable[int], reading: Reading) -> list[int]:
    """Notes each scale among these cells. Returns the columns of the percent signs that the user asks to apply."""
    number, cells = row
    found, applies = [], reading.percent == "fraction"
    for column in columns:
        if cues.is_percent(at(cells, column)):
            reading.ledger.set_aside(number, _DIVIDED if applies else _PERCENT, [column])
            found += [column] if applies else []
        elif cues.is_scale(at(cells, column)):
            reading.ledger.set_aside(number, _SCALE, [column])
    return found


def note_scales(row: Row, columns: Iterable[int], reading: Reading) -> None:
    """A lane's own cell for a unit does not say which of its values it is about, so it is never applied."""
    for column in columns:
        if cues.is_scale(at(row[1], column)):
            reading.ledger.mention(f"row {row[0]}", row[1][column], _SCALE)


def as_fraction(cell: Any, number: int) -> Any:
    """A value whose unit is %. A workbook stores a cell that shows 10% as 0.1, so a small number may be either."""
    if not looks_numeric(cell):
        return cell
    if isinstance(cell, str):
        return cell if "%" in cell else f"{cell.strip()}%"
    if 0 < cell <= 1:
        raise ValueError(
            f"row {number}: {cell} with the unit % may be {cell}% or {100 * cell:g}%; "
            "type the % sign in the cell, and remove the unit"
        )
    return float(Decimal(repr(float(cell))).scaleb(-2))
