"""The one reader: from any source to checked instances."""

import hashlib
import warnings
from collections.abc import Iterable, Iterator, Mapping

from freshload.data.cells.headings import has_scale, lookalike
from freshload.data.cells.numerals import MARKS, Convention
from freshload.data.cells.records import Reading
from freshload.data.formats.sources import Source, is_standard_input, name_of, path_of
from freshload.data.formats.unpacking import stem
from freshload.data.reading.entries import Entry, Instance, Interpreter
from freshload.data.reading.survey import Survey, naming
from freshload.formulation.parameters import PARAMETERS, Parameters

__all__ = ["Entry", "Instance", "Table", "read_base", "read_instances"]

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
        if is_standard_input(source) and is_standard_input(base):
            raise ValueError("the input and the base cannot both be standard input")
        reading, changes = Reading(sheet, decimal, encoding, percent, keep), dict(changes or {})
        self.path, self.base_path, self._name = path_of(source), path_of(base), name_of(source)
        choices = {"sheet": sheet, "decimal": decimal, "encoding": encoding, "percent": percent, "keep": reading.keep}
        self.options = choices | {"set": changes}
        given, self.notes = read_base(base, decimal=decimal, percent=percent, keep=reading.keep)
        with naming(source, reading, self.notes):
            survey = Survey(source, reading)
            convention = reading.convention(survey.mark)
            given = _with_assumptions(given, survey, convention)
            _check_headings(survey, given, changes, reading)
            only_name = stem(self.path) if self.path and len(survey.records) == 1 else ""
            self._interpreter = Interpreter(survey, convention, given._replace(name=only_name), changes)
            self._summaries, doubtful = self._interpreter.summaries()
            if doubtful:
                reading.notes.append(f"these are read as lanes, since they do not sum up other rows: {doubtful[:10]}")
        self.extras = list(dict.fromkeys([*survey.extras, *given.extras]))
        facts = (survey.digest, survey.roles, given[1:], sorted(changes.items()), vars(convention))
        self.digest = hashlib.sha256(ascii(facts).encode()).hexdigest()

    def __len__(self) -> int:
        return len(self._interpreter.survey.records)

    def __iter__(self) -> Iterator[Entry]:
        return self._interpreter.entries(self._summaries)

    @property
    def has_rows(self) -> bool:
        """False for an instance given as names and values."""
        return any(record.row is not None for record in self._interpreter.survey.records)

    def about(self, message: str) -> str:
        return f"{self._name}: {message}" if self._name else message

    def instance(self, entry: Entry) -> Instance:
        """The entry's instance, or a ValueError that names the file, the row and the cause."""
        if entry.problem:
            raise ValueError(self.about(entry.problem))
        return Instance(entry.name, Parameters(**entry.values), entry.row)

    def warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, stacklevel=3)


def read_base(
    base: "Source | None", *, decimal: str | None = None, percent: str | None = None, keep: Iterable[str] = ()
) -> tuple[Entry, list[str]]:
    """One instance, which may lack parameters, and the notes on it.

    A base has its own way with numbers: `decimal` only settles what it leaves open.
    """
    reading, notes = Reading(decimal=decimal, percent=percent, keep=keep), list[str]()
    if base is None:
        return _NO_BASE, notes
    with naming(base, reading, notes, "base: "):
        survey = Survey(base, reading)
        if len(survey.records) != 1:
            raise ValueError(f"a base must hold one instance, not {len(survey.records):,}")
        convention = Convention(survey.mark or MARKS.get(decimal or ""), False, percent, reading.point_is_usual)
        shared = _with_assumptions(_NO_BASE, survey, convention)
        return _sound(Interpreter(survey, convention, shared, {}).partial_entry(next(iter(survey.records)))), notes


def _with_assumptions(base: Entry, survey: Survey, convention: Convention) -> Entry:
    """The base, overlaid with what the source itself says of all its lanes."""
    return _sound(Interpreter(survey, convention, base, {}).partial_entry(survey.shared))


def _sound(entry: Entry) -> Entry:
    if entry.problem:
        raise ValueError(entry.problem)
    return entry


def _check_headings(survey: Survey, base: Entry, changes: Mapping[str, float], reading: Reading) -> None:
    """Refuses a parameter that nothing gives, and a misspelt one that the base would replace unnoticed."""
    extras = [heading for heading in survey.extras if heading not in reading.keep]
    given = {*survey.roles.values(), *base.values, *changes}
    if missing := [name for name in PARAMETERS if name not in given]:
        hints = [f"; is {h!r} meant for {name}?" for h in (*extras, *base.extras) if (name := lookalike(h, missing))]
        advice = "".join(hints) or "; no parameter has a default, but --base FILE can supply those left out"
        raise ValueError(f"missing {', '.join(f'{name} ({PARAMETERS[name].meaning})' for name in missing)}{advice}")
    assumed = {survey.roles[heading] for heading in survey.shared.cells}
    inherited = [name for name in base.values if name in survey.left_out and name not in (*changes, *assumed)]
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
    """Every instance in a file (CSV, a workbook, Parquet, JSON, TOML or .dat), on standard input ("-") or in memory.

    `base`, a path, Parameters or a dict, supplies the parameters that the source leaves out or leaves empty.
    The other options settle what a file leaves open: its `sheet`, its `decimal` mark ("point" or "comma"), its
    `encoding`, how to read a `percent` sign ("fraction" or "number"), and headings to `keep` as extra columns.
    Raises ValueError at the first bad row, naming the row, the column and the cause.
    """
    table = Table(source, base=base, sheet=sheet, decimal=decimal, encoding=encoding, percent=percent, keep=keep)
    table.warn()
    return [table.instance(entry) for entry in table]
