"""From a campaign's light curves to each image's microlensing: a grey curve and a colour.

The quasar cancels when the other images are subtracted from each. The real data and the simulations
pass through these very steps, so whatever the steps get wrong is learnt too.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.scanning.campaign import Campaign

LEAST_BINS = 24  # in which all the images are seen

_BIN = 8.0  # days; a longer campaign has wider bins
_MOST_BINS = 600  # across the campaign, gaps included
_SAME_NIGHT = 0.5  # days
_WIDEST_GAP = 30.0  # days, across which an image is interpolated
_NEAR = 5.0  # days, within which two data sets are compared for their offset
_LEAST_COMPARED = 5  # points; the nearest ones serve if the data sets do not overlap
_LEAST_SHARED = 6  # bins, for a band to be compared with the main one
_SYSTEMATIC = 0.01  # magnitudes; no bin is weighed as if it were better than this


class Bins(NamedTuple):
    """The `time` in days and the `weight` of each bin of a curve, with shape (bins,)."""

    time: Array
    weight: Array


class Differences:
    """The steps for one campaign's epochs.

    Attributes
    ----------
    names
        Of the curves: one for each image, but a single one for a double.
    grey, colour
        The bins of the two kinds of curve. A campaign of one band has no `colour`.
    bands
        The names of the bands that are used.
    """

    def __init__(self, campaign: Campaign) -> None:
        self._images = len(campaign.images)
        self.names = list(campaign.images)
        if self._images == 2:
            self.names = ["{} less {}".format(*campaign.images)]
        self._joins = _joins(campaign)
        self.bin_width = max(_BIN, np.ptp(campaign.time) / _MOST_BINS)

        binned = [_bin_band(campaign, band, self.bin_width) for band in range(len(campaign.bands))]
        main = max(binned, key=lambda band: band.bins.size)
        if main.bins.size < LEAST_BINS:
            raise InputError(
                f"sizes need {LEAST_BINS} separate weeks in which all the images are seen, once "
                f"their delays are taken out, and these data have {main.bins.size}"
            )
        used = [
            index
            for index, band in enumerate(binned)
            if np.isin(band.bins, main.bins).sum() >= _LEAST_SHARED
        ]
        self.bands = [campaign.bands[index] for index in used]
        self._bands = [binned[index] for index in used]
        self._main = next(place for place, band in enumerate(self._bands) if band is main)

        bins = np.unique(np.concatenate([band.bins for band in self._bands]))
        self._places = [np.searchsorted(bins, band.bins) for band in self._bands]
        weights = np.zeros((len(used), bins.size))
        for row, band in enumerate(self._bands):
            weights[row, self._places[row]] = band.weight
        times = campaign.time.min() + (bins + 0.5) * self.bin_width
        self.grey = Bins(times, weights.sum(axis=0))
        self._grey_weights = (weights / self.grey.weight).astype(np.float32)

        # The colour is the slope of each bin's brightness against ln wavelength.
        offsets = np.log(campaign.wavelengths[used])[:, None]
        offsets = offsets - (offsets * self._grey_weights).sum(axis=0)
        leverage = (weights * offsets**2).sum(axis=0)
        self._coloured = np.flatnonzero(leverage > 1.0)
        self.colour = None
        if self._coloured.size >= _LEAST_SHARED:
            self.colour = Bins(times[self._coloured], leverage[self._coloured])
            slope_weights = (weights * offsets)[:, self._coloured] / self.colour.weight
            self._colour_weights = slope_weights.astype(np.float32)

    def __call__(self, brightness: Array) -> tuple[Array, Array | None]:
        """Return the grey curves and the colours, with shape (campaigns, curves, bins).

        `brightness` is in magnitudes, with shape (campaigns, points).
        """
        by_point = np.array(brightness.T, np.float32, order="C")
        for join in self._joins:
            by_point[join.points] -= (by_point[join.own] - by_point[join.others]).mean(axis=0)

        shape = (len(self._bands), len(brightness), len(self.names), self.grey.time.size)
        by_band = np.zeros(shape, np.float32)
        for row, band in enumerate(self._bands):
            images = (band.matrix @ by_point).T.reshape(len(brightness), self._images, -1)
            images = images - images.mean(axis=2, keepdims=True)
            others = (images.sum(axis=1, keepdims=True) - images) / (self._images - 1)
            by_band[row][..., self._places[row]] = (images - others)[:, : len(self.names)]
        for row, places in enumerate(self._places):
            shared = np.intersect1d(places, self._places[self._main])
            offset = by_band[row][..., shared] - by_band[self._main][..., shared]
            by_band[row][..., places] -= offset.mean(axis=2, keepdims=True)

        grey = np.einsum("bsit,bt->sit", by_band, self._grey_weights)
        if self.colour is None:
            return grey, None
        return grey, np.einsum("bsit,bt->sit", by_band[..., self._coloured], self._colour_weights)

    def at_colour_bins(self, grey: Array) -> Array:
        """Return grey curves in those bins alone that have a colour."""
        return grey[..., self._coloured]


class _Join(NamedTuple):
    """A curve's `points`, which are shifted so that its `own` ones agree with those `others`."""

    points: Array
    own: Array
    others: Array


