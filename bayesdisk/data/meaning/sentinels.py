"""Numbers that stand for no data, such as 99.99 and -999."""

import re

import numpy as np

from bayesdisk._arrays import Array

_NINES = re.compile(r"-?(9{2,}\.(0|9+)|9\.9+)")


def stray_nines(values: Array) -> Array:
    """Which values are a run of nines well apart from the rest. A flux of 99.9 among others near 100 is data."""
    candidates = np.flatnonzero(np.abs(values) >= 9.9)
    nines = np.zeros(values.size, dtype=bool)
    nines[candidates] = [_is_nines(value) for value in values[candidates].tolist()]
    others = values[~nines & ~np.isnan(values)]
    if not others.size:
        return nines
    low, high = others.min(), others.max()
    margin = max(high - low, 0.2 * np.abs(others).max())
    return nines & ((values < low - margin) | (values > high + margin) | ((values < 0) & (low > 0)))


def _is_nines(value: float) -> bool:
    single = (
        abs(value) < 1e30 and float(np.float32(value)) == value
    )  # as 99.99 is in a FITS column of 32 bits
    return _NINES.fullmatch(str(np.float32(value) if single and value % 1.0 else value)) is not None


def magnitude_sentinels(values: Array, errors: Array) -> Array:
    """Which magnitudes are placeholders: beyond ±90, stray nines, or with an error of 9 magnitudes or more."""
    absurd = (np.abs(values) >= 90) | (np.abs(errors) >= 9)
    return absurd | stray_nines(np.where(absurd, np.nan, values))
