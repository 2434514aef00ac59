"""Closed-form rays from a distant observer to the equator of a Kerr black hole.

Lengths are in r_g = GM/c². A ray has two constants of motion: its angular momentum λ = -α sin i,
and Carter's η = β² + (α² - a²) cos² i. In Mino time τ its polar and radial motions separate, so it
is traced in three steps:

1. The polar motion gives the τ at which it meets the equator.
2. The radial motion gives u = 1/r at that τ.
3. The gas's velocity there gives the redshift.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.physics.ranges import checked
from bayesdisk.physics.single_precision import single_kernel


def horizon_radius(a_s: float) -> float:
    """Return the radius of the outer horizon, in r_g."""
    return 1.0 + math.sqrt(1.0 - a_s * a_s)


def isco_radius(a_s: float) -> float:
    """Return the radius of the innermost stable prograde circular orbit, in r_g.

    The formula is that of Bardeen, Press & Teukolsky (1972).
    """
    z1 = 1.0 + math.cbrt(1.0 - a_s * a_s) * (math.cbrt(1.0 + a_s) + math.cbrt(1.0 - a_s))
    z2 = math.sqrt(3.0 * a_s * a_s + z1 * z1)
    return 3.0 + z2 - math.sqrt(max(3.0 - z1, 0.0) * (3.0 + z1 + 2.0 * z2))


def trace_rays(alpha: ArrayLike, beta: ArrayLike, mu: float, a_s: float) -> tuple[Array, Array]:
    """Return the radius and the redshift where each ray first meets the equator.

    The gas is on prograde circular orbits outside the ISCO. Inside it, the gas plunges with the
    ISCO's energy and angular momentum.

    Parameters
    ----------
    alpha, beta
        Sky coordinates in r_g, which broadcast together. α < 0 is the approaching side, and β > 0
        the far side.
    mu
        cos i, in (0, 1].
    a_s
        The spin, in [0, 0.998].

    Returns
    -------
    r : numpy.ndarray
        The radius in r_g, or NaN where the hole swallows the ray first.
    g : numpy.ndarray
        ν_observed / ν_emitted, or NaN likewise.
    """
    mu = checked("mu", mu)
    a_s = checked("a_s", a_s)
    try:
        alphas, betas = np.broadcast_arrays(np.asarray(alpha, float), np.asarray(beta, float))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"alpha and beta must be arrays of numbers that broadcast together: {error}"
        ) from None
    if not (np.isfinite(alphas).all() and np.isfinite(betas).all()):
        raise InputError(
            "alpha and beta must be finite; NaN in the result is kept for captured rays"
        )
    r, g = trace(alphas.flatten(), betas.flatten(), mu, a_s)
    return r.reshape(alphas.shape), g.reshape(alphas.shape)


def trace(alpha: Array, beta: Array, mu: float, a_s: float) -> tuple[Array, Array]:
    """Do what `trace_rays` does without its checks, for flat arrays, and in their precision.

    In float32 it is twice as fast, and nearly every ray is good to 10⁻⁵. The radial motion always
    takes double precision.
    """
    mu = float(mu)
    a_s = float(a_s)
    real = alpha.dtype.type
    if real is np.float32:
        mino_times = _mino_times_single
        redshifts = _redshifts_single
    else:
        mino_times = _mino_times
        redshifts = _redshifts

    # The steps work in place. `r` holds τ, then u, then r; and `g` holds du/dτ, then g.
    r = np.empty_like(alpha)
    g = np.empty_like(alpha)
    mino_times(alpha, beta, real(mu), real(a_s), r)
    _inverse_radii(alpha, beta, mu, a_s, horizon_radius(a_s), r, g)
    redshifts(alpha, real(mu), real(a_s), real(isco_radius(a_s)), r, g)
    return r, g


@inline
def _carlson_duplication(x: float, y: float, z: float) -> tuple[float, float, float]:
    """Return three arguments that are closer together, and have the same R_F."""
    root_x = math.sqrt(x)
    root_y = math.sqrt(y)
    root_z = math.sqrt(z)
    shift = root_x * (root_y + root_z) + root_y * root_z
    return 0.25 * (x + shift), 0.25 * (y + shift), 0.25 * (z + shift)


@inline
def _carlson_rf(x: float, y: float, z: float) -> float:
    """Return Carlson's R_F, by three duplications and the seventh-order series (DLMF 19.36.1)."""
    x, y, z = _carlson_duplication(x, y, z)
    x, y, z = _carlson_duplication(x, y, z)
    x, y, z = _carlson_duplication(x, y, z)
    inverse_mean = 3.0 / (x + y + z)
    dx = 1.0 - x * inverse_mean
    dy = 1.0 - y * inverse_mean
    e2 = dx * dy - (dx + dy) ** 2
    e3 = -dx * dy * (dx + dy)
    series = (
        1.0
        + e2 * (-1 / 10 + e2 * (1 / 24 - 5 / 208 * e2 + e3 / 16) - 3 / 44 * e3)
        + e3 * (1 / 14 + 3 / 104 * e3)
    )
    return series * math.sqrt(inverse_mean)


