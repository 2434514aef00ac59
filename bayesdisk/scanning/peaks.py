"""The peaks of the microlensing curves, and the rises that have not yet peaked, each with a statistic of its strength.

Distant stars make every image drift slowly. So a peak is measured against the lowest points within each of several
reaches on both sides, and counts by how far it stands above what such a drift gives at the reach that suits it best.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign
from bayesdisk.scanning.separation import Separation

LEAST_AMPLITUDE = 0.25  # magnitudes
WIDEST = 800.0  # days on each side of a peak, within which its amplitude is measured

_REACHES = np.array([100.0, 200.0, 400.0, WIDEST])  # days
_DRIFTS = np.array(
    [0.02, 0.025, 0.04, 0.075]
)  # magnitudes: the scale of a drift's peak within each reach
_RISE_REACHES, _RISE_DRIFTS = _REACHES[:3], np.array([0.03, 0.045, 0.08])
# A fold is steep on one side only. So the lower side of a peak need have only this share of the least amplitude,
# and the higher side counts too, with this weight.
_LOWER_SIDE, _HIGHER_SIDE = 0.3, 0.25
_DOUBT = 1.0  # standard deviations that are taken off an amplitude
_TURNED = 0.05  # magnitudes, by which a curve has fallen once its peak is past


class Peak(NamedTuple):
    """A peak of one `image` at a `node` of the grid, between the lowest points at the nodes `left` and `right`.

    Its `amplitude` is its mean height above those, in magnitudes. If it is `under_way`, that is its rise so far.
    """

    image: int
    node: int
    left: int
    right: int
    amplitude: float
    statistic: float
    under_way: bool


def seen_curves(curves: Array) -> Array:
    """Return the curves in which peaks are sought, along the last two axes. Two images have only their difference."""
    return curves - curves[..., ::-1, :] if curves.shape[-2] == 2 else curves


def peaks_of(campaign: Campaign, found: Separation, least: float = LEAST_AMPLITUDE) -> list[Peak]:
    """Return every peak or rise of at least this amplitude, within the time that its image was watched."""
    peaks, step = [], found.grid[1] - found.grid[0]
    means, draws = seen_curves(found.microlensing), seen_curves(found.draws)
    for image in range(len(means)):
        first, last = np.rint((campaign.nights(image)[[0, -1]] - found.grid[0]) / step).astype(int)
        curve = means[image, first : last + 1]
        nodes, own = find_peaks(curve, prominence=_LOWER_SIDE * least, wlen=2.0 * WIDEST / step)
        tops = [
            (node, bases)
            for node, *bases in zip(nodes, own["left_bases"], own["right_bases"], strict=True)
        ]
        # A rise is under way while the curve has hardly fallen from it.
        higher = np.flatnonzero(curve > curve[-1] + _TURNED)
        since = max(curve.size - round(_RISE_REACHES[-1] / step), higher[-1] if higher.size else 0)
        for node, bases in [*tops, (curve.size - 1, [since + int(curve[since:].argmin())])]:
            if (amplitude := float(curve[node] - curve[bases].mean())) >= least:
                rising, node, bases = (
                    len(bases) == 1,
                    first + node,
                    [first + base for base in bases],
                )
                reaches, drifts = (_RISE_REACHES, _RISE_DRIFTS) if rising else (_REACHES, _DRIFTS)
                sides = np.sort(
                    [_heights(means, draws, image, node, base, reaches / step) for base in bases],
                    axis=0,
                )
                statistic = ((sides[0] + _HIGHER_SIDE * (sides[-1] - sides[0])) / drifts).max()
                peaks.append(
                    Peak(
                        image,
                        node,
                        bases[0],
                        node if rising else bases[1],
                        amplitude,
                        statistic,
                        rising,
                    )
                )
    return peaks


def _heights(means: Array, draws: Array, image: int, node: int, base: int, reaches: Array) -> Array:
    """Return by how much a peak surely stands above the lowest point towards `base`, within each of the `reaches`.

    What all the other images do too is the quasar's, and does not count.
    """
    outwards = np.arange(node, base, -1 if base < node else 1) + (-1 if base < node else 1)
    lowest = [
        outwards[means[image, outwards[: max(round(reach), 1)]].argmin()] for reach in reaches
    ]
    rises, doubt = (
        means[:, [node]] - means[:, lowest],
        (draws[:, image, [node]] - draws[:, image, lowest]).std(axis=0),
    )
    return (
        rises[image] - np.maximum(np.delete(rises, image, axis=0).min(axis=0), 0.0) - _DOUBT * doubt
    )
