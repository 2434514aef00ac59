"""Rays laid out in the caustic's coordinates: x across the fold, y along it."""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.physics.kerr import trace


class Sky(NamedTuple):
    """Rays in rows of equal `x`. The other arrays are flat, row after row.

    Summing dy × (a ray's observed intensity) along a row gives the strip profile P(x). Captured rays have dy = 0
    and harmless values of r and g.
    """

    x: Array
    r: Array
    g: Array
    dy: Array
    y: Array


def projection(mu: float, phi_c: float) -> float:
    """How far a ring of unit radius reaches across the caustic, without light bending."""
    return math.hypot(math.cos(phi_c), mu * math.sin(phi_c))


class Spacing(NamedTuple):
    """Rays are evenly spaced within about `x_core` and `y_core` r_g of the hole, and further out in the logarithm.

    The first rows and rays lie about 2 `x_even` `x_core` / rows and 2 `y_even` `y_core` / (rays a row) apart. The
    higher the even `y_power`, the more rays lie near a row's centre, and the fewer far out.
    """

    x_core: float
    y_core: float = 11.55
    x_even: float = 3.4
    y_even: float = 1.55
    y_power: int = 6


def spacing_for(mu: float, phi_c: float, edge: float, inner: float, r_out: float) -> Spacing:
    """Rays that follow the light of a disk with this inner `edge`, whose finest structure that matters is at `inner`.

    The numbers minimise the error of the likelihood over draws from the prior, against twenty times the rays.
    """
    reach, near, excess = projection(mu, phi_c), edge + 2.0, inner / (3.0 * edge)
    far = max(math.log(excess), 0.0)  # the edge matters ever less in a disk that dwarfs it
    x_core = 0.7 * near * excess ** min(0.3 + 0.25 * far, 1.3) * (0.67 + 0.33 * reach)
    y_core = near * excess ** min(0.65 + 0.13 * far, 1.3) * (0.8 + 0.2 * mu / reach)
    span = math.asinh(r_out / y_core)
    return Spacing(x_core, y_core, 2.4 * span**0.25, 1.15 * span**0.4, 4)


def lay_rays(
    mu: float, phi_c: float, a_s: float, *, r_out: float, shape: tuple[int, int], spacing: Spacing | None = None,
    dtype: type = np.float64,
) -> Sky:  # fmt: skip
    """Trace `shape` = (rows, an even number of rays a row) rays that cover a disk out to `r_out`.

    The layout is a smooth function of every argument, so whatever is summed over it is smooth too. All but `x` have
    the `dtype`.
    """
    mu, phi_c, spacing = (
        float(mu),
        float(phi_c),
        spacing or Spacing(1.75 * (1.0 + projection(mu, phi_c))),
    )
    rays: Array = np.empty((4, shape[0] * shape[1]), dtype)
    rows = _rows(mu, phi_c, float(r_out), *spacing, shape[0], alpha := rays[0])
    _lay(phi_c, spacing.y_power, rows, np.exp(alpha), rays)
    x, beta, dy, y = rows[0], rays[1], rays[2], rays[3]
    r, g = trace(alpha, beta, mu, a_s)
    _mask_captured(r, g, dy)
    return Sky(x, r, g, dy, y)


