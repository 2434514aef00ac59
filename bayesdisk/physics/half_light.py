"""The half-light radius of a disk that is known along rays."""

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.sky import Sky, row_widths

_RINGS = 160


def ray_flux(sky: Sky, light: Array) -> Array:
    """Return each ray's share of each curve's unlensed flux, from its share in the strip profile: (curves, rays)."""
    return light * np.repeat(row_widths(sky.x), sky.r.size // sky.x.size)


def half_light_radii(r: Array, flux: Array) -> Array:
    """Return the radius in the disk's plane, in the unit of `r`, inside which half of the observed light is emitted.

    `r` has shape (rays,), and `flux` (curves, rays). The result has shape (curves,).
    """
    ln_r = np.log(r, dtype=float)
    step = np.ptp(ln_r) / (_RINGS - 2)
    return np.exp(ln_r.min() + step * _half_places((ln_r - ln_r.min()) / step, flux))


@kernel
def _half_places(place: Array, flux: Array) -> Array:
    """Return where each curve of growth first passes a half, in rings. Negative light could make it fall again.

    Each ray is shared between the two rings about its `place`.
    """
    found, rings = np.empty(len(flux)), np.empty(_RINGS)
    for curve in range(len(flux)):
        rings[:] = 0.0
        for ray in range(place.size):
            ring = int(place[ray])
            outer = (place[ray] - ring) * flux[curve, ray]
            rings[ring] += flux[curve, ray] - outer
            rings[ring + 1] += outer
        growth = np.cumsum(rings) / rings.sum()
        ring = int(np.argmax(growth >= 0.5))
        found[curve] = (
            ring + 0.5 - ((growth[ring] - 0.5) / (growth[ring] - growth[ring - 1]) if ring else 0.0)
        )
    return found
