"""Separating the quasar's own variability from each image's microlensing.

    brightness = offset of the curve + c q(t) + q_band(t) + a m_image(t) + noise

q and q_band are damped random walks that all images see, and each m is a Matérn-3/2 process. c and a are powers of the
wavelength. All are Markov processes, so on a grid of times their precision is banded, and one solve costs time and
memory in proportion to the campaign.

The data measure only the differences between images, and the priors must say which image changed. Microlensing is
mostly quiet and sometimes violent, so each m is allowed to bend most where it is found to bend. That puts an event in
the one image that had it, where a Gaussian process would spread it over all of them. It is why no library serves here.
The same rounds of reweighting find each curve's true errors, and discount outliers.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded
from scipy.ndimage import gaussian_filter1d

from bayesdisk._arrays import Array
from bayesdisk.scanning.activity import activity
from bayesdisk.scanning.campaign import Campaign

QUASAR = (0.2, 500.0)  # the sd in magnitudes, and the time scale in days
QUASAR_IN_BAND = (0.04, 300.0)
QUASAR_COLOUR, MICROLENSING_COLOUR = -0.6, -0.3  # powers of the wavelength

_MEMORY = 1000.0  # days, of a microlensing curve
_FIRST, _QUIET = (
    1.0,
    0.25,
)  # magnitudes: its sd in the first round; and the least that it has later, locally
_GAIN, _SMOOTHING = (
    2.0,
    40.0,
)  # of the bending that was found, and the days over which that is averaged
_STEP, _FEWEST_STEPS = 10.0, 60  # days; but a short campaign has so many steps
_ROUNDS, _FREEDOM = 6, 4.0  # the noise is Student's t
_OFFSET_SD = 2.0  # magnitudes


class Separation(NamedTuple):
    """The posterior means on the `grid` of times, as brightenings in magnitudes in the bluest band.

    `microlensing` has shape (images, grid), and its `draws` (draws, images, grid). For each point, `own` is what is
    left without the offset and the quasar, `residual` what is left without the microlensing too, and `error` its true
    error.
    """

    grid: Array
    quasar: Array
    microlensing: Array
    draws: Array
    own: Array
    residual: Array
    error: Array


def gains(campaign: Campaign) -> tuple[Array, Array]:
    """Return c and a for each point."""
    ratio = (campaign.wavelengths / campaign.wavelengths[0])[campaign.band]
    return ratio**QUASAR_COLOUR, ratio**MICROLENSING_COLOUR


class Separator:
    """Fits any brightnesses at the points of one `campaign`. Each grid time has a q, any q_band, and each image's m."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, time = campaign, campaign.time
        self._step = step = min(_STEP, float(np.ptp(time)) / _FEWEST_STEPS)
        self.grid = time.min() + step * np.arange(math.floor(np.ptp(time) / step) + 2)
        self._walks = 1 + len(campaign.bands) * (len(campaign.bands) > 1)
        self._width = width = self._walks + len(campaign.images)
        self._size, self._curves = self.grid.size * width, int(campaign.curve.max()) + 1

        node, share = np.divmod((time - time.min()) / step, 1.0)
        self.quasar_gain, self.gain = gains(campaign)
        self.activity = activity(campaign, self.quasar_gain, *QUASAR)
        terms = [(0 * campaign.band, self.quasar_gain), (self._walks + campaign.image, self.gain)]
        terms[1:1] = [(1 + campaign.band, np.ones(time.size))] * (self._walks > 1)
        # Each point's unknowns in rising order, and their factors: shape (unknowns, points).
        self._places = np.array(
            [(node.astype(int) + later) * width + place for later in (0, 1) for place, _ in terms]
        )
        self._factors = np.array(
            [part * gain for part in (1.0 - share, share) for _, gain in terms]
        )
        lower, upper = np.triu_indices(len(self._places))
        self._cells = (
            (self._places[upper] - self._places[lower]) * self._size + self._places[lower]
        ).ravel()
        self._products = self._factors[lower] * self._factors[upper]

    def separate(self, brightness: Array, random: np.random.Generator, draws: int) -> Separation:
        """Return the fit of `brightness`, which has a value for each point, with so many posterior draws."""
        curve, quoted, keep = (
            self.campaign.curve,
            self.campaign.error,
            math.exp(-self._step / _MEMORY),
        )
        unit = (
            4.0 * (self._step / _MEMORY) ** 3
        )  # the variance of one step's bending, for an sd of one magnitude
        bending = np.full((self.grid.size - 2, len(self.campaign.images)), unit * _FIRST**2)
        weight, error = 1.0 / (quoted**2 + 0.01**2), quoted
        for number in range(_ROUNDS):
            mean, offsets, drawn = self._solve(
                brightness, weight, bending, random, draws * (number == _ROUNDS - 1)
            )
            parts = self._factors * mean[self._places]
            residual, curves = (
                brightness - offsets[curve] - parts.sum(axis=0),
                mean.reshape(-1, self._width).T,
            )
            error = quoted * self._understatement(residual / quoted)[curve]
            weight = (_FREEDOM + 1.0) / (_FREEDOM * error**2 + residual**2)
            m = curves[self._walks :].T
            found = gaussian_filter1d(
                np.square(m[2:] - 2.0 * keep * m[1:-1] + keep**2 * m[:-2]),
                _SMOOTHING / self._step,
                0,
            )
            if (
                m.shape[1] == 2
            ):  # there is no majority, so only the quasar's prior may say which image it was
                found[:] = found.sum(axis=1, keepdims=True)
            bending = unit * _QUIET**2 + _GAIN * _SMOOTHING / self._step * found
        own = residual + parts[len(parts) // 2 - 1] + parts[-1]
        drawn = drawn.reshape(self.grid.size, self._width, -1).T[:, self._walks :]
        return Separation(self.grid, curves[0], curves[self._walks :], drawn, own, residual, error)

    def _understatement(self, z: Array) -> Array:
        """Return the factor by which each curve's errors are too small, from residuals over errors."""
        factor, curve = np.full(self._curves, 3.0), self.campaign.curve
        for _ in range(4):  # Huber's scale: 0.92 is the mean of min(z², 4) for a unit normal
            total = (
                np.bincount(curve, np.minimum(z * z, 4.0 * factor[curve] ** 2), self._curves) / 0.92
            )
            factor = np.sqrt((total + 3.0) / (np.bincount(curve, minlength=self._curves) + 3.0))
        return np.maximum(factor, 1.0)

    def _solve(
        self,
        brightness: Array,
        weight: Array,
        bending: Array,
        random: np.random.Generator,
        draws: int,
    ) -> tuple[Array, Array, Array]:
        """Return the mean of the unknowns on the grid, that of the curves' offsets, and draws of the first."""
        size, curves, curve, weighted = (
            self._size,
            self._curves,
            self.campaign.curve,
            self._factors * weight,
        )
        banded = self._prior(bending)
        banded += np.bincount(self._cells, (self._products * weight).ravel(), banded.size).reshape(
            banded.shape
        )
        border = np.bincount(
            (self._places * curves + curve).ravel(), weighted.ravel(), size * curves
        ).reshape(size, -1)
        pull = np.bincount(self._places.ravel(), (weighted * brightness).ravel(), size)
        root = cholesky_banded(banded, lower=True, check_finite=False)
        solved = cho_solve_banded((root, True), np.column_stack([border, pull]), check_finite=False)
        # The offsets touch every time, so they are eliminated last.
        precision = (
            np.diag(np.bincount(curve, weight, curves) + _OFFSET_SD**-2) - border.T @ solved[:, :-1]
        )
        offsets = np.linalg.solve(
            precision, np.bincount(curve, weight * brightness, curves) - border.T @ solved[:, -1]
        )
        mean = solved[:, -1] - solved[:, :-1] @ offsets
        if not draws:
            return mean, offsets, np.empty((size, 0))
        upper = np.array([np.roll(row, shift) for shift, row in enumerate(root)])[::-1]
        scatter = solve_banded(
            (0, len(root) - 1), upper, random.normal(size=(size, draws)), check_finite=False
        )
        others = np.linalg.solve(
            np.linalg.cholesky(precision).T, random.normal(size=(curves, draws))
        )
        return mean, offsets, mean[:, None] + scatter - solved[:, :-1] @ others

    def _prior(self, bending: Array) -> Array:
        """Return the prior's precision, as the lower bands that scipy takes. `bending` has each step's variance."""
        nodes, walks = self.grid.size, self._walks
        bands = np.zeros(
            (3, nodes, self._width)
        )  # between each time and itself, the next, and the one after
        sd, scale = np.transpose([QUASAR, *[QUASAR_IN_BAND] * (walks - 1)])
        sd *= self.activity.shared  # or a lively quasar would pass for microlensing
        keep = np.exp(-self._step / scale)
        stiffness = 1.0 / (sd**2 * (1.0 - keep**2))
        bands[0, :, :walks], bands[1, :-1, :walks] = stiffness * (1.0 + keep**2), -stiffness * keep
        bands[0, [0, -1], :walks] = stiffness
        rho = math.exp(-self._step / _MEMORY)
        stencil = (rho * rho, -2.0 * rho, 1.0)
        for first in range(3):
            for apart in range(3 - first):
                bands[apart, first : nodes - 2 + first, walks:] += (
                    stencil[first] * stencil[first + apart] / bending
                )
        # The first level and slope have the wide prior of the first round.
        slope = (_MEMORY / (self._step * _FIRST)) ** 2
        bands[0, 0, walks:] += _FIRST**-2
        bands[0, :2, walks:] += slope
        bands[1, 0, walks:] -= slope
        banded = np.zeros((2 * self._width + 1, self._size))
        banded[:: self._width] = bands.reshape(3, -1)
        return banded
