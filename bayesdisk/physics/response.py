"""The response T(ζ) of a modulated blackbody disk, I = B_ν(T(r)) × a linear combination of features.

There are three families of features: cubic B-splines in ln r, the same splines times ln g, and hat functions of
ln g. They do not depend on the band, yet between them they span any modulation f0(r) + f1(r) ln ν + h(ν), since
the emitted ln ν is the band's minus ln g. So each ray is spread over ten features once, for all frequencies together.

Single precision is enough here: its rounding is 10⁴ times below the noise at a signal-to-noise ratio of 1,000.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.physics.single_precision import exp, log, single_kernel

_LANES = 16
# The four cubic B-splines that are not zero between two knots, by powers of the place between them.
_CUBIC = (np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6).astype(np.float32)


class Knots(NamedTuple):
    """Evenly spaced knots. A feature is constant beyond the first and the last."""

    start: float
    step: float
    intervals: int

    @property
    def positions(self) -> Array:
        return self.start + self.step * np.arange(self.intervals + 1)


def occupation(g: Array, frequencies: Array, coldness: Array, corona: Array | None, index: float) -> Array:
    """I / ν³ of a blackbody and a power law, seen with redshift `g`: shape (rays + spare rows, frequencies).

    In the gas it is 1 / (exp(coldness × ν) - 1) + corona × ν^-(3 + index), and it is the same along a ray. The spare
    rows let `mode_profiles` read a whole vector from the last ray.
    """
    g, frequencies, coldness = (part.astype(np.float32, copy=False) for part in (g, frequencies, coldness))
    return _occupation(g, frequencies, coldness, np.zeros_like(g) if corona is None else corona, np.float32(index))


@kernel
def inner_radius(radii: Array, frequency: float, coldness: Array, corona: Array | None, index: float) -> float:
    """About the least radius whose light matters to a light curve, from a profile at `radii` that are even in ln r.

    A fold magnifies the light of a ring by about r^-1/2. This is a mean of r^-3/2 over the light so magnified.
    """
    light = steep = 0.0
    for i in range(radii.size):
        here = 1.0 / math.expm1(min(coldness[i] * frequency, 50.0))
        if corona is not None:
            here += corona[i] * frequency ** -(3.0 + index)
        light, steep = light + here * radii[i] * math.sqrt(radii[i]), steep + here
    return (light / steep) ** (2.0 / 3.0)


def _vector_operation(add: bool) -> Any:
    """target[at:at + 16] = scale * source[start:start + 16], or += if `add`, as one vector operation.

    numba would not find it by itself.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), _LANES)

        def address(position: int) -> Any:
            data = context.make_array(signature.args[position])(context, builder, arguments[position]).data
            return builder.bitcast(builder.gep(data, [arguments[position + 1]]), vector.as_pointer())

        factor = ir.Constant(vector, ir.Undefined)
        for lane in range(_LANES):
            factor = builder.insert_element(factor, arguments[4], ir.Constant(ir.IntType(32), lane))
        out = address(0)
        value = builder.fmul(factor, builder.load(address(2), align=4, typ=vector), flags=["contract"])
        if add:
            value = builder.fadd(builder.load(out, align=4, typ=vector), value, flags=["contract"])
        builder.store(value, out, align=4)

    def typed(_context: Any, target: Any, at: Any, source: Any, start: Any, scale: Any) -> Any:
        return types.void(target, types.int64, source, types.int64, types.float32), generate

    return intrinsic(typed)  # kernels call it without the first argument


_set_scaled, _add_scaled = _vector_operation(add=False), _vector_operation(add=True)


