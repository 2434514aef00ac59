"""Units in tables. astropy reads them, once observers' spellings are brought to its own."""

import math
import re
import warnings
from functools import cache
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError

_SPELLINGS = {
    **dict.fromkeys(("a", "aa", "å", "ang", "angstrom", "angstroms", "ångström"), "Angstrom"),
    **dict.fromkeys(("μm", "microns", "micrometre", "micrometer"), "um"),
    **dict.fromkeys(("nanometre", "nanometres", "nanometer", "nanometers"), "nm"),
    **dict.fromkeys(("μjy", "ujy", "microjy"), "uJy"),
    **dict.fromkeys(("nmgy", "nmaggy", "nanomaggy", "nanomaggie", "nanomaggies"), "3.631 uJy"),
    **dict.fromkeys(("mgy", "maggy", "maggie", "maggies"), "3631 Jy"),
    **dict.fromkeys(("mag", "mags", "magnitude", "magnitudes"), "mag"),
    **dict.fromkeys(("mmag", "mmags", "millimag", "millimags", "millimagnitudes"), "mmag"),
    **dict.fromkeys(("cmag", "centimag", "centimags"), "cmag"),
    **dict.fromkeys(("%", "pct", "percent", "per cent", "per_cent"), "%"),
    **dict.fromkeys(("frac", "fraction", "fractional", "rel", "relative"), "100 %"),
    **dict.fromkeys(("counts", "count", "cts"), "ct"),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    "days": "d",
    **dict.fromkeys(("minute", "minutes"), "min"),
    **dict.fromkeys(("hr", "hour", "hours"), "h"),
    **{
        name.lower(): name
        for name in ("Jy", "nJy", "nm", "um", "eV", "keV", "GHz", "THz", "Hz", "dex")
    },
    "mjy": "mJy",  # no quasar is measured in megajansky
    "ppt": "0.1 %",
    "ppm": "0.0001 %",
}
# Too short, or too like a word, to be taken for a unit at the end of a name.
_NEVER_A_SUFFIX = re.compile(
    r"a+|å|mag(nitude)?s?|counts?|cts|hz|min|rel(ative)?|frac(tion(al)?)?", re.I
)
_SCALED_MAGNITUDE = re.compile(r"(?:mag ?/ ?(\d+)|(?:x ?)?(10\^?-\d) ?mag)")


def is_unit(text: str, *, suffix: bool = False) -> bool:
    """Whether this is one of the units that may end a name: after a slash, or as a `suffix` after `_` or a space."""
    known = text.lower() in _SPELLINGS or text.lower() in ("day", "ks")
    return known and not (suffix and _NEVER_A_SUFFIX.fullmatch(text))


def angstroms(values: Array | float, unit: str, where: str) -> Array:
    """Wavelengths, photon energies or frequencies as wavelengths in angstrom, which is the default."""
    from astropy import units

    if not unit:
        return np.asarray(values)
    if (parsed := _parse(unit)).is_equivalent("m"):
        return np.asarray(values) * float(f"{parsed.to('Angstrom'):.12g}")
    if not parsed.is_equivalent(("keV", "Hz")):
        raise InputError(
            f"{where}: {unit!r} is not a unit of wavelength or energy; use angstrom, nm, um or keV"
        )
    with np.errstate(divide="ignore"):
        return parsed.to("Angstrom", equivalencies=units.spectral()) / np.asarray(values)


def is_energy(unit: str) -> bool:
    return bool(unit) and bool(_parse(unit).is_equivalent("keV"))


def days_per(unit: str) -> float | None:
    """None unless this is a unit of time."""
    return float(parsed.to("d")) if unit and (parsed := _parse(unit)).is_equivalent("d") else None


def per_magnitude(unit: str) -> float | None:
    """How many of a unit make a magnitude; None if it is no unit of magnitude."""
    if "mag" not in unit.lower() or not (parsed := _parse(unit)).is_equivalent("mag"):
        return None
    return float(f"{1.0 / parsed.to('mag'):.12g}")


def fraction_per(unit: str) -> float | None:
    """The fractional error that one of a relative unit stands for: %, dex or a magnitude. Otherwise None."""
    if not unit:
        return None
    if count := per_magnitude(unit):
        return 0.4 * math.log(10.0) / count
    if (parsed := _parse(unit)) == "dex":
        return math.log(10.0)
    return float(parsed.to("")) if "%" in str(parsed) and parsed.is_equivalent("") else None


def is_flux(unit: str) -> bool:
    """Whether this is a unit of linear brightness."""
    return (
        re.search(r"jy|erg|counts?|adu|magg|mgy|\bcts?\b|electron|photon|\bW\b", unit, re.I)
        is not None
    )


def millijanskys_per(unit: str, wavelength: float) -> float | None:
    """The factor from a unit of f_ν or f_λ to mJy, which is the default, at a wavelength in angstrom; else None."""
    if not unit:
        return 1.0
    from astropy import units

    parsed = _parse(unit)
    if not parsed.is_equivalent(("mJy", "erg / (s cm2 Angstrom)")):
        return None
    return float(parsed.to("mJy", equivalencies=units.spectral_density(wavelength * units.AA)))


def ratio_of(unit: str, other: str) -> float | None:
    """How many of the `other` make one `unit`; None if they measure different things."""
    first, second = _parse(unit), _parse(other)
    return (
        1.0 if unit == other else float(first.to(second)) if first.is_equivalent(second) else None
    )


@cache
def _parse(unit: str) -> Any:
    from astropy import units

    spelled = _SPELLINGS.get(unit.lower(), unit)
    if scaled := _SCALED_MAGNITUDE.fullmatch(spelled):
        spelled = f"{1.0 / int(scaled[1]) if scaled[1] else 10.0 ** -int(scaled[2][-1])} mag"
    if spelled.count("/") > 1 and "(" not in spelled:  # erg/s/cm2/A
        top, *bottom = (_SPELLINGS.get(part.strip().lower(), part) for part in spelled.split("/"))
        spelled = f"{top} / ({' '.join(bottom)})"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return units.Unit(spelled, parse_strict="silent")
