"""Numbers as users give them: whole numbers, times with a unit, and values with an error."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from bayesdisk.errors import InputError


def whole_number(name: str, value: object, least: int = 0) -> int:
    """Return `value` as an int, or raise an InputError if it is no whole number from `least` up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, got {value!r}")
    return int(value)


def in_days(times: Any) -> np.ma.MaskedArray:
    """Return times as a masked array of days.

    Parameters
    ----------
    times
        Plain numbers, which are taken to be days; astropy quantities; or NumPy time spans. Any
        mask is kept.
    """
    try:
        return _in_days(times)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"times must be numbers, in days on the data's own time scale: {error}"
        ) from error


def _in_days(times: Any) -> np.ma.MaskedArray:
    if getattr(times, "unit", None) is not None and hasattr(times, "to"):
        days = np.asarray(times.to("day").value, float)
        return np.ma.array(days, mask=getattr(times, "mask", False))
    if isinstance(times, list | tuple) and any(hasattr(time, "unit") for time in times):
        return np.ma.stack([in_days(time) for time in times])
    array = np.ma.asarray(times)
    if np.issubdtype(array.dtype, np.datetime64):
        raise TypeError("calendar dates do not say from when the data count their days")
    if np.issubdtype(array.dtype, np.timedelta64):
        array = array / np.timedelta64(1, "D")
    return np.ma.asarray(array, float)


def uncertain(value: Any, name: str) -> tuple[float, float]:
    """Return a value and its standard deviation.

    Parameters
    ----------
    value
        A pair, text such as `8.8+-0.8`, or a bare number, which is exact.
    name
        What the error message calls it.
    """
    numbers = _numbers_in(value)
    if len(numbers) == 1:
        numbers.append(0.0)
    if len(numbers) != 2 or not all(map(math.isfinite, numbers)) or numbers[1] < 0.0:
        raise InputError(
            f"{name} must be a finite number, or one with an error of 0 or more, as in 1.5+-0.2; "
            f"got {value!r}"
        )
    return numbers[0], numbers[1]


def _numbers_in(value: Any) -> list[float]:
    """Return the numbers that `value` holds, or an empty list if it holds anything else."""
    if isinstance(value, str):
        parts = re.split(r"\+/?-|±", value)
    elif isinstance(value, list | tuple):
        parts = list(value)
    else:
        parts = [value]
    if any(isinstance(part, bool) for part in parts):
        return []
    try:
        return [float(part) for part in parts]
    except (TypeError, ValueError):
        return []


def values_by_name(given: Any, names: Iterable[str]) -> dict[str, Any]:
    """Return the values of an option that may differ from name to name.

    `given` is a mapping, text such as `V=0.1, I=0.3`, or one value for all the `names`. The caller
    checks the names that it sets.
    """
    if isinstance(given, Mapping):
        return dict(given)
    if not isinstance(given, str) or "=" not in given:
        return dict.fromkeys(names, given)
    values = {}
    for item in given.split(","):
        name, _, value = item.rpartition("=")
        values[name.strip()] = value
    return values
