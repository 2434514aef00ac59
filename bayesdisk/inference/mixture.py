"""A mixture of Student-t components that approximates a posterior. It shapes proposals, and never the answer."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.inference.coordinates import wrapped

FREEDOM = 10.0
_PARENT_POINTS = 15.0  # a refitted covariance is shrunk towards the old one, as if by this many independent points
_POINTS_A_COMPONENT = 70.0
_MOST_COMPONENTS = 14

Random = np.random.Generator | np.random.RandomState


class Mixture:
    """On a `circle` axis a component reaches half a turn each way; a draw that lands further out is void."""

    def __init__(self, weights: Array, means: Array, covariances: Array, circle: Array) -> None:
        self.weights, self.means, self.covariances, self.circle = weights / weights.sum(), means, covariances, circle
        self.roots = np.linalg.cholesky(covariances)
        self.inverse_roots = np.linalg.inv(self.roots)

    @classmethod
    def blend(cls, parts: Sequence[tuple[float, "Mixture"]]) -> "Mixture":
        return cls(
            np.concatenate([share * part.weights for share, part in parts]),
            np.concatenate([part.means for _, part in parts]),
            np.concatenate([part.covariances for _, part in parts]),
            parts[0][1].circle,
        )

    def state(self) -> dict[str, Any]:
        return {"weights": self.weights, "means": self.means, "covariances": self.covariances, "circle": self.circle}

    def select(self, keep: Array) -> "Mixture":
        return Mixture(self.weights[keep], self.means[keep], self.covariances[keep], self.circle)

    def leading(self, count: int) -> "Mixture":
        """The marginal of the first `count` axes."""
        return Mixture(self.weights, self.means[:, :count], self.covariances[:, :count, :count], self.circle[:count])

    def whitened(self, z: Array) -> Array:
        """Each point in each component's own units: shape (components, points, axes of `z`)."""
        size = z.shape[1]
        offset = wrapped(z - self.means[:, None, :size], self.circle[:size])
        return offset @ self.inverse_roots[:, :size, :size].transpose(0, 2, 1)

    def log_parts(self, z: Array) -> Array:
        """ln(weight × density) with shape (components, points); marginal if `z` holds only the leading axes."""
        size = z.shape[1]
        distance = np.square(self.whitened(z)).sum(axis=2)
        norm = math.lgamma((FREEDOM + size) / 2) - math.lgamma(FREEDOM / 2) - size / 2 * math.log(FREEDOM * math.pi)
        volume = np.log(self.roots.diagonal(axis1=1, axis2=2)[:, :size]).sum(axis=1)
        return (np.log(self.weights) + norm - volume)[:, None] - (FREEDOM + size) / 2 * np.log1p(distance / FREEDOM)

    def log_density(self, z: Array) -> Array:
        return np.logaddexp.reduce(self.log_parts(z))

    def log_membership(self, z: Array) -> Array:
        parts = self.log_parts(z)
        return parts - np.logaddexp.reduce(parts)

    def choose(self, z: Array, random: Random) -> Array:
        """A component for each point, drawn by how likely each is to have made it."""
        membership = self.log_parts(z)
        return np.argmax(membership + random.gumbel(size=membership.shape), axis=0)

    def place(self, component: Array, white: Array) -> tuple[Array, Array]:
        """The points with these whitened offsets, and which of them are void."""
        offset = np.einsum("nij,nj->ni", self.roots[component], white)
        return self.means[component] + offset, (np.abs(offset[:, self.circle]) >= math.pi).any(axis=1)

    def draw(self, random: Random, count: int) -> tuple[Array, Array]:
        """Points, and which of them are void."""
        white = random.normal(size=(count, self.circle.size)) / np.sqrt(random.chisquare(FREEDOM, (count, 1)) / FREEDOM)
        return self.place(self.choose(np.empty((count, 0)), random), white)

    def refit(self, z: Array, independent: float) -> "Mixture":
        """Fit draws `z` that are worth `independent` independent ones, with as many components as they support."""
        wanted = min(_MOST_COMPONENTS, int(independent / _POINTS_A_COMPONENT))
        mixture = self._improved(z, independent, 4)
        for _ in range(2):
            if mixture.weights.size < wanted:
                mixture = mixture._split(z, wanted - mixture.weights.size)._improved(z, independent, 8)
        return mixture

    def _improved(self, z: Array, independent: float, iterations: int) -> "Mixture":
        """Expectation-maximisation steps. A component with next to no points is dropped."""
        mixture, parents = self, self.covariances
        for _ in range(iterations):
            membership = np.exp(mixture.log_membership(z))
            share = membership.mean(axis=1)
            keep = share * independent > min(1.0, 0.5 * share.max() * independent)
            membership, share, parents = membership[keep], share[keep], parents[keep]
            membership /= membership.sum(axis=1, keepdims=True)
            offset = wrapped(z - mixture.means[keep, None], self.circle)
            shift = (membership[:, None] @ offset)[:, 0]
            spread = (offset * membership[:, :, None]).transpose(0, 2, 1) @ offset - shift[:, None] * shift[:, :, None]
            trust = (share * independent / (share * independent + _PARENT_POINTS))[:, None, None]
            covariances = trust * spread * (FREEDOM - 1.0) / FREEDOM + (1.0 - trust) * parents
            mixture = Mixture(share, mixture.means[keep] + shift, covariances, self.circle)
        return mixture

    def _split(self, z: Array, count: int) -> "Mixture":
        """Halve the `count` heaviest components along the direction in which their points are most skewed."""
        membership, white = np.exp(self.log_membership(z)), self.whitened(z)
        weights, means, covariances = list(self.weights), list(self.means), list(self.covariances)
        for k in np.argsort(-self.weights)[:count]:
            if self.weights[k] < 0.3 * self.weights.max():
                break
            skew = (membership[k] * (np.square(white[k]).sum(axis=1) - z.shape[1])) @ white[k]
            step = 0.6 * self.roots[k] @ skew / (np.linalg.norm(skew) + 1e-300)
            weights[k] /= 2.0
            covariances[k] = covariances[k] - np.outer(step, step)
            weights.append(weights[k])
            covariances.append(covariances[k])
            means.append(means[k] + step)
            means[k] = means[k] - step
        return Mixture(np.array(weights), np.array(means), np.array(covariances), self.circle)
