"""Many solves: batch, sweep, benchmark, reproduction, simulation and plots."""
