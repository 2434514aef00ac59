"""Lensed quasars: the named ones of systems.toml, or any other, with the scales that microlensing has in each."""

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

_DIPOLE, _APEX = (
    369.8,
    (167.942, -6.944),
)  # the Sun's km/s against the CMB, and whither (Planck Collaboration 2020)
_PECULIAR = 235.0  # km/s along one axis, today (Kochanek 2004)
_DISPERSION = 200.0  # km/s, of a typical lens galaxy
_BLENDED = 5.0  # days
_ALIASES = {"Q2237+0305": r"g2237|(the)?einsteincross|huchras?lens"}


@dataclass(frozen=True)
class System:
    """A lensed quasar. `System.named` gives a known one. The cosmology is astropy's Planck18.

    Args:
        redshift, lens_redshift: of the quasar, and of the galaxy or cluster in front of it.
        position: J2000 right ascension and declination in degrees, text such as '04:38:14.9 -12:17:14', or a SkyCoord.
        dispersion: of the lens's stars along one axis, in km/s.
        images: maps each image to its convergence and shear, for `StarField.of_system`.
        delays: maps each image to the days by which it varies later than one of them, and the error of that.
        sources: where the figures come from; reports list them.
    """

    redshift: float
    lens_redshift: float
    position: Any
    _: KW_ONLY
    dispersion: float = _DISPERSION
    name: str | None = None
    images: Mapping[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    delays: Mapping[str, tuple[float, float]] = field(
        default_factory=dict, repr=False, compare=False
    )
    sources: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        for key, limits in (("redshift", POSITIVE), ("lens_redshift", POSITIVE)):
            object.__setattr__(self, key, checked(key, getattr(self, key), limits))
        object.__setattr__(self, "dispersion", plausible("dispersion", self.dispersion))
        if self.lens_redshift >= self.redshift:
            raise InputError(
                f"the lens must lie in front of the quasar, but its redshift is {self.lens_redshift:g} and the "
                f"quasar's {self.redshift:g}"
            )
        object.__setattr__(self, "position", _degrees(self.position))

    @staticmethod
    def named(name: str) -> "System":
        """Such as 'HE0435-1223' or 'RXJ1131'. Case, spaces and punctuation do not count.

        The survey's prefix may be left out. Another survey's needs the declination too: MG1131 is not RXJ1131.
        """
        spelt = re.sub(r"[^a-z0-9]", "", name.lower()) if isinstance(name, str) else ""
        digits = re.fullmatch(r"([a-z]*)(\d{4,})", spelt)
        for key, known in _catalogue().items():
            own = re.sub(r"[^a-z]", "", key.lower()).rstrip("jb")
            named = digits and (
                digits[1].rstrip("jb") in (own, "", "q", "qso") or len(digits[2]) > 5
            )
            if re.fullmatch(_ALIASES.get(key, "-"), spelt) or (
                digits and named and re.sub(r"\D", "", key).startswith(digits[2])
            ):
                return known
        raise InputError(
            f"unknown system {name!r}; choose one of {', '.join(_catalogue())}, or give the --redshift, the "
            "--lens-redshift and the --position"
        )

    def macro_lens(self, image: str) -> tuple[float, float]:
        """κ and γ."""
        if not self.images:
            raise InputError(
                f"the images of {self.name or 'this system'} are not listed; give their kappa and gamma"
            )
        if not isinstance(image, str) or image.upper() not in self.images:
            raise InputError(
                f"the images of {self.name} are {', '.join(self.images)}, not {image!r}"
            )
        kappa, gamma = self.images[image.upper()]
        return kappa, gamma

    def delays_of(self, images: Iterable[str]) -> dict[str, tuple[float, float]]:
        """Return the published delay and its error, for those of these images that have one.

        A blend such as 'A+D' has one if its parts vary within a few days of each other.
        """
        found = {}
        for image in images:
            parts = image.split("+")
            if set(parts) <= self.delays.keys():
                days, errors = np.transpose([self.delays[part] for part in parts])
                if np.ptp(days) < _BLENDED:
                    found[image] = float(days.mean()), math.hypot(errors.max(), 0.5 * np.ptp(days))
        return found

    def einstein_radius(self, mean_mass: float = 0.3, mass: float | None = None) -> float:
        """Of a star of `mean_mass`, in the source plane: in cm, or in the r_g of a hole of `mass`. In solar masses."""
        lens, source, between = self._distances
        solar = G * M_SUN / C**2
        radius = math.sqrt(
            4.0 * plausible("mean_mass", mean_mass) * solar * source * between / lens
        )
        return radius if mass is None else radius / (plausible("mass", mass) * solar)

    @cached_property
    def velocity(self) -> tuple[float, float]:
        """The central 68% of a log-normal prior on a caustic's speed along its normal: km/s in the source plane, per
        observer time.

        It sums the Sun's motion against the CMB, the peculiar velocities of lens and quasar, and the stars' (Kochanek
        2004). Caustics face every way, and are met in proportion to that speed. The prior has the same central 90%.
        """
        from astropy.cosmology import Planck18

        lens, source, between = self._distances
        z = np.array([self.lens_redshift, self.redshift])
        peculiar = _PECULIAR * (Planck18.Om(z) / Planck18.Om0) ** 0.55 / np.sqrt(1.0 + z)
        lever = source / lens / (1.0 + z[0])
        spread = math.hypot(
            lever * peculiar[0], lever * self.dispersion, peculiar[1] / (1.0 + z[1])
        )
        (ra, dec), (apex_ra, apex_dec) = np.radians(self.position), np.radians(_APEX)
        along = math.sin(dec) * math.sin(apex_dec) + math.cos(dec) * math.cos(apex_dec) * math.cos(
            ra - apex_ra
        )
        drift = _DIPOLE * math.sqrt(max(1.0 - along**2, 0.0)) * between / lens / (1.0 + z[0])

        step = (drift + 7.0 * spread) / 4000
        speed, facing = (
            step * (np.arange(4000) + 0.5),
            np.cos((np.arange(64) + 0.5) * math.pi / 64)[:, None],
        )
        below = np.cumsum(
            speed * np.exp(-0.5 * ((speed - drift * facing) / spread) ** 2).sum(axis=0)
        )
        low, high = np.interp([0.05, 0.95], below / below[-1], speed + 0.5 * step)
        median, factor = math.sqrt(low * high), (high / low) ** (0.5 / 1.6449)
        return float(f"{median / factor:.3g}"), float(
            f"{median * factor:.3g}"
        )  # so that every machine agrees

    @cached_property
    def _distances(self) -> tuple[float, float, float]:
        """Of angular diameter, in cm: to the lens, to the quasar, and between them."""
        from astropy.cosmology import Planck18

        lens, source = Planck18.comoving_distance([self.lens_redshift, self.redshift]).to_value(
            "cm"
        )
        return (
            lens / (1.0 + self.lens_redshift),
            source / (1.0 + self.redshift),
            (source - lens) / (1.0 + self.redshift),
        )


def _degrees(position: Any) -> tuple[float, float]:
    parts = position.replace(",", " ").split() if isinstance(position, str) else position
    try:
        if isinstance(position, str) and (len(parts) == 6 or re.search(r"[:h]", position)):
            from astropy.coordinates import SkyCoord

            position = SkyCoord(" ".join(parts), unit=("hourangle", "deg"))
        ra, dec = map(
            float,
            (position.icrs.ra.deg, position.icrs.dec.deg) if hasattr(position, "icrs") else parts,
        )
    except (TypeError, ValueError):
        raise InputError(
            f"position must be right ascension and declination, as 69.56,-12.29 in degrees or as '04:38:15 -12:17:14'; "
            f"got {position!r}"
        ) from None
    return checked("right ascension", ra, ANY) % 360.0, checked("declination", dec, (-90.0, 90.0))


@cache
def _catalogue() -> dict[str, System]:
    found = {}
    for name, row in tomllib.loads(
        files(__package__).joinpath("systems.toml").read_text("utf-8")
    ).items():
        sources = {"dispersion": f"not known; {_DISPERSION:g} km/s is assumed"} | row.pop("sources")
        found[name] = System(
            name=name,
            sources=tuple(
                f"{key.capitalize()}: {sources[key]}" for key in sorted(sources, reverse=True)
            ),
            **row,
        )
    return found


def system(given: "str | System") -> System:
    return given if isinstance(given, System) else System.named(given)
