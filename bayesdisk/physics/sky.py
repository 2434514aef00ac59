"""Rays laid out in the caustic's coordinates: x across the fold, and y along it, both in r_g."""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel
from bayesdisk.physics.kerr import trace

# Captured rays have no weight. They get these values, at which any disk's light is finite.
_CAPTURED_R = 2.0
_CAPTURED_G = 1e-3


class Sky(NamedTuple):
    """Rays in rows of equal x.

    Summing dy times a ray's observed intensity along a row gives the strip profile P(x).

    Attributes
    ----------
    x
        The rows' positions, with shape (rows,). The other arrays have shape (rays,), and run row
        after row.
    r, g
        The radius at which each ray meets the disk, and its redshift factor. Captured rays have
        harmless values.
    dy
        Each ray's width along its row. It is zero for captured rays.
    y
        Each ray's position along its row.
    """

    x: Array
    r: Array
    g: Array
    dy: Array
    y: Array


class Spacing(NamedTuple):
    """How the rays are spread: evenly near the hole, and evenly in the logarithm further out.

    Attributes
    ----------
    x_core, y_core
        The spacing is even within about these distances of the hole, in r_g.
    x_even
        The innermost rows lie about 2 x_even x_core / rows apart.
    y_even
        The innermost rays of a row lie about 2 y_even y_core / (rays in a row) apart.
    y_power
        An even number. The higher it is, the more rays lie near a row's centre, and the fewer far
        out.
    """

    x_core: float
    y_core: float = 11.55
    x_even: float = 3.4
    y_even: float = 1.55
    y_power: int = 6


def projection(mu: float, phi_c: float) -> float:
    """Return how far a ring of unit radius reaches across the caustic, without light bending."""
    return math.hypot(math.cos(phi_c), mu * math.sin(phi_c))


def spacing_for(mu: float, phi_c: float, edge: float, inner: float, r_out: float) -> Spacing:
    """Return a spacing that follows the light of a disk.

    The coefficients minimise the error of the likelihood over draws from the prior, against twenty
    times as many rays.

    Parameters
    ----------
    mu, phi_c
        The cosine of the inclination, and the caustic's angle in radians.
    edge, r_out
        The disk's inner and outer radii, in r_g.
    inner
        The radius of the finest structure that matters, in r_g.
    """
    reach = projection(mu, phi_c)
    edge_scale = edge + 2.0
    excess = inner / (3.0 * edge)
    ln_excess = max(math.log(excess), 0.0)  # the edge matters ever less in a disk that dwarfs it
    x_growth = excess ** min(0.3 + 0.25 * ln_excess, 1.3)
    y_growth = excess ** min(0.65 + 0.13 * ln_excess, 1.3)
    x_core = 0.7 * edge_scale * x_growth * (0.67 + 0.33 * reach)
    y_core = edge_scale * y_growth * (0.8 + 0.2 * mu / reach)
    span = math.asinh(r_out / y_core)
    return Spacing(x_core, y_core, 2.4 * span**0.25, 1.15 * span**0.4, 4)


def lay_rays(
    mu: float,
    phi_c: float,
    a_s: float,
    *,
    r_out: float,
    shape: tuple[int, int],
    spacing: Spacing | None = None,
    dtype: type = np.float64,
) -> Sky:
    """Lay out rays that cover a disk, and trace them.

    The layout is a smooth function of every argument, so whatever is summed over it is smooth too.

    Parameters
    ----------
    mu, phi_c, a_s
        The cosine of the inclination, the caustic's angle in radians, and the spin.
    r_out
        The radius out to which the disk is covered, in r_g.
    shape
        The number of rows, and the number of rays in each, which must be even.
    spacing
        By default, one that does not depend on the disk's light.
    dtype
        Of every array of the result but `x`.
    """
    mu = float(mu)
    phi_c = float(phi_c)
    if spacing is None:
        spacing = Spacing(x_core=1.75 * (1.0 + projection(mu, phi_c)))
    count, per_row = shape
    rays: Array = np.empty((4, count * per_row), dtype)

    # The exponentials are taken between the two kernels, by numpy. The space for α holds the
    # exponents until then.
    exponents = rays[0]
    rows = _lay_rows(mu, phi_c, float(r_out), *spacing, count, exponents)
    _fill_rows(phi_c, spacing.y_power, rows, np.exp(exponents), rays)

    alpha = rays[0]
    beta = rays[1]
    dy = rays[2]
    y = rays[3]
    r, g = trace(alpha, beta, mu, a_s)
    _mask_captured(r, g, dy)
    return Sky(rows[0], r, g, dy, y)


