"""Finding checked plans with Ipopt. May import `bounding` and the stages below it."""
