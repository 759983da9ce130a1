"""Upper bounds on the objective over boxes. May import `translation` and `result`."""
