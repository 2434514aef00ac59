"""One event prepared for the paper's method: its grid, its baseline and its equations at any ζ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, refuse_x_rays
from bayesdisk.errors import InputError
from bayesdisk.model.disks.paper_grid import RAYS, PaperGrid, Strips
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.ranges import MAX_SPIN, checked
from bayesdisk.reference.solver import NormalEquations

NAMES = ("t0", "v_c", "mu", "phi_c", "a_s")
SEARCH_LAMBDA = 10.0  # the paper gives none; this is near the λ that its run A1 tunes to
_LEAST_EPOCHS = 5
_LEAST_SWEEP = 1.0  # r_g that the caustic may cross during the campaign
_MOST_SWEEP = 2000.0  # r_g
_LEAST_MU = 0.05

Baseline = float | Mapping[str, float] | None


class Zeta(NamedTuple):
    """ζ, the parameters of a crossing, in the order of `NAMES`, and then its direction."""

    t0: float  # days
    v_c: float  # r_g a day
    mu: float
    phi_c: float  # radians
    a_s: float
    entering: bool

    def as_array(self) -> Array:
        """Return the five parameters as a new array."""
        return np.array(self[: len(NAMES)])

    def by_name(self) -> dict[str, float]:
        """Return the five parameters by their names."""
        return {name: float(getattr(self, name)) for name in NAMES}


@dataclass(frozen=True, kw_only=True)
class Method:
    """The choices that the paper leaves to its user, which `invert` describes."""

    grid: PaperGrid = field(default_factory=PaperGrid)
    order: int = 1
    free_outer: bool = False
    isco: bool = False
    search_lambda: float = SEARCH_LAMBDA

    def __post_init__(self) -> None:
        if self.order not in (1, 2):
            raise InputError(f"order must be 1 or 2, got {self.order!r}")
        checked("search_lambda", self.search_lambda, (1e-6, 1e3))


class InversionProblem:
    """The epochs, bands and errors of an event.

    Fluxes are passed to the methods separately, so that realisations can share all the rest.

    Parameters
    ----------
    baseline
        The flux outside the caustic, as one number or as one for each band's name.
    outside
        Two times, in days. Each curve's baseline is its weighted mean between them. With neither
        this nor `baseline`, it is a free constant, which is projected out of the data and the
        response alike.

    Attributes
    ----------
    first, span
        The first epoch and the length of the campaign, in days.
    sigma
        The errors of the fluxes, with shape (points,).
    """

    def __init__(
        self,
        event: Event,
        redshift: float,
        method: Method | None = None,
        *,
        baseline: Baseline = None,
        outside: tuple[float, float] | None = None,
    ) -> None:
        if not isinstance(event, Event):
            raise InputError(
                f"the paper's method takes one Event, not a {type(event).__name__}; "
                "read_event makes one"
            )
        refuse_x_rays(event)
        epochs, epoch_index = np.unique(event.time, return_inverse=True)
        if epochs.size < _LEAST_EPOCHS:
            raise InputError(
                f"the paper's method needs at least {_LEAST_EPOCHS} epochs, got {epochs.size}"
            )
        if baseline is not None and outside is not None:
            raise InputError(
                "give either the baseline or the times outside the caustic that measure it, "
                "not both"
            )
        self.event = event
        self.redshift = checked("redshift", redshift)
        self.method = Method() if method is None else method
        self.grid = self.method.grid.covering(event, redshift)
        self.first = float(epochs[0])
        self.span = float(epochs[-1] - epochs[0])
        self.sigma = event.flux_err

        n_curves = len(event.curves)
        self._epochs = epochs
        self._epoch_index = epoch_index
        self._curve_index = event.curve_index
        self._curve_edges = np.searchsorted(self._curve_index, np.arange(n_curves + 1))

        self.free_baseline = baseline is None and outside is None
        self._given_baseline = None if baseline is None else _given_baseline(event, baseline)
        # The whitened fluxes of a unit baseline in each curve, with shape (points, curves).
        in_curve = self._curve_index[:, None] == np.arange(n_curves)
        self._baseline_columns = in_curve / self.sigma[:, None]
        # This takes whitened fluxes to each curve's weighted mean, and has shape (curves, points).
        averaged = np.where(_baseline_points(event, outside)[:, None], self._baseline_columns, 0.0)
        self._averaging = (averaged / (averaged**2).sum(axis=0)).T

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper limits of `NAMES`. t0 may lie half a campaign beyond its ends."""
        limits = [
            (self.first - 0.5 * self.span, self.first + 1.5 * self.span),  # t0
            (_LEAST_SWEEP / self.span, _MOST_SWEEP / self.span),  # v_c
            (_LEAST_MU, 1.0),  # mu
            (-math.inf, math.inf),  # phi_c
            (0.0, MAX_SPIN),  # a_s
        ]
        low, high = np.array(limits).T
        return low, high

    def baseline(self, flux: Array, signal: Array | float = 0.0) -> Array:
        """Return each curve's baseline, with shape (curves,).

        Parameters
        ----------
        flux
            The fluxes, with shape (points,).
        signal
            T I at the same points. Only a free baseline depends on it.
        """
        if self._given_baseline is not None:
            return self._given_baseline
        if self.free_baseline:
            flux = flux - signal
        return self._averaging @ (flux / self.sigma)

    def data(self, flux: Array) -> Array:
        """Return the paper's G, the flux less its baseline over its error, with shape (points,)."""
        return np.asarray((flux - self.baseline(flux)[self._curve_index]) / self.sigma)

    def project(self, whitened: Array) -> Array:
        """Return columns of whitened fluxes, less whatever a free baseline absorbs."""
        if not self.free_baseline:
            return whitened
        return whitened - self._baseline_columns @ (self._averaging @ whitened)

    def grid_at(self, a_s: float) -> PaperGrid:
        """Return the grid, which depends on the spin if it begins at the ISCO."""
        return self.grid.from_isco(a_s) if self.method.isco else self.grid

    def strips(self, zeta: Zeta, rays: tuple[int, int] = RAYS) -> Strips:
        """Return every cell's strip profile. They depend only on mu, phi_c and a_s."""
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
        """Return T, with shape (points, cells), from `strips` if they are at hand."""
        if strips is None:
            strips = self.strips(zeta)
        return self.grid.fold(strips, self.event, t0=zeta.t0, v_c=zeta.v_c, entering=zeta.entering)

    def system(self, zeta: Zeta, strips: Strips | None = None) -> NormalEquations:
        """Return the normal equations of the matrix M = ``project(T / (σ w))``."""
        if strips is None:
            strips = self.strips(zeta)
        x_c = caustic_position(self._epochs, zeta.t0, zeta.v_c, zeta.entering)
        matrix, gram, unseen = _equations(
            strips.profiles,
            fold_weights(strips.x, x_c),
            self._epoch_index,
            self._curve_edges,
            self.sigma,
            self.grid_at(zeta.a_s).weights,
            self.free_baseline,
        )
        smoothing = self.grid.smoothing(
            unseen, order=self.method.order, free_outer=self.method.free_outer
        )
        return NormalEquations(matrix, gram, smoothing)


