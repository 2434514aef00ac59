"""Fast magnification maps, of a field of stars that repeats without end.

The stars fill a rectangle of the image plane, which the mean lens sends to the map's square. So the
map repeats too. Every ray lands on it, its mean is exactly the mean magnification, and neither a
convolution nor a track ever meets an edge.

The deflection is found as in a particle-mesh code with a direct sum for near neighbours (Hockney &
Eastwood 1988). Each star is smeared into a cloud, and a Fourier transform gives the field of all
the clouds. Within a cloud, the difference between it and the point mass is added exactly.

Lengths are in Einstein radii of a star of the mean mass. The shear stretches images along x.
"""

import math

import numpy as np
from scipy import fft

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel

_CLOUD_RADIUS = 2.0  # a cloud's density is (1 - r² / radius²)², so its field is smooth
_MESH_STEP = 0.1  # interpolating on this mesh misplaces a ray by about 0.001
_RAYS_PER_PIXEL = 24  # they lie on a regular grid, so the noise is far below that of counting


def field_sides(kappa: float, gamma: float, width: float) -> tuple[float, float]:
    """Return the sides along x and y of the rectangle of stars behind a map of this `width`."""
    return width / abs(1.0 - kappa - gamma), width / abs(1.0 - kappa + gamma)


def periodic_map(
    positions: Array, masses: Array, kappa: float, gamma: float, width: float, pixels: int
) -> Array:
    """Return the magnification over its mean, with shape (pixels, pixels). Rows run along x.

    Parameters
    ----------
    positions
        Of the stars, as x + iy within the `field_sides`, with shape (stars,).
    masses
        Of the stars, in units of the mean mass, with shape (stars,).
    kappa, gamma
        The total convergence and the shear. What the stars do not supply is smooth.
    width
        The side of the map.
    """
    sides = field_sides(kappa, gamma, width)
    mesh = _mesh_deflection(positions, masses, sides)
    spacing = math.sqrt(sides[0] * sides[1] / (_RAYS_PER_PIXEL * pixels**2))
    columns, rows = (round(side / spacing) for side in sides)
    scales = (1.0 - kappa - gamma, 1.0 - kappa + gamma)
    counts = np.zeros((pixels, pixels), np.float32)
    stars, star_masses = _with_neighbouring_copies(positions, masses, sides)
    _shoot(counts, width, stars, star_masses, mesh, sides, scales, columns, rows)
    return counts * np.float32(pixels**2 / (columns * rows))


def _with_neighbouring_copies(
    positions: Array, masses: Array, sides: tuple[float, float]
) -> tuple[Array, Array]:
    """Add those copies of the stars, in the eight rectangles around, whose clouds reach inside."""
    steps = np.array([-1, 0, 1])
    shifts = (steps[:, None] * sides[0] + 1j * steps * sides[1]).ravel()
    copies = (positions + shifts[:, None]).ravel()
    reaches_x = np.abs(copies.real - sides[0] / 2.0) < sides[0] / 2.0 + _CLOUD_RADIUS
    reaches_y = np.abs(copies.imag - sides[1] / 2.0) < sides[1] / 2.0 + _CLOUD_RADIUS
    kept = reaches_x & reaches_y
    return copies[kept], np.tile(masses, shifts.size)[kept]


def _mesh_deflection(positions: Array, masses: Array, sides: tuple[float, float]) -> Array:
    """Return the clouds' deflection less that of their mean density, as x + iy.

    Its shape is (rows + 1, columns + 1), where the last row and column repeat the first.
    """
    columns, rows = (fft.next_fast_len(math.ceil(side / _MESH_STEP)) for side in sides)
    step_x, step_y = sides[0] / columns, sides[1] / rows
    convergence = np.zeros((rows, columns))
    _add_clouds(convergence, positions, masses, step_x, step_y)

    # The deflection's divergence is twice the convergence, and it has no curl.
    k = 2.0 * math.pi * (fft.fftfreq(columns, step_x) + 1j * fft.fftfreq(rows, step_y)[:, None])
    k[0, 0] = 1.0
    transform = -2j * fft.fft2(convergence) / k.conj()
    transform[0, 0] = 0.0
    return np.pad(fft.ifft2(transform), (0, 1), mode="wrap")


