"""What a user asks of the table of sizes: more wavelengths, and a thin disk's predictions."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesdisk._arrays import Array
from bayesdisk._text import flag
from bayesdisk.data import passbands
from bayesdisk.errors import InputError
from bayesdisk.model.ties.speeds import log_normal
from bayesdisk.physics.constants import MILLIJANSKY
from bayesdisk.physics.ranges import POSITIVE, TINY, checked, checked_range
from bayesdisk.physics.thin_disk_size import (
    THIN_DISK_SLOPE,
    scale_radius_from_flux,
    scale_radius_from_mass,
)

_EFFICIENCY = 0.1  # the customary value
_MAGNITUDE_BAND = "I"  # that of Morgan et al. (2010)
_MAGNITUDE_SYSTEMS = {"vega": "Vega", "ab": "AB"}
_WAVELENGTH_RANGE = (passbands.SHORTEST_WAVELENGTH, 1e6)  # angstrom; beyond it, a slip of units
_LIMITS = {
    "eddington_ratio": (TINY, 1e3),
    "efficiency": (TINY, 1.0),
    "magnitude": (5.0, 35.0),  # apparent, and so not absolute or a flux
    "magnification": POSITIVE,
}
# The option without which each of these has no use.
_NEEDS = {
    "mass": "eddington_ratio",
    "eddington_ratio": "mass",
    "efficiency": "mass",
    "magnitude": "magnification",
    "magnification": "magnitude",
    "magnitude_band": "magnitude",
    "magnitude_system": "magnitude",
}
_MASS_QUANTILES = 10_000  # evenly spaced, which stand for draws of a mass that has a range


@dataclass(frozen=True)
class SizeOptions:
    """The options of `Result.sizes`, which describes them. One that was not given is None."""

    wavelengths: tuple[float, ...] = ()
    mass: float | tuple[float, float] | None = None
    eddington_ratio: float | None = None
    efficiency: float | None = None
    magnitude: float | None = None
    magnification: float | None = None
    magnitude_band: str | None = None
    magnitude_system: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "wavelengths", _checked_wavelengths(self.wavelengths))
        if self.mass is not None:
            object.__setattr__(self, "mass", checked_range("mass", self.mass))
        for key, limits in _LIMITS.items():
            if getattr(self, key) is not None:
                object.__setattr__(self, key, checked(key, getattr(self, key), limits))
        for key, needed in _NEEDS.items():
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise InputError(
                    f"to predict a thin disk's size, {key} needs {needed} ({flag(needed)}) too"
                )
        if self.magnitude is not None:
            self._calibration()

    @classmethod
    def of_summary(cls, summary: Mapping[str, Any], **changes: Any) -> "SizeOptions":
        """Return the options that a summary stores, with those of the `changes` that are given."""
        known = [field.name for field in fields(cls)]
        options = dict(summary.get("physical", {}).get("sizes", {}))
        for key, value in changes.items():
            if key not in known:
                raise InputError(f"unknown option {key!r}; those of sizes are {', '.join(known)}")
            is_empty = isinstance(value, tuple | list) and not value
            if value is not None and not is_empty:
                options[key] = value
        return cls(**options)

    def stored(self) -> dict[str, Any]:
        """Return the options that were given, for `sizes` in a summary's `physical`."""
        return {key: value for key, value in asdict(self).items() if value}

    @property
    def has_predictions(self) -> bool:
        """Whether they predict a thin disk's size."""
        return self.mass is not None or self.magnitude is not None

    def check_redshift(self, redshift: float) -> None:
        """Raise if a magnitude is given for a quasar that has no distance."""
        if self.magnitude is not None and redshift <= 0.0:
            raise InputError("a size from a magnitude needs a distance, but the redshift is 0")

    def radius_from_mass(self, wavelength: float) -> Array | None:
        """Return draws of R_s in cm at a rest wavelength in angstrom, or None with no mass."""
        if self.mass is None or self.eddington_ratio is None:
            return None
        log_mass, sd = log_normal(list(checked_range("mass", self.mass)))
        deviates = ndtri((np.arange(_MASS_QUANTILES) + 0.5) / _MASS_QUANTILES)
        masses = np.exp(log_mass + sd * deviates)
        efficiency = self.efficiency or _EFFICIENCY
        radii = scale_radius_from_mass(wavelength, masses, self.eddington_ratio, efficiency)
        return np.asarray(radii)

    def radius_from_flux(self, wavelength: float, redshift: float) -> float | None:
        """Return face-on R_s in cm at a rest wavelength in angstrom, or None with no magnitude."""
        if self.magnitude is None or self.magnification is None:
            return None
        from astropy.cosmology import Planck18

        self.check_redshift(redshift)
        observed, zero_point, _ = self._calibration()
        flux = zero_point * MILLIJANSKY * 10.0 ** (-0.4 * self.magnitude) / self.magnification
        distance = Planck18.angular_diameter_distance(redshift).to_value("cm")
        radius = scale_radius_from_flux(observed, flux, distance)
        return radius * (wavelength * (1.0 + redshift) / observed) ** THIN_DISK_SLOPE

    def sentences(self) -> list[str]:
        """Return what each prediction assumes."""
        sentences = []
        if self.mass is not None:
            low, high = checked_range("mass", self.mass)
            mass = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g} (68%)"
            sentences.append(
                f"The thin disk from the mass has {mass} solar masses, an Eddington ratio of "
                f"{self.eddington_ratio:g} and an efficiency of "
                f"{self.efficiency or _EFFICIENCY:g}. Its size does not depend on its inclination."
            )
        if self.magnitude is not None:
            _, zero_point, system = self._calibration()
            sentences.append(
                f"The thin disk from the flux has an observed magnitude of {self.magnitude:g} in "
                f"{self.magnitude_band or _MAGNITUDE_BAND} ({system}, with a zero point of "
                f"{zero_point / 1e3:.0f} Jy) and a magnification of {self.magnification:g}, in the "
                "Planck18 cosmology. All of that light is taken to be the disk's, with no "
                "extinction."
            )
        if sentences:
            sentences.append(
                "A predicted disk has no inner edge, as in Morgan et al. (2010), and each single "
                "number given for it is taken as exact."
            )
        return sentences

    def _calibration(self) -> tuple[float, float, str]:
        """Return the magnitude's wavelength in angstrom, its zero point in mJy, and its system."""
        band = passbands.standard_name(str(self.magnitude_band or _MAGNITUDE_BAND))
        try:
            passband = passbands.named_passband(band)
        except InputError:
            raise InputError(
                "magnitude_band must be a known band, such as I, r or F814W, or an observed "
                f"wavelength in angstrom; got {self.magnitude_band!r}"
            ) from None
        name = passbands.filter_name(band)

        if self.magnitude_system is None:
            system = "ab" if passbands.zero_point(name) == passbands.AB_ZERO_POINT else "vega"
        else:
            system = str(self.magnitude_system).lower()
        if system not in _MAGNITUDE_SYSTEMS:
            raise InputError(
                f"magnitude_system must be 'vega' or 'ab', got {self.magnitude_system!r}"
            )
        zero_point = passbands.AB_ZERO_POINT
        if system == "vega":
            zero_point = passbands.vega_zero_point(name, passband)
        return passband.wavelength, zero_point, _MAGNITUDE_SYSTEMS[system]


def _checked_wavelengths(given: Any) -> tuple[float, ...]:
    """Return one or several rest wavelengths, in angstrom."""
    is_several = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0
    wavelengths = given if is_several else [given]
    name = "a rest wavelength, in angstrom,"
    return tuple(checked(name, wavelength, _WAVELENGTH_RANGE) for wavelength in wavelengths)
