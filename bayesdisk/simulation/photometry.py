"""From a disk's light to noisy light curves in mJy."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import LightCurve, Passband
from bayesdisk.errors import InputError
from bayesdisk.physics.disk import EmittingDisk, ThinDisk
from bayesdisk.physics.ranges import POSITIVE, checked

# The campaign of run A1 of Agol & Krolik (1999), who do not name their three ultraviolet bands.
PAPER_BANDS = {  # observed wavelengths, in angstrom
    "UV1": 1600.0,
    "UV2": 2200.0,
    "UV3": 2800.0,
    "U": 3600.0,
    "B": 4400.0,
    "V": 5500.0,
    "R": 6400.0,
    "I": 7900.0,
    "J": 12600.0,
    "H": 16000.0,
    "K": 22200.0,
}
PAPER_TIMES = np.linspace(-60.0, 60.0, 41)  # days

_MJY_PER_CGS = 1e26  # mJy in one erg/s/cm²/Hz

Bands = Mapping[str, float | Passband] | Sequence[str | float]


def observe(
    epochs: Array,
    passbands: Mapping[str, Passband],
    lensed: Array,
    unlensed: Array,
    *,
    A_0: float | None,
    disk: EmittingDisk,
    redshift: float,
    snr: float,
    random: np.random.Generator | None,
) -> tuple[LightCurve, ...]:
    """Return a light curve in mJy for each passband.

    Parameters
    ----------
    epochs
        In days, with shape (epochs,).
    passbands
        By name. Their nodes, one passband after another, are the rows of the next two arrays.
    lensed
        ∫ A g³ I dα dβ, with shape (nodes, epochs).
    unlensed
        ∫ g³ I dα dβ, with shape (nodes,).
    A_0
        The magnification outside the caustic, or None if the lens has no such level.
    disk
        It gives r_g in centimetres. One that has no `r_g` is given that of ``ThinDisk()``.
    redshift
        Of the quasar.
    snr
        Each band's error is its flux outside the caustic over this. Without `A_0`, it is the band's
        lowest flux over this.
    random
        Draws the noise. If it is None, the errors are quoted but not added.
    """
    distance = _luminosity_distance(checked("redshift", redshift, POSITIVE))
    r_g = getattr(disk, "r_g", ThinDisk().r_g)
    to_mjy = _MJY_PER_CGS * (1.0 + redshift) * (r_g / distance) ** 2
    curves = []
    start = 0
    for band, passband in passbands.items():
        nodes = slice(start, start + len(passband.nodes))
        start = nodes.stop
        weights: Array = to_mjy * np.array(passband.weights)
        flux = weights @ lensed[nodes]
        level = flux.min() if A_0 is None else (A_0 * weights) @ unlensed[nodes]
        error = np.full(epochs.size, level / snr)
        if random is not None:
            flux = flux + random.normal(0.0, error)
        curves.append(LightCurve(epochs, flux, error, band, passband))
    return tuple(curves)


def passbands_of(bands: Bands) -> dict[str, Passband]:
    """Return the passbands, by name, that the `bands` of `simulate` describe."""
    if isinstance(bands, str) or len(bands) == 0:
        raise InputError(f"bands must list at least one band, such as ['V', 'I'], got {bands!r}")
    if not isinstance(bands, Mapping):
        bands = _by_name(bands)
    passbands = {}
    for name, band in bands.items():
        if isinstance(band, Passband):
            passbands[name] = band
        else:
            wavelength = checked(f"the wavelength of {name}", band, POSITIVE)
            passbands[name] = Passband((wavelength,))
    return passbands


def _by_name(bands: Sequence[str | float]) -> dict[str, float | Passband]:
    """Look up each filter's name, and name each wavelength after itself."""
    from bayesdisk.data.passbands import named_passband

    named: dict[str, float | Passband] = {}
    for band in bands:
        if isinstance(band, str):
            named[band] = named_passband(band)
        else:
            named[f"{band:g}"] = band
    return named


@cache
def _luminosity_distance(redshift: float) -> float:
    """Return the luminosity distance in centimetres."""
    from astropy.cosmology import Planck18

    return float(Planck18.luminosity_distance(redshift).to_value("cm"))
