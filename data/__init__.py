"""Reading and writing files, and the bundled instances."""

from freshload.data.bundled import example, reference_cases
from freshload.data.reading.table import Instance, read_instances

__all__ = ["Instance", "example", "read_instances", "reference_cases"]
