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


def lay_rays(mu: float, phi_c: float, a_s: float, *, r_out: float, shape: tuple[int, int], core: float = 3.5) -> Sky:
    """Trace `shape` = (rows, rays a row) rays that cover a disk out to `r_out`.

    Spacing is even within `core` r_g of the hole and grows beyond it. The layout is a smooth function of every
    argument, so whatever is summed over it is smooth too.
    """
    x, alpha, beta, dy, y = _lay(float(mu), float(phi_c), float(r_out), float(core), *shape)
    r, g = trace(alpha, beta, mu, a_s)
    _mask_captured(r, g, dy)
    return Sky(x, r, g, dy, y)


@inline
def _capped(span: float, cap: float) -> float:
    """Smoothly, the lesser of `cap` and about three quarters of `span`."""
    return cap * span / math.sqrt(math.sqrt(span**4 + (1.3 * cap) ** 4))


@kernel
def _lay(mu: float, phi: float, r_out: float, core: float, rows: int, per_row: int) -> tuple[Array, ...]:
    cos, sin = math.cos(phi), math.sin(phi)
    reach = math.hypot(cos, mu * sin)
    lifted = 6.0 + 4.0 / (mu + 2.0 / math.sqrt(r_out))  # light bending raises the far side by less than this
    x = np.empty(rows)
    alpha, beta, dy, along = np.empty((4, rows * per_row))
    x_core = core * (0.5 + 0.5 * reach)
    x_span = math.asinh((r_out * reach + lifted) / x_core)
    # Both axes are a sinh of an odd polynomial, whose linear term is capped: a larger disk then costs resolution
    # only far out, where the light is smooth.
    x_even = _capped(x_span, 3.4)
    for i in range(rows):
        s = 2.0 * i / (rows - 1) - 1.0
        x[i] = x_core * math.sinh(s * (x_even + (x_span - x_even) * s**4))

        # Each row is centred on the ridge of the disk's image: an ellipse far out, and round near the hole.
        radius = math.hypot(x[i] / reach, 1.0)
        ratio = (mu * radius + 4.0) / (radius + 4.0)
        reach2 = cos * cos + (ratio * sin) ** 2
        centre = x[i] * cos * sin * (ratio * ratio - 1.0) / reach2
        stray = centre - x[i] * cos * sin * (mu * mu - 1.0) / reach**2
        y_core = math.hypot(3.3 * core, x[i] * ratio / reach2)
        y_span = math.asinh((r_out * mu / reach + math.hypot(lifted, stray)) / y_core)
        y_even = _capped(y_span, 1.55)
        for j in range((per_row + 1) // 2):
            s = 1.0 - (2.0 * j + 1.0) / per_row
            flare = (y_span - y_even) * s**6
            grown = math.exp(s * (y_even + flare))
            offset = 0.5 * y_core * (grown - 1.0 / grown)
            width = y_core * (grown + 1.0 / grown) * (y_even + 7.0 * flare) / per_row
            for k, y in ((i * per_row + j, centre - offset), ((i + 1) * per_row - 1 - j, centre + offset)):
                alpha[k], beta[k], dy[k] = x[i] * cos - y * sin, x[i] * sin + y * cos, width
                along[k] = y
    return x, alpha, beta, dy, along


@kernel
def _mask_captured(r: Array, g: Array, dy: Array) -> None:
    for i in range(r.size):
        if not g[i] > 0.0:
            r[i], g[i], dy[i] = 2.0, 1e-3, 0.0
