"""The separate modes of one crossing: its two directions, and peaks in phi_c or in t0 with a deep valley between."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from bayesdisk._arrays import Array
from bayesdisk.results.variables import of_event

_LEAST, _FEWEST = 0.02, 5.0  # for a mode: its share of the draws, and its effective draws
_BINS, _SMOOTHING = 72, 1.5
_VALLEY = 0.15  # of the lower peak
# A long tail has bumps by chance. A peak has this share of the highest, and `least` draws in so many bins.
_FAINTEST, _WIDEST = 0.04, 5.0


class Mode(NamedTuple):
    """`members` marks its draws among the flattened ones."""

    weight: float
    direction: str
    members: Array


def _least_share(ess: float) -> float:
    """Where a walker has stuck, the draws have a peak that the posterior lacks."""
    return min(max(_LEAST, _FEWEST / max(ess, 1.0)), 0.5)


def crossing_modes(posterior: xr.Dataset, event: str, ess: float) -> list[Mode]:
    """The heaviest first. A direction with too few of the draws has none, so weights may add up to less than one."""
    own = of_event(posterior, event)
    entering, t0 = (own[key].values.ravel() for key in ("entering", "t0"))
    groups, least = (
        [np.flatnonzero(entering == way) for way in (0, 1)],
        _least_share(ess) * entering.size,
    )
    for values, periodic in [
        (own[key].values.ravel(), key == "phi_c") for key in ("phi_c", "t0") if key in own
    ]:
        groups = [
            rows[part]
            for rows in groups
            if rows.size >= least
            for part in peaks(values[rows], least, periodic)
        ]
    return [
        Mode(
            rows.size / t0.size,
            ("leaving", "entering")[int(entering[rows[0]])],
            np.isin(np.arange(t0.size), rows),
        )
        for rows in sorted(groups, key=lambda rows: -rows.size)
    ]


def peaks(values: Array, least: float, periodic: bool) -> list[Array]:
    """The places of the values in each peak that holds at least `least` of them. Every value is in one."""
    low, high = (0.0, math.tau) if periodic else np.quantile(values, [0.005, 0.995])
    if not high > low:
        return [np.arange(values.size)]
    place = np.clip(
        ((values % math.tau if periodic else values) - low) / (high - low) * _BINS, 0, _BINS - 1
    ).astype(int)
    counts = np.bincount(place, periodic | ((values >= low) & (values <= high)), _BINS)
    density = gaussian_filter1d(counts, _SMOOTHING, mode="wrap" if periodic else "nearest")
    start = int(density.argmin()) * periodic  # a circle is opened where it is emptiest
    counts, density = np.roll(counts, -start), np.roll(density, -start)

    def cuts(first: int, last: int) -> list[int]:
        part, below = density[first:last], np.cumsum(counts[first:last])
        lower = np.minimum(np.maximum.accumulate(part), np.maximum.accumulate(part[::-1])[::-1])
        depth = np.where(
            (below >= least) & (below[-1] - below >= least), part / np.maximum(lower, 1e-300), 1.0
        )
        depth[lower < max(_FAINTEST * part.max(), least / _WIDEST)] = 1.0
        if depth.min() > _VALLEY:
            return []
        cut = first + int(depth.argmin()) + 1
        return [*cuts(first, cut), cut, *cuts(cut, last)]

    label = np.searchsorted(cuts(0, _BINS), (place - start) % _BINS, side="right")
    return [np.flatnonzero(label == each) for each in np.unique(label)]


def angle_modes(angles: Array, ess: float = math.inf) -> list[tuple[float, float]]:
    """The centre and the weight of each, the heaviest first."""
    least = _least_share(ess) * angles.size
    groups = sorted((angles[rows] for rows in peaks(angles, least, True)), key=lambda g: -g.size)
    return [
        (float(np.angle(np.exp(1j * g).mean()) % math.tau), g.size / angles.size) for g in groups
    ]
