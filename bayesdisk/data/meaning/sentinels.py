"""Numbers that stand for no data, such as 99.99 and -999."""

import re

import numpy as np

from bayesdisk._arrays import Array

PLACEHOLDER_ERROR = 9  # mag; an error this large, such as 9.99, means no data
_PLACEHOLDER_MAGNITUDE = 90  # mag; so does a magnitude this far from zero
_NINES = re.compile(r"-?(9{2,}\.(0|9+)|9\.9+)")  # 99.0, -999.99, 9.9
_SMALLEST_NINES = 9.9  # the least size of a number that _NINES matches
_LEAST_MARGIN = 0.2  # of the largest other value; nines nearer than this to the others are data
_FLOAT32_LIMIT = 1e30  # a number under this does not overflow in 32 bits


def stray_nines(values: Array) -> Array:
    """Find the values that are a run of nines, well apart from the rest.

    A flux of 99.9 among others near 100 is data.

    Parameters
    ----------
    values
        One column's numbers, with shape (rows,), and NaN where they are missing.

    Returns
    -------
    is_placeholder
        Booleans, with shape (rows,).
    """
    candidates = np.flatnonzero(np.abs(values) >= _SMALLEST_NINES)
    nines = np.zeros(values.size, dtype=bool)
    nines[candidates] = [_is_nines(value) for value in values[candidates].tolist()]
    others = values[~nines & ~np.isnan(values)]
    if not others.size:
        return nines
    low = others.min()
    high = others.max()
    margin = max(high - low, _LEAST_MARGIN * np.abs(others).max())
    far_away = (values < low - margin) | (values > high + margin)
    wrong_sign = (values < 0) & (low > 0)
    return nines & (far_away | wrong_sign)


def _is_nines(value: float) -> bool:
    # In a FITS column of 32 bits, 99.99 shows its nines only when it is printed to that precision.
    is_float32 = abs(value) < _FLOAT32_LIMIT and float(np.float32(value)) == value
    text = str(np.float32(value)) if is_float32 and value % 1.0 else str(value)
    return _NINES.fullmatch(text) is not None


def magnitude_sentinels(values: Array, errors: Array) -> Array:
    """Find the magnitudes that are placeholders.

    They are those beyond ±90, those with an error of 9 or more, and stray nines.

    Parameters
    ----------
    values, errors
        In magnitudes, with shape (rows,).

    Returns
    -------
    is_placeholder
        Booleans, with shape (rows,).
    """
    absurd = (np.abs(values) >= _PLACEHOLDER_MAGNITUDE) | (np.abs(errors) >= PLACEHOLDER_ERROR)
    return absurd | stray_nines(np.where(absurd, np.nan, values))