def emission_cosines(sky: Sky, mu: float, phi_c: float, a_s: float) -> Array:
    """Return the cosine of each ray's angle to the disk's normal, in the frame of the gas: shape (rays,).

    It is g sqrt(η) / r, with Carter's constant η, for any gas that moves in the equator.
    """
    x, cos, sin = sky.x.repeat(sky.y.size // sky.x.size), math.cos(phi_c), math.sin(phi_c)
    eta = (x * sin + sky.y * cos) ** 2 + ((x * cos - sky.y * sin) ** 2 - a_s * a_s) * mu * mu
    return np.minimum(sky.g * np.sqrt(np.maximum(eta, 0.0)) / sky.r, 1.0)


@kernel
def row_widths(x: Array) -> Array:
    """The weights that integrate a strip profile over its rows at `x`. It vanishes at both ends.

    They are the trapezoid rule in asinh x, in which the rows are nearly even; in x itself it would overweigh the outer
    ones.
    """
    core, widths = 10.0 * x[x.size // 2 + 1], np.zeros(x.size)
    even = np.arcsinh(x / core)
    for row in range(1, x.size - 1):
        widths[row] = 0.5 * (even[row + 1] - even[row - 1]) * math.sqrt(x[row] ** 2 + core**2)
    return widths


@inline
def _capped(span: float, cap: float) -> float:
    """Smoothly, the lesser of `cap` and about three quarters of `span`."""
    return cap * span / math.sqrt(math.sqrt(span**4 + (1.3 * cap) ** 4))


@kernel
def _rows(
    mu: float, phi: float, r_out: float, x_core: float, y_core: float, x_even: float, y_even: float, power: int,
    count: int, exponents: Array,
) -> Array:  # fmt: skip
    """The rows' x, centre, core and two coefficients, with shape (5, count). Fills `exponents` with each ray's
    asinh(offset from its row's centre / core).

    Both axes are a sinh of an odd polynomial, whose linear term is capped: a larger disk then costs resolution only far
    out, where the light is smooth.
    """
    cos, sin = math.cos(phi), math.sin(phi)
    reach = math.hypot(cos, mu * sin)
    lifted = 6.0 + 4.0 / (
        mu + 2.0 / math.sqrt(r_out)
    )  # light bending raises the far side by less than this
    rows, per_row = np.empty((5, count)), exponents.size // count
    x_span = math.asinh((r_out * reach + lifted) / x_core)
    x_linear = _capped(x_span, x_even)
    places = (2.0 * np.arange(per_row) + 1.0) / per_row - 1.0
    flare, grid = places ** (power + 1), exponents.reshape(count, per_row)
    for i in range((count + 1) // 2):  # the rest are their mirror images
        s = 2.0 * i / (count - 1) - 1.0
        here = x_core * math.sinh(s * (x_linear + (x_span - x_linear) * s**4))

        # Each row is centred on the ridge of the disk's image: an ellipse far out, and round near the hole.
        radius = math.sqrt((here / reach) ** 2 + 1.0)
        ratio = (mu * radius + 4.0) / (radius + 4.0)
        reach2 = cos * cos + (ratio * sin) ** 2
        centre = here * cos * sin * (ratio * ratio - 1.0) / reach2
        stray = centre - here * cos * sin * (mu * mu - 1.0) / reach**2
        core = math.sqrt(y_core**2 + (here * ratio / reach2) ** 2)
        y_span = math.asinh((r_out * mu / reach + math.sqrt(lifted**2 + stray**2)) / core)
        linear = _capped(y_span, y_even)
        for row, sign in ((i, 1.0), (count - 1 - i, -1.0)):
            rows[0, row], rows[1, row] = sign * here, sign * centre
            rows[2, row], rows[3, row], rows[4, row] = core, linear, y_span - linear
            for j in range(per_row):
                grid[row, j] = linear * places[j] + (y_span - linear) * flare[j]
    return rows


@kernel
def _lay(phi: float, power: int, rows: Array, growths: Array, rays: Array) -> None:
    """Fill `rays` with α, β, dy and y. `growths` are the exponentials of the exponents of `_rows`."""
    cos, sin, count = math.cos(phi), math.sin(phi), rows.shape[1]
    per_row = growths.size // count
    flare = (power + 1.0) * ((2.0 * np.arange(per_row) + 1.0) / per_row - 1.0) ** power
    grown, grid = growths.reshape(count, per_row), rays.reshape(4, count, per_row)
    shrunk = np.empty(per_row, grown.dtype)
    for i in range(count):
        x, centre, core, linear, rest = rows[0, i], rows[1, i], rows[2, i], rows[3, i], rows[4, i]
        for j in range(per_row):
            shrunk[j] = grown[i, per_row - 1 - j]
        for j in range(per_row):
            grid[3, i, j] = centre + 0.5 * core * (grown[i, j] - shrunk[j])
        for j in range(per_row):
            grid[2, i, j] = core / per_row * (grown[i, j] + shrunk[j]) * (linear + rest * flare[j])
        for j in range(per_row):
            grid[0, i, j] = x * cos - grid[3, i, j] * sin
        for j in range(per_row):
            grid[1, i, j] = x * sin + grid[3, i, j] * cos


@kernel
def _mask_captured(r: Array, g: Array, dy: Array) -> None:
    for i in range(r.size):
        if not g[i] > 0.0:
            r[i], g[i], dy[i] = 2.0, 1e-3, 0.0
