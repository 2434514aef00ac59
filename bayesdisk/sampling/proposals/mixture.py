"""A mixture of Student-t components that approximates a posterior. It shapes proposals, and never the answer."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import gammaln

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel
from bayesdisk.sampling.coordinates import wrapped

FREEDOM = 7.0
_PARENT_POINTS = 15.0  # a refitted covariance is shrunk towards the old one, as if by this many independent points
_POINTS_A_COMPONENT = 70.0
_MOST_COMPONENTS = 20

Random = np.random.Generator | np.random.RandomState


@kernel
def _whiten(z: Array, means: Array, inverse_roots: Array, circle: Array) -> Array:
    white, offset = np.empty((len(means), *z.shape)), np.empty(z.shape[1])
    for k in range(len(means)):
        for n in range(len(z)):
            for i in range(z.shape[1]):
                offset[i] = z[n, i] - means[k, i]
                if circle[i]:
                    offset[i] -= 2.0 * math.pi * math.floor(offset[i] / (2.0 * math.pi) + 0.5)
                total = 0.0
                for j in range(i + 1):
                    total += inverse_roots[k, i, j] * offset[j]
                white[k, n, i] = total
    return white


def choose(log_parts: Array, random: Random) -> Array:
    """A component for each point, drawn by how likely each is to have made it."""
    return np.argmax(log_parts + random.gumbel(size=log_parts.shape), axis=0)


class Mixture:
    """On a `circle` axis a component reaches half a turn each way; a draw that lands further out is void."""

    def __init__(self, weights: Array, means: Array, covariances: Array, circle: Array) -> None:
        self.weights, self.means, self.covariances, self.circle = weights / weights.sum(), means, covariances, circle
        self.roots = np.linalg.cholesky(covariances)
        self.inverse_roots = np.linalg.inv(self.roots)
        sizes = np.arange(circle.size + 1)
        norms = gammaln((FREEDOM + sizes) / 2) - gammaln(FREEDOM / 2) - sizes / 2 * math.log(FREEDOM * math.pi)
        scales = np.column_stack([1.0 / self.weights, self.roots.diagonal(axis1=1, axis2=2)])
        self._log_peaks = norms - np.log(scales).cumsum(axis=1)  # of each component, over each number of leading axes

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

    def mirror(self) -> "Mixture":
        """With its angles negated."""
        sign = np.where(self.circle, -1.0, 1.0)
        return Mixture(self.weights, self.means * sign, self.covariances * sign * sign[:, None], self.circle)

    def with_mirror(self, share: float) -> "Mixture":
        return Mixture.blend([(1.0 - share, self), (share, self.mirror())]) if self.circle.any() else self

    def pruned(self, z: Array, count: int) -> "Mixture":
        """At most `count` components: those that points `z` can least do without."""
        parts, keep = self.log_parts(z), np.arange(self.weights.size)
        while keep.size > count:
            membership = np.exp(parts[keep] - np.logaddexp.reduce(parts[keep]))
            share = self.weights[keep, None] / self.weights[keep].sum()
            left = np.maximum(1.0 - membership, 1e-15) / np.maximum(1.0 - share, 1e-15)  # of the density, without each
            keep = np.delete(keep, np.argmax(np.log(left).sum(axis=1)))
        return self.select(keep)

    def whitened(self, z: Array) -> Array:
        """Each point in each component's own units: shape (components, points, axes of `z`)."""
        return _whiten(np.ascontiguousarray(z), self.means, self.inverse_roots, self.circle)

    def log_parts(self, z: Array) -> Array:
        """ln(weight × density) with shape (components, points); marginal if `z` holds only the leading axes."""
        size, white = z.shape[1], self.whitened(z)
        spread = np.log1p(np.einsum("kni,kni->kn", white, white) / FREEDOM)
        return self._log_peaks[:, size, None] - (FREEDOM + size) / 2 * spread

    def log_density(self, z: Array) -> Array:
        return np.logaddexp.reduce(self.log_parts(z))

    def log_membership(self, z: Array) -> Array:
        parts = self.log_parts(z)
        return parts - np.logaddexp.reduce(parts)

    def place(self, component: Array, white: Array) -> tuple[Array, Array]:
        """The points with these whitened offsets, and which of them are void."""
        offset = np.einsum("nij,nj->ni", self.roots[component], white)
        return self.means[component] + offset, (np.abs(offset[:, self.circle]) >= math.pi).any(axis=1)

    def draw(self, random: Random, count: int) -> tuple[Array, Array]:
        """Points, and which of them are void."""
        white = random.normal(size=(count, self.circle.size)) / np.sqrt(random.chisquare(FREEDOM, (count, 1)) / FREEDOM)
        return self.place(choose(self.log_parts(np.empty((count, 0))), random), white)

    def refit(self, z: Array, independent: float) -> "Mixture":
        """Fit draws `z` that are worth `independent` independent ones, with as many components as they support."""
        wanted = min(_MOST_COMPONENTS, int(independent / _POINTS_A_COMPONENT))
        mixture = self.improved(z, independent, 4)
        for _ in range(2):
            if mixture.weights.size < wanted:
                mixture = mixture.split(z, wanted - mixture.weights.size).improved(z, independent, 8)
        return mixture

    def improved(self, z: Array, independent: float, iterations: int) -> "Mixture":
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
            covariances = trust * spread * (FREEDOM - 1.5) / FREEDOM + (1.0 - trust) * parents
            mixture = Mixture(share, mixture.means[keep] + shift, covariances, self.circle)
        return mixture

    def split(self, z: Array, count: int) -> "Mixture":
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
