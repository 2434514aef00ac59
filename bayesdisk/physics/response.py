"""The response of the light curves to each mode of a modulated disk.

The disk's intensity is B_ν(T(r)) times a linear combination of features. There are three families
of features: cubic B-splines in ln r, the same splines times ln g, and hat functions of ln g. They
do not depend on the band. Yet between them they span any modulation f0(r) + f1(r) ln ν + h(ν),
since the emitted ln ν is the band's minus ln g. So each ray is spread over ten features once (four
splines, four tilted splines and two hats), for all frequencies together.

A channel is a frequency at which the light is computed, and a curve is a mixture of channels.

Single precision is enough here: its rounding is 10⁴ times below the noise at a signal-to-noise
ratio of 1,000.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.physics.single_precision import LANES, add_scaled, log, single_kernel

# The four cubic B-splines that are not zero between two knots. Each row holds the coefficients of
# 1, t, t² and t³, where t runs from 0 at one knot to 1 at the next.
_CUBIC = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_CUBIC = _CUBIC.astype(np.float32)
_JUST_INSIDE = np.float32(1e-4)  # of an interval; it keeps a ray at the last knot in the last one
_ONE = np.float32(1.0)


class Knots(NamedTuple):
    """Evenly spaced knots. A feature is constant beyond the first and the last."""

    start: float
    step: float
    intervals: int

    @property
    def positions(self) -> Array:
        """The knots, with shape (intervals + 1,)."""
        return self.start + self.step * np.arange(self.intervals + 1)


class Basis(NamedTuple):
    """The modes in terms of the features, in single precision. The modes come in this order.

    Attributes
    ----------
    radial
        With shape (splines, radial modes).
    tilts
        With shape (splines, tilt modes). A tilt is multiplied by the emitted ln ν, which is `u`
        less ln g.
    colours
        With shape (channels, hats, colour modes).
    u
        Each channel's ln ν, with shape (channels,).
    """

    radial: Array
    tilts: Array
    colours: Array
    u: Array


class _RayFeatures(NamedTuple):
    """The features that are not zero at each ray. Their values include the ray's weight."""

    first_spline: Array  # the index of the first of four; shape (rays,)
    spline_values: Array  # shape (4, rays)
    ln_g: Array  # shape (rays,)
    lower_hat: Array  # the index of the first of two; shape (rays,)
    upper_hat_value: Array  # shape (rays,); the lower hat has the rest of the weight


@inline
def _add(total: Array, part: Array, factor: float) -> None:
    """Add `factor` times `part` to the start of `total`."""
    for i in range(part.size):
        total[i] += factor * part[i]


@inline
def _spline_count(knots: Array) -> int:
    return int(knots[0, 2]) + 3


@inline
def _ray_features(r: Array, g: Array, weight: Array, knots: Array) -> _RayFeatures:
    """Return the features at each ray. The work is cut into short loops, which are vectorised."""
    rays = r.size
    radial_place = np.empty(rays, np.float32)  # in intervals from the first knot
    ln_g = np.empty(rays, np.float32)
    hat_place = np.empty(rays, np.float32)

    start = knots[0, 0]
    step = knots[0, 1]
    last = knots[0, 2] - _JUST_INSIDE
    for ray in range(rays):
        radial_place[ray] = min(max((log(r[ray]) - start) / step, 0.0), last)
    start = knots[1, 0]
    step = knots[1, 1]
    last = knots[1, 2] - _JUST_INSIDE
    for ray in range(rays):
        ln_g[ray] = log(g[ray])
        hat_place[ray] = min(max((ln_g[ray] - start) / step, 0.0), last)

    # Each place is split into its interval and the fraction of it, which reuses the place's array.
    first_spline = np.empty(rays, np.int32)
    lower_hat = np.empty(rays, np.int32)
    spline_values = np.empty((4, rays), np.float32)
    fraction = radial_place
    upper_hat_value = hat_place
    for ray in range(rays):
        radial = radial_place[ray]
        hat = hat_place[ray]
        first_spline[ray] = radial
        lower_hat[ray] = hat
        fraction[ray] = radial - np.floor(radial)
        upper_hat_value[ray] = (hat - np.floor(hat)) * weight[ray]
    for k in range(4):
        c0, c1, c2, c3 = _CUBIC[k]
        for ray in range(rays):
            ray_weight = weight[ray]
            t = fraction[ray]
            spline_values[k, ray] = ray_weight * (c0 + t * (c1 + t * (c2 + t * c3)))
    return _RayFeatures(first_spline, spline_values, ln_g, lower_hat, upper_hat_value)


