"""The grid of Agol & Krolik (1999): its response T and its smoothing operator H.

The unknowns are intensities I_j on logarithmic radii and emitted frequencies, with the frequencies of one radius
together. Between nodes, r²I is bilinear in (ln r, ln ν): that is the quantity which the operator takes to be smooth.
Beyond the first and the last frequency it keeps its value there.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.ranges import POSITIVE, checked
from bayesdisk.physics.sky import lay_rays

RAYS = (81, 36)
_OUTER_FADE, _INNER_FADE = (
    0.2,
    0.1,
)  # half-widths in ln r of the edges, so that no ray crosses one with a step


class Strips(NamedTuple):
    """Strip profiles P(x) of every cell: `profiles` has shape (curves, x, cells)."""

    x: Array
    profiles: Array


@dataclass(frozen=True)
class PaperGrid:
    """`n_radii` radii from `r_min` to `r_out` r_g, by `n_frequencies` from `nu_min` to `nu_max` Hz (emitted)."""

    n_radii: int = 15
    n_frequencies: int = 10
    r_min: float = 1.0
    r_out: float = 500.0
    nu_min: float = 3e14
    nu_max: float = 1e16

    def __post_init__(self) -> None:
        for name, least in (("n_radii", 4), ("n_frequencies", 2)):
            if not checked(name, getattr(self, name), (least, 100)).is_integer():
                raise InputError(f"{name} must be a whole number, got {getattr(self, name)}")
            object.__setattr__(self, name, int(getattr(self, name)))
        checked("r_out", self.r_out, (max(20.0, 2 * checked("r_min", self.r_min, POSITIVE)), 1e7))
        checked("nu_max", self.nu_max, (1.01 * checked("nu_min", self.nu_min, POSITIVE), math.inf))

    @property
    def size(self) -> int:
        """N_I, the number of cells."""
        return self.n_radii * self.n_frequencies

    @cached_property
    def radii(self) -> Array:
        return np.exp(math.log(self.r_min) + self._radial_step * np.arange(self.n_radii))

    @cached_property
    def frequencies(self) -> Array:
        return np.geomspace(self.nu_min, self.nu_max, self.n_frequencies)

    @cached_property
    def weights(self) -> Array:
        """w_j = r² of every cell."""
        return np.repeat(self.radii**2, self.n_frequencies)

    @property
    def _radial_step(self) -> float:
        return math.log(self.r_out / self.r_min) / (self.n_radii - 1)

    @property
    def _frequency_step(self) -> float:
        return math.log(self.nu_max / self.nu_min) / (self.n_frequencies - 1)

    def covering(self, event: Event, redshift: float) -> "PaperGrid":
        """This grid, with its frequencies stretched if a band of `event` lies beyond them."""
        nu = rest_frequency(
            np.array([curve.passband.wavelength for curve in event.curves]), redshift
        )
        low = self.nu_min if nu.min() >= self.nu_min else float(nu.min()) / 1.2
        return replace(
            self,
            nu_min=low,
            nu_max=self.nu_max if nu.max() <= self.nu_max else 2.0 * float(nu.max()),
        )

    def from_isco(self, a_s: float) -> "PaperGrid":
        """This grid with its first radius, and so its inner boundary condition, moved to the ISCO."""
        return replace(self, r_min=isco_radius(a_s))

    def strips(
        self, event: Event, redshift: float, *, mu: float, phi_c: float, a_s: float,
        rays: tuple[int, int] = RAYS, isco: bool = False,
    ) -> Strips:  # fmt: skip
        """The part of the response that does not depend on t0, v_c or the direction."""
        layout = _layout(event, redshift)
        sky = lay_rays(mu, phi_c, a_s, r_out=self.r_out * math.exp(_OUTER_FADE), shape=rays)
        ln_r = np.log(sky.r)
        inner = math.log(isco_radius(a_s)) if isco else -1e3
        weight = _ray_weights(sky.r, ln_r, sky.g, sky.dy, inner, math.log(self.r_out))
        profiles = _spread(
            weight, (ln_r - math.log(self.r_min)) / self._radial_step, np.log(sky.g) / self._frequency_step,
            (layout.ln_nu - math.log(self.nu_min)) / self._frequency_step, layout.shares, layout.owners,
            self.radii**2, self.n_frequencies, rays[0],
        )  # fmt: skip
        return Strips(sky.x, profiles)

    def fold(self, strips: Strips, event: Event, *, t0: float, v_c: float, entering: bool) -> Array:
        """T from `strips`, for K = 1 and no baseline: shape (points in the order of `event.flux`, cells)."""
        epochs, rows = _epochs(event)
        weights = fold_weights(strips.x, caustic_position(epochs, t0, v_c, entering))
        response, start = np.empty((sum(row.size for row in rows), self.size)), 0
        for row, profile in zip(rows, strips.profiles, strict=True):
            np.dot(weights[row], profile, out=response[start : start + row.size])
            start += row.size
        return response

    def response(
        self, event: Event, redshift: float, *, t0: float, v_c: float, mu: float, phi_c: float, a_s: float,
        entering: bool, rays: tuple[int, int] = RAYS, isco: bool = False,
    ) -> Array:  # fmt: skip
        """T with F = T I for K = 1 and no baseline: shape (points in the order of `event.flux`, cells).

        `rays` is (rows, rays a row). With `isco`, no light comes from inside the ISCO.
        """
        strips = self.strips(event, redshift, mu=mu, phi_c=phi_c, a_s=a_s, rays=rays, isco=isco)
        return self.fold(strips, event, t0=t0, v_c=v_c, entering=entering)

    def smoothing(self, unseen: Array, *, order: int = 1, free_outer: bool = False) -> Array:
        """H with B = y·H·y / A_I², where y = w I and A_I is its mean. It is positive definite at the defaults.

        It sums the squared differences of y along radius (first or second, by `order`), N_I y² at the first radius
        and, unless `free_outer`, the last, and N_I⁴ y² over the cells that are `unseen`. That last set changes in
        steps as mu and a_s move.
        """
        matrix = _differences(self.n_radii, self.n_frequencies, order, free_outer).copy()
        matrix.flat[:: self.size + 1] += float(self.size) ** 4 * unseen
        return matrix

    def interpolate(self, intensity: Array, r: ArrayLike, nu: ArrayLike) -> Array:
        """I at radii `r` (r_g) and emitted frequencies `nu` (Hz), which broadcast, as the response sees it."""
        radius = np.asarray(r, float)
        u = np.clip(np.log(radius / self.r_min) / self._radial_step, 0, self.n_radii - 1 - 1e-9)
        v = np.clip(
            np.log(np.asarray(nu) / self.nu_min) / self._frequency_step,
            0,
            self.n_frequencies - 1 - 1e-9,
        )
        i, j = u.astype(int), v.astype(int)
        u, v = u - i, v - j
        y = (np.ravel(intensity) * self.weights).reshape(self.n_radii, -1)
        mixed = (1 - u) * ((1 - v) * y[i, j] + v * y[i, j + 1]) + u * (
            (1 - v) * y[i + 1, j] + v * y[i + 1, j + 1]
        )
        s = np.clip(0.5 + 0.5 * np.log(self.r_out / radius) / _OUTER_FADE, 0.0, 1.0)
        return np.asarray(mixed / radius**2 * s * s * (3.0 - 2.0 * s))


class _Layout(NamedTuple):
    """Every passband node: its ln ν in the quasar's frame, its weight and its curve."""

    ln_nu: Array
    shares: Array
    owners: Array


