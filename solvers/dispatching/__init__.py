"""Solving a lane under the time or the hybrid policy. May import `proving` and the stages below it."""
