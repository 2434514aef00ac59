"""How a parameter is laid along an axis: linearly, by its logarithm, or as an angle.

An angle is cut where it has fewest draws, and any axis may be broken between separate modes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from bayesdisk._arrays import Array

TICK_STEPS = (1, 2, 5, 10)  # the multiples of a power of ten by which ticks may be spaced

_TURN = 2.0 * math.pi
_ANGLE_BINS = 72  # in a turn
_GAP_BINS = 288  # across an axis, in the search for empty stretches
_STRAY_SHARE = 0.0006  # of the draws; one of those bins that has no more counts as empty
_BIN_COUNTS = (5, 60)  # the fewest and the most in a histogram
_MAX_LINEAR_RATIO = 8.0  # q95 / q05, beyond which an axis is logarithmic
_ALWAYS_LOGARITHMIC = ("mass", "r_g", "half_light_cm")
_NEVER_LOGARITHMIC = (
    "t0",
    "mu",
    "a_s",
    "inclination",
    "size_slope",
    "corona_index",
    "rim_fade",
    "glow",
    "entering",
)


class Scale(NamedTuple):
    """A map from a parameter's values to positions along an axis. Call it to apply it.

    Attributes
    ----------
    logarithm
        Whether the axis shows the logarithm to base 10.
    start
        For an angle, the start of the turn in which it is shown, in radians.
    gaps
        The ends of each empty stretch between modes, as positions on the unbroken axis.
    gap_width
        The width to which each gap is shrunk.
    """

    logarithm: bool = False
    start: float | None = None
    gaps: tuple[tuple[float, float], ...] = ()
    gap_width: float = 0.0

    def __call__(self, values: ArrayLike) -> Array:
        return self.close_gaps(self.unbroken(values))

    def unbroken(self, values: ArrayLike) -> Array:
        """Return the positions that values would have if the axis had no gaps."""
        array = np.asarray(values, float)
        if self.start is not None:
            return self.start + (array - self.start) % _TURN
        return np.log10(array) if self.logarithm else array

    def close_gaps(self, positions: ArrayLike) -> Array:
        """Return where positions on the unbroken axis lie once its gaps are shrunk."""
        array = np.asarray(positions, float)
        shifts = [
            np.interp(array, (low, high), (0.0, high - low - self.gap_width))
            for low, high in self.gaps
        ]
        return array - sum(shifts)

    def ticks(self, low: float, high: float) -> dict[float, str]:
        """Return the labels, by position, of a broken axis whose limits are `low` and `high`."""
        removed = sum(end - start - self.gap_width for start, end in self.gaps)
        stretches = np.reshape([low, *np.ravel(self.gaps), high + removed], (-1, 2))
        labels = {}
        for start, end in stretches:
            is_wide = end - start > 0.25 * (high - low)
            for value in _ticks_of_stretch(start, end, is_wide=is_wide):
                labels[float(self.close_gaps(value))] = f"{value:z.10g}".replace("-", "−")
        return labels


def _ticks_of_stretch(start: float, end: float, *, is_wide: bool) -> list[float]:
    """Return round values clear of a stretch's ends: the outer two if it is wide, or else one."""
    margin = 0.1 * (end - start)
    candidates = MaxNLocator(3, steps=TICK_STEPS).tick_values(start, end)
    inside = [value for value in candidates if start + margin <= value <= end - margin]
    if len(inside) < 2:
        return inside
    if is_wide:
        return [inside[0], inside[-1]]
    return [inside[len(inside) // 2]]


def scale_of(key: str, layers: Sequence[Array]) -> Scale:
    """Return one scale for several sets of draws.

    Parameters
    ----------
    key
        The name of their variable.
    layers
        The sets of draws, each with shape (draws,). The first is the main one.
    """
    if key == "phi_c":
        return Scale(start=start_of_turn(layers))
    ends = np.array([np.quantile(layer, [0.05, 0.95]) for layer in layers])
    is_wide = ends.max() > _MAX_LINEAR_RATIO * ends.min() and key not in _NEVER_LOGARITHMIC
    is_positive = all(layer.min() > 0.0 for layer in layers)
    return Scale(logarithm=bool(is_positive and (is_wide or key in _ALWAYS_LOGARITHMIC)))


def start_of_turn(layers: Sequence[Array]) -> float:
    """Return the angle, in radians, at which to cut the circle.

    It is 0 if no draws lie there, or if they fill the circle. Otherwise it is the emptiest angle,
    in the turn that keeps the main draws' median below 2π.
    """
    shares = sum(
        np.histogram(layer % _TURN, _ANGLE_BINS, (0.0, _TURN))[0] / layer.size for layer in layers
    )
    density = gaussian_filter1d(shares, 1.5, mode="wrap")
    fills_circle = density.min() > 0.25 * density.mean()
    empty_at_zero = density[0] + density[-1] < 0.002 * density.mean()
    if fills_circle or empty_at_zero:
        return 0.0
    # Among bins that are equally empty, a broad kernel picks the one furthest from the draws.
    broad_density = gaussian_filter1d(shares, _ANGLE_BINS / 6, mode="wrap")
    emptiest_bin = int(np.argmin(density + 0.01 * broad_density))
    start = (emptiest_bin + 0.5) * _TURN / _ANGLE_BINS
    median = np.median(Scale(start=start)(layers[0]))
    return start - _TURN if median >= _TURN else start


def with_breaks(scale: Scale, layers: Sequence[Array]) -> Scale:
    """Return the scale, broken wherever no layer has draws for a third of the axis.

    Narrow modes that lie far apart can then be read.
    """
    positions = [scale(layer) for layer in layers]
    ends = [end for layer in positions for end in extent(layer)]
    edges = np.linspace(min(ends), max(ends), _GAP_BINS + 1)
    is_filled = [np.histogram(layer, edges)[0] > _STRAY_SHARE * layer.size for layer in positions]
    filled_bins = np.flatnonzero(np.any(is_filled, axis=0))
    jumps = np.flatnonzero(np.diff(filled_bins) > edges.size / 3)
    empty = [(edges[filled_bins[jump] + 1], edges[filled_bins[jump + 1]]) for jump in jumps]
    filled_length = edges[-1] - edges[0] - sum(high - low for low, high in empty)
    margin = 0.12 * filled_length
    gaps = tuple((low + margin, high - margin) for low, high in empty)
    return scale._replace(gaps=gaps, gap_width=0.6 * margin)


def extent(values: Array) -> tuple[float, float]:
    """Return the range of all but stray draws, or a small range about a constant."""
    low, high = np.quantile(values, [0.001, 0.999]).tolist()
    if high > low:
        return low, high
    margin = 0.05 * min(abs(low), 10.0)
    if margin == 0.0:
        margin = 0.05
    return low - margin, high + margin


def bin_edges(values: Array, ess: float) -> Array:
    """Return the edges of a histogram's bins, for draws that count as `ess` independent ones.

    This is Freedman and Diaconis's rule. In place of the interquartile range it takes twice the
    shortest interval that holds a quarter of the draws, so that narrow modes are resolved.
    """
    low, high = extent(values)
    ordered = np.sort(values)
    quarter = max(values.size // 4, 1)
    shortest = (ordered[quarter:] - ordered[:-quarter]).min(initial=high - low)
    width = 4.0 * max(shortest, 1e-3 * (high - low)) / np.cbrt(ess)
    count = int(np.clip(round((high - low) / width), *_BIN_COUNTS))
    return np.linspace(low, high, count + 1)
