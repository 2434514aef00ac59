"""The `paper` disk prior: the smoothing operator of Agol & Krolik (1999) read as a zero-mean Gaussian.

It is kept for comparison. It expects light where a disk has none, and its intervals often miss the truth.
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
from bayesdisk.model.disks.paper_grid import PaperGrid, Strips
from bayesdisk.model.lenses.fold import Fold
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform
from bayesdisk.model.signal import Light, Points, Signal
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.sky import lay_rays


class Paper(Disk):
    """ln prior = -I·H·I / (2 strength²), with I in units of the event's flux level."""

    description = "free on the grid of Agol & Krolik (1999), under their smoothing"
    options = ("isco", "inner_edge")
    modulated = True
    has_envelope = False
    caveat = (
        "The paper's prior is for comparison only: in simulations its intervals often miss the truth. "
        "Quote results from --disk flexible."
    )

    def seen_in(
        self, event: Event, background: Background, family: Sequence[Event], settings: Settings
    ) -> View:
        return PaperView(
            event,
            background,
            settings["redshift"],
            settings["isco"],
            Accuracy(**settings["accuracy"]),
        )


class PaperView(View):
    """It is its own `Source`, behind a straight fold, since its prior depends on which cells the fold reaches."""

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
        self._event, self._redshift, self._isco = event, redshift, isco
        self._rays = accuracy.ray_shape
        self.own_parameters = [
            Parameter("strength", LogUniform(1e-4, 10.0), open_edges=("low", "high"))
        ]

    def behind(self, lens: Fold) -> "PaperView":
        self.lens = lens
        return self

    def signal(self, values: Values, points: Points, *, straight: bool = False) -> Signal:
        strips = self._strips(values)
        fold = fold_weights(strips.x, self._position(values, points.epochs))
        response = np.empty((points.epoch.size, self.grid.size))
        for curve, profile in enumerate(strips.profiles):
            rows = slice(*points.bounds[curve : curve + 2])
            response[rows] = self.background.gain[curve] * fold[points.epoch[rows]] @ profile
        # H joins radii and never frequencies, so the prior's root is one small block for each frequency.
        cells = response.reshape(len(response), self.grid.n_radii, -1).transpose(2, 0, 1)
        modes = (
            (np.ascontiguousarray(cells) @ self._roots(values, strips))
            .transpose(1, 0, 2)
            .reshape(response.shape)
        )
        return Signal(np.zeros(len(modes)), modes, np.full(self.grid.size, values["strength"]))

    def size(self, values: Values) -> float:
        return self.grid.r_out

    def cells(self, values: Values, coefficients: Array) -> Array:
        """Return I in each cell of the grid, in the grid's order."""
        roots = self._roots(values, self._strips(values))
        return np.einsum("fij,fj->if", roots, coefficients.reshape(len(roots), -1)).ravel()

    def light(self, values: Values, coefficients: Array) -> Light:
        sky = lay_rays(
            values["mu"],
            values["phi_c"],
            values["a_s"],
            r_out=1.25 * self.grid.r_out,
            shape=self._rays,
        )
        nu = rest_frequency(
            np.array([curve.passband.wavelength for curve in self._event.curves]), self._redshift
        )
        intensity = self.grid.interpolate(
            self.cells(values, coefficients), sky.r, nu[:, None] / sky.g
        )
        return Light(sky, intensity * sky.g**3 * sky.dy * self._allowed(sky.r, values))

    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        roots = self._roots(values, self._strips(values))
        radial = np.stack(
            [
                self.grid.interpolate(np.repeat(unit, len(roots)), r, nu[0])
                for unit in np.eye(self.grid.n_radii)
            ],
            axis=1,
        )
        spectral = [
            np.interp(np.log(nu), np.log(self.grid.frequencies), unit)
            for unit in np.eye(len(roots))
        ]
        modes = np.einsum(
            "frj,fn->rnfj", radial * self._allowed(r, values)[:, None] @ roots, spectral
        )
        return np.zeros((r.size, nu.size)), modes.reshape(r.size, nu.size, -1)

    def _allowed(self, r: Array, values: Values) -> Array:
        return (r >= isco_radius(values["a_s"])) if self._isco else np.ones_like(r)

    def _position(self, values: Values, times: Array) -> Array:
        return caustic_position(times, values["t0"], values["v_c"], values["entering"] > 0.5)

    def _strips(self, values: Values) -> Strips:
        geometry = {name: values[name] for name in ("mu", "phi_c", "a_s")}
        return self.grid.strips(
            self._event, self._redshift, **geometry, rays=self._rays, isco=self._isco
        )

    def _roots(self, values: Values, strips: Strips) -> Array:
        """Return, for each frequency, R with R Rᵀ its block of H⁻¹. H pins the cells that no point of the data sees."""
        seen = np.zeros(self.grid.size, bool)
        for curve, profile in zip(self._event.curves, strips.profiles, strict=True):
            reached = fold_weights(strips.x, self._position(values, curve.time[[0, -1]]))[:2].any(
                axis=0
            )
            seen |= reached @ profile > 0.0
        return _prior_roots(self.grid, seen.tobytes())


@lru_cache(maxsize=256)
def _prior_roots(grid: PaperGrid, seen: bytes) -> Array:
    smoothing, step = grid.smoothing(~np.frombuffer(seen, bool)), grid.n_frequencies
    blocks = [
        solve_triangular(cholesky(smoothing[f::step, f::step]), np.eye(grid.n_radii))
        for f in range(step)
    ]
    return np.array(blocks) / grid.radii[:, None] ** 2
