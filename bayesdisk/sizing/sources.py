"""Sources of random shapes, and their magnification along tracks across a map."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, special

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel
from bayesdisk.sizing.maps import WIDTH

# A source's Fourier transform, 1 at the origin. It takes wavenumbers towards the east and the
# north, in radians over the source's face-on half-light radius.
Transform = Callable[[Array, Array], Array]

# The half-light radii, in Einstein radii, with which a map is convolved. Others are interpolated.
RADII = np.geomspace(0.004, 8.0, 15)

_GAUSSIAN_SHARE = 1.0 / 3.0  # of the sources; the others are blackbody disks
_TEMPERATURE_SLOPES = (0.5, 1.2)  # T ∝ r^-slope, where a thin disk has 0.75
_LARGEST_HOLE = 0.6  # a disk's inner edge, over the radius at which kT = hν
_LEAST_MU = 0.3  # of the inclination; a quasar that is more edge-on is hidden by dust
_RESOLVED_WAVENUMBER = 25.0  # beyond this a source passes little, so a large one needs fewer pixels
_LEAST_PIXELS = 64
_FAINTEST = 1e-3  # of the mean magnification; a transform's ringing must not make it negative


def random_source(random: np.random.Generator) -> Transform:
    """Draw a Gaussian or a blackbody disk, with a random inclination and position angle."""
    radii = np.geomspace(1e-3, 300.0, 600)
    if random.uniform() < _GAUSSIAN_SHARE:
        brightness = np.exp(-0.5 * radii**2)
    else:
        slope = random.uniform(*_TEMPERATURE_SLOPES)
        hole = _LARGEST_HOLE * random.uniform() ** 2
        brightness = disk_brightness(radii, slope, hole)
    mu = random.uniform(_LEAST_MU, 1.0)
    return inclined_source(radii, brightness, mu, random.uniform(0.0, math.pi))


def disk_brightness(radii: Array, temperature_slope: float, inner_edge: float) -> Array:
    """Return a blackbody disk's brightness. Lengths are in units of the radius where kT = hν."""
    torque = np.clip(1.0 - np.sqrt(inner_edge / radii), 1e-12, None)
    exponent = radii**temperature_slope / torque**0.25
    return 1.0 / np.expm1(np.minimum(exponent, 300.0))


def inclined_source(radii: Array, brightness: Array, mu: float, angle: float) -> Transform:
    """Return the transform of a round, flat source that is seen at a slant.

    Parameters
    ----------
    radii, brightness
        Its profile, with shape (radii,). The radii are evenly spaced in their logarithm.
    mu, angle
        The cosine of its inclination, and the angle of its long axis in radians.
    """
    light = brightness * radii**2
    light /= light.sum()
    half_light = np.interp(0.5, np.cumsum(light) - 0.5 * light, radii)
    wavenumbers = np.append(0.0, np.geomspace(0.01, 100.0, 300))
    hankel = special.j0(np.outer(wavenumbers, radii / half_light)) @ light

    def transform(east: Array, north: Array) -> Array:
        along = math.cos(angle) * east + math.sin(angle) * north
        across = math.cos(angle) * north - math.sin(angle) * east
        return np.interp(np.hypot(along, mu * across), wavenumbers, hankel, right=0.0)

    return transform


def convolved_maps(spectrum: Array, source: Transform, shear_angle: float) -> list[Array]:
    """Return a map as sources of each of the `RADII` see it. The larger have fewer pixels.

    Parameters
    ----------
    spectrum
        The map's `rfft2`.
    shear_angle
        The direction of the map's y axis, in degrees east of north.
    """
    cos, sin = math.cos(math.radians(shear_angle)), math.sin(math.radians(shear_angle))
    pixels = len(spectrum)
    maps = []
    for radius in RADII.tolist():
        needed = math.ceil(_RESOLVED_WAVENUMBER * WIDTH / (2.0 * math.pi * radius))
        half = min(fft.next_fast_len(max(needed, _LEAST_PIXELS // 2), real=True), pixels // 2)
        rows = np.r_[:half, -half:0]
        step = np.float32(2.0 * math.pi * radius / WIDTH)
        k_x = step * np.arange(half + 1, dtype=np.float32)
        k_y = step * rows[:, None].astype(np.float32)
        blur = source(cos * k_x + sin * k_y, cos * k_y - sin * k_x)
        blurred = (spectrum[rows, : half + 1] * blur).astype(np.complex64)
        maps.append(fft.irfft2(blurred) * np.float32((2 * half / pixels) ** 2))
    return maps


def along_tracks(
    maps: list[Array], starts: Array, velocities: Array, times: Array, radii: Array
) -> Array:
    """Return the magnification over its mean, with shape (tracks, times).

    Parameters
    ----------
    maps
        From `convolved_maps`.
    starts, velocities
        Of each track, as x + iy in Einstein radii and in Einstein radii a day.
    times
        In days.
    radii
        The half-light radius of each track's source, in Einstein radii.
    """
    places = np.interp(np.log(radii), np.log(RADII), np.arange(RADII.size))
    magnification = np.zeros((starts.size, times.size), np.float32)
    for index, values in enumerate(maps):
        weights = np.maximum(1.0 - np.abs(places - index), 0.0)
        _add_tracks(magnification, values, weights, starts / WIDTH, velocities / WIDTH, times)
    return np.maximum(magnification, _FAINTEST)


@kernel
def _add_tracks(
    total: Array, values: Array, weights: Array, starts: Array, velocities: Array, times: Array
) -> None:
    """Add one map's bilinear interpolation. Positions are in units of its side."""
    pixels = values.shape[0]
    for track in range(starts.size):
        if weights[track] == 0.0:
            continue
        for point in range(times.size):
            place = starts[track] + velocities[track] * times[point]
            x = (place.real - math.floor(place.real)) * pixels
            y = (place.imag - math.floor(place.imag)) * pixels
            i = min(int(x), pixels - 1)
            j = min(int(y), pixels - 1)
            next_i = i + 1 if i + 1 < pixels else 0
            next_j = j + 1 if j + 1 < pixels else 0
            below = values[j, i] + (x - i) * (values[j, next_i] - values[j, i])
            above = values[next_j, i] + (x - i) * (values[next_j, next_i] - values[next_j, i])
            total[track, point] += weights[track] * (below + (y - j) * (above - below))
