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
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 70em; margin: 2em auto;
       padding: 0 1em }
h2 { margin-top: 2em; border-bottom: 1px solid #ccc }
div { overflow-x: auto; margin: 1em 0 }
table { border-collapse: collapse; font-size: 14px }
th, td { padding: .25em .7em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { background: #f0f0f0 }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
img { max-width: 100% }
summary { cursor: pointer }
"""


def _cell_text(value: Any, digits: int) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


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
        kinds = [' class="number"' if pd.api.types.is_numeric_dtype(kind) else "" for kind in table.dtypes]

        def row(tag: str, values: Any) -> str:
            cells = zip(kinds, (escape(_cell_text(value, digits)) for value in values), strict=True)
            return "<tr>" + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in cells) + "</tr>"

        rows = "\n".join([row("th", table.columns), *(row("td", values) for values in table.itertuples(index=False))])
        html = f"<div><table>\n{rows}\n</table></div>"
        self._parts.append(f"<details><summary>{escape(folded)}</summary>{html}</details>" if folded else html)

    def figure(self, figure: Any, file: str, description: str) -> None:
        """A figure, also saved as the PNG `file`."""
        data = base64.b64encode(save(figure, self._folder / file)).decode()
        self._parts.append(f'<p><img alt="{escape(description)}" src="data:image/png;base64,{data}"></p>')

    def write(self) -> None:
        head = (
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{escape(self._title)}</title>\n<style>{STYLE}</style>\n</head>\n<body>"
        )
        with whole_file(self._folder / PAGE) as file:
            file.write("\n".join([head, *self._parts, "</body>\n</html>\n"]).encode("utf-8", "backslashreplace"))
