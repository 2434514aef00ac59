"""The grid of Agol & Krolik (1999): its response T and its smoothing operator H.

The unknowns are intensities I_j on logarithmic radii and emitted frequencies, with the frequencies
of one radius together. Between nodes, r²I is bilinear in (ln r, ln ν): that is the quantity which
the operator takes to be smooth. Beyond the first and the last frequency it keeps its value there.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk._inputs import whole_number
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.ranges import POSITIVE, checked
from bayesdisk.physics.sky import lay_rays

RAYS = (81, 36)  # rows, and rays in a row

# The disk's edges fade smoothly, so that no ray crosses one with a step.
_OUTER_FADE = 0.2  # the half-width in ln r of the outer edge
_INNER_FADE = 0.1  # the half-width in ln r of an edge at the ISCO
_NO_INNER_EDGE = -1e3  # ln r of an edge that lies inside every ray

_MOST_NODES = 100  # in radius, and in frequency


class Strips(NamedTuple):
    """The strip profile P(x) of every cell.

    Attributes
    ----------
    x
        The positions of the rows of rays, in r_g, with shape (rows,).
    profiles
        Shape (curves, rows, cells).
    """

    x: Array
    profiles: Array


@dataclass(frozen=True)
class PaperGrid:
    """A grid of cells that are evenly spaced in ln r and ln ν.

    Attributes
    ----------
    n_radii, n_frequencies
        The number of nodes in each direction.
    r_min, r_out
        The first and the last radius, in r_g.
    nu_min, nu_max
        The first and the last emitted frequency, in Hz.
    """

    n_radii: int = 15
    n_frequencies: int = 10
    r_min: float = 1.0
    r_out: float = 500.0
    nu_min: float = 3e14
    nu_max: float = 1e16

    def __post_init__(self) -> None:
        for name, least in (("n_radii", 4), ("n_frequencies", 2)):
            count = getattr(self, name)
            checked(name, count, (least, _MOST_NODES))
            object.__setattr__(self, name, whole_number(name, count, least))
        r_min = checked("r_min", self.r_min, POSITIVE)
        checked("r_out", self.r_out, (max(20.0, 2 * r_min), 1e7))
        nu_min = checked("nu_min", self.nu_min, POSITIVE)
        checked("nu_max", self.nu_max, (1.01 * nu_min, math.inf))

    @property
    def size(self) -> int:
        """N_I, the number of cells."""
        return self.n_radii * self.n_frequencies

    @cached_property
    def radii(self) -> Array:
        """The radii of the nodes, in r_g."""
        return np.exp(math.log(self.r_min) + self._radial_step * np.arange(self.n_radii))

    @cached_property
    def frequencies(self) -> Array:
        """The emitted frequencies of the nodes, in Hz."""
        return np.geomspace(self.nu_min, self.nu_max, self.n_frequencies)

    @cached_property
    def weights(self) -> Array:
        """The weight w_j = r² of every cell."""
        return np.repeat(self.radii**2, self.n_frequencies)

    @property
    def _radial_step(self) -> float:
        return math.log(self.r_out / self.r_min) / (self.n_radii - 1)

    @property
    def _frequency_step(self) -> float:
        return math.log(self.nu_max / self.nu_min) / (self.n_frequencies - 1)

    def covering(self, event: Event, redshift: float) -> "PaperGrid":
        """Return this grid, with its frequencies stretched if a band lies beyond them."""
        nu = band_frequencies(event, redshift)
        nu_min = self.nu_min if nu.min() >= self.nu_min else float(nu.min()) / 1.2
        nu_max = self.nu_max if nu.max() <= self.nu_max else 2.0 * float(nu.max())
        return replace(self, nu_min=nu_min, nu_max=nu_max)

    def from_isco(self, a_s: float) -> "PaperGrid":
        """Return this grid with its first radius, and so its boundary condition, at the ISCO."""
        return replace(self, r_min=isco_radius(a_s))

    def strips(
        self,
        event: Event,
        redshift: float,
        *,
        mu: float,
        phi_c: float,
        a_s: float,
        rays: tuple[int, int] = RAYS,
        isco: bool = False,
    ) -> Strips:
        """Return the part of the response that does not depend on t0, v_c or the direction.

        The parameters are those of `response`.
        """
        sky = lay_rays(mu, phi_c, a_s, r_out=self.r_out * math.exp(_OUTER_FADE), shape=rays)
        ln_r = np.log(sky.r)
        ln_inner = math.log(isco_radius(a_s)) if isco else _NO_INNER_EDGE
        nodes = _passband_nodes(event, redshift)
        profiles = _sum_rays_into_cells(
            weight=_ray_weights(sky.r, ln_r, sky.g, sky.dy, ln_inner, math.log(self.r_out)),
            radial=(ln_r - math.log(self.r_min)) / self._radial_step,
            shift=np.log(sky.g) / self._frequency_step,
            observed=(nodes.ln_nu - math.log(self.nu_min)) / self._frequency_step,
            shares=nodes.shares,
            curves=nodes.curves,
            areas=self.radii**2,
            n_frequencies=self.n_frequencies,
            rows=rays[0],
        )
        return Strips(sky.x, profiles)

    def fold(self, strips: Strips, event: Event, *, t0: float, v_c: float, entering: bool) -> Array:
        """Return the `response`, given the `strips` that have been computed for it."""
        epochs, epochs_of_curves = _epochs(event)
        weights = fold_weights(strips.x, caustic_position(epochs, t0, v_c, entering))
        points = sum(indices.size for indices in epochs_of_curves)
        response = np.empty((points, self.size))
        start = 0
        for indices, profile in zip(epochs_of_curves, strips.profiles, strict=True):
            np.dot(weights[indices], profile, out=response[start : start + indices.size])
            start += indices.size
        return response

    def response(
        self,
        event: Event,
        redshift: float,
        *,
        t0: float,
        v_c: float,
        mu: float,
        phi_c: float,
        a_s: float,
        entering: bool,
        rays: tuple[int, int] = RAYS,
        isco: bool = False,
    ) -> Array:
        """Return the matrix T with F = T I, for K = 1 and no baseline.

        Parameters
        ----------
        event, redshift
            The event whose times and bands are wanted, and the quasar's redshift.
        t0, v_c, mu, phi_c, a_s, entering
            The crossing. `t0` is in days, `v_c` in r_g a day, and `phi_c` in radians.
        rays
            The number of rows, and of rays in a row.
        isco
            Whether the inside of the ISCO is dark.

        Returns
        -------
        Array
            Shape (points, cells), with the points in the order of `event.flux`.
        """
        strips = self.strips(event, redshift, mu=mu, phi_c=phi_c, a_s=a_s, rays=rays, isco=isco)
        return self.fold(strips, event, t0=t0, v_c=v_c, entering=entering)

    def smoothing(self, unseen: Array, *, order: int = 1, free_outer: bool = False) -> Array:
        """Return the matrix H with B = y·H·y / A_I², where y = w I and A_I is its mean.

        It sums the squared differences of y along radius, N_I y² at the first and the last radius,
        and N_I⁴ y² over the unseen cells. It is positive definite at the defaults.

        Parameters
        ----------
        unseen
            Whether each cell is hidden from the data, with shape (cells,). This set changes in
            steps as mu and a_s move.
        order
            1 for first differences, or 2 for second ones.
        free_outer
            Whether to leave out the term at the last radius.

        Returns
        -------
        Array
            Shape (cells, cells).
        """
        matrix = _differences(self.n_radii, self.n_frequencies, order, free_outer).copy()
        diagonal = slice(None, None, self.size + 1)
        matrix.flat[diagonal] += float(self.size) ** 4 * unseen
        return matrix

    def interpolate(self, intensity: Array, r: ArrayLike, nu: ArrayLike) -> Array:
        """Return I between the nodes, as the response sees it.

        Parameters
        ----------
        intensity
            I in each cell, in the grid's order.
        r, nu
            Radii in r_g and emitted frequencies in Hz. They broadcast to the result's shape.
        """
        radius = np.asarray(r, float)
        radial_place = np.log(radius / self.r_min) / self._radial_step
        spectral_place = np.log(np.asarray(nu) / self.nu_min) / self._frequency_step
        i, u = _node_and_fraction(radial_place, self.n_radii)
        j, v = _node_and_fraction(spectral_place, self.n_frequencies)

        y = (np.ravel(intensity) * self.weights).reshape(self.n_radii, -1)
        at_inner_node = (1 - v) * y[i, j] + v * y[i, j + 1]
        at_outer_node = (1 - v) * y[i + 1, j] + v * y[i + 1, j + 1]
        between = (1 - u) * at_inner_node + u * at_outer_node

        # The outer edge fades by a smoothstep.
        s = np.clip(0.5 + 0.5 * np.log(self.r_out / radius) / _OUTER_FADE, 0.0, 1.0)
        return np.asarray(between / radius**2 * s * s * (3.0 - 2.0 * s))


def band_frequencies(event: Event, redshift: float) -> Array:
    """Return each curve's effective frequency, in Hz in the quasar's frame."""
    wavelengths = np.array([curve.passband.wavelength for curve in event.curves])
    return rest_frequency(wavelengths, redshift)


def _node_and_fraction(place: Array, nodes: int) -> tuple[Array, Array]:
    """Split a `place`, in grid steps, into the node below it and the fraction of a step beyond."""
    place = np.clip(place, 0, nodes - 1 - 1e-9)
    node = place.astype(int)
    return node, place - node


class _PassbandNodes(NamedTuple):
    """The nodes of all of an event's passbands. Each array has shape (nodes,)."""

    ln_nu: Array  # in the quasar's frame
    shares: Array  # of its passband
    curves: Array  # the index of the curve that it belongs to


