"""The physical range of each parameter of a crossing."""

import math
from numbers import Integral, Real

from bayesdisk.errors import InputError

MAX_SPIN = 0.998
TINY = 1e-12
DIRECTIONS = ("leaving", "entering")
T0_MARGIN = 0.1  # of a campaign's length, by which its crossing may come before the first epoch or after the last

# Closed intervals. A name that is absent may take any finite value.
RANGES = {
    "v_c": (TINY, math.inf),
    "mu": (TINY, 1.0),
    "a_s": (0.0, MAX_SPIN),
    "redshift": (0.0, math.inf),
}
POSITIVE = (TINY, math.inf)
NOT_NEGATIVE = (0.0, math.inf)
ANY = (-math.inf, math.inf)
# Beyond these, a number was given in another unit, or as its logarithm: its range, and what is meant.
_PLAUSIBLE = {
    "mass": (1e3, 1e12, "solar masses, such as 1e9, and not grams or a logarithm"),
    "mean_mass": (1e-9, 1e4, "solar masses, such as 0.3"),
    "velocity": (TINY, 3e5, "km/s, such as 4000"),
    "dispersion": (0.0, 1e4, "km/s, such as 200"),
    "einstein_radius": (TINY, 1e8, "gravitational radii, such as 700, and not centimetres"),
}


def checked(name: str, value: object, limits: tuple[float, float] | None = None) -> float:
    """Return `value` as a float, or raise if it is not a finite number within `limits` (default: its own range)."""
    low, high = limits or RANGES.get(name, ANY)
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}")
    if not low <= float(value) <= high:
        start = "above 0" if low == TINY else f"at least {low:g}"
        end = "" if high == math.inf else f" and at most {high:g}"
        raise InputError(f"{name} must be {start}{end}, got {float(value):g}")
    return float(value)


def plausible(name: str, value: object) -> float:
    """Return `value` as a float, or raise if the quantity called `name` cannot have it in its own unit."""
    low, high, unit = _PLAUSIBLE[name]
    if not low <= (number := checked(name, value, POSITIVE if low else NOT_NEGATIVE)) <= high:
        raise InputError(f"{name} is in {unit}; got {number:g}")
    return number


def checked_seed(seed: object) -> None:
    """Raise unless `seed` is None or a whole number that is not negative."""
    if seed is not None and (
        isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0
    ):
        raise InputError(f"seed must be a whole number, at least 0, got {seed!r}")


def is_entering(direction: str) -> bool:
    """Whether `direction` is 'entering'; raises unless it is that or 'leaving'."""
    if direction not in DIRECTIONS:
        raise InputError(f"direction must be 'entering' or 'leaving', got {direction!r}")
    return direction == "entering"


def checked_range(name: str, value: object) -> tuple[float, float]:
    """Return two rising values of the mass or the velocity, or one twice."""
    if not isinstance(value, list | tuple | Real):
        raise InputError(
            f"{name} must be a number, or two that bound the central 68% of a log-normal; got {value!r}"
        )
    ends = [
        plausible(name, end)
        for end in (value if isinstance(value, list | tuple) else [value, value])
    ]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"a range of {name} is two rising numbers, got {value!r}")
    return ends[0], ends[1]
