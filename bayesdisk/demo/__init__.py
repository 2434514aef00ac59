"""A first fit, of a simulated event."""