@kernel
def _add_clouds(
    convergence: Array, positions: Array, masses: Array, step_x: float, step_y: float
) -> None:
    rows, columns = convergence.shape
    reach_x = int(_CLOUD_RADIUS / step_x) + 1
    reach_y = int(_CLOUD_RADIUS / step_y) + 1
    for star in range(masses.size):
        x, y = positions[star].real, positions[star].imag
        peak = 3.0 * masses[star] / _CLOUD_RADIUS**2
        for row in range(int(y / step_y) - reach_y, int(y / step_y) + reach_y + 1):
            for column in range(int(x / step_x) - reach_x, int(x / step_x) + reach_x + 1):
                squared = (column * step_x - x) ** 2 + (row * step_y - y) ** 2
                depth = max(1.0 - squared / _CLOUD_RADIUS**2, 0.0)
                convergence[row % rows, column % columns] += peak * depth * depth


@kernel
def _shoot(
    counts: Array,
    width: float,
    stars: Array,
    masses: Array,
    mesh: Array,
    sides: tuple[float, float],
    scales: tuple[float, float],
    columns: int,
    rows: int,
) -> None:
    """Shoot `rows` × `columns` rays, and share each among the four pixels where it lands."""
    pixels = counts.shape[0]
    spacing = sides[0] / columns
    x = (np.arange(columns) + 0.5) * spacing
    mesh_x = x * (mesh.shape[1] - 1) / sides[0]
    landed_x = np.empty(columns)
    landed_y = np.empty(columns)
    for row in range(rows):
        y = (row + 0.5) * sides[1] / rows

        # The mean lens, and the clouds.
        mesh_y = y * (mesh.shape[0] - 1) / sides[1]
        below = int(mesh_y)
        line = mesh[below] + (mesh_y - below) * (mesh[below + 1] - mesh[below])
        for ray in range(columns):
            left = int(mesh_x[ray])
            deflection = line[left] + (mesh_x[ray] - left) * (line[left + 1] - line[left])
            landed_x[ray] = scales[0] * x[ray] - deflection.real
            landed_y[ray] = scales[1] * y - deflection.imag

        # Each point mass, less the part of its cloud that lies nearer to it than the ray.
        for star in range(masses.size):
            dy = y - stars[star].imag
            if abs(dy) >= _CLOUD_RADIUS:
                continue
            star_x = stars[star].real
            mass = masses[star]
            half_chord = math.sqrt(_CLOUD_RADIUS**2 - dy * dy)
            first = max(int((star_x - half_chord) / spacing), 0)
            last = min(int((star_x + half_chord) / spacing) + 1, columns)
            for ray in range(np.uint64(first), np.uint64(max(last, first))):
                dx = x[ray] - star_x
                squared = dx * dx + dy * dy + 1e-12
                depth = max(1.0 - squared / _CLOUD_RADIUS**2, 0.0)
                pull = mass * depth * depth * depth / squared
                landed_x[ray] -= pull * dx
                landed_y[ray] -= pull * dy

        for ray in range(columns):
            turns_x = landed_x[ray] / width
            turns_y = landed_y[ray] / width
            across = (turns_x - math.floor(turns_x)) * pixels
            up = (turns_y - math.floor(turns_y)) * pixels
            i = min(int(across), pixels - 1)
            j = min(int(up), pixels - 1)
            next_i = i + 1 if i + 1 < pixels else 0
            next_j = j + 1 if j + 1 < pixels else 0
            across -= i
            up -= j
            counts[j, i] += (1.0 - across) * (1.0 - up)
            counts[j, next_i] += across * (1.0 - up)
            counts[next_j, i] += (1.0 - across) * up
            counts[next_j, next_i] += across * up
