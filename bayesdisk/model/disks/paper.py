"""The `paper` disk prior: the smoothing operator of Agol & Krolik (1999) as a zero-mean Gaussian.

It is kept for comparison. It expects light where a disk has none, and its intervals often miss the
truth.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.accuracy import Accuracy
from bayesdisk.model.background import Background
from bayesdisk.model.disks.disk import Disk, Settings, View
from bayesdisk.model.disks.paper_grid import PaperGrid, Strips, band_frequencies
from bayesdisk.model.lenses.fold import Fold, fold_position
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform
from bayesdisk.model.signal import Light, Points, Signal
from bayesdisk.physics.caustic import fold_weights
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.sky import lay_rays

_RAY_REACH = 1.25  # over the grid's last radius, beyond which the light fades out


class Paper(Disk):
    """A disk that is free on a grid, with ln prior = -I·H·I / (2 strength²).

    I is in units of the event's flux level.
    """

    description = "free on the grid of Agol & Krolik (1999), under their smoothing"
    options = ("isco", "inner_edge")
    modulated = True
    has_envelope = False
    caveat = (
        "The paper's prior is for comparison only: in simulations its intervals often miss the "
        "truth. Quote results from --disk flexible."
    )

    def seen_in(
        self, event: Event, background: Background, family: Sequence[Event], settings: Settings
    ) -> View:
        accuracy = Accuracy(**settings["accuracy"])
        return PaperView(event, background, settings["redshift"], settings["isco"], accuracy)


class PaperView(View):
    """One event's view of the paper's disk.

    It is its own `Source`, behind a straight fold, since its prior depends on which cells the fold
    reaches.
    """

    def __init__(
        self, event: Event, background: Background, redshift: float, isco: bool, accuracy: Accuracy
    ) -> None:
        super().__init__(event, background)
        grid = PaperGrid().covering(event, redshift)
        self.grid = replace(
            grid,
            n_radii=round(grid.n_radii * accuracy.basis),
            n_frequencies=round(grid.n_frequencies * accuracy.basis),
            r_out=grid.r_out * accuracy.reach,
        )
        self._event = event
        self._redshift = redshift
        self._isco = isco
        self._ray_shape = accuracy.ray_shape
        self.own_parameters = [
            Parameter("strength", LogUniform(1e-4, 10.0), open_edges=("low", "high"))
        ]

    def behind(self, lens: Fold) -> "PaperView":
        self.lens = lens
        return self

    def signal(self, values: Values, points: Points, *, straight: bool = False) -> Signal:
        """Return the signal at `points`. The fold is straight, whatever `straight` says."""
        strips = self._strips(values)
        weights = fold_weights(strips.x, fold_position(values, points.epochs))
        response = np.empty((points.epoch.size, self.grid.size))
        for curve, profile in enumerate(strips.profiles):
            rows = slice(points.bounds[curve], points.bounds[curve + 1])
            response[rows] = (self.background.gain[curve] * weights[points.epoch[rows]]) @ profile

        # H joins radii and never frequencies, so the prior's root is one small block for each
        # frequency. The blocks act on arrays of shape (frequencies, points, radii).
        by_frequency = response.reshape(len(response), self.grid.n_radii, -1).transpose(2, 0, 1)
        modes = np.ascontiguousarray(by_frequency) @ self._roots(values, strips)
        modes = modes.transpose(1, 0, 2).reshape(response.shape)
        return Signal(np.zeros(len(modes)), modes, np.full(self.grid.size, values["strength"]))

    def size(self, values: Values) -> float:
        return self.grid.r_out

    def cells(self, values: Values, coefficients: Array) -> Array:
        """Return I in each cell of the grid, in the grid's order, with shape (cells,)."""
        roots = self._roots(values, self._strips(values))
        return np.einsum("fij,fj->if", roots, coefficients.reshape(len(roots), -1)).ravel()

    def light(self, values: Values, coefficients: Array) -> Light:
        r_out = _RAY_REACH * self.grid.r_out
        sky = lay_rays(
            values["mu"], values["phi_c"], values["a_s"], r_out=r_out, shape=self._ray_shape
        )
        emitted = band_frequencies(self._event, self._redshift)[:, None] / sky.g
        intensity = self.grid.interpolate(self.cells(values, coefficients), sky.r, emitted)
        return Light(sky, intensity * sky.g**3 * sky.dy * self._may_shine(sky.r, values))

    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        grid = self.grid
        # The light of a cell is a function of radius times a function of frequency.
        rings = np.eye(grid.n_radii).repeat(grid.n_frequencies, axis=1)
        radial = np.stack([grid.interpolate(ring, r, nu[0]) for ring in rings], axis=1)
        ln_nodes = np.log(grid.frequencies)
        spectral = [np.interp(np.log(nu), ln_nodes, unit) for unit in np.eye(grid.n_frequencies)]

        roots = self._roots(values, self._strips(values))
        radial_modes = (radial * self._may_shine(r, values)[:, None]) @ roots
        modes = np.einsum("frj,fn->rnfj", radial_modes, spectral)
        return np.zeros((r.size, nu.size)), modes.reshape(r.size, nu.size, -1)

    def _may_shine(self, r: Array, values: Values) -> Array:
        """Return 0 at the radii that the option `isco` darkens, and 1 elsewhere."""
        if self._isco:
            return r >= isco_radius(values["a_s"])
        return np.ones_like(r)

    def _strips(self, values: Values) -> Strips:
        return self.grid.strips(
            self._event,
            self._redshift,
            mu=values["mu"],
            phi_c=values["phi_c"],
            a_s=values["a_s"],
            rays=self._ray_shape,
            isco=self._isco,
        )

    def _roots(self, values: Values, strips: Strips) -> Array:
        """Return `_prior_roots`, with H holding the cells that no point of the data sees at 0."""
        seen = np.zeros(self.grid.size, bool)
        for curve, profile in zip(self._event.curves, strips.profiles, strict=True):
            # The fold moves steadily, so it magnifies the most rows at the first or last epoch.
            x_c = fold_position(values, curve.time[[0, -1]])
            magnified_rows = fold_weights(strips.x, x_c)[:2].any(axis=0)
            seen |= (magnified_rows @ profile) > 0.0
        return _prior_roots(self.grid, seen.tobytes())


@lru_cache(maxsize=256)
def _prior_roots(grid: PaperGrid, seen: bytes) -> Array:
    """Return, for each frequency, R such that R Rᵀ is its block of H⁻¹.

    Parameters
    ----------
    grid
        The grid of the cells.
    seen
        Whether the data see each cell, as the bytes of a boolean array, which the cache can hash.

    Returns
    -------
    Array
        Shape (frequencies, radii, radii).
    """
    smoothing = grid.smoothing(~np.frombuffer(seen, bool))
    roots = []
    for frequency in range(grid.n_frequencies):
        cells = slice(frequency, None, grid.n_frequencies)
        factor = cholesky(smoothing[cells, cells])
        roots.append(solve_triangular(factor, np.eye(grid.n_radii)))
    # The grid's H acts on r² I.
    return np.array(roots) / grid.radii[:, None] ** 2
