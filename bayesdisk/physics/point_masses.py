"""A lens of point masses in a smooth sheet with shear: its rays and its caustics.

Positions are complex numbers, in Einstein radii of a unit mass. A ray through z lands in the source
plane at

    w = (1 - smooth) z - shear z̄ - conj(f(z)),      f(z) = Σ m / (z - z_m).

The image plane is cut into square tiles. Within one, f is the sum over a few near masses, plus a
Taylor series for the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel

TILE = 2.0  # the side of a tile, in Einstein radii

# Masses within this distance of a tile's centre are summed directly. Each term of the series for
# the others is then at most a third of the one before.
_NEAR = 3.0 * TILE / math.sqrt(2.0)
_TERMS = 20  # of the Taylor series
_NEGLIGIBLE = 1e-11  # a mass's series ends once its terms are this small
# A cell this much smaller than it need be in the source plane holds too little light to split.
_FAINT = 0.12
_STACK = 256  # cells that may wait to be split
_QUARTERS = (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)  # from a cell's centre towards its corners
_NEWTON_STEPS = 4  # towards the critical curve
_LONGEST_STEP = 0.05  # of those, in Einstein radii
_CELL_SIDES = ((0, 0, 1, 0), (1, 0, 1, 1), (1, 1, 0, 1), (0, 1, 0, 0))  # from (i, j) to (i, j)


class CausticPoint(NamedTuple):
    """A point of a caustic.

    The unit `normal` points to the bright side. At a distance u on that side, the magnification is
    A_0 + `strength` / sqrt(u).
    """

    position: complex
    normal: complex
    strength: float


class Caustics(NamedTuple):
    """Caustics, as short segments.

    Attributes
    ----------
    ends
        In the source plane, with shape (segments, 2).
    images
        The ends' images on the critical curve, with shape (segments, 2).
    bend
        The lens's second derivative across the critical curve, with shape (segments, 2). It
        vanishes at a cusp.
    tile
        The centre of each segment's tile, with shape (segments,).
    """

    ends: Array
    images: Array
    bend: Array
    tile: Array


class _LocalLens(NamedTuple):
    """The lens within one tile."""

    positions: Array  # of the near masses
    masses: Array
    series: Array  # the Taylor coefficients of the far masses' f, about the centre
    centre: complex
    sheet: float  # 1 - smooth
    shear: float


@dataclass(frozen=True, eq=False)
class PointMasses:
    """Point masses in a smooth sheet with shear.

    Attributes
    ----------
    positions, masses
        With shape (masses,).
    smooth
        The convergence of the sheet.
    shear
        The external shear.
    tiles
        The centres of the tiles in which images are sought.
    """

    positions: Array
    masses: Array
    smooth: float
    shear: float
    tiles: Array

    def rays(
        self,
        origin: complex,
        turn: complex,
        hole_positions: Array,
        *,
        core: float,
        reach: float,
        fineness: float,
    ) -> Iterator[tuple[Array, Array]]:
        """Shoot rays tile by tile, most densely where they land near the hole.

        Parameters
        ----------
        origin, turn
            The track's frame is (w - origin) × turn.
        hole_positions
            Where the hole is on that frame's real axis, in rising order, in Einstein radii.
        core, fineness
            A cell is split until its image is smaller than `fineness` times its distance from the
            nearest position of the hole, or than `fineness` × `core`.
        reach
            Cells that land further than this from every position are dropped.

        Yields
        ------
        landed
            Where one tile's rays land, in the track's frame.
        areas
            The area of the image plane for which each stands.
        """
        for centre in self.tiles:
            yield _shoot(self._local(centre), origin, turn, hole_positions, core, reach, fineness)

    def caustics(self, tiles: Array, steps: int) -> Caustics:
        """Return the caustics from these `tiles`, each searched on a grid of `steps` × `steps`.

        They are the images of the contour on which the Jacobian is zero.
        """
        by_tile = [_critical_segments(self._local(centre), steps) for centre in tiles]
        segments = np.concatenate([np.empty((0, 3, 2), complex), *by_tile])
        ends, images, bend = segments.transpose(1, 0, 2)
        counts = [len(part) for part in by_tile]
        return Caustics(ends, images, bend.real, np.repeat(tiles, counts))

    def fold(self, image: complex) -> CausticPoint:
        """Return the point of the caustic whose critical point is nearest to `image`."""
        position, null, bend = _fold(self._local(image), image)
        return CausticPoint(position, null * math.copysign(1.0, bend), strength(bend, self.smooth))

    def _local(self, centre: complex) -> _LocalLens:
        positions, masses, series = _expand(self.positions, self.masses, centre)
        return _LocalLens(positions, masses, series, centre, 1.0 - self.smooth, self.shear)


def strength(bend: float, smooth: float) -> float:
    """Return a fold's K, in square roots of the Einstein radius."""
    return 1.0 / (abs(1.0 - smooth) * math.sqrt(2.0 * abs(bend)) + 1e-300)


