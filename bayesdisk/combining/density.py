"""One event's posterior of the shared quantities, as a mixture of normals.

The coordinates are those in which the prior is a unit normal. The `leading` ones, which are `mu` and `a_s` in a usual
fit, may have any shape, and so they set the components. The others follow them linearly within each component.

A product divides each event's posterior by the prior, so the errors of these estimates add up with the events. Two
rules hold them down. What the draws do not show beyond their own noise is left at the prior. And every component's
likelihood has a peak that is within reach of its draws, so that no product can run off to where there are none.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from bayesdisk._arrays import Array

_MOST_COMPONENTS = 8
_SIGNIFICANT = 6.0  # the square of an estimate over its error, from which it is believed
_REACH = 3.0  # standard deviations beyond a component's mean, within which its likelihood must peak
_LEAST_VARIANCE = 1e-8


class Density(NamedTuple):
    """A mixture of normals.

    The shapes are (components,), (components, axes) and (components, axes, axes). The `means` and the `covariances`
    may have one more dimension in front, with an entry for each hypothesis of scatter.
    """

    weights: Array
    means: Array
    covariances: Array

    def log_components(self, points: Array) -> Array:
        """Return ln(weight × density), with shape (..., components, points).

        `points` has shape (points, axes). If it has only the first few axes, the density is marginal over the rest.
        """
        size = points.shape[1]
        roots = np.linalg.cholesky(self.covariances[..., :size, :size])
        offsets = points.T - self.means[..., :size, None]
        distances = np.square(np.linalg.inv(roots) @ offsets).sum(axis=-2)
        log_volumes = np.linalg.slogdet(math.sqrt(2.0 * math.pi) * roots)[1]
        return (np.log(self.weights) - log_volumes)[..., None] - 0.5 * distances

    def log_density(self, points: Array) -> Array:
        return logsumexp(self.log_components(points), axis=-2)

    def with_scatter(self, scatter: Array) -> "Density":
        """Return the posterior of the common values, if the event's own scatter about them.

        `scatter` has shape (hypotheses, axes), in units of the prior's width. An event's own value is
        sqrt(1 - scatter²) × the common one + scatter × a unit normal, so that both have the same prior.
        """
        kept = np.sqrt(1.0 - scatter**2)[:, None, :]
        added = scatter[:, None, :, None] ** 2 * np.eye(scatter.shape[1])
        covariances = kept[..., :, None] * self.covariances * kept[..., None, :] + added
        return Density(self.weights, kept * self.means, covariances)

    def in_other_coordinates(self, matrix: Array, offset: Array) -> "Density":
        """Return the posterior of z, which has a unit normal prior too, from the same likelihood.

        This density's own coordinates are `matrix` @ z + `offset`.
        """
        unit = np.eye(offset.size)
        precisions = np.linalg.inv(self.covariances)
        pulls = np.einsum("kij,kj->ki", precisions, self.means - offset) + offset
        covariances = np.linalg.inv(matrix.T @ (precisions - unit) @ matrix + unit)
        means = np.einsum("kij,kj->ki", covariances, pulls @ matrix)
        # Each component's evidence changes by its likelihood at any one point, over its new posterior there.
        origin = np.zeros((1, offset.size))
        unweighted = Density(np.ones(len(means)), means, covariances)
        log_weights = self.log_components(origin + offset) - unweighted.log_components(origin)
        return Density(np.maximum(softmax(log_weights[:, 0]), 1e-300), means, covariances)


def fit_density(draws: Array, leading: int, ess: float) -> Density:
    """Estimate the density of some draws.

    Parameters
    ----------
    draws
        Shape (draws, axes), in coordinates whose prior is a unit normal.
    leading
        How many of the first axes set the components.
    ess
        The effective sample size of the draws.
    """
    first, rest = draws[:, :leading], draws[:, leading:]
    marginal = _leading_density(first, ess)
    intercepts, slopes, residual = _regression(first, rest, marginal, ess)
    means = np.hstack(
        [marginal.means, intercepts + np.einsum("kij,kj->ki", slopes, marginal.means)]
    )
    across = slopes @ marginal.covariances
    covariances = np.block(
        [[marginal.covariances, across.mT], [across, residual + across @ slopes.mT]]
    )
    return Density(marginal.weights, means, _with_a_peak(means, covariances))


def _leading_density(draws: Array, ess: float) -> Density:
    """Fit as many components as the Bayesian information criterion allows."""
    from sklearn.mixture import GaussianMixture

    size = draws.shape[1]
    centre = draws.mean(axis=0)
    variances, axes = np.linalg.eigh((draws - centre).T @ (draws - centre) / len(draws))
    variances = np.maximum(variances, _LEAST_VARIANCE)
    mean = axes @ _believed(centre @ axes, variances / ess)
    best = Density(
        np.ones(1), mean[None], (axes * _believed_variances(variances, ess) @ axes.T)[None]
    )
    if not size:
        return best

    root = axes * np.sqrt(variances)
    white = (draws - centre) @ np.linalg.inv(root).T
    penalty = 0.25 * (size + 1) * (size + 2) * math.log(ess)  # for each component
    best_score = -0.5 * ess * size * math.log(2.0 * math.pi * math.e) - penalty
    for count in range(2, _MOST_COMPONENTS + 1):
        mixture = GaussianMixture(
            count, reg_covar=1e-3, tol=3e-4, max_iter=500, random_state=0
        ).fit(white)
        score = ess * mixture.lower_bound_ - count * penalty
        if score > best_score:
            best = Density(
                mixture.weights_,
                centre + mixture.means_ @ root.T,
                root @ mixture.covariances_ @ root.T,
            )
            best_score = score
        elif count > best.weights.size + 1:
            break
    return best


def _regression(
    first: Array, rest: Array, marginal: Density, ess: float
) -> tuple[Array, Array, Array]:
    """Regress the `rest` of the axes on the `first`, within each component of their `marginal` density.

    Returns each component's intercepts and slopes, and the one covariance of the residuals.
    """
    memberships = softmax(marginal.log_components(first), axis=0)
    overall = _LinearFit.of(first, rest, np.ones(len(first)))
    left = rest - overall.at(first)
    local = [_LinearFit.of(first, left, own) for own in memberships]
    for own, fit in zip(memberships, local, strict=True):
        left = left - own[:, None] * fit.at(first)
    variances, axes = np.linalg.eigh(left.T @ left / len(left))
    variances = np.maximum(variances, _LEAST_VARIANCE)

    def believed(fit: _LinearFit, share: float) -> Array:
        """The residuals are independent along their own `axes`, so each coefficient is judged there."""
        coefficients = _believed(fit.coefficients @ axes, variances / (share * ess)) @ axes.T
        return fit.basis @ coefficients

    common = believed(overall, 1.0)
    each = np.array(
        [common + believed(fit, share) for fit, share in zip(local, marginal.weights, strict=True)]
    )
    return each[:, 0], each[:, 1:].mT, axes * _believed_variances(variances, ess) @ axes.T


class _LinearFit(NamedTuple):
    """A weighted least-squares fit, in functions of unit variance: (1, x) @ `basis`."""

    basis: Array
    coefficients: Array

    @classmethod
    def of(cls, x: Array, y: Array, weights: Array) -> "_LinearFit":
        design = np.column_stack([np.ones(len(x)), x])
        weighted = design.T * weights / weights.sum()
        moments = weighted @ design + _LEAST_VARIANCE * np.eye(design.shape[1])
        basis = np.linalg.inv(np.linalg.cholesky(moments)).T
        return cls(basis, basis.T @ weighted @ y)

    def at(self, x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), x]) @ self.basis @ self.coefficients


def _believed(estimates: Array, error_variances: Array) -> Array:
    """Shrink estimates that noise could explain to zero, by the non-negative garrote (Breiman 1995)."""
    return estimates * np.maximum(
        1.0 - _SIGNIFICANT * error_variances / np.maximum(estimates**2, 1e-100), 0.0
    )


def _believed_variances(variances: Array, ess: float) -> Array:
    """Shrink a covariance's eigenvalues towards 1. Noise alone spreads them by Marchenko and Pastur's law."""
    noise = (
        2.0 * math.sqrt(variances.size / ess)
    ) ** 2  # the square of that spread, in the logarithm
    return np.exp(_believed(np.log(variances), np.array(noise / _SIGNIFICANT)))


def _with_a_peak(means: Array, covariances: Array) -> Array:
    """Narrow the covariances just so far that each likelihood has a peak within `_REACH`.

    Along an axis on which the posterior has mean m and variance v, the likelihood peaks at m / (1 - v).
    """
    variances, axes = np.linalg.eigh(covariances)
    pull = np.abs(np.einsum("ki,kij->kj", means, axes)) / _REACH
    widest = 0.5 * (np.sqrt(pull**2 + 4.0) - pull)
    return axes * np.clip(variances, _LEAST_VARIANCE, widest**2)[:, None, :] @ axes.mT
