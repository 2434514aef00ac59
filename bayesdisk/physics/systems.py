"""Lensed quasars, and the scales of microlensing in each. The named ones are in systems.toml."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import numpy as np

from bayesdisk.errors import InputError
from bayesdisk.physics.constants import M_SUN, C, G
from bayesdisk.physics.ranges import ANY, POSITIVE, checked, plausible

# The Sun's motion against the CMB (Planck Collaboration 2020).
_DIPOLE = 369.8  # km/s
_APEX = (167.942, -6.944)  # right ascension and declination, in degrees

_PECULIAR = 235.0  # km/s; a galaxy's peculiar velocity along one axis, today (Kochanek 2004)
_GROWTH_INDEX = 0.55  # structure grows at a rate of Ω_m to this power
_DISPERSION = 200.0  # km/s, of a typical lens galaxy
_BLENDED = 5.0  # days; the images of a blend must vary within this of each other

_SPEEDS = 4000  # steps in the integral over a caustic's speed
_ANGLES = 64  # steps in the integral over the way that it faces
_NORMAL_95 = 1.6449  # the 95th percentile of a standard normal

# Other names, as patterns for text in lower case without spaces or punctuation.
_ALIASES = {"Q2237+0305": r"g2237|(the)?einsteincross|huchras?lens"}


@dataclass(frozen=True)
class System:
    """A lensed quasar. `System.named` gives a known one. The cosmology is astropy's Planck18.

    Parameters
    ----------
    redshift, lens_redshift
        Of the quasar, and of the galaxy or cluster in front of it.
    position
        J2000 right ascension and declination in degrees, text such as '04:38:14.9 -12:17:14', or a
        SkyCoord.
    dispersion
        Of the velocities of the lens's stars along one axis, in km/s.
    name
        What reports and messages call it.
    images
        Maps each image to its convergence and shear, for `StarField.of_system`. For `sizes`, a
        third number is the shear's angle in degrees east of north.
    delays
        Maps each image to the days by which it varies later than one of them, and the error of
        that.
    sources
        Where the figures come from. Reports list them.
    """

    redshift: float
    lens_redshift: float
    position: Any
    _: KW_ONLY
    dispersion: float = _DISPERSION
    name: str | None = None
    images: Mapping[str, tuple[float, ...]] = field(default_factory=dict, repr=False)
    delays: Mapping[str, tuple[float, float]] = field(
        default_factory=dict, repr=False, compare=False
    )
    sources: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        for key in ("redshift", "lens_redshift"):
            object.__setattr__(self, key, checked(key, getattr(self, key), POSITIVE))
        object.__setattr__(self, "dispersion", plausible("dispersion", self.dispersion))
        if self.lens_redshift >= self.redshift:
            raise InputError(
                "the lens must lie in front of the quasar, but its redshift is "
                f"{self.lens_redshift:g} and the quasar's {self.redshift:g}"
            )
        object.__setattr__(self, "position", _in_degrees(self.position))

    @staticmethod
    def named(name: str) -> "System":
        """Return a known system.

        Parameters
        ----------
        name
            Such as 'HE0435-1223' or 'RXJ1131'. Case, spaces and punctuation do not count, and the
            survey's prefix may be left out. With another survey's prefix the declination is needed
            too, since MG1131 is not RXJ1131.
        """
        if isinstance(name, str):
            spelling = re.sub(r"[^a-z0-9]", "", name.lower())
            for full_name, known in _catalogue().items():
                if _is_spelling_of(spelling, full_name):
                    return known
        raise InputError(
            f"unknown system {name!r}; choose one of {', '.join(_catalogue())}, or give the "
            "--redshift, the --lens-redshift and the --position"
        )

    def macro_lens(self, image: str) -> tuple[float, float]:
        """Return the convergence κ and the shear γ at an image.

        Parameters
        ----------
        image
            The image's letter, in either case.
        """
        if not self.images:
            raise InputError(
                f"the images of {self.name or 'this system'} are not listed; "
                "give their kappa and gamma"
            )
        if not isinstance(image, str) or image.upper() not in self.images:
            raise InputError(
                f"the images of {self.name} are {', '.join(self.images)}, not {image!r}"
            )
        kappa, gamma, *_ = self.images[image.upper()]
        return kappa, gamma

    def delays_of(self, images: Iterable[str]) -> dict[str, tuple[float, float]]:
        """Return the published time delays of some images.

        Parameters
        ----------
        images
            The images' names. A blend such as 'A+D' has a delay if its parts vary within a few days
            of each other.

        Returns
        -------
        dict
            The delay and its error in days, for each image that has one.
        """
        delays = {}
        for image in images:
            parts = image.split("+")
            if not all(part in self.delays for part in parts):
                continue
            days, errors = np.transpose([self.delays[part] for part in parts])
            spread = np.ptp(days)
            if spread < _BLENDED:
                delays[image] = float(days.mean()), math.hypot(errors.max(), 0.5 * spread)
        return delays

    def einstein_radius(self, mean_mass: float = 0.3, mass: float | None = None) -> float:
        """Return a star's Einstein radius in the source plane.

        Parameters
        ----------
        mean_mass
            Of the star, in solar masses.
        mass
            Of the black hole, in solar masses.

        Returns
        -------
        float
            The radius in the black hole's r_g if `mass` is given, or else in centimetres.
        """
        d_lens, d_source, d_between = self._distances
        solar_r_g = G * M_SUN / C**2
        mean_mass = plausible("mean_mass", mean_mass)
        radius = math.sqrt(4.0 * mean_mass * solar_r_g * d_source * d_between / d_lens)
        if mass is None:
            return radius
        return radius / (plausible("mass", mass) * solar_r_g)

    @cached_property
    def velocity(self) -> tuple[float, float]:
        """The central 68% of a log-normal prior on a caustic's speed along its normal.

        It is in km/s in the source plane, per observer time. The velocity sums the Sun's motion
        against the CMB, the peculiar velocities of the lens and the quasar, and those of the stars
        (Kochanek 2004). Caustics face every way, and are met in proportion to their speed. The
        prior has the same central 90% as the speeds that result.
        """
        low, high = _central_speeds(self._solar_drift(), self._velocity_sd())
        median = math.sqrt(low * high)
        factor = (high / low) ** (0.5 / _NORMAL_95)
        # Three figures are kept, so that every machine agrees.
        return float(f"{median / factor:.3g}"), float(f"{median * factor:.3g}")

    def speed_distribution(self) -> Any:
        """Return the prior of the quasar's whole speed across the stars, from scipy.stats.

        It is in km/s in the source plane, per observer time, and sums the same motions as
        `velocity`.
        """
        from scipy import stats

        # Three figures are kept, so that every machine agrees.
        drift, sd = (float(f"{speed:.3g}") for speed in (self._solar_drift(), self._velocity_sd()))
        return stats.rice(drift / sd, scale=sd)

    def _solar_drift(self) -> float:
        """Return the transverse speed that the Sun's motion gives, in km/s in the source plane."""
        d_lens, _, d_between = self._distances
        ra, dec = np.radians(self.position)
        apex_ra, apex_dec = np.radians(_APEX)
        cos_from_apex = math.sin(dec) * math.sin(apex_dec)
        cos_from_apex += math.cos(dec) * math.cos(apex_dec) * math.cos(ra - apex_ra)
        transverse = _DIPOLE * math.sqrt(max(1.0 - cos_from_apex**2, 0.0))
        return transverse * d_between / d_lens / (1.0 + self.lens_redshift)

    def _velocity_sd(self) -> float:
        """Return the sd along one axis of the random velocities, in km/s in the source plane."""
        from astropy.cosmology import Planck18

        d_lens, d_source, _ = self._distances
        z = np.array([self.lens_redshift, self.redshift])
        growth_rate = (Planck18.Om(z) / Planck18.Om0) ** _GROWTH_INDEX
        of_lens, of_quasar = _PECULIAR * growth_rate / np.sqrt(1.0 + z)
        projected = d_source / d_lens / (1.0 + self.lens_redshift)
        return math.hypot(
            projected * of_lens, projected * self.dispersion, of_quasar / (1.0 + self.redshift)
        )

    @cached_property
    def _distances(self) -> tuple[float, float, float]:
        """The angular diameter distances in cm: to the lens, to the quasar, and between them."""
        from astropy.cosmology import Planck18

        comoving = Planck18.comoving_distance([self.lens_redshift, self.redshift])
        lens, source = comoving.to_value("cm")
        return (
            lens / (1.0 + self.lens_redshift),
            source / (1.0 + self.redshift),
            (source - lens) / (1.0 + self.redshift),
        )