def tiles_over(half_width: float, half_height: float) -> Array:
    """Return the centres of the tiles that cover a rectangle about the origin."""
    columns = math.ceil(half_width / TILE)
    rows = math.ceil(half_height / TILE)
    x = TILE * (np.arange(-columns, columns) + 0.5)
    y = TILE * (np.arange(-rows, rows) + 0.5)
    return np.ravel(x[:, None] + 1j * y)


@kernel
def _expand(positions: Array, masses: Array, centre: complex) -> tuple[Array, Array, Array]:
    """Return the positions and masses near `centre`, and the Taylor coefficients of the rest."""
    series = np.zeros(_TERMS, np.complex128)
    near = np.zeros(positions.size, np.bool_)
    for i in range(positions.size):
        offset = positions[i] - centre
        distance2 = offset.real**2 + offset.imag**2
        if distance2 < _NEAR**2:
            near[i] = True
            continue
        inverse = offset.conjugate() * (1.0 / distance2)
        ratio = TILE / math.sqrt(2.0 * distance2)  # of successive terms, at the tile's corner
        term = -masses[i] * inverse
        size = masses[i] * ratio
        for k in range(_TERMS):
            series[k] += term
            term = term * inverse
            size = size * ratio
            if size < _NEGLIGIBLE:
                break
    return positions[near], masses[near], series


@inline
def _lens_map(local: _LocalLens, z: complex) -> tuple[complex, complex, complex]:
    """Return w, ∂w/∂z̄ and ∂²w/∂z̄² at z."""
    positions, masses, series, centre, sheet, shear = local
    f = 0j
    df = 0j
    d2f = 0j
    for k in range(_TERMS - 1, -1, -1):  # Horner's rule
        d2f = d2f * (z - centre) + 2.0 * df
        df = df * (z - centre) + f
        f = f * (z - centre) + series[k]
    for i in range(positions.size):
        offset = z - positions[i] + 1e-20  # a grid's node may fall on a mass
        inverse = offset.conjugate() * (1.0 / (offset.real**2 + offset.imag**2))
        term = masses[i] * inverse
        f = f + term
        df = df - term * inverse
        d2f = d2f + 2.0 * term * inverse * inverse
    w = sheet * z - shear * z.conjugate() - f.conjugate()
    return w, -shear - df.conjugate(), -d2f.conjugate()


