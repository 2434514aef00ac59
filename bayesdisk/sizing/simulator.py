"""Simulated campaigns on the epochs of a real one, with all that could mislead a measurement.

Every array of light curves here has shape (simulations, points), with the points of a `Campaign`.
A pair of numbers is a range, from which each simulation draws its own value.

The stars stand still. Their random motion is counted as part of one bulk speed, and makes up 17 to
30% of the default prior's median for Q2237+0305, HE0435-1223 and RXJ1131-1231. Moving stars would
give each image a speed of its own, and keep it varying when the bulk motion is slow.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign
from bayesdisk.sizing.maps import WIDTH
from bayesdisk.sizing.sources import along_tracks

YEAR = 365.25  # days
_MAGNITUDE = 0.4 * math.log(10.0)  # in the natural logarithm of a flux

# The quasar is a damped random walk.
_WALK_SD = (0.03, 0.5)  # magnitudes
_WALK_TIME = (100.0, 2000.0)  # days
_WALK_STEP = 2.0  # days between the times at which it is drawn
_WALK_COLOUR = (0.0, 1.0)  # its sd goes as wavelength to minus this power

# Lines, diffuse continuum and the host are too large to be microlensed.
_UNLENSED = (0.0, 0.4)  # their share of the light, at the mean magnification
_UNLENSED_SCATTER = 0.3  # of its logarithm between bands, as lines fall in some and not in others
_ECHO_TIME = (20.0, 600.0)  # days, by which a part of that light follows the quasar

# The photometry.
_ERROR_FACTOR = (0.7, 3.0)  # the true errors over the quoted ones
_ERROR_SCATTER = 0.25  # of that factor's logarithm between curves
_ERROR_FLOOR = (0.001, 0.02)  # magnitudes, added in quadrature
_OUTLIER_SHARE = (0.001, 0.05)  # of the points
_OUTLIER_FACTOR = 4.0  # on their errors
_SEASON_OFFSET = (0.001, 0.03)  # magnitudes; the sd of each curve's offset in each season
_SEASON_GAP = 60.0  # days without a point, after which a new season begins
_DRIFT_SD = (0.002, 0.03)  # magnitudes; of each image's slow errors, as from seeing or airmass
_DRIFT_TIMES = (40.0, 150.0)  # days between independent values, for two such errors

# Mishaps, each of which befalls this share of the campaigns.
_MISHAP_SHARE = 0.1
_STEP_SD = 0.2  # magnitudes, of a lasting step in one image between two seasons
_WRONG_DELAY_SD = 20.0  # days


class Truths(NamedTuple):
    """What is learnt, with shape (simulations,). Lengths are in Einstein radii of the mean mass.

    Attributes
    ----------
    radius
        The face-on half-light radius in the reference band.
    speed
        Of the source across the stars, per observer year.
    slope
        The radius goes as wavelength to this power.
    stellar_fraction
        The stars' share of the convergence, which is the same at every image.
    """

    radius: Array
    speed: Array
    slope: Array
    stellar_fraction: Array


def reference_band(campaign: Campaign) -> int:
    """Return the index of the band that has the most points."""
    return int(np.bincount(campaign.band).argmax())


def microlensing(
    campaign: Campaign,
    maps: Sequence[list[Array]],
    shear_angles: Sequence[float],
    truths: Truths,
    random: np.random.Generator,
) -> Array:
    """Return the disk's magnification over its mean.

    Each image has its `convolved_maps`, its shear's angle in degrees, and a random place on its
    map. All move in one direction on the sky.
    """
    count = truths.radius.size
    heading = random.uniform(0.0, 2.0 * math.pi, count)
    time = campaign.time - campaign.time.mean()
    colours = campaign.wavelengths / campaign.wavelengths[reference_band(campaign)]
    magnification = np.empty((count, time.size), np.float32)
    for image, angle in enumerate(shear_angles):
        starts = WIDTH * (random.uniform(size=count) + 1j * random.uniform(size=count))
        velocities = truths.speed / YEAR * np.exp(1j * (heading + math.radians(angle)))
        for band, colour in enumerate(colours):
            points = (campaign.image == image) & (campaign.band == band)
            radii = truths.radius * colour**truths.slope
            magnification[:, points] = along_tracks(
                maps[image], starts, velocities, time[points], radii
            )
    return magnification


def observe(
    campaign: Campaign, magnification: Array, delay_errors: Array, random: np.random.Generator
) -> Array:
    """Return the brightness, in magnitudes, that a telescope would record of a microlensed quasar.

    `delay_errors` has the error of each image's delay, in days.
    """
    count = len(magnification)
    disk, echo = _quasar(campaign, delay_errors, count, random)
    scatter = np.exp(_UNLENSED_SCATTER * random.normal(size=(count, len(campaign.bands))))
    by_band = np.minimum(random.uniform(*_UNLENSED, (count, 1)) * scatter, 0.9)
    unlensed = by_band.astype(np.float32)[:, campaign.band]
    flux = (1.0 - unlensed) * magnification * disk + unlensed * echo
    brightness = np.log(flux) / np.float32(_MAGNITUDE)
    brightness += _noise(campaign, count, random)
    brightness += _drifts(campaign, count, random)
    brightness += _offsets(campaign, count, random)
    return brightness


def _quasar(
    campaign: Campaign, delay_errors: Array, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Return the fluxes of the disk and of the unlensed light, each about 1."""
    wrong = _WRONG_DELAY_SD * (random.uniform(size=(count, 1)) < _MISHAP_SHARE)
    shifts = np.hypot(delay_errors, wrong) * random.normal(size=(count, delay_errors.size))
    start = campaign.time.min() - np.abs(shifts).max() - 2.0 * _ECHO_TIME[1]
    steps = math.ceil((campaign.time.max() + np.abs(shifts).max() - start) / _WALK_STEP) + 2
    grid = start + _WALK_STEP * np.arange(steps)

    walk_sd = log_uniform(random, _WALK_SD, count) * _MAGNITUDE
    memory = np.exp(-_WALK_STEP / log_uniform(random, _WALK_TIME, count))
    echo_memory = np.exp(-_WALK_STEP / log_uniform(random, _ECHO_TIME, count))
    echoing_share = random.uniform(size=count)
    disk = np.empty((count, campaign.time.size), np.float32)
    echo = np.empty_like(disk)
    for row in range(count):
        kicks = walk_sd[row] * random.standard_normal(steps)
        kicks[1:] *= math.sqrt(1.0 - memory[row] ** 2)
        walk = lfilter([1.0], [1.0, -memory[row]], kicks)
        lagging = lfilter([1.0 - echo_memory[row]], [1.0, -echo_memory[row]], walk)
        times = campaign.time + shifts[row, campaign.image]
        disk[row] = np.interp(times, grid, walk)
        echo[row] = np.interp(times, grid, echoing_share[row] * lagging)

    colours = campaign.wavelengths / campaign.wavelengths[reference_band(campaign)]
    amplitudes = colours ** -random.uniform(*_WALK_COLOUR, (count, 1))
    disk *= amplitudes.astype(np.float32)[:, campaign.band]
    return np.exp(disk), np.exp(echo)


