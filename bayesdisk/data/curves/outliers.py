"""Finding isolated outliers without touching a caustic's peak."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesdisk._arrays import Array
from bayesdisk.data.event import LightCurve

_SIDE = 3  # neighbours on each side
_CALM = (
    13.4  # χ² that neighbours on a straight line pass 99% of the time, with four degrees of freedom
)
_LEVEL = 2.5  # standard deviations by which the two sides of a bright outlier may differ


def isolated_outliers(curve: LightCurve, sigma: float) -> Array:
    """Which points lie over `sigma` standard deviations from a straight line that their six neighbours follow.

    A fold leaves one side of its peak brighter than the other, so a bright point counts only where both sides are
    level. Points at the ends or beside a gap never count. Errors are first scaled up to the curve's robust scatter.
    """
    outliers = np.zeros(curve.time.size, dtype=bool)
    if curve.time.size < 2 * _SIDE + 1 or np.ptp(curve.time) == 0:
        return outliers
    unit = np.median(curve.flux_err)
    time, flux, error = (
        sliding_window_view(array, 2 * _SIDE + 1)
        for array in (curve.time, curve.flux / unit, curve.flux_err / unit)
    )
    x = np.delete(time - time[:, [_SIDE]], _SIDE, axis=1)
    y, weight = np.delete(flux, _SIDE, axis=1), np.delete(error, _SIDE, axis=1) ** -2.0

    centre, level = np.average(x, 1, weight, keepdims=True), np.average(y, 1, weight, keepdims=True)
    spread = np.maximum((weight * (x - centre) ** 2).sum(1, keepdims=True), 1e-30)
    slope = (weight * (x - centre) * (y - level)).sum(1, keepdims=True) / spread
    chi2 = (weight * (y - level - slope * (x - centre)) ** 2).sum(1)
    line_variance = 1 / weight.sum(1) + (centre**2 / spread)[:, 0]
    excess = (flux[:, _SIDE] - (level - slope * centre)[:, 0]) / np.sqrt(
        error[:, _SIDE] ** 2 + line_variance
    )
    scale = max(1.0, 1.4826 * float(np.median(np.abs(excess))))

    before, after = (
        np.average(y[:, side], 1, weight[:, side]) for side in (np.s_[:_SIDE], np.s_[_SIDE:])
    )
    step_error = np.sqrt(1 / weight[:, :_SIDE].sum(1) + 1 / weight[:, _SIDE:].sum(1))
    is_level = np.abs(before - after) < _LEVEL * scale * step_error
    is_flanked = np.maximum(-x[:, _SIDE - 1], x[:, _SIDE]) <= 3 * np.quantile(
        np.diff(np.unique(curve.time)), 0.75
    )
    is_calm = chi2 < _CALM * scale**2
    outliers[_SIDE:-_SIDE] = (
        (np.abs(excess) > sigma * scale) & is_calm & is_flanked & (is_level | (excess < 0))
    )
    return outliers
