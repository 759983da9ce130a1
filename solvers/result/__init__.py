"""What is asked of a solver and what it returns. Imports `formulation` alone."""

from freshload.solvers.result.display import Result
from freshload.solvers.result.findings import Attempt, Claim, Start, Trail

__all__ = ["Attempt", "Claim", "Result", "Start", "Trail"]  # results pickled by earlier releases look for these here
