"""The largest input that is read. Each limit is far above real use, and is tested before the work that it guards."""

STREAMED_BYTES = 8 * 2**30  # CSV, JSON Lines and an unpacked workbook, which are read a row at a time
DOCUMENT_BYTES = 2**30  # JSON, TOML and .dat, which are read whole
ROWS = 20_000_000
COLUMNS = 16_000
LINE_CHARACTERS = 2**22
NESTING = 32


def check(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise ValueError(f"it is over the limit of {limit:,} {what}")
