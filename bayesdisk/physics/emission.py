"""The light of a blackbody and a power law along each ray, at several frequencies, in single precision."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.single_precision import LANES, exp, log, set_scaled, single_kernel


def occupation(
    g: Array, frequencies: Array, coldness: Array, corona: Array | None, index: float
) -> Array:
    """I / ν³ of a blackbody and a power law, seen with redshift `g`: shape (rays + spare rows, frequencies).

    In the gas it is 1 / (exp(coldness × ν) - 1) + corona × ν^-(3 + index), and it is the same along a ray. The spare
    rows let `mode_profiles` read a whole vector from the last ray.
    """
    g, frequencies, coldness = (
        part.astype(np.float32, copy=False) for part in (g, frequencies, coldness)
    )
    return _occupation(
        g, frequencies, coldness, np.zeros_like(g) if corona is None else corona, np.float32(index)
    )


@single_kernel
def _occupation(
    g: Array, frequencies: Array, coldness: Array, corona: Array, index: float
) -> Array:
    rays, channels = g.size, frequencies.size
    spectra, seen = np.zeros((2, channels + LANES), np.float32), np.empty((2, rays), np.float32)
    for j in range(channels):
        spectra[0, j], spectra[1, j] = frequencies[j], exp(-(3.0 + index) * log(frequencies[j]))
    for ray in range(rays):
        seen[0, ray] = coldness[ray] / g[ray]
    for ray in range(rays):
        seen[1, ray] = corona[ray] * exp((3.0 + index) * log(g[ray]))
    light, power_law = (
        np.empty((rays + LANES) * channels, np.float32),
        np.empty(rays * channels + LANES, np.float32),
    )
    for ray in range(rays):
        for lane in range(
            0, channels, LANES
        ):  # what runs past a ray's channels is overwritten by the next
            set_scaled(light, ray * channels + lane, spectra, lane, seen[0, ray])
            set_scaled(
                power_law, ray * channels + lane, spectra, channels + LANES + lane, seen[1, ray]
            )
    for i in range(rays * channels):
        x = min(light[i], 50.0)  # which keeps every product clear of slow subnormal numbers
        small = x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
        light[i] = 1.0 / (small if x < 0.15 else exp(x) - 1.0) + power_law[i]
    light[rays * channels :] = 0.0
    return light.reshape(rays + LANES, channels)


@kernel
def inner_radius(
    radii: Array, frequency: float, coldness: Array, corona: Array | None, index: float
) -> float:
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