def _joins(campaign: Campaign) -> list[_Join]:
    """Return how to put the data sets of each image and band on one zero point, in order."""
    groups: dict[tuple[int, int], list[Array]] = {}
    for points in campaign.points_by_curve():
        groups.setdefault((campaign.image[points[0]], campaign.band[points[0]]), []).append(points)
    joins = []
    for curves in groups.values():
        curves.sort(key=len)
        joined = curves.pop()
        while curves:
            pairs = [_nearest(campaign.time, points, joined) for points in curves]
            closest = int(np.argmin([np.sort(gaps)[:_LEAST_COMPARED].mean() for _, gaps in pairs]))
            points = curves.pop(closest)
            partners, gaps = pairs[closest]
            count = max(np.count_nonzero(gaps < _NEAR), _LEAST_COMPARED)
            compared = np.argsort(gaps, kind="stable")[:count]
            joins.append(_Join(points, points[compared], partners[compared]))
            joined = np.append(joined, points)
    return joins


def _nearest(time: Array, points: Array, others: Array) -> tuple[Array, Array]:
    """Return the nearest of the `others` to each of the `points`, and the days between them."""
    others = others[np.argsort(time[others], kind="stable")]
    middles = 0.5 * (time[others][1:] + time[others][:-1])
    partners = others[np.searchsorted(middles, time[points])]
    return partners, np.abs(time[partners] - time[points])


class _BinnedBand(NamedTuple):
    """The numbers of one band's `bins`, and their weights.

    The `matrix` has shape (images × bins, points), and gives each image's mean in each bin.
    """

    bins: Array
    weight: Array
    matrix: sparse.csr_array


def _bin_band(campaign: Campaign, band: int, width: float) -> _BinnedBand:
    """Bin every image on the same nights: those of the first, on which all can be interpolated."""
    points = [
        np.flatnonzero((campaign.band == band) & (campaign.image == image))
        for image in range(len(campaign.images))
    ]
    nights = np.unique(campaign.time[points[0]])
    at_nights = [_interpolation(campaign, own, nights) for own in points]
    is_shared = np.all([matrix.sum(axis=1) > 0.0 for matrix in at_nights], axis=0)
    at_nights = [matrix[np.flatnonzero(is_shared)] for matrix in at_nights]

    numbers = ((nights[is_shared] - campaign.time.min()) // width).astype(int)
    bins, bin_of_night = np.unique(numbers, return_inverse=True)
    weight = 1.0 / np.mean([matrix @ campaign.error**2 for matrix in at_nights], axis=0)
    total = np.bincount(bin_of_night, weight, bins.size)
    averaging = sparse.csr_array(
        (weight / total[bin_of_night], (bin_of_night, np.arange(weight.size))),
        shape=(bins.size, weight.size),
    )
    matrix = sparse.vstack([averaging @ own for own in at_nights], format="csr", dtype=np.float32)
    return _BinnedBand(bins, 1.0 / (1.0 / total + _SYSTEMATIC**2), matrix)


def _interpolation(campaign: Campaign, points: Array, nights: Array) -> sparse.csr_array:
    """Return the weights, with shape (nights, all points), that give some points' value each night.

    A row is empty if that night lies in a gap.
    """
    points = points[np.argsort(campaign.time[points], kind="stable")]
    time = campaign.time[points]
    matrix = sparse.lil_array((nights.size, campaign.time.size))
    for row, night in enumerate(nights):
        first, last = np.searchsorted(time, [night - _SAME_NIGHT, night + _SAME_NIGHT])
        if last > first:
            weight = campaign.error[points[first:last]] ** -2
            matrix[row, points[first:last]] = weight / weight.sum()
        elif 0 < first < time.size and time[first] - time[first - 1] <= _WIDEST_GAP:
            share = (night - time[first - 1]) / (time[first] - time[first - 1])
            matrix[row, points[first - 1 : first + 1]] = [1.0 - share, share]
    return matrix.tocsr()
