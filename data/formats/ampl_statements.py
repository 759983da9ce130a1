"""The statements of an AMPL or Pyomo .dat file, as sets and indexed values.

Pyomo's own reader needs a model that declares each name and its number of indices, and it follows `include` and
`load` to other files. Here the number of indices is found from the sets and the values.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from freshload.data.cells import size_limits
from freshload.data.cells.headings import Vocabulary
from freshload.data.cells.numerals import looks_numeric

Key = tuple[str, ...]  # empty for a value with no index
_QUOTED = r""""(?:[^"\r\n]|"")*"|'(?:[^'\r\n]|'')*'"""
_LETTER = r"[^\s:;=#,\[{}]"
_WORD = rf"{_LETTER}+(?:(?<=\d),\d{_LETTER}*)*"  # a comma between digits may be a decimal mark
_TOKEN = re.compile(rf"(?s)#[^\r\n]*|/\*.*?(?:\*/|\Z)|{_QUOTED}|\[[^][;]*\]|\([^();]*\)|:=|[:;=\[{{}}]|{_WORD}")
_MOST_INDICES = 4


@dataclass
class Param:
    name: str
    values: dict[Key, str | None]
    default: str | None = None


@dataclass
class Data:
    """`unread` holds, by their line, statements that name no parameter and whose indices cannot be told."""

    sets: dict[str, list[Key]] = field(default_factory=dict)
    params: list[Param] = field(default_factory=list)
    unread: dict[int, str] = field(default_factory=dict)


class _UncutError(ValueError):
    """A flat list does not fall into keys and values."""


def parsed(text: str, vocabulary: Vocabulary) -> Data:
    """Sets are read first, since they show how many indices a parameter has."""
    data, statements = Data(), list(_statements(text.replace("\xa0", " ")))
    for line, scope, words in sorted(statements, key=lambda statement: statement[2][0].lower() != "set"):
        try:
            _Statement(words, scope, data, vocabulary).read()
        except ValueError as error:
            if not isinstance(error, _UncutError) or any(map(vocabulary.role, words)):
                raise ValueError(f"line {line}: {error}: {' '.join(words[:80])[:80]!r}") from None
            data.unread[line] = " ".join(words[:80])
    return data


def _statements(text: str) -> Iterator[tuple[int, Key, list[str]]]:
    """Each statement's line, the namespace that it stands in, and its words."""
    words: list[str] = []
    scope: Key = ()
    line, seen = 1, 0
    for count, match in enumerate(_TOKEN.finditer(text)):
        size_limits.check(count, size_limits.DAT_WORDS, "words in this format; use CSV")
        word = match[0]
        if word == "{" and len(words) == 2 and words[0] == "namespace":
            scope, words = (_unquoted(words[1]),), []
        elif word == ";" or (word == "}" and not words):
            if words:
                yield line, scope, words
            scope, words = scope if word == ";" else (), []
        elif not word.startswith(("#", "/*")):
            if not words:
                line, seen = line + text.count("\n", seen, match.start()), match.start()
            words.append(":=" if word == "=" else word)
    if words:
        yield line, scope, words


