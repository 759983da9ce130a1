"""Proving a plan best, or that there is none, and saying so. May import `planning` and the stages below it."""
