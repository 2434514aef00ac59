"""The quantities that the checks follow, and how far two estimates of one lie apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array

QUANTILES = (0.05, 0.5, 0.95)
LENGTHS = ("half_light_cm", "mass")  # these rest on the velocity

_SCALES = ("v_c", "half_light_time", *LENGTHS)
_NINETY = 3.29  # standard deviations across a normal 90% interval

Estimates = Mapping[
    str, Sequence[float]
]  # the `QUANTILES` of each quantity, by its name in a summary


def on_its_scale(name: str, values: Any) -> Array:
    """Return the logarithm of a speed or a size, and any other quantity as it is."""
    return np.log(values) if name.partition("[")[0] in _SCALES else np.asarray(values, float)


def spread(name: str, estimate: Sequence[float]) -> float:
    """Return the standard deviation of a normal law with this 90% interval, on the quantity's scale."""
    return max(float(np.ptp(on_its_scale(name, estimate))) / _NINETY, 1e-12)


def shifts(estimates: Estimates, fitted: Estimates) -> dict[str, float]:
    """Return how far each median lies from the `fitted` one, in units of the fitted spread."""
    return {
        name: float(np.diff(on_its_scale(name, [fitted[name][1], estimate[1]]))[0])
        / spread(name, fitted[name])
        for name, estimate in estimates.items()
    }


def largest_shifts(estimates: Estimates, fitted: Estimates) -> dict[str, float]:
    """Return the same for the median or either end of the interval, whichever has moved furthest."""
    found = {}
    for name, estimate in estimates.items():
        moves = on_its_scale(name, estimate) - on_its_scale(name, fitted[name])
        found[name] = float(moves[np.abs(moves).argmax()]) / spread(name, fitted[name])
    return found
