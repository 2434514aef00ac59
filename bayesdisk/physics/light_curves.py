"""Light curves of a known disk, on a grid far finer than a fit's."""

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.disk import EmittingDisk, ThinDisk, rest_frequency
from bayesdisk.physics.ranges import NOT_NEGATIVE, checked, is_entering
from bayesdisk.physics.sky import lay_rays

FINE_RAYS = (801, 400)
_EPOCHS_AT_ONCE = 2048


def strip_profiles(
    disk: EmittingDisk,
    nu: Array,
    *,
    mu: float,
    phi_c: float,
    a_s: float,
    rays: tuple[int, int] = FINE_RAYS,
) -> tuple[Array, Array]:
    """Nodes x, and P(x) = ∫ g³ I(r, ν / g) dy for each frequency `nu` of the quasar's frame: shape (nu, x)."""
    sky = lay_rays(mu, phi_c, a_s, r_out=disk.r_out, shape=rays)
    weight = sky.dy * sky.g**3 * (sky.r <= disk.r_out)
    profiles = np.empty((nu.size, sky.x.size))
    for rows in np.array_split(np.arange(sky.x.size), 1 + sky.r.size // 20_000):
        part = slice(rows[0] * rays[1], (rows[-1] + 1) * rays[1])
        light = disk.intensity(sky.r[part], nu[:, None] / sky.g[part], a_s) * weight[part]
        profiles[:, rows] = light.reshape(nu.size, rows.size, -1).sum(axis=2)
    return sky.x, profiles


def lensed_flux(
    times: ArrayLike,
    wavelengths: ArrayLike,
    *,
    t0: float,
    v_c: float,
    mu: float,
    phi_c: float,
    a_s: float,
    direction: str,
    redshift: float,
    K: float,
    A_0: float,
    disk: EmittingDisk,
) -> tuple[Array, Array]:
    """∫ A g³ I dα dβ with shape (bands, times), and the same without the lens, with shape (bands, 1)."""
    epochs, bands = _vector("times", times), _vector("wavelengths", wavelengths)
    if (bands <= 0).any():
        raise InputError(f"wavelengths must be above 0 angstrom, got {bands.min():g}")
    x_c = caustic_position(epochs, checked("t0", t0), checked("v_c", v_c), is_entering(direction))
    K, A_0 = checked("K", K, NOT_NEGATIVE), checked("A_0", A_0, NOT_NEGATIVE)
    nu = rest_frequency(bands, checked("redshift", redshift))
    x, profiles = strip_profiles(
        disk, nu, mu=checked("mu", mu), phi_c=checked("phi_c", phi_c), a_s=checked("a_s", a_s)
    )
    unlensed = profiles @ fold_weights(x, x_c[:0]).T
    if not (unlensed > 0).all():
        raise InputError(f"the disk emits no light at {bands[np.argmin(unlensed > 0)]:g} angstrom")
    chunks = np.array_split(x_c, 1 + x_c.size // _EPOCHS_AT_ONCE)
    folded = np.hstack([profiles @ fold_weights(x, chunk)[:-1].T for chunk in chunks])
    return A_0 * unlensed + K * folded, unlensed


def magnification(
    times: ArrayLike,
    wavelengths: ArrayLike,
    *,
    t0: float,
    v_c: float,
    mu: float,
    phi_c: float,
    a_s: float,
    direction: str = "leaving",
    redshift: float,
    K: float = 8.0,
    A_0: float = 6.0,
    disk: EmittingDisk | None = None,
) -> Array:
    """Flux over unlensed flux as a fold A = A_0 + K / sqrt(x - x_c) crosses `disk`; shape (bands, times).

    `times` and `t0` are in observer days, `wavelengths` are observed, in angstrom, `v_c` is in r_g a day, `phi_c` in
    radians and `K` in sqrt(r_g). `disk` is `ThinDisk()` by default; any object with `r_out` and
    `intensity(r, nu, a_s)` will do.
    """
    lensed, unlensed = lensed_flux(
        times, wavelengths, t0=t0, v_c=v_c, mu=mu, phi_c=phi_c, a_s=a_s, direction=direction,
        redshift=redshift, K=K, A_0=A_0, disk=disk or ThinDisk(),
    )  # fmt: skip
    return lensed / unlensed


def _vector(name: str, values: ArrayLike) -> Array:
    try:
        vector = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers") from None
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"{name} must be a flat list of finite numbers")
    return vector
