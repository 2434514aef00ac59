"""The priors of a size. They are physical, and so they turn Einstein radii into centimetres."""

import difflib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.priors import Prior, prior_record, user_prior
from bayesdisk.model.ties.speeds import velocity_prior
from bayesdisk.physics.constants import DAY, YEAR
from bayesdisk.physics.ranges import POSITIVE, TINY
from bayesdisk.physics.systems import System
from bayesdisk.sizing.simulations import RADII, SLOPES
from bayesdisk.sizing.simulator import log_uniform

KM = 1e5  # cm

_DEFAULTS = {
    "mean_mass": "loguniform(0.1, 1)",
    "size_slope": "uniform({}, {})".format(*SLOPES),
    "stellar_fraction": "loguniform(0.1, 1)",
}
_RANGES = {
    "half_light_cm": POSITIVE,
    "speed": POSITIVE,
    "mean_mass": POSITIVE,
    "size_slope": (-10.0, 10.0),
    "stellar_fraction": (TINY, 1.0),
}
NAMES = tuple(_RANGES)


class Physical(NamedTuple):
    """Values of the physical parameters, each with shape (draws,).

    Attributes
    ----------
    half_light_cm
        The face-on half-light radius in the reference band.
    speed
        Of the source across the stars, in km/s in the source plane per observer time.
    mean_mass
        Of the stars, in solar masses.
    """

    half_light_cm: Array
    speed: Array
    mean_mass: Array
    size_slope: Array
    stellar_fraction: Array

    @property
    def half_light_time(self) -> Array:
        """The days in which the source moves by its half-light radius."""
        return self.half_light_cm / (self.speed * KM * DAY)

    def take(self, rows: Array) -> "Physical":
        """Return some of the draws."""
        return Physical(*(values[rows] for values in self))


class SizePriors:
    """The default priors of a lens, with a user's in their place.

    Parameters
    ----------
    given
        Priors by name, as `Model` takes them.
    velocity
        A prior of the speed, in the forms that `with_system` takes.
    """

    def __init__(self, system: System, given: Mapping[str, Any], velocity: Any = None) -> None:
        for name in given:
            if name not in NAMES:
                close = difflib.get_close_matches(str(name), NAMES, 1)
                hint = f"did you mean {close[0]!r}?" if close else f"they are {', '.join(NAMES)}"
                raise InputError(f"sizes have no parameter {name!r}; {hint}")
        if velocity is not None and "speed" in given:
            raise InputError("velocity is the prior of speed; give only one of the two")
        self.solar_einstein_radius = system.einstein_radius(1.0)
        choices = {"speed": system.speed_distribution(), **_DEFAULTS, **given}
        self._priors: dict[str, Prior | float] = {
            name: user_prior(name, choice, _RANGES[name], periodic=False)
            for name, choice in choices.items()
        }
        if velocity is not None:
            self._priors["speed"] = velocity_prior(velocity)

    def draw(self, count: int, random: np.random.Generator) -> Physical:
        """Draw from the priors. By default the size is log-uniform over all that is simulated."""
        values = {}
        for name, prior in self._priors.items():
            quantiles: Any = random.uniform(size=count)
            if isinstance(prior, float):
                values[name] = np.full(count, prior)
            else:
                values[name] = np.asarray(prior.quantile(quantiles))
        if "half_light_cm" not in values:
            radius = log_uniform(random, RADII, count)
            values["half_light_cm"] = radius * self.einstein_radius(values["mean_mass"])
        return Physical(**values)

    def einstein_radius(self, mean_mass: Array) -> Array:
        """Return the Einstein radius in cm, in the source plane, of a star of this mass."""
        return self.solar_einstein_radius * np.sqrt(mean_mass)

    def truths(self, physical: Physical) -> Array:
        """Return the `Truths` that physical values mean, with shape (draws, 4)."""
        unit = self.einstein_radius(physical.mean_mass)
        radius = physical.half_light_cm / unit
        speed = physical.speed * KM * YEAR / unit
        return np.column_stack([radius, speed, physical.size_slope, physical.stellar_fraction])

    def physical(self, truths: Array, mean_mass: Array) -> Physical:
        """Return the physical values of rows of `Truths`, given the stars' mean mass for each."""
        unit = self.einstein_radius(mean_mass)
        radius, speed, slope, fraction = truths.T
        return Physical(radius * unit, speed * unit / (KM * YEAR), mean_mass, slope, fraction)

    def is_fixed(self, name: str) -> bool:
        """Return whether the user has given a parameter's value."""
        return isinstance(self._priors.get(name), float)

    def records(self) -> dict[str, dict[str, Any]]:
        """Return the priors as data."""
        default_size = {"kind": "loguniform_in_einstein_radii", "low": RADII[0], "high": RADII[1]}
        records = {name: prior_record(prior) for name, prior in self._priors.items()}
        return {"half_light_cm": default_size} | records

    def describe(self) -> dict[str, str]:
        """Return the priors in words."""
        words = {"half_light_cm": "log-uniform from {:g} to {:g} Einstein radii".format(*RADII)}
        for name, prior in self._priors.items():
            if isinstance(prior, float):
                words[name] = f"fixed at {prior:.3g}"
                continue
            record = prior_record(prior)
            if record["kind"] in ("uniform", "loguniform") and "low" in record:
                kind = record["kind"].replace("log", "log-")
                words[name] = f"{kind} from {record['low']:.3g} to {record['high']:.3g}"
            else:
                low, median, high = (float(f"{value:.3g}") for value in record["quantiles"])
                words[name] = f"about {median:g}, with 90% between {low:g} and {high:g}"
        return words
