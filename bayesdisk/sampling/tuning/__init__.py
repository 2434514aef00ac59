"""Fitting the proposals to a posterior, before any draw is kept."""
