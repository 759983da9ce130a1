"""Many solves: batch, sweep, benchmark, reproduction, simulation and plots."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from freshload.studies.batch import solve_batch as solve_batch

# Each public name and its module, which is imported only when the name is first used.
_HOMES = {
    "solve_batch": "batch",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
