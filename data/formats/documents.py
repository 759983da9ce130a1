"""JSON, JSON Lines and TOML."""

import io
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from freshload.data.cells import decoding, size_limits
from freshload.data.cells.cues import ALTERNATIVE, DESCRIPTIVE, LANES, VALUE
from freshload.data.cells.headings import NAME, Vocabulary, lookalike, wording
from freshload.data.cells.records import Reading, Record, distinct
from freshload.data.layouts.grid import grid_records, laid_out
from freshload.data.layouts.grid_rows import HEAD
from freshload.formulation.parameters import PARAMETERS

Object = dict[str, Any]
_DEFAULTS = ("default", "defaults", "common", "shared")  # sections that hold for every lane


def json_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    text = decoding.whole_text(file, reading)
    try:
        return _Document(reading).records(_parsed(_json, text)) if text.strip() else iter(())
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and "\n" not in text[: error.pos].strip() and text[error.pos] == "{":
            return _line_records(io.StringIO(text, newline=""), reading)
        raise ValueError(f"it is not valid JSON: {error}") from error


def json_lines_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    lines = decoding.lines(file, reading)
    head = list(islice(lines, 3))
    if re.match(r"\s*(\[|\{\s*\n)", "".join(head)):  # plain JSON under this ending
        reading.notes.clear()
        return json_records(file, reading)
    return _line_records(chain(head, lines), reading)


