"""Finding where to start."""
