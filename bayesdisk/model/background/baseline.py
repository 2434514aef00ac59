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

# The widths of the Gaussian priors.
BASELINE_SD = 1.0  # over a curve's level
COMMON_TREND_SD = 0.15  # over a curve's level, of the trend that all bands share
BAND_TREND_SD = 0.05  # over a curve's level, of each band's own trend
CALIBRATION_SD = 0.25  # over the crossing's own light curve

# The random walk's amplitude goes as wavelength to minus a power, which lies in one of these
# ranges. Slow microlensing is grey but for unlensed light.
_WALK_COLOUR = (-0.5, 1.5)
_WALK_COLOUR_OF_MICROLENSES = (-0.3, 0.7)

_FAINT_QUANTILE = 0.1  # of a curve's flux, which is taken for its typical faint flux
_LEAST_OVERLAP = 3  # points, from which the scale between two data sets is measured
# Between data sets that do not overlap, a ratio of levels within this factor is taken to be the
# event itself, and a larger one another zero point.
_LARGEST_EVENT = 3


class Layer(NamedTuple):
    """The background at some points.

    With S the crossing's mean light curve, the flux is mean + gain S + columns @ w, where the w are
    unit normals. The calibration's terms multiply S alone: their products with the disk's
    modulation and with the lens's departures are neglected.

    Attributes
    ----------
    mean, gain
        Shape (points,).
    columns
        Shape (points, columns).
    factors
        Shape (points, n). The last n of the columns calibrate the crossing too, and have
        `factors` × S added to them.
    """

    mean: Array
    gain: Array
    columns: Array
    factors: Array


class _LinearPriors(NamedTuple):
    """The Gaussian priors of a background. Each array has a row for each curve.

    The last four hold columns whose coefficients are unit normals.
    """

    centre: Array  # the mean of the baseline, in units of flux
    shift: Array  # the mean of a fractional change of the whole curve
    baselines: Array  # over the level
    trends: Array  # over the level; these are beside the trend that all curves share
    whole_factors: Array  # fractional changes of the whole curve
    crossing_factors: Array  # fractional changes of the crossing alone


class Background:
    """The linear terms under one event's crossing: baselines, trends and calibration.

    The longest curve of each band is its *main* curve. A further data set of a band always has its
    own baseline and scale.

    Parameters
    ----------
    event
        The event.
    trend
        The degree of the polynomial trend.
    band_amplitude
        Whether the crossing has a free amplitude in each band.
    physical
        The priors under which the bands share these terms. Without them, each band has its own.

    Attributes
    ----------
    points
        The data's own points.
    band
        The index of each curve's band in the event, with shape (curves,).
    colour
        Each curve's ln wavelength less their mean, with shape (curves,).
    level
        Each curve's typical faint flux, with shape (curves,). It only sets the units of the priors,
        which keeps them proper.
    relative
        Whether each curve's light is divided by its own unlensed flux, so that the disk's spectrum
        does not count.
    gain
        The factor that the crossing's light takes in each curve, with shape (curves,). If the
        spectrum counts, it is the same for all bands.
    walk_colour
        The range of the prior of the random walk's parameter of that name.
    """

    def __init__(
        self, event: Event, *, trend: int, band_amplitude: bool, physical: Colours | None = None
    ) -> None:
        curves = event.curves
        self._trend = trend
        self._window = (float(event.time.min()), float(event.time.max()))
        self._delays = _delay_columns(event)
        self.points = Points.of(event.time, event.curve_index)
        self.band = np.array([event.bands.index(curve.band) for curve in curves])
        self.colour = np.log([curve.passband.wavelength for curve in curves])
        self.colour -= self.colour.mean()
        self.relative = band_amplitude or any(curve.kind == "ratio" for curve in curves)
        self.walk_colour = _WALK_COLOUR

        main_indices = [_longest_curve(event, band) for band in event.bands]
        mains = [curves[index] for index in main_indices]
        band_level = np.array([_level(main) for main in mains])[self.band]
        scale = np.array([_scale_between(c, mains[self.band[i]]) for i, c in enumerate(curves)])
        self.level = band_level * scale
        # Each further data set has a column, which is 1 in its own row.
        further = np.delete(np.eye(len(curves)), main_indices, axis=1)

        if physical is not None and len(mains) > 1:
            self._priors, self.gain = self._physical_priors(mains, further, physical)
            if all(main.kind == "ratio" for main in mains):
                self.walk_colour = _WALK_COLOUR_OF_MICROLENSES
        else:
            self._priors = self._free_priors(event, further, band_amplitude)
            common_level = np.exp(np.log(band_level).mean())
            self.gain = self.level if band_amplitude else scale * common_level

    def _free_priors(self, event: Event, further: Array, band_amplitude: bool) -> _LinearPriors:
        """Return priors under which each band has its own baseline and trend."""
        curves = len(event.curves)
        no_columns = np.zeros((curves, 0))
        # A single band needs no columns, since the common trend and `strength` do their work.
        bands = np.eye(len(event.bands))[self.band] if len(event.bands) > 1 else no_columns
        calibrated = np.hstack([further, bands]) if band_amplitude else further
        return _LinearPriors(
            centre=np.array([np.quantile(curve.flux, _FAINT_QUANTILE) for curve in event.curves]),
            shift=np.zeros(curves),
            baselines=BASELINE_SD * np.eye(curves),
            trends=BAND_TREND_SD * bands,
            whole_factors=no_columns,
            crossing_factors=CALIBRATION_SD * calibrated,
        )

    def _physical_priors(
        self, mains: list[LightCurve], further: Array, prior: Colours
    ) -> tuple[_LinearPriors, Array]:
        """Return priors that tie the bands together, and the `gain` that goes with them."""
        band = self.band
        wavelength = np.array([main.passband.wavelength for main in mains])
        unlensed = [prior.unlensed.get(main.band) for main in mains]
        lensed_share, dilution = colours.dilution(wavelength, unlensed)
        tints = colours.compact(colours.tint(wavelength, prior.chromatic))[band]
        shift, whole_factors = _whole_curve_prior(mains, wavelength, prior)
        common_baseline = np.full((band.size, 1), BASELINE_SD)
        priors = _LinearPriors(
            centre=self.level,
            shift=shift[band],
            baselines=np.hstack([common_baseline, BASELINE_SD * further, tints]),
            trends=tints,
            whole_factors=whole_factors[band],
            crossing_factors=np.hstack([CALIBRATION_SD * further, colours.compact(dilution)[band]]),
        )
        return priors, self.level * lensed_share[band]

    def variation(self, flux: Array) -> float:
        """Return the rms of `flux`, of shape (points,), about each curve's mean, over the level."""
        return _variation(flux, self.points.bounds, self.level)

    def layer(self, points: Points) -> Layer:
        """Return the background at `points`.

        An uncertain delay acts on the data's own points alone.
        """
        priors = self._priors
        curve = points.curve
        level = self.level[curve, None]
        if points is self.points:
            delays = self._delays
        else:
            delays = np.zeros((curve.size, self._delays.shape[1]))
        columns = [
            self._baselines_and_trends(points) * level,
            delays,
            priors.whole_factors[curve] * level,
            np.zeros((curve.size, priors.crossing_factors.shape[1])),
        ]
        return Layer(
            mean=(priors.centre * (1.0 + priors.shift))[curve],
            gain=1.0 + priors.shift[curve],
            columns=np.hstack(columns),
            factors=np.hstack([priors.whole_factors, priors.crossing_factors])[curve],
        )

    def _baselines_and_trends(self, points: Points) -> Array:
        """Return their columns at `points`, in units of the level."""
        start, end = self._window
        scaled_time = 2.0 * (points.time - start) / (end - start) - 1.0
        polynomials = np.polynomial.legendre.legvander(scaled_time, self._trend)
        columns = [self._priors.baselines[points.curve]]
        for degree in range(1, self._trend + 1):
            shape = polynomials[:, degree, None] / degree
            columns.append(COMMON_TREND_SD * shape)
            columns.append(self._priors.trends[points.curve] * shape)
        return np.hstack(columns)