@single_kernel
def _occupation(g: Array, frequencies: Array, coldness: Array, corona: Array, index: float) -> Array:
    rays, channels = g.size, frequencies.size
    spectra, seen = np.zeros((2, channels + _LANES), np.float32), np.empty((2, rays), np.float32)
    for j in range(channels):
        spectra[0, j], spectra[1, j] = frequencies[j], exp(-(3.0 + index) * log(frequencies[j]))
    for ray in range(rays):
        seen[0, ray] = coldness[ray] / g[ray]
    for ray in range(rays):
        seen[1, ray] = corona[ray] * exp((3.0 + index) * log(g[ray]))
    light, power_law = np.empty((rays + _LANES) * channels, np.float32), np.empty(rays * channels + _LANES, np.float32)
    for ray in range(rays):
        for lane in range(0, channels, _LANES):  # what runs past a ray's channels is overwritten by the next
            _set_scaled(light, ray * channels + lane, spectra, lane, seen[0, ray])
            _set_scaled(power_law, ray * channels + lane, spectra, channels + _LANES + lane, seen[1, ray])
    for i in range(rays * channels):
        x = min(light[i], 50.0)  # which keeps every product clear of slow subnormal numbers
        small = x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
        light[i] = 1.0 / (small if x < 0.15 else exp(x) - 1.0) + power_law[i]
    light[rays * channels :] = 0.0
    return light.reshape(rays + _LANES, channels)


@inline
def _features(r: Array, g: Array, weight: Array, knots: Array) -> tuple[Array, Array, Array, Array, Array]:
    """For each ray: its first spline, and `weight` times that and the next three; ln g; and its lower hat, and `weight`
    times the upper one."""
    rays = r.size
    ring, tilt, hat = np.empty(rays, np.float32), np.empty(rays, np.float32), np.empty(rays, np.float32)
    first, step, last = knots[0, 0], knots[0, 1], knots[0, 2] - 1e-4
    for ray in range(rays):
        ring[ray] = min(max((log(r[ray]) - first) / step, 0.0), last)
    first, step, last = knots[1, 0], knots[1, 1], knots[1, 2] - 1e-4
    for ray in range(rays):
        tilt[ray] = log(g[ray])
        hat[ray] = min(max((tilt[ray] - first) / step, 0.0), last)
    rings, nodes, heights = np.empty(rays, np.int32), np.empty(rays, np.int32), np.empty((4, rays), np.float32)
    for ray in range(rays):
        rings[ray], nodes[ray] = ring[ray], hat[ray]
        ring[ray], hat[ray] = ring[ray] - np.floor(ring[ray]), (hat[ray] - np.floor(hat[ray])) * weight[ray]
    for k in range(4):
        c0, c1, c2, c3 = _CUBIC[k]
        for ray in range(rays):
            heights[k, ray] = weight[ray] * (c0 + ring[ray] * (c1 + ring[ray] * (c2 + ring[ray] * c3)))
    return rings, heights, tilt, nodes, hat


@single_kernel
def modulation_at(r: Array, g: Array, knots: Array, amounts: Array) -> Array:
    """1 plus the sum of the features in these `amounts`, which have shape (features, channels): shape (rays, channels)."""
    rings, heights, tilt, nodes, hat = _features(r, g, np.ones_like(r), knots)
    found, splines = np.ones((r.size, amounts.shape[1]), np.float32), int(knots[0, 2]) + 3
    for ray in range(r.size):
        lower, upper, own = amounts[2 * splines + nodes[ray]], amounts[2 * splines + nodes[ray] + 1], found[ray]
        for channel in range(own.size):
            own[channel] += lower[channel] + hat[ray] * (upper[channel] - lower[channel])
        for k in range(4):
            plain, tilted = amounts[rings[ray] + k], amounts[splines + rings[ray] + k]
            for channel in range(own.size):
                own[channel] += heights[k, ray] * (plain[channel] + tilt[ray] * tilted[channel])
    return found


