"""The response T(ζ) of a modulated blackbody disk, I = B_ν(T(r)) × a linear combination of features.

There are three families of features: cubic B-splines in ln r, the same splines times ln g, and hat functions of
ln g. They do not depend on the band, yet between them they span any modulation f0(r) + f1(r) ln ν + h(ν), since
the emitted ln ν is the band's minus ln g. So each ray is spread over ten features once, for all frequencies together.

Single precision is enough here: its rounding is 10⁴ times below the noise at a signal-to-noise ratio of 1,000.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel

_LANES = 16
_COLDEST = 50.0  # hν/kT is held here, which keeps every product clear of slow subnormal numbers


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
    rows let `feature_profiles` read a whole vector from the last ray.
    """
    frequencies = frequencies.astype(np.float32)
    x = _exponents((coldness / g).astype(np.float32, copy=False), frequencies)
    _planck(x.reshape(-1))
    if corona is not None:
        _add_outer(x, (corona * g ** (3.0 + index)).astype(np.float32, copy=False), frequencies ** -(3.0 + index))
    return x


def _vector_sum(_context: Any, target: Any, at: Any, source: Any, start: Any, scale: Any) -> Any:
    """target[at:at + 16] += scale * source[start:start + 16] as one vector operation, which numba would not find."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), _LANES)

        def address(position: int) -> Any:
            data = context.make_array(signature.args[position])(context, builder, arguments[position]).data
            return builder.bitcast(builder.gep(data, [arguments[position + 1]]), vector.as_pointer())

        factor = ir.Constant(vector, ir.Undefined)
        for lane in range(_LANES):
            factor = builder.insert_element(factor, arguments[4], ir.Constant(ir.IntType(32), lane))
        out = address(0)
        product = builder.fmul(factor, builder.load(address(2), align=4, typ=vector), flags=["contract"])
        builder.store(builder.fadd(builder.load(out, align=4, typ=vector), product, flags=["contract"]), out, align=4)

    return types.void(target, types.int64, source, types.int64, types.float32), generate


_add_scaled: Any = intrinsic(_vector_sum)  # kernels call it without the first argument


@kernel
def _exponents(coldness: Array, frequencies: Array) -> Array:
    x = np.ones((coldness.size + _LANES, frequencies.size), np.float32)
    for ray in range(coldness.size):
        for j in range(frequencies.size):
            x[ray, j] = min(coldness[ray] * frequencies[j], np.float32(_COLDEST))
    return x


@kernel
def _planck(x: Array) -> None:
    """Replace x by 1 / (exp(x) - 1): a series at x / 64, doubled six times. np.expm1 vectorises only with AVX-512."""
    for i in range(x.size):
        y, series = x[i] * np.float32(1.0 / 64.0), np.float32(1.0)
        for n in range(9, 1, -1):
            series = np.float32(1.0) + series * y * np.float32(1.0 / n)
        y *= series
        for _ in range(6):
            y *= y + np.float32(2.0)
        x[i] = np.float32(1.0) / y


@kernel
def _add_outer(target: Array, rows: Array, columns: Array) -> None:
    for i in range(rows.size):
        for j in range(columns.size):
            target[i, j] += rows[i] * columns[j]


@kernel
def feature_profiles(
    light: Array, weight: Array, ln_r: Array, ln_g: Array, radial: Knots, shift: Knots, rows: int
) -> Array:
    """Sum weight × light × feature along each row of rays: shape (channels, rows, features).

    `light` comes from `occupation`. The features are in the order splines, splines × ln g, hats.
    """
    channels, per_row = light.shape[1], weight.size // rows
    lanes = (channels + _LANES - 1) // _LANES * _LANES  # lanes past the last channel gather rubbish, and are ignored
    splines = radial.intervals + 3
    features = 2 * splines + shift.intervals + 1
    profiles = np.empty((channels, rows, features), np.float32)
    sums = np.empty(features * lanes, np.float32)
    for row in range(rows):
        sums[:] = 0.0
        for ray in range(row * per_row, (row + 1) * per_row):
            w, tilt = weight[ray], ln_g[ray]
            t = min(max((ln_r[ray] - radial.start) / radial.step, 0.0), radial.intervals - 1e-6)
            knot = int(t)
            t -= knot
            b0, b3 = (1.0 - t) ** 3 / 6.0, t**3 / 6.0
            b1 = 2.0 / 3.0 - t * t + 3.0 * b3
            b0, b1, b2, b3 = w * b0, w * b1, w * (1.0 - b0 - b1 - b3), w * b3
            t = min(max((tilt - shift.start) / shift.step, 0.0), shift.intervals - 1e-6)
            hat = int(t)
            t -= hat
            for lane in range(0, lanes, _LANES):
                source, at = ray * channels + lane, knot * lanes + lane
                _add_scaled(sums, at, light, source, b0)
                _add_scaled(sums, at + lanes, light, source, b1)
                _add_scaled(sums, at + 2 * lanes, light, source, b2)
                _add_scaled(sums, at + 3 * lanes, light, source, b3)
                at += splines * lanes
                _add_scaled(sums, at, light, source, b0 * tilt)
                _add_scaled(sums, at + lanes, light, source, b1 * tilt)
                _add_scaled(sums, at + 2 * lanes, light, source, b2 * tilt)
                _add_scaled(sums, at + 3 * lanes, light, source, b3 * tilt)
                at = (2 * splines + hat) * lanes + lane
                _add_scaled(sums, at, light, source, w * (1.0 - t))
                _add_scaled(sums, at + lanes, light, source, w * t)
        for channel in range(channels):
            for feature in range(features):
                profiles[channel, row, feature] = sums[feature * lanes + channel]
    return profiles


@kernel
def fold_profiles(
    profiles: Array, maps: Array, fold: Array, epoch: Array, bounds: Array, channels: Array, shares: Array
) -> tuple[Array, Array]:
    """The response of every point to every mode, and each curve's unlensed flux in every mode.

    `maps[channel]` turns features into modes and `fold` comes from `fold_weights`; point i uses its row `epoch[i]`.
    Curve c has the points bounds[c]:bounds[c + 1] and adds up `channels[c]` with the weights `shares[c]`.
    """
    curves, modes = bounds.size - 1, maps.shape[2]
    response = np.zeros((epoch.size, modes), np.float32)
    totals = np.zeros((curves, modes), np.float32)
    for curve in range(curves):
        first, count = bounds[curve], bounds[curve + 1] - bounds[curve]
        weights = np.empty((count + 1, fold.shape[1]), np.float32)
        for i in range(count + 1):
            row = epoch[first + i] if i < count else fold.shape[0] - 1
            for j in range(fold.shape[1]):
                weights[i, j] = fold[row, j]
        for node in range(channels.shape[1]):
            channel, share = channels[curve, node], shares[curve, node]
            if share > 0.0:
                block = np.dot(np.dot(weights, profiles[channel]), maps[channel])
                for i in range(count):
                    for j in range(modes):
                        response[first + i, j] += share * block[i, j]
                for j in range(modes):
                    totals[curve, j] += share * block[count, j]
    return response, totals
