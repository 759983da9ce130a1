"""The parts of `python -m freshload.studies.speed`. May import benchmarks, batches, engine and the lower folders."""
