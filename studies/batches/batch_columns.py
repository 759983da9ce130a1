"""The columns of a result table: the inputs, the results, then what the user's model adds.

layout = Layout(table.extras, picked=["name", "profit", "vans"], extended=True)
write_table(path, *layout.arrange(solved))
"""

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from freshload.data.cells import size_limits
from freshload.data.cells.headings import NAME, role_of
from freshload.data.cells.spool import Spool
from freshload.data.reading.table import Entry
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.result.findings import COLUMNS

OWN = "own"  # the result field that maps the names of the user's variables and Expressions to their values
DECIDED = "decided_"  # before a parameter's name, the value that was chosen for it
Solved = tuple[Entry, Mapping[str, Any]]  # a row and its result fields


class UnknownColumn(ValueError):
    pass


class Layout:
    """Makes rows of cells from entries and their result fields. A field that a row lacks is an empty cell.

    `extras` are the input's extra columns, and `added` the result fields that follow those of `Result.to_row`. Only an
    `extended` model has fields under OWN. `picked` chooses and orders the columns; one that cannot exist is refused.
    """

    def __init__(
        self,
        extras: Sequence[str],
        *,
        added: Sequence[str] = (),
        picked: Iterable[str] | None = None,
        extended: bool = False,
    ) -> None:
        self._extras, self._results, self._extended = list(extras), [*COLUMNS, *added], extended
        self.picked = checked_names(picked)
        if self.picked and not extended:
            places_of(self.picked, self.headings())

    def inputs(self, entry: Entry) -> list[Any]:
        return [entry.name, *map(entry.extras.get, self._extras), *map(entry.values.get, PARAMETERS)]

    def written_inputs(self, entries: Iterable[Entry]) -> Iterator[list[Any]]:
        """The cells of each row that are known before it is solved, and are not left out."""
        headings = self.headings()
        places = {place for name in self.picked or () for place in _matches(name, headings)}
        for entry in entries:
            yield [cell for place, cell in enumerate(self.inputs(entry)) if place in places or not self.picked]

    def headings(self, own: Sequence[str] = ()) -> list[str]:
        """Every column. In a clash, an extra column gets `input_` before it, and a name of the model `model_`.

        An extra column keeps its heading against the model, since the extension may read it by that. But where the
        input is an earlier output, its columns after the results are old results, and give way like the others.
        """
        is_output = set(COLUMNS) <= set(self._extras)
        old_results = self._extras[self._extras.index(COLUMNS[-1]) :] if is_output else []
        needed = {*self._results, *set(own).intersection(old_results)}
        taken = {*self._results, *self._extras, *own}

        def free(prefix: str, heading: str) -> str:
            while (heading := prefix + heading) in taken:
                pass
            taken.add(heading)
            return heading

        extras = [free("input_", name) if name in needed or role_of(name) else name for name in self._extras]
        fixed = [NAME, *extras, *PARAMETERS, *self._results]
        return fixed + [free("model_", name) if name in fixed or role_of(name) else name for name in own]

    def arrange(self, solved: Iterable[Solved]) -> tuple[list[str], Iterator[list[Any]]]:
        """The headings and the rows. An extended model's rows wait in a temporary file until all names are known."""
        names: dict[str, None] = {}
        has_plan = False

        def cells() -> Iterator[tuple[list[Any], Mapping[str, Any]]]:
            nonlocal has_plan
            for entry, fields in solved:
                has_plan |= fields.get("objective") is not None
                self._note_names(names, own := fields.get(OWN, {}))
                yield [*self.inputs(entry), *map(fields.get, self._results)], own

        waiting = Spool(cells()) if self._extended else cells()
        own_names = self._within_limit(list(names))
        headings = self.headings(own_names)
        rows = ([*fixed, *map(own.get, own_names)] for fixed, own in waiting)
        if not self.picked:
            return headings, rows
        if not has_plan:  # so the model's names are not known, and none can be called wrong
            own_names += unmatched(self.picked, headings)
            headings = self.headings(own_names)
        places = places_of(self.picked, headings)
        return [headings[place] for place in places], ([row[place] for place in places] for row in rows)

    def _note_names(self, names: dict[str, None], own: Iterable[str]) -> None:
        """Beyond the most columns that can be read again, only those that were picked are of use."""
        for name in own:
            if name not in names and (len(names) < size_limits.COLUMNS or self._is_picked(name)):
                names[name] = None

    def _is_picked(self, name: str) -> bool:
        return any(_matches(choice.removeprefix("model_"), [name]) for choice in self.picked or ())

    def _within_limit(self, names: list[str]) -> list[str]:
        room = max(size_limits.COLUMNS - len(self.headings()), 0)
        if self.picked or len(names) <= room:
            return names
        warnings.warn(
            f"a table holds {size_limits.COLUMNS:,} columns, so the model's variables and Expressions from "
            f"{names[room]} on are left out; choose among them with --columns",
            stacklevel=2,
        )
        return names[:room]


def checked_names(picked: Iterable[str] | None) -> list[str] | None:
    if picked is None:
        return None
    names = list(picked) if isinstance(picked, Iterable) and not isinstance(picked, str) else [picked]
    if not names or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"columns must be a list of one or more names, not {picked!r}")
    if twice := [name for place, name in enumerate(names) if name in names[:place]]:
        raise ValueError(f"columns: {twice[0]!r} is given twice")
    return names


def places_of(picked: Sequence[str], headings: Sequence[str]) -> list[int]:
    """Where the picked columns stand among the headings. Raises UnknownColumn for a name that fits none."""
    places: list[int] = []
    for name in picked:
        if not (found := _matches(name, headings)):
            guess = difflib.get_close_matches(name, headings, 1)
            listed = ", ".join(headings[:80]) + (", ..." if len(headings) > 80 else "")
            hint = f"did you mean {guess[0]}?" if guess else f"the table has {listed}."
            raise UnknownColumn(f"columns: there is no column {name!r}; {hint}")
        places += found
    return list(dict.fromkeys(places))


def unmatched(picked: Sequence[str], headings: Sequence[str]) -> list[str]:
    return [name for name in picked if not _matches(name, headings)]


def _matches(name: str, headings: Sequence[str]) -> list[int]:
    """The column of that name; or else all of an indexed component; or else the column in another spelling."""
    ways: list[Callable[[str], bool]] = [
        lambda heading: heading == name,
        lambda heading: heading.startswith(f"{name}["),
        lambda heading: heading == role_of(name) or heading.casefold() == name.casefold(),
    ]
    for fits in ways:
        if found := [place for place, heading in enumerate(headings) if fits(heading)]:
            return found
    return []
