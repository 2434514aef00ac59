"""How a disk's light curve changes, to first order, when its lens is not one straight fold.

Let u be the distance from the fold, y the distance along it, and L the length over which the fold
holds. A hat, as in ŷ, means the ratio to L, saturated so that it never passes ±1. The moments
m_k(x) = ∫ ŷ^k g³ I dy are strip profiles. F[m] is the fold's integral of one, F'[m] is F[L dm/dx],
and ŝ is the fold's own position. The terms are:

    0, 1   ŝ F[m_0], ŝ² F[m_0]    K changes as the track slides along the fold
    2      F[û m_0]               the next order in u
    3, 4   F[m_1], F[m_2]         K changes across the disk
    5      F'[m_2] / 2            the fold is curved
    6      ŝ F'[m_1]              its normal turns
    7      ŝ² F'[m_0] / 2         its normal speed changes

A second fold has the same terms, and two more, which take up small errors in its speed and angle:

    8      (x_c / L) F'[m_0]      it has another speed
    9      F[m_0(x) - m_0(-x)]    it sees the disk from another side
"""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.physics.single_precision import single_kernel

FIRST_TERMS = 8  # of the first fold
TERMS = 10  # of a second fold
NEXT_ORDER = 2  # the index of the only term that tells the inside of a fold from its outside

_ONE = np.float32(1.0)


@single_kernel
def moments(
    light: Array, x: Array, y: Array, length: float, areas: Array, radii: Array
) -> tuple[Array, Array]:
    """Return the moments of the disk's light along the fold, and its light within some radii.

    Parameters
    ----------
    light
        Each ray's share of its row's strip profile, with shape (curves, rays).
    x
        The rows' positions across the fold in r_g, with shape (rows,).
    y
        The rays' positions along the fold in r_g, with shape (rays,).
    length
        L, in r_g.
    areas
        The weights that integrate over the rows, with shape (rows,).
    radii
        On the sky, in r_g, with shape (radii,).

    Returns
    -------
    profiles
        m_0, m_1 and m_2, with shape (curves, 3, rows).
    enclosed
        The light within about each radius, with shape (curves, radii).
    """
    curves = len(light)
    rays = y.size
    per_row = y.size // x.size

    y_hat = np.empty(rays, np.float32)
    radius_squared = np.empty(rays, np.float32)
    ray_area = np.empty(rays, np.float32)
    inverse_length = np.float32(1.0 / length)
    for row in range(x.size):
        radius_squared[row * per_row : (row + 1) * per_row] = x[row] ** 2
        ray_area[row * per_row : (row + 1) * per_row] = areas[row]
    for ray in range(rays):
        ratio = y[ray] * inverse_length
        y_hat[ray] = ratio / np.sqrt(1.0 + ratio * ratio)
        radius_squared[ray] += y[ray] * y[ray]

    profiles = np.empty((curves, 3, x.size), np.float32)
    enclosed = np.empty((curves, radii.size), np.float32)
    light_by_row = light.reshape(curves, x.size, per_row)
    y_hat_by_row = y_hat.reshape(x.size, per_row)
    for curve in range(curves):
        for row in range(x.size):
            m0 = m1 = m2 = 0.0
            for j in range(per_row):
                weighted = light_by_row[curve, row, j] * y_hat_by_row[row, j]
                m0 += light_by_row[curve, row, j]
                m1 += weighted
                m2 += weighted * y_hat_by_row[row, j]
            profiles[curve, 0, row] = m0
            profiles[curve, 1, row] = m1
            profiles[curve, 2, row] = m2

    window = np.empty(rays, np.float32)
    for k in range(radii.size):
        inverse_square = np.float32(1.0 / radii[k] ** 2)
        for ray in range(rays):
            # The cap keeps the window clear of subnormal numbers, which are slow.
            falloff = min(1.0 + radius_squared[ray] * inverse_square, 1e3)
            window[ray] = ray_area[ray] / (falloff * falloff)
        for curve in range(curves):
            total = 0.0
            for ray in range(rays):
                total += light[curve, ray] * window[ray]
            enclosed[curve, k] = total
    return profiles, enclosed


@inline
def _saturated(ratio: float) -> float:
    return ratio / math.sqrt(1.0 + ratio * ratio)