@kernel
def _mino_times(alpha: Array, beta: Array, mu: float, a: float, times: Array) -> None:
    """Fill `times` with each ray's Mino time from the observer to the equator.

    It is NaN where η ≤ 0, for such rays never reach the equator.

    With c = cos θ, (dc/dτ)² = (c₊² - c²)(a²c² + q). Put c = c₊ sin ψ, and τ is an elliptic integral
    up to an amplitude in (0, π), which is past π/2 for rays to the far side. Halving the argument
    of Jacobi's sn, cn and dn brings both sides to one formula.
    """
    sin_i = math.sqrt(1.0 - mu * mu)
    for i in range(alpha.size):
        eta = beta[i] ** 2 + (alpha[i] ** 2 - a * a) * mu * mu
        # q is the positive root of q² - d q - a² η, in whichever form does not cancel.
        d = eta + (alpha[i] * sin_i) ** 2 - a * a
        root = math.sqrt(d * d + 4.0 * a * a * eta)
        q = 0.5 * (d + root) if d > 0.0 else 2.0 * a * a * eta / (root - d)
        c_plus2 = eta / q

        at_observer = q + a * a * mu * mu
        sn2 = mu * mu / c_plus2
        cn = -beta[i] * sin_i / math.sqrt(c_plus2 * at_observer)
        dn = math.sqrt(at_observer / q)

        one_minus_cn = sn2 / (1.0 + cn) if cn > 0.0 else 1.0 - cn
        half_sn2 = one_minus_cn / (1.0 + dn)
        half_cn2 = (dn + cn) / (1.0 + dn)
        prefactor = math.sqrt(half_sn2 / q)
        half_dn2 = 1.0 + a * a * c_plus2 / q * half_sn2
        half_time = prefactor * _carlson_rf(half_cn2, half_dn2, 1.0)
        times[i] = 2.0 * half_time if eta > 0.0 else np.nan


@inline
def _weierstrass(z: float, g2: float, g3: float) -> tuple[float, float]:
    """Return ℘(z) and ℘'(z) for small z, from the Laurent series."""
    w = z * z
    # Term k of z² ℘ is ck, which includes its z^2k.
    c2 = g2 * w * w / 20.0
    c3 = g3 * w * w * w / 28.0
    c4 = c2 * c2 / 3.0
    c5 = 3.0 / 11.0 * c2 * c3
    c6 = (2.0 * c2**3 + 3.0 * c3 * c3) / 39.0
    c7 = 2.0 / 33.0 * c2 * c2 * c3
    c8 = 5.0 / 7293.0 * c2 * (11.0 * c2**3 + 36.0 * c3 * c3)
    inverse = 1.0 / z
    value = (1.0 + c2 + c3 + c4 + c5 + c6 + c7 + c8) * inverse * inverse
    slope_series = -1.0 + c2 + 2.0 * c3 + 3.0 * c4 + 4.0 * c5 + 5.0 * c6 + 6.0 * c7 + 7.0 * c8
    return value, 2.0 * slope_series * inverse**3


@inline
def _doubled(value: float, slope: float, g2: float) -> tuple[float, float]:
    """Return ℘ and ℘' at twice the argument, by the duplication formula."""
    tangent = (6.0 * value * value - 0.5 * g2) / slope
    doubled = 0.25 * tangent * tangent - 2.0 * value
    return doubled, -slope - tangent * (doubled - value)


