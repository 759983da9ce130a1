"""The `param` statements of Pyomo and AMPL .dat files.

Pyomo's own reader needs a model that declares each name and index, and it follows `include` and `load`.
"""

import re
from collections.abc import Iterator
from typing import IO

from freshload.data.cells import decoding
from freshload.data.cells.headings import NAME, role_of
from freshload.data.cells.records import Reading, Record, distinct

_TOKEN = re.compile(r"""#[^\r\n]*|/\*.*?(?:\*/|\Z)|"[^"\r\n]*"|'[^'\r\n]*'|:=|[:;=]|[^\s:;=#]+""", re.DOTALL)
_SHARED = object()
Column = tuple[str, dict[object, str | None]]


def ampl_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    columns: list[Column] = []
    sets: list[list[str]] = []
    for line, words in _statements(decoding.whole_text(file, reading)):
        try:
            if words[0].lower() == "param":
                columns += _columns([word.rstrip(",") for word in words[1:] if word != ","])
            elif words[0].lower() == "set":
                sets.append([_unquoted(word.rstrip(",")) for word in words[3:] if word != ","])
            elif words[0].lower() not in ("data", "end"):
                raise ValueError("only `param` and `set` statements are read")
        except ValueError as error:
            raise ValueError(f"line {line}: {error}: {' '.join(words)[:80]!r}") from None
    named = dict(zip(distinct(name for name, _ in columns), (values for _, values in columns), strict=True))
    lanes = dict.fromkeys(lane for values in named.values() for lane in values if lane is not _SHARED)
    if lanes and (holding := [members for members in sorted(sets, key=len) if lanes.keys() <= set(members)]):
        lanes = dict.fromkeys(holding[0])  # a lane may have no value of its own
    if named and not lanes:
        yield Record({name: values.get(_SHARED) for name, values in named.items()})
    label = "index" if NAME in map(role_of, named) else NAME
    for number, lane in enumerate(lanes, 1):
        cells = {name: values.get(lane) or values.get(_SHARED) for name, values in named.items()}
        yield Record({label: lane} | cells, number)


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    words: list[str] = []
    line, seen = 1, 0
    for match in _TOKEN.finditer(text):
        if match[0] == ";":
            if words:
                yield line, words
            words = []
        elif not match[0].startswith(("#", "/*")):
            if not words:
                line, seen = line + text.count("\n", seen, match.start()), match.start()
            words.append(":=" if match[0] == "=" else match[0])
    if words:
        yield line, words


def _columns(words: list[str]) -> list[Column]:
    """Reads `a := 1`, `a default 1 := lane 2` and `: SET : a b := lane 1 2`."""
    split = words.index(":=") if ":=" in words else len(words)
    left, right = words[:split], words[split + 1 :]
    if ":=" in right or "param" in right:
        raise ValueError("a semicolon is missing")
    values = [None if word == "." else _unquoted(word) for word in right]
    default: dict[object, str | None] = {}
    if "default" in left[:-1]:
        place = left.index("default")
        default, left = {_SHARED: left[place + 1]}, left[:place] + left[place + 2 :]
    if left[:1] == [":"]:
        left = left[3:] if left[2:3] == [":"] else left[1:]
    elif len(left) == 2 and not right:
        return [(left[0], {_SHARED: _unquoted(left[1])})]
    elif len(left) != 1:
        raise ValueError("expected `param NAME := VALUE;`, or parameters with one index")
    elif len(values) == 1:
        return [(_unquoted(left[0]), {_SHARED: values[0]})]
    step = len(left) + 1
    lanes = values[::step]
    if len(values) % step or len(set(lanes)) < len(lanes):
        raise ValueError(f"expected each lane's name once, followed by {step - 1} value(s)")
    return [
        (_unquoted(name), default | dict(zip(lanes, values[i::step], strict=True))) for i, name in enumerate(left, 1)
    ]


def _unquoted(word: str) -> str:
    return word[1:-1] if len(word) > 1 and word[0] == word[-1] and word[0] in "\"'" else word
