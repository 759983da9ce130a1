"""Solving: the bridge to Ipopt, the enumeration of vehicle counts, the proof, other solvers and the result."""

from freshload.solvers import pyomo_plugin as pyomo_plugin  # it registers SolverFactory("freshload")
from freshload.solvers.exporting import export
from freshload.solvers.interface import solve
from freshload.solvers.result import Result

__all__ = ["Result", "export", "solve"]
