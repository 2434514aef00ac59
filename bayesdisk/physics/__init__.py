"""Rays, disks, lenses, and the response that joins them. Nothing here reads a user's files."""
