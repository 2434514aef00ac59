"""The smooth magnification by a quasar's other micro-images, as Gaussian processes in time."""

import numpy as np
from scipy.interpolate import CubicSpline

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.priors import LogNormal
from bayesdisk.physics.jit import kernel

FIELD_TIME = LogNormal(800.0, 7.0)  # days; measured by examples/studies/lens_prior.py

_AMPLITUDE = 2.0  # the factor in the sd of every scale, which `lenses.stars` gives in full
_TIME_SCALES = 2.0 ** np.arange(-4, 4)  # over the data's span
_GRID_POINTS = 129  # over the data's span, at which each covariance is diagonalised
# These shares of a process's variance are lost by keeping only its leading modes.
_VARIANCE_LOST_FINEST = 3e-3  # on the shortest time scale
_VARIANCE_LOST = 1e-3  # on the others


class Field:
    """Smooth processes in time, one on each of several time scales.

    Attributes
    ----------
    scales
        The time scales in days, with shape (scales,). Each is twice the one before.
    scale_index
        The index of the scale that each mode belongs to, with shape (modes,).
    """

    def __init__(self, event: Event) -> None:
        start = float(event.time.min())
        span = float(np.ptp(event.time))
        grid = np.linspace(0.0, 1.0, _GRID_POINTS)
        modes = []
        for index, scale in enumerate(_TIME_SCALES):
            variance_lost = _VARIANCE_LOST_FINEST if index == 0 else _VARIANCE_LOST
            modes.append(karhunen_loeve_modes(_covariance(grid, scale), variance_lost))
        counts = [of_one_scale.shape[1] for of_one_scale in modes]

        self.scales = span * _TIME_SCALES
        self.scale_index = np.repeat(np.arange(len(modes)), counts)
        self._times = start + span * grid
        self._modes = np.hstack(modes)
        self._data_epochs = np.unique(event.time)
        self._modes_at_data = self._interpolate(self._data_epochs)

    def modes(self, epochs: Array) -> Array:
        """Return the modes at these `epochs`, in days, with shape (epochs, modes).

        Those of one scale make a process of unit variance, less its mean over the data's span.
        """
        data = self._data_epochs
        if epochs.size == data.size and epochs.tobytes() == data.tobytes():
            return self._modes_at_data
        return self._interpolate(epochs)

    def sd(self, field_time: float) -> Array:
        """Return the standard deviation on each scale, in units of K / sqrt(v_c × 1 day)."""
        return _field_sd(self.scales, field_time)

    def _interpolate(self, epochs: Array) -> Array:
        # Beyond the data each mode keeps its last value, where a cubic would run away.
        times = np.clip(epochs, self._times[0], self._times[-1])
        return np.ascontiguousarray(CubicSpline(self._times, self._modes)(times))


def karhunen_loeve_modes(covariance: Array, variance_lost: float) -> Array:
    """Return the leading modes of a Gaussian process, for coefficients of unit variance.

    Parameters
    ----------
    covariance
        The process's covariance, with shape (points, points).
    variance_lost
        The share of the trace that the modes may leave out.

    Returns
    -------
    Array
        Columns whose outer products add up to the rest of the covariance, with shape (points,
        modes). The smallest comes first, and each is positive at the first point.
    """
    variances, vectors = np.linalg.eigh(covariance)
    keep = np.cumsum(variances) > variance_lost * variances.sum()
    return vectors[:, keep] * np.copysign(np.sqrt(variances[keep]), vectors[0, keep])


def _covariance(grid: Array, scale: float) -> Array:
    """Return the covariance of a squared-exponential process, less its mean over the `grid`."""
    covariance = np.exp(-0.5 * np.square((grid[:, None] - grid) / scale))
    # The mean is taken out because the baseline holds a constant already.
    covariance += covariance.mean() - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None]
    return covariance


@kernel
def _field_sd(scales: Array, field_time: float) -> Array:
    ratio = scales / field_time
    return _AMPLITUDE * ratio * np.sqrt(ratio / ((1.0 + ratio * ratio) * scales))
