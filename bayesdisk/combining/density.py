"""One event's posterior of the shared quantities, as a Gaussian mixture.

The coordinates are those in which the prior is a unit normal. The leading ones, which are `mu` and
`a_s` in a usual fit, may have any shape, and so they set the components. The others follow them
linearly within each component.

A product divides each event's posterior by the prior, so the errors of these estimates add up with
the events. Two rules hold them down. What the draws do not show beyond their own noise is shrunk
to the prior. And every component's likelihood has a peak near its draws, so that no product can
run off to where there are none.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from bayesdisk._arrays import Array

_MAX_COMPONENTS = 8  # of a mixture
_SHRINKAGE_THRESHOLD = 6.0  # (estimate / error)², below which an estimate is shrunk to zero
_MAX_PEAK_DISTANCE = 3.0  # standard deviations from a component's mean to its likelihood's peak
_MIN_VARIANCE = 1e-8  # keeps covariances invertible


class Density(NamedTuple):
    """A Gaussian mixture.

    The `means` and the `covariances` may have one more dimension in front, with an entry for each
    hypothesis of scatter.

    Attributes
    ----------
    weights
        Shape (components,).
    means
        Shape (components, axes).
    covariances
        Shape (components, axes, axes).
    """

    weights: Array
    means: Array
    covariances: Array

    def log_components(self, points: Array) -> Array:
        """Return ln(weight × density) of each component.

        Parameters
        ----------
        points
            Shape (points, axes). With only the first few axes, the density is marginal over the
            rest.

        Returns
        -------
        Array
            Shape (..., components, points).
        """
        size = points.shape[1]
        cholesky = np.linalg.cholesky(self.covariances[..., :size, :size])
        offsets = points.T - self.means[..., :size, None]
        squared_distances = np.square(np.linalg.inv(cholesky) @ offsets).sum(axis=-2)
        log_volumes = np.linalg.slogdet(math.sqrt(2.0 * math.pi) * cholesky)[1]
        return (np.log(self.weights) - log_volumes)[..., None] - 0.5 * squared_distances

    def log_density(self, points: Array) -> Array:
        """Return ln(density), with shape (..., points), at `points` of shape (points, axes)."""
        return logsumexp(self.log_components(points), axis=-2)

    def with_scatter(self, scatter: Array) -> "Density":
        """Return the posterior of the common values, if the event's own scatter about them.

        An event's own value is sqrt(1 - scatter²) × the common one + scatter × a unit normal, so
        that both have the same prior.

        Parameters
        ----------
        scatter
            Shape (hypotheses, axes), in units of the prior's sd.
        """
        correlation = np.sqrt(1.0 - scatter**2)[:, None, :]
        scaled = correlation[..., :, None] * self.covariances * correlation[..., None, :]
        added = scatter[:, None, :, None] ** 2 * np.eye(scatter.shape[1])
        return Density(self.weights, correlation * self.means, scaled + added)

    def under_hypothesis(self, index: int) -> "Density":
        """Return the mixture of one hypothesis, from the result of `with_scatter`."""
        return Density(self.weights, self.means[index], self.covariances[index])

    def in_other_coordinates(self, matrix: Array, offset: Array) -> "Density":
        """Return the posterior of z, which has a unit normal prior too, from the same likelihood.

        Parameters
        ----------
        matrix, offset
            This density's own coordinates are ``matrix @ z + offset``. The shapes are (axes, axes)
            and (axes,).
        """
        identity = np.eye(offset.size)
        precisions = np.linalg.inv(self.covariances)
        # The gradient of each component's log likelihood, in the old coordinates, at z = 0.
        gradients = np.einsum("kij,kj->ki", precisions, self.means - offset) + offset
        covariances = np.linalg.inv(matrix.T @ (precisions - identity) @ matrix + identity)
        means = np.einsum("kij,kj->ki", covariances, gradients @ matrix)

        # Each component's evidence changes by its likelihood at any one point, over its new
        # posterior there.
        origin = np.zeros((1, offset.size))
        unweighted = Density(np.ones(len(means)), means, covariances)
        log_weights = self.log_components(origin + offset) - unweighted.log_components(origin)
        weights = np.maximum(softmax(log_weights[:, 0]), 1e-300)
        return Density(weights, means, covariances)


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
    x = draws[:, :leading]
    y = draws[:, leading:]
    marginal = _fit_mixture(x, ess)
    intercepts, slopes, residual_covariance = _regress_by_component(x, y, marginal, ess)

    y_means = intercepts + np.einsum("kij,kj->ki", slopes, marginal.means)
    yx_covariances = slopes @ marginal.covariances
    y_covariances = residual_covariance + yx_covariances @ slopes.mT
    means = np.hstack([marginal.means, y_means])
    covariances = np.block(
        [[marginal.covariances, yx_covariances.mT], [yx_covariances, y_covariances]]
    )
    return Density(marginal.weights, means, _narrow_until_peaked(means, covariances))


def _fit_mixture(draws: Array, ess: float) -> Density:
    """Fit as many components as the Bayesian information criterion allows."""
    from sklearn.mixture import GaussianMixture

    size = draws.shape[1]
    centre = draws.mean(axis=0)
    variances, eigenvectors = np.linalg.eigh((draws - centre).T @ (draws - centre) / len(draws))
    variances = np.maximum(variances, _MIN_VARIANCE)
    mean = eigenvectors @ _shrink(centre @ eigenvectors, variances / ess)
    covariance = _shrunk_covariance(variances, eigenvectors, ess)
    best = Density(np.ones(1), mean[None], covariance[None])
    if size == 0:
        return best

    root = eigenvectors * np.sqrt(variances)
    whitened = (draws - centre) @ np.linalg.inv(root).T
    penalty = 0.25 * (size + 1) * (size + 2) * math.log(ess)  # for each component
    best_score = -0.5 * ess * size * math.log(2.0 * math.pi * math.e) - penalty
    for count in range(2, _MAX_COMPONENTS + 1):
        mixture = GaussianMixture(count, reg_covar=1e-3, tol=3e-4, max_iter=500, random_state=0)
        mixture.fit(whitened)
        score = ess * mixture.lower_bound_ - count * penalty
        if score > best_score:
            means = centre + mixture.means_ @ root.T
            covariances = root @ mixture.covariances_ @ root.T
            best = Density(mixture.weights_, means, covariances)
            best_score = score
        elif count > best.weights.size + 1:  # two counts in a row have done no better
            break
    return best


def _regress_by_component(
    x: Array, y: Array, marginal: Density, ess: float
) -> tuple[Array, Array, Array]:
    """Regress the other axes on the leading ones, within each component.

    Parameters
    ----------
    x
        The draws of the leading axes, with shape (draws, leading).
    y
        The draws of the other axes, with shape (draws, others).
    marginal
        The density of `x`.
    ess
        The effective sample size of the draws.

    Returns
    -------
    intercepts
        Shape (components, others).
    slopes
        Shape (components, others, leading).
    covariance
        That of the residuals, which all components share, with shape (others, others).
    """
    responsibilities = softmax(marginal.log_components(x), axis=0)
    global_fit = _LinearFit.of(x, y, np.ones(len(x)))
    residuals = y - global_fit.predict(x)
    local_fits = [_LinearFit.of(x, residuals, weights) for weights in responsibilities]
    for weights, fit in zip(responsibilities, local_fits, strict=True):
        residuals = residuals - weights[:, None] * fit.predict(x)
    variances, eigenvectors = np.linalg.eigh(residuals.T @ residuals / len(residuals))
    variances = np.maximum(variances, _MIN_VARIANCE)

    def shrunk_coefficients(fit: _LinearFit, share: float) -> Array:
        # The residuals are independent along their eigenvectors, so coefficients are judged there.
        rotated = _shrink(fit.coefficients @ eigenvectors, variances / (share * ess))
        return fit.basis @ (rotated @ eigenvectors.T)

    common = shrunk_coefficients(global_fit, 1.0)
    by_component = []
    for fit, share in zip(local_fits, marginal.weights, strict=True):
        by_component.append(common + shrunk_coefficients(fit, share))
    coefficients = np.array(by_component)
    covariance = _shrunk_covariance(variances, eigenvectors, ess)
    return coefficients[:, 0], coefficients[:, 1:].mT, covariance


class _LinearFit(NamedTuple):
    """A weighted least-squares fit, in the orthonormal functions ``(1, x) @ basis``."""

    basis: Array
    coefficients: Array

    @classmethod
    def of(cls, x: Array, y: Array, weights: Array) -> "_LinearFit":
        design = np.column_stack([np.ones(len(x)), x])
        weighted = design.T * weights / weights.sum()
        moments = weighted @ design + _MIN_VARIANCE * np.eye(design.shape[1])
        basis = np.linalg.inv(np.linalg.cholesky(moments)).T
        return cls(basis, basis.T @ weighted @ y)

    def predict(self, x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), x]) @ self.basis @ self.coefficients


def _shrink(estimates: Array, error_variances: Array) -> Array:
    """Shrink to zero what noise could explain, by the non-negative garrote (Breiman 1995)."""
    squares = np.maximum(estimates**2, 1e-100)
    return estimates * np.maximum(1.0 - _SHRINKAGE_THRESHOLD * error_variances / squares, 0.0)


def _shrunk_covariance(variances: Array, eigenvectors: Array, ess: float) -> Array:
    """Return a covariance whose eigenvalues, the `variances`, are shrunk towards 1."""
    # Noise alone spreads their logarithms by so much, by the law of Marchenko and Pastur.
    spread = 2.0 * math.sqrt(variances.size / ess)
    log_variances = _shrink(np.log(variances), np.array(spread**2 / _SHRINKAGE_THRESHOLD))
    return (eigenvectors * np.exp(log_variances)) @ eigenvectors.T


def _narrow_until_peaked(means: Array, covariances: Array) -> Array:
    """Narrow the covariances just so far that each likelihood peaks within `_MAX_PEAK_DISTANCE`.

    Along an axis on which the posterior has mean m and variance v, the likelihood peaks at
    m / (1 - v).
    """
    variances, eigenvectors = np.linalg.eigh(covariances)
    shifts = np.abs(np.einsum("ki,kij->kj", means, eigenvectors)) / _MAX_PEAK_DISTANCE
    max_sd = 0.5 * (np.sqrt(shifts**2 + 4.0) - shifts)
    variances = np.clip(variances, _MIN_VARIANCE, max_sd**2)
    return (eigenvectors * variances[:, None, :]) @ eigenvectors.mT
