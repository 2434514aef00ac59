"""A disk on a straight track through any pattern of magnification.

Lengths are in r_g, and a position is s + iq, with s along the track and q across it. The pattern is gathered on a grid
that is fine wherever the hole passes at an epoch, and coarse far away, where the disk's light is smooth.
"""

import math
from collections.abc import Callable

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.disk import EmittingDisk
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.kerr import trace

_STEP = 0.02  # of the grid, over the distance from the hole
_MOST_PARTS = 24  # of a cell, each way; one so much wider than a pixel holds little light
_LOST = 2e-5  # of a band's light, beyond the reach


class DiskImage:
    """g³ I on a grid about the hole, at frequencies `nu` of the quasar's frame.

    `heading` is the angle on the sky from the α axis to the track. `half_light` holds each frequency's radius on the
    sky. `core` is the scale below which the light has little structure, and `reach` the radius that holds all of it.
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
        self._view = disk, nu, mu, a_s, complex(math.cos(heading), math.sin(heading))
        self.step = _STEP / resolution
        nodes = _nodes(1.5, disk.r_out + 20.0, 0.12)
        radius = np.hypot(nodes[:, None], nodes).ravel()
        flux = (self._light(nodes) * np.outer(*[np.gradient(nodes)] * 2)).reshape(nu.size, -1)[
            :, np.argsort(radius)
        ]
        if not (flux.sum(axis=1) > 0.0).all():
            raise InputError("the disk emits no light in one of the bands")
        growth, radius = np.cumsum(flux, axis=1) / flux.sum(axis=1, keepdims=True), np.sort(radius)
        self.half_light = radius[(growth > 0.5).argmax(axis=1)]
        self.core = max(0.35 * float(radius[(growth > 0.2).argmax(axis=1)].min()), 1.5)
        self.reach = 1.2 * float(radius[(growth > 1.0 - _LOST).argmax(axis=1)].max())
        self.nodes = _nodes(self.core, self.reach, self.step)
        self.light = self._light(self.nodes)

    def _light(self, nodes: Array) -> Array:
        """Shape (frequencies, s, q)."""
        disk, nu, mu, a_s, heading = self._view
        sky = np.ravel(nodes[:, None] + 1j * nodes) * heading
        r, g = trace(sky.real.copy(), sky.imag.copy(), mu, a_s)
        lit = (g > 0.0) & (r <= disk.r_out)
        light = np.zeros((nu.size, sky.size))
        for part in np.array_split(np.flatnonzero(lit), 1 + sky.size // 20_000):
            light[:, part] = disk.intensity(r[part], nu[:, None] / g[part], a_s) * g[part] ** 3
        return light.reshape(nu.size, nodes.size, nodes.size)


class Pattern:
    """∫ A × (each node's hat function) over the plane, for an `image` whose hole is at each of the `stops` in turn."""

    def __init__(self, image: DiskImage, stops: Array) -> None:
        self._image, self._stops = image, stops
        self._along = _march(np.sort(stops), image.core, image.reach, image.step)
        self._weights = np.zeros((self._along.size, image.nodes.size))

    def add(self, places: Array, weights: Array) -> None:
        """Rays that land at `places`, each standing for an area of the image plane."""
        _deposit(self._weights, self._along, self._image.nodes, places, weights)

    def fill(self, magnification: Callable[[Array], Array], spacing: float) -> None:
        """Take the `magnification` at places no further apart than `spacing`, or than the nodes."""
        along, across = (_cells(nodes, spacing) for nodes in (self._along, self._image.nodes))
        firsts = np.flatnonzero(np.diff(across[2], prepend=-1))
        for rows in np.array_split(
            np.arange(along[0].size), 1 + along[0].size * across[0].size // 500_000
        ):
            sums = np.add.reduceat(
                magnification(along[0][rows, None] + 1j * across[0]) * across[1], firsts, axis=1
            )
            np.add.at(self._weights, along[2][rows], sums * along[1][rows, None])

    def flux(self) -> Array:
        """∫ A g³ I over ∫ g³ I, with shape (frequencies, stops)."""
        image = self._image
        lensed = _convolve(self._weights, self._along, image.nodes, self._stops, image.light)
        unlensed = np.outer(np.gradient(self._along), np.gradient(image.nodes))
        return np.asarray(
            lensed / _convolve(unlensed, self._along, image.nodes, self._stops, image.light)
        )


def _nodes(core: float, reach: float, step: float) -> Array:
    count = math.ceil(math.asinh(reach / core) / step)
    return core * np.sinh(step * (np.arange(-count, count) + 0.5))


def _cells(nodes: Array, spacing: float) -> tuple[Array, Array, Array]:
    """Each node's cell, cut into parts no wider than `spacing`: their centres, widths and nodes."""
    widths = np.gradient(nodes)
    counts = np.minimum(np.ceil(widths / spacing), _MOST_PARTS).astype(int)
    owner = np.repeat(np.arange(nodes.size), counts)
    share = (np.arange(owner.size) - (np.cumsum(counts) - counts)[owner] + 0.5) / counts[
        owner
    ] - 0.5
    return nodes[owner] + share * widths[owner], (widths / counts)[owner], owner


@kernel
def _march(stops: Array, core: float, reach: float, step: float) -> Array:
    nodes = [stops[0] - reach]
    while nodes[-1] < stops[-1] + reach:
        nodes.append(nodes[-1] + step * math.hypot(core, np.abs(stops - nodes[-1]).min()))
    return np.array(nodes)


@kernel
def _deposit(grid: Array, along: Array, across: Array, places: Array, weights: Array) -> None:
    for k in range(places.size):
        s, q = places[k].real, places[k].imag
        if along[0] < s < along[-1] and across[0] < q < across[-1]:
            i, j = np.searchsorted(along, s) - 1, np.searchsorted(across, q) - 1
            a, b = (
                (s - along[i]) / (along[i + 1] - along[i]),
                (q - across[j]) / (across[j + 1] - across[j]),
            )
            grid[i, j] += weights[k] * (1.0 - a) * (1.0 - b)
            grid[i, j + 1] += weights[k] * (1.0 - a) * b
            grid[i + 1, j] += weights[k] * a * (1.0 - b)
            grid[i + 1, j + 1] += weights[k] * a * b


@kernel
def _convolve(grid: Array, along: Array, nodes: Array, stops: Array, light: Array) -> Array:
    flux, flat = np.empty((len(light), stops.size)), light.reshape(len(light), -1)
    for t in range(stops.size):
        seen = np.zeros((nodes.size, nodes.size))
        for i in range(along.size):
            s = along[i] - stops[t]
            if nodes[0] < s < nodes[-1]:
                k = np.searchsorted(nodes, s) - 1
                a = (s - nodes[k]) / (nodes[k + 1] - nodes[k])
                for j in range(nodes.size):
                    seen[k, j] += (1.0 - a) * grid[i, j]
                    seen[k + 1, j] += a * grid[i, j]
        flux[:, t] = np.dot(flat, seen.ravel())
    return flux
