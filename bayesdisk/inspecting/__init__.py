"""Showing what was understood of some photometry."""
