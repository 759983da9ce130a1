"""The one reader: from any source to checked instances."""

import hashlib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from freshload.data.cells.headings import has_scale, lookalike
from freshload.data.cells.numerals import MARKS, PERCENTS, Convention
from freshload.data.cells.records import Reading
from freshload.data.formats.sources import Source, path_of
from freshload.data.reading.entries import Entry, Instance, Interpreter
from freshload.data.reading.survey import Survey
from freshload.formulation.parameters import PARAMETERS, Parameters

__all__ = ["Entry", "Instance", "Table", "read_instances"]

_NO_BASE = Entry("", {}, {}, {})


class Table:
    """A source's rows, read once and kept in constant memory. Iterating gives an Entry for each, bad ones too.

    A fault of the whole file raises ValueError here. `extras` lists the extra columns, and `notes` what the user
    should be told about how the file was read. `changes` replace parameters in every row. `digest` changes with any
    cell, the base, or a choice that bears on how they are read.
    """

    def __init__(
        self,
        source: Source,
        *,
        base: "Source | None" = None,
        changes: Mapping[str, float] | None = None,
        sheet: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        percent: str | None = None,
        keep: Iterable[str] = (),
    ) -> None:
        for option, value, allowed in (("decimal", decimal, MARKS), ("percent", percent, PERCENTS)):
            if value is not None and value not in allowed:
                raise ValueError(f"{option} must be {' or '.join(map(repr, allowed))}, not {value!r}")
        keep, changes = (keep,) if isinstance(keep, str) else tuple(keep), dict(changes or {})
        self.path, self.base_path, self.notes = path_of(source), path_of(base), list[str]()
        choices = {"sheet": sheet, "decimal": decimal, "encoding": encoding, "percent": percent, "keep": keep}
        self.options = choices | {"set": changes}
        given = _NO_BASE if base is None else self._base(base, Reading(decimal=decimal, percent=percent, keep=keep))
        reading = Reading(sheet, decimal, encoding, percent, keep)
        with self._naming(source, reading):
            survey = Survey(source, reading)
            _check_headings(survey, given, changes, reading)
        convention = Convention(MARKS.get(decimal or "", survey.mark), bool(decimal), percent, reading.point_is_usual)
        only_name = self.path.stem if self.path and len(survey.records) == 1 else ""
        self._interpreter = Interpreter(survey, convention, given._replace(name=only_name), changes)
        self.extras = list(dict.fromkeys([*survey.extras, *given.extras]))
        facts = (survey.digest, survey.roles, given[1:], sorted(changes.items()), vars(convention))
        self.digest = hashlib.sha256(ascii(facts).encode()).hexdigest()

    def __len__(self) -> int:
        return len(self._interpreter.survey.records)

    def __iter__(self) -> Iterator[Entry]:
        return self._interpreter.entries()

    @property
    def has_rows(self) -> bool:
        """False for an instance given as names and values."""
        return any(record.row is not None for record in self._interpreter.survey.records)

    def about(self, message: str) -> str:
        return f"{self.path}: {message}" if self.path else message

    def instance(self, entry: Entry) -> Instance:
        """The entry's instance, or a ValueError that names the file, the row and the cause."""
        if entry.problem:
            raise ValueError(self.about(entry.problem))
        return Instance(entry.name, Parameters(**entry.values), entry.row)

    def warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, stacklevel=3)

    def _base(self, base: Source, reading: Reading) -> Entry:
        """A base has its own way with numbers: the `decimal` option only settles what it leaves open."""
        with self._naming(base, reading, "base: "):
            survey = Survey(base, reading)
            if len(survey.records) != 1:
                raise ValueError(f"a base must hold one instance, not {len(survey.records):,}")
            mark = survey.mark or MARKS.get(reading.decimal or "")
            convention = Convention(mark, False, reading.percent, reading.point_is_usual)
            entry = Interpreter(survey, convention, _NO_BASE, {}).partial_entry(next(iter(survey.records)))
            if entry.problem:
                raise ValueError(entry.problem)
        return entry

    @contextmanager
    def _naming(self, source: Source, reading: Reading, otherwise: str = "") -> Iterator[None]:
        """Puts the file's name before the errors and notes of reading it."""
        label = f"{path}: " if (path := path_of(source)) else otherwise
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{label}{error}") from error
        self.notes += (label + note for note in reading.notes)


def _check_headings(survey: Survey, base: Entry, changes: Mapping[str, float], reading: Reading) -> None:
    """Refuses a parameter that nothing gives, and a misspelt one that the base would replace unnoticed."""
    extras = [heading for heading in survey.extras if heading not in reading.keep]
    given = {*survey.roles.values(), *base.values, *changes}
    if missing := [name for name in PARAMETERS if name not in given]:
        hints = [f"; is {h!r} meant for {name}?" for h in (*extras, *base.extras) if (name := lookalike(h, missing))]
        advice = "".join(hints) or "; no parameter has a default, but --base FILE can supply those left out"
        raise ValueError(f"missing {', '.join(f'{name} ({PARAMETERS[name].meaning})' for name in missing)}{advice}")
    inherited = [name for name in base.values if name in survey.left_out and name not in changes]
    for heading in extras:
        if name := lookalike(heading, inherited):
            raise ValueError(
                f"the column {heading!r} looks like a misspelling of {name}, which would come from the base; "
                f"correct it, or give --keep {heading!r} if it is an extra column"
            )
    if inherited and extras:
        reading.notes.append(f"these columns name no parameter, and are extra columns: {extras}")
    if survey.bare and base.values:
        reading.notes.append(f"rows that hold only a label are solved with the base's values, such as {survey.bare}")
    if scaled := [heading for heading, role in survey.roles.items() if role in PARAMETERS and has_scale(heading)]:
        reading.notes.append(f"the values under {scaled} are used as they stand, whatever scale the heading names")


def read_instances(
    source: Source,
    *,
    base: "Source | None" = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    percent: str | None = None,
    keep: Iterable[str] = (),
) -> list[Instance]:
    """Every instance in a file (CSV, TSV, .xlsx, JSON, JSON Lines, TOML, .dat) or a DataFrame.

    `base`, a path, Parameters or a dict, supplies the parameters that the source leaves out or leaves empty.
    The other options settle what a file leaves open: its `sheet`, its `decimal` mark ("point" or "comma"), its
    `encoding`, how to read a `percent` sign ("fraction" or "number"), and headings to `keep` as extra columns.
    Raises ValueError at the first bad row, naming the row, the column and the cause.
    """
    table = Table(source, base=base, sheet=sheet, decimal=decimal, encoding=encoding, percent=percent, keep=keep)
    table.warn()
    return [table.instance(entry) for entry in table]
