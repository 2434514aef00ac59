"""What lies under a crossing: each curve's level, its baseline, slow trends and calibration."""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, LightCurve
from bayesdisk.model.background.colours import Colours
from bayesdisk.model.signal import Points
from bayesdisk.physics import colours
from bayesdisk.physics.jit import kernel

# Prior widths, as fractions of a curve's level (the first three) or of the crossing's own light curve.
BASELINE_SD = 1.0
COMMON_TREND_SD = 0.15
BAND_TREND_SD = 0.05
CALIBRATION_SD = 0.25
# Of the random walk's amplitude, as a power of wavelength. Slow microlensing is grey but for unlensed light.
_WALK_COLOUR, _WALK_COLOUR_OF_MICROLENSES = (-0.5, 1.5), (-0.3, 0.7)


class Layer(NamedTuple):
    """The background at some points. With S the crossing's mean light curve, the flux is mean + gain S + columns @ w.

    The w are unit normals. The last of the columns calibrate the crossing too, and have `factors` × S added to them.
    """

    mean: Array
    gain: Array
    columns: Array
    factors: Array


class Background:
    """The linear terms under one event's crossing: baselines, a polynomial `trend` of this degree, and calibration.

    With `physical` priors the bands share them, and otherwise each band has its own.

    A curve's level is its typical faint flux. It only sets the units of the priors, which keeps them proper.
    `gain` is the factor that the crossing's light takes in each curve. If the spectrum counts, it is the same for
    all bands; if the curves are `relative`, it multiplies a light curve that was divided by its own unlensed flux.
    For each curve, `band` is its band's place in the event, and `colour` its ln wavelength less their mean.
    """

    def __init__(
        self, event: Event, *, trend: int, band_amplitude: bool, physical: Colours | None = None
    ) -> None:
        curves, self._trend = event.curves, trend
        self.points = Points.of(event.time, event.curve_index)
        self._window = (float(event.time.min()), float(event.time.max()))
        self.band = np.array([event.bands.index(curve.band) for curve in curves])
        self.colour = np.log([curve.passband.wavelength for curve in curves])
        self.colour -= self.colour.mean()
        longest = [
            max(np.flatnonzero(self.band == b), key=lambda c: np.ptp(curves[c].time))
            for b in self.band
        ]
        offset = np.array(
            [
                _scale_between(curve, curves[first])
                for curve, first in zip(curves, longest, strict=True)
            ]
        )
        band_level = np.array([_level(curves[first]) for first in longest])
        self.level = band_level * offset
        self.relative = band_amplitude or any(curve.kind == "ratio" for curve in curves)
        self.gain = self.level if band_amplitude else offset * np.exp(np.log(band_level).mean())
        self.walk_colour, self._delays = _WALK_COLOUR, _delay_columns(event)

        # Each has a row for each curve. A further data set of a band always has its own baseline and scale.
        own, bands = (
            np.eye(len(curves)),
            np.eye(len(event.bands))[self.band, : len(event.bands) * self.band.any()],
        )
        further = own[:, np.arange(len(curves)) != longest]
        self._centre, self._baselines = (
            np.array([np.quantile(curve.flux, 0.1) for curve in curves]),
            BASELINE_SD * own,
        )
        self._tints, self._shift, self._whole = (
            BAND_TREND_SD * bands,
            np.zeros(len(curves)),
            own[:, :0],
        )
        self._factors = CALIBRATION_SD * (
            np.hstack([further, bands]) if band_amplitude else further
        )
        if physical is not None and self.band.any():
            firsts = [curves[longest[self.band.tolist().index(b)]] for b in range(len(event.bands))]
            self._share(firsts, further, physical)

    def _share(self, firsts: list[LightCurve], further: Array, prior: Colours) -> None:
        """Tie the bands together. `firsts` has one curve of each band.

        Their levels are first guesses at the factors that dust and the spectrum put on the whole curve, and the
        columns `_whole` correct those guesses.
        """
        wavelength, band = np.array([curve.passband.wavelength for curve in firsts]), self.band
        lensed, dilution = colours.dilution(
            wavelength, [prior.unlensed.get(curve.band) for curve in firsts]
        )
        self._whole = (
            CALIBRATION_SD * colours.compact(np.eye(len(firsts)) - 1.0 / len(firsts))[band]
        )
        if all(curve.kind == "ratio" for curve in firsts):
            self.walk_colour = _WALK_COLOUR_OF_MICROLENSES
        if (
            prior.reddening is not None
        ):  # the levels then say something, but for the reference's own colours
            expected, dust = colours.dust(wavelength, prior.reddening, prior.lens_redshift)
            seen = np.log([_level(curve) for curve in firsts])
            reference = [
                colours.dilution(wavelength, [None] * len(firsts))[1],
                colours.tint(wavelength, prior.chromatic),
            ]
            self._shift, self._whole = (
                (expected - seen + seen.mean())[band],
                colours.compact(np.hstack([dust, *reference]))[band],
            )
        self._tints = colours.compact(colours.tint(wavelength, prior.chromatic))[band]
        self._baselines = np.hstack(
            [np.full((band.size, 1), BASELINE_SD), BASELINE_SD * further, self._tints]
        )
        self._factors = np.hstack([CALIBRATION_SD * further, colours.compact(dilution)[band]])
        self._centre, self.gain = self.level, self.level * lensed[band]

    def variation(self, flux: Array) -> float:
        """Return the rms of `flux`, of shape (points,), about each curve's mean, as a fraction of the level."""
        return _variation(flux, self.points.bounds, self.level)

    def layer(self, points: Points) -> Layer:
        """Return the background at `points`. An uncertain delay acts on the data's own points alone."""
        curve, (start, end) = points.curve, self._window
        shapes = np.polynomial.legendre.legvander(
            2.0 * (points.time - start) / (end - start) - 1.0, self._trend
        )
        columns = [self._baselines[curve]]
        for degree in range(1, self._trend + 1):
            shape = shapes[:, degree, None] / degree
            columns += [COMMON_TREND_SD * shape, self._tints[curve] * shape]
        level, nothing = self.level[curve, None], np.zeros((curve.size, self._factors.shape[1]))
        delays = (
            self._delays if points is self.points else np.zeros((curve.size, self._delays.shape[1]))
        )
        return Layer(
            (self._centre * (1.0 + self._shift))[curve],
            1.0 + self._shift[curve],
            np.hstack([np.hstack(columns) * level, delays, self._whole[curve] * level, nothing]),
            np.hstack([self._whole, self._factors])[curve],
        )


