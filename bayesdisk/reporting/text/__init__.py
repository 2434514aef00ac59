"""Sentences, tables and the report page."""
