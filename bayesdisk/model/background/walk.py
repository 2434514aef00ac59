"""A damped random walk, as the quasar's own variability is. A Kalman filter integrates it out in linear time."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.background.baseline import Background
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform, Uniform
from bayesdisk.model.signal import Points
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.ranges import ANY, NOT_NEGATIVE

WALKS = ("none", "shared", "separate")


class RandomWalk:
    """One process that every curve sees or, if `separate`, one for each curve.

    Its covariance is (walk_sd × level)² exp(-|Δt| / walk_time). Quasars vary more in the blue, so its amplitude also
    goes as wavelength to the power -walk_colour. Wherever a method takes `variance`, that is the white noise's at each
    of the data's points.
    """

    def __init__(self, background: Background, *, separate: bool) -> None:
        self._background, self._separate = background, separate
        time, curve = background.points.time, background.points.curve
        self._order = np.arange(time.size) if separate else np.argsort(time, kind="stable")
        self._gaps = np.diff(time[self._order], prepend=-np.inf)
        if separate:
            self._gaps[np.diff(curve, prepend=-1) > 0] = np.inf
        span = float(np.ptp(time))
        self.parameters = [
            Parameter("walk_sd", LogUniform(1e-3, 1.0), NOT_NEGATIVE, ("high",), roles=("mimic",)),
            Parameter("walk_time", LogUniform(span / 100.0, span * 10.0)),
        ]
        if np.ptp(background.colour) > 0.0:
            self.parameters.append(Parameter("walk_colour", Uniform(*background.walk_colour), ANY))

    def sd(self, values: Values, points: Points | None = None) -> Array:
        """Return the walk's prior standard deviation at each of the `points`, by default the data's."""
        background = self._background
        sd = values["walk_sd"] * background.level
        if "walk_colour" in values:
            sd = sd * np.exp(-values["walk_colour"] * background.colour)
        return sd[(points or background.points).curve]

    def covariance(self, values: Values, points: Points, chosen: slice) -> Array:
        """Return the covariance between the data's points and the `chosen` ones of `points`: shape (data, chosen)."""
        data = self._background.points
        found = np.exp(-np.abs(data.time[:, None] - points.time[chosen]) / values["walk_time"])
        found *= np.outer(self.sd(values), self.sd(values, points)[chosen])
        return found * (data.curve[:, None] == points.curve[chosen]) if self._separate else found

    def whiten(self, matrix: Array, values: Values, variance: Array) -> float:
        """Whiten the columns of `matrix` in place, and return ln det(2π × covariance)."""
        return _innovations(
            matrix, self._order, self._gaps, values["walk_time"], self.sd(values), variance
        )

    def precision(self, whitened: Array, values: Values, variance: Array) -> Array:
        """As `Noise.precision`."""
        return _smoother(
            whitened,
            self._order,
            np.exp(-self._gaps / values["walk_time"]),
            self.sd(values),
            variance,
        )

    def draw(self, values: Values, random: np.random.Generator) -> Array:
        """Return one realisation at the data's points."""
        walk = np.empty(self._order.size)
        walk[self._order] = _walk(
            np.exp(-self._gaps / values["walk_time"]), random.normal(size=walk.size)
        )
        return self.sd(values) * walk


@kernel
def _innovations(
    matrix: Array, order: Array, gaps: Array, walk_time: float, gain: Array, variance: Array
) -> float:
    """Run a Kalman filter for gain × (a unit walk) + white noise, on every column. Return ln det(2π × covariance)."""
    state, spread, log_noise = np.zeros(matrix.shape[1]), 1.0, 0.0
    for step in range(order.size):
        i, keep = order[step], math.exp(-gaps[step] / walk_time)
        spread = keep * keep * spread + 1.0 - keep * keep
        total, row = gain[i] ** 2 * spread + variance[i], matrix[i]
        correction, scale, seen = spread * gain[i] / total, 1.0 / math.sqrt(total), gain[i] * keep
        for j in range(state.size):
            surprise = row[j] - seen * state[j]
            state[j] = keep * state[j] + correction * surprise
            row[j] = surprise * scale
        spread *= variance[i] / total
        log_noise += math.log(2.0 * math.pi * total)
    return log_noise


@kernel
def _smoother(matrix: Array, order: Array, decay: Array, gain: Array, variance: Array) -> Array:
    """Apply the transpose of `_innovations` (de Jong's backward pass). Return the inverse covariance's diagonal."""
    total, correction, spread = np.empty(order.size), np.empty(order.size), 1.0
    for step in range(order.size):
        i, keep = order[step], decay[step]
        spread = keep * keep * spread + 1.0 - keep * keep
        total[i] = gain[i] ** 2 * spread + variance[i]
        correction[i] = spread * gain[i] / total[i]
        spread *= variance[i] / total[i]
    state, information, diagonal = np.zeros(matrix.shape[1]), 0.0, np.empty(order.size)
    for step in range(order.size - 1, -1, -1):
        i, keep, scale = order[step], decay[step], 1.0 / math.sqrt(total[order[step]])
        for j in range(state.size):
            matrix[i, j] = matrix[i, j] * scale + correction[i] * state[j]
            state[j] = keep * (state[j] - gain[i] * matrix[i, j])
        diagonal[i] = 1.0 / total[i] + correction[i] ** 2 * information
        information = (
            keep
            * keep
            * (gain[i] ** 2 / total[i] + (1.0 - gain[i] * correction[i]) ** 2 * information)
        )
    return diagonal


@kernel
def _walk(decay: Array, normal: Array) -> Array:
    walk, last = np.empty(decay.size), 0.0
    for i in range(decay.size):
        last = walk[i] = decay[i] * last + math.sqrt(1.0 - decay[i] ** 2) * normal[i]
    return walk
