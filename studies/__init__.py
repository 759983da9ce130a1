"""Many solves: batch, sweep, benchmark, reproduction, simulation and plots."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from freshload.studies.batch import solve_batch as solve_batch
    from freshload.studies.benchmarking import benchmark as benchmark
    from freshload.studies.generator import generate as generate
    from freshload.studies.plots import plot_cycle as plot_cycle
    from freshload.studies.plots import plot_landscape as plot_landscape
    from freshload.studies.plots import plot_plan as plot_plan
    from freshload.studies.plots import plot_sawtooth as plot_sawtooth
    from freshload.studies.reproduction import reproduce as reproduce
    from freshload.studies.scores import plot_profile as plot_profile
    from freshload.studies.simulation import simulate as simulate
    from freshload.studies.sweep_plots import plot_sweep as plot_sweep
    from freshload.studies.sweeps import sweep as sweep

# Each public name and its module, which is imported only when the name is first used.
_HOMES = {
    "solve_batch": "batch",
    "benchmark": "benchmarking",
    "generate": "generator",
    "plot_cycle": "plots",
    "plot_landscape": "plots",
    "plot_plan": "plots",
    "plot_sawtooth": "plots",
    "reproduce": "reproduction",
    "plot_profile": "scores",
    "simulate": "simulation",
    "plot_sweep": "sweep_plots",
    "sweep": "sweeps",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
