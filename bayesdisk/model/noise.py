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

_SCATTER_PRIOR = LogUniform(1e-4, 0.5)  # over a curve's level
_SCATTER_START = 0.08  # over the data's rms variation; the search for modes begins here


class Noise:
    """The covariance of one event's points about the linear model.

    Parameters
    ----------
    event, background
        The event, and what lies under its crossing.
    scatter
        Whether each data set has extra white noise, as a fraction of each curve's level.
    walk
        The kind of random walk, which is one of `WALKS`.
    """

    def __init__(self, event: Event, background: Background, *, scatter: bool, walk: str) -> None:
        # These have a value for each point.
        datasets = event.datasets
        dataset_of_curve = np.array([datasets.index(curve.dataset) for curve in event.curves])
        self._dataset = dataset_of_curve[event.curve_index]
        self._level = background.level[event.curve_index]
        self._quoted_variance = event.flux_err**2

        self._scatter_keys = _scatter_keys(event) if scatter else []
        start = _SCATTER_START * background.variation(event.flux)
        self.parameters = [
            Parameter(key, _SCATTER_PRIOR, NOT_NEGATIVE, open_edges=("high",), start=start)
            for key in self._scatter_keys
        ]

        self.walk = walk
        self.random_walk: RandomWalk | None = None
        if walk != "none":
            self.random_walk = RandomWalk(background, separate=walk == "separate")
            self.parameters += self.random_walk.parameters

    def white_variance(self, values: Values) -> Array:
        """Return the variance of the quoted error and the extra scatter, with shape (points,)."""
        if not self._scatter_keys:
            return self._quoted_variance
        scatter = np.array([values[key] for key in self._scatter_keys])
        return _with_scatter(self._quoted_variance, scatter, self._dataset, self._level)

    def whiten(self, matrix: Array, values: Values) -> float:
        """Multiply a matrix by W in place, where WᵀW is the inverse covariance.

        Parameters
        ----------
        matrix
            Shape (points, columns).
        values
            The parameters.

        Returns
        -------
        float
            ln det(2π × covariance).
        """
        variance = self.white_variance(values)
        if self.random_walk is not None:
            return self.random_walk.whiten(matrix, values, variance)
        matrix *= (variance**-0.5)[:, None]
        return float(np.log(2.0 * math.pi * variance).sum())

    def precision(self, whitened: Array, values: Values) -> Array:
        """Multiply a whitened matrix by Wᵀ in place, and return the diagonal of WᵀW.

        Parameters
        ----------
        whitened
            Columns that have been through `whiten`, with shape (points, columns).
        values
            The parameters.

        Returns
        -------
        Array
            The diagonal of the inverse covariance, with shape (points,).
        """
        variance = self.white_variance(values)
        if self.random_walk is not None:
            return self.random_walk.precision(whitened, values, variance)
        whitened *= (variance**-0.5)[:, None]
        return 1.0 / variance

    def draw(self, values: Values, random: np.random.Generator) -> Array:
        """Return one realisation of the noise, with shape (points,)."""
        white = random.normal(0.0, np.sqrt(self.white_variance(values)))
        if self.random_walk is None:
            return white
        return white + self.random_walk.draw(values, random)


def _scatter_keys(event: Event) -> list[str]:
    if len(event.datasets) > 1:
        return [f"scatter[{name}]" for name in event.datasets]
    return ["scatter"]


@kernel
def _with_scatter(variance: Array, scatter: Array, dataset: Array, level: Array) -> Array:
    """Return each point's `variance` plus that of its data set's `scatter`."""
    total = np.empty_like(variance)
    for i in range(total.size):
        total[i] = variance[i] + (scatter[dataset[i]] * level[i]) ** 2
    return total
