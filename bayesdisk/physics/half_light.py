"""The half-light radius of a disk that is known along rays."""

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.sky import Sky, row_widths

_RINGS = 160  # in the curve of growth, evenly spaced in ln r


def ray_flux(sky: Sky, light: Array) -> Array:
    """Return each ray's share of each curve's unlensed flux.

    Parameters
    ----------
    sky
        The rays.
    light
        Each ray's share of its row's strip profile, with shape (curves, rays). The result has the
        same shape.
    """
    per_row = sky.r.size // sky.x.size
    return light * np.repeat(row_widths(sky.x), per_row)


def half_light_radii(r: Array, flux: Array) -> Array:
    """Return the radius in the disk's plane inside which half of the observed light is emitted.

    Parameters
    ----------
    r
        The radius at which each ray meets the disk, with shape (rays,).
    flux
        From `ray_flux`, with shape (curves, rays).

    Returns
    -------
    radii
        In the unit of `r`, with shape (curves,).
    """
    ln_r = np.log(r, dtype=float)
    step = np.ptp(ln_r) / (_RINGS - 2)
    ring_numbers = (ln_r - ln_r.min()) / step
    return np.exp(ln_r.min() + step * _half_light_rings(ring_numbers, flux))


@kernel
def _half_light_rings(ring_numbers: Array, flux: Array) -> Array:
    """Return the fractional ring number at which each curve of growth first passes a half.

    Negative light could make it fall again. Each ray is shared between the two rings about it.
    """
    crossings = np.empty(len(flux))
    rings = np.empty(_RINGS)
    for curve in range(len(flux)):
        rings[:] = 0.0
        for ray in range(ring_numbers.size):
            ring = int(ring_numbers[ray])
            outer = (ring_numbers[ray] - ring) * flux[curve, ray]
            rings[ring] += flux[curve, ray] - outer
            rings[ring + 1] += outer
        growth = np.cumsum(rings) / rings.sum()
        ring = int(np.argmax(growth >= 0.5))
        outer_edge = ring + 0.5
        overshoot = 0.0
        if ring > 0:
            overshoot = (growth[ring] - 0.5) / (growth[ring] - growth[ring - 1])
        crossings[curve] = outer_edge - overshoot
    return crossings