class _Statement:
    def __init__(self, words: list[str], scope: Key, data: Data, vocabulary: Vocabulary) -> None:
        self._verb, *self._words = words
        self._scope, self._data, self._vocabulary = scope, data, vocabulary
        self._default: str | None = None

    def read(self) -> None:
        verb = self._verb.lower()
        readers = {"set": self._set, "param": self._param, "table": self._table, "let": self._let}
        if any(word in readers for word in self._words if word != "let") and self._words.count(":=") > (
            verb in readers
        ):
            raise ValueError("a semicolon is missing")
        if verb in readers and self._words:
            readers[verb]()
        elif verb not in ("data", "end") or self._words:
            raise ValueError("only `param`, `set`, `table` and `let` statements are read, and no other file is opened")

    def _set(self) -> None:
        """`S := a b`, `S := 1..9`, `S := (a,b) (c,d)`, `S := (a,*) b c` and `S : b c := a + -`."""
        name, *words = (word for word in self._words if word not in ("{", "}"))
        if words and words[0].startswith("["):
            name += words.pop(0)
        if ends := re.fullmatch(r":=([0-9]+)\.\.([0-9]+)", "".join(words[:5])):
            size_limits.check(int(ends[2]) - int(ends[1]), size_limits.DAT_WORDS, "members")
            words = [str(number) for number in range(int(ends[1]), int(ends[2]) + 1)]
        members: list[Key] = []
        for template, part in _slices(words[1:] if words[:1] == [":="] else words):
            if ":" in part:
                members += (key for key, sign in _matrix(template, part) if sign == "+")
            elif template and "*" not in template:
                members += [template, *((_unquoted(word),) for word in _split(part))]
            else:
                step, labels = template.count("*") or 1, list(map(_unquoted, _split(part)))
                members += (_filled(template, labels[i : i + step]) for i in range(0, len(labels), step))
        self._data.sets[" ".join((*self._scope, _unquoted(name)))] = [self._scope + member for member in members]

    def _let(self) -> None:
        """`let a := 1` and `let a[north] := 1` replace what was given before."""
        if len(self._words) not in (3, 4) or self._words[-2] != ":=" or not re.match(r"\[|:=", self._words[1]):
            raise ValueError("expected `let NAME := VALUE;` or `let NAME[LANE] := VALUE;`")
        name, key = self._words[0], self._scope + (_labels(self._words[1]) if len(self._words) == 4 else ())
        for param in self._data.params:
            if param.name == name:
                param.values.pop(key, None)
        self._add(name, [(key[len(self._scope) :], self._words[-1])])

    def _table(self) -> None:
        """Pyomo's `table a := 1` and `table a(LANE) b(LANE) : LANE a b := north 1 2`."""
        words = self._words
        if len(words) == 3 and words[1] == ":=":
            return self._param()
        if ":" not in words or ":=" not in words[(start := words.index(":")) :]:
            raise ValueError("a `table` needs a row of headings, as in `table mu(LANE) : LANE mu := north 2;`")
        end = words.index(":=", start)
        indices = re.findall(r"[^\s,]+", " ".join(re.findall(r"[({]([^)}]*)", " ".join(words[:start]))))
        headings, cells = words[start + 1 : end], _split(words[end + 1 :])
        if not headings or len(cells) % len(headings):
            raise ValueError(f"expected {len(headings)} cells in each row")
        columns = {heading: cells[i :: len(headings)] for i, heading in enumerate(headings)}
        labels = [list(map(_unquoted, column)) for heading, column in columns.items() if heading in indices]
        keys = list(zip(*labels, strict=True)) or [()] * (len(cells) // len(headings))
        for heading, column in columns.items():
            if heading not in indices:
                self._add(heading, list(zip(keys, column, strict=True)))
        return None

    def _param(self) -> None:
        words = self._words
        end = words.index(":=") if ":=" in words else len(words)
        if "default" in words[: end - 1]:
            place = words.index("default")
            self._default, words = _unquoted(words[place + 1]), words[:place] + words[place + 2 :]
        if words[:1] == [":"]:
            self._several(words[1:])
        elif words:
            self._one(words[0], [word for word, after in pairwise([*words[1:], ""]) if word != ":=" or after != ":"])

    def _one(self, name: str, words: list[str]) -> None:
        """`a := 1`, `a := north 1`, `a := [north] 1`, `a := [north,*] york 1` and `a : york := north 1`."""
        if ":" not in words and words.count(":=") > 1:
            raise ValueError("a semicolon is missing")
        pairs: list[tuple[Key, str]] = []
        for template, part in _slices(words):
            cells = [word for word in part if word != ":="]
            if ":" in part:
                pairs += _matrix(template, part)
            elif len(cells) == 1 and "*" not in template:
                pairs.append((template, cells[0]))
            elif template and "*" not in template:
                raise ValueError(f"expected one value after {list(template)}")
            else:
                pairs += ((key, row[0]) for key, row in self._rows(template, cells, [name]))
        self._add(name, pairs)

    def _several(self, words: list[str]) -> None:
        """`: a b := north 1 2`, after the name of a set that it defines, and perhaps before further such blocks."""
        defined = _unquoted(words[0]) if words[1:2] == [":"] else ""
        for names, cells in _blocks([":", *words[2 if defined else 0 :]]):
            rows: list[tuple[Key, list[str]]] = []
            for template, part in _slices(cells):
                if template and "*" not in template and len(values := _split(part)) == len(names):
                    rows.append((template, values))
                else:
                    rows += self._rows(template, part, names)
            for place, name in enumerate(names):
                self._add(name, [(key, row[place]) for key, row in rows])
            if defined:
                members = [*self._data.sets.get(defined, ()), *(self._scope + key for key, _ in rows)]
                self._data.sets[defined] = list(dict.fromkeys(members))

    def _rows(self, template: Key, words: list[str], names: list[str]) -> list[tuple[Key, list[str]]]:
        """A flat list, cut into keys and their values in the way that fits best."""
        counts = [template.count("*")] if template else range(1, _MOST_INDICES + 1)
        fitting = []
        for cells in (_split(words, keeps_decimals=True), _split(words)):
            for count in counts:
                step = count + len(names)
                if count and len(cells) % step == 0:
                    starts = range(0, len(cells), step)
                    keys = [_filled(template, list(map(_unquoted, cells[i : i + count]))) for i in starts]
                    rows = [(key, cells[i + count : i + step]) for key, i in zip(keys, starts, strict=True)]
                    is_cut_wrongly = any(
                        "," in cell and cell[0] not in "\"'" for i in starts for cell in cells[i : i + count]
                    )
                    if not is_cut_wrongly and (rank := self._rank(rows, names, bool(template))) is not None:
                        fitting.append((rank, rows))
            if not any("," in word for word in words):
                break
        if not fitting:
            raise _UncutError(f"expected each lane's name once, followed by {len(names)} value(s)")
        return min(fitting, key=lambda fit: fit[0])[1]

    def _rank(self, rows: list[tuple[Key, list[str]]], names: list[str], is_stated: bool) -> int | None:
        """0 if a set holds the keys; 1 if the values are numbers; 2 if a bad value may be all that is wrong."""
        keys = {key for key, _ in rows}
        if len(keys) < len(rows):
            return None
        if not rows or is_stated or any(keys <= set(members) for members in self._data.sets.values()):
            return 0
        labels = {label for key in keys for label in key}
        members = {label for members in self._data.sets.values() for member in members for label in member}
        texts = {(name, cell) for _, row in rows for name, cell in zip(names, row, strict=True) if not _is_value(cell)}
        misplaced = {cell for name, cell in texts if self._vocabulary.parameter(name)}
        if len(rows[0][0]) > 1:
            are_labels = labels <= members or not any(map(looks_numeric, labels))
            return (1 + bool(texts)) if are_labels and len(rows) > 1 and not misplaced else None
        is_shifted = misplaced and (misplaced & members or len(set(map(looks_numeric, labels))) > 1)
        return None if is_shifted else 1 + bool(texts)

    def _add(self, name: str, pairs: list[tuple[Key, str]]) -> None:
        """Statements that give one parameter for different lanes add up."""
        values = {self._scope + key: None if word == "." else _unquoted(word) for key, word in pairs}
        if len(values) < len(pairs):
            raise ValueError(f"{name} is given twice for one lane")
        if self._scope and self._default is not None:
            raise ValueError("a `default` inside a namespace is not read")
        for param in self._data.params:
            is_compatible = None in (param.default, self._default) and param.values.keys().isdisjoint(values)
            if param.name == _unquoted(name) and is_compatible:
                param.values |= values
                param.default = param.default or self._default
                return
        self._data.params.append(Param(_unquoted(name), values, self._default))


def _slices(words: list[str]) -> Iterator[tuple[Key, list[str]]]:
    """The words under each template, such as `[north]` or `[*,york]`. Those before the first have an empty one."""
    template: Key = ()
    part: list[str] = []
    for word in words:
        if word[0] in "[(" and word[-1] in "])" and word != "(tr)":
            if template or part not in ([], [":="]):
                yield template, part
            template, part = _labels(word), []
        else:
            part.append(word)
    if template or part not in ([], [":="]):
        yield template, part


def _blocks(words: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """The headings and the cells of each `: HEADINGS := CELLS`."""
    for start, end in pairwise([*(i for i, word in enumerate(words) if word == ":"), len(words)]):
        block = words[start + 1 : end]
        if block.count(":=") != 1 or block[0] == ":=":
            raise ValueError("expected `: HEADINGS := ROWS`; a semicolon may be missing")
        yield list(map(_unquoted, _split(block[: block.index(":=")]))), block[block.index(":=") + 1 :]


def _matrix(template: Key, words: list[str]) -> Iterator[tuple[Key, str]]:
    """A table with one index down its side and another along its top; `(tr)` swaps them. A dot is no entry."""
    before = set(words[: words.index(":")]) - {":="}
    if before - {"(tr)"}:
        raise ValueError("expected `: HEADINGS := ROWS`; a semicolon may be missing")
    for headings, cells in _blocks([word for word in words if word != "(tr)"]):
        cells, step = _split(cells), len(headings) + 1
        if len(cells) % step:
            raise ValueError(f"expected each row's name, followed by {step - 1} value(s)")
        for start in range(0, len(cells), step):
            for heading, cell in zip(headings, cells[start + 1 : start + step], strict=True):
                labels = [_unquoted(cells[start]), heading]
                if cell != ".":
                    yield _filled(template, labels[::-1] if before else labels), cell


def _filled(template: Key, labels: list[str]) -> Key:
    if template and template.count("*") != len(labels):
        raise ValueError(f"expected a label for each * in {list(template)}")
    rest = iter(labels)
    return tuple(next(rest) if label == "*" else label for label in template) or tuple(labels)


def _labels(group: str) -> Key:
    return tuple(map(_unquoted, re.findall(rf"{_QUOTED}|[^\s,]+", group[1:-1])))


def _split(words: list[str], keeps_decimals: bool = False) -> list[str]:
    def is_whole(word: str) -> bool:
        return "," not in word or word[0] in "\"'" or (keeps_decimals and looks_numeric(word))

    return [piece for word in words for piece in ((word,) if is_whole(word) else word.split(","))]


def _is_value(word: str) -> bool:
    return word == "." or looks_numeric(_unquoted(word))


def _unquoted(word: str) -> str:
    is_quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "\"'"
    return word[1:-1].replace(2 * word[0], word[0]) if is_quoted else word