def toml_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    text = re.sub(r"\r\n?", "\n", decoding.whole_text(file, reading, size_limits.TOML_BYTES))
    if re.search(rf"""(?m)^[ \t\[]*+(?:(?:[\w -]++|"[^"\n]*+"|'[^'\n]*+')++\.){{{size_limits.NESTING}}}""", text):
        raise _too_deep()  # tomllib takes quadratic time over such a key
    try:
        return _Document(reading).records(_parsed(partial(_toml, reading.vocabulary), text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1 :][:1]
        raise ValueError(f"it is not valid TOML: {error}: {''.join(line).strip()[:100]!r}") from error


def _toml(vocabulary: Vocabulary, text: str) -> Any:
    """Also takes an unquoted key such as δ_p or K_w ($), and no-break spaces round the equals sign."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        assignment = r"(?m)^([^\n=#\"'\\]++)=[^\S\n]*"
        quoted = re.sub(assignment, lambda m: f'"{m[1].strip()}" = ' if vocabulary.role(m[1]) else m[0], text)
        return tomllib.loads(quoted)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key is kept, where `json` would keep only its last value."""
    found = dict(pairs)
    if len(found) == len(pairs):
        return found
    return dict(zip(distinct(key for key, _ in pairs), (value for _, value in pairs), strict=True))


_JSON = json.JSONDecoder(object_pairs_hook=_object, strict=False)
_STRING = r"""("(?:[^"\\]++|\\.)*+"?)"""


def _json(text: str) -> Any:
    """Also takes the comments, trailing commas and no-break spaces of a file edited by hand."""
    try:
        return _JSON.decode(text)
    except json.JSONDecodeError:
        for slip in (r"(?://|#)[^\r\n]*|/\*.*?(?:\*/|\Z)|\xa0", r",(?=\s*+[\]}])"):
            text = re.sub(f"(?s){_STRING}|{slip}", lambda m: m[1] or re.sub(r"[^\n]", " ", m[0]), text)
        return _JSON.decode(text)


def _too_deep() -> ValueError:
    return ValueError(f"it is over the limit of {size_limits.NESTING} levels of nesting")


def _parsed(parse: Callable[[str], Any], text: str) -> Any:
    try:
        level = [document := parse(text)]
    except RecursionError:
        raise _too_deep() from None
    for _ in range(size_limits.NESTING):
        groups = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        if not (level := [inner for group in groups for inner in group if isinstance(inner, dict | list)]):
            return document
    raise _too_deep()


def _line_records(lines: Iterable[str], reading: Reading) -> Iterator[Record]:
    def found(document: _Document) -> Iterator[Record]:
        for number, line in enumerate(lines, 1):
            text = line.strip().removesuffix(",")
            if not text or text.startswith(("#", "//")):
                continue
            try:
                yield document.record(_parsed(_json, text), number)
            except json.JSONDecodeError as error:
                yield Record({}, number, f"it is not valid JSON ({error.msg}, character {error.colno}): {text[:1000]}")
            except ValueError as error:
                yield Record({}, number, str(error))

    return laid_out(found(_Document(reading)), reading)


class _Document:
    """Finds the lanes among nested objects and lists. What is `shared` holds for each lane that lacks its own."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._role, self._among = reading, reading.vocabulary.role, reading.vocabulary.among

    def records(self, document: Any, shared: Object | None = None) -> Iterator[Record]:
        if isinstance(document, list):
            return self._listed(document, shared or {})
        if not isinstance(document, dict):
            shown = str(document)[:100]
            raise ValueError(f"it must hold an object of names and values, or a list of them, not {shown}")
        if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
            return self._split(document, shared or {})
        if self._among(document) and (grid := self._with_units(document)):
            return self._listed(grid, shared or {})
        if self._among(document) and (rows := self._stored_by_column(document)):
            return self._listed(rows, shared or {})
        return self._in_sections(document, shared or {})

    def record(self, item: Any, number: int | None, shared: Object | None = None) -> Record:
        if not isinstance(item, dict):
            return Record({}, number, f"it must be an object of names and values, not {str(item)[:100]}")
        own = _object(list(self._flattened(item)))
        if not shared:
            return Record(own, number)
        taken = {self._role(key) or key for key in own}
        return Record(
            {key: cell for key, cell in shared.items() if (self._role(key) or key) not in taken} | own, number
        )

    def _listed(self, items: list[Any], shared: Object) -> Iterator[Record]:
        if items and all(isinstance(item, list) for item in items):
            self._reading.shared += [(key, cell, 0) for key, cell in shared.items() if self._among([key])]
            self._unused({key: cell for key, cell in shared.items() if not self._among([key])})
            return grid_records(enumerate(items, 1), self._reading)
        return laid_out((self.record(item, number, shared) for number, item in enumerate(items, 1)), self._reading)

    def _split(self, document: Object, shared: Object) -> Iterator[Record]:
        """A table as its `columns`, its `data` and perhaps an `index`, which names the lanes unless it counts them."""
        rest = {key: value for key, value in document.items() if key not in ("columns", "data")}
        rows, index = [document["columns"], *document["data"]], rest.get("index")
        if isinstance(index, list) and len(index) == len(rows) - 1 and all(isinstance(row, list) for row in rows):
            if self._are_names(index, rows[0]):
                rows = [[label, *row] for label, row in zip([NAME, *index], rows, strict=True)]
            del rest["index"]
        return self._listed(rows, shared | rest)

    def _with_units(self, document: Object) -> list[list[Any]]:
        """The grid of one lane whose values are given as `{"value": 2, "unit": "days"}`."""
        described = {key: value if isinstance(value, dict) else {"value": value} for key, value in document.items()}
        labels = list(dict.fromkeys(label for value in described.values() for label in value))
        words = set(map(wording, labels))
        has_objects = any(isinstance(value, dict) and value for key, value in document.items() if self._among([key]))
        if not (has_objects and len(words & VALUE) == 1 and words <= VALUE | DESCRIPTIVE | ALTERNATIVE):
            return []
        return [["parameter", *labels], *([key, *map(value.get, labels)] for key, value in described.items())]

    def _stored_by_column(self, document: Object) -> list[Object]:
        """The rows of a table that is stored by column, as pandas does by default."""
        if not all(isinstance(column, dict | list) for column in document.values()):
            return []
        columns = {key: c if isinstance(c, dict) else dict(enumerate(c)) for key, c in document.items()}
        labels = dict.fromkeys(label for column in columns.values() for label in column)
        if self._are_names(labels, columns):
            columns = {NAME: {label: label for label in labels}} | columns
        return [{key: column.get(label) for key, column in columns.items()} for label in labels]

    def _are_names(self, labels: Iterable[Any], headings: Iterable[Any]) -> bool:
        texts = [str(label) for label in labels if not str(label).isdigit()]
        if texts and NAME in map(self._role, headings):
            self._unused({"index": texts})
            return False
        return bool(texts)

    def _in_sections(self, document: Object, shared: Object) -> Iterator[Record]:
        """The `parts` of an object are those of its values that name parameters."""
        parts = {key: held for key, value in document.items() if (held := self._held(value))}
        common = [key for key in parts if key.strip().lower() in _DEFAULTS and isinstance(document[key], dict)]
        if common and len(parts) > len(common):
            given = shared | dict(self._flattened({key: document[key] for key in common}))
            return self.records({key: value for key, value in document.items() if key not in common}, given)
        rest = shared | {key: value for key, value in document.items() if key not in parts}
        if lists := [key for key in parts if isinstance(document[key], list)]:
            beside = dict(self._flattened({key: document[key] for key in parts if key not in lists}))
            called = [key for key in lists if wording(key) in LANES] or lists
            self._unused({key: document[key] for key in lists if key not in called})
            return self._listed([item for key in called for item in document[key]], rest | beside)
        if len(parts) == 1 and not self._among(document[key := next(iter(parts))]):
            return self.records(document[key], rest)
        together = set[str]().union(*parts.values())
        are_named = len(parts) > 1 and all(NAME in map(self._role, document[key]) for key in parts)
        if are_named or sum(map(len, parts.values())) > len(together):
            return self._under_their_names(document, parts, rest)
        if len(parts) > 1 and len(together | self._among(rest)) < len(self._reading.vocabulary.names):
            self._reading.notes.append(
                f"the sections {list(parts)} share no parameter, and were read as parts of one lane; "
                "if they are lanes, give each a `name`"
            )
        return iter([self.record(document, None, shared)] if document else [])

    def _under_their_names(self, document: Object, parts: Iterable[str], rest: Object) -> Iterator[Record]:
        """A section among lanes is one too if it is empty, shares a key with them, or misspells a parameter."""
        keys, names = {inner for key in parts for inner in document[key]}, self._reading.vocabulary.names

        def is_lane(key: str, value: Any) -> bool:
            if key in parts or not isinstance(value, dict) or self._role(key):
                return key in parts
            is_alike = any(inner in keys and self._role(inner) != NAME for inner in value)
            return not value or is_alike or any(lookalike(inner, set(names) & PARAMETERS.keys()) for inner in value)

        lanes = dict.fromkeys(key for key, value in document.items() if is_lane(key, value))
        self._unused({key: value for key, value in rest.items() if self._role(key) == NAME})
        rest = {
            key: value for key, value in rest.items() if self._role(key) != NAME and key not in lanes and value != {}
        }
        return (self.record(document[key], number, rest | {NAME: key}) for number, key in enumerate(lanes, 1))

    def _flattened(self, item: Object) -> Iterator[tuple[str, Any]]:
        """Sections that group parameters, such as `[costs]`, are opened. Other nested values stay whole."""
        for key, value in item.items():
            if isinstance(value, dict) and self._held(value):
                yield from self._flattened(value)
            else:
                yield key.strip(), value

    def _held(self, item: Any) -> set[str]:
        """The parameters named anywhere in an object or a list: as keys, or in long form."""
        if isinstance(item, dict):
            return self._among(item).union(*map(self._held, item.values()))
        if not isinstance(item, list):
            return set()
        found = set[str]()
        for inner in item:
            found |= self._held(inner)
        return found or self._listed_by_name(item)

    def _listed_by_name(self, items: list[Any]) -> set[str]:
        rows = [item for item in items[:HEAD] if isinstance(item, dict) and VALUE.intersection(map(wording, item))]
        return self._among(cell for row in rows for cell in row.values())

    def _unused(self, values: Object) -> None:
        for key, value in values.items():
            self._reading.ledger.mention(f"key {key!r}", value)
