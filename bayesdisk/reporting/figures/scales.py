"""How a parameter is laid along an axis: plainly, by its logarithm, or as an angle that is cut where it is empty."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from bayesdisk._arrays import Array

_TURN = 2.0 * math.pi
_BINS = 72
_STRAY = 0.0006  # of the draws, in one of four times as many bins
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
    logarithm: bool = False
    start: float | None = None  # of the turn in which an angle is shown
    gaps: tuple[
        tuple[float, float], ...
    ] = ()  # empty stretches between modes, each of which is drawn `slit` wide
    slit: float = 0.0

    def __call__(self, values: ArrayLike) -> Array:
        return self.squeezed(self.plain(values))

    def squeezed(self, plain: ArrayLike) -> Array:
        array = np.asarray(plain, float)
        return array - sum(
            np.interp(array, gap, (0.0, gap[1] - gap[0] - self.slit)) for gap in self.gaps
        )

    def ticks(self, low: float, high: float) -> dict[float, str]:
        """Of an axis with gaps that shows `low` to `high`: the labels by their places."""
        ends = np.reshape(
            [low, *np.ravel(self.gaps), high + sum(b - a - self.slit for a, b in self.gaps)],
            (-1, 2),
        )
        found: dict[float, str] = {}
        for a, b in ends:
            values = MaxNLocator(3, steps=(1, 2, 5, 10)).tick_values(a, b)
            inside = [value for value in values if a + 0.1 * (b - a) <= value <= b - 0.1 * (b - a)]
            inside = (
                inside[:: max(len(inside) - 1, 1)]
                if b - a > 0.25 * (high - low)
                else inside[len(inside) // 2 :][:1]
            )
            found |= {
                float(self.squeezed(value)): f"{value:z.10g}".replace("-", "−") for value in inside
            }
        return found

    def plain(self, values: ArrayLike) -> Array:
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


def without_gaps(scale: Scale, layers: Sequence[Array]) -> Scale:
    """The same scale, broken where no layer has draws for a third of the axis, so that narrow modes can be read."""
    ends = [end for layer in layers for end in extent(scale(layer))]
    edges = np.linspace(min(ends), max(ends), 4 * _BINS + 1)
    filled = np.flatnonzero(
        sum(np.histogram(scale(layer), edges)[0] > _STRAY * layer.size for layer in layers)
    )
    jumps = np.flatnonzero(np.diff(filled) > edges.size / 3)
    gaps = [(edges[filled[jump] + 1], edges[filled[jump + 1]]) for jump in jumps]
    room = 0.12 * (edges[-1] - edges[0] - sum(b - a for a, b in gaps))
    return scale._replace(gaps=tuple((a + room, b - room) for a, b in gaps), slit=0.6 * room)


def _cut(layers: Sequence[Array]) -> float:
    """0 if no draws lie there, or if they fill the circle. Else the emptiest angle that keeps their median below 2π."""
    counts = sum(
        np.histogram(layer % _TURN, _BINS, (0.0, _TURN))[0] / layer.size for layer in layers
    )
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
