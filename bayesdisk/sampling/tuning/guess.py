"""A first guess at one hypothesis's posterior, from the normal approximations that the search made for all of them."""

import numpy as np
from scipy.special import ndtr, ndtri

from bayesdisk._arrays import Array
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.descent import Modes
from bayesdisk.sampling.proposals.mixture import Mixture

_OWN_MODES = 6  # the best that lie within the hypothesis, which are kept however poor they are
_MOST_MODES = 20  # that are kept for their evidence
_DEPTH = 7.5  # nats below the best, within which they lie; a normal approximation underrates a broad region
_FLATTENING = 3.0  # divides their log weights, so that poor modes have more than their share
_LOWEST = -12.0  # nats below the best; poorer modes count as this poor
_FROM_PRIOR = 0.3  # of a guess


def modes_for(problem: Hypothesis, whole: Hypothesis, modes: Modes) -> Modes | None:
    """Return those `modes` of the `whole` that bear on one of its hypotheses, in that one's coordinates, best first."""
    mixture, log_z = modes
    places = {axis: place for place, axis in enumerate(whole.axes.tolist())}
    own = [places[axis] for axis in problem.axes.tolist()]
    means = mixture.means[:, own]
    covariances = mixture.covariances[:, own][:, :, own]
    if problem.is_reversible:
        factor, shift = (part[problem.axes] for part in problem.reversal())
        entering = (mixture.means[:, whole.coordinates.flag] > 0.0).any(axis=1)
        means[entering] = means[entering] * factor + shift
        covariances[entering] *= np.outer(factor, factor)

    usable = np.ones(log_z.size, bool)
    within = np.ones(log_z.size, bool)
    for axis, case in problem.cases.items():
        z = mixture.means[:, places[axis]]
        inside = case.holds(ndtr(z))
        within &= inside
        if whole.coordinates.flag[places[axis]] or "switch" in whole.space.free[places[axis]].roles:
            usable &= inside
        elif (
            axis in problem.axes
        ):  # its deviates are stretched; a mode from outside the case says nothing of it
            place = own.index(places[axis])
            here, there = (
                ndtri(np.clip(case.share_below(ndtr(z + step)), 1e-9, 1.0 - 1e-9))
                for step in (0.0, 1e-3)
            )
            scale = np.where(inside, (there - here) / 1e-3, 0.0)[:, None]
            means[:, place] = np.where(inside, here, 0.0)
            covariances[:, place] *= scale
            covariances[:, :, place] *= scale
            covariances[:, place, place] += np.where(scale[:, 0] > 0.0, 0.0, 1.0)

    ranked = [number for number in np.argsort(-log_z) if usable[number]]
    if not ranked:
        return None
    chosen = {
        number for number in ranked[:_MOST_MODES] if log_z[number] > log_z[ranked[0]] - _DEPTH
    }
    chosen.update([number for number in ranked if within[number]][:_OWN_MODES])
    kept = [number for number in ranked if number in chosen]
    return Mixture(
        np.ones(len(kept)), means[kept], covariances[kept], problem.coordinates.circle
    ), log_z[kept]


def guess_from(problem: Hypothesis, modes: Modes | None) -> Mixture:
    """Return a mixture of a hypothesis's own `modes` and its prior."""
    prior = Mixture.like_prior(problem.coordinates)
    if modes is None:
        return prior
    return Mixture.blend([(1.0 - _FROM_PRIOR, _flattened(*modes)), (_FROM_PRIOR, prior)])


def weighty(modes: Modes) -> Mixture:
    """Return a mixture of those `modes` that may hold a part of the posterior."""
    mixture, log_z = modes
    keep = log_z > log_z.max() - _DEPTH
    return _flattened(mixture.select(keep), log_z[keep])


def _flattened(mixture: Mixture, log_z: Array) -> Mixture:
    weights = np.exp(np.maximum(log_z - log_z.max(), _LOWEST) / _FLATTENING)
    return Mixture(weights, mixture.means, mixture.covariances, mixture.circle)
