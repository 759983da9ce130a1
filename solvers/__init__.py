"""Solving: the bridge to Ipopt, the enumeration of vehicle counts, the proof, other solvers and the result."""

from freshload.solvers.exporting import export
from freshload.solvers.interface import solve
from freshload.solvers.result import Result

__all__ = ["Result", "export", "solve"]
