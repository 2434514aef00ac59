"""The smooth magnification by a quasar's other micro-images, as Gaussian processes on a ladder of time scales."""

import numpy as np
from scipy.interpolate import CubicSpline

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.priors import LogNormal
from bayesdisk.physics.jit import kernel

FIELD_TIME = LogNormal(800.0, 7.0)

_AMPLITUDE = 2.0
_LADDER = 2.0 ** np.arange(-4, 4)  # over the data's span
_VARIANCE_LOST = (
    3e-3,
    1e-3,
)  # by keeping only the leading modes: of the finest scale, and of the others


class Field:
    """Smooth processes in time, one on each of the time `scales`. `rung` gives the scale of each of their modes."""

    def __init__(self, event: Event) -> None:
        start, span, grid = (
            float(event.time.min()),
            float(np.ptp(event.time)),
            np.linspace(0.0, 1.0, 129),
        )
        modes: list[Array] = []
        for scale in _LADDER:
            # A constant is the baseline's business.
            covariance = np.exp(-0.5 * np.square((grid[:, None] - grid) / scale))
            covariance += (
                covariance.mean() - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None]
            )
            variance, shapes = np.linalg.eigh(covariance)
            keep = np.cumsum(variance) > _VARIANCE_LOST[bool(modes)] * variance.sum()
            modes.append(shapes[:, keep] * np.copysign(np.sqrt(variance[keep]), shapes[0, keep]))
        self.scales, self.rung = (
            span * _LADDER,
            np.repeat(np.arange(len(modes)), [part.shape[1] for part in modes]),
        )
        self._grid, self._modes, self._epochs = (
            start + span * grid,
            np.hstack(modes),
            np.unique(event.time),
        )
        self._at_data = self._splined(self._epochs)

    def _splined(self, epochs: Array) -> Array:
        """Beyond the data each mode keeps its last value, where a cubic would run away."""
        return np.ascontiguousarray(
            CubicSpline(self._grid, self._modes)(np.clip(epochs, *self._grid[[0, -1]]))
        )

    def modes(self, epochs: Array) -> Array:
        """Return the modes, with shape (epochs, modes). Those of one scale have unit variance, less a constant's."""
        same = epochs.size == self._epochs.size and epochs.tobytes() == self._epochs.tobytes()
        return self._at_data if same else self._splined(epochs)

    def sd(self, field_time: float) -> Array:
        """Return the standard deviation on each scale, in units of K / sqrt(v_c × 1 day)."""
        return _field_sd(self.scales, field_time)


@kernel
def _field_sd(scales: Array, field_time: float) -> Array:
    ratio = scales / field_time
    return _AMPLITUDE * ratio * np.sqrt(ratio / ((1.0 + ratio * ratio) * scales))
