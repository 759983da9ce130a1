"""The header of a table with a lane in each row, and the record that it makes of a row."""

from freshload.data.cells import cues
from freshload.data.cells.headings import NAME, Vocabulary, wording
from freshload.data.cells.numerals import is_blank, looks_numeric
from freshload.data.cells.records import Record, distinct
from freshload.data.layouts.grid_rows import Cells, at, filled_columns, text, unnamed
from freshload.data.layouts.units import as_fraction


class Header:
    """`parameters` maps columns to the parameters that they give. `in_percent` lists those to be divided by 100."""

    def __init__(self, cells: Cells, vocabulary: Vocabulary) -> None:
        self.cells, self._vocabulary = cells, vocabulary
        self.headings = distinct(text(cell) or unnamed(i) for i, cell in enumerate(cells))
        self._blank = {heading for heading, cell in zip(self.headings, cells, strict=True) if is_blank(cell)}
        self.parameters = {i: name for i, cell in enumerate(cells) if (name := vocabulary.parameter(cell))}
        self.name = next((i for i, cell in enumerate(cells) if vocabulary.role(cell) == NAME), None)
        self.in_percent: list[int] = []
        self.units = [i for i, cell in enumerate(cells) if wording(cell) in cues.UNIT]
        self._first, self._last = min(self.parameters, default=0), max(self.parameters, default=0)

    def is_plain_lane(self, cells: Cells) -> bool:
        """The quick test that most rows pass: two of the values are numbers, or the only one is and follows no name."""
        first, last = self._first, self._last
        if len(cells) <= last or not looks_numeric(cells[first]):
            return False
        return looks_numeric(cells[last]) if first < last else not self._vocabulary.among(cells[:first])

    def is_row_of_units(self, cells: Cells) -> bool:
        """No value is a number. The row has no lane's name, or most of its values read as units."""
        values = [cells[i] for i in self.parameters if not is_blank(at(cells, i))]
        units = [value for value in values if cues.is_unit(value) or text(value) in ("-", "1")]
        others = [value for value in values if value not in units]
        if any(not isinstance(value, str) or value[:1].isdigit() or cues.is_missing_value(value) for value in others):
            return False
        words = [value for value in values if not (looks_numeric(value) or cues.is_missing_value(value))]
        if not words or any(map(looks_numeric, others)):
            return False
        label = None if self.name is None else wording(at(cells, self.name))
        describes = label in cues.DESCRIPTIVE or label in ("lane name", "lane id", "name of the lane", "text")
        return label == "" or describes or len(units) > len(others)

    def record(self, number: int, cells: Cells, problem: str = "") -> Record:
        """Every cell under its heading. One beyond the header, or under a blank heading, is named by its column."""
        headings = self.headings
        values = dict(zip(headings, cells, strict=False))
        if self._blank or len(cells) != len(headings):
            values = {key: cell for key, cell in values.items() if key not in self._blank or not is_blank(cell)}
            values |= {heading: None for heading in headings[len(cells) :] if heading not in self._blank}
            values |= {unnamed(i): cells[i] for i in filled_columns(cells) if i >= len(headings)}
        for column in self.in_percent:
            values[headings[column]] = as_fraction(at(cells, column), number)
        return Record(values, number, problem)

    def shift_in(self, cells: Cells, delimiter: str, usual_length: int) -> str:
        """Why the cells of a line of text may not stand under their headings, if they may not."""
        width = len(self.headings)
        if delimiter == " " and (count := len(filled_columns(cells))) < width - len(self._blank):
            return f"it has only {count} cells, and spaces cannot show which is blank; use commas or tabs"
        if len(cells) <= width:
            return ""
        ends_in_extra = not self._vocabulary.role(self.cells[-1])
        pushed = len(cells) > usual_length and ends_in_extra and looks_numeric(cells[width - 1])
        if pushed or filled_columns(cells[width:]):
            return f"it has {len(cells)} cells under {width} headings; quote any value that holds the delimiter"
        return ""
