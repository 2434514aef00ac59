"""The photometry of all the images of one lens, as nightly magnitudes on the quasar's own clock."""

import hashlib
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, refuse_x_rays
from bayesdisk.errors import InputError

MIN_NIGHTS = 12  # of each image

_MAX_IMAGES = 6
_CHECKSUM_DECIMALS = 7  # later digits differ between processors
_MAX_SPAN = 40_000.0  # days
_MIN_SIGNAL_TO_NOISE = 3.0  # the flux over its error, below which a magnitude means little
_NIGHT_START = 0.4  # days before the first exposure, at which its night is taken to begin

# Two data sets of one image and band are compared, in case they are of different lenses.
_SIMULTANEOUS = 10.0  # days, within which a quasar hardly changes
_MIN_DISAGREEMENT = 0.1  # magnitudes; far more than it changes in that time
_MIN_DISAGREEMENT_SIGMAS = 3.0  # the same, in units of the noise
_MAX_SHARE_DISAGREEING = 0.7  # of the pairs of data sets that can be compared


class Campaign(NamedTuple):
    """The nightly photometry of one lens.

    Each point is one night of one curve, which is one image in one band of one data set. The points
    are sorted by curve, and the first six attributes have shape (points,).

    Attributes
    ----------
    time
        The date less the image's delay, in days.
    brightness
        Minus the magnitude, less its curve's median.
    error
        The error of that, in magnitudes.
    curve
        The number of the point's curve.
    image, band
        The point's indices into `images` and `bands`.
    images
        The names of the images.
    bands, wavelengths
        The names of the bands, bluest first, and their wavelengths in angstrom.
    delays
        The days by which each image varies later.
    """

    time: Array
    brightness: Array
    error: Array
    curve: Array
    image: Array
    band: Array
    images: tuple[str, ...]
    bands: tuple[str, ...]
    wavelengths: Array
    delays: Array

    def nights(self, image: int) -> Array:
        """Return the distinct times at which one image was seen."""
        return np.unique(self.time[self.image == image])

    def points_by_curve(self) -> list[Array]:
        """Return the indices of each curve's points."""
        starts = np.flatnonzero(np.diff(self.curve)) + 1
        return np.split(np.arange(self.curve.size), starts)

    def checksum(self) -> str:
        """Return a checksum of the points that is the same on every processor."""
        checksum = hashlib.sha256()
        for column in (self.time, self.brightness, self.error, self.curve, self.image, self.band):
            rounded = column.round(_CHECKSUM_DECIMALS) + 0.0  # as floats, and with -0.0 made 0.0
            checksum.update(rounded.tobytes())
        return checksum.hexdigest()[:16]

    def is_within(self, window: tuple[float, float]) -> Array:
        """Return whether each point lies within a window of time, ends included."""
        return (self.time >= window[0]) & (self.time <= window[1])


def campaign_of(
    events: Mapping[str, Event], delays: Mapping[str, float], notes: list[str]
) -> Campaign:
    """Return the campaign of some images.

    Parameters
    ----------
    events
        Each image's light curves, by its name.
    delays
        The days by which each image varies later. One that is not named has no delay.
    notes
        A list to which a note is added for each curve that has points too faint to use.
    """
    _check_images(events, delays)
    curves = [curve for event in events.values() for curve in event.curves]
    curves.sort(key=lambda curve: curve.passband.wavelength)
    wavelengths = {curve.band: curve.passband.wavelength for curve in curves}
    bands = tuple(wavelengths)

    # Each curve gives a block of six rows, which are the first six attributes of a Campaign.
    blocks: list[Array] = []
    for image, (name, event) in enumerate(events.items()):
        refuse_x_rays(event)
        for curve in sorted(event.curves, key=lambda curve: curve.band):
            faint = curve.flux < _MIN_SIGNAL_TO_NOISE * curve.flux_err
            if faint.any():
                notes.append(
                    f"image {name}, band {curve.band}: "
                    f"left out {faint.sum()} points that are too faint"
                )
            if faint.all():
                continue
            time, brightness, error = _nightly_means(
                curve.time[~faint], curve.flux[~faint], curve.flux_err[~faint]
            )
            labels = np.full((time.size, 3), (len(blocks), image, bands.index(curve.band))).T
            blocks.append(np.vstack([time - delays.get(name, 0.0), brightness, error, labels]))

    table = np.hstack([np.empty((6, 0)), *blocks])
    curve_index, image_index, band_index = table[3:].astype(int)
    campaign = Campaign(
        time=table[0],
        brightness=table[1],
        error=table[2],
        curve=curve_index,
        image=image_index,
        band=band_index,
        images=tuple(events),
        bands=bands,
        wavelengths=np.array(list(wavelengths.values())),
        delays=np.array([delays.get(name, 0.0) for name in events]),
    )
    _check_times(campaign)
    _refuse_several_lenses(campaign)
    return campaign


