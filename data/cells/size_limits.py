"""The largest input that is read. Each limit is far above real use, and is tested before the work that it guards.

What is read whole is limited so that a machine with 8 GB of memory can hold it.
"""

STREAMED_BYTES = 8 * 2**30  # CSV, JSON Lines, Parquet and the sheets of an .xlsx, which are read a row at a time
DOCUMENT_BYTES = 2**27  # JSON, .dat and .xls, which are read whole
TOML_BYTES = 2**25  # tomllib takes up to 80 times the room of the text
DAT_WORDS = 10_000_000
PART_BYTES = 2**29  # a workbook's list of texts, and a sheet of an .xlsb
HELD_CELLS = 20_000_000  # a sheet of an .xlsb or .ods, and a table whose lanes are not its rows
ROWS = 20_000_000
COLUMNS = 16_000
LINE_CHARACTERS = 2**22
NESTING = 32


class TooLargeError(ValueError):
    pass


def check(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise TooLargeError(f"it is over the limit of {limit:,} {what}")