def system(given: str | System) -> System:
    """Return the system that is given, or named."""
    return given if isinstance(given, System) else System.named(given)


def _central_speeds(drift: float, sd: float) -> tuple[float, float]:
    """Return the 5th and 95th percentiles of the normal speeds of the caustics that are met.

    The velocity is a fixed `drift`, plus a Gaussian with this `sd` along each axis.
    """
    step = (drift + 7.0 * sd) / _SPEEDS
    speed = step * (np.arange(_SPEEDS) + 0.5)
    cosines = np.cos((np.arange(_ANGLES) + 0.5) * math.pi / _ANGLES)[:, None]
    density = np.exp(-0.5 * ((speed - drift * cosines) / sd) ** 2).sum(axis=0)
    cumulative = np.cumsum(speed * density)
    low, high = np.interp([0.05, 0.95], cumulative / cumulative[-1], speed + 0.5 * step)
    return low, high


def _is_spelling_of(spelling: str, full_name: str) -> bool:
    """Return whether some lower-case letters and digits name the system called `full_name`."""
    if full_name in _ALIASES and re.fullmatch(_ALIASES[full_name], spelling):
        return True
    match = re.fullmatch(r"([a-z]*)(\d{4,})", spelling)
    if match is None:
        return False
    prefix, digits = match.groups()
    if not re.sub(r"\D", "", full_name).startswith(digits):
        return False
    # A J or a B after the survey's name only gives the equinox.
    survey = re.sub(r"[^a-z]", "", full_name.lower()).rstrip("jb")
    has_declination = len(digits) > 5
    return has_declination or prefix.rstrip("jb") in (survey, "", "q", "qso")