def _noise(campaign: Campaign, count: int, random: np.random.Generator) -> Array:
    """Return noise that has other errors than those quoted, and heavy tails."""
    shape = (count, campaign.time.size)
    scatter = np.exp(_ERROR_SCATTER * random.normal(size=(count, campaign.curve.max() + 1)))
    factors = log_uniform(random, _ERROR_FACTOR, (count, 1)) * scatter
    errors = factors.astype(np.float32)[:, campaign.curve] * campaign.error.astype(np.float32)
    floor = log_uniform(random, _ERROR_FLOOR, (count, 1)).astype(np.float32)
    noise = np.sqrt(errors**2 + floor**2) * random.standard_normal(shape, np.float32)
    is_outlier = random.random(shape, np.float32) < log_uniform(random, _OUTLIER_SHARE, (count, 1))
    noise[is_outlier] *= _OUTLIER_FACTOR
    return noise


def _drifts(campaign: Campaign, count: int, random: np.random.Generator) -> Array:
    """Return errors that last for weeks or months, which would otherwise pass for a small source.

    They are drawn at evenly spaced knots for each image, and interpolated.
    """
    drifts = np.zeros((count, campaign.time.size), np.float32)
    for spacing in _DRIFT_TIMES:
        places = (campaign.time - campaign.time.min()) / spacing + random.uniform()
        knots = int(places.max()) + 2
        sd = log_uniform(random, _DRIFT_SD, (count, 1))
        values = (sd * random.normal(size=(count, len(campaign.images) * knots))).astype(np.float32)
        before = campaign.image * knots + places.astype(int)
        share = (places % 1.0).astype(np.float32)
        drifts += (1.0 - share) * values[:, before] + share * values[:, before + 1]
    return drifts


def _offsets(campaign: Campaign, count: int, random: np.random.Generator) -> Array:
    """Return each curve's offset in each season, and any step in an image.

    The constant offsets of the curves need no drawing, since the summaries do not depend on them.
    """
    season = _seasons(campaign)
    seasons = season.max() + 1
    curves = campaign.curve.max() + 1
    sd = log_uniform(random, _SEASON_OFFSET, (count, 1, 1))
    offsets = sd * random.normal(size=(count, curves, seasons))

    image_of_curve = np.zeros(curves, int)
    image_of_curve[campaign.curve] = campaign.image
    for row in np.flatnonzero(random.uniform(size=count) < _MISHAP_SHARE):
        struck = image_of_curve == random.integers(len(campaign.images))
        offsets[row, struck, random.integers(seasons) :] += _STEP_SD * random.normal()
    return offsets.astype(np.float32)[:, campaign.curve, season]


def _seasons(campaign: Campaign) -> Array:
    """Number the season of each point, by the date on which it was taken."""
    dates = campaign.time + campaign.delays[campaign.image]
    nights = np.unique(dates)
    starts = nights[1:][np.diff(nights) > _SEASON_GAP]
    return np.searchsorted(starts, dates, side="right")


def log_uniform(
    random: np.random.Generator, limits: tuple[float, float], shape: int | tuple[int, ...]
) -> Array:
    """Draw numbers whose logarithms are uniform between those of the `limits`."""
    return np.exp(random.uniform(math.log(limits[0]), math.log(limits[1]), shape))
