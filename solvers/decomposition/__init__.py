"""Solves a network lane by lane, with prices on the shared limits (docs/networks.md). Imports `proving` and below."""
