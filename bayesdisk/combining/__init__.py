"""Combining events: one black hole and one disk, from the posterior draws of each event."""