@single_kernel
def mode_profiles(
    light: Array, weight: Array, r: Array, g: Array, knots: Array, maps: Array, mixing: Array, rows: int
) -> Array:
    """Sum weight × light × mode along each row of rays: shape (curves, rows, modes).

    `light` comes from `occupation`, and the two rows of `knots` are the `Knots` in ln `r` and in ln `g`.
    `maps[channel]` turns features into modes, and `mixing`, with shape (curves, channels), is each channel's share of each curve. The features are in the
    order splines, splines × ln g, hats.
    """
    rays, channels, splines = weight.size, light.shape[1], int(knots[0, 2]) + 3
    lanes = (channels + _LANES - 1) // _LANES * _LANES  # lanes past the last channel gather rubbish, and are ignored
    per_row, features = rays // rows, maps.shape[1]

    rings, heights, tilt, nodes, hat = _features(r, g, weight, knots)
    room = np.empty((features + 1) * lanes, np.float32)
    sums = room[-(np.int64(room.ctypes.data) // 4) % _LANES :]  # no vector then straddles two cache lines
    profiles = np.empty((channels, rows, features), np.float32)
    for row in range(rows):
        sums[:] = 0.0
        for lane in range(0, lanes, _LANES):
            for j in range(per_row):
                ray = np.uint64(row * per_row + j)  # an unsigned index needs no test for wrapping round
                source, at = np.int64(ray) * channels + lane, rings[ray] * lanes + lane
                for k in range(4):
                    height = heights[k, ray]
                    _add_scaled(sums, at + k * lanes, light, source, height)
                    _add_scaled(sums, at + (splines + k) * lanes, light, source, height * tilt[ray])
                at = (2 * splines + nodes[ray]) * lanes + lane
                _add_scaled(sums, at, light, source, weight[ray] - hat[ray])
                _add_scaled(sums, at + lanes, light, source, hat[ray])
        for channel in range(channels):
            for feature in range(features):
                profiles[channel, row, feature] = sums[np.uint64(feature * lanes + channel)]

    found = np.zeros((len(mixing), rows * maps.shape[2]), np.float32)
    for channel in range(channels):
        own = np.dot(profiles[channel], maps[channel]).ravel()
        for curve in range(len(mixing)):
            share = mixing[curve, channel]
            if share > 0.0:
                for i in range(own.size):
                    found[curve, i] += share * own[i]
    return found.reshape(len(mixing), rows, maps.shape[2])


@kernel
def normalise(
    profiles: Array, areas: Array, light: Array, weight: Array, mixing: Array, gain: Array, relative: bool
) -> tuple[Array, Array, float]:
    """In place, multiply `profiles` by each curve's `gain`, and divide them by the brightest curve's unlensed flux.

    If they are `relative`, each is divided by its own, to first order in the modulation: a mode that only changes a
    band's total brightness then has no effect. `areas` integrate over the rows.

    Returns the constant that each mode lost in each curve; each ray's share of each curve's first mode, with shape
    (curves, rays); and the least unlensed flux of a curve over the sum of its `mixing`, or NaN if any overflowed.
    """
    curves, rows, modes = profiles.shape
    offsets, unlensed, shares = np.zeros((curves, modes), np.float32), np.empty(curves), mixing.copy()
    for curve in range(curves):
        for row in range(rows):
            for mode in range(modes):
                offsets[curve, mode] += np.float32(areas[row]) * profiles[curve, row, mode]
        unlensed[curve], offsets[curve, 0] = offsets[curve, 0], 0.0
    least = math.inf if unlensed.sum() < math.inf else math.nan
    for curve in range(curves):
        factor = np.float32(gain[curve] / (unlensed[curve] if relative else unlensed.max()))
        if unlensed[curve] / mixing[curve].sum() < least:
            least = unlensed[curve] / mixing[curve].sum()
        offsets[curve] *= np.float32(relative / unlensed[curve])
        shares[curve] *= factor
        for row in range(rows):
            first = profiles[curve, row, 0]
            for mode in range(modes):
                profiles[curve, row, mode] = factor * (profiles[curve, row, mode] - offsets[curve, mode] * first)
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
        width += weights[row] * math.sqrt((x[row] - centre / total) ** 2 + (0.25 * (x[row + 1] - x[row - 1])) ** 2)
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
