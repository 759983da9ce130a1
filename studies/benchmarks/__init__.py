"""Solvers side by side under one referee. May import `batches`, `engine` and `pictures`."""
