"""Solves a network lane by lane, with prices on the shared limits (docs/networks.md). Imports `peers` and below."""
