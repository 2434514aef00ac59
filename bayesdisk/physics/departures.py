"""How a disk's light curve changes, to first order, when its lens is not one straight fold.

Let u be the distance from the fold, y the distance along it, and L the length over which the fold holds. A hat, as in
ŷ, means the ratio to L, bent over so that it never passes ±1. With the strip profiles m_k(x) = ∫ ŷ^k g³ I dy, the
fold's integral F[m] of one, its derivative F' = F[L dm/dx], and ŝ for the fold's own position:

    ŝ F[m_0], ŝ² F[m_0]    K changes as the track slides along the fold
    F[û m_0]               the next order in u
    F[m_1], F[m_2]         K changes across the disk
    F'[m_2] / 2            the fold is curved
    ŝ F'[m_1]              its normal turns
    ŝ² F'[m_0] / 2         its normal speed changes

A second fold has the same terms, and two more, since it takes its speed and its angle from the first:

    (x_c / L) F'[m_0]      its speed is another
    F[m_0(x) - m_0(-x)]    it sees the disk from another side
"""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel

FIRST_TERMS, TERMS = 8, 10
_ONE = np.float32(1.0)


@kernel
def moments(
    light: Array, weight: Array, x: Array, y: Array, length: float, radii: Array, channels: Array, shares: Array
) -> Array:
    """For each curve, m_0, m_1, m_2, and the strip profile of the light within about each of the `radii` on the sky.

    `light`, `channels` and `shares` are as in `physics.response`. The shape is (curves, 3 + radii, rows).
    """
    per_row = weight.size // x.size
    found, factors = (
        np.zeros((len(channels), 3 + radii.size, x.size), np.float32),
        np.empty((3 + radii.size, per_row), np.float32),
    )
    square, sums = np.empty(per_row, np.float32), np.empty((3 + radii.size, light.shape[1]), np.float32)
    for row in range(x.size):
        first = row * per_row
        for j in range(per_row):
            along = np.float32(y[first + j] / length)
            along /= np.sqrt(_ONE + along * along)
            factors[0, j], square[j] = weight[first + j], x[row] ** 2 + y[first + j] ** 2
            factors[1, j] = factors[0, j] * along
            factors[2, j] = factors[1, j] * along
        for k in range(radii.size):
            inverse = np.float32(1.0 / radii[k] ** 2)
            for j in range(per_row):
                # Held off subnormal numbers, which are slow.
                fall = min(_ONE + square[j] * inverse, np.float32(1e3))
                factors[3 + k, j] = factors[0, j] / (fall * fall)
        np.dot(factors, light[first : first + per_row], sums)
        for curve in range(len(channels)):
            for node in range(channels.shape[1]):
                for k in range(len(sums)):
                    found[curve, k, row] += shares[curve, node] * sums[k, channels[curve, node]]
    return found


@inline
def _bent(ratio: float) -> float:
    return ratio / math.sqrt(1.0 + ratio * ratio)


@kernel
def fold_terms(profiles: Array, x: Array, length: float, x_c: Array, fold: Array, epoch: Array, bounds: Array) -> Array:
    """The terms above, in their order: shape (points, TERMS).

    `profiles` holds each curve's m_0, m_1 and m_2 at the symmetric nodes `x`, and `fold` is `fold_weights` at `x_c`.
    Curve c has the points bounds[c]:bounds[c + 1], and point i the epoch `epoch[i]`.
    """
    n, inverse, bent = x.size, np.zeros(x.size, np.float32), np.empty(x_c.size)
    inverse[1:-1] = 1.0 / (x[2:] - x[:-2])
    plain, rooted = np.empty((x_c.size, n), np.float32), np.empty((x_c.size, n), np.float32)
    for t in range(x_c.size):
        bent[t] = _bent(x_c[t] / length)
        for j in range(n):
            u = np.float32(max(x[j] - x_c[t], 0.0) / length)
            plain[t, j], rooted[t, j] = fold[t, j], np.float32(fold[t, j]) * u / np.sqrt(_ONE + u * u)
    found, m = np.empty((epoch.size, TERMS)), np.zeros((7, n), np.float32)
    for curve in range(bounds.size - 1):
        for k in range(3):
            for j in range(1, n - 1):
                m[k, j] = profiles[curve, k, j]
                m[3 + k, j] = (profiles[curve, k, j + 1] - profiles[curve, k, j - 1]) * inverse[j]
        for j in range(n):
            m[6, j] = m[0, j] - m[0, n - 1 - j]
        for i in range(bounds[curve], bounds[curve + 1]):
            t = epoch[i]
            f0 = f1 = f2 = d0 = d1 = d2 = side = root = np.float32(0.0)
            for j in range(n - 1):  # the last node holds no light, and without it the loop divides into vectors
                w = plain[t, j]
                f0, f1, f2, side = f0 + w * m[0, j], f1 + w * m[1, j], f2 + w * m[2, j], side + w * m[6, j]
                d0, d1, d2, root = d0 + w * m[3, j], d1 + w * m[4, j], d2 + w * m[5, j], root + rooted[t, j] * m[0, j]
            s = bent[t]
            found[i, 0], found[i, 1], found[i, 2], found[i, 3], found[i, 4] = s * f0, s * s * f0, root, f1, f2
            found[i, 5], found[i, 6], found[i, 7] = 0.5 * length * d2, s * length * d1, 0.5 * s * s * length * d0
            found[i, 8], found[i, 9] = x_c[t] * d0, side
    return found


@kernel
def assemble(
    first: Array, second: Array, widths: Array, share: float, waves: Array, heights: Array, gain: Array, epoch: Array,
    curve: Array,
) -> Array:  # fmt: skip
    """Two folds' terms times their `widths`, then each epoch's `waves` times each curve's `heights`; all times `gain`.

    The `second` fold's are also multiplied by its `share`.
    """
    found = np.empty((epoch.size, FIRST_TERMS + TERMS + waves.shape[1]))
    for i in range(epoch.size):
        row, scale = found[i], gain[curve[i]]
        for k in range(FIRST_TERMS):
            row[k] = scale * widths[k] * first[i, k]
        for k in range(TERMS):
            row[FIRST_TERMS + k] = scale * share * widths[k] * second[i, k]
        for k in range(waves.shape[1]):
            row[FIRST_TERMS + TERMS + k] = scale * heights[curve[i], k] * waves[epoch[i], k]
    return found
