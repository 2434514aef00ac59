"""Many independent fits, each in a folder of its own."""
