"""Separating the quasar's own variability from each image's microlensing.

The model is::

    brightness = offset of the curve + c q(t) + q_band(t) + a m_image(t) + noise

q and q_band are damped random walks that all images see, and each m is a Matérn-3/2 process. The
gains c and a are powers of the wavelength. All are Markov processes, so on a grid of times their
precision is banded, and one solve costs time and memory in proportion to the campaign.

The data measure only the differences between images, and the priors must say which image changed.
Microlensing is mostly quiet and sometimes violent, so each m is allowed to bend most where it is
found to bend. That puts an event in the one image that had it, where a Gaussian process would
spread it over all of them. It is why no library serves here. The same rounds of iteratively
reweighted least squares find each curve's true errors, and discount outliers.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded
from scipy.ndimage import gaussian_filter1d

from bayesdisk._arrays import Array
from bayesdisk.scanning.activity import measure_activity
from bayesdisk.scanning.campaign import Campaign

QUASAR_SD = 0.2  # magnitudes, of q
QUASAR_TIME_SCALE = 500.0  # days
_BAND_SD = 0.04  # magnitudes, of each q_band
_BAND_TIME_SCALE = 300.0  # days
_QUASAR_COLOUR = -0.6  # the power of the wavelength in c
_MICROLENSING_COLOUR = -0.3  # the power of the wavelength in a

# The prior of each m. It bends by its innovations, whose variances are fitted.
_MICROLENSING_TIME_SCALE = 1000.0  # days
_INITIAL_SD = 1.0  # magnitudes, in the first round
_QUIET_SD = 0.25  # magnitudes; the least that it has later, locally
_INNOVATION_GAIN = 2.0  # on the squared innovations that a round finds, in the next one's prior
_INNOVATION_SMOOTHING = 40.0  # days, over which those are averaged

_OFFSET_SD = 2.0  # magnitudes, of the prior of each curve's offset
_MAX_SPACING = 10.0  # days between the times of the grid
_MIN_GRID_STEPS = 60  # so a short campaign has a finer grid
_ROUNDS = 6  # of reweighting
_DEGREES_OF_FREEDOM = 4.0  # of the noise, which is Student's t
_INITIAL_ERROR_FLOOR = 0.01  # magnitudes, added in quadrature in the first round

# Huber's estimate of the factor by which a curve's errors are too small.
_HUBER_START = 3.0  # the factor from which it is iterated
_HUBER_ITERATIONS = 4
_HUBER_CLIP = 4.0  # the most that a squared residual counts, in units of the variance
_HUBER_MEAN = 0.92  # the mean of min(z², 4) for a unit normal
_HUBER_PSEUDO_POINTS = 3.0  # made-up points whose errors are right


class Separation(NamedTuple):
    """The fit of a campaign. Its curves are brightenings in magnitudes, in the bluest band.

    Attributes
    ----------
    grid
        The times of the curves, in days.
    microlensing
        The posterior mean of each image's m, with shape (images, grid).
    draws
        Posterior draws of those, with shape (draws, images, grid).
    without_quasar
        Each point's brightness less its offset and the quasar.
    residual
        The same, less the microlensing too.
    error
        Each point's true error.
    """

    grid: Array
    microlensing: Array
    draws: Array
    without_quasar: Array
    residual: Array
    error: Array


def gains(campaign: Campaign) -> tuple[Array, Array]:
    """Return the quasar's gain c and the microlensing's gain a, each with shape (points,)."""
    ratio = (campaign.wavelengths / campaign.wavelengths[0])[campaign.band]
    return ratio**_QUASAR_COLOUR, ratio**_MICROLENSING_COLOUR


class Separator:
    """The model of one campaign, which can fit any brightnesses at its points.

    The unknowns are the values of the processes on the grid, ordered by time. Each time has q, then
    each q_band if there are several bands, and then each image's m.

    Attributes
    ----------
    grid
        Evenly spaced times that cover the campaign, in days.
    quasar_gain, microlensing_gain
        The gains c and a of each point.
    activity
        How much the quasar varies.
    """

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        span = float(np.ptp(campaign.time))
        self._spacing = min(_MAX_SPACING, span / _MIN_GRID_STEPS)
        nodes = math.floor(span / self._spacing) + 2
        self.grid = campaign.time.min() + self._spacing * np.arange(nodes)
        self.quasar_gain, self.microlensing_gain = gains(campaign)
        self.activity = measure_activity(campaign, self.quasar_gain, QUASAR_SD, QUASAR_TIME_SCALE)

        self._n_walks = 1
        if len(campaign.bands) > 1:
            self._n_walks += len(campaign.bands)
        self._n_processes = self._n_walks + len(campaign.images)
        self._n_unknowns = nodes * self._n_processes
        self._n_curves = int(campaign.curve.max()) + 1
        self._columns, self._factors = self._sparse_design()

        # Each pair of a point's unknowns adds the product of their factors, times the point's
        # weight, to one cell of the banded precision.
        earlier, later = np.triu_indices(len(self._columns))
        diagonal = self._columns[later] - self._columns[earlier]
        self._pair_cells = (diagonal * self._n_unknowns + self._columns[earlier]).ravel()
        self._pair_products = self._factors[earlier] * self._factors[later]

    def separate(self, brightness: Array, random: np.random.Generator, draws: int) -> Separation:
        """Fit the model to some brightnesses.

        Parameters
        ----------
        brightness
            A value for each point of the campaign, in magnitudes.
        random
            The source of the posterior draws.
        draws
            How many posterior draws are wanted.
        """
        curve = self.campaign.curve
        quoted_error = self.campaign.error
        weight = 1.0 / (quoted_error**2 + _INITIAL_ERROR_FLOOR**2)
        shape = (self.grid.size - 2, len(self.campaign.images))
        innovation_variance = np.full(shape, self._innovation_variance(_INITIAL_SD))
        for index in range(_ROUNDS):
            count = draws if index == _ROUNDS - 1 else 0
            mean, offsets, drawn = self._solve(
                brightness, weight, innovation_variance, random, count
            )
            terms = self._factors * mean[self._columns]
            residual = brightness - offsets[curve] - terms.sum(axis=0)
            microlensing = mean.reshape(-1, self._n_processes).T[self._n_walks :]

            error = quoted_error * self._error_scales(residual / quoted_error)[curve]
            weight = (_DEGREES_OF_FREEDOM + 1.0) / (_DEGREES_OF_FREEDOM * error**2 + residual**2)
            innovation_variance = self._adapted_innovation_variance(microlensing)

        # The microlensing is the last term of each of the two nodes that a point lies between.
        without_quasar = residual + terms[len(terms) // 2 - 1] + terms[-1]
        drawn = drawn.reshape(self.grid.size, self._n_processes, -1).T[:, self._n_walks :]
        return Separation(self.grid, microlensing, drawn, without_quasar, residual, error)

    def _sparse_design(self) -> tuple[Array, Array]:
        """Return the design matrix, which interpolates each process linearly between two nodes.

        Returns
        -------
        columns
            The indices of each point's unknowns, in rising order, with shape (terms, points).
        factors
            The factor of each, with the same shape.
        """
        campaign = self.campaign
        # The index of each process that a point sees, and its gain.
        processes = [(np.zeros_like(campaign.band), self.quasar_gain)]
        if self._n_walks > 1:
            processes.append((1 + campaign.band, np.ones(campaign.time.size)))
        processes.append((self._n_walks + campaign.image, self.microlensing_gain))

        whole, fraction = np.divmod((campaign.time - campaign.time.min()) / self._spacing, 1.0)
        node_before = whole.astype(int)
        columns = []
        factors = []
        for node, share in ((node_before, 1.0 - fraction), (node_before + 1, fraction)):
            for process, gain in processes:
                columns.append(node * self._n_processes + process)
                factors.append(share * gain)
        return np.array(columns), np.array(factors)

    def _innovation_variance(self, sd: float) -> float:
        """Return the variance of one step's innovation, for an m with this sd in magnitudes."""
        return 4.0 * (self._spacing / _MICROLENSING_TIME_SCALE) ** 3 * sd**2

    def _adapted_innovation_variance(self, microlensing: Array) -> Array:
        """Return the next round's prior, which is loosest where this round's curves bend most.

        Parameters
        ----------
        microlensing
            This round's curves, with shape (images, grid).

        Returns
        -------
        Array
            The variance of each innovation, with shape (grid - 2, images).
        """
        m = microlensing.T
        decay = math.exp(-self._spacing / _MICROLENSING_TIME_SCALE)
        innovations = m[2:] - 2.0 * decay * m[1:-1] + decay**2 * m[:-2]
        kernel_sd = _INNOVATION_SMOOTHING / self._spacing
        mean_square = gaussian_filter1d(np.square(innovations), kernel_sd, axis=0)
        if len(microlensing) == 2:
            # There is no majority, so only the quasar's prior may say which image it was.
            mean_square[:] = mean_square.sum(axis=1, keepdims=True)
        gain = _INNOVATION_GAIN * _INNOVATION_SMOOTHING / self._spacing
        return self._innovation_variance(_QUIET_SD) + gain * mean_square

    def _error_scales(self, z: Array) -> Array:
        """Return the factor by which each curve's errors are too small, from residual / error."""
        curve = self.campaign.curve
        counts = np.bincount(curve, minlength=self._n_curves)
        scale = np.full(self._n_curves, _HUBER_START)
        for _ in range(_HUBER_ITERATIONS):
            clipped = np.minimum(z * z, _HUBER_CLIP * scale[curve] ** 2)
            sum_of_squares = np.bincount(curve, clipped, self._n_curves) / _HUBER_MEAN
            variance = (sum_of_squares + _HUBER_PSEUDO_POINTS) / (counts + _HUBER_PSEUDO_POINTS)
            scale = np.sqrt(variance)
        return np.maximum(scale, 1.0)

    def _solve(
        self,
        brightness: Array,
        weight: Array,
        innovation_variance: Array,
        random: np.random.Generator,
        draws: int,
    ) -> tuple[Array, Array, Array]:
        """Solve the linear Gaussian model of one round.

        Parameters
        ----------
        brightness, weight
            Each point's value and inverse variance.
        innovation_variance
            The prior of the microlensing, with shape (grid - 2, images).
        random
            The source of the posterior draws.
        draws
            How many of those are wanted.

        Returns
        -------
        mean
            The posterior mean of the unknowns on the grid, with shape (unknowns,).
        offsets
            The posterior mean of the curves' offsets, with shape (curves,).
        drawn
            Posterior draws of the unknowns on the grid, with shape (unknowns, draws).
        """
        size = self._n_unknowns
        curves = self._n_curves
        curve = self.campaign.curve

        # The normal equations have a banded block for the grid, and a border for the offsets.
        banded = self._prior_precision(innovation_variance)
        pair_terms = (self._pair_products * weight).ravel()
        banded += np.bincount(self._pair_cells, pair_terms, banded.size).reshape(banded.shape)
        weighted = self._factors * weight
        border_cells = (self._columns * curves + curve).ravel()
        border = np.bincount(border_cells, weighted.ravel(), size * curves).reshape(size, -1)
        grid_rhs = np.bincount(self._columns.ravel(), (weighted * brightness).ravel(), size)
        offset_precision = np.diag(np.bincount(curve, weight, curves) + _OFFSET_SD**-2)
        offset_rhs = np.bincount(curve, weight * brightness, curves)

        # The offsets touch every time, so they are eliminated last, by their Schur complement.
        cholesky = cholesky_banded(banded, lower=True, check_finite=False)
        right_sides = np.column_stack([border, grid_rhs])
        solved = cho_solve_banded((cholesky, True), right_sides, check_finite=False)
        response_to_offsets = solved[:, :-1]
        mean_without_offsets = solved[:, -1]
        schur = offset_precision - border.T @ response_to_offsets
        offsets = np.linalg.solve(schur, offset_rhs - border.T @ mean_without_offsets)
        mean = mean_without_offsets - response_to_offsets @ offsets
        if draws == 0:
            return mean, offsets, np.empty((size, 0))

        # The transpose of the Cholesky factor, as the upper bands that scipy takes.
        upper = np.array([np.roll(row, shift) for shift, row in enumerate(cholesky)])[::-1]
        deviates = random.normal(size=(size, draws))
        grid_noise = solve_banded((0, len(cholesky) - 1), upper, deviates, check_finite=False)
        deviates = random.normal(size=(curves, draws))
        offset_noise = np.linalg.solve(np.linalg.cholesky(schur).T, deviates)
        return mean, offsets, mean[:, None] + grid_noise - response_to_offsets @ offset_noise

    def _prior_precision(self, innovation_variance: Array) -> Array:
        """Return the prior's precision of the unknowns, as the lower bands that scipy takes."""
        diagonals = np.concatenate(
            [self._quasar_precision(), self._microlensing_precision(innovation_variance)], axis=2
        )
        banded = np.zeros((2 * self._n_processes + 1, self._n_unknowns))
        banded[:: self._n_processes] = diagonals.reshape(3, -1)
        return banded

    def _quasar_precision(self) -> Array:
        """Return the prior's precision of q and each q_band, with shape (3, grid, walks).

        The three rows are between each time and itself, the next, and the one after.
        """
        sd = np.full(self._n_walks, _BAND_SD)
        sd[0] = QUASAR_SD
        sd *= self.activity.shared  # or a lively quasar would pass for microlensing
        time_scale = np.full(self._n_walks, _BAND_TIME_SCALE)
        time_scale[0] = QUASAR_TIME_SCALE
        decay = np.exp(-self._spacing / time_scale)
        step_precision = 1.0 / (sd**2 * (1.0 - decay**2))

        diagonals = np.zeros((3, self.grid.size, self._n_walks))
        diagonals[0] = step_precision * (1.0 + decay**2)
        diagonals[0, [0, -1]] = step_precision
        diagonals[1, :-1] = -step_precision * decay
        return diagonals

    def _microlensing_precision(self, innovation_variance: Array) -> Array:
        """Return the prior's precision of each m, likewise, with shape (3, grid, images)."""
        nodes = self.grid.size
        decay = math.exp(-self._spacing / _MICROLENSING_TIME_SCALE)
        stencil = (decay * decay, -2.0 * decay, 1.0)  # gives an innovation from three nodes
        diagonals = np.zeros((3, nodes, len(self.campaign.images)))
        for first in range(3):
            for lag in range(3 - first):
                product = stencil[first] * stencil[first + lag]
                diagonals[lag, first : nodes - 2 + first] += product / innovation_variance

        # The first level and slope have the wide prior of the first round.
        slope_precision = (_MICROLENSING_TIME_SCALE / (self._spacing * _INITIAL_SD)) ** 2
        diagonals[0, 0] += _INITIAL_SD**-2
        diagonals[0, :2] += slope_precision
        diagonals[1, 0] -= slope_precision
        return diagonals
