"""From a disk's light to noisy light curves in mJy."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import LightCurve, Passband
from bayesdisk.errors import InputError
from bayesdisk.physics.disk import EmittingDisk, ThinDisk
from bayesdisk.physics.ranges import POSITIVE, checked

# The campaign of the paper's run A1. The paper does not name its three ultraviolet bands.
PAPER_BANDS = {
    "UV1": 1600.0, "UV2": 2200.0, "UV3": 2800.0, "U": 3600.0, "B": 4400.0, "V": 5500.0,
    "R": 6400.0, "I": 7900.0, "J": 12600.0, "H": 16000.0, "K": 22200.0,
}  # fmt: skip
PAPER_TIMES = np.linspace(-60.0, 60.0, 41)

Bands = Mapping[str, float | Passband] | Sequence[str | float]


def observe(
    epochs: Array, passbands: Mapping[str, Passband], lensed: Array, outside: tuple[float, Array] | None, *, disk: EmittingDisk,
    redshift: float, snr: float, random: np.random.Generator | None,
) -> tuple[LightCurve, ...]:  # fmt: skip
    """`lensed` is ∫ A g³ I dα dβ with shape (passband nodes, epochs), and `outside` holds A_0 and the unlensed light.

    Errors are their product over `snr`, or else each band's lowest flux over it. `random` adds them.
    """
    distance = _luminosity_distance(checked("redshift", redshift, POSITIVE))
    to_mjy = 1e26 * (1.0 + redshift) * (getattr(disk, "r_g", ThinDisk().r_g) / distance) ** 2
    curves, start = [], 0
    for band, passband in passbands.items():
        nodes = slice(start, start + len(passband.nodes))
        start = nodes.stop
        weights: Array = to_mjy * np.array(passband.weights)
        flux = weights @ lensed[nodes]
        error = np.full(
            epochs.size,
            (flux.min() if outside is None else outside[0] * weights @ outside[1][nodes]) / snr,
        )
        curves.append(
            LightCurve(
                epochs, flux + (random.normal(0.0, error) if random else 0.0), error, band, passband
            )
        )
    return tuple(curves)


def passbands_of(bands: Bands) -> dict[str, Passband]:
    if isinstance(bands, str) or len(bands) == 0:
        raise InputError(f"bands must list at least one band, such as ['V', 'I'], got {bands!r}")
    if not isinstance(bands, Mapping):
        from bayesdisk.data.passbands import named_passband

        bands = dict(
            (band, named_passband(band)) if isinstance(band, str) else (f"{band:g}", band)
            for band in bands
        )
    return {
        name: band
        if isinstance(band, Passband)
        else Passband((checked(f"the wavelength of {name}", band, POSITIVE),))
        for name, band in bands.items()
    }


@cache
def _luminosity_distance(redshift: float) -> float:
    from astropy.cosmology import Planck18

    return float(Planck18.luminosity_distance(redshift).to_value("cm"))
