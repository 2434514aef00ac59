"""The light of a blackbody and a power law along each ray, in single precision.

The light is given as the photon occupation number, which is proportional to I / ν³ and is the same
all along a ray. In the frame of the gas it is

    1 / (exp(inverse_temperature × ν) - 1) + corona × ν^-(3 + index).

Frequencies are in units of a reference frequency, so that `inverse_temperature` is h ν_ref / kT.
"""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.single_precision import LANES, exp, log, set_scaled, single_kernel

_MAX_EXPONENT = np.float32(50.0)  # hν / kT; it keeps every product clear of slow subnormal numbers
_SERIES_BELOW = np.float32(0.15)  # hν / kT; below it, exp(x) - 1 would lose digits


def occupation(
    g: Array, frequencies: Array, inverse_temperature: Array, corona: Array | None, index: float
) -> Array:
    """Return the occupation number that the observer sees along each ray.

    Parameters
    ----------
    g
        Each ray's redshift factor, with shape (rays,).
    frequencies
        In the quasar's frame, with shape (channels,).
    inverse_temperature, corona
        Where each ray meets the disk, with shape (rays,). `corona` is float32, or None.
    index
        The corona's spectral index.

    Returns
    -------
    light
        With shape (rays + LANES, channels). The spare rows let `mode_profiles` read a whole vector
        from the last ray.
    """
    g = g.astype(np.float32, copy=False)
    frequencies = frequencies.astype(np.float32, copy=False)
    inverse_temperature = inverse_temperature.astype(np.float32, copy=False)
    if corona is None:
        corona = np.zeros_like(g)
    return _occupation(g, frequencies, inverse_temperature, corona, np.float32(index))


@single_kernel
def _occupation(
    g: Array, frequencies: Array, inverse_temperature: Array, corona: Array, index: float
) -> Array:
    rays = g.size
    channels = frequencies.size

    # Both hν / kT (row 0) and the power law (row 1) are a channel's factor times a ray's.
    by_channel = np.zeros((2, channels + LANES), np.float32)
    by_ray = np.empty((2, rays), np.float32)
    for j in range(channels):
        frequency = frequencies[j]
        by_channel[0, j] = frequency
        by_channel[1, j] = exp(-(3.0 + index) * log(frequency))
    for ray in range(rays):
        by_ray[0, ray] = inverse_temperature[ray] / g[ray]
    for ray in range(rays):
        by_ray[1, ray] = corona[ray] * exp((3.0 + index) * log(g[ray]))

    light = np.empty((rays + LANES) * channels, np.float32)  # it holds hν / kT at first
    power_law = np.empty(rays * channels + LANES, np.float32)
    second_row = channels + LANES
    for ray in range(rays):
        # What runs past a ray's channels is overwritten by the next ray.
        for lane in range(0, channels, LANES):
            at = ray * channels + lane
            set_scaled(light, at, by_channel, lane, by_ray[0, ray])
            set_scaled(power_law, at, by_channel, second_row + lane, by_ray[1, ray])

    for i in range(rays * channels):
        x = min(light[i], _MAX_EXPONENT)
        series = x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
        expm1 = series if x < _SERIES_BELOW else exp(x) - 1.0
        light[i] = 1.0 / expm1 + power_law[i]
    light[rays * channels :] = 0.0
    return light.reshape(rays + LANES, channels)


@kernel
def inner_radius(
    radii: Array, frequency: float, inverse_temperature: Array, corona: Array | None, index: float
) -> float:
    """Estimate the least radius whose light matters to a light curve.

    A fold magnifies the light of a ring by about r^-1/2. The estimate comes from the mean of
    r^-3/2 over the light so magnified.

    Parameters
    ----------
    radii
        Evenly spaced in ln r, with shape (radii,). The result has their unit.
    frequency
        The frequency at which the light is taken.
    inverse_temperature, corona, index
        As for `occupation`, at the `radii`.
    """
    magnified = 0.0
    weighted = 0.0  # the same sum, with each ring times r^-3/2
    for i in range(radii.size):
        light = 1.0 / math.expm1(min(inverse_temperature[i] * frequency, np.float64(_MAX_EXPONENT)))
        if corona is not None:
            light += corona[i] * frequency ** -(3.0 + index)
        magnified += light * radii[i] * math.sqrt(radii[i])
        weighted += light
    return (magnified / weighted) ** (2.0 / 3.0)
