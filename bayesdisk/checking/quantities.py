"""The quantities that the checks follow, and how far two estimates of one lie apart."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array

QUANTILES = (0.05, 0.5, 0.95)  # of an estimate: a 90% interval, with the median in the middle
LENGTHS = ("half_light_cm", "mass")  # these are in proportion to the velocity

_LOGARITHMIC = ("v_c", "half_light_time", *LENGTHS)  # compared in the logarithm
_NORMAL_90_WIDTH = 3.29  # standard deviations across a normal 90% interval
_MIN_SD = 1e-12  # so that an interval of no width can be divided by

# The `QUANTILES` of each quantity, by its name in a summary.
Estimates = Mapping[str, Sequence[float]]


def key_of(name: str) -> str:
    """Return a quantity's name without its event or band: "mass" from "mass[first]"."""
    return name.partition("[")[0]


def transformed(name: str, values: ArrayLike) -> Array:
    """Return the logarithm of a speed or a size, and any other quantity as it is."""
    if key_of(name) in _LOGARITHMIC:
        return np.log(values)
    return np.asarray(values, float)


def normal_sd(name: str, estimate: Sequence[float]) -> float:
    """Return the sd of a normal distribution with this 90% interval, once it is `transformed`."""
    width = float(np.ptp(transformed(name, estimate)))
    return max(width / _NORMAL_90_WIDTH, _MIN_SD)


def median_shifts(estimates: Estimates, fitted: Estimates) -> dict[str, float]:
    """Return how far each median lies from the `fitted` one, in the fit's standard deviations."""
    shifts = {}
    for name, estimate in estimates.items():
        fitted_median, median = transformed(name, [fitted[name][1], estimate[1]])
        shifts[name] = float(median - fitted_median) / normal_sd(name, fitted[name])
    return shifts


def largest_shifts(estimates: Estimates, fitted: Estimates) -> dict[str, float]:
    """Return the largest shift of each median or end of an interval, in the fit's sds."""
    shifts = {}
    for name, estimate in estimates.items():
        differences = transformed(name, estimate) - transformed(name, fitted[name])
        largest = differences[np.abs(differences).argmax()]
        shifts[name] = float(largest) / normal_sd(name, fitted[name])
    return shifts
