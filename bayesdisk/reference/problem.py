"""One event made ready for the paper's method: its grid, its baseline and its equations at any ζ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, refuse_x_rays
from bayesdisk.errors import InputError
from bayesdisk.model.disks.paper_grid import RAYS, PaperGrid, Strips
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.ranges import MAX_SPIN, checked
from bayesdisk.reference.solver import LinearSystem

NAMES = ("t0", "v_c", "mu", "phi_c", "a_s")
SEARCH_LAMBDA = 10.0
_LEAST_EPOCHS = 5

Baseline = float | Mapping[str, float] | None


class Zeta(NamedTuple):
    """The parameters of a crossing. The first five are `NAMES`."""

    t0: float
    v_c: float
    mu: float
    phi_c: float
    a_s: float
    entering: bool


@dataclass(frozen=True, kw_only=True)
class Method:
    """The choices that the paper leaves to its user; see `invert`."""

    grid: PaperGrid = PaperGrid()  # noqa: RUF009 (frozen)
    order: int = 1
    free_outer: bool = False
    isco: bool = False
    search_lambda: float = SEARCH_LAMBDA

    def __post_init__(self) -> None:
        if self.order not in (1, 2):
            raise InputError(f"order must be 1 or 2, got {self.order!r}")
        checked("search_lambda", self.search_lambda, (1e-6, 1e3))


class InversionProblem:
    """The epochs, bands and errors of `event`. Fluxes are passed separately, so that realisations share the rest.

    The baseline of each curve is `baseline` if that is given, or the weighted mean between the two times `outside`,
    or else a free constant, which is projected out of the data and the response alike.
    """

    def __init__(
        self, event: Event, redshift: float, method: Method | None = None, *,
        baseline: Baseline = None, outside: tuple[float, float] | None = None,
    ) -> None:  # fmt: skip
        if not isinstance(event, Event):
            raise InputError(
                f"the paper's method takes one Event, not a {type(event).__name__}; read_event makes one"
            )
        refuse_x_rays(event)
        epochs, self._epoch = np.unique(event.time, return_inverse=True)
        if epochs.size < _LEAST_EPOCHS:
            raise InputError(
                f"the paper's method needs at least {_LEAST_EPOCHS} epochs, got {epochs.size}"
            )
        if baseline is not None and outside is not None:
            raise InputError(
                "give either the baseline or the times outside the caustic that measure it, not both"
            )
        self.event, self.redshift, self.method = (
            event,
            checked("redshift", redshift),
            method or Method(),
        )
        self.grid = self.method.grid.covering(event, redshift)
        self.first, self.span = float(epochs[0]), float(epochs[-1] - epochs[0])
        self.sigma, self._curve = event.flux_err, event.curve_index
        self._epochs, self._edges = (
            epochs,
            np.searchsorted(self._curve, np.arange(len(event.curves) + 1)),
        )
        self.free_baseline = baseline is None and outside is None
        self._given = None if baseline is None else _given_baseline(event, baseline)
        self._members = (self._curve[:, None] == np.arange(len(event.curves))) / self.sigma[:, None]
        measuring = self._members * _outside_points(event, outside)[:, None]
        self._means = (measuring / (measuring**2).sum(axis=0)).T

    @property
    def bounds(self) -> tuple[Array, Array]:
        """Limits of `NAMES`: t0 within half the campaign of its ends, and 1 to 2,000 r_g swept during it."""
        low = [self.first - 0.5 * self.span, 1.0 / self.span, 0.05, -math.inf, 0.0]
        return np.array(low), np.array(
            [self.first + 1.5 * self.span, 2000.0 / self.span, 1.0, math.inf, MAX_SPIN]
        )

    def baseline(self, flux: Array, signal: Array | float = 0.0) -> Array:
        """Each curve's baseline. A free one depends on the `signal`, T I."""
        if self._given is not None:
            return self._given
        return self._means @ ((flux - signal if self.free_baseline else flux) / self.sigma)

    def data(self, flux: Array) -> Array:
        """G: the flux less its baseline, over its error."""
        return np.asarray((flux - self.baseline(flux)[self._curve]) / self.sigma)

    def project(self, whitened: Array) -> Array:
        """Columns of whitened fluxes, less what a free baseline absorbs."""
        return (
            whitened - self._members @ (self._means @ whitened) if self.free_baseline else whitened
        )

    def grid_at(self, a_s: float) -> PaperGrid:
        return self.grid.from_isco(a_s) if self.method.isco else self.grid

    def strips(self, zeta: Zeta, rays: tuple[int, int] = RAYS) -> Strips:
        return self.grid_at(zeta.a_s).strips(
            self.event,
            self.redshift,
            mu=zeta.mu,
            phi_c=zeta.phi_c,
            a_s=zeta.a_s,
            rays=rays,
            isco=self.method.isco,
        )

    def response(self, zeta: Zeta, strips: Strips | None = None) -> Array:
        """T, from `strips` if they are at hand."""
        return self.grid.fold(
            strips or self.strips(zeta),
            self.event,
            t0=zeta.t0,
            v_c=zeta.v_c,
            entering=zeta.entering,
        )

    def system(self, zeta: Zeta, strips: Strips | None = None) -> LinearSystem:
        """The normal equations for `project(response / σ w)`."""
        strips = strips or self.strips(zeta)
        fold = fold_weights(
            strips.x, caustic_position(self._epochs, zeta.t0, zeta.v_c, zeta.entering)
        )
        matrix, gram, unseen = _equations(
            strips.profiles, fold, self._epoch, self._edges, self.sigma, self.grid_at(zeta.a_s).weights,
            self.free_baseline,
        )  # fmt: skip
        smoothing = self.grid.smoothing(
            unseen, order=self.method.order, free_outer=self.method.free_outer
        )
        return LinearSystem(matrix, gram, smoothing)


