"""Closed-form rays from a distant observer to the equator of a Kerr black hole. Lengths are in r_g = GM/c²."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.physics.ranges import checked
from bayesdisk.physics.single_precision import single_kernel


def horizon_radius(a_s: float) -> float:
    """The outer horizon, 1 + sqrt(1 - a²)."""
    return 1.0 + math.sqrt(1.0 - a_s * a_s)


def isco_radius(a_s: float) -> float:
    """The innermost stable prograde circular orbit (Bardeen, Press & Teukolsky 1972)."""
    z1 = 1.0 + math.cbrt(1.0 - a_s * a_s) * (math.cbrt(1.0 + a_s) + math.cbrt(1.0 - a_s))
    z2 = math.sqrt(3.0 * a_s * a_s + z1 * z1)
    return 3.0 + z2 - math.sqrt(max(3.0 - z1, 0.0) * (3.0 + z1 + 2.0 * z2))


def trace_rays(alpha: ArrayLike, beta: ArrayLike, mu: float, a_s: float) -> tuple[Array, Array]:
    """Radius r and redshift g = ν_observed / ν_emitted where each ray first meets the equator.

    `alpha` and `beta` are sky coordinates in r_g and broadcast together: α < 0 is the approaching side and β > 0 the
    far side. `mu` is cos i in (0, 1] and `a_s` the spin in [0, 0.998]. The gas is on prograde circular orbits outside
    the ISCO, and plunges with the ISCO's energy and angular momentum inside it. Both results are NaN where the hole
    swallows the ray first.
    """
    mu, a_s = checked("mu", mu), checked("a_s", a_s)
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
    """`trace_rays` without its checks, for flat arrays, and in their precision.

    In float32 it is twice as fast, and nearly every ray is good to 10⁻⁵. The radii always take double precision.
    """
    r, g, mu, a_s = np.empty_like(alpha), np.empty_like(alpha), float(mu), float(a_s)
    number, (mino_times, redshifts) = alpha.dtype.type, _BY_PRECISION[alpha.itemsize]
    mino_times(alpha, beta, number(mu), number(a_s), r)
    _inverse_radii(alpha, beta, mu, a_s, horizon_radius(a_s), r, g)
    redshifts(alpha, number(mu), number(a_s), number(isco_radius(a_s)), r, g)
    return r, g


@inline
def _carlson_step(x: float, y: float, z: float) -> tuple[float, float, float]:
    root_x, root_y, root_z = math.sqrt(x), math.sqrt(y), math.sqrt(z)
    shift = root_x * (root_y + root_z) + root_y * root_z
    return 0.25 * (x + shift), 0.25 * (y + shift), 0.25 * (z + shift)


@inline
def _carlson_rf(x: float, y: float, z: float) -> float:
    """Carlson's R_F by a fixed number of duplications and the seventh-order series (DLMF 19.36.1)."""
    x, y, z = _carlson_step(x, y, z)
    x, y, z = _carlson_step(x, y, z)
    x, y, z = _carlson_step(x, y, z)
    inverse_mean = 3.0 / (x + y + z)
    dx, dy = 1.0 - x * inverse_mean, 1.0 - y * inverse_mean
    e2, e3 = dx * dy - (dx + dy) ** 2, -dx * dy * (dx + dy)
    series = (
        1.0
        + e2 * (-1 / 10 + e2 * (1 / 24 - 5 / 208 * e2 + e3 / 16) - 3 / 44 * e3)
        + e3 * (1 / 14 + 3 / 104 * e3)
    )
    return series * math.sqrt(inverse_mean)


@kernel
def _mino_times(alpha: Array, beta: Array, mu: float, a: float, out: Array) -> None:
    """Mino time from the observer to the equator; NaN where Carter's η ≤ 0, for such rays never reach it.

    With c = cos θ, (dc/dτ)² = (c₊² - c²)(a²c² + q). Put c = c₊ sin ψ, and τ is an elliptic integral up to an
    amplitude in (0, π), past π/2 for far-side rays. Halving the argument brings both sides to one formula.
    """
    sin_i = math.sqrt(1.0 - mu * mu)
    for i in range(alpha.size):
        eta = beta[i] ** 2 + (alpha[i] ** 2 - a * a) * mu * mu
        d = eta + (alpha[i] * sin_i) ** 2 - a * a
        root = math.sqrt(d * d + 4.0 * a * a * eta)
        q = 0.5 * (d + root) if d > 0.0 else 2.0 * a * a * eta / (root - d)
        top2 = eta / q
        at_observer = q + a * a * mu * mu
        sn2 = mu * mu / top2
        cn = -beta[i] * sin_i / math.sqrt(top2 * at_observer)
        dn = math.sqrt(at_observer / q)
        below = sn2 / (1.0 + cn) if cn > 0.0 else 1.0 - cn
        half_sn2 = below / (1.0 + dn)
        half_cn2 = (dn + cn) / (1.0 + dn)
        half = math.sqrt(half_sn2 / q) * _carlson_rf(
            half_cn2, 1.0 + a * a * top2 / q * half_sn2, 1.0
        )
        out[i] = 2.0 * half if eta > 0.0 else np.nan


