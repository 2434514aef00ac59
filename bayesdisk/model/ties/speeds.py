"""The prior of v_c = V × day / r_g.

The hole's mass is common to all crossings, and the caustic's velocity V is partly so.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.parameters import base_name
from bayesdisk.model.priors import LogNormal, Truncated
from bayesdisk.physics.constants import DAY, M_SUN, C, G
from bayesdisk.physics.ranges import POSITIVE, checked_range, plausible

SOLAR_SPEED = 1e5 * DAY * C**2 / (G * M_SUN)  # v_c at 1 km/s, for a hole of one solar mass

# The share of the variance of ln V that the crossings of one lens have in common. They share its
# bulk motion, and differ in the stars' motions and in the way that each caustic faces. If the stars
# stood still, that would leave a share of 0.48; they lower it.
COMMON_SHARE = 0.5

# In r_g a day. It suits a caustic at a few thousand km/s, and a hole of 10⁹ solar masses. Too
# much room for fast caustics makes t0 too precise, since in days their Doppler-boosted side lies
# closer to the hole.
_DEFAULT_PRIOR = LogNormal(0.25, 3.5)
_DEFAULT_SCATTER = 0.6  # the sd of ln v_c between crossings of one hole


def mass_settings(
    mass: Any, velocity: Any, priors: Mapping[str, object], n_events: int
) -> dict[str, list[float]]:
    """Check the options that set the prior of v_c, and return them as settings.

    Parameters
    ----------
    mass, velocity
        In solar masses and in km/s, as `Model` takes them.
    priors
        The user's priors, which must not have one for v_c as well as a mass.
    n_events
        The number of events in the model.

    Returns
    -------
    dict
        The ends of the central 68% of the 'mass' and of the 'velocity'; or nothing, without a mass.
    """
    if mass is None:
        return {}
    if velocity is None:
        raise InputError(
            "mass and velocity set the prior of v_c together: give --system or the caustic's "
            "velocity too"
        )
    if any(base_name(name) == "v_c" for name in priors):
        raise InputError("mass sets the prior of v_c; leave out one of the two")

    masses = checked_range("mass", mass)
    slowest, fastest = checked_range("velocity", velocity)
    if n_events > 1 and slowest == fastest:
        raise InputError(
            "each crossing has a velocity of its own, so with a mass give a range, such as "
            "(3000, 5000)"
        )
    return {"mass": list(masses), "velocity": [slowest, fastest]}


def velocity_prior(choice: Any) -> Truncated | float:
    """Return the prior of V, in km/s.

    The `choice` is a number, the ends of the central 68% of a log-normal, or a scipy.stats
    distribution.
    """
    if isinstance(choice, Real | list | tuple):
        low, high = checked_range("velocity", choice)
        if low == high:
            return low
        choice = stats.lognorm(0.5 * math.log(high / low), scale=math.sqrt(low * high))
    prior = Truncated("velocity", choice, POSITIVE, periodic=False)
    plausible("velocity", max(float(choice.median()), 1.0))
    return prior


def log_normal(ends: list[float]) -> tuple[float, float]:
    """Return the mean and the sd of the logarithm, from the `ends` of the central 68%."""
    low, high = ends
    return 0.5 * math.log(low * high), 0.5 * math.log(high / low)


def narrowing(count: int) -> float:
    """Return the sd of the mean ln V of `count` crossings of one lens, over that of one."""
    return math.sqrt(COMMON_SHARE + (1.0 - COMMON_SHARE) / count)


class Speeds(NamedTuple):
    """The joint prior of the speeds of one hole's crossings.

    Attributes
    ----------
    prior
        The prior of each crossing's v_c, in r_g a day, or the value at which it is fixed.
    own
        The part of the sd of ln v_c that a crossing does not share with the others.
    """

    prior: LogNormal | float = _DEFAULT_PRIOR
    own: float = _DEFAULT_SCATTER

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Speeds":
        """Return the prior that a model's mass and velocity imply, or else the default."""
        if "mass" not in settings:
            return cls()
        log_mass, mass_sd = log_normal(settings["mass"])
        log_velocity, velocity_sd = log_normal(settings["velocity"])
        median = SOLAR_SPEED * math.exp(log_velocity - log_mass)
        total_sd = math.hypot(mass_sd, velocity_sd)
        prior = LogNormal(median, math.exp(total_sd)) if total_sd else median
        return cls(prior, math.sqrt(1.0 - COMMON_SHARE) * velocity_sd)

    def tie(self, v_c: Array) -> tuple[Array, Array]:
        """Return the terms that tie the events' speeds together.

        The product over the events of exp(-(r² + v) / 2) correlates the priors of v_c, and leaves
        each as it was. Were the ignorance of the mass counted once for each event, events that say
        nothing would narrow the disk's size in r_g, and through it every v_c.

        Parameters
        ----------
        v_c
            In r_g a day, with shape (..., events).

        Returns
        -------
        residuals, volumes : Array
            Each event's r and v, with the shape of `v_c`.
        """
        if isinstance(self.prior, float):
            return 0.0 * v_c, 0.0 * v_c
        n_events = v_c.shape[-1]
        total_sd = math.log(self.prior.factor)
        z = np.log(v_c / self.prior.median) / total_sd  # unit normals under the separate priors

        # The eigenvalues of the correlation matrix of z: for the differences, and for the mean.
        own_variance = min(self.own / total_sd, 1.0) ** 2
        common_variance = own_variance + n_events * (1.0 - own_variance)

        differences = z - z.mean(axis=-1, keepdims=True)
        residuals = differences * math.sqrt(1.0 / own_variance - 1.0 / common_variance)
        volumes = (1.0 / common_variance - 1.0) * z * z
        volumes += math.log(own_variance)
        volumes += math.log(common_variance / own_variance) / n_events
        return residuals, volumes