@kernel
def fold_terms(
    profiles: Array, x: Array, length: float, x_c: Array, fold: Array, epoch: Array, bounds: Array
) -> Array:
    """Return the terms that the module's docstring lists, at each data point.

    Parameters
    ----------
    profiles
        From `moments`, with shape (curves, 3, rows).
    x
        The rows' positions in r_g, which must be symmetric about zero, with shape (rows,).
    length
        L, in r_g.
    x_c
        The fold's positions in r_g, with shape (epochs,).
    fold
        The `fold_weights` at `x_c`.
    epoch
        Each point's index in `x_c`, with shape (points,).
    bounds
        Curve c has the points bounds[c]:bounds[c + 1].

    Returns
    -------
    terms
        With shape (points, TERMS).
    """
    rows = x.size
    inverse_step = np.zeros(x.size, np.float32)  # for central differences
    s_hat = np.empty(x_c.size)
    inverse_step[1:-1] = 1.0 / (x[2:] - x[:-2])
    weights = np.empty((x_c.size, rows), np.float32)
    u_weights = np.empty((x_c.size, rows), np.float32)  # the weights times û
    for t in range(x_c.size):
        s_hat[t] = _saturated(x_c[t] / length)
        for j in range(rows):
            u = np.float32(max(x[j] - x_c[t], 0.0) / length)
            weight = fold[t, j]
            weights[t, j] = weight
            u_weights[t, j] = np.float32(weight) * u / np.sqrt(_ONE + u * u)

    terms = np.empty((epoch.size, TERMS))
    # For one curve: the three moments, then their derivatives by x, then m_0(x) - m_0(-x).
    m = np.zeros((7, rows), np.float32)
    for curve in range(bounds.size - 1):
        for k in range(3):
            for j in range(1, rows - 1):
                m[k, j] = profiles[curve, k, j]
                difference = profiles[curve, k, j + 1] - profiles[curve, k, j - 1]
                m[3 + k, j] = difference * inverse_step[j]
        for j in range(rows):
            m[6, j] = m[0, j] - m[0, rows - 1 - j]
        for i in range(bounds[curve], bounds[curve + 1]):
            t = epoch[i]
            # f0 is F[m_0], d0 is F[dm_0/dx], and so on.
            f0 = f1 = f2 = d0 = d1 = d2 = asymmetry = next_order = np.float32(0.0)
            # The last row holds no light, and without it the loop divides evenly into vectors.
            for j in range(rows - 1):
                w = weights[t, j]
                f0 += w * m[0, j]
                f1 += w * m[1, j]
                f2 += w * m[2, j]
                asymmetry += w * m[6, j]
                d0 += w * m[3, j]
                d1 += w * m[4, j]
                d2 += w * m[5, j]
                next_order += u_weights[t, j] * m[0, j]
            s = s_hat[t]
            terms[i, 0] = s * f0
            terms[i, 1] = s * s * f0
            terms[i, 2] = next_order
            terms[i, 3] = f1
            terms[i, 4] = f2
            terms[i, 5] = 0.5 * length * d2
            terms[i, 6] = s * length * d1
            terms[i, 7] = 0.5 * s * s * length * d0
            terms[i, 8] = x_c[t] * d0
            terms[i, 9] = asymmetry
    return terms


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
    """Return the lens's columns of the design matrix, for coefficients of unit variance.

    Parameters
    ----------
    first, second
        The `fold_terms` of two folds, with shape (points, TERMS).
    widths
        The prior sd of each term, with shape (TERMS,).
    share
        The factor on the second fold's terms.
    waves
        The modes in time of the other stars' magnification, with shape (epochs, waves).
    amplitudes
        Their amplitudes, with shape (curves, waves).
    epoch, curve
        Each point's indices, with shape (points,).

    Returns
    -------
    columns
        With shape (points, FIRST_TERMS + TERMS + waves): the first fold's terms, the second's, and
        the waves.
    """
    columns = np.empty((epoch.size, FIRST_TERMS + TERMS + waves.shape[1]))
    for i in range(epoch.size):
        row = columns[i]
        amplitude = amplitudes[curve[i]]
        wave = waves[epoch[i]]
        for k in range(FIRST_TERMS):
            row[k] = widths[k] * first[i, k]
        for k in range(TERMS):
            row[FIRST_TERMS + k] = share * widths[k] * second[i, k]
        for k in range(wave.size):
            row[FIRST_TERMS + TERMS + k] = amplitude[k] * wave[k]
    return columns
