"""A first guess at one hypothesis's posterior, from the modes that the search found for all."""

import numpy as np
from scipy.special import ndtr, ndtri

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Case
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.descent import Modes
from bayesdisk.sampling.proposals.mixture import Mixture

_MOST_MODES = 20  # that are kept for their evidence
_DEPTH = 7.5  # nats below the best, within which they lie; Laplace underrates a broad region
_OWN_MODES = 6  # the best that lie within the hypothesis, which are kept however poor they are
_FLATTENING = 3.0  # divides their log weights, so that poor modes have more than their share
_LOWEST_LOG_WEIGHT = -12.0  # nats from the best; poorer modes count as this poor
_PRIOR_SHARE = 0.3  # of a guess

_DIFFERENCE_STEP = 1e-3  # in z, for the stretch of an axis within a case
_QUANTILE_MARGIN = 1e-9  # keeps z finite at the edges of a case


def modes_for(problem: Hypothesis, whole: Hypothesis, modes: Modes) -> Modes | None:
    """Return the modes that bear on one hypothesis, in its own coordinates, best first.

    Parameters
    ----------
    problem
        The hypothesis.
    whole
        The undivided problem that it is a part of.
    modes
        The modes of the whole.

    Returns
    -------
    modes
        None if no mode bears on it.
    """
    mixture, log_z = modes
    # The source's axes stand in other columns in the whole and in the hypothesis.
    whole_column = {axis: column for column, axis in enumerate(whole.axes.tolist())}
    own_column = {axis: column for column, axis in enumerate(problem.axes.tolist())}
    columns = [whole_column[axis] for axis in own_column]
    means = mixture.means[:, columns]
    covariances = mixture.covariances[:, columns][:, :, columns]

    if problem.is_reversible:
        factor, shift = problem.reversal()
        factor = factor[problem.axes]
        is_entering = (mixture.means[:, whole.coordinates.flag] > 0.0).any(axis=1)
        means[is_entering] = means[is_entering] * factor + shift[problem.axes]
        covariances[is_entering] *= np.outer(factor, factor)

    is_usable = np.ones(log_z.size, bool)
    is_within = np.ones(log_z.size, bool)
    for axis, case in problem.cases.items():
        column = whole_column[axis]
        z = mixture.means[:, column]
        in_case = case.holds(ndtr(z))
        is_within &= in_case
        if whole.coordinates.flag[column] or "switch" in whole.space.free[column].roles:
            is_usable &= in_case
        elif axis in own_column:
            _stretch_to_case(means, covariances, own_column[axis], case, z)

    kept = _best_modes(log_z, is_usable, is_within)
    if not kept:
        return None
    own = Mixture(np.ones(len(kept)), means[kept], covariances[kept], problem.coordinates.circle)
    return own, log_z[kept]


def guess_from(problem: Hypothesis, modes: Modes | None) -> Mixture:
    """Return a mixture of a hypothesis's own modes and its prior."""
    prior = Mixture.like_prior(problem.coordinates)
    if modes is None:
        return prior
    return Mixture.blend([(1.0 - _PRIOR_SHARE, _flattened(*modes)), (_PRIOR_SHARE, prior)])


def significant_modes(modes: Modes) -> Mixture:
    """Return a mixture of those modes that may hold a part of the posterior."""
    mixture, log_z = modes
    keep = log_z > log_z.max() - _DEPTH
    return _flattened(mixture.select(keep), log_z[keep])


def _stretch_to_case(means: Array, covariances: Array, column: int, case: Case, z: Array) -> None:
    """Convert one column of the modes to the coordinate within a case, in place.

    `z` is each mode's coordinate under the whole prior. A mode from outside the case says nothing
    about this axis, and so gets the prior along it.
    """

    def within_case(z: Array) -> Array:
        quantile = case.share_below(ndtr(z))
        return ndtri(np.clip(quantile, _QUANTILE_MARGIN, 1.0 - _QUANTILE_MARGIN))

    in_case = case.holds(ndtr(z))
    converted = within_case(z)
    slope = (within_case(z + _DIFFERENCE_STEP) - converted) / _DIFFERENCE_STEP
    stretch = np.where(in_case, slope, 0.0)
    means[:, column] = np.where(in_case, converted, 0.0)
    covariances[:, column] *= stretch[:, None]
    covariances[:, :, column] *= stretch[:, None]
    covariances[:, column, column] += np.where(stretch > 0.0, 0.0, 1.0)


def _best_modes(log_z: Array, is_usable: Array, is_within: Array) -> list[int]:
    """Return the indices of the usable modes that are kept, best first."""
    ranked = [index for index in np.argsort(-log_z) if is_usable[index]]
    if not ranked:
        return []
    lowest = log_z[ranked[0]] - _DEPTH
    by_evidence = [index for index in ranked[:_MOST_MODES] if log_z[index] > lowest]
    within = [index for index in ranked if is_within[index]][:_OWN_MODES]
    return [index for index in ranked if index in by_evidence or index in within]


def _flattened(mixture: Mixture, log_z: Array) -> Mixture:
    """Return the mixture with weights that follow the evidences, but less steeply."""
    weights = np.exp(np.maximum(log_z - log_z.max(), _LOWEST_LOG_WEIGHT) / _FLATTENING)
    return Mixture(weights, mixture.means, mixture.covariances, mixture.circle)