@lru_cache(maxsize=16)
def _passband_nodes(event: Event, redshift: float) -> _PassbandNodes:
    bands = [curve.passband for curve in event.curves]
    wavelengths = np.concatenate([band.nodes for band in bands])
    return _PassbandNodes(
        ln_nu=np.log(rest_frequency(wavelengths, redshift)),
        shares=np.concatenate([band.weights for band in bands]),
        curves=np.repeat(np.arange(len(bands)), [len(band.nodes) for band in bands]),
    )


@lru_cache(maxsize=16)
def _epochs(event: Event) -> tuple[Array, list[Array]]:
    """Return the distinct times, and each curve's indices among them."""
    epochs = np.unique(event.time)
    return epochs, [np.searchsorted(epochs, curve.time) for curve in event.curves]


@lru_cache(maxsize=8)
def _differences(n_radii: int, n_frequencies: int, order: int, free_outer: bool) -> Array:
    """Return H without its term for the unseen cells."""
    if order not in (1, 2):
        raise InputError(f"order must be 1 or 2, got {order!r}")
    steps = np.diff(np.eye(n_radii), order, axis=0)
    radial = steps.T @ steps
    radial[0, 0] += n_radii * n_frequencies
    if not free_outer:
        radial[-1, -1] += n_radii * n_frequencies
    return np.kron(radial, np.eye(n_frequencies))