@kernel
def _equations(
    profiles: Array,
    fold: Array,
    epoch: Array,
    edges: Array,
    sigma: Array,
    weights: Array,
    free_baseline: bool,
) -> tuple[Array, Array, Array]:
    """M, MᵀM and the unseen cells. A band sees a third of the cells, so each curve works on its own columns only."""
    rows, cells = profiles.shape[1:]
    matrix, gram, unseen = (
        np.zeros((sigma.size, cells)),
        np.zeros((cells, cells)),
        np.ones(cells, np.bool_),
    )
    for curve in range(edges.size - 1):
        first, count, profile = edges[curve], edges[curve + 1] - edges[curve], profiles[curve]
        light = np.zeros(cells)
        for row in range(rows):
            for cell in range(cells):
                light[cell] += profile[row, cell]
        lit = np.flatnonzero(light).astype(np.uint64)
        compact, folded = np.empty((rows, lit.size)), np.empty((count, rows))
        for row in range(rows):
            for j in range(lit.size):
                compact[row, j] = profile[row, lit[j]]
        for i in range(count):
            for row in range(rows):
                folded[i, row] = fold[epoch[first + i], row]
        block = np.dot(folded, compact)
        precision = 1.0 / sigma[first : first + count] ** 2
        mean, scale = np.dot(precision, block) / precision.sum(), 1.0 / weights[lit]
        for j in range(lit.size):
            unseen[lit[j]] &= mean[j] == 0.0
        for i in range(count):
            for j in range(lit.size):
                block[i, j] = (block[i, j] - free_baseline * mean[j]) * scale[j] / sigma[first + i]
            for j in range(lit.size):
                matrix[first + i, lit[j]] = block[i, j]
        part = np.dot(block.T, block)
        for i in range(lit.size):
            for j in range(lit.size):
                gram[lit[i], lit[j]] += part[i, j]
    return matrix, gram, unseen


def _given_baseline(event: Event, baseline: float | Mapping[str, float]) -> Array:
    if not isinstance(baseline, Mapping):
        return np.full(len(event.curves), checked("baseline", baseline))
    if set(baseline) != set(event.bands):
        got = ", ".join(map(str, baseline))
        raise InputError(
            f"baseline needs one flux for each of the bands {', '.join(event.bands)}, got {got}"
        )
    return np.array(
        [checked(f"the baseline of {curve.band}", baseline[curve.band]) for curve in event.curves]
    )


def _outside_points(event: Event, outside: tuple[float, float] | None) -> Array:
    if outside is None:
        return np.ones(event.time.size, bool)
    if np.shape(outside) != (2,):
        raise InputError(f"outside must be two times, got {outside!r}")
    start, stop = sorted(checked("outside", time) for time in outside)
    chosen = (event.time >= start) & (event.time <= stop)
    for index, curve in enumerate(event.curves):
        if not chosen[event.curve_index == index].any():
            raise InputError(
                f"band {curve.band} has no epoch from {start:g} to {stop:g} to measure its baseline; "
                f"it runs from {curve.time[0]:g} to {curve.time[-1]:g}"
            )
    return chosen