def _in_degrees(position: Any) -> tuple[float, float]:
    """Return the right ascension and the declination of a position as `System` takes it."""
    try:
        ra, dec = map(float, _coordinates(position))
    except (TypeError, ValueError):
        raise InputError(
            "position must be right ascension and declination, as 69.56,-12.29 in degrees or as "
            f"'04:38:15 -12:17:14'; got {position!r}"
        ) from None
    return checked("right ascension", ra, ANY) % 360.0, checked("declination", dec, (-90.0, 90.0))


def _coordinates(position: Any) -> Any:
    """Return the parts of a position in degrees, as numbers or as text, unchecked."""
    if isinstance(position, str):
        words = position.replace(",", " ").split()
        sexagesimal = len(words) == 6 or re.search(r"[:h]", position)
        if not sexagesimal:
            return words

        from astropy.coordinates import SkyCoord

        position = SkyCoord(" ".join(words), unit=("hourangle", "deg"))
    if hasattr(position, "icrs"):
        return position.icrs.ra.deg, position.icrs.dec.deg
    return position


@cache
def _catalogue() -> dict[str, System]:
    """Return the systems of systems.toml, by name."""
    text = files(__package__).joinpath("systems.toml").read_text("utf-8")
    catalogue = {}
    for name, table in tomllib.loads(text).items():
        sources = table.pop("sources")
        sources.setdefault("dispersion", f"not known; {_DISPERSION:g} km/s is assumed")
        lines = [f"{key.capitalize()}: {sources[key]}" for key in sorted(sources, reverse=True)]
        catalogue[name] = System(name=name, sources=tuple(lines), **table)
    return catalogue
