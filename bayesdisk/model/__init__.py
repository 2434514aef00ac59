"""Priors and the marginal likelihood. Knows no sampler."""
