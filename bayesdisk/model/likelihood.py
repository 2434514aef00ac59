"""The marginal likelihood of one event, whatever the source of its signal."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.background import Background
from bayesdisk.model.marginal import LinearSystem, Marginal, log_marginal
from bayesdisk.model.noise import Noise
from bayesdisk.model.parameters import Space, Values
from bayesdisk.model.signal import Points, Signal, Source, Unseen
from bayesdisk.physics.jit import kernel

IMPOSSIBLE = (Unseen, np.linalg.LinAlgError)


class EventTerm:
    """flux = background + signal + noise. Linear coefficients come in the order background, calibration, lens, disk.

    The signal has this many `departures` of the lens, whose coefficients are at `lens`. `background_size` counts all
    but the disk's.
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
        self.event, self.background, self.source = event, background, source
        self.points = background.points
        self.noise = Noise(event, background, scatter=scatter, walk=walk)
        self._flux = event.flux
        self._under = background.layer(self.points)
        self.background_size = self._under.columns.shape[1] + departures
        self.lens = slice(self.background_size - departures, self.background_size)

    def design(
        self, values: Values, points: Points | None = None, signal: Signal | None = None
    ) -> tuple[Array, Array]:
        """Return ([A | mean], scales), with flux = mean + A w. The default points are the data's."""
        mean, gain, columns, factors = (
            self._under if points is None else self.background.layer(points)
        )
        signal = signal or self.source.signal(values, self.points if points is None else points)
        departures = columns[:, :0].copy() if signal.departures is None else signal.departures
        return _design(
            mean, gain, columns, factors, signal.mean, departures, signal.modes, signal.scales
        )

    def log_likelihood(self, values: Values) -> float:
        """Return ln L, or raise one of `IMPOSSIBLE` where the likelihood is zero."""
        return log_marginal(self.system(values))

    def system(self, values: Values) -> LinearSystem:
        return self.whitened(*self.design(values), values)

    def whitened(self, matrix: Array, scales: Array, values: Values) -> LinearSystem:
        """Return the system that `design`'s results make with the data. This overwrites `matrix`."""
        matrix[:, -1] = self._flux - matrix[:, -1]
        return LinearSystem(matrix, scales, self.noise.whiten(matrix, values))

    def residuals(self, values: Values) -> tuple[Array, float] | None:
        """Return (r, v) with ln L = -(r·r + v) / 2, or None where the likelihood is zero."""
        try:
            system = self.system(values)
            marginal = Marginal.of(system)
        except IMPOSSIBLE:
            return None
        best = marginal.coefficients()
        return np.concatenate(
            [system.matrix @ np.append(-best, 1.0), best / system.scales]
        ), marginal.log_volume


@kernel
def _design(
    mean: Array, gain: Array, columns: Array, factors: Array, signal: Array, departures: Array, modes: Array,
    scales: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """`EventTerm.design`, from the parts of a `Layer` and of a `Signal`."""
    under, count = columns.shape[1], columns.shape[1] + departures.shape[1]
    matrix, widths = np.empty((mean.size, count + scales.size + 1)), np.ones(count + scales.size)
    for j in range(scales.size):
        widths[count + j] = scales[j]
    for i in range(mean.size):
        row, scaled, lens, disk = (
            matrix[i],
            matrix[i, under - factors.shape[1] :],
            matrix[i, under:],
            matrix[i, count:],
        )
        for j in range(under):
            row[j] = columns[i, j]
        for j in range(factors.shape[1]):
            scaled[j] += factors[i, j] * signal[i]
        for j in range(departures.shape[1]):
            lens[j] = departures[i, j]
        for j in range(scales.size):
            disk[j] = modes[i, j]
        row[-1] = mean[i] + gain[i] * signal[i]
    return matrix, widths


class Likelihood:
    """One event with its parameters: an `EventProblem`."""

    def __init__(self, term: EventTerm, space: Space) -> None:
        self.term, self.event, self.space = term, term.event, space

    def log_likelihood(self, theta: ArrayLike) -> float:
        try:
            return self.term.log_likelihood(self.space.values(np.asarray(theta)))
        except IMPOSSIBLE:
            return -math.inf

    def residuals(self, theta: Array) -> tuple[Array, float] | None:
        return self.term.residuals(self.space.values(theta))

    def parts(self, theta: Array) -> list[tuple[Array, float]] | None:
        return None if (fit := self.residuals(theta)) is None else [fit]
