"""The photometry of all the images of one lens, as nightly magnitudes on the quasar's own clock."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, refuse_x_rays
from bayesdisk.errors import InputError

MOST_IMAGES, FEWEST_NIGHTS = 6, 12
LONGEST = 40_000.0  # days

_DETECTED = 3.0  # the flux over its error, below which a magnitude means little
_SAME_STATE, _APART = (
    10.0,
    0.1,
)  # days within which a quasar hardly changes; and magnitudes, far more than it does


class Campaign(NamedTuple):
    """Each point is one night of one `curve`, which is one image in one band of one data set.

    Points are sorted by curve.

    `time` is the date less the image's entry in `delays`, in days. `brightness` is minus the magnitude, less its
    curve's median, and `error` is in magnitudes. `image` and `band` are places in `images` and `bands`, which is bluest
    first.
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


def campaign_of(
    events: Mapping[str, Event], delays: Mapping[str, float], notes: list[str]
) -> Campaign:
    """Return the campaign of these images' events, each of which varies later by its `delays`. Add to the `notes`."""
    _check_images(events, delays)
    every = sorted(
        (curve for event in events.values() for curve in event.curves),
        key=lambda c: c.passband.wavelength,
    )
    wavelengths = {curve.band: curve.passband.wavelength for curve in every}
    rows: list[Array] = []
    for image, (name, event) in enumerate(events.items()):
        refuse_x_rays(event)
        for curve in sorted(event.curves, key=lambda curve: curve.band):
            if (faint := curve.flux < _DETECTED * curve.flux_err).any():
                notes.append(
                    f"image {name}, band {curve.band}: the scan leaves out {faint.sum()} points that are too faint"
                )
            if faint.all():
                continue
            time, flux, weight = (
                curve.time[~faint],
                curve.flux[~faint],
                (curve.flux / curve.flux_err)[~faint] ** 2,
            )
            # Exposures of one night share its errors, so together they count as no better than two.
            night = np.unique(np.floor(time - time[0] + 0.4), return_inverse=True)[1]
            total, count = np.bincount(night, weight), np.bincount(night)
            when, value = (
                np.bincount(night, weight * one) / total for one in (time, 2.5 * np.log10(flux))
            )
            error = 2.5 / np.log(10.0) * np.sqrt(count / np.minimum(count, 2) / total)
            labels = np.full(
                (when.size, 3), (len(rows), image, list(wavelengths).index(curve.band))
            ).T
            rows.append(
                np.vstack([when - delays.get(name, 0.0), value - np.median(value), error, labels])
            )
    time, brightness, error, *places = np.hstack([np.empty((6, 0)), *rows])
    lags = np.array([delays.get(name, 0.0) for name in events])
    curves, images, bands = np.array(places, int)
    found = Campaign(
        time,
        brightness,
        error,
        curves,
        images,
        bands,
        tuple(events),
        tuple(wavelengths),
        np.array([*wavelengths.values()]),
        lags,
    )
    for number, name in enumerate(events):
        if (nights := np.unique(np.round(found.nights(number))).size) < FEWEST_NIGHTS:
            raise InputError(
                f"a scan needs {FEWEST_NIGHTS} nights or more of each image, and {name} has {nights}"
            )
    if np.ptp(time) > LONGEST:
        raise InputError(
            f"the times span {np.ptp(time):.0f} days, and a scan takes up to {LONGEST:.0f}; check them, or give "
            "--window"
        )
    _refuse_several_lenses(found)
    return found


def _refuse_several_lenses(campaign: Campaign) -> None:
    """Raise if data sets that overlap in time, with the same image and band, nearly all disagree."""
    curves, disagree = (
        np.split(np.arange(campaign.curve.size), np.flatnonzero(np.diff(campaign.curve)) + 1),
        [],
    )
    for one, other in pairwise(curves):
        after = other[
            np.minimum(np.searchsorted(campaign.time[other], campaign.time[one]), other.size - 1)
        ]
        near = (np.abs(campaign.time[after] - campaign.time[one]) < _SAME_STATE) & (
            campaign.band[one] == campaign.band[after]
        )
        if (
            near := near & (campaign.image[one] == campaign.image[after])
        ).sum() >= 2 * FEWEST_NIGHTS:
            low, high = np.quantile(
                (campaign.brightness[one] - campaign.brightness[after])[near], [0.16, 0.84]
            )
            noise = np.median(np.hypot(campaign.error[one], campaign.error[after])[near])
            disagree.append(0.5 * (high - low) > max(3.0 * noise, _APART))
    if disagree and np.mean(disagree) > 0.7:
        raise InputError(
            "these data sets vary differently on the same nights, as different lenses would. Add --separate to scan "
            "each file as a lens; or, if they are of one lens, check their times"
        )


def _check_images(events: Mapping[str, Event], delays: Mapping[str, float]) -> None:
    if not 2 <= len(events) <= MOST_IMAGES:
        raise InputError(
            f"a scan needs 2 to {MOST_IMAGES} images of one quasar, to tell its own variability from microlensing, and "
            f"these data have {len(events)}; give all the images' files together"
        )
    if any(curve.kind == "ratio" for event in events.values() for curve in event.curves):
        raise InputError(
            "a scan needs each image's own fluxes or magnitudes, and these data hold ratios"
        )
    if unknown := [name for name in delays if name not in events]:
        raise InputError(
            f"--delays names image {unknown[0]}, but the images are {', '.join(events)}"
        )
    if delays and len(unnamed := [name for name in events if name not in delays]) > 1:
        raise InputError(
            f"--delays lacks images {', '.join(unnamed)}; only one may be left out, as the zero"
        )
