"""The mathematics of one lane: parameters, curves, Eq. 10, U1 to U3, the propositions and the Pyomo model."""

from freshload.formulation.extension import ExtensionError
from freshload.formulation.model import build_model
from freshload.formulation.parameters import Parameters
from freshload.formulation.plan import Plan, evaluate
from freshload.formulation.shared_lanes import build_network

__all__ = ["ExtensionError", "Parameters", "Plan", "build_model", "build_network", "evaluate"]
