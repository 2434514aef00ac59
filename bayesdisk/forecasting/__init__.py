"""The widths that a campaign can expect."""
