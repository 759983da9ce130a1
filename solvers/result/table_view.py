"""How a table of results shows itself in a notebook.

Left alone, pandas shows the first and last ten columns, and hides the status and the plan between them.
"""

from functools import partial
from html import escape
from typing import TYPE_CHECKING

from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.result.findings import COLUMNS
from freshload.solvers.result.typesetting import NO_MATHEMATICS, in_words

if TYPE_CHECKING:
    import pandas as pd

MOST_INPUTS = 4  # beside the name
MOST_ADDED = 12
MOST_ROWS = 30


def optimises_profit(table: "pd.DataFrame") -> bool:
    """Whether every plan's objective is its `profit`."""
    if "objective" not in table:
        return True
    profit, objective = (table[name].astype(float) for name in ("profit", "objective"))
    return not ((objective - profit).abs() > 1e-9 * profit.abs()).any()


def chooses_vehicles(table: "pd.DataFrame") -> bool:
    """Not so where the count is fixed in every plan, as it is when the user has a fleet of their own."""
    binding = table["binding"][table["profit"].notna()].astype(str)
    return not (len(binding) and binding.str.contains("vehicles.fixed", regex=False).all())


def _telling(table: "pd.DataFrame") -> list[str]:
    """The name, the inputs in which the rows differ, the plan, and the columns that follow the usual ones."""
    names = list(table.columns)
    inputs = [name for name in names[: names.index(COLUMNS[0])] if name != "name"]
    differing = [name for name in inputs if table[name].astype(str).nunique() > 1]
    differing.sort(key=lambda name: name not in PARAMETERS)
    plan = ["status", "profit" if optimises_profit(table) else "objective", "T", "C_f"]
    plan += ["vehicles"] * chooses_vehicles(table)
    added = names[names.index(COLUMNS[-1]) + 1 :][:MOST_ADDED]
    why = ["message"] * bool((table["status"] != "optimal").any())
    return [*["name"] * ("name" in names), *differing[:MOST_INPUTS], *plan, *added, "binding", *why]


def _html(table: "pd.DataFrame") -> str | None:
    if not (set(COLUMNS) <= set(table.columns) and table.columns.is_unique):  # the user has chosen the columns
        return type(table)._repr_html_(table)  # type: ignore[no-any-return,attr-defined]
    shown = _telling(table)
    rest = [str(name) for name in table.columns if name not in shown]
    rest.sort(key=lambda name: name in PARAMETERS)
    body = table[shown].to_html(max_rows=MOST_ROWS, na_rep="")
    note = f"Rows: {len(table):,}. Also in the table: {in_words(rest, 8)}."
    return f'<div class="{NO_MATHEMATICS}" style="overflow-x: auto">{body}<p>{escape(note)}</p></div>'


def for_notebooks(table: "pd.DataFrame") -> "pd.DataFrame":
    """The same plain DataFrame, which a notebook now shows by its telling columns. Copies and pickles are as ever."""
    object.__setattr__(table, "_repr_html_", partial(_html, table))
    return table
