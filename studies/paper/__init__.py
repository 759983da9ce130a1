"""The paper's numerical study, recomputed. May import `batches`, `engine` and `pictures`."""
