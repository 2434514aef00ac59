"""The physical range of each parameter of a crossing, and the checks of users' values."""

import math
from numbers import Real

from bayesdisk._inputs import whole_number
from bayesdisk.errors import InputError

MAX_SPIN = 0.998
TINY = 1e-12  # as a lower limit, it stands for "above 0"
DIRECTIONS = ("leaving", "entering")
# A crossing may come before the first epoch or after the last by this share of the campaign.
T0_MARGIN = 0.1

# All ranges are closed intervals.
POSITIVE = (TINY, math.inf)
NOT_NEGATIVE = (0.0, math.inf)
ANY = (-math.inf, math.inf)

# A parameter that is absent may take any finite value.
RANGES = {
    "v_c": POSITIVE,
    "mu": (TINY, 1.0),
    "a_s": (0.0, MAX_SPIN),
    "redshift": NOT_NEGATIVE,
}

# The lowest value, the highest, and the unit that is meant. A number beyond these limits was given
# in another unit, or as its logarithm.
_PLAUSIBLE = {
    "mass": (1e3, 1e12, "solar masses, such as 1e9, and not grams or a logarithm"),
    "mean_mass": (1e-9, 1e4, "solar masses, such as 0.3"),
    "velocity": (TINY, 3e5, "km/s, such as 4000"),
    "dispersion": (0.0, 1e4, "km/s, such as 200"),
    "einstein_radius": (TINY, 1e8, "gravitational radii, such as 700, and not centimetres"),
}


def checked(name: str, value: object, limits: tuple[float, float] | None = None) -> float:
    """Return `value` as a float, or raise unless it is a finite number within `limits`.

    The default limits are those that `RANGES` gives for `name`.
    """
    low, high = RANGES.get(name, ANY) if limits is None else limits
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}")
    number = float(value)
    if not low <= number <= high:
        allowed = "above 0" if low == TINY else f"at least {low:g}"
        if high != math.inf:
            allowed += f" and at most {high:g}"
        raise InputError(f"{name} must be {allowed}, got {number:g}")
    return number


def plausible(name: str, value: object) -> float:
    """Return `value` as a float, or raise if it cannot be in the usual unit of `name`."""
    low, high, unit = _PLAUSIBLE[name]
    number = checked(name, value, POSITIVE if low > 0.0 else NOT_NEGATIVE)
    if not low <= number <= high:
        raise InputError(f"{name} is in {unit}; got {number:g}")
    return number


def checked_range(name: str, value: object) -> tuple[float, float]:
    """Return the two ends of a range of mass or velocity. A single number gives both."""
    if isinstance(value, list | tuple):
        given = list(value)
    elif isinstance(value, Real):
        given = [value, value]
    else:
        raise InputError(
            f"{name} must be a number, or two that bound the central 68% of a log-normal; "
            f"got {value!r}"
        )
    ends = [plausible(name, end) for end in given]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"a range of {name} is two rising numbers, got {value!r}")
    return ends[0], ends[1]


def checked_seed(seed: object) -> None:
    """Raise unless `seed` is None or a whole number that is not negative."""
    if seed is not None:
        whole_number("seed", seed)


def is_entering(direction: str) -> bool:
    """Return whether `direction` is 'entering', or raise if it is neither that nor 'leaving'."""
    if direction not in DIRECTIONS:
        raise InputError(f"direction must be 'entering' or 'leaving', got {direction!r}")
    return direction == "entering"
