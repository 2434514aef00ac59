"""The regularised inversion of Agol & Krolik (1999)."""
