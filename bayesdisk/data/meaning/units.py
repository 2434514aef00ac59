"""Units in tables. astropy reads them, once observers' spellings are brought to its own."""

import math
import re
import warnings
from functools import cache
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError

# A unit as astropy spells it, and observers' spellings of it in lower case.
_SPELLINGS = {
    # Wavelength, energy and frequency
    "Angstrom": ("a", "aa", "å", "ang", "angstrom", "angstroms", "ångström"),
    "nm": ("nm", "nanometre", "nanometres", "nanometer", "nanometers"),
    "um": ("um", "μm", "microns", "micrometre", "micrometer"),
    "eV": ("ev",),
    "keV": ("kev",),
    "Hz": ("hz",),
    "GHz": ("ghz",),
    "THz": ("thz",),
    # Flux
    "Jy": ("jy",),
    "mJy": ("mjy",),  # no quasar is measured in megajansky
    "uJy": ("μjy", "ujy", "microjy"),
    "nJy": ("njy",),
    "3631 Jy": ("mgy", "maggy", "maggie", "maggies"),
    "3.631 uJy": ("nmgy", "nmaggy", "nanomaggy", "nanomaggie", "nanomaggies"),
    "ct": ("counts", "count", "cts"),
    # Logarithms
    "mag": ("mag", "mags", "magnitude", "magnitudes"),
    "cmag": ("cmag", "centimag", "centimags"),
    "mmag": ("mmag", "mmags", "millimag", "millimags", "millimagnitudes"),
    "dex": ("dex",),
    # Fractions
    "100 %": ("frac", "fraction", "fractional", "rel", "relative"),
    "%": ("%", "pct", "percent", "per cent", "per_cent"),
    "0.1 %": ("ppt",),
    "0.0001 %": ("ppm",),
    # Time
    "s": ("sec", "secs", "second", "seconds"),
    "min": ("minute", "minutes"),
    "h": ("hr", "hour", "hours"),
    "d": ("days",),
}
_ASTROPY_NAMES = {word: name for name, words in _SPELLINGS.items() for word in words}

# These are too short, or too like a word, to be taken for a unit at the end of a name.
_NEVER_A_SUFFIX = re.compile(
    r"a+|å|mag(nitude)?s?|counts?|cts|hz|min|rel(ative)?|frac(tion(al)?)?", re.I
)
_FLUX_UNIT = re.compile(r"jy|erg|counts?|adu|magg|mgy|\bcts?\b|electron|photon|\bW\b", re.I)
_SCALED_MAGNITUDE = re.compile(
    r"""
      mag [ ]? / [ ]? (?P<divisor>[1-9]\d*)         # mag/100
    | (?:x[ ]?)? (?P<power>10\^?-\d) [ ]? mag       # x 10^-3 mag
    """,
    re.VERBOSE,
)


def is_unit(text: str, *, suffix: bool = False) -> bool:
    """Return whether `text` is one of the units that may end a column's name.

    It follows a slash there, or, if it is a `suffix`, an underscore or a space.
    """
    if suffix and _NEVER_A_SUFFIX.fullmatch(text):
        return False
    return text.lower() in _ASTROPY_NAMES or text.lower() in ("day", "ks")


def is_energy(unit: str) -> bool:
    """Return whether this is a unit of energy."""
    return bool(unit) and bool(_parse(unit).is_equivalent("keV"))


def is_flux(unit: str) -> bool:
    """Return whether this is a unit of linear brightness."""
    return _FLUX_UNIT.search(unit) is not None


def angstroms(values: Array | float, unit: str, where: str) -> Array:
    """Convert wavelengths, photon energies or frequencies to wavelengths.

    Parameters
    ----------
    values
        Numbers in `unit`, of any shape.
    unit
        Their unit. An empty one means angstrom.
    where
        The place in the data, with which an error message starts.

    Returns
    -------
    wavelengths
        In angstrom, with the shape of `values`.
    """
    from astropy import units

    if not unit:
        return np.asarray(values)
    parsed = _parse(unit)
    if parsed.is_equivalent("m"):
        return np.asarray(values) * _rounded(parsed.to("Angstrom"))
    if not parsed.is_equivalent(("keV", "Hz")):
        raise InputError(
            f"{where}: {unit!r} is not a unit of wavelength or energy; use angstrom, nm, um or keV"
        )
    with np.errstate(divide="ignore"):
        return parsed.to("Angstrom", equivalencies=units.spectral()) / np.asarray(values)


def days_per(unit: str) -> float | None:
    """Return the days in one `unit`, or None if it is no unit of time."""
    if not unit:
        return None
    parsed = _parse(unit)
    return float(parsed.to("d")) if parsed.is_equivalent("d") else None


def per_magnitude(unit: str) -> float | None:
    """Return how many of a unit make a magnitude, or None if it is no unit of magnitude."""
    if "mag" not in unit.lower():
        return None
    parsed = _parse(unit)
    return _rounded(1.0 / parsed.to("mag")) if parsed.is_equivalent("mag") else None


def fraction_per(unit: str) -> float | None:
    """Return the fractional error that one of a relative unit stands for.

    The relative units are per cent, dex and magnitudes. Any other gives None.
    """
    if not unit:
        return None
    if units_per_magnitude := per_magnitude(unit):
        return 0.4 * math.log(10.0) / units_per_magnitude
    parsed = _parse(unit)
    if parsed == "dex":
        return math.log(10.0)
    if "%" in str(parsed) and parsed.is_equivalent(""):
        return float(parsed.to(""))
    return None


def millijanskys_per(unit: str, wavelength: float) -> float | None:
    """Return the factor that converts a flux density to mJy.

    Parameters
    ----------
    unit
        A unit of f_ν or f_λ. An empty one means mJy.
    wavelength
        The wavelength at which f_λ becomes f_ν, in angstrom.

    Returns
    -------
    factor
        The mJy in one `unit`, or None if that is no unit of flux density.
    """
    if not unit:
        return 1.0
    from astropy import units

    parsed = _parse(unit)
    if not parsed.is_equivalent(("mJy", "erg / (s cm2 Angstrom)")):
        return None
    return float(parsed.to("mJy", equivalencies=units.spectral_density(wavelength * units.AA)))


def ratio_of(unit: str, other: str) -> float | None:
    """Return how many of the `other` make one `unit`, or None if they measure different things."""
    parsed = _parse(unit)
    parsed_other = _parse(other)
    if unit == other:
        return 1.0
    return float(parsed.to(parsed_other)) if parsed.is_equivalent(parsed_other) else None


def _rounded(factor: float) -> float:
    """Round a factor to 12 digits, so that a power of ten is exact."""
    return float(f"{factor:.12g}")


@cache
def _parse(unit: str) -> Any:
    """Return astropy's unit for this text, which is an UnrecognizedUnit if it knows none."""
    from astropy import units

    text = _ASTROPY_NAMES.get(unit.lower(), unit)
    if scaled := _SCALED_MAGNITUDE.fullmatch(text):
        if scaled["divisor"]:
            scale = 1.0 / int(scaled["divisor"])
        else:
            scale = 10.0 ** -int(scaled["power"][-1])
        text = f"{scale} mag"
    if text.count("/") > 1 and "(" not in text:  # as in erg/s/cm2/A
        parts = [_ASTROPY_NAMES.get(part.strip().lower(), part) for part in text.split("/")]
        text = f"{parts[0]} / ({' '.join(parts[1:])})"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return units.Unit(text, parse_strict="silent")
