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

A second fold has the same terms, and two more, which take up small errors in its speed and its angle:

    (x_c / L) F'[m_0]      its speed is another
    F[m_0(x) - m_0(-x)]    it sees the disk from another side
"""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.physics.single_precision import single_kernel

FIRST_TERMS, TERMS = 8, 10
NEXT_ORDER = 2  # the place of the only term that tells the inside of a fold from its outside
_ONE = np.float32(1.0)


@single_kernel
def moments(
    light: Array, x: Array, y: Array, length: float, areas: Array, radii: Array
) -> tuple[Array, Array]:
    """Each curve's m_0, m_1 and m_2, with shape (curves, 3, rows); and its light within about each of the `radii` on
    the sky, with shape (curves, radii).

    `light`, with shape (curves, rays), is each ray's share of its row's strip profile. `areas` integrate over the rows.
    """
    curves, rays, per_row = len(light), y.size, y.size // x.size
    along, square, area = (
        np.empty(rays, np.float32),
        np.empty(rays, np.float32),
        np.empty(rays, np.float32),
    )
    inverse = np.float32(1.0 / length)
    for row in range(x.size):
        square[row * per_row : (row + 1) * per_row], area[row * per_row : (row + 1) * per_row] = (
            x[row] ** 2,
            areas[row],
        )
    for ray in range(rays):
        ratio = y[ray] * inverse
        along[ray] = ratio / np.sqrt(1.0 + ratio * ratio)
        square[ray] += y[ray] * y[ray]

    profiles, within = (
        np.empty((curves, 3, x.size), np.float32),
        np.empty((curves, radii.size), np.float32),
    )
    grid, bent = light.reshape(curves, x.size, per_row), along.reshape(x.size, per_row)
    for curve in range(curves):
        for row in range(x.size):
            m0 = m1 = m2 = 0.0
            for j in range(per_row):
                first = grid[curve, row, j] * bent[row, j]
                m0, m1, m2 = m0 + grid[curve, row, j], m1 + first, m2 + first * bent[row, j]
            profiles[curve, 0, row], profiles[curve, 1, row], profiles[curve, 2, row] = m0, m1, m2
    window = np.empty(rays, np.float32)
    for k in range(radii.size):
        inverse = np.float32(1.0 / radii[k] ** 2)
        for ray in range(rays):
            fall = min(
                1.0 + square[ray] * inverse, 1e3
            )  # held off subnormal numbers, which are slow
            window[ray] = area[ray] / (fall * fall)
        for curve in range(curves):
            total = 0.0
            for ray in range(rays):
                total += light[curve, ray] * window[ray]
            within[curve, k] = total
    return profiles, within


@inline
def _bent(ratio: float) -> float:
    return ratio / math.sqrt(1.0 + ratio * ratio)


@kernel
def fold_terms(
    profiles: Array, x: Array, length: float, x_c: Array, fold: Array, epoch: Array, bounds: Array
) -> Array:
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
            plain[t, j], rooted[t, j] = (
                fold[t, j],
                np.float32(fold[t, j]) * u / np.sqrt(_ONE + u * u),
            )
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
            for j in range(
                n - 1
            ):  # the last node holds no light, and without it the loop divides into vectors
                w = plain[t, j]
                f0, f1, f2, side = (
                    f0 + w * m[0, j],
                    f1 + w * m[1, j],
                    f2 + w * m[2, j],
                    side + w * m[6, j],
                )
                d0, d1, d2, root = (
                    d0 + w * m[3, j],
                    d1 + w * m[4, j],
                    d2 + w * m[5, j],
                    root + rooted[t, j] * m[0, j],
                )
            s = bent[t]
            found[i, 0], found[i, 1], found[i, 2], found[i, 3], found[i, 4] = (
                s * f0,
                s * s * f0,
                root,
                f1,
                f2,
            )
            found[i, 5], found[i, 6], found[i, 7] = (
                0.5 * length * d2,
                s * length * d1,
                0.5 * s * s * length * d0,
            )
            found[i, 8], found[i, 9] = x_c[t] * d0, side
    return found


@kernel
def assemble(
    first: Array,
    second: Array,
    widths: Array,
    share: float,
    waves: Array,
    amplitudes: Array,
    epoch: Array,
    curve: Array,
) -> Array:
    """Return, for each point, two folds' terms times their `widths`, then its epoch's `waves` times its curve's
    `amplitudes`.

    The `second` fold's terms are also multiplied by its `share`.
    """
    found = np.empty((epoch.size, FIRST_TERMS + TERMS + waves.shape[1]))
    for i in range(epoch.size):
        row, amplitude, wave = found[i], amplitudes[curve[i]], waves[epoch[i]]
        for k in range(FIRST_TERMS):
            row[k] = widths[k] * first[i, k]
        for k in range(TERMS):
            row[FIRST_TERMS + k] = share * widths[k] * second[i, k]
        for k in range(wave.size):
            row[FIRST_TERMS + TERMS + k] = amplitude[k] * wave[k]
    return found
