"""Plans under random orders. May import `batches`, `engine` and `pictures`."""
