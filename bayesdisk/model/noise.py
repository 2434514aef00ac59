"""The noise of an event: quoted errors, extra scatter, and an optional damped random walk."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.background import Background
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform, Uniform
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.ranges import ANY, NOT_NEGATIVE

WALKS = ("none", "shared", "separate")


class Noise:
    """Extra scatter and the walk are fractions of each curve's level.

    A 'shared' walk is one process that every curve sees, as the quasar's own variability is. With 'separate', each
    curve has its own. Quasars vary more in the blue, so the walk's amplitude goes as wavelength^-`walk_colour`.
    """

    def __init__(self, event: Event, background: Background, *, scatter: bool, walk: str) -> None:
        datasets, curve, time = event.datasets, event.curve_index, event.time
        self._variance, self._level, self.walk = event.flux_err**2, background.level[curve], walk
        names = [f"scatter[{name}]" for name in datasets] if len(datasets) > 1 else ["scatter"]
        self._scatters = names if scatter else []
        self._dataset = np.array([datasets.index(c.dataset) for c in event.curves])[curve]
        self.parameters = [
            Parameter(
                name, LogUniform(1e-4, 0.5), NOT_NEGATIVE, ("high",), start=0.08 * background.variation(event.flux)
            )
            for name in self._scatters
        ]
        if walk != "none":
            self._order = np.argsort(time, kind="stable") if walk == "shared" else np.arange(time.size)
            self._gaps = np.diff(time[self._order], prepend=-np.inf)
            if walk == "separate":
                self._gaps[np.diff(curve, prepend=-1) > 0] = np.inf
            span = float(np.ptp(time))
            self.parameters += [
                Parameter("walk_sd", LogUniform(1e-3, 1.0), NOT_NEGATIVE, ("high",), roles=("mimic",)),
                Parameter("walk_time", LogUniform(span / 100.0, span * 10.0)),
            ]
            self._colour = background.colour[curve]
            if np.ptp(self._colour) > 0.0:
                self.parameters.append(Parameter("walk_colour", Uniform(*background.walk_colour), ANY))

    def _gain(self, values: Values) -> Array:
        gain = values["walk_sd"] * self._level
        return gain * np.exp(-values["walk_colour"] * self._colour) if "walk_colour" in values else gain

    def white_variance(self, values: Values) -> Array:
        if not self._scatters:
            return self._variance
        return _widened(self._variance, np.array([values[name] for name in self._scatters]), self._dataset, self._level)

    def whiten(self, matrix: Array, values: Values) -> float:
        """Whiten the columns of `matrix` in place, in linear time, and return ln det(2π × covariance)."""
        variance = self.white_variance(values)
        if self.walk != "none":
            return _innovations(matrix, self._order, self._gaps, values["walk_time"], self._gain(values), variance)
        matrix *= (variance**-0.5)[:, None]
        return float(np.log(2.0 * math.pi * variance).sum())

    def precision(self, whitened: Array, values: Values) -> Array:
        """The diagonal of the inverse covariance, WᵀW. Columns that W has `whitened` are multiplied by Wᵀ, in place."""
        variance = self.white_variance(values)
        if self.walk == "none":
            whitened *= (variance**-0.5)[:, None]
            return 1.0 / variance
        return _smoother(whitened, self._order, np.exp(-self._gaps / values["walk_time"]), self._gain(values), variance)

    def draw(self, values: Values, random: np.random.Generator) -> Array:
        """One realisation of the noise at every point."""
        noise = random.normal(0.0, np.sqrt(self.white_variance(values)))
        if self.walk != "none":
            walk = _walk(np.exp(-self._gaps / values["walk_time"]), random.normal(size=noise.size))
            noise[self._order] += self._gain(values)[self._order] * walk
        return noise


@kernel
def _widened(variance: Array, scatter: Array, dataset: Array, level: Array) -> Array:
    found = np.empty_like(variance)
    for i in range(found.size):
        found[i] = variance[i] + (scatter[dataset[i]] * level[i]) ** 2
    return found


@kernel
def _innovations(matrix: Array, order: Array, gaps: Array, walk_time: float, gain: Array, variance: Array) -> float:
    """A Kalman filter for gain × (a unit walk) + white noise, on every column. Returns ln det(2π × covariance)."""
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
    """The transpose of `_innovations` (de Jong's backward pass). Returns the inverse covariance's diagonal."""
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
        information = keep * keep * (gain[i] ** 2 / total[i] + (1.0 - gain[i] * correction[i]) ** 2 * information)
    return diagonal


@kernel
def _walk(decay: Array, normal: Array) -> Array:
    walk, last = np.empty(decay.size), 0.0
    for i in range(decay.size):
        last = walk[i] = decay[i] * last + math.sqrt(1.0 - decay[i] ** 2) * normal[i]
    return walk
