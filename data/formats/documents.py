"""JSON, JSON Lines and TOML."""

import io
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

from freshload.data.cells import decoding, size_limits
from freshload.data.cells.headings import NAME, parameters_among, role_of
from freshload.data.cells.records import Reading, Record, distinct
from freshload.data.layouts.grid import grid_records
from freshload.formulation.parameters import PARAMETERS

_DEFAULTS = ("default", "defaults", "common", "shared")  # sections that hold for every lane


def json_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    text = decoding.whole_text(file, reading)
    try:
        return _records(_parsed(_json, text), reading) if text.strip() else iter(())
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and "\n" not in text[: error.pos].strip() and text[error.pos] == "{":
            return _line_records(io.StringIO(text, newline=""))
        raise ValueError(f"it is not valid JSON: {error}") from error


def json_lines_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    lines = decoding.lines(file, reading)
    head = list(islice(lines, 3))
    if re.match(r"\s*(\[|\{\s*\n)", "".join(head)):  # plain JSON under this ending
        reading.notes.clear()
        return json_records(file, reading)
    return _line_records(chain(head, lines))


def toml_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    text = re.sub(r"\r\n?", "\n", decoding.whole_text(file, reading))
    if re.search(rf"""(?m)^[ \t\[]*+(?:(?:[\w -]++|"[^"\n]*+"|'[^'\n]*+')++\.){{{size_limits.NESTING}}}""", text):
        raise _too_deep()  # tomllib takes quadratic time over such a key
    try:
        return _records(_parsed(_toml, text), reading)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1 :][:1]
        raise ValueError(f"it is not valid TOML: {error}: {''.join(line).strip()[:100]!r}") from error


def _toml(text: str) -> Any:
    """Also takes an unquoted key such as δ_p or K_w ($), and no-break spaces round the equals sign."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        assignment = r"(?m)^([^\n=#\"'\\]++)=[^\S\n]*"
        return tomllib.loads(re.sub(assignment, lambda m: f'"{m[1].strip()}" = ' if role_of(m[1]) else m[0], text))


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


def _line_records(lines: Iterable[str]) -> Iterator[Record]:
    for number, line in enumerate(lines, 1):
        text = line.strip().removesuffix(",")
        if not text or text.startswith(("#", "//")):
            continue
        try:
            yield _record(_parsed(_json, text), number)
        except json.JSONDecodeError as error:
            yield Record({}, number, f"it is not valid JSON ({error.msg}, character {error.colno}): {text[:1000]}")
        except ValueError as error:
            yield Record({}, number, str(error))


def _record(item: Any, number: int | None, shared: dict[str, Any] | None = None) -> Record:
    if not isinstance(item, dict):
        return Record({}, number, f"it must be an object of names and values, not {str(item)[:100]}")
    own = _object(list(_flattened(item)))
    taken = {role_of(key) or key for key in own} if shared else ()
    return Record(
        {key: value for key, value in (shared or {}).items() if (role_of(key) or key) not in taken} | own, number
    )


def _flattened(item: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Sections that group parameters, such as `[costs]`, are opened. Other nested values stay whole."""
    for key, value in item.items():
        if isinstance(value, dict) and _held(value):
            yield from _flattened(value)
        else:
            yield key.strip(), value


def _held(item: Any) -> set[str]:
    """The parameters named anywhere in an object or a list."""
    if isinstance(item, dict):
        return parameters_among(item).union(*map(_held, item.values()))
    return set[str]().union(*map(_held, item)) if isinstance(item, list) else set()


def _records(document: Any, reading: Reading, shared: dict[str, Any] | None = None) -> Iterator[Record]:
    """The instances in a document. Parameters that stand beside a list of instances hold for all of them."""
    if isinstance(document, list):
        if document and all(isinstance(item, list) for item in document):
            return grid_records(enumerate(document, 1), reading)
        return (_record(item, number, shared) for number, item in enumerate(document, 1))
    if not isinstance(document, dict):
        raise ValueError(f"it must hold an object of names and values, or a list of them, not {str(document)[:100]}")
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _records([document["columns"], *document["data"]], reading)
    if parameters_among(document) and (columns := _columns(document)):
        return _records(columns, reading)
    parts = {key: held for key, value in document.items() if (held := _held(value))}
    common = [key for key in parts if key.strip().lower() in _DEFAULTS and isinstance(document[key], dict)]
    if common and len(parts) > len(common):
        given = (shared or {}) | dict(_flattened({key: document[key] for key in common}))
        return _records({key: value for key, value in document.items() if key not in common}, reading, given)
    lists = [key for key in parts if isinstance(document[key], list)]
    rest = (shared or {}) | {key: value for key, value in document.items() if key not in parts}
    if lists:
        beside = dict(_flattened({key: document[key] for key in parts if key not in lists}))
        return _records([item for key in lists for item in document[key]], reading, rest | beside)
    if len(parts) == 1 and not parameters_among(document[key := next(iter(parts))]):
        return _records(document[key], reading, rest)
    together = set[str]().union(*parts.values())
    named = len(parts) > 1 and all(NAME in map(role_of, document[key]) for key in parts)
    if named or sum(map(len, parts.values())) > len(together):  # instances under their names
        rest = {key: value for key, value in rest.items() if role_of(key) != NAME}
        return (_record(document[key], number, rest | {NAME: key}) for number, key in enumerate(parts, 1))
    if len(parts) > 1 and len(together | parameters_among(rest)) < len(PARAMETERS):
        reading.notes.append(
            f"the sections {list(parts)} share no parameter, and were read as parts of one lane; "
            "if they are lanes, give each a `name`"
        )
    return iter([_record(document, None, shared)] if document else [])


def _columns(document: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of a table that is stored by column, as pandas does by default."""
    if not all(isinstance(column, dict | list) for column in document.values()):
        return []
    columns = {key: c if isinstance(c, dict) else dict(enumerate(c)) for key, c in document.items()}
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    return [{key: column.get(label) for key, column in columns.items()} for label in labels]
