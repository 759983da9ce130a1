"""The time and hybrid policies under Poisson orders. May import the curves, flows and parameters of `formulation`."""
