"""Parquet, through the optional pyarrow."""

from collections.abc import Iterator
from typing import IO, Any

from freshload.data.cells import size_limits
from freshload.data.cells.headings import NAME
from freshload.data.cells.records import Reading, Record, distinct
from freshload.data.layouts.grid import laid_out

_BATCH_CELLS = 50_000
_INDEX = "__index_level_0__"


def arrow() -> Any:
    """The pyarrow module with `parquet` loaded, or a ValueError that says how to install it."""
    try:
        import pyarrow.parquet
    except ImportError as error:
        raise ValueError(f"Parquet needs pyarrow ({error}); run: pip install pyarrow") from error
    return pyarrow


def parquet_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    return laid_out(_rows(file, reading), reading)


def _rows(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    pyarrow, number = arrow(), 0
    try:
        table = pyarrow.parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        _check_size(table.metadata)
        names = _headings(table.schema_arrow, reading)
        headings = distinct(names.values())
        for batch in table.iter_batches(max(1, _BATCH_CELLS // max(1, len(headings))), use_threads=False):
            for row in zip(*(_cells(batch.column(place)) for place in names), strict=True):
                yield Record(dict(zip(headings, row, strict=True)), number := number + 1)
    except MemoryError:
        raise
    except (pyarrow.ArrowException, OSError, OverflowError) as error:
        raise ValueError(f"it is not a readable Parquet file ({error})") from error


def _headings(schema: Any, reading: Reading) -> dict[int, str]:
    """By column. An index that pandas stored without a name only counts the rows, or else it names the lanes."""
    names = {place: name.strip() for place, name in enumerate(schema.names)}
    if _INDEX in schema.names:
        place = schema.names.index(_INDEX)
        if arrow().types.is_integer(schema.types[place]):
            del names[place]
        elif not reading.vocabulary.among(schema.names):
            names = {place: "parameter"} | {other: name for other, name in names.items() if other != place}
        elif NAME not in map(reading.vocabulary.role, schema.names):
            names[place] = NAME
    return names


def _check_size(metadata: Any) -> None:
    size_limits.check(metadata.num_rows, size_limits.ROWS, "rows")
    size_limits.check(metadata.num_columns, size_limits.COLUMNS, "columns")
    groups = [metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)]
    size_limits.check(sum(groups), size_limits.STREAMED_BYTES, "bytes once unpacked")
    size_limits.check(max(groups, default=0), size_limits.STREAMED_BYTES // 4, "bytes in a row group once unpacked")


def _cells(column: Any) -> list[Any]:
    """A single-precision 0.1 is 0.1, not 0.10000000149. Some programs store text as bytes."""
    types = arrow().types
    if types.is_float32(column.type) or types.is_decimal(column.type):
        column = column.cast("string").cast("float64")
    cells: list[Any] = column.to_pylist()
    if types.is_binary(column.type) or types.is_large_binary(column.type):
        return [None if cell is None else cell.decode(errors="backslashreplace") for cell in cells]
    return cells
