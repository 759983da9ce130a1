"""Facts, orders and trials as checked numbers, through the reader that lanes come through."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from freshload.data.cells.headings import lookalike
from freshload.data.formats.sources import path_of
from freshload.data.reading.measurements import read_columns, read_facts
from freshload.data.reading.table import read_base
from freshload.formulation.parameters import PARAMETERS
from freshload.studies.estimation.draft import Draft, listed
from freshload.studies.estimation.facts import FACTS
from freshload.studies.estimation.spread import Array

# The columns of each kind of record: those that it needs, those that it may have, and those that cannot be 0.
KINDS = {
    "orders": (("orders",), ("duration", "price", "delivery_time", "quality"), ("duration",)),
    "decay": (("time", "quality"), ("spend",), ("quality",)),
}
UNSTATED = {"duration": (1.0, "each row stands for one unit of time"), "spend": (0.0, "no trial had any fresh-keeping")}
COLUMNS = tuple(dict.fromkeys(name for needed, optional, _ in KINDS.values() for name in (*needed, *optional)))
MOST_NAMED = 10


def label(source: Any, otherwise: str) -> str:
    return str(path_of(source) or otherwise)


def base_in(source: Any, draft: Draft, reading: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """Put the base's values in the draft, and return its name and its extra columns."""
    given, notes = read_base(source, **{key: reading[key] for key in ("decimal", "percent") if key in reading})
    draft.notes += notes
    for name, value in given.values.items():
        draft.put(name, value, "the base")
    for heading in given.row:
        if guess := lookalike(heading, PARAMETERS.keys() - given.values.keys()):
            draft.warnings.append(f"The base's {heading!r} is kept as an extra column. Is it meant for {guess}?")
    return given.name, dict(given.row)


def facts_in(source: Any, draft: Draft) -> tuple[dict[str, float], str]:
    """The facts, and the lane's name. An unknown one is refused, as it is most often a slip of the pen."""
    found = read_facts(source, list(FACTS), percent="fraction")
    draft.notes += found.notes
    for key in found.extras:
        guesses = difflib.get_close_matches(str(key), FACTS, 1)
        hint = f"did you mean {guesses[0]}?" if guesses else "`freshload init --facts -` lists them"
        hint = "it is a parameter, so give its file as --base" if key in PARAMETERS else hint
        raise ValueError(f"{label(source, 'facts')}: {key!r} is not one of the facts; {hint}")
    return found.values, found.name


def _as_table(source: Any) -> Any:
    """A dict of records holds columns, where a dict of parameters holds one row."""
    import pandas as pd

    is_columns = isinstance(source, Mapping) and any(np.ndim(column) for column in source.values())
    return pd.DataFrame(source) if is_columns else source


@dataclass
class RecordReader:
    """Reads orders and trials. `columns` gives other headings, and `reading` the options of the reader."""

    draft: Draft
    columns: Mapping[str, str]
    skip_bad_rows: bool
    reading: Mapping[str, Any]
    skipped: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if unknown := [name for name in self.columns if name not in COLUMNS]:
            raise ValueError(f"no column of the records is called {unknown[0]!r}; they are {', '.join(COLUMNS)}")

    def read(self, source: Any, kind: str) -> dict[str, Array]:
        needed, optional, positive = KINDS[kind]
        source = _as_table(source)
        names = self._names_by_heading((*needed, *optional))
        may_lack = [name for name in optional if name not in self.columns]
        reading = dict(self.reading)
        if isinstance(reading.get("sheet"), Mapping):
            reading["sheet"] = reading["sheet"].get(kind)
        try:
            found, file = read_columns(source, list(names), optional=may_lack, **reading), label(source, kind)
        except ValueError as error:
            if "choose with --sheet" in str(error):
                raise ValueError(f"{error} {kind}=NAME") from None
            if not any(words in str(error) for words in ("no column", "no heading")):
                raise
            raise ValueError(f"{error}. To name a column of your own, give --column {needed[0]}=HEADING.") from None
        self.draft.notes += found.notes
        bad, good = list(found.bad), np.ones(len(found.rows), dtype=bool)
        for heading, values in found.values.items():
            wrong = good & ((values <= 0) if names[heading] in positive else (values < 0))
            allowed = "above 0" if names[heading] in positive else "0 or more"
            bad += [
                f"{file}: row {row}, column {heading!r}: it must be {allowed}, not {value:g}"
                for row, value in zip(found.rows[wrong].tolist(), values[wrong].tolist(), strict=True)
            ]
            good &= ~wrong
        self._report(bad, file)
        records = {names[heading]: values[good] for heading, values in found.values.items()}
        for name in optional:
            if name in UNSTATED and name not in records:
                value, meaning = UNSTATED[name]
                records[name] = np.full(good.sum(), value)
                self.draft.warnings.append(f"{file} has no column {name}, so {meaning}.")
        return records

    def _names_by_heading(self, names: tuple[str, ...]) -> dict[str, str]:
        """A heading that the user gives takes the place of the usual one, which the file may use for something else."""
        headings = [self.columns.get(name, name) for name in names]
        if twice := [heading for heading in headings if headings.count(heading) > 1]:
            both = listed(name for name, heading in zip(names, headings, strict=True) if heading == twice[0])
            raise ValueError(f"the column {twice[0]!r} cannot stand for both {both}")
        return dict(zip(headings, names, strict=True))

    def _report(self, bad: list[str], file: str) -> None:
        if not bad:
            return
        named = "; ".join(bad[:MOST_NAMED]) + (f"; and {len(bad) - MOST_NAMED:,} more" if bad[MOST_NAMED:] else "")
        if not self.skip_bad_rows:
            raise ValueError(f"{named}. Mend each bad row, or give --skip-bad-rows to fit the others.")
        self.skipped += bad
        self.draft.warnings.append(f"Bad rows left out of {file}, {len(bad):,} in all: {named}.")
