"""The numbers that sum up a campaign's microlensing, from which its posterior is learnt.

Each curve is split into its changes on a ladder of time scales, as by wavelets. Their sizes and
shapes show how long the source takes to cross a caustic, and how often it meets one. The colour's
response to the grey curve on each scale shows how much larger the source is in the red.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign
from bayesdisk.sizing.differences import Bins, Differences

_SCALES = 7  # of smoothing, from a bin's width to a quarter of the campaign
_TINY = 1e-5  # magnitudes, added before a logarithm or a division


class Summaries:
    """The summaries for one campaign's epochs. `names` says in words what each is."""

    def __init__(self, campaign: Campaign) -> None:
        self.differences = Differences(campaign)
        grey, colour = self.differences.grey, self.differences.colour
        self._widths = np.geomspace(self.differences.bin_width, np.ptp(grey.time) / 4.0, _SCALES)
        self._grey = _Ladder(grey, self._widths)
        self._colour = None if colour is None else _Ladder(colour, self._widths)
        self.names = [name for name, _ in self._named(campaign.brightness[None])]

    def __call__(self, brightness: Array) -> Array:
        """Return shape (campaigns, summaries), for magnitudes with shape (campaigns, points)."""
        return np.column_stack([values for _, values in self._named(brightness)])

    def _named(self, brightness: Array) -> Iterator[tuple[str, Array]]:
        """Yield each statistic of each curve and, if there are several, of them all."""
        curves = self.differences.names
        for statistic, values in self._statistics(brightness):
            for index, curve in enumerate(curves):
                yield f"{statistic} in image {curve}", values[:, index]
            if len(curves) > 1:
                yield f"{statistic} in the mean of the images", values.mean(axis=1)
                yield f"{statistic} in the image that has the most", values.max(axis=1)

    def _statistics(self, brightness: Array) -> Iterator[tuple[str, Array]]:
        """Yield statistics with shape (campaigns, curves)."""
        grey, colour = self.differences(brightness)
        spans = ["from week to week", *(f"over about {2 * w:.0f} days" for w in self._widths)]
        mean = self._grey.mean
        for span, change in zip(spans, self._grey.changes(grey), strict=True):
            rms = np.sqrt(mean(change * change)) + _TINY
            yield f"the rms change {span}", np.log(rms)
            yield f"the spikiness {span}", np.log(rms / (mean(np.abs(change)) + _TINY))
            yield f"the skewness {span}", np.arcsinh(mean(change * change * change) / rms**3)
            yield f"the highest peak {span}", np.log(np.abs(change.max(axis=2)) + rms)
            yield f"the deepest dip {span}", np.log(np.abs(change.min(axis=2)) + rms)
        for span, rate in zip(spans[1:], self._grey.rates(grey), strict=True):
            yield f"the usual rate of change {span}", np.log(mean(np.abs(rate)) + _TINY)
            yield f"the fastest change {span}", np.log(np.abs(rate).max(axis=2) + _TINY)

        if self._colour is None or colour is None:
            return
        mean = self._colour.mean
        grey_changes = self._colour.changes(self.differences.at_colour_bins(grey))
        for span, change, tint in zip(
            spans, grey_changes, self._colour.changes(colour), strict=True
        ):
            grey_rms = np.sqrt(mean(change * change)) + _TINY
            colour_rms = np.sqrt(mean(tint * tint)) + _TINY
            covariance = mean(change * tint)
            yield f"the change of colour {span}", np.log(colour_rms)
            yield f"the colour's response {span}", np.arcsinh(3.0 * covariance / grey_rms**2)
            yield f"the colour's correlation {span}", covariance / (grey_rms * colour_rms)


class _Ladder:
    """Local straight-line fits to a series, with Gaussian windows of several widths in days."""

    def __init__(self, series: Bins, widths: Array) -> None:
        self._weight = (series.weight / series.weight.sum()).astype(np.float32)
        lag = series.time - series.time[:, None]
        levels = [np.eye(series.time.size)]
        rates = []
        for width in widths:
            weight = series.weight * np.exp(-0.5 * (lag / width) ** 2)
            weight /= weight.sum(axis=1, keepdims=True)
            centre = (weight * lag).sum(axis=1, keepdims=True)
            spread = (weight * (lag - centre) ** 2).sum(axis=1, keepdims=True)
            # The slope is damped where a window holds too few bins to give one.
            slope = weight * (lag - centre) / (spread + (0.2 * width) ** 2)
            levels.append(weight - centre * slope)
            rates.append(slope * width)
        levels.append(np.tile(self._weight, (series.time.size, 1)))
        self._changes = [_operator(finer - coarser) for finer, coarser in pairwise(levels)]
        self._rates = [_operator(rate) for rate in rates]

    def mean(self, values: Array) -> Array:
        """Return the weighted mean along the last axis."""
        return values @ self._weight

    def changes(self, curves: Array) -> Iterator[Array]:
        """Yield what each smoothing takes away, and then what the last one leaves."""
        return (_apply(matrix, curves) for matrix in self._changes)

    def rates(self, curves: Array) -> Iterator[Array]:
        """Yield the slope under each window, in magnitudes over its width."""
        return (_apply(matrix, curves) for matrix in self._rates)


def _operator(matrix: Array) -> Array:
    """Return a matrix in single precision, without the tiny numbers that make that slow."""
    return np.where(np.abs(matrix) < 1e-10, 0.0, matrix).T.astype(np.float32, order="C")


def _apply(matrix: Array, curves: Array) -> Array:
    return (curves.reshape(-1, len(matrix)) @ matrix).reshape(curves.shape)
