"""From draws to the quantities that users quote, and their stored form."""
