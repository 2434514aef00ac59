"""A mixture of Student-t components that approximates a posterior. It shapes proposals, and never the answer."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import gammaln

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.sampling.coordinates import PEAK, Coordinates, wrapped

FREEDOM = 7.0
_POINTS_A_COMPONENT, _MOST_COMPONENTS = 40.0, 12
_LONGEST, _LENGTHS = (
    6.0,
    5.0,
)  # of a random walk's steps, in whitened units; and the longest over the shortest
_FEWEST_POINTS = 3.0  # independent ones, that a component needs; and as many are granted to the shape that it had
_SIGNIFICANT = 2.0  # the square of a deviation over its error, from which it is believed

Random = np.random.Generator


@inline
def _whiten_point(
    z: Array, means: Array, inverse_roots: Array, circle: Array, white: Array
) -> None:
    offset = np.empty(z.size)
    for k in range(len(means)):
        for i in range(z.size):
            offset[i] = z[i] - means[k, i]
            if circle[i]:
                offset[i] -= 2.0 * math.pi * math.floor(offset[i] / (2.0 * math.pi) + 0.5)
            total = 0.0
            for j in range(i + 1):
                total += inverse_roots[k, i, j] * offset[j]
            white[k, i] = total


@kernel
def _whiten(z: Array, means: Array, inverse_roots: Array, circle: Array) -> Array:
    white = np.empty((len(z), len(means), z.shape[1]))
    for n in range(len(z)):
        _whiten_point(z[n], means, inverse_roots, circle, white[n])
    return white


@inline
def _square(x: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += x[i] * x[i]
    return total


@inline
def _pick(
    white: Array, log_peaks: Array, count: int, uniform: float, parts: Array
) -> tuple[int, float]:
    """Fill in the log `parts` over the leading `count` axes. Returns a component drawn by them, and the log density."""
    top, total, last = -1e300, 0.0, 0
    for k in range(parts.size):
        parts[k] = log_peaks[k, count] - 0.5 * (FREEDOM + count) * math.log1p(
            _square(white[k], count) / FREEDOM
        )
        top = max(top, parts[k])
    for k in range(parts.size):
        total += math.exp(parts[k] - top)
    left = uniform * total - math.exp(parts[0] - top)
    while left > 0.0 and last < parts.size - 1:
        last += 1
        left -= math.exp(parts[last] - top)
    return last, top + math.log(total)


@kernel
def _move(
    z: Array, held: int, leading: int, table: Array, means: Array, roots: Array, inverse_roots: Array, log_peaks: Array,
    circle: Array, uniform: Array, normal: Array, chi2: Array,
) -> tuple[Array, Array]:  # fmt: skip
    size, new, ratios = z.shape[1], z.copy(), np.empty(len(z))
    white, parts, place = np.empty(means.shape), np.empty(len(means)), np.empty(size)
    for n in range(len(z)):
        move = 0
        while move < len(table) - 1 and table[move, 0] < uniform[n, size]:
            move += 1
        _whiten_point(z[n], means, inverse_roots, circle, white)
        other = _pick(white, log_peaks, held, uniform[n, size + 1], parts)[0]
        old, before = _pick(white, log_peaks, size, uniform[n, size + 2], parts)
        k, own, walk = other if table[move, 3] else old, parts[old], table[move, 4] > 0.0
        widening = math.sqrt(
            (FREEDOM + _square(white[k], held)) / (FREEDOM + _square(white[old], held))
        )
        for i in range(size):
            place[i] = white[k, i] if i < held else white[old, i] * widening
        # A Student-t is a normal of random scale. Given that scale, redrawing axes leaves the mixture invariant, as
        # switching does, so the Hastings ratio is that of the mixture's density.
        scale, void = math.sqrt((FREEDOM + _square(place, size)) / chi2[n]), False
        first, last = held if table[move, 1] else leading, size if table[move, 2] else leading
        if first >= last and table[move, 1] + table[move, 2]:  # the block has no axes of that kind
            first, last = held, size
        sure = (
            first + int(uniform[n, size + 3] * (last - first))
            if table[move, 1] + table[move, 2]
            else -1
        )
        count, still = (
            1.0 + table[move, 1] * (leading - held) + table[move, 2] * (size - leading),
            k == old,
        )
        step = table[move, 4] * _LONGEST * _LENGTHS ** -uniform[n, size + 4] / math.sqrt(count)
        for i in range(held, size):
            offset = 0.0
            if i == sure or uniform[n, i] < table[move, 1 if i < leading else 2]:
                place[i] = place[i] + step * normal[n, i] if walk else scale * normal[n, i]
                still = False  # until now each axis has kept its very bits, so that the rays can be reused
            for j in range(i + 1):
                offset += roots[k, i, j] * place[j]
            new[n, i], void = (
                z[n, i] if still else means[k, i] + offset,
                void or (circle[i] and abs(offset) >= math.pi),
            )
        _whiten_point(new[n], means, inverse_roots, circle, white)
        after = _pick(white, log_peaks, size, 0.0, parts)[1]
        ratios[n] = -math.inf if void else before - after + (parts[old] - own if walk else 0.0)
    return new, ratios


def _shrunk(means: Array, covariances: Array, counts: Array) -> tuple[Array, Array]:
    """Normals that were each fitted to `counts` draws, drawn towards the unit normal: their means and Cholesky factors.

    Each number shrinks by the non-negative garrote (Breiman 1995), and what it loses widens its axis instead.
    """

    def garrote(value: Array, variance: Array) -> Array:
        return value * np.maximum(
            1.0 - _SIGNIFICANT * variance / np.maximum(value * value, 1e-100), 0.0
        )

    roots = np.linalg.cholesky(covariances)
    own, slopes = np.square(roots.diagonal(axis1=1, axis2=2)), np.tril(roots, -1)
    error = own / counts[:, None]
    centres, kept = garrote(means, error), garrote(slopes, error[:, :, None])
    width = np.log(own + np.square(slopes - kept).sum(axis=2) + np.square(means - centres))
    width = np.where(width > 0.0, width, garrote(width, 2.0 / counts[:, None]))
    return centres, kept + np.exp(0.5 * width)[:, :, None] * np.eye(means.shape[1])


def choose(log_parts: Array, random: Random) -> Array:
    """A component for each point, drawn by how likely each is to have made it."""
    return np.argmax(log_parts + random.gumbel(size=log_parts.shape), axis=0)


class Mixture:
    """On a `circle` axis a component reaches half a turn each way; a draw that lands further out is void."""

    def __init__(self, weights: Array, means: Array, covariances: Array, circle: Array) -> None:
        self.weights, self.means, self.covariances, self.circle = (
            weights / weights.sum(),
            means,
            covariances,
            circle,
        )
        self.roots = np.linalg.cholesky(covariances)
        self.inverse_roots = np.linalg.inv(self.roots)
        sizes = np.arange(circle.size + 1)
        norms = (
            gammaln((FREEDOM + sizes) / 2)
            - gammaln(FREEDOM / 2)
            - sizes / 2 * math.log(FREEDOM * math.pi)
        )
        scales = np.column_stack([1.0 / self.weights, self.roots.diagonal(axis1=1, axis2=2)])
        self._log_peaks = norms - np.log(scales).cumsum(
            axis=1
        )  # of each component, over each number of leading axes

    @classmethod
    def blend(cls, parts: Sequence[tuple[float, "Mixture"]]) -> "Mixture":
        return cls(
            np.concatenate([share * part.weights for share, part in parts]),
            np.concatenate([part.means for _, part in parts]),
            np.concatenate([part.covariances for _, part in parts]),
            parts[0][1].circle,
        )

    @classmethod
    def like_prior(cls, coordinates: Coordinates) -> "Mixture":
        """Unit normals, at two opposite angles and in both directions."""
        sides = itertools.product((0.5 * math.pi, 1.5 * math.pi), (-PEAK, PEAK))
        means = np.unique(
            [angle * coordinates.circle + side * coordinates.flag for angle, side in sides], axis=0
        )
        return cls(
            np.ones(len(means)),
            means,
            np.array([np.eye(coordinates.size)] * len(means)),
            coordinates.circle,
        )

    def state(self) -> dict[str, Any]:
        return {
            "weights": self.weights,
            "means": self.means,
            "covariances": self.covariances,
            "circle": self.circle,
        }

    def select(self, keep: Array) -> "Mixture":
        return Mixture(self.weights[keep], self.means[keep], self.covariances[keep], self.circle)

    def mirror(self) -> "Mixture":
        """With its angles negated."""
        sign = np.where(self.circle, -1.0, 1.0)
        return Mixture(
            self.weights, self.means * sign, self.covariances * sign * sign[:, None], self.circle
        )

    def with_mirror(self, share: float) -> "Mixture":
        return (
            Mixture.blend([(1.0 - share, self), (share, self.mirror())])
            if self.circle.any()
            else self
        )

    def pruned(self, z: Array, count: int) -> "Mixture":
        """At most `count` components: those that points `z` can least do without."""
        parts, keep = self.log_parts(z), np.arange(self.weights.size)
        while keep.size > count:
            membership = np.exp(parts[keep] - np.logaddexp.reduce(parts[keep]))
            share = self.weights[keep, None] / self.weights[keep].sum()
            left = np.maximum(1.0 - membership, 1e-15) / np.maximum(
                1.0 - share, 1e-15
            )  # of the density, without each
            keep = np.delete(keep, np.argmax(np.log(left).sum(axis=1)))
        return self.select(keep)

    def whitened(self, z: Array) -> Array:
        """Each point in each component's own units: shape (components, points, axes of `z`)."""
        return _whiten(
            np.ascontiguousarray(z), self.means, self.inverse_roots, self.circle
        ).swapaxes(0, 1)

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
        return self.means[component] + offset, (np.abs(offset[:, self.circle]) >= math.pi).any(
            axis=1
        )

    def moved(
        self, z: Array, held: int, leading: int, table: Array, random: Random
    ) -> tuple[Array, Array]:
        """See `moves.propose`. The `table` has a row for each `Move`, with the shares summed up."""
        count, size = z.shape
        noise = (
            random.random((count, size + 5)),
            random.normal(size=z.shape),
            random.chisquare(FREEDOM + size, count),
        )
        shape = self.means, self.roots, self.inverse_roots, self._log_peaks, self.circle
        return _move(np.ascontiguousarray(z), held, max(leading, held), table, *shape, *noise)

    def draw(self, random: Random, count: int) -> tuple[Array, Array]:
        """Points, and which of them are void."""
        white = random.normal(size=(count, self.circle.size)) / np.sqrt(
            random.chisquare(FREEDOM, (count, 1)) / FREEDOM
        )
        return self.place(choose(self.log_parts(np.empty((count, 0))), random), white)

    def refit(self, z: Array, independent: float) -> "Mixture":
        """Fit draws `z` that are worth `independent` independent ones, with as many components as they support."""
        wanted = min(_MOST_COMPONENTS, int(independent / _POINTS_A_COMPONENT))
        mixture = self.improved(z, independent, 2)
        for _ in range(2):
            if mixture.weights.size < wanted:
                mixture = mixture.split(z, wanted - mixture.weights.size).improved(
                    z, independent, 4
                )
        return mixture

    def improved(self, z: Array, independent: float, iterations: int) -> "Mixture":
        """Expectation-maximisation steps. A component with next to no points is dropped.

        A hundred independent draws cannot fix a covariance in twenty dimensions, and most axes keep their prior. So the
        components' average departs from a unit normal, and each from the average, only as far as the draws show.
        """
        mixture, circle, unit = self, self.circle, np.eye(self.circle.size)
        for _ in range(iterations):
            membership = np.exp(mixture.log_membership(z))
            share = membership.mean(axis=1)
            keep = share * independent > min(_FEWEST_POINTS, 0.5 * share.max() * independent)
            membership, share = (
                membership[keep] / membership[keep].sum(axis=1, keepdims=True),
                share[keep] / share[keep].sum(),
            )
            offset = wrapped(z - mixture.means[keep, None], circle)
            shift = (membership[:, None] @ offset)[:, 0]
            spread = (offset * membership[:, :, None]).transpose(0, 2, 1) @ offset - shift[
                :, None
            ] * shift[:, :, None]
            means, counts = mixture.means[keep] + shift, share * independent
            average = (
                np.tensordot(share, spread, 1)
                + _FEWEST_POINTS / independent * mixture.covariances[keep][share.argmax()]
            )
            [centre], [root] = _shrunk(
                (share @ means * ~circle)[None], average[None], np.array([independent])
            )
            inverse, centres = np.linalg.inv(root), np.where(circle, means, centre)
            trust = (counts / (counts + _FEWEST_POINTS))[:, None, None]
            white = trust * (inverse @ spread @ inverse.T) + (1.0 - trust) * unit
            offsets, roots = _shrunk((means - centres) @ inverse.T, white, counts)
            covariances = (
                (root @ roots) @ (root @ roots).transpose(0, 2, 1) * (FREEDOM - 1.5) / FREEDOM
            )
            mixture = Mixture(share, centres + offsets @ root.T, covariances, circle)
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
