"""`Result`: a solve's findings, and how they show themselves."""

from freshload.solvers.result.findings import Findings
from freshload.solvers.result.printout import summary


class Result(Findings):
    """A status and, where there is one, a checked plan for each lane. What is unknown is None."""

    def __str__(self) -> str:
        return summary(self)
