"""A Pyomo model as numbers: its graph, compiled derivatives and problem. May import `result`."""
