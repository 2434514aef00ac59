"""The response T(ζ) of a modulated blackbody disk, I = B_ν(T(r)) × a linear combination of features.

There are three families of features: cubic B-splines in ln r, the same splines times ln g, and hat functions of
ln g. They do not depend on the band, yet between them they span any modulation f0(r) + f1(r) ln ν + h(ν), since
the emitted ln ν is the band's minus ln g. So each ray is spread over ten features once, for all frequencies together.

Single precision is enough here: its rounding is 10⁴ times below the noise at a signal-to-noise ratio of 1,000.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.physics.single_precision import LANES, add_scaled, log, single_kernel

# The four cubic B-splines that are not zero between two knots, by powers of the place between them.
_CUBIC = (np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6).astype(
    np.float32
)
_ONE = np.float32(1.0)


class Knots(NamedTuple):
    """Evenly spaced knots. A feature is constant beyond the first and the last."""

    start: float
    step: float
    intervals: int

    @property
    def positions(self) -> Array:
        return self.start + self.step * np.arange(self.intervals + 1)


class Basis(NamedTuple):
    """The modes in terms of the features, in single precision, and in this order.

    `radial` and `tilts` have shape (splines, modes); a tilt is multiplied by the emitted `u`, which is a channel's less
    ln g. `colours` has shape (channels, hats, modes).
    """

    radial: Array
    tilts: Array
    colours: Array
    u: Array


@inline
def _add(total: Array, part: Array, factor: float) -> None:
    """Add `factor` times `part` to the start of `total`."""
    for i in range(part.size):
        total[i] += factor * part[i]


@inline
def _features(
    r: Array, g: Array, weight: Array, knots: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """For each ray: its first spline, and `weight` times that and the next three; ln g; and its lower hat, and `weight`
    times the upper one."""
    rays = r.size
    ring, tilt, hat = (
        np.empty(rays, np.float32),
        np.empty(rays, np.float32),
        np.empty(rays, np.float32),
    )
    first, step, last = knots[0, 0], knots[0, 1], knots[0, 2] - 1e-4
    for ray in range(rays):
        ring[ray] = min(max((log(r[ray]) - first) / step, 0.0), last)
    first, step, last = knots[1, 0], knots[1, 1], knots[1, 2] - 1e-4
    for ray in range(rays):
        tilt[ray] = log(g[ray])
        hat[ray] = min(max((tilt[ray] - first) / step, 0.0), last)
    rings, nodes, heights = (
        np.empty(rays, np.int32),
        np.empty(rays, np.int32),
        np.empty((4, rays), np.float32),
    )
    for ray in range(rays):
        rings[ray], nodes[ray] = ring[ray], hat[ray]
        ring[ray], hat[ray] = (
            ring[ray] - np.floor(ring[ray]),
            (hat[ray] - np.floor(hat[ray])) * weight[ray],
        )
    for k in range(4):
        c0, c1, c2, c3 = _CUBIC[k]
        for ray in range(rays):
            heights[k, ray] = weight[ray] * (
                c0 + ring[ray] * (c1 + ring[ray] * (c2 + ring[ray] * c3))
            )
    return rings, heights, tilt, nodes, hat


@single_kernel
def modulation_at(r: Array, g: Array, knots: Array, amounts: Array) -> Array:
    """1 plus the sum of the features in these `amounts`, which have shape (features, channels): shape (rays,
    channels)."""
    rings, heights, tilt, nodes, hat = _features(r, g, np.ones_like(r), knots)
    found, splines = np.ones((r.size, amounts.shape[1]), np.float32), int(knots[0, 2]) + 3
    for ray in range(r.size):
        lower, upper, own = (
            amounts[2 * splines + nodes[ray]],
            amounts[2 * splines + nodes[ray] + 1],
            found[ray],
        )
        for channel in range(own.size):
            own[channel] += lower[channel] + hat[ray] * (upper[channel] - lower[channel])
        for k in range(4):
            plain, tilted = amounts[rings[ray] + k], amounts[splines + rings[ray] + k]
            for channel in range(own.size):
                own[channel] += heights[k, ray] * (plain[channel] + tilt[ray] * tilted[channel])
    return found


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
    """Sum weight × light × mode along each row of rays: shape (curves, rows, modes).

    `light` comes from `emission.occupation`, and the two rows of `knots` are the `Knots` in ln `r` and in ln `g`.
    `mixing`, with shape (curves, channels), is each channel's share of each curve.
    """
    rays, channels, splines = weight.size, light.shape[1], int(knots[0, 2]) + 3
    lanes = (
        (channels + LANES - 1) // LANES * LANES
    )  # lanes past the last channel gather rubbish, and are ignored
    per_row, hats, curves = rays // rows, basis.colours.shape[1], len(mixing)

    # The sums are in the order splines, splines × ln g, hats.
    rings, heights, tilt, nodes, hat = _features(r, g, weight, knots)
    room = np.empty((2 * splines + hats + 1) * lanes, np.float32)
    sums = room[
        -(np.int64(room.ctypes.data) // 4) % LANES :
    ]  # no vector then straddles two cache lines
    plain, tilted = (
        np.empty((channels, rows, splines), np.float32),
        np.empty((channels, rows, splines), np.float32),
    )
    shifted = np.empty((channels, rows, hats), np.float32)
    for row in range(rows):
        sums[:] = 0.0
        for lane in range(0, lanes, LANES):
            for j in range(per_row):
                ray = np.uint64(
                    row * per_row + j
                )  # an unsigned index needs no test for wrapping round
                source, at = np.int64(ray) * channels + lane, rings[ray] * lanes + lane
                for k in range(4):
                    height = heights[k, ray]
                    add_scaled(sums, at + k * lanes, light, source, height)
                    add_scaled(sums, at + (splines + k) * lanes, light, source, height * tilt[ray])
                at = (2 * splines + nodes[ray]) * lanes + lane
                add_scaled(sums, at, light, source, weight[ray] - hat[ray])
                add_scaled(sums, at + lanes, light, source, hat[ray])
        for channel in range(channels):
            for k in range(splines):
                own = sums[np.uint64(k * lanes + channel)]
                plain[channel, row, k] = own
                tilted[channel, row, k] = (
                    basis.u[channel] * own - sums[np.uint64((splines + k) * lanes + channel)]
                )
            for k in range(hats):
                shifted[channel, row, k] = sums[np.uint64((2 * splines + k) * lanes + channel)]

    # The radial modes are the same in every channel, so the channels are added up first.
    radial = np.dot(
        np.dot(mixing, plain.reshape(channels, -1)).reshape(curves * rows, splines), basis.radial
    )
    tilts = np.dot(
        np.dot(mixing, tilted.reshape(channels, -1)).reshape(curves * rows, splines), basis.tilts
    )
    first_tilt, first_colour = radial.shape[1], radial.shape[1] + tilts.shape[1]
    found = np.zeros((curves * rows, first_colour + basis.colours.shape[2]), np.float32)
    for i in range(curves * rows):
        _add(found[i], radial[i], _ONE)
        _add(found[i, first_tilt:], tilts[i], _ONE)
    for channel in range(channels):
        colours = np.dot(shifted[channel], basis.colours[channel])
        for curve in range(curves):
            if mixing[curve, channel] > 0.0:
                for row in range(rows):
                    _add(
                        found[curve * rows + row, first_colour:],
                        colours[row],
                        mixing[curve, channel],
                    )
    return found.reshape(curves, rows, -1)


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
    """In place, multiply `profiles` by each curve's `gain`, and divide them by the brightest curve's unlensed flux.

    If they are `relative`, each is divided by its own, to first order in the modulation: a mode that only changes a
    band's total brightness then has no effect. `areas` integrate over the rows.

    Returns the constant that each mode lost in each curve; each ray's share of each curve's first mode, with shape
    (curves, rays); and the least unlensed flux of a curve over the sum of its `mixing`, or NaN if any overflowed.
    """
    curves, rows, modes = profiles.shape
    offsets, unlensed, shares = (
        np.zeros((curves, modes), np.float32),
        np.empty(curves),
        mixing.copy(),
    )
    for curve in range(curves):
        for row in range(rows):
            _add(offsets[curve], profiles[curve, row], np.float32(areas[row]))
        unlensed[curve], offsets[curve, 0] = offsets[curve, 0], 0.0
    least = math.inf if unlensed.sum() < math.inf else math.nan
    for curve in range(curves):
        factor = np.float32(gain[curve] / (unlensed[curve] if relative else unlensed.max()))
        if unlensed[curve] / mixing[curve].sum() < least:
            least = unlensed[curve] / mixing[curve].sum()
        offsets[curve] *= np.float32(relative / unlensed[curve])
        shares[curve] *= factor
        for row in range(rows):
            own, lost, first = profiles[curve, row], offsets[curve], profiles[curve, row, 0]
            for mode in range(modes):
                own[mode] = factor * (own[mode] - lost[mode] * first)
    mean = np.dot(shares, light[: weight.size].T)
    for curve in range(curves):
        for ray in range(weight.size):
            mean[curve, ray] *= weight[ray]
    return offsets, mean, least


@kernel
def peak_of(profiles: Array, x: Array) -> tuple[float, float]:
    """The mean of x, and a mean distance from it, weighted by the fourth power of the curves' summed first mode."""
    weights, total, centre, width = np.zeros(x.size), 0.0, 0.0, 0.0
    for row in range(1, x.size - 1):
        weights[row] = np.float64(profiles[:, row, 0].sum()) ** 4 * (x[row + 1] - x[row - 1])
        total, centre = total + weights[row], centre + weights[row] * x[row]
    for row in range(1, x.size - 1):
        width += weights[row] * math.sqrt(
            (x[row] - centre / total) ** 2 + (0.25 * (x[row + 1] - x[row - 1])) ** 2
        )
    return centre / total, width / total


@kernel
def fold_profiles(profiles: Array, fold: Array, epoch: Array, bounds: Array) -> Array:
    """The response of every point to every mode: shape (points, modes).

    `profiles` is as from `mode_profiles`, and `fold` as from `fold_weights`; point i uses its row `epoch[i]`. Curve c
    has the points bounds[c]:bounds[c + 1].
    """
    response = np.empty((epoch.size, profiles.shape[2]), np.float32)
    weights = np.empty((epoch.size, fold.shape[1]), np.float32)
    for i in range(epoch.size):
        for j in range(fold.shape[1]):
            weights[i, j] = fold[epoch[i], j]
    for curve in range(bounds.size - 1):
        first, last = bounds[curve], bounds[curve + 1]
        np.dot(weights[first:last], profiles[curve], response[first:last])
    return response
