"""`Result`: a solve's findings, and how they show themselves."""

from typing import TYPE_CHECKING

from freshload.solvers.result.findings import Findings
from freshload.solvers.result.lane_table import table
from freshload.solvers.result.printout import Printout
from freshload.solvers.result.table_view import for_notebooks
from freshload.solvers.result.typesetting import as_html, as_text

if TYPE_CHECKING:
    import pandas as pd

MOST_DECIDED = 2  # in a repr


class Result(Findings):
    """A status and, where there is one, a checked plan for each lane. What is unknown is None."""

    def summary(self, full: bool = False) -> str:
        """What `print` shows. With `full`, no list is cut short."""
        return as_text(Printout(self, full).parts())

    def table(self) -> "pd.DataFrame":
        """One row for each lane, with a batch's columns. Raises ValueError if there is no plan."""
        return for_notebooks(table(self))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        shown = {"objective": self.objective, "T": self.T, "C_f": self.C_f}
        if len(self.plans) > 1:
            shown["lanes"] = len(self.plans)
        elif self.plan and self.plan.policy != "paper":
            shown["dispatch_at"] = self.dispatch_at
        elif all(lane.uses_vehicles for lane in self.changes.lanes.values()):
            shown["vehicles"] = self.vehicles
        if self.plan:
            shown |= {name: decision.value for name, decision in list(self.decisions.items())[:MOST_DECIDED]}
        figures = ", ".join(f"{name}={value:.7g}" for name, value in shown.items() if value is not None)
        return f"<Result {self.status}{': ' * bool(figures)}{figures}>"

    def _repr_html_(self) -> str:
        return as_html(Printout(self).parts())
