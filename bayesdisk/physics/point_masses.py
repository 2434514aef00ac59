"""A lens of point masses in a smooth sheet with shear: its rays and its caustics.

Positions are complex numbers, in Einstein radii of a unit mass. A ray through z lands in the source plane at

    w = (1 - smooth) z - shear z̄ - conj(f(z)),      f(z) = Σ m / (z - z_m).

The image plane is cut into tiles. Within one, f is the sum over a few near masses and a Taylor series for the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel

TILE = 2.0
_NEAR = (
    3.0 * TILE / math.sqrt(2.0)
)  # so that each term of the series is at most a third of the one before
_TERMS = 20
_NEGLIGIBLE = 1e-11
_FAINT = 0.12  # a cell this much smaller than it need be in the source plane holds too little light to split


class CausticPoint(NamedTuple):
    """A point of a caustic. The unit `normal` points to the bright side, where A = A_0 + `strength` / sqrt(u)."""

    position: complex
    normal: complex
    strength: float


class Caustics(NamedTuple):
    """Short segments. `ends` and their `images` on the critical curve have shape (segments, 2).

    `bend` is the lens's second derivative across the critical curve, which vanishes at a cusp. `tile` is each
    segment's tile.
    """

    ends: Array
    images: Array
    bend: Array
    tile: Array


@dataclass(frozen=True, eq=False)
class PointMasses:
    """`smooth` is the convergence of the sheet. `tiles` are the centres of those in which images are sought."""

    positions: Array
    masses: Array
    smooth: float
    shear: float
    tiles: Array

    def _local(self, centre: complex) -> tuple[Array, Array, Array, complex, float, float]:
        positions, masses, series = _expand(self.positions, self.masses, centre)
        return positions, masses, series, centre, 1.0 - self.smooth, self.shear

    def rays(
        self,
        origin: complex,
        turn: complex,
        stops: Array,
        *,
        core: float,
        reach: float,
        fineness: float,
    ) -> Iterator[tuple[Array, Array]]:
        """For each tile, where its cells land and their areas, in the frame (w - `origin`) × `turn`.

        A cell is split until its image is smaller than `fineness` times its distance from the nearest of the sorted
        `stops` on the real axis, or than `fineness` × `core`. Cells that land beyond `reach` of them are dropped.
        """
        for centre in self.tiles:
            yield _shoot(self._local(centre), origin, turn, stops, core, reach, fineness)

    def caustics(self, tiles: Array, steps: int) -> Caustics:
        """The images of the Jacobian's zero contour, found on a grid of `steps` × `steps` in each of the `tiles`."""
        found = [_contour(self._local(centre), steps) for centre in tiles]
        ends, images, bend = np.concatenate([np.empty((0, 3, 2), complex), *found]).transpose(
            1, 0, 2
        )
        return Caustics(ends, images, bend.real, np.repeat(tiles, [len(part) for part in found]))

    def fold(self, image: complex) -> CausticPoint:
        """The fold of the critical point nearest to `image`."""
        position, normal, bend = _fold(self._local(image), image)
        return CausticPoint(
            position, normal * math.copysign(1.0, bend), strength(bend, self.smooth)
        )


def strength(bend: float, smooth: float) -> float:
    """K, in square roots of the Einstein radius."""
    return 1.0 / (abs(1.0 - smooth) * math.sqrt(2.0 * abs(bend)) + 1e-300)


def tiles_over(half_width: float, half_height: float) -> Array:
    """The centres of the tiles that cover a rectangle about the origin."""
    x, y = (
        TILE * (np.arange(-n, n) + 0.5)
        for n in (math.ceil(half / TILE) for half in (half_width, half_height))
    )
    return np.ravel(x[:, None] + 1j * y)


@kernel
def _expand(positions: Array, masses: Array, centre: complex) -> tuple[Array, Array, Array]:
    """The near masses' positions and masses, and the others' Taylor coefficients about `centre`."""
    series, near = np.zeros(_TERMS, np.complex128), np.zeros(positions.size, np.bool_)
    for i in range(positions.size):
        offset = positions[i] - centre
        square = offset.real**2 + offset.imag**2
        if square < _NEAR**2:
            near[i] = True
            continue
        inverse, shrink = offset.conjugate() * (1.0 / square), TILE / math.sqrt(2.0 * square)
        term, size = -masses[i] * inverse, masses[i] * shrink
        for k in range(_TERMS):
            series[k] += term
            term, size = term * inverse, size * shrink
            if size < _NEGLIGIBLE:
                break
    return positions[near], masses[near], series


