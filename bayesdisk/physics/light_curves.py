"""Light curves of a known disk behind a straight fold, on a grid far finer than a fit's."""

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.disk import EmittingDisk, ThinDisk, rest_frequency
from bayesdisk.physics.ranges import NOT_NEGATIVE, checked, is_entering
from bayesdisk.physics.sky import lay_rays

FINE_RAYS = (801, 400)  # rows, and rays in each

# The work is done in chunks of about these sizes, which bounds its memory.
_RAYS_AT_ONCE = 20_000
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
    """Return the disk's light summed along lines parallel to the caustic.

    Parameters
    ----------
    disk, mu, phi_c, a_s
        As for `magnification`.
    nu
        Frequencies in Hz, in the quasar's frame, with shape (frequencies,).
    rays
        The number of rows, and of rays in each.

    Returns
    -------
    x
        The rows' positions in r_g, with shape (rows,).
    profiles
        P(x) = ∫ g³ I(r, ν / g) dy, with shape (frequencies, rows).
    """
    sky = lay_rays(mu, phi_c, a_s, r_out=disk.r_out, shape=rays)
    per_row = rays[1]
    weight = np.where(sky.r <= disk.r_out, sky.dy * sky.g**3, 0.0)
    profiles = np.empty((nu.size, sky.x.size))
    for rows in np.array_split(np.arange(sky.x.size), 1 + sky.r.size // _RAYS_AT_ONCE):
        chunk = slice(rows[0] * per_row, (rows[-1] + 1) * per_row)
        light = disk.intensity(sky.r[chunk], nu[:, None] / sky.g[chunk], a_s) * weight[chunk]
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
    """Return the disk's flux with and without the fold. The arguments are those of `magnification`.

    Returns
    -------
    lensed
        ∫ A g³ I dα dβ, with shape (bands, times).
    unlensed
        ∫ g³ I dα dβ, with shape (bands, 1).
    """
    epochs = _vector("times", times)
    bands = _vector("wavelengths", wavelengths)
    if (bands <= 0).any():
        raise InputError(f"wavelengths must be above 0 angstrom, got {bands.min():g}")
    x_c = caustic_position(epochs, checked("t0", t0), checked("v_c", v_c), is_entering(direction))
    K = checked("K", K, NOT_NEGATIVE)
    A_0 = checked("A_0", A_0, NOT_NEGATIVE)
    nu = rest_frequency(bands, checked("redshift", redshift))
    mu = checked("mu", mu)
    phi_c = checked("phi_c", phi_c)
    a_s = checked("a_s", a_s)

    x, profiles = strip_profiles(disk, nu, mu=mu, phi_c=phi_c, a_s=a_s)
    # The last row of the weights gives the unlensed light. With no epochs it is the only row.
    unlensed = profiles @ fold_weights(x, x_c[:0]).T
    if not (unlensed > 0).all():
        raise InputError(f"the disk emits no light at {bands[np.argmin(unlensed > 0)]:g} angstrom")
    chunks = np.array_split(x_c, 1 + x_c.size // _EPOCHS_AT_ONCE)
    from_fold = np.hstack([profiles @ fold_weights(x, chunk)[:-1].T for chunk in chunks])
    return A_0 * unlensed + K * from_fold, unlensed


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
    """Return a disk's flux over its unlensed flux, as a straight fold crosses it.

    The fold magnifies by A = A_0 + K / sqrt(x - x_c) where x > x_c, and by A_0 elsewhere (Agol &
    Krolik 1999).

    Parameters
    ----------
    times
        The epochs, in observer days.
    wavelengths
        Observed, in angstrom.
    t0
        The time at which the fold crosses the hole, in observer days.
    v_c
        The fold's speed along its normal, in r_g a day.
    mu
        The cosine of the disk's inclination.
    phi_c
        The angle on the sky from the α axis to the fold's normal, in radians.
    a_s
        The spin, in [0, 0.998].
    direction
        'leaving' gives a slow rise and a sharp fall, and 'entering' the reverse.
    redshift
        Of the quasar.
    K
        The fold's strength, in sqrt(r_g).
    A_0
        The magnification outside the fold.
    disk
        By default ``ThinDisk()``. Any object with ``r_out`` and ``intensity(r, nu, a_s)`` will do.

    Returns
    -------
    numpy.ndarray
        The magnification, with shape (wavelengths, times).
    """
    lensed, unlensed = lensed_flux(
        times,
        wavelengths,
        t0=t0,
        v_c=v_c,
        mu=mu,
        phi_c=phi_c,
        a_s=a_s,
        direction=direction,
        redshift=redshift,
        K=K,
        A_0=A_0,
        disk=ThinDisk() if disk is None else disk,
    )
    return lensed / unlensed


def _vector(name: str, values: ArrayLike) -> Array:
    """Return `values` as a flat array of finite floats, or raise."""
    try:
        vector = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers") from None
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"{name} must be a flat list of finite numbers")
    return vector
