"""The model, flux = lens(disk) + background + noise.

Each part has a folder or a file of its own, and the other files here join the parts.
"""
