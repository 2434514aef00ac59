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

TERMS = 10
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


@inline
def _dot(one: Array, other: Array) -> np.float32:
    total = np.float32(0.0)
    for j in range(one.size):
        total += one[j] * other[j]
    return total


@kernel
def fold_terms(profiles: Array, x: Array, length: float, x_c: Array, fold: Array, epoch: Array, bounds: Array) -> Array:
    """The terms above, in their order: shape (points, TERMS).

    `profiles` holds each curve's m_0, m_1 and m_2 at the symmetric nodes `x`, and `fold` is `fold_weights` at `x_c`.
    Curve c has the points bounds[c]:bounds[c + 1], and point i the epoch `epoch[i]`.
    """
    weights = np.empty((x_c.size, 2, x.size), np.float32)
    for t in range(x_c.size):
        for j in range(x.size):
            weights[t, 0, j], weights[t, 1, j] = fold[t, j], fold[t, j] * _bent(max(x[j] - x_c[t], 0.0) / length)
    found, m = np.empty((epoch.size, TERMS)), np.zeros((x.size, 8), np.float32)
    for curve in range(bounds.size - 1):
        own = profiles[curve]
        for j in range(1, x.size - 1):
            for k in range(3):
                m[j, k], m[j, 3 + k] = own[k, j], (own[k, j + 1] - own[k, j - 1]) / (x[j + 1] - x[j - 1])
            m[j, 6] = own[0, j] - own[0, x.size - 1 - j]
        rows = np.empty((bounds[curve + 1] - bounds[curve], x.size), np.float32)
        for i in range(len(rows)):
            for j in range(x.size):
                rows[i, j] = weights[epoch[bounds[curve] + i], 0, j]
        sums = np.dot(rows, m)
        for i in range(len(rows)):
            t, f, row = epoch[bounds[curve] + i], sums[i], found[bounds[curve] + i]
            s = _bent(x_c[t] / length)
            row[0], row[1], row[2], row[3], row[4] = s * f[0], s * s * f[0], _dot(weights[t, 1], own[0]), f[1], f[2]
            row[5], row[6], row[7] = 0.5 * length * f[5], s * length * f[4], 0.5 * s * s * length * f[3]
            row[8], row[9] = x_c[t] * f[3], f[6]
    return found


@kernel
def assemble(
    first: Array, second: Array, widths: Array, share: float, waves: Array, heights: Array, gain: Array, epoch: Array,
    curve: Array,
) -> Array:  # fmt: skip
    """Two folds' terms times their `widths`, then each epoch's `waves` times each curve's `heights`; all times `gain`.

    The `second` fold's are also multiplied by its `share`.
    """
    found = np.empty((epoch.size, 2 * TERMS - 2 + waves.shape[1]))
    for i in range(epoch.size):
        row, scale = found[i], gain[curve[i]]
        for k in range(TERMS - 2):
            row[k] = scale * widths[k] * first[i, k]
        for k in range(TERMS):
            row[TERMS - 2 + k] = scale * share * widths[k] * second[i, k]
        for k in range(waves.shape[1]):
            row[2 * TERMS - 2 + k] = scale * heights[curve[i], k] * waves[epoch[i], k]
    return found
