"""Noisy light curves of a known disk."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, LightCurve, Passband
from bayesdisk.errors import InputError
from bayesdisk.physics.disk import Disk, ThinDisk
from bayesdisk.physics.light_curves import lensed_flux
from bayesdisk.physics.ranges import POSITIVE, checked

# The campaign of the paper's run A1. The paper does not name its three ultraviolet bands.
PAPER_BANDS = {
    "UV1": 1600.0, "UV2": 2200.0, "UV3": 2800.0, "U": 3600.0, "B": 4400.0, "V": 5500.0,
    "R": 6400.0, "I": 7900.0, "J": 12600.0, "H": 16000.0, "K": 22200.0,
}  # fmt: skip
PAPER_TIMES = np.linspace(-60.0, 60.0, 41)

Bands = Mapping[str, float | Passband] | Sequence[str | float]


def simulate(
    times: ArrayLike | None = None,
    bands: Bands | None = None,
    *,
    t0: float = 0.0,
    v_c: float = 1 / 3,
    mu: float = 0.866,
    phi_c: float = math.pi / 2,
    a_s: float = 0.998,
    direction: str = "leaving",
    redshift: float = 1.695,
    K: float = 8.0,
    A_0: float = 6.0,
    disk: Disk | None = None,
    snr: float = 100.0,
    noise: bool = True,
    seed: int | None = None,
    name: str = "simulated",
) -> Event:
    """Simulate a crossing, with fluxes in mJy. The defaults are run A1 of Agol & Krolik (1999).

    `bands` maps names to observed wavelengths in angstrom, or lists passband names and wavelengths. The error of
    each point is the flux outside the caustic over `snr`; with `noise=False` it is quoted but not added. The other
    arguments are those of `magnification`. A disk without an `r_g` in centimetres is given that of 10⁹ solar masses.
    """
    disk = disk or ThinDisk()
    passbands = _passbands(PAPER_BANDS if bands is None else bands)
    epochs = np.sort(np.atleast_1d(np.asarray(PAPER_TIMES if times is None else times, float)))
    snr, A_0 = checked("snr", snr, POSITIVE), checked("A_0", A_0, POSITIVE)
    if seed is not None and seed < 0:
        raise InputError(f"seed must be at least 0, got {seed}")
    lensed, unlensed = lensed_flux(
        epochs, [node for passband in passbands.values() for node in passband.nodes], t0=t0, v_c=v_c, mu=mu,
        phi_c=phi_c, a_s=a_s, direction=direction, redshift=redshift, K=K, A_0=A_0, disk=disk,
    )  # fmt: skip
    distance = _luminosity_distance(checked("redshift", redshift, POSITIVE))
    to_mjy = 1e26 * (1.0 + redshift) * (getattr(disk, "r_g", ThinDisk().r_g) / distance) ** 2
    random = np.random.default_rng(seed)
    curves, start = [], 0
    for band, passband in passbands.items():
        nodes = slice(start, start + len(passband.nodes))
        start = nodes.stop
        weights: Array = to_mjy * np.array(passband.weights)
        error = np.full(epochs.size, A_0 * weights @ unlensed[nodes, 0] / snr)
        flux = weights @ lensed[nodes] + (random.normal(0.0, error) if noise else 0.0)
        curves.append(LightCurve(epochs, flux, error, band, passband))
    return Event(tuple(curves), name)


def _passbands(bands: Bands) -> dict[str, Passband]:
    if isinstance(bands, str) or len(bands) == 0:
        raise InputError(f"bands must list at least one band, such as ['V', 'I'], got {bands!r}")
    if not isinstance(bands, Mapping):
        from bayesdisk.data.passbands import named_passband

        bands = dict((band, named_passband(band)) if isinstance(band, str) else (f"{band:g}", band) for band in bands)
    return {
        name: band if isinstance(band, Passband) else Passband((checked(f"the wavelength of {name}", band, POSITIVE),))
        for name, band in bands.items()
    }


@cache
def _luminosity_distance(redshift: float) -> float:
    from astropy.cosmology import Planck18

    return float(Planck18.luminosity_distance(redshift).to_value("cm"))
