"""Samplers, their checks and their result."""
