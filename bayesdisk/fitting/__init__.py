"""Fitting a crossing: from files or a model to a result, with its figures."""
