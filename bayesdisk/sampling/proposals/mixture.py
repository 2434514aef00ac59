"""A mixture of Student-t distributions that approximates a posterior.

It shapes proposals, so a poor fit costs time and never changes the answer.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import gammaln

from bayesdisk._arrays import Array
from bayesdisk.sampling.coordinates import PEAK, Coordinates, wrapped
from bayesdisk.sampling.proposals.mixture_kernels import (
    EXTRA_UNIFORMS,
    FREEDOM,
    move_points,
    whiten,
)

_ESS_PER_COMPONENT = 40.0  # independent draws that support one component
_MOST_COMPONENTS = 12  # that splitting leads to
_LEAST_ESS = 3.0  # that a component needs; its earlier shape also counts as so many draws
_SIGNIFICANT = 2.0  # the square of a deviation over its error, from which it is believed
_LIGHTEST_SPLIT = 0.3  # times the heaviest weight; a lighter component is not split
_SPLIT_DISTANCE = 0.6  # of each half from the old mean, in whitened units


class Mixture:
    """A weighted sum of multivariate Student-t components.

    Along an angle a component reaches half a turn each way. A draw that lands further out is said
    to overshoot, and must be rejected.

    Parameters
    ----------
    weights
        Shape (components,). They need not add up to one.
    means
        Shape (components, axes).
    covariances
        The components' scale matrices, with shape (components, axes, axes).
    circle
        A mask of the axes that are angles.
    """

    def __init__(self, weights: Array, means: Array, covariances: Array, circle: Array) -> None:
        self.weights = weights / weights.sum()
        self.means = means
        self.covariances = covariances
        self.circle = circle
        self.roots = np.linalg.cholesky(covariances)
        self.inverse_roots = np.linalg.inv(self.roots)

        # Entry [k, n] is ln(weight × density) at the mean of component k, over the first n axes.
        sizes = np.arange(circle.size + 1)
        log_gammas = gammaln((FREEDOM + sizes) / 2) - gammaln(FREEDOM / 2)
        log_norms = log_gammas - sizes / 2 * math.log(FREEDOM * math.pi)
        scales = np.column_stack([1.0 / self.weights, self.roots.diagonal(axis1=1, axis2=2)])
        self._log_peaks = log_norms - np.log(scales).cumsum(axis=1)

    @classmethod
    def blend(cls, parts: Sequence[tuple[float, "Mixture"]]) -> "Mixture":
        """Return the sum of several mixtures, from pairs of a share and a mixture."""
        return cls(
            np.concatenate([share * part.weights for share, part in parts]),
            np.concatenate([part.means for _, part in parts]),
            np.concatenate([part.covariances for _, part in parts]),
            parts[0][1].circle,
        )

    @classmethod
    def of_unit_components(cls, means: Array, circle: Array) -> "Mixture":
        """Return equal components of unit width, at `means` with shape (components, axes)."""
        covariances = np.array([np.eye(circle.size)] * len(means))
        return cls(np.ones(len(means)), means, covariances, circle)

    @classmethod
    def like_prior(cls, coordinates: Coordinates) -> "Mixture":
        """Return components of unit width, at two opposite angles and in both directions."""
        means = []
        for angle, direction in itertools.product((0.5 * math.pi, 1.5 * math.pi), (-PEAK, PEAK)):
            means.append(angle * coordinates.circle + direction * coordinates.flag)
        return cls.of_unit_components(np.unique(means, axis=0), coordinates.circle)

    def state(self) -> dict[str, Any]:
        """Return the arguments that rebuild this mixture, as checkpoints hold them."""
        return {
            "weights": self.weights,
            "means": self.means,
            "covariances": self.covariances,
            "circle": self.circle,
        }

    def select(self, keep: Array) -> "Mixture":
        """Return the mixture of some components, given by a mask or by their indices."""
        return Mixture(self.weights[keep], self.means[keep], self.covariances[keep], self.circle)

    def with_mirror(self, share: float) -> "Mixture":
        """Return a blend that gives this share to a copy with its angles negated."""
        if not self.circle.any():
            return self
        sign = np.where(self.circle, -1.0, 1.0)
        covariances = self.covariances * sign * sign[:, None]
        mirror = Mixture(self.weights, self.means * sign, covariances, self.circle)
        return Mixture.blend([(1.0 - share, self), (share, mirror)])

    def whitened(self, z: Array) -> Array:
        """Return each point in each component's own units.

        Parameters
        ----------
        z
            Shape (points, axes). It may hold only the leading axes.

        Returns
        -------
        white
            Shape (components, points, axes).
        """
        white = whiten(np.ascontiguousarray(z), self.means, self.inverse_roots, self.circle)
        return white.swapaxes(0, 1)

    def unwhitened(self, components: Array, white: Array) -> tuple[Array, Array]:
        """Return the points that have these whitened offsets.

        Parameters
        ----------
        components
            The index of each point's component, with shape (points,).
        white
            The offsets, with shape (points, axes).

        Returns
        -------
        z, overshoots
            The points, and a mask of those that lie over half a turn from their component.
        """
        offset = np.einsum("nij,nj->ni", self.roots[components], white)
        overshoots = (np.abs(offset[:, self.circle]) >= math.pi).any(axis=1)
        return self.means[components] + offset, overshoots

    def log_terms(self, z: Array) -> Array:
        """Return ln(weight × density) of each component, with shape (components, points).

        If `z` holds only the leading axes, the densities are marginal over the others.
        """
        size = z.shape[1]
        white = self.whitened(z)
        log_tails = np.log1p(np.einsum("kni,kni->kn", white, white) / FREEDOM)
        return self._log_peaks[:, size, None] - (FREEDOM + size) / 2 * log_tails

    def log_density(self, z: Array) -> Array:
        """Return the log density at each row of `z`."""
        return np.logaddexp.reduce(self.log_terms(z))

    def responsibilities(self, z: Array) -> Array:
        """Return each component's share of the density, with shape (components, points)."""
        return _normalised(self.log_terms(z))

    def draw(self, random: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Return draws with shape (count, axes), and a mask of those that overshoot."""
        normal = random.normal(size=(count, self.circle.size))
        white = normal / np.sqrt(random.chisquare(FREEDOM, (count, 1)) / FREEDOM)
        log_weights = self.log_terms(np.empty((count, 0)))  # marginal over every axis
        return self.unwhitened(draw_categorical(log_weights, random), white)

    def moved(
        self, z: Array, held: int, leading: int, table: Array, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """Propose a move for each point.

        Parameters
        ----------
        z
            Shape (points, axes).
        held
            The number of first axes that stay as they are.
        leading
            The number of first axes that are held or leading. The rest are the later ones.
        table
            A row for each `moves.Move`, with cumulative shares in the first column.
        random
            The source of random numbers.

        Returns
        -------
        proposed, log_ratios
            The new points, and ln q(old | new) / q(new | old) for each.
        """
        count, size = z.shape
        uniform = random.random((count, size + EXTRA_UNIFORMS))
        normal = random.normal(size=z.shape)
        chi2 = random.chisquare(FREEDOM + size, count)
        arrays = (self.means, self.roots, self.inverse_roots, self._log_peaks, self.circle)
        z = np.ascontiguousarray(z)
        return move_points(z, held, max(leading, held), table, *arrays, uniform, normal, chi2)

    def pruned(self, z: Array, count: int) -> "Mixture":
        """Return at most `count` components: those that the points `z` can least do without."""
        log_terms = self.log_terms(z)
        keep = np.arange(self.weights.size)
        while keep.size > count:
            responsibilities = _normalised(log_terms[keep])
            weights = self.weights[keep, None] / self.weights[keep].sum()
            # The factor by which each point's density would change without each component.
            remaining = np.maximum(1.0 - responsibilities, 1e-15) / np.maximum(1.0 - weights, 1e-15)
            keep = np.delete(keep, np.argmax(np.log(remaining).sum(axis=1)))
        return self.select(keep)

    def refit(self, z: Array, ess: float) -> "Mixture":
        """Fit draws `z` of effective sample size `ess`, with as many components as they support."""
        supported = min(_MOST_COMPONENTS, int(ess / _ESS_PER_COMPONENT))
        mixture = self.em_steps(z, ess, iterations=2)
        for _ in range(2):
            if mixture.weights.size < supported:
                mixture = mixture.split(z, supported - mixture.weights.size)
                mixture = mixture.em_steps(z, ess, iterations=4)
        return mixture

    def em_steps(self, z: Array, ess: float, iterations: int) -> "Mixture":
        """Return the mixture after some steps of expectation-maximisation.

        A hundred independent draws cannot fix a covariance in twenty dimensions, and most axes keep
        their prior. So the components' average departs from a unit normal, and each component from
        the average, only as far as the draws show. A component with next to no points is dropped.

        Parameters
        ----------
        z
            Draws with shape (draws, axes).
        ess
            Their effective sample size.
        iterations
            The number of steps.
        """
        mixture = self
        for _ in range(iterations):
            mixture = _em_step(mixture, z, ess)
        return mixture

    def split(self, z: Array, count: int) -> "Mixture":
        """Halve the `count` heaviest components, each along the skew of its points in `z`."""
        responsibilities = self.responsibilities(z)
        white = self.whitened(z)
        weights = list(self.weights)
        means = list(self.means)
        covariances = list(self.covariances)
        for k in np.argsort(-self.weights)[:count]:
            if self.weights[k] < _LIGHTEST_SPLIT * self.weights.max():
                break
            excess = np.square(white[k]).sum(axis=1) - z.shape[1]
            skew = (responsibilities[k] * excess) @ white[k]
            step = _SPLIT_DISTANCE * self.roots[k] @ skew / (np.linalg.norm(skew) + 1e-300)
            weights[k] /= 2.0
            weights.append(weights[k])
            covariances[k] = covariances[k] - np.outer(step, step)
            covariances.append(covariances[k])
            means.append(means[k] + step)
            means[k] = means[k] - step
        return Mixture(np.array(weights), np.array(means), np.array(covariances), self.circle)


def draw_categorical(log_weights: Array, random: np.random.Generator) -> Array:
    """Draw a row for each column of `log_weights`, by the Gumbel-max trick."""
    return np.argmax(log_weights + random.gumbel(size=log_weights.shape), axis=0)


def _normalised(log_terms: Array) -> Array:
    """Return the terms of each column, divided by their sum."""
    return np.exp(log_terms - np.logaddexp.reduce(log_terms))


def _em_step(mixture: Mixture, z: Array, ess: float) -> Mixture:
    """Take one of `Mixture.em_steps`."""
    circle = mixture.circle

    # Share the points among the components, and drop those that get too few.
    responsibilities = mixture.responsibilities(z)
    weights = responsibilities.mean(axis=1)
    keep = weights * ess > min(_LEAST_ESS, 0.5 * weights.max() * ess)
    point_weights = responsibilities[keep] / responsibilities[keep].sum(axis=1, keepdims=True)
    weights = weights[keep] / weights[keep].sum()
    component_ess = weights * ess

    # Take the mean and the covariance of each component's points.
    offsets = wrapped(z - mixture.means[keep, None], circle)
    shifts = (point_weights[:, None] @ offsets)[:, 0]
    second_moments = (offsets * point_weights[:, :, None]).transpose(0, 2, 1) @ offsets
    scatters = second_moments - shifts[:, None] * shifts[:, :, None]
    means = mixture.means[keep] + shifts

    # Shrink their average towards the unit normal.
    earlier_shape = mixture.covariances[keep][weights.argmax()]
    average_scatter = np.tensordot(weights, scatters, 1) + _LEAST_ESS / ess * earlier_shape
    average_mean = (weights @ means) * ~circle
    [centre], [root] = _shrunk(average_mean[None], average_scatter[None], np.array([ess]))

    # Shrink each component towards that average, in whose whitened units it is a unit normal.
    inverse_root = np.linalg.inv(root)
    centres = np.where(circle, means, centre)
    trust = (component_ess / (component_ess + _LEAST_ESS))[:, None, None]
    white_scatters = inverse_root @ scatters @ inverse_root.T
    white_scatters = trust * white_scatters + (1.0 - trust) * np.eye(circle.size)
    white_means = (means - centres) @ inverse_root.T
    white_means, white_roots = _shrunk(white_means, white_scatters, component_ess)

    covariances = (root @ white_roots) @ (root @ white_roots).transpose(0, 2, 1)
    # A Student-t is wider than a normal with the same matrix.
    scale_matrices = covariances * (FREEDOM - 1.5) / FREEDOM
    return Mixture(weights, centres + white_means @ root.T, scale_matrices, circle)


def _shrunk(means: Array, covariances: Array, ess: Array) -> tuple[Array, Array]:
    """Shrink fitted normals towards the unit normal.

    Each number shrinks by the non-negative garrote, and what it loses widens its axis instead.

    Parameters
    ----------
    means, covariances
        Shapes (normals, axes) and (normals, axes, axes).
    ess
        The number of independent draws that each was fitted to, with shape (normals,).

    Returns
    -------
    means, roots
        The new means, and the Cholesky factors of the new covariances.
    """
    roots = np.linalg.cholesky(covariances)
    conditional_variances = np.square(roots.diagonal(axis1=1, axis2=2))
    slopes = np.tril(roots, -1)
    squared_errors = conditional_variances / ess[:, None]
    shrunk_means = _garrote(means, squared_errors)
    shrunk_slopes = _garrote(slopes, squared_errors[:, :, None])

    lost_by_slopes = np.square(slopes - shrunk_slopes).sum(axis=2)
    lost_by_means = np.square(means - shrunk_means)
    log_variances = np.log(conditional_variances + lost_by_slopes + lost_by_means)
    shrunk_log_variances = _garrote(log_variances, 2.0 / ess[:, None])
    log_variances = np.where(log_variances > 0.0, log_variances, shrunk_log_variances)
    diagonals = np.exp(0.5 * log_variances)[:, :, None] * np.eye(means.shape[1])
    return shrunk_means, shrunk_slopes + diagonals


def _garrote(value: Array, variance: Array) -> Array:
    """Shrink estimates of this variance towards zero, by Breiman's (1995) non-negative garrote."""
    factor = 1.0 - _SIGNIFICANT * variance / np.maximum(value * value, 1e-100)
    return value * np.maximum(factor, 0.0)
