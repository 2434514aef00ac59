"""The marginal likelihood of one event, whatever the source of its signal."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.background import Background
from bayesdisk.model.interface import Parts
from bayesdisk.model.marginal import LinearSystem, Marginal, log_marginal
from bayesdisk.model.noise import Noise
from bayesdisk.model.parameters import Space, Values
from bayesdisk.model.signal import Points, Signal, Source, Unseen
from bayesdisk.physics.jit import kernel

IMPOSSIBLE = (Unseen, np.linalg.LinAlgError)  # the errors that mean a likelihood of zero


class EventTerm:
    """One event's term in the likelihood, for flux = background + signal + noise.

    Its linear coefficients come in the order background, calibration, lens, disk.

    Parameters
    ----------
    event, background
        The event, and what lies under its crossing.
    source
        What makes the signal.
    scatter, walk
        The options of the `Noise`.
    departures
        The number of the lens's linear terms in the signal.

    Attributes
    ----------
    points
        The data's points.
    background_size
        The number of all the coefficients but the disk's.
    lens
        The slice of the coefficients that are the lens's.
    """

    def __init__(
        self,
        event: Event,
        background: Background,
        source: Source,
        *,
        scatter: bool,
        walk: str,
        departures: int = 0,
    ) -> None:
        self.event = event
        self.background = background
        self.source = source
        self.points = background.points
        self.noise = Noise(event, background, scatter=scatter, walk=walk)
        self._flux = event.flux
        self._under = background.layer(self.points)  # the background at the data's points

        lens_start = self._under.columns.shape[1]
        self.background_size = lens_start + departures
        self.lens = slice(lens_start, self.background_size)

    def design(
        self, values: Values, points: Points | None = None, signal: Signal | None = None
    ) -> tuple[Array, Array]:
        """Return the linear model flux = mean + A w.

        Parameters
        ----------
        values
            The parameters.
        points
            Where to evaluate it. By default at the data's points.
        signal
            The signal at those points. By default the source's.

        Returns
        -------
        matrix : Array
            [A | mean], with shape (points, coefficients + 1).
        scales : Array
            The prior widths of w, with shape (coefficients,).
        """
        if points is None:
            points = self.points
            layer = self._under
        else:
            layer = self.background.layer(points)
        if signal is None:
            signal = self.source.signal(values, points)

        departures = signal.departures
        if departures is None:
            departures = layer.columns[:, :0].copy()
        return _design(*layer, signal.mean, departures, signal.modes, signal.scales)

    def whitened(self, matrix: Array, scales: Array, values: Values) -> LinearSystem:
        """Return the system that `design`'s results make with the data. Overwrites `matrix`."""
        matrix[:, -1] = self._flux - matrix[:, -1]
        log_noise = self.noise.whiten(matrix, values)
        return LinearSystem(matrix, scales, log_noise)

    def system(self, values: Values) -> LinearSystem:
        """Return the whitened system, or raise one of `IMPOSSIBLE` where there is none."""
        matrix, scales = self.design(values)
        return self.whitened(matrix, scales, values)

    def log_likelihood(self, values: Values) -> float:
        """Return ln L, or raise one of `IMPOSSIBLE` where the likelihood is zero."""
        return log_marginal(self.system(values))

    def residuals(self, values: Values) -> tuple[Array, float] | None:
        """Return r and v with ln L = -(r·r + v) / 2, or None where the likelihood is zero.

        r has shape (points + coefficients,). It holds the whitened residuals of the data about the
        best fit, and then the best coefficients in units of their prior widths.
        """
        try:
            system = self.system(values)
            marginal = Marginal.of(system)
        except IMPOSSIBLE:
            return None
        best = marginal.coefficients()
        residuals = np.concatenate([system.residuals(best), best / system.scales])
        return residuals, marginal.log_volume


@kernel
def _design(
    mean: Array,
    gain: Array,
    columns: Array,
    factors: Array,
    signal: Array,
    departures: Array,
    modes: Array,
    scales: Array,
) -> tuple[Array, Array]:
    """Do the work of `EventTerm.design`, from the four arrays of a `Layer` and of a `Signal`."""
    lens_start = columns.shape[1]
    calibration_start = lens_start - factors.shape[1]
    disk_start = lens_start + departures.shape[1]
    n_coefficients = disk_start + scales.size

    # All but the disk's coefficients are unit normals.
    all_scales = np.ones(n_coefficients)
    for j in range(scales.size):
        all_scales[disk_start + j] = scales[j]

    matrix = np.empty((mean.size, n_coefficients + 1))
    for i in range(mean.size):
        row = matrix[i]
        calibration = matrix[i, calibration_start:]
        lens = matrix[i, lens_start:]
        disk = matrix[i, disk_start:]
        for j in range(lens_start):
            row[j] = columns[i, j]
        for j in range(factors.shape[1]):
            calibration[j] += factors[i, j] * signal[i]
        for j in range(departures.shape[1]):
            lens[j] = departures[i, j]
        for j in range(scales.size):
            disk[j] = modes[i, j]
        row[-1] = mean[i] + gain[i] * signal[i]
    return matrix, all_scales


class Likelihood:
    """One event's term as a function of θ, which makes it an `EventProblem`."""

    def __init__(self, term: EventTerm, space: Space) -> None:
        self.term = term
        self.event = term.event
        self.space = space

    def log_likelihood(self, theta: ArrayLike) -> float:
        """Return ln L, which is -inf where the likelihood is zero."""
        try:
            return self.term.log_likelihood(self.space.values(np.asarray(theta)))
        except IMPOSSIBLE:
            return -math.inf

    def residuals(self, theta: Array) -> tuple[Array, float] | None:
        """Return `EventTerm.residuals` at θ."""
        return self.term.residuals(self.space.values(theta))

    def parts(self, theta: Array) -> Parts | None:
        """Return `residuals` as a list of one event's, or None where the likelihood is zero."""
        part = self.residuals(theta)
        return None if part is None else [part]
