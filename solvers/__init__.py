"""Solving: the bridge to Ipopt, the enumeration of vehicle counts, the proof, other solvers and the result."""

from freshload.solvers.interface import solve
from freshload.solvers.result import Result
from freshload.solvers.writers import export

__all__ = ["Result", "export", "solve"]
