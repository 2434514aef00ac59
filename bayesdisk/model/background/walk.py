"""A damped random walk, as the quasar's own variability is.

A Kalman filter integrates it out in linear time.
"""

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

    Its covariance is (walk_sd × level)² exp(-|Δt| / walk_time). Quasars vary more in the blue, so
    its amplitude also goes as wavelength to the power -walk_colour.
    """

    def __init__(self, background: Background, *, separate: bool) -> None:
        self._background = background
        self._separate = separate

        # The filter visits the points in this order. After an infinite gap the walk starts afresh.
        time = background.points.time
        self._order = np.arange(time.size) if separate else np.argsort(time, kind="stable")
        self._gaps = np.diff(time[self._order], prepend=-np.inf)
        if separate:
            starts_a_curve = np.diff(background.points.curve, prepend=-1) > 0
            self._gaps[starts_a_curve] = np.inf

        span = float(np.ptp(time))
        self.parameters = [
            Parameter("walk_sd", LogUniform(1e-3, 1.0), NOT_NEGATIVE, ("high",), roles=("mimic",)),
            Parameter("walk_time", LogUniform(span / 100.0, span * 10.0)),
        ]
        if np.ptp(background.colour) > 0.0:
            self.parameters.append(Parameter("walk_colour", Uniform(*background.walk_colour), ANY))

    def sd(self, values: Values, points: Points | None = None) -> Array:
        """Return the walk's prior standard deviation at the `points`, by default the data's."""
        background = self._background
        if points is None:
            points = background.points
        sd = values["walk_sd"] * background.level
        if "walk_colour" in values:
            sd = sd * np.exp(-values["walk_colour"] * background.colour)
        return sd[points.curve]

    def covariance(self, values: Values, points: Points, chosen: slice) -> Array:
        """Return the covariance between the data's points and the `chosen` ones of `points`.

        Its shape is (data, chosen).
        """
        data = self._background.points
        lag = np.abs(data.time[:, None] - points.time[chosen])
        covariance = np.exp(-lag / values["walk_time"])
        covariance *= np.outer(self.sd(values), self.sd(values, points)[chosen])
        if self._separate:
            covariance[data.curve[:, None] != points.curve[chosen]] = 0.0
        return covariance

    def whiten(self, matrix: Array, values: Values, variance: Array) -> float:
        """Do as `Noise.whiten`, given the white noise's `variance` at the data's points."""
        sd = self.sd(values)
        return _kalman_filter(matrix, self._order, self._gaps, values["walk_time"], sd, variance)

    def precision(self, whitened: Array, values: Values, variance: Array) -> Array:
        """Do as `Noise.precision`, given the white noise's `variance` at the data's points."""
        sd = self.sd(values)
        return _kalman_smoother(whitened, self._order, self._decays(values), sd, variance)

    def draw(self, values: Values, random: np.random.Generator) -> Array:
        """Return one realisation at the data's points, with shape (points,)."""
        walk = np.empty(self._order.size)
        walk[self._order] = _unit_walk(self._decays(values), random.normal(size=walk.size))
        return self.sd(values) * walk

    def _decays(self, values: Values) -> Array:
        """Return the walk's correlation over each gap."""
        return np.exp(-self._gaps / values["walk_time"])


@kernel
def _kalman_filter(
    matrix: Array, order: Array, gaps: Array, walk_time: float, sd: Array, variance: Array
) -> float:
    """Replace each column by its standardised innovations, for sd × (a unit walk) + white noise.

    Parameters
    ----------
    matrix
        Shape (points, columns). It is changed in place.
    order
        The point that each step visits, with shape (points,).
    gaps
        The time in days before each step, with shape (points,).
    walk_time
        The walk's damping time, in days.
    sd, variance
        The walk's sd and the white noise's variance at each point, with shape (points,).

    Returns
    -------
    float
        ln det(2π × covariance).
    """
    state = np.zeros(matrix.shape[1])
    state_variance = 1.0
    log_determinant = 0.0
    for step in range(order.size):
        i = order[step]
        decay = math.exp(-gaps[step] / walk_time)
        state_variance = decay * decay * state_variance + 1.0 - decay * decay
        innovation_variance = sd[i] ** 2 * state_variance + variance[i]
        row = matrix[i]
        kalman_gain = state_variance * sd[i] / innovation_variance
        scale = 1.0 / math.sqrt(innovation_variance)
        state_to_flux = sd[i] * decay
        for j in range(state.size):
            innovation = row[j] - state_to_flux * state[j]
            state[j] = decay * state[j] + kalman_gain * innovation
            row[j] = innovation * scale
        state_variance *= variance[i] / innovation_variance
        log_determinant += math.log(2.0 * math.pi * innovation_variance)
    return log_determinant


@kernel
def _kalman_smoother(
    matrix: Array, order: Array, decays: Array, sd: Array, variance: Array
) -> Array:
    """Apply the transpose of `_kalman_filter` in place, by de Jong's backward pass.

    `decays` holds exp(-gap / walk_time) for each step, and the other parameters are the filter's.

    Returns
    -------
    Array
        The diagonal of the inverse covariance, with shape (points,).
    """
    # The forward pass repeats the filter's variances and gains, which do not depend on the data.
    innovation_variance = np.empty(order.size)
    kalman_gain = np.empty(order.size)
    state_variance = 1.0
    for step in range(order.size):
        i = order[step]
        decay = decays[step]
        state_variance = decay * decay * state_variance + 1.0 - decay * decay
        innovation_variance[i] = sd[i] ** 2 * state_variance + variance[i]
        kalman_gain[i] = state_variance * sd[i] / innovation_variance[i]
        state_variance *= variance[i] / innovation_variance[i]

    state = np.zeros(matrix.shape[1])
    information = 0.0
    diagonal = np.empty(order.size)
    for step in range(order.size - 1, -1, -1):
        i = order[step]
        decay = decays[step]
        scale = 1.0 / math.sqrt(innovation_variance[i])
        for j in range(state.size):
            matrix[i, j] = matrix[i, j] * scale + kalman_gain[i] * state[j]
            state[j] = decay * (state[j] - sd[i] * matrix[i, j])
        diagonal[i] = 1.0 / innovation_variance[i] + kalman_gain[i] ** 2 * information
        from_this_point = sd[i] ** 2 / innovation_variance[i]
        from_later_points = (1.0 - sd[i] * kalman_gain[i]) ** 2 * information
        information = decay * decay * (from_this_point + from_later_points)
    return diagonal


@kernel
def _unit_walk(decays: Array, normal: Array) -> Array:
    """Return a walk of unit variance, from a standard `normal` deviate for each step."""
    walk = np.empty(decays.size)
    position = 0.0
    for i in range(decays.size):
        position = decays[i] * position + math.sqrt(1.0 - decays[i] ** 2) * normal[i]
        walk[i] = position
    return walk
