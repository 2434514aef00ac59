"""A disk on a straight track through any pattern of magnification.

Lengths are in r_g. A position is s + iq, with s along the track and q across it. The pattern is
gathered on a grid that is fine wherever the hole is at an epoch, and coarse far away, where the
disk's light is smooth.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.disk import EmittingDisk
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.kerr import trace

_STEP = 0.02  # of the grid, over the distance from the hole
_ROUGH_STEP = 0.12  # the same, for the first grid, which only measures the disk
_LEAST_CORE = 1.5  # r_g
_MOST_PARTS = 24  # of a cell, each way; a cell so much wider than a pixel holds little light
_LOST = 2e-5  # the share of a band's light that may lie beyond the reach

# The work is done in chunks of about these sizes, which bounds its memory.
_RAYS_AT_ONCE = 20_000
_SAMPLES_AT_ONCE = 500_000


class DiskImage:
    """The disk's observed intensity g³ I, on a square grid about the hole.

    Parameters
    ----------
    disk
        The disk.
    nu
        Frequencies in Hz, in the quasar's frame, with shape (frequencies,).
    mu, a_s
        The cosine of the inclination, and the spin.
    heading
        The angle on the sky from the α axis to the track, in radians.
    resolution
        A factor on the density of the grid, each way.

    Attributes
    ----------
    half_light
        Each frequency's half-light radius on the sky, with shape (frequencies,).
    core
        The scale below which the light has little structure.
    reach
        The radius that holds all of the light.
    step
        The grid's spacing over the distance from the hole.
    nodes
        The grid's positions along either axis.
    light
        With shape (frequencies, nodes in s, nodes in q).
    """

    def __init__(
        self,
        disk: EmittingDisk,
        nu: Array,
        *,
        mu: float,
        a_s: float,
        heading: float,
        resolution: float,
    ) -> None:
        self._disk = disk
        self._nu = nu
        self._mu = mu
        self._a_s = a_s
        self._to_sky = complex(math.cos(heading), math.sin(heading))

        radii, growth = self._curves_of_growth()

        def enclosing(share: float) -> Array:
            return radii[(growth > share).argmax(axis=1)]

        self.half_light = enclosing(0.5)
        self.core = max(0.35 * float(enclosing(0.2).min()), _LEAST_CORE)
        self.reach = 1.2 * float(enclosing(1.0 - _LOST).max())
        self.step = _STEP / resolution
        self.nodes = _sinh_nodes(self.core, self.reach, self.step)
        self.light = self._light(self.nodes)

    def _curves_of_growth(self) -> tuple[Array, Array]:
        """Return rising radii on the sky, and the share of each frequency's light within them."""
        nodes = _sinh_nodes(_LEAST_CORE, self._disk.r_out + 20.0, _ROUGH_STEP)
        radii = np.hypot(nodes[:, None], nodes).ravel()
        widths = np.gradient(nodes)
        flux = self._light(nodes) * np.outer(widths, widths)
        flux = flux.reshape(self._nu.size, -1)[:, np.argsort(radii)]
        if not (flux.sum(axis=1) > 0.0).all():
            raise InputError("the disk emits no light in one of the bands")
        return np.sort(radii), np.cumsum(flux, axis=1) / flux.sum(axis=1, keepdims=True)

    def _light(self, nodes: Array) -> Array:
        """Return g³ I on the grid of these nodes, with shape (frequencies, nodes, nodes)."""
        sky = np.ravel(nodes[:, None] + 1j * nodes) * self._to_sky
        r, g = trace(sky.real.copy(), sky.imag.copy(), self._mu, self._a_s)
        on_disk = np.flatnonzero((g > 0.0) & (r <= self._disk.r_out))
        light = np.zeros((self._nu.size, sky.size))
        for rays in np.array_split(on_disk, 1 + sky.size // _RAYS_AT_ONCE):
            emitted = self._disk.intensity(r[rays], self._nu[:, None] / g[rays], self._a_s)
            light[:, rays] = emitted * g[rays] ** 3
        return light.reshape(self._nu.size, nodes.size, nodes.size)


class Pattern:
    """The magnification about a track, as its integral against each grid node's hat function.

    It starts empty. Either `add` rays to it, or `fill` it from a map.

    Parameters
    ----------
    image
        The disk that passes through it.
    hole_positions
        The hole's s at each epoch, with shape (epochs,).
    """

    def __init__(self, image: DiskImage, hole_positions: Array) -> None:
        self._image = image
        self._hole_positions = hole_positions
        self._along = _track_nodes(np.sort(hole_positions), image.core, image.reach, image.step)
        self._across = image.nodes
        self._weights = np.zeros((self._along.size, self._across.size))

    def add(self, places: Array, areas: Array) -> None:
        """Add rays that land at `places`, and stand for these `areas` of the image plane."""
        _deposit(self._weights, self._along, self._across, places, areas)

    def fill(self, magnification: Callable[[Array], Array], spacing: float) -> None:
        """Sample `magnification` at places no further apart than `spacing`, or than the nodes."""
        along = _subdivide(self._along, spacing)
        across = _subdivide(self._across, spacing)
        first_of_node = np.flatnonzero(np.diff(across.node, prepend=-1))
        chunks = 1 + along.centre.size * across.centre.size // _SAMPLES_AT_ONCE
        for rows in np.array_split(np.arange(along.centre.size), chunks):
            samples = magnification(along.centre[rows, None] + 1j * across.centre)
            sums = np.add.reduceat(samples * across.width, first_of_node, axis=1)
            np.add.at(self._weights, along.node[rows], sums * along.width[rows, None])

    def flux(self) -> Array:
        """Return the disk's magnification, ∫ A g³ I over ∫ g³ I: shape (frequencies, epochs)."""
        cell_areas = np.outer(np.gradient(self._along), np.gradient(self._across))
        return self._flux_through(self._weights) / self._flux_through(cell_areas)

    def _flux_through(self, weights: Array) -> Array:
        light = self._image.light
        return _convolve(weights, self._along, self._across, self._hole_positions, light)


class _Subcells(NamedTuple):
    """The parts of the cells along one axis. Each array has shape (parts,)."""

    centre: Array
    width: Array
    node: Array  # the index of the node whose cell it is part of


def _subdivide(nodes: Array, spacing: float) -> _Subcells:
    """Cut each node's cell into equal parts no wider than `spacing`, up to `_MOST_PARTS`."""
    widths = np.gradient(nodes)
    counts = np.minimum(np.ceil(widths / spacing), _MOST_PARTS).astype(int)
    node = np.repeat(np.arange(nodes.size), counts)
    first_part = np.cumsum(counts) - counts
    index_in_cell = np.arange(node.size) - first_part[node]
    offset = (index_in_cell + 0.5) / counts[node] - 0.5  # from the node, in widths of its cell
    return _Subcells(nodes[node] + offset * widths[node], (widths / counts)[node], node)


def _sinh_nodes(core: float, reach: float, step: float) -> Array:
    """Return nodes out to ±`reach`, which are `step` apart in asinh(position / `core`)."""
    count = math.ceil(math.asinh(reach / core) / step)
    return core * np.sinh(step * (np.arange(-count, count) + 0.5))


@kernel
def _track_nodes(hole_positions: Array, core: float, reach: float, step: float) -> Array:
    """Return nodes along the track, spaced as `_sinh_nodes` about the nearest sorted position."""
    nodes = [hole_positions[0] - reach]
    while nodes[-1] < hole_positions[-1] + reach:
        last = nodes[-1]
        nearest = np.abs(hole_positions - last).min()
        nodes.append(last + step * math.hypot(core, nearest))
    return np.array(nodes)


@kernel
def _deposit(grid: Array, along: Array, across: Array, places: Array, areas: Array) -> None:
    """Share each ray's area among the four nodes about it, with bilinear weights."""
    for k in range(places.size):
        s = places[k].real
        q = places[k].imag
        if along[0] < s < along[-1] and across[0] < q < across[-1]:
            i = np.searchsorted(along, s) - 1
            j = np.searchsorted(across, q) - 1
            a = (s - along[i]) / (along[i + 1] - along[i])
            b = (q - across[j]) / (across[j + 1] - across[j])
            grid[i, j] += areas[k] * (1.0 - a) * (1.0 - b)
            grid[i, j + 1] += areas[k] * (1.0 - a) * b
            grid[i + 1, j] += areas[k] * a * (1.0 - b)
            grid[i + 1, j + 1] += areas[k] * a * b


@kernel
def _convolve(
    grid: Array, along: Array, nodes: Array, hole_positions: Array, light: Array
) -> Array:
    """Return the sum of `light` times `grid`, with shape (frequencies, epochs).

    At each epoch, the grid's weights are moved linearly to the `nodes` about the hole.
    """
    flux = np.empty((len(light), hole_positions.size))
    flat_light = light.reshape(len(light), -1)
    for t in range(hole_positions.size):
        about_hole = np.zeros((nodes.size, nodes.size))
        for i in range(along.size):
            s = along[i] - hole_positions[t]
            if nodes[0] < s < nodes[-1]:
                k = np.searchsorted(nodes, s) - 1
                a = (s - nodes[k]) / (nodes[k + 1] - nodes[k])
                for j in range(nodes.size):
                    about_hole[k, j] += (1.0 - a) * grid[i, j]
                    about_hole[k + 1, j] += a * grid[i, j]
        flux[:, t] = np.dot(flat_light, about_hole.ravel())
    return flux