@kernel
def _ray_weights(
    r: Array, ln_r: Array, g: Array, dy: Array, ln_inner: float, ln_outer: float
) -> Array:
    """Return dy g³ / r² for each ray, faded by a smoothstep at each edge of the disk."""
    weight = np.empty(r.size)
    for i in range(r.size):
        s = min(max(0.5 + 0.5 * (ln_outer - ln_r[i]) / _OUTER_FADE, 0.0), 1.0)
        t = min(max(0.5 + 0.5 * (ln_r[i] - ln_inner) / _INNER_FADE, 0.0), 1.0)
        unfaded = dy[i] * g[i] ** 3 / r[i] ** 2
        weight[i] = unfaded * s * s * (3.0 - 2.0 * s) * t * t * (3.0 - 2.0 * t)
    return weight


@kernel
def _sum_rays_into_cells(
    weight: Array,
    radial: Array,
    shift: Array,
    observed: Array,
    shares: Array,
    curves: Array,
    areas: Array,
    n_frequencies: int,
    rows: int,
) -> Array:
    """Share each ray among the four cells around it, and sum along each row of rays.

    Parameters
    ----------
    weight
        From `_ray_weights`, with shape (rays,).
    radial, shift
        Each ray's ln(r / r_min) and ln g, in steps of the grid, with shape (rays,).
    observed
        Each passband node's ln(ν / nu_min), in steps of the grid, with shape (nodes,).
    shares, curves
        As in `_PassbandNodes`.
    areas
        r² at each radius of the grid.
    n_frequencies, rows
        The number of the grid's frequencies, and of rows of rays.

    Returns
    -------
    Array
        The strip profiles, with shape (curves, rows, cells).
    """
    per_row = weight.size // rows
    profiles = np.zeros((curves[-1] + 1, rows, areas.size * n_frequencies))

    # A ray is shared between two radii in the same way at every frequency.
    first_cell = np.empty(weight.size, np.uint64)
    inner = np.empty(weight.size)
    outer = np.empty(weight.size)
    for ray in range(weight.size):
        u = min(max(radial[ray], 0.0), areas.size - 1 - 1e-9)
        i = int(u)
        first_cell[ray] = i * n_frequencies
        inner[ray] = weight[ray] * (1.0 - u + i) * areas[i]
        outer[ray] = weight[ray] * (u - i) * areas[i + 1]

    # The indices are unsigned, so that they need no test for wrapping round.
    next_frequency = np.uint64(1)
    next_radius = np.uint64(n_frequencies)
    for node in range(observed.size):
        frequency = observed[node]
        share = shares[node]
        for row in range(rows):
            cells = profiles[curves[node], row]
            for ray in range(np.uint64(row * per_row), np.uint64((row + 1) * per_row)):
                v = min(max(frequency - shift[ray], 0.0), n_frequencies - 1 - 1e-9)
                j = int(v)
                above = share * (v - j)
                below = share - above
                cell = first_cell[ray] + np.uint64(j)
                cells[cell] += inner[ray] * below
                cells[cell + next_frequency] += inner[ray] * above
                cells[cell + next_radius] += outer[ray] * below
                cells[cell + next_radius + next_frequency] += outer[ray] * above
    return profiles
