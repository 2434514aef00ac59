"""What lies under a crossing: each curve's level, its baseline, slow trends and calibration."""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, LightCurve

# Prior widths, as fractions of a curve's level (the first three) or of the crossing's own light curve.
BASELINE_SD = 1.0
COMMON_TREND_SD = 0.15
BAND_TREND_SD = 0.05
CALIBRATION_SD = 0.25


class Points(NamedTuple):
    """Epochs at which a model is evaluated, curve after curve."""

    curve: Array
    bounds: Array
    epochs: Array  # the distinct times
    epoch: Array  # each point's place in `epochs`

    @classmethod
    def of(cls, time: Array, curve: Array) -> "Points":
        epochs, epoch = np.unique(time, return_inverse=True)
        return cls(curve, np.searchsorted(curve, np.arange(curve[-1] + 2)), epochs, epoch)

    @property
    def time(self) -> Array:
        return self.epochs[self.epoch]


class Background:
    """The linear terms that do not belong to the disk.

    A curve's level is its typical faint flux. It only sets the units of the priors, which keeps them proper.
    `gain` is the factor that the crossing's light takes in each curve. If the spectrum counts, it is the same for
    all bands; if the curves are `relative`, it multiplies a light curve that was divided by its own unlensed flux.
    For each curve, `band` is its band's place in the event, and `colour` its ln wavelength less their mean.
    """

    def __init__(self, event: Event, *, trend: int, band_amplitude: bool) -> None:
        curves, self._trend = event.curves, trend
        self.points = Points.of(event.time, event.curve_index)
        self._window = (float(event.time.min()), float(event.time.max()))
        self.band = np.array([event.bands.index(curve.band) for curve in curves])
        self.colour = np.log([curve.passband.wavelength for curve in curves])
        self.colour -= self.colour.mean()
        longest = [max(np.flatnonzero(self.band == b), key=lambda c: np.ptp(curves[c].time)) for b in self.band]
        offset = np.array([_scale_between(curve, curves[first]) for curve, first in zip(curves, longest, strict=True)])
        band_level = np.array([_level(curves[first]) for first in longest])
        self.level = band_level * offset
        self.relative = band_amplitude or any(curve.kind == "ratio" for curve in curves)
        self.gain = self.level if band_amplitude else offset * np.exp(np.log(band_level).mean())
        self._centre = np.array([np.quantile(curve.flux, 0.1) for curve in curves])

        # One factor for each band but a lone one, and one more for each further data set of a band.
        factors = [np.arange(len(curves)) == c for c, first in enumerate(longest) if c != first]
        if band_amplitude and len(event.bands) > 1:
            factors += [self.band == b for b in range(len(event.bands))]
        self._factors = CALIBRATION_SD * np.array(factors, float).reshape(-1, len(curves)).T

    def variation(self, flux: Array) -> float:
        """The rms of `flux` at the data's points about each curve's mean, as a fraction of the level."""
        curve, bounds = self.points.curve, self.points.bounds
        offset = (flux - (np.add.reduceat(flux, bounds[:-1]) / (bounds[1:] - bounds[:-1]))[curve]) / self.level[curve]
        return math.sqrt(offset @ offset / offset.size)

    def mean(self, points: Points) -> Array:
        return self._centre[points.curve]

    def columns(self, points: Points) -> Array:
        """Baselines and trends, for coefficients of unit prior variance."""
        level, band = self.level[points.curve, None], self.band[points.curve, None]
        columns = [BASELINE_SD * (points.curve[:, None] == np.arange(self.level.size))]
        start, end = self._window
        shapes = np.polynomial.legendre.legvander(2.0 * (points.time - start) / (end - start) - 1.0, self._trend)
        for degree in range(1, self._trend + 1):
            shape = shapes[:, degree, None] / degree
            columns.append(COMMON_TREND_SD * shape)
            if self.band.max() > 0:
                columns.append(BAND_TREND_SD * shape * (band == np.arange(self.band.max() + 1)))
        return np.hstack(columns) * level

    def calibration(self, points: Points) -> Array:
        """Times the crossing's mean light curve, these are the columns of the calibration factors."""
        return self._factors[points.curve]


def _level(curve: LightCurve) -> float:
    """The last two terms serve curves whose baseline was subtracted."""
    low, high = np.quantile(curve.flux, [0.1, 0.9])
    return float(max(low, 0.25 * (high - low), np.median(curve.flux_err)))


def _scale_between(curve: LightCurve, first: LightCurve) -> float:
    """A first guess at the scale of one data set against another in its band. A calibration factor fits the rest."""
    if curve is first:
        return 1.0
    inside = (curve.time >= first.time[0]) & (curve.time <= first.time[-1])
    ratio = _level(curve) / _level(first)
    if inside.sum() >= 3 and min(curve.flux.min(), first.flux.min()) > 0.0:
        return float(np.median(curve.flux[inside] / np.interp(curve.time[inside], first.time, first.flux)))
    # With no overlap, a modest difference is taken to be the event itself, and a large one another zero point.
    return 1.0 if 1 / 3 < ratio < 3 else ratio
