"""The `stars` lens: a straight fold, with the departures from it that a field of stars makes.

A second fold crosses the hole at t_second, with |k_second| times the first's K. It is parallel to the first if k_second
is positive, and opposed to it if negative. The rest is linear and Gaussian, is in proportion to K, and acts on the
disk's envelope:

    each fold's shape     the terms of `physics.departures`, with L = v_c × fold_time, but no less than the disk;
    the other images      a smooth magnification on each of a ladder of time scales ℓ, whose sd is
                          K / sqrt(v_c ℓ) × 2 r^1.5 / sqrt(1 + r²), with r = ℓ / field_time. A band sees it by the
                          share of its light that lies within about v_c ℓ of the hole.

Every length is a time times v_c, or the envelope's size, so none is a ruler. examples/studies/lens_prior.py measures
the constants on simulated star fields.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.background import Points
from bayesdisk.model.parameters import Case, Parameter, Values
from bayesdisk.model.priors import LogNormal, SymmetricLog, Uniform
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.departures import FIRST_TERMS, TERMS, assemble, fold_terms, moments
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.ranges import ANY
from bayesdisk.physics.sky import Sky

LENSES = ("stars", "straight")

WIDTHS = np.array([1.0, 0.7, 2.2, 1.6, 5.0, 1.6, 1.5, 1.4, 0.3, 0.4])
FOLD_TIME, FIELD_TIME = LogNormal(2500.0, 7.0), LogNormal(800.0, 7.0)
_HEIGHT = 2.0
_SHORTEST = 2.0  # L, over the envelope's size. Any shorter, and some terms would only rescale K
_WINDOW = 2.0  # over v_c ℓ
FAINTEST_SECOND, _FADING = 0.02, 0.02  # in k_second. Fainter folds are left to the other images' smooth terms
K_SECOND = SymmetricLog(1e-3, 1.0)
_NONE = (K_SECOND.cdf(-FAINTEST_SECOND), K_SECOND.cdf(FAINTEST_SECOND))  # prior quantiles
_FOLDS = (Case("one fold", (_NONE,), ("t_second", "k_second")), Case("two folds", ((0.0, _NONE[0]), (_NONE[1], 1.0))))
_SCAN = 44
_LADDER = 2.0 ** np.arange(-4, 4)  # over the data's span
_VARIANCE_LOST = (3e-3, 1e-3)  # by keeping only the leading modes: of the finest scale, and of the others


def lens_of(settings: Mapping[str, Any]) -> str:
    """The lens of a stored run or result. One that names none has the straight fold."""
    return str(settings.get("lens", "straight"))


class MeanLight(NamedTuple):
    """A disk's mean light, as `physics.departures.moments` takes it, and its `size` in r_g."""

    sky: Sky
    light: Array
    areas: Array
    size: float


class Folds(NamedTuple):
    """Each fold's position and `fold_weights`, in its own x; and `weights` for the two together.

    The second has this `share` of the first's K. Without a second fold that is zero, and the rest repeat the first's.
    """

    weights: Array
    x_c: Array
    first: Array
    x_second: Array
    second: Array
    share: float


def second_share(k_second: float) -> float:
    """The second fold's K over the first's. A faint one is left out, and fades in without a step."""
    t = min(max((abs(k_second) - FAINTEST_SECOND) / _FADING, 0.0), 1.0)
    return abs(k_second) * t * t * (3.0 - 2.0 * t)


