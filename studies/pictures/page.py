"""One self-contained HTML page, with each of its tables and images also written beside it. All text is escaped."""

import base64
import os
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from freshload.data.writing.table_files import check_output, whole_file, write_table
from freshload.studies.pictures.figures import save

PAGE = "index.html"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; margin: 2em auto; padding: 0 1em;
       max-width: 100em; overflow-wrap: break-word }
p { max-width: 70em }
h2 { margin-top: 2em; border-bottom: 1px solid #ccc }
div { margin: 1em 0 }
table { border-collapse: collapse; font-size: 14px }
th, td { padding: .25em .6em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { background: #f0f0f0; vertical-align: bottom }
td { overflow-wrap: anywhere }
.number { text-align: right; font-variant-numeric: tabular-nums }
td.number { white-space: nowrap }
img { max-width: 100% }
summary { cursor: pointer }
"""
# In a window too narrow for a table, each row becomes a list of headings and values, so that nothing is cut off.
STACKED = """
@media (max-width: {pixels}px) {{
  .{name}, .{name} tbody {{ display: block }}
  .{name} tr {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(20em, 100%), 1fr)); gap: 0 2em;
                border-top: 2px solid #999; padding: .4em 0 }}
  .{name} tr:first-child, .{name} td:empty {{ display: none }}
  .{name} td {{ display: flex; justify-content: space-between; gap: 1em; text-align: right }}
  .{name} td::before {{ content: attr(data-heading); font-weight: bold; text-align: left; white-space: normal;
                        max-width: 60% }}
}}"""
CHARACTER, PADDING, MARGINS = 9, 18, 50  # pixels, on the generous side
WIDEST = 1500  # pixels of the body
LONGEST_WORD = 24  # characters; a longer one is broken


def _cell_text(value: Any, digits: int) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _least_width(heading: str, cells: list[str]) -> int:
    """In pixels, for a column whose heading may break after an underscore, and whose texts over about four lines."""
    words = [*heading.replace("_", "_ ").split(), *(word for cell in cells for word in cell.split())]
    longest = max([0, *map(len, words), *(len(cell) // 4 for cell in cells)])
    return CHARACTER * min(longest, LONGEST_WORD)


def write_frame(table: pd.DataFrame, path: Path) -> None:
    cells = table.astype(object).itertuples(index=False)
    write_table(path, list(table.columns), ([None if pd.isna(cell) is True else cell for cell in row] for row in cells))


def prepare_folder(folder: str | os.PathLike[str]) -> Path:
    """Make a report's folder, and refuse one that cannot be written to before any work is done."""
    path = Path(folder).expanduser()
    if path.exists() and not path.is_dir():
        raise ValueError(f"cannot write into {path}: it is a file, not a folder")
    path.mkdir(parents=True, exist_ok=True)
    check_output(path / PAGE)
    return path


class Page:
    """Add the parts in reading order, then `write`."""

    def __init__(self, folder: Path, title: str) -> None:
        self._folder, self._title = folder, title
        self._styles = [STYLE]
        self._parts = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def table(
        self,
        table: pd.DataFrame,
        file: str | None = None,
        *,
        shown: list[str] | None = None,
        folded: str | None = None,
        digits: int = 7,
    ) -> None:
        """The `shown` columns of a table, which is saved whole as `file`. With `folded`, it opens from that text."""
        if file:
            write_frame(table, self._folder / file)
        table = table[shown] if shown else table
        html = f"<div>{self._table(table, digits)}</div>"
        self._parts.append(f"<details><summary>{escape(folded)}</summary>{html}</details>" if folded else html)

    def figure(self, figure: Any, file: str, description: str) -> None:
        """A figure, also saved as the PNG `file`."""
        data = base64.b64encode(save(figure, self._folder / file)).decode()
        self._parts.append(f'<p><img alt="{escape(description)}" src="data:image/png;base64,{data}"></p>')

    def _table(self, table: pd.DataFrame, digits: int) -> str:
        headings = list(map(str, table.columns))
        numeric = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
        rows = [[_cell_text(value, digits) for value in values] for values in table.itertuples(index=False)]
        widths = [_least_width(heading, [row[i] for row in rows]) for i, heading in enumerate(headings)]
        kinds = [' class="number"' if is_number else "" for is_number in numeric]
        head = "".join(
            f'<th{kind} style="min-width: {width}px">{escape(heading).replace("_", "_<wbr>")}</th>'
            for heading, kind, width in zip(headings, kinds, widths, strict=True)
        )
        tags = [f'<td{kind} data-heading="{escape(heading)}">' for heading, kind in zip(headings, kinds, strict=True)]
        body = ["".join(f"{tag}{escape(text)}</td>" for tag, text in zip(tags, row, strict=True)) for row in rows]
        name, needed = f"table{len(self._styles)}", sum(widths) + PADDING * len(widths)
        self._styles.append(STACKED.format(name=name, pixels=needed + MARGINS if needed <= WIDEST else 10**6))
        return f'<table class="{name}">\n' + "".join(f"<tr>{row}</tr>\n" for row in [head, *body]) + "</table>"

    def write(self) -> None:
        head = (
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{escape(self._title)}</title>\n<style>{''.join(self._styles)}</style>\n</head>\n<body>"
        )
        with whole_file(self._folder / PAGE) as file:
            file.write("\n".join([head, *self._parts, "</body>\n</html>\n"]).encode("utf-8", "backslashreplace"))