@inline
def _weierstrass(z: float, g2: float, g3: float) -> tuple[float, float]:
    """℘(z) and ℘'(z) for small z, from the Laurent series."""
    w = z * z
    c2, c3 = g2 * w * w / 20.0, g3 * w * w * w / 28.0
    c4, c5, c6 = c2 * c2 / 3.0, 3.0 / 11.0 * c2 * c3, (2.0 * c2**3 + 3.0 * c3 * c3) / 39.0
    c7, c8 = 2.0 / 33.0 * c2 * c2 * c3, 5.0 / 7293.0 * c2 * (11.0 * c2**3 + 36.0 * c3 * c3)
    inverse = 1.0 / z
    value = (1.0 + c2 + c3 + c4 + c5 + c6 + c7 + c8) * inverse * inverse
    slope = (
        2.0
        * (-1.0 + c2 + 2.0 * c3 + 3.0 * c4 + 4.0 * c5 + 5.0 * c6 + 6.0 * c7 + 7.0 * c8)
        * inverse**3
    )
    return value, slope


@inline
def _doubled(value: float, slope: float, g2: float) -> tuple[float, float]:
    """℘ and ℘' at twice the argument."""
    chord = (6.0 * value * value - 0.5 * g2) / slope
    twice = 0.25 * chord * chord - 2.0 * value
    return twice, -slope - chord * (twice - value)


@kernel
def _inverse_radii(
    alpha: Array, beta: Array, mu: float, a: float, horizon: float, u: Array, rate: Array
) -> None:
    """Replace the Mino times in `u` by 1/r (NaN if captured), and put du/dτ in `rate`.

    (du/dτ)² = f(u) = 1 + 6 a2 u² + 4 a1 u³ + a0 u⁴ with u(0) = 0, which Biermann and Weierstrass solved.
    """
    sin_i = math.sqrt(1.0 - mu * mu)
    for i in range(alpha.size):
        lam = -alpha[i] * sin_i
        eta = beta[i] ** 2 + (alpha[i] ** 2 - a * a) * mu * mu
        a0, a1, a2 = -a * a * eta, 0.5 * (eta + (lam - a) ** 2), (a * a - lam * lam - eta) / 6.0
        g2, g3 = a0 + 3.0 * a2 * a2, a0 * a2 - a2**3 - a1 * a1
        p, dp = _weierstrass(0.125 * u[i], g2, g3)
        p, dp = _doubled(p, dp, g2)
        quarter = (a1 - dp) / (2.0 * (p - 0.5 * a2) ** 2 - 0.5 * a0)
        p, dp = _doubled(p, dp, g2)
        half = (a1 - dp) / (2.0 * (p - 0.5 * a2) ** 2 - 0.5 * a0)
        p, dp = _doubled(p, dp, g2)
        inverse = 1.0 / (2.0 * (p - 0.5 * a2) ** 2 - 0.5 * a0)
        end = (a1 - dp) * inverse
        speed = (0.5 * g2 - 6.0 * p * p - 4.0 * end * (p - 0.5 * a2) * dp) * inverse

        # The formula runs on through the horizon and out again. A ray is real if it turns outside the horizon,
        # where f has a negative minimum, or else if it has done nothing but fall.
        lowest = -2.0 * a2 / (a1 + math.sqrt(abs(a1 * a1 - 4.0 / 3.0 * a0 * a2)))
        depth = 1.0 + lowest * lowest * (6.0 * a2 + lowest * (4.0 * a1 + lowest * a0))
        turns = (lowest > 0.0) & (lowest * horizon < 1.0) & (depth < 0.0)
        falls = (speed > 0.0) & (quarter > 0.0) & (half > quarter) & (end > half)
        u[i] = end if (turns | falls) & (end > 0.0) & (end * horizon < 1.0) else np.nan
        rate[i] = speed


@kernel
def _redshifts(alpha: Array, mu: float, a: float, isco: float, r: Array, g: Array) -> None:
    """Replace u = 1/r in `r` by r, and du/dτ in `g` by the redshift."""
    sin_i = math.sqrt(1.0 - mu * mu)
    energy = math.sqrt(1.0 - 2.0 / (3.0 * isco))
    momentum = math.sqrt(12.0) * (1.0 - 2.0 * a / (3.0 * math.sqrt(isco)))
    infall = math.sqrt(2.0 / (3.0 * isco))
    for i in range(alpha.size):
        u, lam = r[i], -alpha[i] * sin_i
        kepler = u * math.sqrt(u)
        circular = math.sqrt(abs(1.0 - 3.0 * u + 2.0 * a * kepler)) / (1.0 + (a - lam) * kepler)
        # In the plunge 1/g = -p·u. Every factor is divided by the power of r that keeps it of order one.
        inside = isco * u - 1.0
        delta = 1.0 - 2.0 * u + a * a * u * u
        photon, gas = 1.0 + a * (a - lam) * u * u, energy + a * (a * energy - momentum) * u * u
        radial = g[i] * infall * inside * math.sqrt(abs(inside))
        plunging = delta / (
            photon * gas + radial - delta * (lam - a) * (momentum - a * energy) * u * u
        )
        r[i] = 1.0 / u
        g[i] = plunging if inside > 0.0 else circular


_BY_PRECISION = {
    8: (_mino_times, _redshifts),
    4: (single_kernel(_mino_times), single_kernel(_redshifts)),
}  # by bytes