@kernel
def _variation(flux: Array, bounds: Array, level: Array) -> float:
    total = 0.0
    for curve in range(level.size):
        own = flux[bounds[curve] : bounds[curve + 1]].astype(np.float64)
        total += own.var() * own.size / level[curve] ** 2
    return math.sqrt(total / flux.size)


def _delay_columns(event: Event) -> Array:
    shifts = [curve.delay_shifts or {} for curve in event.curves]
    columns = [
        np.concatenate(
            [
                own.get(name, 0.0 * curve.time)
                for curve, own in zip(event.curves, shifts, strict=True)
            ]
        )
        for name in dict.fromkeys(name for own in shifts for name in own)
    ]
    return np.reshape(columns, (len(columns), event.time.size)).T


def _level(curve: LightCurve) -> float:
    """Return a curve's typical faint flux. If its baseline was subtracted, its range or its errors stand in."""
    low, high = np.quantile(curve.flux, [0.1, 0.9])
    return float(max(low, 0.25 * (high - low), np.median(curve.flux_err)))


def _scale_between(curve: LightCurve, first: LightCurve) -> float:
    """Guess the scale of one data set against another in its band. A calibration factor fits the rest."""
    if curve is first:
        return 1.0
    inside = (curve.time >= first.time[0]) & (curve.time <= first.time[-1])
    ratio = _level(curve) / _level(first)
    if inside.sum() >= 3 and min(curve.flux.min(), first.flux.min()) > 0.0:
        return float(
            np.median(curve.flux[inside] / np.interp(curve.time[inside], first.time, first.flux))
        )
    # With no overlap, a modest difference is taken to be the event itself, and a large one another zero point.
    return 1.0 if 1 / 3 < ratio < 3 else ratio
