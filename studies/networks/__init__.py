"""A table of lanes as one network: solving it on the engine, and reporting it. Imports `batches` and below."""