@kernel
def _equations(
    profiles: Array,
    fold: Array,
    epoch_index: Array,
    curve_edges: Array,
    sigma: Array,
    weights: Array,
    free_baseline: bool,
) -> tuple[Array, Array, Array]:
    """Return M, MᵀM and a mask of the cells that no curve sees.

    A band sees about a third of the cells, so each curve works on its own columns only.

    Parameters
    ----------
    profiles
        The strip profiles, with shape (curves, strips, cells).
    fold
        The magnification's weight on each strip, with shape (epochs, strips).
    epoch_index, sigma
        Each point's row of `fold` and its error, with shape (points,).
    curve_edges
        The index of each curve's first point, and last the number of points.
    weights
        w, with shape (cells,).
    """
    n_strips, n_cells = profiles.shape[1:]
    matrix = np.zeros((sigma.size, n_cells))
    gram = np.zeros((n_cells, n_cells))
    unseen = np.ones(n_cells, np.bool_)
    for curve in range(curve_edges.size - 1):
        first = curve_edges[curve]
        n_points = curve_edges[curve + 1] - first
        profile = profiles[curve]

        light = np.zeros(n_cells)
        for strip in range(n_strips):
            for cell in range(n_cells):
                light[cell] += profile[strip, cell]
        lit = np.flatnonzero(light).astype(np.uint64)

        # The block of T with this curve's points and the cells that it sees.
        lit_profile = np.empty((n_strips, lit.size))
        for strip in range(n_strips):
            for j in range(lit.size):
                lit_profile[strip, j] = profile[strip, lit[j]]
        curve_fold = np.empty((n_points, n_strips))
        for i in range(n_points):
            for strip in range(n_strips):
                curve_fold[i, strip] = fold[epoch_index[first + i], strip]
        block = np.dot(curve_fold, lit_profile)

        precision = 1.0 / sigma[first : first + n_points] ** 2
        mean = np.dot(precision, block) / precision.sum()
        for j in range(lit.size):
            unseen[lit[j]] &= mean[j] == 0.0

        # Turn it into a block of M. A free baseline absorbs each column's weighted mean.
        absorbed = mean if free_baseline else np.zeros(lit.size)
        scale = 1.0 / weights[lit]
        for i in range(n_points):
            for j in range(lit.size):
                block[i, j] = (block[i, j] - absorbed[j]) * scale[j] / sigma[first + i]
            for j in range(lit.size):
                matrix[first + i, lit[j]] = block[i, j]

        block_gram = np.dot(block.T, block)
        for i in range(lit.size):
            for j in range(lit.size):
                gram[lit[i], lit[j]] += block_gram[i, j]
    return matrix, gram, unseen


def _given_baseline(event: Event, baseline: float | Mapping[str, float]) -> Array:
    """Check the user's baseline, and return a flux for each curve."""
    if not isinstance(baseline, Mapping):
        return np.full(len(event.curves), checked("baseline", baseline))
    if set(baseline) != set(event.bands):
        given = ", ".join(map(str, baseline))
        raise InputError(
            f"baseline needs one flux for each of the bands {', '.join(event.bands)}, got {given}"
        )
    bands = [curve.band for curve in event.curves]
    return np.array([checked(f"the baseline of {band}", baseline[band]) for band in bands])


def _baseline_points(event: Event, outside: tuple[float, float] | None) -> Array:
    """Return a mask of the points that measure the baseline: those within `outside`, or all."""
    if outside is None:
        return np.ones(event.time.size, bool)
    if np.shape(outside) != (2,):
        raise InputError(f"outside must be two times, got {outside!r}")
    start, stop = sorted(checked("outside", time) for time in outside)
    chosen = (event.time >= start) & (event.time <= stop)
    for index, curve in enumerate(event.curves):
        if not chosen[event.curve_index == index].any():
            raise InputError(
                f"band {curve.band} has no epoch from {start:g} to {stop:g} to measure its "
                f"baseline; it runs from {curve.time[0]:g} to {curve.time[-1]:g}"
            )
    return chosen