@lru_cache(maxsize=16)
def _layout(event: Event, redshift: float) -> _Layout:
    bands = [curve.passband for curve in event.curves]
    return _Layout(
        np.log(rest_frequency(np.concatenate([band.nodes for band in bands]), redshift)),
        np.concatenate([band.weights for band in bands]),
        np.repeat(np.arange(len(bands)), [len(band.nodes) for band in bands]),
    )


@lru_cache(maxsize=16)
def _epochs(event: Event) -> tuple[Array, list[Array]]:
    """The distinct times, and each curve's positions among them."""
    epochs = np.unique(event.time)
    return epochs, [np.searchsorted(epochs, curve.time) for curve in event.curves]


@lru_cache(maxsize=8)
def _differences(n_radii: int, n_frequencies: int, order: int, free_outer: bool) -> Array:
    if order not in (1, 2):
        raise InputError(f"order must be 1 or 2, got {order!r}")
    steps = np.diff(np.eye(n_radii), order, axis=0)
    radial = steps.T @ steps
    radial[0, 0] += n_radii * n_frequencies
    radial[-1, -1] += 0 if free_outer else n_radii * n_frequencies
    return np.kron(radial, np.eye(n_frequencies))


@kernel
def _ray_weights(
    r: Array, ln_r: Array, g: Array, dy: Array, ln_inner: float, ln_outer: float
) -> Array:
    weight = np.empty(r.size)
    for i in range(r.size):
        s = min(max(0.5 + 0.5 * (ln_outer - ln_r[i]) / _OUTER_FADE, 0.0), 1.0)
        t = min(max(0.5 + 0.5 * (ln_r[i] - ln_inner) / _INNER_FADE, 0.0), 1.0)
        weight[i] = (
            dy[i] * g[i] ** 3 / r[i] ** 2 * s * s * (3.0 - 2.0 * s) * t * t * (3.0 - 2.0 * t)
        )
    return weight


@kernel
def _spread(
    weight: Array, radial: Array, shift: Array, bands: Array, shares: Array, owners: Array, areas: Array,
    n_frequencies: int, rows: int,
) -> Array:  # fmt: skip
    """Share each ray among the four cells around it. `radial`, `shift` and `bands` are in grid steps."""
    per_row = weight.size // rows
    profiles = np.zeros((owners[-1] + 1, rows, areas.size * n_frequencies))
    first, low, high = (
        np.empty(weight.size, np.uint64),
        np.empty(weight.size),
        np.empty(weight.size),
    )
    for ray in range(weight.size):
        u = min(max(radial[ray], 0.0), areas.size - 1 - 1e-9)
        i = int(u)
        first[ray] = i * n_frequencies
        low[ray], high[ray] = (
            weight[ray] * (1.0 - u + i) * areas[i],
            weight[ray] * (u - i) * areas[i + 1],
        )
    one, stride = np.uint64(1), np.uint64(n_frequencies)
    for node in range(bands.size):
        band, share = bands[node], shares[node]
        for row in range(rows):
            out = profiles[owners[node], row]
            for ray in range(np.uint64(row * per_row), np.uint64((row + 1) * per_row)):
                v = min(max(band - shift[ray], 0.0), n_frequencies - 1 - 1e-9)
                j = int(v)
                above = share * (v - j)
                below, cell = share - above, first[ray] + np.uint64(j)
                out[cell] += low[ray] * below
                out[cell + one] += low[ray] * above
                out[cell + stride] += high[ray] * below
                out[cell + stride + one] += high[ray] * above
    return profiles
