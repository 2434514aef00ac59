"""Running emcee or dynesty to convergence."""
