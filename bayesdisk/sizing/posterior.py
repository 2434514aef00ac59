"""From the learnt likelihood and the priors to a posterior, and the tests of its intervals."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.sizing.learning import Learnt, quantiles
from bayesdisk.sizing.priors import NAMES, Physical, SizePriors

DRAWS = 4000  # that a result keeps
TRIALS = 400  # simulations on which the intervals are tested

_PRIOR_DRAWS = 400_000  # that are weighed for the real data
_TRIAL_PRIOR_DRAWS = 20_000  # the same for each trial
_MOST_OUTSIDE = 0.05  # the share of the prior that may lie outside the simulations
_TRUTH_NAMES = ("half_light_cm", "speed", "size_slope", "stellar_fraction")
_UNITS = ("Einstein radii", "Einstein radii a year", "", "")


class Weighed(NamedTuple):
    """Draws of the `prior`, and their posterior `weights`, which sum to 1."""

    prior: Physical
    weights: Array

    @property
    def effective_size(self) -> float:
        """The effective number of draws, by Kish's formula."""
        return float(1.0 / np.sum(self.weights**2))

    def draws(self, random: np.random.Generator) -> Physical:
        """Return `DRAWS` equally weighted draws of the posterior, by systematic resampling."""
        steps = (np.arange(DRAWS) + random.uniform()) / DRAWS
        rows = np.minimum(np.searchsorted(np.cumsum(self.weights), steps), self.weights.size - 1)
        return self.prior.take(random.permutation(rows))


def draws_within(priors: SizePriors, limits: Array, count: int, seed: int) -> Physical:
    """Draw from those parts of the priors that the simulations cover, or raise if they miss much.

    `limits` are the ranges of the `Truths`, with shape (4, 2).
    """
    prior = priors.draw(count, np.random.default_rng([seed, count]))
    places = quantiles(priors.truths(prior), limits)
    outside = np.abs(places - 0.5) > 0.5 + 1e-9
    share = outside.any(axis=1).mean()
    if share > _MOST_OUTSIDE:
        worst = outside.sum(axis=0).argmax()
        low, high = limits[worst]
        span = f"{low:.2g} to {high:.2g} {_UNITS[worst]}".strip()
        remedy = "it, or that of mean_mass" if _UNITS[worst] else "it"
        raise InputError(
            f"{share:.0%} of the prior lies outside the simulations, in which "
            f"{_TRUTH_NAMES[worst]} runs from {span}; narrow the prior of {remedy}"
        )
    return prior.take(np.flatnonzero(~outside.any(axis=1)))


def weigh(learnt: Learnt, priors: SizePriors, seed: int) -> Weighed:
    """Weigh draws of the priors by the likelihood of the real campaign."""
    prior = draws_within(priors, learnt.likelihood.limits, _PRIOR_DRAWS, seed)
    [log_weights] = learnt.likelihood.log_likelihoods(priors.truths(prior), learnt.estimate[None])
    return Weighed(prior, softmax(log_weights.astype(float)))


def ranks_of_truths(
    learnt: Learnt, priors: SizePriors, names: list[str], seed: int
) -> dict[str, Array]:
    """Treat simulations as if they were real, and return where each truth lies in its posterior.

    They are of maps that nothing was learnt from, and they are picked so as to follow the priors.
    For honest intervals the ranks are uniform between 0 and 1.
    """
    likelihood = learnt.likelihood
    prior = draws_within(priors, likelihood.limits, _TRIAL_PRIOR_DRAWS, seed)
    prior_truths = priors.truths(prior)
    neighbours = KDTree(quantiles(learnt.test_truths, likelihood.limits))
    _, picked = neighbours.query(quantiles(prior_truths[-TRIALS:], likelihood.limits))
    truths = priors.physical(learnt.test_truths[picked], prior.mean_mass[-TRIALS:])

    log_weights = likelihood.log_likelihoods(prior_truths, learnt.test_estimates[picked])
    weights = softmax(log_weights, axis=1)
    ranks = {}
    for name in names:
        values = getattr(prior, name)
        truth = getattr(truths, name)
        # A simulation is only near to a draw of the prior, and so may lie outside a narrow one.
        is_possible = (truth >= values.min()) & (truth <= values.max())
        ranks[name] = np.sum(weights * (values < truth[:, None]), axis=1)[is_possible]
    return ranks


def narrowing(posterior: Array, prior: Array, *, logarithm: bool) -> float:
    """Return the posterior's standard deviation over the prior's."""
    if logarithm:
        return float(np.log(posterior).std() / np.log(prior).std())
    return float(posterior.std() / prior.std())


def dependence_on_priors(weighed: Weighed, names: list[str]) -> dict[str, Any]:
    """Return the median size if each prior in turn is cut to its lower and to its upper half."""
    order = np.argsort(weighed.prior.half_light_cm)
    sizes = weighed.prior.half_light_cm[order]
    medians: dict[str, list[float]] = {}
    for name in (name for name in NAMES[1:] if name in names):
        values = getattr(weighed.prior, name)[order]
        is_lower = values < np.median(values)
        medians[name] = []
        for half in (is_lower, ~is_lower):
            below = np.cumsum(weighed.weights[order] * half)
            medians[name].append(float(sizes[np.searchsorted(below, 0.5 * below[-1])]))
    return medians