def night_indices(time: Array, first: float) -> Array:
    """Number the nights on which these times fall, given the time of the `first` exposure."""
    return np.unique(np.floor(time - first + _NIGHT_START), return_inverse=True)[1]


def _nightly_means(time: Array, flux: Array, flux_err: Array) -> tuple[Array, Array, Array]:
    """Return each night's time, its brightness above the median, and its error in magnitudes."""
    night = night_indices(time, time[0])
    weight = (flux / flux_err) ** 2
    total_weight = np.bincount(night, weight)
    mean_time = np.bincount(night, weight * time) / total_weight
    brightness = np.bincount(night, weight * (2.5 * np.log10(flux))) / total_weight
    # Exposures of one night share its errors, so together they count as no better than two.
    exposures = np.bincount(night)
    error = 2.5 / np.log(10.0) * np.sqrt(exposures / np.minimum(exposures, 2) / total_weight)
    return mean_time, brightness - np.median(brightness), error


def _check_images(events: Mapping[str, Event], delays: Mapping[str, float]) -> None:
    if not 2 <= len(events) <= _MAX_IMAGES:
        raise InputError(
            f"a scan needs 2 to {_MAX_IMAGES} images of one quasar, to tell its own variability "
            f"from microlensing, and these data have {len(events)}; "
            "give all the images' files together"
        )
    if any(curve.kind == "ratio" for event in events.values() for curve in event.curves):
        raise InputError(
            "a campaign needs each image's own fluxes or magnitudes, and these data hold ratios"
        )
    unknown = [name for name in delays if name not in events]
    if unknown:
        raise InputError(
            f"--delays names image {unknown[0]}, but the images are {', '.join(events)}"
        )
    missing = [name for name in events if name not in delays]
    if delays and len(missing) > 1:
        raise InputError(
            f"--delays lacks images {', '.join(missing)}; only one may be left out, as the zero"
        )


def _check_times(campaign: Campaign) -> None:
    for image, name in enumerate(campaign.images):
        nights = np.unique(np.round(campaign.nights(image))).size
        if nights < MIN_NIGHTS:
            raise InputError(
                f"each image needs {MIN_NIGHTS} nights or more, and {name} has {nights}"
            )
    span = np.ptp(campaign.time)
    if span > _MAX_SPAN:
        raise InputError(
            f"the times span {span:.0f} days, and the limit is {_MAX_SPAN:.0f}; "
            "check them, or give --window"
        )


def _refuse_several_lenses(campaign: Campaign) -> None:
    """Raise if data sets of one image and band that overlap in time nearly all disagree."""
    time = campaign.time
    disagree = []
    for points, others in pairwise(campaign.points_by_curve()):
        # Each point is paired with the first one of the other curve that is not earlier.
        following = np.searchsorted(time[others], time[points])
        partners = others[np.minimum(following, others.size - 1)]
        comparable = (
            (np.abs(time[partners] - time[points]) < _SIMULTANEOUS)
            & (campaign.band[points] == campaign.band[partners])
            & (campaign.image[points] == campaign.image[partners])
        )
        if comparable.sum() < 2 * MIN_NIGHTS:
            continue
        differences = campaign.brightness[points] - campaign.brightness[partners]
        errors = np.hypot(campaign.error[points], campaign.error[partners])
        low, high = np.quantile(differences[comparable], [0.16, 0.84])
        limit = max(_MIN_DISAGREEMENT_SIGMAS * np.median(errors[comparable]), _MIN_DISAGREEMENT)
        disagree.append(0.5 * (high - low) > limit)
    if disagree and np.mean(disagree) > _MAX_SHARE_DISAGREEING:
        raise InputError(
            "these data sets vary differently on the same nights, as different lenses would. "
            "Add --separate to scan each file as a lens; or, if they are of one lens, "
            "check their times"
        )
