"""Units of flux and wavelength in tables."""

from typing import Any

from bayesdisk.errors import InputError

_SPELLINGS = {
    **dict.fromkeys(("a", "aa", "å", "ang", "angstrom", "angstroms", "ångström"), "Angstrom"),
    **dict.fromkeys(("μm", "microns"), "um"),
    **dict.fromkeys(("μjy", "ujy", "microjy"), "uJy"),
    **{name.lower(): name for name in ("Jy", "nJy", "nm", "um")},
    "mjy": "mJy",  # no quasar is measured in megajansky
}


def angstroms_per(unit: str, where: str) -> float:
    """The factor from a unit of length to angstrom, which is the default."""
    if not unit:
        return 1.0
    parsed = _parse(unit)
    if not parsed.is_equivalent("m"):
        raise InputError(f"{where}: {unit!r} is not a unit of wavelength; use angstrom, nm or um")
    return float(f"{parsed.to('Angstrom'):.12g}")


def millijanskys_per(unit: str, wavelength: float) -> float | None:
    """The factor from a unit of f_ν or f_λ to mJy, which is the default, at a wavelength in angstrom; else None."""
    if not unit:
        return 1.0
    from astropy import units

    parsed = _parse(unit)
    if not parsed.is_equivalent(("mJy", "erg / (s cm2 Angstrom)")):
        return None
    return float(parsed.to("mJy", equivalencies=units.spectral_density(wavelength * units.AA)))


def _parse(unit: str) -> Any:
    from astropy import units

    spelled = _SPELLINGS.get(unit.lower(), unit)
    if spelled.count("/") > 1 and "(" not in spelled:  # erg/s/cm2/A
        top, *bottom = (_SPELLINGS.get(part.strip().lower(), part) for part in spelled.split("/"))
        spelled = f"{top} / ({' '.join(bottom)})"
    return units.Unit(spelled, parse_strict="silent")
