"""A row for each value, as databases export them: which lane, which parameter, what value."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from freshload.data.cells import cues
from freshload.data.cells.headings import NAME, wording
from freshload.data.cells.ledger import Row
from freshload.data.cells.numerals import is_blank, looks_numeric
from freshload.data.cells.records import Reading, Record, named_values
from freshload.data.layouts import assumptions, units
from freshload.data.layouts.grid_rows import HEAD, Cells, at, filled_columns, has_number, is_comment, text, unnamed

Key = tuple[str, ...]
_RESPELT = "these were read as other spellings of a lane's name"


class LongForm:
    """A grid with parameters' names in the column `names`. It is in long form if it has `keys`, which name lanes."""

    def __init__(self, rows: list[Row], names: int, reading: Reading) -> None:
        self._names, self._reading, self._vocabulary = names, reading, reading.vocabulary
        rows = [row for row in rows if not is_comment(row[1])]
        self._known = [cells for _, cells in rows if self._vocabulary.parameter(at(cells, names))]
        first = next((i for i, (_, cells) in enumerate(rows) if self._vocabulary.parameter(at(cells, names))), 0)
        top = next((i for i in reversed(range(first)) if self._is_header(rows[i][1])), None)
        self._top, self._header = (0, ()) if top is None else rows[top]
        self._body = rows[first if top is None else top + 1 :]
        self._width = max(map(len, self._known), default=0)
        self._values = self._value_columns()
        self.keys = self._key_columns() if self._values else []

    def _is_header(self, cells: Cells) -> bool:
        words = set(map(wording, cells))
        is_marked = words & (cues.VALUE | cues.PARAMETER) or any(cues.lane_rank(word) == 0 for word in words)
        return bool(is_marked) and len(filled_columns(cells)) > 2 and not is_blank(at(cells, self._names))

    def _heading(self, column: int) -> str:
        return wording(at(self._header, column))

    def _value_columns(self) -> list[int]:
        if headed := [i for i in range(len(self._header)) if self._heading(i) in cues.VALUE]:
            return headed[:1]
        columns = [i for i in range(self._names + 1, self._width) if self._heading(i) not in cues.DESCRIPTIVE]
        return [i for i in columns if any(looks_numeric(at(cells, i)) for cells in self._known[:HEAD])]

    def _key_columns(self) -> list[int]:
        """Columns headed like `lane`; or those that tell a parameter's rows apart; or one headed `name`."""
        others = [i for i in range(self._width) if i != self._names and i not in self._values]
        others = [i for i in others if self._heading(i) not in cues.DESCRIPTIVE and self._labels([i]) != {("",)}]
        if self._heading(self._values[0]) not in cues.VALUE:
            others = [i for i in others if i < self._values[0]]  # further right, `depot` may be a lane with no numbers
        ranks = {i: rank for i in others if (rank := cues.lane_rank(at(self._header, i))) is not None}
        if ranks:
            return self._splitting(sorted(ranks, key=ranks.__getitem__))
        if not self._tells_apart([]):
            others.sort(key=lambda i: (self._heading(i) != NAME, len(self._labels([i])) == len(self._known)))
            return next((keys for n in range(len(others)) if self._tells_apart(keys := others[: n + 1])), [])
        unsure = [i for i in others if i < self._names and self._may_name_lanes(i)]
        named = [i for i in unsure if self._heading(i) == NAME and len(self._values) == 1]
        if unsure and not named and len(self._values) == 1 and len(self._labels(unsure[:1])) > 1:
            self._doubt(unsure[0])
        return named[:1]

    def _doubt(self, column: int) -> None:
        """No parameter is given twice, so the column's labels may be lanes, or say something of one lane's values."""
        labels = [label for (label,) in self._labels([column])]
        advice = f"if column {column + 1} names lanes, give it the heading `lane`"
        are_groups = len(labels) < len(self._known)
        if are_groups and cues.SECTIONS.isdisjoint(word for label in labels for word in wording(label).split()):
            raise ValueError(f"{sorted(labels)[:5]} may be lanes or parts of one lane; {advice}, and else `section`")
        self._reading.notes.append(f"no parameter is given twice, so it was read as one lane; {advice}")

    def _labels(self, columns: list[int]) -> set[Key]:
        return {tuple(text(at(cells, i)) for i in columns) for cells in self._known}

    def _splitting(self, columns: list[int]) -> list[int]:
        """The first column, and each further one that differs within a lane, as `destination` does within `origin`."""
        keys = columns[:1]
        for column in columns[1:]:
            complete = {labels for labels in self._labels([*keys, column]) if labels[-1]}
            if len(complete) > len({labels[:-1] for labels in complete}):
                keys.append(column)
        return keys

    def _tells_apart(self, columns: list[int]) -> bool:
        rows = [(0, cells) for cells in self._known]
        places = {(key, self._vocabulary.role(cells[self._names])) for key, (_, cells) in self._keyed(rows, columns)}
        return len(places) == len(rows)

    def _may_name_lanes(self, column: int) -> bool:
        """Not if the column numbers or describes the parameters, or if they are all there."""
        labels = [label for (label,) in self._labels([column])]
        is_complete = len(self._known) == len(self._vocabulary.names)
        are_own = len(labels) == len(self._known)
        describes = self._heading(self._names) == "symbol" or all(" " in label for label in labels)
        return not (is_complete or (are_own and (describes or has_number(labels))))

    def _keyed(self, rows: list[Row], columns: list[int]) -> Iterator[tuple[Key, Row]]:
        """Each row with its lane. Where no label is ever written twice running, a blank one repeats the one above."""
        written = [tuple(text(at(cells, i)) for i in columns) for _, cells in rows]
        fills_down = not any(any(key) and key == before for before, key in pairwise(written))
        last: Key = ("",) * len(columns)
        for key, row in zip(written, rows, strict=True):
            last = tuple(label or above for label, above in zip(key, last, strict=True)) if fills_down else key
            yield last, row

    def records(self, can_shift: bool) -> Iterator[Record]:
        """A row that names no lane, or `all`, is an assumption."""
        if len(self._values) > 1:
            columns = " and ".join(str(i + 1) for i in self._values)
            raise ValueError(f"the columns {columns} hold numbers; give the one to use the heading `value`")
        lanes = defaultdict[Key, list[Row]](list)
        rows = [row for row in self._body if row[1] != self._header and text(at(row[1], self._names))]
        rows = [row for row in rows if len(filled_columns(row[1])) > 1]
        for key, row in self._keyed(rows, self.keys):
            if looks_numeric(row[1][self._names]):
                continue
            if any(label and label.lower() not in cues.EVERY_LANE for label in key):
                lanes[key].append(row)
            elif not is_blank(at(row[1], self._values[0])):
                assumptions.take(row, [assumptions.Pair(self._names, self._values[0])], self._reading)
                self._reading.ledger.use(row[0], self.keys)
        self._join_spellings(lanes)
        carried = [i for i in range(self._width) if self._is_same_within_lanes(i, lanes)]
        for number, cells in [(self._top, self._header), *self._body]:
            if cells == self._header:
                self._reading.ledger.use(number, [self._names, *self._values, *self.keys, *carried])
        for key, rows in sorted(lanes.items(), key=lambda lane: min(number for number, _ in lane[1])):
            yield self._record(" ".join(filter(None, key)), rows, carried, can_shift)

    def _join_spellings(self, lanes: dict[Key, list[Row]]) -> None:
        """`north` and `North.` are one lane, under its commoner spelling, unless they both give some value."""
        spellings = defaultdict[Key, list[Key]](list)
        for key in lanes:
            plain = (" ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".") for label in key)
            spellings[tuple(plain)].append(key)
        for keys in (keys for keys in spellings.values() if len(keys) > 1):
            names = [cells[self._names] for key in keys for _, cells in lanes[key]]
            if len({self._vocabulary.role(name) or name for name in names}) == len(names):
                usual = max(keys, key=lambda key: len(lanes[key]))
                for key in (key for key in keys if key != usual):
                    self._reading.ledger.mention(f"row {lanes[key][0][0]}", " ".join(key), _RESPELT)
                    lanes[usual] += lanes.pop(key)

    def _is_same_within_lanes(self, column: int, lanes: dict[Key, list[Row]]) -> bool:
        """Such a column says something of the lane, and is carried as an extra column."""
        if column in (self._names, *self._values, *self.keys) or self._heading(column) in cues.DESCRIPTIVE:
            return False
        is_free = not is_blank(at(self._header, column)) and not self._vocabulary.role(self._header[column])
        return is_free and all(len({text(at(c, column)) for _, c in rows} - {""}) < 2 for rows in lanes.values())

    def _record(self, name: str, rows: list[Row], carried: list[int], can_shift: bool) -> Record:
        place, problem = self._values[0], ""
        used = [self._names, place, *self.keys, *carried]
        is_named = any(self._vocabulary.role(cells[self._names]) == NAME for _, cells in rows)
        values = [("lane" if is_named else NAME, name, rows[0][0])]
        for column in carried:
            number, cells = next((row for row in rows if not is_blank(at(row[1], column))), rows[0])
            values.append((text(self._header[column]) or unnamed(column), at(cells, column), number))
        for number, cells in rows:
            cell = at(cells, place)
            if units.percent_columns((number, cells), set(range(len(cells))).difference(used), self._reading):
                cell = units.as_fraction(cell, number)
            if (
                can_shift
                and filled_columns(cells[len(self._header) or place + 1 :])
                and looks_numeric(at(cells, place + 1))
            ):
                problem = f"row {number} has several values; quote a value that holds the delimiter"
            values.append((text(cells[self._names]), cell, number))
            self._reading.ledger.use(number, used)
        return named_values(values)._replace(problem=problem)
