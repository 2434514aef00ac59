"""Metropolis-Hastings proposals. They affect the speed of sampling, and never the posterior."""
