"""Reading and writing files, and the bundled instances."""

from freshload.data.bundled import example

__all__ = ["example"]