def _whole_curve_prior(
    mains: list[LightCurve], wavelength: Array, prior: Colours
) -> tuple[Array, Array]:
    """Return the prior of the factor that dust and the spectrum put on each band's whole curve.

    The bands' levels are first guesses at those factors, and this is a fractional correction.

    Returns
    -------
    mean : Array
        Shape (bands,).
    columns : Array
        Shape (bands, columns), for coefficients that are unit normals.
    """
    bands = len(mains)
    if prior.reddening is None:
        return np.zeros(bands), CALIBRATION_SD * colours.compact(np.eye(bands) - 1.0 / bands)

    # The levels should then follow the dust, but for the reference image's own colours.
    expected, dust = colours.dust(wavelength, prior.reddening, prior.lens_redshift)
    ln_level = np.log([_level(main) for main in mains])
    _, reference_dilution = colours.dilution(wavelength, [None] * bands)
    reference_tint = colours.tint(wavelength, prior.chromatic)
    columns = colours.compact(np.hstack([dust, reference_dilution, reference_tint]))
    return expected - ln_level + ln_level.mean(), columns


def _longest_curve(event: Event, band: str) -> int:
    """Return the index of the curve that spans the longest time in this `band`."""
    indices = [index for index, curve in enumerate(event.curves) if curve.band == band]
    return max(indices, key=lambda index: np.ptp(event.curves[index].time))


def _level(curve: LightCurve) -> float:
    """Return a curve's typical faint flux.

    If its baseline was subtracted, its range or its errors stand in.
    """
    faint, bright = np.quantile(curve.flux, [_FAINT_QUANTILE, 0.9])
    return float(max(faint, 0.25 * (bright - faint), np.median(curve.flux_err)))


def _scale_between(curve: LightCurve, main: LightCurve) -> float:
    """Guess a data set's scale against its band's main curve. A calibration fits the rest."""
    if curve is main:
        return 1.0
    overlap = (curve.time >= main.time[0]) & (curve.time <= main.time[-1])
    if overlap.sum() >= _LEAST_OVERLAP and min(curve.flux.min(), main.flux.min()) > 0.0:
        main_flux = np.interp(curve.time[overlap], main.time, main.flux)
        return float(np.median(curve.flux[overlap] / main_flux))
    ratio = _level(curve) / _level(main)
    return 1.0 if 1 / _LARGEST_EVENT < ratio < _LARGEST_EVENT else ratio


def _delay_columns(event: Event) -> Array:
    """Return what the error of each uncertain delay does to the flux: shape (points, delays)."""
    images: list[str] = []
    for curve in event.curves:
        if curve.delay_shifts is not None:
            images += [image for image in curve.delay_shifts if image not in images]

    columns = np.zeros((event.time.size, len(images)), order="F")
    for index, curve in enumerate(event.curves):
        if curve.delay_shifts is not None:
            for image, shift in curve.delay_shifts.items():
                columns[event.curve_index == index, images.index(image)] = shift
    return columns


@kernel
def _variation(flux: Array, bounds: Array, level: Array) -> float:
    total = 0.0
    for curve in range(level.size):
        curve_flux = flux[bounds[curve] : bounds[curve + 1]].astype(np.float64)
        total += curve_flux.var() * curve_flux.size / level[curve] ** 2
    return math.sqrt(total / flux.size)
