"""A second fold, with its own time, strength, angle and speed.

It crosses the hole at t_second, with |k_second| times the first's K and speed_second times its
speed. If k_second is positive it is crossed in the same direction as the first, and its normal is
turned from the first's by turn_second. If negative, it is *opposed*: it is crossed in the other
direction, and is turned by that much from facing the first, as a cusp's sides do.
"""

import cmath
import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.parameters import Case, Parameter, Values
from bayesdisk.model.priors import LogNormal, Normal, SymmetricLog, Uniform
from bayesdisk.model.signal import speed
from bayesdisk.physics.caustic import caustic_position
from bayesdisk.physics.ranges import ANY

SECOND_KEYS = ("t_second", "k_second", "turn_second", "speed_second")
FAINTEST_SECOND = 0.02  # in |k_second|; fainter folds are left to the other images' smooth terms
_FADE_WIDTH = 0.02  # in |k_second|; above the faintest, a fold fades in over this much
_SWAPPED_STRENGTH = 0.85  # |k_second| after a swap, since the first fold is always the stronger

# The priors.
_K_PRIOR = SymmetricLog(1e-3, 1.0)
_TURN_PRIOR = Normal(0.0, 0.7)  # radians
_SPEED_PRIOR = LogNormal(1.0, 1.5)
_TIME_SCAN = tuple((np.arange(44) + 0.5) / 44)  # prior quantiles of t_second

# Between these prior quantiles of k_second, the second fold is too faint to count.
_FAINT_FROM = _K_PRIOR.cdf(-FAINTEST_SECOND)
_FAINT_TO = _K_PRIOR.cdf(FAINTEST_SECOND)
_ONE_OR_TWO_FOLDS = (
    Case("one fold", ((_FAINT_FROM, _FAINT_TO),), SECOND_KEYS),
    Case("two folds", ((0.0, _FAINT_FROM), (_FAINT_TO, 1.0))),
)


def second_parameters(event: Event) -> list[Parameter]:
    """Return the second fold's four parameters."""
    start = float(event.time.min())
    span = float(np.ptp(event.time))
    # A fold that the hole never reaches still lights the disk.
    time_prior = Uniform(start - 0.5 * span, start + 1.5 * span)
    feature = "second fold"
    return [
        Parameter("t_second", time_prior, ANY, start=start, feature=feature, scan=_TIME_SCAN),
        Parameter(
            "k_second",
            _K_PRIOR,
            (-10.0, 10.0),
            start=0.0,
            feature=feature,
            scan=(0.04, 0.96),
            cases=_ONE_OR_TWO_FOLDS,
        ),
        Parameter("turn_second", _TURN_PRIOR, ANY, start=0.0, roles=("rays",), feature=feature),
        Parameter("speed_second", _SPEED_PRIOR, start=1.0, feature=feature),
    ]


def is_opposed(values: Values) -> bool:
    """Return whether the second fold faces the first, and so is crossed in the other direction."""
    return values["k_second"] < 0.0


def second_share(k_second: float) -> float:
    """Return the second fold's K over the first's.

    A faint fold is left out, and fades in by a smoothstep.
    """
    t = min(max((abs(k_second) - FAINTEST_SECOND) / _FADE_WIDTH, 0.0), 1.0)
    return abs(k_second) * t * t * (3.0 - 2.0 * t)


def second_position(values: Values, times: Array) -> Array:
    """Return the second fold's x_c, in r_g along its own normal, at these `times`, in days."""
    entering = values["entering"] > 0.5
    if is_opposed(values):
        entering = not entering
    v_c = speed(values) * values["speed_second"]
    return caustic_position(times, values["t_second"], v_c, entering)


def second_outline(values: Values, along: Array) -> Array:
    """Return the second fold at the time t0, as `Fold.outline` does."""
    angle = values["turn_second"]
    if is_opposed(values):
        angle += math.pi
    x_c = second_position(values, np.array(values["t0"]))
    return cmath.exp(1j * angle) * (x_c + 1j * along)


def swapped(values: Values) -> Values:
    """Return about the same two folds, with the second taken for the first.

    `values` may hold a model's parameters, or those of its peaks.
    """
    result = dict(values)
    time_key = "peak_time" if "peak_time" in values else "t0"
    result[time_key] = values["t_second"]
    result["t_second"] = values[time_key]

    # The speed becomes the second fold's, and the crossing times follow it.
    ratio = values["speed_second"]
    result["speed_second"] = 1.0 / ratio
    for key, power in (("v_c", 1), ("peak_width", -1), ("tau", -1)):
        if key in values:
            result[key] = values[key] * ratio**power

    angle = values.get("phi_c", 0.0) + values["turn_second"]
    if is_opposed(values):
        angle += math.pi
        result["entering"] = 1.0 - values["entering"]
    result["phi_c"] = angle % math.tau
    result["turn_second"] = -values["turn_second"]
    result["k_second"] = math.copysign(_SWAPPED_STRENGTH, values["k_second"])
    return result


def mirrored(values: Values) -> list[Values]:
    """Return the same two folds with the first, the second and both turned to minus their angles.

    A fold and its mirror image give nearly the same light curve, so each of these may be a mode.
    """
    first = values["phi_c"]
    second = first + values["turn_second"]
    images = []
    for new_first, new_second in ((-first, second), (first, -second), (-first, -second)):
        turn = math.remainder(new_second - new_first, math.tau)
        images.append(values | {"phi_c": new_first % math.tau, "turn_second": turn})
    return images