@inline
def _map(local: tuple, z: complex) -> tuple[complex, complex, complex]:
    """w, ∂w/∂z̄ and ∂²w/∂z̄²."""
    positions, masses, series, centre, sheet, shear = local
    f, slope, curve = 0j, 0j, 0j
    for k in range(_TERMS - 1, -1, -1):
        curve = curve * (z - centre) + 2.0 * slope
        slope = slope * (z - centre) + f
        f = f * (z - centre) + series[k]
    for i in range(positions.size):
        offset = z - positions[i] + 1e-20  # a grid's node may fall on a mass
        inverse = offset.conjugate() * (1.0 / (offset.real**2 + offset.imag**2))
        term = masses[i] * inverse
        f, slope, curve = f + term, slope - term * inverse, curve + 2.0 * term * inverse * inverse
    return (
        sheet * z - shear * z.conjugate() - f.conjugate(),
        -shear - slope.conjugate(),
        -curve.conjugate(),
    )


@kernel
def _shoot(
    local: tuple,
    origin: complex,
    turn: complex,
    stops: Array,
    core: float,
    reach: float,
    fineness: float,
) -> tuple[Array, Array]:
    positions, masses, _, centre, sheet, _ = local
    places, sides, top = np.empty(256, np.complex128), np.empty(256), 1
    places[0], sides[0] = centre, TILE
    landed, areas = [0j][:0], [0.0][:0]
    while top:
        top -= 1
        z, side = places[top], sides[top]
        w, shear, _ = _map(local, z)
        w = (w - origin) * turn
        # A bound on how much the lens stretches the cell, which is infinite if the cell holds a mass.
        stretch, corner = (
            abs(sheet) + math.sqrt(shear.real**2 + shear.imag**2),
            side / math.sqrt(2.0),
        )
        for i in range(positions.size):
            square = (z.real - positions[i].real) ** 2 + (z.imag - positions[i].imag) ** 2
            stretch += masses[i] * (
                1.0 / max(math.sqrt(square) - corner, 1e-30) ** 2 - 1.0 / (square + 1e-60)
            )
        after = min(np.searchsorted(stops, w.real), stops.size - 1)
        along = min(abs(w.real - stops[after]), abs(w.real - stops[max(after - 1, 0)]))
        distance = max(math.sqrt(along * along + w.imag**2) - stretch * corner, 0.0)
        if distance > reach:
            continue
        if side * min(stretch, 1.0 / _FAINT) > fineness * math.sqrt(
            core * core + distance * distance
        ):
            for quarter in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
                places[top], sides[top] = z + 0.25 * side * quarter, 0.5 * side
                top += 1
            continue
        # Gauss's rule: cells of unlike sizes lie side by side, so the errors of their midpoints would not cancel.
        for quarter in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
            landed.append((_map(local, z + side / math.sqrt(12.0) * quarter)[0] - origin) * turn)
            areas.append(0.25 * side * side)
    return np.array(landed), np.array(areas)


@inline
def _polished(local: tuple, z: complex) -> tuple[complex, complex, complex, float]:
    """Newton's steps to the critical curve, |∂w/∂z̄| = |sheet|. Returns z, w, the null direction and the bend."""
    sheet = local[4]
    w, shear, change = _map(local, z)
    for _ in range(4):
        step = (math.log(abs(sheet) / abs(shear)) * shear / (change + 1e-60)).conjugate()
        z += step * min(1.0, 0.05 / (abs(step) + 1e-60))
        w, shear, change = _map(local, z)
    null = np.sqrt(-shear / abs(shear) * math.copysign(1.0, sheet))
    return z, w, null, (change * null.conjugate() ** 3).real


@kernel
def _fold(local: tuple, z: complex) -> tuple[complex, complex, float]:
    return _polished(local, z)[1:]


@kernel
def _contour(local: tuple, steps: int) -> Array:
    """Marching squares. Each segment has rows of its ends' w, z and bend."""
    step, first = TILE / steps, local[3] - 0.5 * TILE * (1 + 1j)
    level = np.empty((steps + 1, steps + 1))
    for i in range(steps + 1):
        for j in range(steps + 1):
            shear = _map(local, first + step * complex(i, j))[1]
            level[i, j] = 1.0 / (1.0 + (shear.real**2 + shear.imag**2) / local[4] ** 2) - 0.5
    found, count = np.empty((2 * steps * steps, 3, 2), np.complex128), 0
    for i in range(steps):
        for j in range(steps):
            end, before = 0, 0j
            for a, b, c, d in ((0, 0, 1, 0), (1, 0, 1, 1), (1, 1, 0, 1), (0, 1, 0, 0)):
                here, there = level[i + a, j + b], level[i + c, j + d]
                if (here > 0.0) == (there > 0.0):
                    continue
                z = first + step * (
                    complex(i + a, j + b) + here / (here - there) * complex(c - a, d - b)
                )
                z, w, null, bend = _polished(local, z)
                # The null direction has no sign of its own; keep one along a segment, so that a cusp shows as a change.
                turned = end == 1 and (null * before.conjugate()).real < 0.0
                found[count, 0, end], found[count, 1, end], found[count, 2, end] = (
                    w,
                    z,
                    -bend if turned else bend,
                )
                count, end, before = count + end, 1 - end, null
    return found[:count].copy()
