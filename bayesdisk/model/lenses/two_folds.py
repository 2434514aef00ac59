"""A second fold, with its own time, strength, angle and speed.

It crosses the hole at t_second, with |k_second| times the first's K and speed_second times its speed. If k_second is
positive it is crossed in the same direction as the first, and its normal is turned from the first's by turn_second. If
negative, it is crossed in the other direction, and is turned by that much from facing the first, as a cusp's sides do.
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
FAINTEST_SECOND, _FADING = (
    0.02,
    0.02,
)  # in k_second. Fainter folds are left to the other images' smooth terms
K_SECOND = SymmetricLog(1e-3, 1.0)
TURN_SECOND, SPEED_SECOND = Normal(0.0, 0.7), LogNormal(1.0, 1.5)

_NONE = (K_SECOND.cdf(-FAINTEST_SECOND), K_SECOND.cdf(FAINTEST_SECOND))  # prior quantiles
_FOLDS = (
    Case("one fold", (_NONE,), SECOND_KEYS),
    Case("two folds", ((0.0, _NONE[0]), (_NONE[1], 1.0))),
)
_TIMES = tuple((np.arange(44) + 0.5) / 44)


def second_parameters(event: Event) -> list[Parameter]:
    start, span, own = float(event.time.min()), float(np.ptp(event.time)), "second fold"
    times = Uniform(start - 0.5 * span, start + 1.5 * span)
    return [
        Parameter("t_second", times, ANY, start=start, feature=own, scan=_TIMES),
        Parameter(
            "k_second",
            K_SECOND,
            (-10.0, 10.0),
            start=0.0,
            feature=own,
            scan=(0.04, 0.96),
            cases=_FOLDS,
        ),
        Parameter("turn_second", TURN_SECOND, ANY, start=0.0, roles=("rays",), feature=own),
        Parameter("speed_second", SPEED_SECOND, start=1.0, feature=own),
    ]


def second_share(k_second: float) -> float:
    """Return the second fold's K over the first's. A faint one is left out, and fades in without a step."""
    t = min(max((abs(k_second) - FAINTEST_SECOND) / _FADING, 0.0), 1.0)
    return abs(k_second) * t * t * (3.0 - 2.0 * t)


def second_position(values: Values, times: Array) -> Array:
    """Return the second fold's x_c at these times, in r_g along its own normal."""
    entering = (values["entering"] > 0.5) != (values["k_second"] < 0.0)
    return caustic_position(
        times, values["t_second"], speed(values) * values["speed_second"], entering
    )


def swapped(values: Values) -> Values:
    """Return about the same two folds with the second taken for the first, in a model's parameters or in its peaks'."""
    time, ratio, opposed = (
        "peak_time" if "peak_time" in values else "t0",
        values["speed_second"],
        values["k_second"] < 0.0,
    )
    scaled = {
        key: values[key] * ratio**power
        for key, power in (("v_c", 1), ("peak_width", -1), ("tau", -1))
        if key in values
    }
    return values | scaled | {
        time: values["t_second"],
        "t_second": values[time],
        "phi_c": (values.get("phi_c", 0.0) + values["turn_second"] + math.pi * opposed) % math.tau,
        "entering": 1.0 - values["entering"] if opposed else values["entering"],
        "k_second": math.copysign(0.85, values["k_second"]),  # the first fold is always the stronger
        "turn_second": -values["turn_second"],
        "speed_second": 1.0 / ratio,
    }  # fmt: skip


def mirrored(values: Values) -> list[Values]:
    """Return the same two folds with the first, the second and both turned to minus their angles.

    A fold and its mirror image give nearly the same light curve, so each of these may be a mode.
    """
    first = values["phi_c"]
    second = first + values["turn_second"]
    return [
        values | {"phi_c": one % math.tau, "turn_second": math.remainder(other - one, math.tau)}
        for one, other in ((-first, second), (first, -second), (-first, -second))
    ]


def second_outline(values: Values, along: Array) -> Array:
    """Return the second fold at the time t0, as `Fold.outline` does."""
    normal = cmath.exp(1j * (values["turn_second"] + math.pi * (values["k_second"] < 0.0)))
    return normal * (second_position(values, np.array(values["t0"])) + 1j * along)