@single_kernel
def modulation_at(r: Array, g: Array, knots: Array, amounts: Array) -> Array:
    """Return the factor on each ray's light: 1 plus the sum of the features in these amounts.

    Parameters
    ----------
    r, g, knots
        As for `mode_profiles`.
    amounts
        With shape (features, channels): the splines, then the splines times ln g, then the hats.

    Returns
    -------
    factors
        With shape (rays, channels).
    """
    features = _ray_features(r, g, np.ones_like(r), knots)
    first_spline, spline_values, ln_g, lower_hat, upper_hat_value = features
    factors = np.ones((r.size, amounts.shape[1]), np.float32)
    splines = _spline_count(knots)
    for ray in range(r.size):
        lower = amounts[2 * splines + lower_hat[ray]]
        upper = amounts[2 * splines + lower_hat[ray] + 1]
        factor = factors[ray]
        for j in range(factor.size):
            factor[j] += lower[j] + upper_hat_value[ray] * (upper[j] - lower[j])
        for k in range(4):
            plain = amounts[first_spline[ray] + k]
            tilted = amounts[splines + first_spline[ray] + k]
            for j in range(factor.size):
                factor[j] += spline_values[k, ray] * (plain[j] + ln_g[ray] * tilted[j])
    return factors


@inline
def _feature_profiles(
    light: Array, weight: Array, r: Array, g: Array, knots: Array, basis: Basis, rows: int
) -> tuple[Array, Array, Array]:
    """Return the strip profiles of the splines, of the splines times the emitted ln ν, and of hats.

    Each has shape (channels, rows, features of that family).
    """
    channels = light.shape[1]
    splines = _spline_count(knots)
    hats = basis.colours.shape[1]
    per_row = weight.size // rows
    # The channels are padded to whole vectors. The padding gathers rubbish, and is ignored.
    padded = (channels + LANES - 1) // LANES * LANES
    features = _ray_features(r, g, weight, knots)
    first_spline, spline_values, ln_g, lower_hat, upper_hat_value = features

    # One row's sums have shape (features, padded), but are kept flat. The features are the splines,
    # the splines times ln g, and the hats. It is aligned so that no vector spans two cache lines.
    unaligned = np.empty((2 * splines + hats + 1) * padded, np.float32)
    skipped = -(np.int64(unaligned.ctypes.data) // 4) % LANES
    sums = unaligned[skipped:]

    by_spline = np.empty((channels, rows, splines), np.float32)
    by_tilt = np.empty((channels, rows, splines), np.float32)
    by_hat = np.empty((channels, rows, hats), np.float32)
    # The indices below are unsigned so that numba adds no test for negative ones.
    for row in range(rows):
        sums[:] = 0.0
        for lane in range(0, padded, LANES):
            for j in range(per_row):
                ray = np.uint64(row * per_row + j)
                source = np.int64(ray) * channels + lane
                at = first_spline[ray] * padded + lane
                for k in range(4):
                    value = spline_values[k, ray]
                    add_scaled(sums, at + k * padded, light, source, value)
                    add_scaled(sums, at + (splines + k) * padded, light, source, value * ln_g[ray])
                at = (2 * splines + lower_hat[ray]) * padded + lane
                add_scaled(sums, at, light, source, weight[ray] - upper_hat_value[ray])
                add_scaled(sums, at + padded, light, source, upper_hat_value[ray])
        for channel in range(channels):
            for k in range(splines):
                plain = sums[np.uint64(k * padded + channel)]
                by_spline[channel, row, k] = plain
                times_u = basis.u[channel] * plain
                times_ln_g = sums[np.uint64((splines + k) * padded + channel)]
                by_tilt[channel, row, k] = times_u - times_ln_g
            for k in range(hats):
                by_hat[channel, row, k] = sums[np.uint64((2 * splines + k) * padded + channel)]
    return by_spline, by_tilt, by_hat


@single_kernel
def mode_profiles(
    light: Array,
    weight: Array,
    r: Array,
    g: Array,
    knots: Array,
    basis: Basis,
    mixing: Array,
    rows: int,
) -> Array:
    """Return each mode's strip profile: the sum of weight × light × mode along each row of rays.

    Parameters
    ----------
    light
        From `emission.occupation`, with shape (rays + LANES, channels).
    weight, r, g
        Each ray's width along its row, its radius and its redshift factor, with shape (rays,).
    knots
        The `Knots` in ln `r` and in ln `g`, as an array with shape (2, 3).
    basis
        The modes.
    mixing
        Each channel's share of each curve, with shape (curves, channels).
    rows
        The number of rows of rays.

    Returns
    -------
    profiles
        With shape (curves, rows, modes).
    """
    by_spline, by_tilt, by_hat = _feature_profiles(light, weight, r, g, knots, basis, rows)
    channels, _, splines = by_spline.shape
    curves = len(mixing)

    # The radial modes and the tilts are the same in every channel, so the channels are mixed first.
    mixed_splines = np.dot(mixing, by_spline.reshape(channels, -1))
    radial = np.dot(mixed_splines.reshape(curves * rows, splines), basis.radial)
    mixed_tilts = np.dot(mixing, by_tilt.reshape(channels, -1))
    tilts = np.dot(mixed_tilts.reshape(curves * rows, splines), basis.tilts)

    first_tilt = radial.shape[1]
    first_colour = first_tilt + tilts.shape[1]
    profiles = np.zeros((curves * rows, first_colour + basis.colours.shape[2]), np.float32)
    for i in range(curves * rows):
        _add(profiles[i], radial[i], _ONE)
        _add(profiles[i, first_tilt:], tilts[i], _ONE)
    for channel in range(channels):
        colours = np.dot(by_hat[channel], basis.colours[channel])
        for curve in range(curves):
            share = mixing[curve, channel]
            if share > 0.0:
                for row in range(rows):
                    _add(profiles[curve * rows + row, first_colour:], colours[row], share)
    return profiles.reshape(curves, rows, -1)


@kernel
def normalise(
    profiles: Array,
    areas: Array,
    light: Array,
    weight: Array,
    mixing: Array,
    gain: Array,
    relative: bool,
) -> tuple[Array, Array, float]:
    """Multiply `profiles` by each curve's gain, and divide them by an unlensed flux, in place.

    Parameters
    ----------
    profiles
        From `mode_profiles`, with shape (curves, rows, modes). The first mode is the unmodulated
        disk.
    areas
        The weights that integrate over the rows, with shape (rows,).
    light, weight, mixing
        As for `mode_profiles`.
    gain
        With shape (curves,).
    relative
        If false, all curves are divided by the brightest one's flux. If true, each is divided by
        its own, to first order in the modulation. A mode that only changes a band's total
        brightness then has no effect.

    Returns
    -------
    offsets
        The constant that was taken from each mode in each curve, with shape (curves, modes).
    ray_light
        Each ray's share of each curve's first mode, with shape (curves, rays).
    faintest
        The least unlensed flux of a curve over the sum of its `mixing`, or NaN if any overflowed.
    """
    curves, rows, modes = profiles.shape
    offsets = np.zeros((curves, modes), np.float32)
    unlensed = np.empty(curves)
    scaled_mixing = mixing.copy()
    for curve in range(curves):
        for row in range(rows):
            _add(offsets[curve], profiles[curve, row], np.float32(areas[row]))
        unlensed[curve] = offsets[curve, 0]
        offsets[curve, 0] = 0.0

    faintest = math.inf if unlensed.sum() < math.inf else math.nan
    removed = 1.0 if relative else 0.0  # the share of each mode's total flux that is taken out
    for curve in range(curves):
        factor = np.float32(gain[curve] / (unlensed[curve] if relative else unlensed.max()))
        brightness = unlensed[curve] / mixing[curve].sum()
        if brightness < faintest:
            faintest = brightness
        offsets[curve] *= np.float32(removed / unlensed[curve])
        scaled_mixing[curve] *= factor
        for row in range(rows):
            profile = profiles[curve, row]
            offset = offsets[curve]
            unmodulated = profiles[curve, row, 0]
            for mode in range(modes):
                profile[mode] = factor * (profile[mode] - offset[mode] * unmodulated)

    ray_light = np.dot(scaled_mixing, light[: weight.size].T)
    for curve in range(curves):
        for ray in range(weight.size):
            ray_light[curve, ray] *= weight[ray]
    return offsets, ray_light, faintest


@kernel
def peak_of(profiles: Array, x: Array) -> tuple[float, float]:
    """Return the centre and the width of the peak of the strip profile, in the unit of `x`.

    They are the mean of x and a mean distance from it. The weight is the fourth power of the first
    mode, summed over the curves.

    Parameters
    ----------
    profiles
        From `mode_profiles`, with shape (curves, rows, modes).
    x
        The rows' positions, with shape (rows,).
    """
    weights = np.zeros(x.size)
    total = 0.0
    sum_x = 0.0
    sum_distance = 0.0
    for row in range(1, x.size - 1):
        weights[row] = np.float64(profiles[:, row, 0].sum()) ** 4 * (x[row + 1] - x[row - 1])
        total += weights[row]
        sum_x += weights[row] * x[row]
    for row in range(1, x.size - 1):
        weight = weights[row]
        offset = x[row] - sum_x / total
        half_row = 0.25 * (x[row + 1] - x[row - 1])
        sum_distance += weight * math.sqrt(offset**2 + half_row**2)
    return sum_x / total, sum_distance / total


@kernel
def fold_profiles(profiles: Array, fold: Array, epoch: Array, bounds: Array) -> Array:
    """Return the response of every data point to every mode.

    Parameters
    ----------
    profiles
        From `mode_profiles`, with shape (curves, rows, modes).
    fold
        From `fold_weights`, with a row for each epoch.
    epoch
        Each point's row of `fold`, with shape (points,).
    bounds
        Curve c has the points bounds[c]:bounds[c + 1].

    Returns
    -------
    response
        With shape (points, modes).
    """
    response = np.empty((epoch.size, profiles.shape[2]), np.float32)
    weights = np.empty((epoch.size, fold.shape[1]), np.float32)
    for i in range(epoch.size):
        for j in range(fold.shape[1]):
            weights[i, j] = fold[epoch[i], j]
    for curve in range(bounds.size - 1):
        start = bounds[curve]
        stop = bounds[curve + 1]
        np.dot(weights[start:stop], profiles[curve], response[start:stop])
    return response
