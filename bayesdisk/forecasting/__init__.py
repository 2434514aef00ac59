"""The posterior widths that a planned campaign can expect."""
