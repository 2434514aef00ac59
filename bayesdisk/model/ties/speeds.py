"""The prior of v_c = V × day / r_g. The mass is common to all crossings, and the velocity V partly so."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.priors import LogNormal, Truncated
from bayesdisk.physics.constants import DAY, M_SUN, C, G
from bayesdisk.physics.ranges import POSITIVE, checked_range, plausible

V_C = LogNormal(0.25, 3.5)
SOLAR_SPEED = 1e5 * DAY * C**2 / (G * M_SUN)  # v_c at 1 km/s, for a hole of one solar mass
# Of the variance of ln V. The crossings of one lens have its bulk motion in common, and differ in the stars' motions
# and in the way that each caustic faces. If the stars stood still, that would leave a share of 0.48; they lower it.
COMMON_SHARE = 0.5
_OWN = 0.6  # the sd of ln v_c between crossings of one hole


def mass_settings(
    mass: Any, velocity: Any, priors: Mapping[str, object], events: int
) -> dict[str, list[float]]:
    """Return the central 68% of the mass and of the velocity, if there is a mass; they then set the prior of v_c."""
    if mass is None:
        return {}
    if velocity is None:
        raise InputError(
            "mass and velocity set the prior of v_c together: give --system or the caustic's velocity too"
        )
    if any(str(name).partition("[")[0] == "v_c" for name in priors):
        raise InputError("mass sets the prior of v_c; leave out one of the two")
    found = {
        "mass": list(checked_range("mass", mass)),
        "velocity": list(checked_range("velocity", velocity)),
    }
    if events > 1 and len(set(found["velocity"])) == 1:
        raise InputError(
            "each crossing has a velocity of its own, so with a mass give a range, such as (3000, 5000)"
        )
    return found


def velocity_prior(choice: Any) -> Truncated | float:
    """Return the prior of V in km/s, from a number, the central 68% of a log-normal, or a scipy.stats distribution."""
    if isinstance(choice, Real | list | tuple):
        low, high = checked_range("velocity", choice)
        if low == high:
            return low
        choice = stats.lognorm(0.5 * math.log(high / low), scale=math.sqrt(low * high))
    prior = Truncated("velocity", choice, POSITIVE, periodic=False)
    plausible("velocity", max(float(choice.median()), 1.0))
    return prior


def log_normal(ends: list[float]) -> tuple[float, float]:
    """The mean and sd of the logarithm, from the `ends` of the central 68%."""
    return 0.5 * math.log(ends[0] * ends[1]), 0.5 * math.log(ends[1] / ends[0])


def narrowing(count: int) -> float:
    """Return the sd of the mean ln V of so many crossings of one lens, over that of one crossing's."""
    return math.sqrt(COMMON_SHARE + (1.0 - COMMON_SHARE) / count)


class Speeds(NamedTuple):
    """Each crossing's `prior`, and the part of its logarithm's sd that is the crossing's `own`."""

    prior: LogNormal | float = V_C
    own: float = _OWN

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Speeds":
        if "mass" not in settings:
            return cls()
        mass, mass_sd = log_normal(settings["mass"])
        velocity, velocity_sd = log_normal(settings["velocity"])
        median = SOLAR_SPEED * math.exp(velocity - mass)
        width = math.hypot(mass_sd, velocity_sd)
        own = math.sqrt(1.0 - COMMON_SHARE) * velocity_sd
        return cls(LogNormal(median, math.exp(width)) if width else median, own)

    def tie(self, v_c: Array) -> tuple[Array, Array]:
        """Each event's (r, v), along the last axis. The product of their exp(-(r² + v) / 2) correlates the priors of
        v_c, and leaves each as it was.

        Were the ignorance of the mass counted once for each event, events that say nothing would narrow the disk's size
        in r_g, and through it every v_c.
        """
        if isinstance(self.prior, float):
            return 0.0 * v_c, 0.0 * v_c
        x, count = np.log(v_c / self.prior.median) / math.log(self.prior.factor), v_c.shape[-1]
        own = min(self.own / math.log(self.prior.factor), 1.0) ** 2
        common = own + count * (1.0 - own)
        volume = (1.0 / common - 1.0) * x * x + math.log(own) + math.log(common / own) / count
        return (x - x.mean(axis=-1, keepdims=True)) * math.sqrt(1.0 / own - 1.0 / common), volume