def emission_cosines(sky: Sky, mu: float, phi_c: float, a_s: float) -> Array:
    """Return the cosine of each ray's angle to the disk's normal, in the frame of the gas.

    It is g sqrt(η) / r, with Carter's constant η, for any gas that moves in the equator. The
    result has shape (rays,).
    """
    x = sky.x.repeat(sky.y.size // sky.x.size)
    cos = math.cos(phi_c)
    sin = math.sin(phi_c)
    alpha = x * cos - sky.y * sin
    beta = x * sin + sky.y * cos
    eta = beta**2 + (alpha**2 - a_s * a_s) * mu * mu
    return np.minimum(sky.g * np.sqrt(np.maximum(eta, 0.0)) / sky.r, 1.0)


@kernel
def row_widths(x: Array) -> Array:
    """Return the weights that integrate a strip profile over its rows at `x`: shape (rows,).

    The profile must vanish at both ends. The weights are the trapezoid rule in asinh x, in which
    the rows are nearly even. In x itself, that rule would give the outer rows too much weight.
    """
    core = 10.0 * x[x.size // 2 + 1]
    widths = np.zeros(x.size)
    even = np.arcsinh(x / core)
    for row in range(1, x.size - 1):
        widths[row] = 0.5 * (even[row + 1] - even[row - 1]) * math.sqrt(x[row] ** 2 + core**2)
    return widths


@inline
def _capped(span: float, cap: float) -> float:
    """Return a smooth minimum of `cap` and about three quarters of `span`."""
    return cap * span / math.sqrt(math.sqrt(span**4 + (1.3 * cap) ** 4))


@kernel
def _lay_rows(
    mu: float,
    phi_c: float,
    r_out: float,
    x_core: float,
    y_core: float,
    x_even: float,
    y_even: float,
    y_power: int,
    count: int,
    exponents: Array,
) -> Array:
    """Place `count` rows, and fill `exponents` with each ray's asinh((y - centre) / core).

    Both axes are a sinh of an odd polynomial in an even coordinate from -1 to 1. Its linear term is
    capped, so that a larger disk costs resolution only far out, where the light is smooth.

    Returns
    -------
    rows
        With shape (5, count): each row's x, its centre and its core in y, and its polynomial's
        linear and higher coefficients.
    """
    cos = math.cos(phi_c)
    sin = math.sin(phi_c)
    reach = math.hypot(cos, mu * sin)
    # Light bending raises the image of the far side by less than this, in r_g.
    lift = 6.0 + 4.0 / (mu + 2.0 / math.sqrt(r_out))
    rows = np.empty((5, count))
    per_row = exponents.size // count
    x_span = math.asinh((r_out * reach + lift) / x_core)
    x_linear = _capped(x_span, x_even)
    t = (2.0 * np.arange(per_row) + 1.0) / per_row - 1.0
    t_higher = t ** (y_power + 1)
    exponents_by_row = exponents.reshape(count, per_row)
    for i in range((count + 1) // 2):  # the other rows are the mirror images of these
        s = 2.0 * i / (count - 1) - 1.0
        x = x_core * math.sinh(s * (x_linear + (x_span - x_linear) * s**4))

        # Each row is centred on the ridge of the disk's image, which is an ellipse far out, and
        # round near the hole.
        radius = math.sqrt((x / reach) ** 2 + 1.0)
        axis_ratio = (mu * radius + 4.0) / (radius + 4.0)
        local_reach2 = cos * cos + (axis_ratio * sin) ** 2
        centre = x * cos * sin * (axis_ratio * axis_ratio - 1.0) / local_reach2
        off_ellipse = centre - x * cos * sin * (mu * mu - 1.0) / reach**2
        core = math.sqrt(y_core**2 + (x * axis_ratio / local_reach2) ** 2)
        y_span = math.asinh((r_out * mu / reach + math.sqrt(lift**2 + off_ellipse**2)) / core)
        linear = _capped(y_span, y_even)
        for row, sign in ((i, 1.0), (count - 1 - i, -1.0)):
            rows[0, row] = sign * x
            rows[1, row] = sign * centre
            rows[2, row] = core
            rows[3, row] = linear
            rows[4, row] = y_span - linear
            for j in range(per_row):
                exponents_by_row[row, j] = linear * t[j] + (y_span - linear) * t_higher[j]
    return rows


@kernel
def _fill_rows(phi_c: float, y_power: int, rows: Array, exponentials: Array, rays: Array) -> None:
    """Fill `rays`, which has shape (4, rays), with α, β, dy and y.

    `rows` comes from `_lay_rows`, and `exponentials` are those of its exponents.
    """
    cos = math.cos(phi_c)
    sin = math.sin(phi_c)
    count = rows.shape[1]
    per_row = exponentials.size // count
    # This is the derivative of the polynomial's higher term.
    slope = (y_power + 1.0) * ((2.0 * np.arange(per_row) + 1.0) / per_row - 1.0) ** y_power
    rising = exponentials.reshape(count, per_row)
    grid = rays.reshape(4, count, per_row)
    falling = np.empty(per_row, rising.dtype)
    for i in range(count):
        x = rows[0, i]
        centre = rows[1, i]
        core = rows[2, i]
        linear = rows[3, i]
        higher = rows[4, i]
        # A row's exponents are odd about its centre, so reversing it gives exp(-exponent), and with
        # that the sinh and the cosh.
        for j in range(per_row):
            falling[j] = rising[i, per_row - 1 - j]
        for j in range(per_row):  # y
            grid[3, i, j] = centre + 0.5 * core * (rising[i, j] - falling[j])
        for j in range(per_row):  # dy
            scaled_cosh = core / per_row * (rising[i, j] + falling[j])
            grid[2, i, j] = scaled_cosh * (linear + higher * slope[j])
        for j in range(per_row):  # α
            grid[0, i, j] = x * cos - grid[3, i, j] * sin
        for j in range(per_row):  # β
            grid[1, i, j] = x * sin + grid[3, i, j] * cos


@kernel
def _mask_captured(r: Array, g: Array, dy: Array) -> None:
    for i in range(r.size):
        if not g[i] > 0.0:  # NaN too
            r[i] = _CAPTURED_R
            g[i] = _CAPTURED_G
            dy[i] = 0.0