@kernel
def _shoot(
    local: _LocalLens,
    origin: complex,
    turn: complex,
    hole_positions: Array,
    core: float,
    reach: float,
    fineness: float,
) -> tuple[Array, Array]:
    """Shoot one tile's rays for `PointMasses.rays`, splitting its cells as a quadtree."""
    positions, masses, _, centre, sheet, _ = local
    # The cells that wait are kept on a stack.
    centres = np.empty(_STACK, np.complex128)
    sides = np.empty(_STACK)
    waiting = 1
    centres[0] = centre
    sides[0] = TILE
    # These are empty lists, written so that numba knows their types.
    landed = [0j][:0]
    areas = [0.0][:0]
    while waiting:
        waiting -= 1
        z = centres[waiting]
        side = sides[waiting]
        w, shear, _ = _lens_map(local, z)
        w = (w - origin) * turn

        # This bounds how much the lens stretches the cell. It is infinite if the cell holds a mass.
        stretch = abs(sheet) + math.sqrt(shear.real**2 + shear.imag**2)
        to_corner = side / math.sqrt(2.0)
        for i in range(positions.size):
            distance2 = (z.real - positions[i].real) ** 2 + (z.imag - positions[i].imag) ** 2
            mass = masses[i]
            closest = max(math.sqrt(distance2) - to_corner, 1e-30)
            stretch += mass * (1.0 / closest**2 - 1.0 / (distance2 + 1e-60))

        # This bounds how near the cell's image comes to the hole.
        after = min(np.searchsorted(hole_positions, w.real), hole_positions.size - 1)
        to_next = abs(w.real - hole_positions[after])
        to_previous = abs(w.real - hole_positions[max(after - 1, 0)])
        along = min(to_next, to_previous)
        distance = max(math.sqrt(along * along + w.imag**2) - stretch * to_corner, 0.0)
        if distance > reach:
            continue

        image_size = side * min(stretch, 1.0 / _FAINT)
        if image_size > fineness * math.sqrt(core * core + distance * distance):
            for quarter in _QUARTERS:
                centres[waiting] = z + 0.25 * side * quarter
                sides[waiting] = 0.5 * side
                waiting += 1
            continue

        # The cell gets the four rays of Gauss's rule. Cells of unlike sizes lie side by side, so
        # the errors of their midpoints would not cancel.
        for quarter in _QUARTERS:
            node = z + side / math.sqrt(12.0) * quarter
            landed.append((_lens_map(local, node)[0] - origin) * turn)
            areas.append(0.25 * side * side)
    return np.array(landed), np.array(areas)


@inline
def _critical_point(local: _LocalLens, z: complex) -> tuple[complex, complex, complex, float]:
    """Move z to the critical curve, |∂w/∂z̄| = |sheet|, by Newton's method.

    Return z, w, the Jacobian's null direction, and the bend that `Caustics` describes.
    """
    sheet = local.sheet
    w, shear, shear_slope = _lens_map(local, z)
    for _ in range(_NEWTON_STEPS):
        step = (math.log(abs(sheet) / abs(shear)) * shear / (shear_slope + 1e-60)).conjugate()
        z += step * min(1.0, _LONGEST_STEP / (abs(step) + 1e-60))
        w, shear, shear_slope = _lens_map(local, z)
    null = np.sqrt(-shear / abs(shear) * math.copysign(1.0, sheet))
    return z, w, null, (shear_slope * null.conjugate() ** 3).real


@kernel
def _fold(local: _LocalLens, z: complex) -> tuple[complex, complex, float]:
    """Return w, the null direction and the bend at the critical point nearest to z."""
    return _critical_point(local, z)[1:]


@kernel
def _critical_segments(local: _LocalLens, steps: int) -> Array:
    """Find the critical curves in a tile by marching squares.

    The result has shape (segments, 3, 2): w, z and the bend, at both ends of each segment.
    """
    step = TILE / steps
    corner = local.centre - 0.5 * TILE * (1 + 1j)
    # The level has the Jacobian's sign, but stays finite at a mass.
    level = np.empty((steps + 1, steps + 1))
    for i in range(steps + 1):
        for j in range(steps + 1):
            shear = _lens_map(local, corner + step * complex(i, j))[1]
            level[i, j] = 1.0 / (1.0 + (shear.real**2 + shear.imag**2) / local.sheet**2) - 0.5

    segments = np.empty((2 * steps * steps, 3, 2), np.complex128)
    count = 0
    for i in range(steps):
        for j in range(steps):
            end = 0  # which end of a segment comes next
            previous_null = 0j
            for i0, j0, i1, j1 in _CELL_SIDES:
                level0 = level[i + i0, j + j0]
                level1 = level[i + i1, j + j1]
                if (level0 > 0.0) == (level1 > 0.0):
                    continue
                node = complex(i + i0, j + j0)
                crossing = node + level0 / (level0 - level1) * complex(i1 - i0, j1 - j0)
                z, w, null, bend = _critical_point(local, corner + step * crossing)
                # The null direction has no sign of its own. One sign is kept along a segment, so
                # that a cusp shows as a change in the sign of the bend.
                flipped = end == 1 and (null * previous_null.conjugate()).real < 0.0
                segments[count, 0, end] = w
                segments[count, 1, end] = z
                segments[count, 2, end] = -bend if flipped else bend
                if end == 1:
                    count += 1
                end = 1 - end
                previous_null = null
    return segments[:count].copy()
