"""How a parameter is laid along an axis: plainly, by its logarithm, or as an angle that is cut where it is empty."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from bayesdisk._arrays import Array

_TURN = 2.0 * math.pi
_BINS = 72
_ALWAYS_LOGARITHMIC = ("mass", "r_g", "half_light_cm")
_NEVER_LOGARITHMIC = ("t0", "mu", "a_s", "inclination", "size_slope", "corona_index", "rim_fade", "glow", "entering")


class Scale(NamedTuple):
    logarithm: bool = False
    start: float | None = None  # of the turn in which an angle is shown

    def __call__(self, values: ArrayLike) -> Array:
        array = np.asarray(values, float)
        if self.start is not None:
            return self.start + (array - self.start) % _TURN
        return np.log10(array) if self.logarithm else array


def scale_of(key: str, layers: Sequence[Array]) -> Scale:
    """One scale for several sets of draws. The first is the main one."""
    if key == "phi_c":
        return Scale(start=_cut(layers))
    low, high = np.quantile(layers[0], [0.05, 0.95])
    wide = key in _ALWAYS_LOGARITHMIC or (high > 8.0 * low and key not in _NEVER_LOGARITHMIC)
    return Scale(logarithm=bool(wide and all(layer.min() > 0.0 for layer in layers)))


def _cut(layers: Sequence[Array]) -> float:
    """0 if no draws lie there, or if they fill the circle. Else the emptiest angle that keeps their median below 2π."""
    counts = sum(np.histogram(layer % _TURN, _BINS, (0.0, _TURN))[0] / layer.size for layer in layers)
    near, far = (gaussian_filter1d(counts, width, mode="wrap") for width in (1.5, _BINS / 6))
    if near.min() > 0.25 * near.mean() or near[0] + near[-1] < 0.002 * near.mean():
        return 0.0
    start = (int(np.argmin(near + 0.01 * far)) + 0.5) * _TURN / _BINS
    return start - _TURN if np.median(Scale(start=start)(layers[0])) >= _TURN else start


def extent(values: Array) -> tuple[float, float]:
    """The range of all but stray draws."""
    low, high = np.quantile(values, [0.001, 0.999]).tolist()
    margin = 0.0 if high > low else 0.05 * min(abs(low), 10.0) or 0.05
    return low - margin, high + margin


def bin_edges(values: Array) -> Array:
    """30 bins, or more if the draws crowd into narrow modes."""
    low, high = extent(values)
    ordered, half = np.sort(values), values.size // 2
    narrowest = max((ordered[half:][:half] - ordered[:half]).min(), 1e-3 * (high - low))
    return np.linspace(low, high, 1 + int(np.clip(4.0 * (high - low) / narrowest, 30, 120)))
