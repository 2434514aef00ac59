"""What a table's cells mean: its times, bands, images, values, errors and units.

`layout.lay_out` is the way in, and calls on most of the other modules.
"""