@kernel
def _inverse_radii(
    alpha: Array, beta: Array, mu: float, a: float, horizon: float, u: Array, rate: Array
) -> None:
    """Replace the Mino times in `u` by 1/r, or by NaN if captured, and put du/dτ in `rate`.

    The radial motion obeys (du/dτ)² = f(u) = 1 + 6 a2 u² + 4 a1 u³ + a0 u⁴, with u(0) = 0. Biermann
    and Weierstrass solved this in terms of ℘(τ), which is found at τ / 8 and doubled three times.
    """
    sin_i = math.sqrt(1.0 - mu * mu)
    for i in range(alpha.size):
        lam = -alpha[i] * sin_i
        eta = beta[i] ** 2 + (alpha[i] ** 2 - a * a) * mu * mu
        a0 = -a * a * eta
        a1 = 0.5 * (eta + (lam - a) ** 2)
        a2 = (a * a - lam * lam - eta) / 6.0
        g2 = a0 + 3.0 * a2 * a2
        g3 = a0 * a2 - a2**3 - a1 * a1

        p, dp = _weierstrass(0.125 * u[i], g2, g3)
        p, dp = _doubled(p, dp, g2)
        u_quarter = (a1 - dp) / (2.0 * (p - 0.5 * a2) ** 2 - 0.5 * a0)
        p, dp = _doubled(p, dp, g2)
        u_half = (a1 - dp) / (2.0 * (p - 0.5 * a2) ** 2 - 0.5 * a0)
        p, dp = _doubled(p, dp, g2)
        inverse = 1.0 / (2.0 * (p - 0.5 * a2) ** 2 - 0.5 * a0)
        u_end = (a1 - dp) * inverse
        rate_end = (0.5 * g2 - 6.0 * p * p - 4.0 * u_end * (p - 0.5 * a2) * dp) * inverse

        # The formula runs on through the horizon and out again. A ray is real if it turns outside
        # the horizon, where f has a negative minimum, or else if it has done nothing but fall.
        u_min = -2.0 * a2 / (a1 + math.sqrt(abs(a1 * a1 - 4.0 / 3.0 * a0 * a2)))
        f_min = 1.0 + u_min * u_min * (6.0 * a2 + u_min * (4.0 * a1 + u_min * a0))
        turns = (u_min > 0.0) & (u_min * horizon < 1.0) & (f_min < 0.0)
        falls = (rate_end > 0.0) & (u_quarter > 0.0) & (u_half > u_quarter) & (u_end > u_half)
        lands = (turns | falls) & (u_end > 0.0) & (u_end * horizon < 1.0)
        u[i] = u_end if lands else np.nan
        rate[i] = rate_end


@kernel
def _redshifts(alpha: Array, mu: float, a: float, isco: float, r: Array, g: Array) -> None:
    """Replace u = 1/r in `r` by r, and du/dτ in `g` by the redshift."""
    sin_i = math.sqrt(1.0 - mu * mu)
    # The plunging gas keeps the energy and the angular momentum that it had at the ISCO.
    energy = math.sqrt(1.0 - 2.0 / (3.0 * isco))
    momentum = math.sqrt(12.0) * (1.0 - 2.0 * a / (3.0 * math.sqrt(isco)))
    infall = math.sqrt(2.0 / (3.0 * isco))
    for i in range(alpha.size):
        u = r[i]
        lam = -alpha[i] * sin_i
        kepler = u * math.sqrt(u)  # r^-3/2
        circular = math.sqrt(abs(1.0 - 3.0 * u + 2.0 * a * kepler)) / (1.0 + (a - lam) * kepler)

        # In the plunge, 1/g is minus the photon's momentum dotted into the gas's four-velocity.
        # Every factor is divided by the power of r that keeps it of order one.
        inside = isco * u - 1.0
        delta = 1.0 - 2.0 * u + a * a * u * u
        photon = 1.0 + a * (a - lam) * u * u
        gas = energy + a * (a * energy - momentum) * u * u
        radial = g[i] * infall * inside * math.sqrt(abs(inside))
        plunging = delta / (
            photon * gas + radial - delta * (lam - a) * (momentum - a * energy) * u * u
        )
        r[i] = 1.0 / u
        g[i] = plunging if inside > 0.0 else circular


_mino_times_single = single_kernel(_mino_times)
_redshifts_single = single_kernel(_redshifts)
