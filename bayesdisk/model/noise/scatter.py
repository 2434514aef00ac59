"""The noise of an event: its quoted errors, extra scatter, and any random walk."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.background import Background
from bayesdisk.model.background.walk import RandomWalk
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.ranges import NOT_NEGATIVE


class Noise:
    """The covariance of one event's points about the linear model.

    With `scatter`, each data set has extra white noise, as a fraction of each curve's level. `walk` is one of `WALKS`.
    """

    def __init__(self, event: Event, background: Background, *, scatter: bool, walk: str) -> None:
        datasets, curve = event.datasets, event.curve_index
        self._variance, self._level, self.walk = event.flux_err**2, background.level[curve], walk
        names = [f"scatter[{name}]" for name in datasets] if len(datasets) > 1 else ["scatter"]
        self._scatters = names if scatter else []
        self._dataset = np.array([datasets.index(c.dataset) for c in event.curves])[curve]
        self.random_walk = (
            None if walk == "none" else RandomWalk(background, separate=walk == "separate")
        )
        start = 0.08 * background.variation(event.flux)
        self.parameters = [
            *(
                Parameter(name, LogUniform(1e-4, 0.5), NOT_NEGATIVE, ("high",), start=start)
                for name in self._scatters
            ),
            *(self.random_walk.parameters if self.random_walk else ()),
        ]

    def white_variance(self, values: Values) -> Array:
        """Return the variance of the quoted error and the extra scatter together, at each point."""
        if not self._scatters:
            return self._variance
        return _widened(
            self._variance,
            np.array([values[name] for name in self._scatters]),
            self._dataset,
            self._level,
        )

    def whiten(self, matrix: Array, values: Values) -> float:
        """Multiply `matrix`, of shape (points, columns), by W in place, where WᵀW is the inverse covariance.

        Returns ln det(2π × covariance).
        """
        variance = self.white_variance(values)
        if self.random_walk:
            return self.random_walk.whiten(matrix, values, variance)
        matrix *= (variance**-0.5)[:, None]
        return float(np.log(2.0 * math.pi * variance).sum())

    def precision(self, whitened: Array, values: Values) -> Array:
        """Return the diagonal of the inverse covariance, and multiply the `whitened` columns by Wᵀ in place."""
        variance = self.white_variance(values)
        if self.random_walk:
            return self.random_walk.precision(whitened, values, variance)
        whitened *= (variance**-0.5)[:, None]
        return 1.0 / variance

    def draw(self, values: Values, random: np.random.Generator) -> Array:
        """Return one realisation of the noise at every point."""
        white = random.normal(0.0, np.sqrt(self.white_variance(values)))
        return white + self.random_walk.draw(values, random) if self.random_walk else white


@kernel
def _widened(variance: Array, scatter: Array, dataset: Array, level: Array) -> Array:
    found = np.empty_like(variance)
    for i in range(found.size):
        found[i] = variance[i] + (scatter[dataset[i]] * level[i]) ** 2
    return found
