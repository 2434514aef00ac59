"""The peaks of the microlensing curves, and the rises that have not yet peaked.

Each has a statistic of its strength. Distant stars make every image drift slowly. So a peak is
measured against the lowest points within each of several spans of time on both sides. It counts by
how far it stands above what such a drift gives, over the span that suits it best.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign
from bayesdisk.scanning.separation import Separation

_MIN_AMPLITUDE = 0.25  # magnitudes, of a peak that a scan lists
_MAX_SPAN = 800.0  # days on each side of a peak, within which its amplitude is measured

_PEAK_SPANS = np.array([100.0, 200.0, 400.0, _MAX_SPAN])  # days
_PEAK_DRIFTS = np.array([0.02, 0.025, 0.04, 0.075])  # magnitudes; a drift's peak within each span
_RISE_SPANS = _PEAK_SPANS[:3]  # days, for a rise that is under way
_RISE_DRIFTS = np.array([0.03, 0.045, 0.08])  # magnitudes; a drift's rise within each span

# A fold is steep on one side only, so the two sides of a peak may differ.
_LOWER_SIDE_SHARE = 0.3  # of the least amplitude, which is all that the lower side needs
_HIGHER_SIDE_WEIGHT = 0.25  # with which the higher side counts too

_MARGIN = 1.0  # standard deviations that are taken off a height
_MIN_DECLINE = 0.05  # magnitudes, by which a curve has fallen once its peak is past


class Peak(NamedTuple):
    """A peak of one image's microlensing, or a rise that has not yet peaked.

    Attributes
    ----------
    image
        The index of the image.
    node
        The index of the peak in the grid of times.
    left, right
        The indices of the lowest points on its two sides. For a rise, `right` is `node`.
    amplitude
        The mean height above those, in magnitudes. For a rise, it is the rise so far.
    statistic
        The height in units of what a slow drift gives.
    under_way
        Whether it is a rise.
    """

    image: int
    node: int
    left: int
    right: int
    amplitude: float
    statistic: float
    under_way: bool


def measurable_curves(curves: Array) -> Array:
    """Return the curves in which peaks are sought. Two images have only their difference.

    Parameters
    ----------
    curves
        Microlensing curves, with shape (..., images, grid).
    """
    if curves.shape[-2] == 2:
        return curves - curves[..., ::-1, :]
    return curves


def peaks_of(
    campaign: Campaign, separation: Separation, min_amplitude: float = _MIN_AMPLITUDE
) -> list[Peak]:
    """Return every peak or rise of at least so many magnitudes, while its image was watched."""
    grid = separation.grid
    spacing = grid[1] - grid[0]
    means = measurable_curves(separation.microlensing)
    draws = measurable_curves(separation.draws)
    peaks = []
    for image in range(len(means)):
        first, last = np.rint((campaign.nights(image)[[0, -1]] - grid[0]) / spacing).astype(int)
        watched = means[image, first : last + 1]
        for top, bases in _tops_and_bases(watched, spacing, min_amplitude):
            amplitude = float(watched[top] - watched[bases].mean())
            if amplitude >= min_amplitude:
                node = first + top
                bases = [first + base for base in bases]
                under_way = len(bases) == 1
                right = node if under_way else bases[1]
                statistic = _statistic(means, draws, image, node, bases, spacing)
                peaks.append(Peak(image, node, bases[0], right, amplitude, statistic, under_way))
    return peaks


def _tops_and_bases(
    curve: Array, spacing: float, min_amplitude: float
) -> list[tuple[int, list[int]]]:
    """Return the index of each local maximum of a curve, with those of its two bases.

    The last entry is the curve's end, which may be a rise. It has only the base before it.
    """
    tops, properties = find_peaks(
        curve, prominence=_LOWER_SIDE_SHARE * min_amplitude, wlen=2.0 * _MAX_SPAN / spacing
    )
    maxima = zip(tops, properties["left_bases"], properties["right_bases"], strict=True)
    entries = [(top, [left, right]) for top, left, right in maxima]

    # A rise is under way while the curve has hardly fallen from it.
    higher = np.flatnonzero(curve > curve[-1] + _MIN_DECLINE)
    last_higher = higher[-1] if higher.size else 0
    start = max(curve.size - round(_RISE_SPANS[-1] / spacing), last_higher)
    entries.append((curve.size - 1, [start + int(curve[start:].argmin())]))
    return entries


def _statistic(
    means: Array, draws: Array, image: int, node: int, bases: list[int], spacing: float
) -> float:
    """Return a peak's height over that of a drift, in the span where that is greatest."""
    if len(bases) == 1:
        spans, drifts = _RISE_SPANS, _RISE_DRIFTS
    else:
        spans, drifts = _PEAK_SPANS, _PEAK_DRIFTS
    sides = [_heights(means, draws, image, node, base, spans / spacing) for base in bases]
    lower = np.min(sides, axis=0)
    higher = np.max(sides, axis=0)
    heights = lower + _HIGHER_SIDE_WEIGHT * (higher - lower)
    return (heights / drifts).max()


def _heights(means: Array, draws: Array, image: int, node: int, base: int, spans: Array) -> Array:
    """Return by how much a peak surely stands above the lowest point of one side, in each span.

    What all the other images do too is the quasar's, and does not count.

    Parameters
    ----------
    means
        The microlensing curves in magnitudes, with shape (images, grid).
    draws
        Their posterior draws, with shape (draws, images, grid).
    image, node
        The peak's indices into those.
    base
        The node at which this side ends.
    spans
        The spans, in steps of the grid.
    """
    direction = -1 if base < node else 1
    outwards = np.arange(node, base, direction) + direction
    lowest = []
    for span in spans:
        within = outwards[: max(round(span), 1)]
        lowest.append(within[means[image, within].argmin()])
    rises = means[:, [node]] - means[:, lowest]
    common_rise = np.maximum(np.delete(rises, image, axis=0).min(axis=0), 0.0)
    sd = (draws[:, image, [node]] - draws[:, image, lowest]).std(axis=0)
    return rises[image] - common_rise - _MARGIN * sd
