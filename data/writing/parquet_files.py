"""A table as Parquet, where each column has one type."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import IO, Any

from freshload.data.cells.spool import Spool
from freshload.data.formats.parquet import arrow

_CELLS_IN_A_GROUP = 200_000
# The narrowest type that holds a column with these kinds of cell. Any other mixture is text, so that nothing is lost.
_TYPES = (
    ({"whole", "float"}, "float64"),
    ({"whole", "long"}, "int64"),
    ({"bool"}, "bool"),
    ({"date"}, "date32"),
    ({"moment"}, "timestamp[us]"),
)


def _kind(cell: object) -> str:
    if isinstance(cell, bool):
        return "bool"
    if isinstance(cell, int):
        return "whole" if abs(cell) <= 2**53 else "long" if abs(cell) < 2**63 else "text"
    if isinstance(cell, datetime.datetime):
        return "text" if cell.tzinfo else "moment"
    return "float" if isinstance(cell, float) else "date" if isinstance(cell, datetime.date) else "text"


def _type_for(kinds: set[str]) -> str:
    return "int64" if kinds == {"whole"} else next((name for held, name in _TYPES if kinds <= held), "string")


def write_parquet(
    text: Callable[[object], str], file: IO[bytes], columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """The rows wait in a temporary file until the last has shown the types. `text` spells a cell of a text column."""
    pa = arrow()
    kinds = [set[str]() for _ in columns]

    def watched() -> Iterator[Sequence[Any]]:
        for row in rows:
            for seen, cell in zip(kinds, row, strict=True):
                if cell is not None:
                    seen.add(_kind(cell))
            yield row

    def encoded(cell: object) -> bytes | None:
        return None if cell is None else text(cell).encode("utf-8", "backslashreplace")

    waiting = iter(Spool(watched()))
    types = [_type_for(seen) for seen in kinds]
    schema = pa.schema(zip(map(encoded, columns), types, strict=True))
    with pa.parquet.ParquetWriter(file, schema) as writer:
        while group := list(islice(waiting, 1 + _CELLS_IN_A_GROUP // len(columns))):
            arrays = [
                pa.array(list(map(encoded, cells)) if name == "string" else cells, name)
                for name, cells in zip(types, zip(*group, strict=True), strict=True)
            ]
            writer.write_table(pa.table(arrays, schema=schema))
