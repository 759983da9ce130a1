"""Other solvers: the model that they get, and the referee of their answers. May import `proving` and below."""
