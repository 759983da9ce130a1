"""A printout's parts, set as text for a terminal or as HTML for a notebook."""

import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

WIDTH = 100
LABEL_WIDTH = 26
LEFT = 'style="text-align: left; white-space: pre-wrap"'
NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"  # or a notebook reads dollar signs in names as mathematics

Line = tuple[str, str]


class Listing(NamedTuple):
    """Labelled lines, under a heading if there is one."""

    heading: str
    lines: Sequence[Line]


class Columns(NamedTuple):
    """A table whose first row is its head."""

    rows: Sequence[Sequence[str]]


Part = str | Listing | Columns  # a text is a paragraph


def _text(part: Part) -> str:
    if isinstance(part, str):
        return textwrap.fill(part, WIDTH, break_on_hyphens=False)
    if isinstance(part, Listing):
        width = max([LABEL_WIDTH, *(len(label) + 2 for label, _ in part.lines)])
        lines = [f"  {label:<{width}}{text}".rstrip() for label, text in part.lines]
        return "\n".join([part.heading, *lines] if part.heading else lines)
    first, *widths = (max(map(len, column)) for column in zip(*part.rows, strict=True))
    return "\n".join(
        f"  {name:<{first}}" + "".join(f"  {cell:>{width}}" for cell, width in zip(cells, widths, strict=True))
        for name, *cells in part.rows
    )


def _html(part: Part) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    if isinstance(part, Listing):
        head = f'<tr><th colspan="2" {LEFT}>{escape(part.heading)}</th></tr>' if part.heading else ""
        rows = ["".join(f"<td {LEFT}>{escape(cell)}</td>" for cell in line) for line in part.lines]
    else:
        head = "<tr>" + "".join(f"<th>{escape(cell)}</th>" for cell in part.rows[0]) + "</tr>"
        rows = ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in part.rows[1:]]
    return f"<table>{head}{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def as_text(parts: Iterable[Part]) -> str:
    return "\n\n".join(map(_text, parts))


def as_html(parts: Iterable[Part]) -> str:
    return f'<div class="{NO_MATHEMATICS}">{"".join(map(_html, parts))}</div>'


def in_words(names: Sequence[str], most: int = 4, last: str = "and") -> str:
    """The names as "a, b and c", with those beyond `most` counted.

    >>> in_words("abc"), in_words("abcdef")
    ('a, b and c', 'a, b, c, d and 2 more')
    """
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else list(names)
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
