"""Many solves: batch, sweep, benchmark, reproduction, simulation and plots."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from freshload.studies.batches.batch_frames import solve_batch as solve_batch
    from freshload.studies.batches.sweeps import sweep as sweep
    from freshload.studies.benchmarks.benchmarking import benchmark as benchmark
    from freshload.studies.benchmarks.generator import generate as generate
    from freshload.studies.benchmarks.scores import plot_profile as plot_profile
    from freshload.studies.estimation.calibration import calibrate as calibrate
    from freshload.studies.estimation.fit_plot import plot_fit as plot_fit
    from freshload.studies.paper.reproduction import reproduce as reproduce
    from freshload.studies.pictures.plan_plots import plot_cycle as plot_cycle
    from freshload.studies.pictures.plan_plots import plot_landscape as plot_landscape
    from freshload.studies.pictures.plan_plots import plot_plan as plot_plan
    from freshload.studies.pictures.plan_plots import plot_sawtooth as plot_sawtooth
    from freshload.studies.pictures.sweep_plots import plot_sweep as plot_sweep
    from freshload.studies.risk.comparison import compare_policies as compare_policies
    from freshload.studies.risk.policy_plot import plot_policies as plot_policies
    from freshload.studies.risk.simulation import simulate as simulate
    from freshload.studies.what_if.moves import sensitivity as sensitivity
    from freshload.studies.what_if.tornado import plot_sensitivity as plot_sensitivity

# Each public name and its module, which is imported only when the name is first used.
_HOMES = {
    "solve_batch": "batches.batch_frames",
    "benchmark": "benchmarks.benchmarking",
    "generate": "benchmarks.generator",
    "plot_cycle": "pictures.plan_plots",
    "plot_landscape": "pictures.plan_plots",
    "plot_plan": "pictures.plan_plots",
    "plot_sawtooth": "pictures.plan_plots",
    "reproduce": "paper.reproduction",
    "plot_profile": "benchmarks.scores",
    "simulate": "risk.simulation",
    "compare_policies": "risk.comparison",
    "plot_policies": "risk.policy_plot",
    "plot_sweep": "pictures.sweep_plots",
    "sweep": "batches.sweeps",
    "calibrate": "estimation.calibration",
    "plot_fit": "estimation.fit_plot",
    "sensitivity": "what_if.moves",
    "plot_sensitivity": "what_if.tornado",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
