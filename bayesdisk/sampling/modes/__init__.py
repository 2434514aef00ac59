"""The search for a posterior's modes, from which sampling starts."""
