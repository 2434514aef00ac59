"""Rays, disks, the caustic and the response that joins them. Knows no files."""