class Field:
    """Smooth processes in time, one on each of the time `scales`. `rung` gives the scale of each of their modes."""

    def __init__(self, event: Event) -> None:
        start, span, grid = float(event.time.min()), float(np.ptp(event.time)), np.linspace(0.0, 1.0, 129)
        modes: list[Array] = []
        for scale in _LADDER:
            # A constant is the baseline's business.
            covariance = np.exp(-0.5 * np.square((grid[:, None] - grid) / scale))
            covariance += covariance.mean() - covariance.mean(axis=0) - covariance.mean(axis=1)[:, None]
            variance, shapes = np.linalg.eigh(covariance)
            keep = np.cumsum(variance) > _VARIANCE_LOST[bool(modes)] * variance.sum()
            modes.append(shapes[:, keep] * np.copysign(np.sqrt(variance[keep]), shapes[0, keep]))
        self.scales, self.rung = span * _LADDER, np.repeat(np.arange(len(modes)), [part.shape[1] for part in modes])
        self._grid, self._modes, self._epochs = start + span * grid, np.hstack(modes), np.unique(event.time)
        self._at_data = self._splined(self._epochs)

    def _splined(self, epochs: Array) -> Array:
        return np.ascontiguousarray(CubicSpline(self._grid, self._modes)(epochs))

    def modes(self, epochs: Array) -> Array:
        """Shape (epochs, modes). Each scale's add up to a unit variance, less that of a constant."""
        same = epochs.size == self._epochs.size and epochs.tobytes() == self._epochs.tobytes()
        return self._at_data if same else self._splined(epochs)

    def sd(self, field_time: float) -> Array:
        """On each scale, over K / sqrt(v_c × 1 day)."""
        return _field_sd(self.scales, field_time)


@kernel
def _field_sd(scales: Array, field_time: float) -> Array:
    ratio = scales / field_time
    return _HEIGHT * ratio * np.sqrt(ratio / ((1.0 + ratio * ratio) * scales))


class Departures:
    """One event's second fold, and its `count` columns, for coefficients of unit variance."""

    def __init__(self, event: Event) -> None:
        start, span = float(event.time.min()), float(np.ptp(event.time))
        whole_range = tuple((np.arange(_SCAN) + 0.5) / _SCAN)
        self.parameters = [
            Parameter("fold_time", FOLD_TIME, start=1000.0),
            Parameter("field_time", FIELD_TIME, start=200.0),
            Parameter("t_second", Uniform(start - 0.5 * span, start + 1.5 * span), ANY, start=start, scan=whole_range),
            Parameter("k_second", K_SECOND, (-10.0, 10.0), start=0.0, scan=(0.04, 0.96), cases=_FOLDS),
        ]
        self.field = Field(event)
        self.count = FIRST_TERMS + TERMS + self.field.rung.size

    def folds(self, values: Values, x: Array, x_c: Array, epochs: Array) -> Folds:
        """`x_c` is the first fold's position at the `epochs`."""
        first, share, opposed = fold_weights(x, x_c), second_share(values["k_second"]), values["k_second"] < 0.0
        if not share:
            return Folds(first, x_c, first, x_c, first, 0.0)
        x_second = caustic_position(epochs, values["t_second"], values["v_c"], (values["entering"] > 0.5) != opposed)
        second = fold_weights(x, x_second)
        both = first + share * (second[:, ::-1] if opposed else second)  # x is symmetric
        return Folds(both, x_c, first, x_second, second, share)

    def columns(self, values: Values, points: Points, disk: MeanLight, folds: Folds, gain: float) -> Array:
        """`gain` is the factor that the first fold's light takes."""
        x, v_c = disk.sky.x, values["v_c"]
        length = math.hypot(v_c * values["fold_time"], _SHORTEST * disk.size)
        profiles, within = moments(disk.light, x, disk.sky.y, length, disk.areas, _WINDOW * v_c * self.field.scales)
        first = second = fold_terms(profiles, x, length, folds.x_c, folds.first, points.epoch, points.bounds)
        if folds.share:
            turned = np.ascontiguousarray(profiles[:, :, ::-1]) if values["k_second"] < 0.0 else profiles
            second = fold_terms(turned, x, length, folds.x_second, folds.second, points.epoch, points.bounds)
        heights = (within * (self.field.sd(values["field_time"]) / math.sqrt(v_c))).take(self.field.rung, axis=1)
        waves = self.field.modes(points.epochs)
        return assemble(first, second, WIDTHS, folds.share, waves, heights, gain, points.epoch, points.curve)
