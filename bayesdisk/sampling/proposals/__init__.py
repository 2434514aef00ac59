"""Suggesting moves. Nothing here decides the answer."""
