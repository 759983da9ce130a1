"""What each kind of workbook yields: sheets of rows, and what a sheet shows besides its values."""

import posixpath
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from freshload.data.cells import size_limits
from freshload.data.cells.ledger import Row

ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


class Span(NamedTuple):
    """Merged cells. Rows and columns count from 1, and both ends belong to it."""

    left: int
    top: int
    right: int
    bottom: int


@dataclass
class Marks:
    """`cells` holds, by row and column, those that a library would misread. Rows and columns count from 1."""

    merged: list[Span] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    cells: defaultdict[int, dict[int, Any]] = field(default_factory=lambda: defaultdict(dict))
    height: int = 0
    width: int = 0

    def reach(self, row: int, column: int) -> None:
        """A value stands here. A library that reads a sheet whole makes room for every cell up to it."""
        if row > self.height or column > self.width:
            self.height, self.width = max(row, self.height), max(column, self.width)
            check_cells(self.height * self.width)

    def hide_columns(self, first: int, last: int) -> None:
        self.hidden_columns.update(range(first, min(last, size_limits.COLUMNS) + 1))


class Sheet(NamedTuple):
    title: str
    is_visible: bool
    marks: Marks
    rows: Callable[[], Iterator[Row]]


def check_cells(count: int) -> None:
    size_limits.check(count, size_limits.HELD_CELLS, "cells in this format; save it as .xlsx or CSV")


@contextmanager
def unreadable_as(kind: str) -> Iterator[None]:
    """A damaged workbook fails in many ways, in the layers of zip, XML and the library, which may be in Rust."""
    try:
        yield
    except (MemoryError, size_limits.TooLargeError):
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(f"it is not a readable {kind} workbook ({type(error).__name__}: {error})") from error


def shown(value: Any, form: str = "") -> Any:
    """A whole number is an int; if its format has leading zeros, it is the code that the user sees."""
    if type(value) is float and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if type(value) is int and value >= 0 and len(form) > 1 and not form.strip("0"):
        return str(value).zfill(len(form))
    return None if value == "" else value


def trimmed(values: Iterable[Any]) -> list[Any]:
    cells = list(values)
    while cells and cells[-1] is None:
        cells.pop()
    return cells


def related(archive: zipfile.ZipFile, part: str = "") -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that a part of an Office file refers to, by the reference's id."""
    folder, name = posixpath.split(part)
    found = {}
    for link in ElementTree.fromstring(whole_part(archive, posixpath.join(folder, "_rels", f"{name}.rels"))):
        path = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        found[link.attrib["Id"]] = (link.attrib["Type"].rpartition("/")[2], path)
    return found


def main_part(archive: zipfile.ZipFile) -> str:
    return dict(related(archive).values())["officeDocument"]


def whole_part(archive: zipfile.ZipFile, part: str, limit: int = size_limits.DOCUMENT_BYTES) -> bytes:
    check_part(archive, part, limit)
    return archive.read(part)


def check_part(archive: zipfile.ZipFile, part: str, limit: int) -> None:
    size_limits.check(archive.getinfo(part).file_size, limit, f"bytes in its part {part} once unpacked; use CSV")


def calamine_sheets(file: IO[bytes], kind: str, marks: dict[str, Marks], hidden: Iterable[str] = ()) -> list[Sheet]:
    """The sheets that have `marks`. Calamine gives an error cell as an empty one, so the marks put those back."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)

    def sheet(title: str, is_visible: bool) -> Sheet:
        def rows() -> Iterator[Row]:
            with unreadable_as(kind):
                grid = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for number in range(1, max(len(grid), marks[title].height) + 1):
                values = [shown(value) for value in grid[number - 1]] if number <= len(grid) else []
                for column, value in marks[title].cells.get(number, {}).items():
                    values += [None] * (column - len(values))
                    values[column - 1] = value
                yield number, trimmed(values)

        return Sheet(title, is_visible and title not in hidden, marks[title], rows)

    listed = [entry for entry in book.sheets_metadata if entry.name in marks]
    return [sheet(entry.name, entry.visible == SheetVisibleEnum.Visible) for entry in listed]
