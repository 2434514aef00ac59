"""Choosing each band's passband: the user's, the table's wavelength, or the filter that its name stands for."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk.data import passbands
from bayesdisk.data.event import Passband
from bayesdisk.data.formats.decoding import decode, read_bytes
from bayesdisk.data.formats.delimited import parse_delimited
from bayesdisk.data.meaning.headings import split_unit
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.meaning.units import angstroms
from bayesdisk.errors import InputError

_SHORTEST_SEEN = 912.0  # angstrom; the Galaxy hides what is shorter, down to the X-rays
_SPECTRAL = re.compile(
    r"(\d+\.?\d*)(?: ?[-–_] ?(\d+\.?\d*))?[ _]?(k?eV|nm|[uμ]m|A|Å|angstrom)", re.I
)


def same_band(asked: str, band: str) -> bool:
    """Whether an option's band is this one: v is V, but r is not R. ZTF's zg is g too, and GaiaG is G."""
    if len(band) > 2:
        return (
            asked.lower() in (band.lower(), band.lower().replace(" ", "")) or f"Gaia{asked}" == band
        )
    return band in (
        asked,
        {"rp": "RP", "RP": "rp"}.get(asked),
        passbands.standard_name(asked),
        "z" + re.sub("(?i)^ztf[-_]?", "", asked),
    )


def unstated_wavelength(
    band: str, value: float, where: str, notes: list[str], *, named: bool
) -> float:
    """In angstrom, from a number with no unit. If the table has `named` the band, that may tell the unit."""
    if named and (
        passbands.is_short_name(band) or band in passbands.WAVELENGTHS or value < _SHORTEST_SEEN
    ):
        known = band in passbands.WAVELENGTHS or passbands.filter_name(band)
        for unit, factor in (("nm", 10.0), ("micrometres", 1e4)) if known else ():
            if abs(value * factor / passbands.named_passband(band).wavelength - 1.0) < 0.25:
                notes.append(f"the wavelength of band {band} has no unit, and was read as {unit}")
                return value * factor
    if value < _SHORTEST_SEEN:
        likely = "nm" if value >= 100.0 else "um or keV"
        raise InputError(
            f"{where}: wavelength {value:g} has no unit, and is likelier in {likely} than in angstrom; state it, as in "
            f"wavelength_nm or --columns, or {value:g}nm for a band"
        )
    return value


def choose_passband(
    band: str, stated: Passband | None, usual: str | None, options: Options, notes: list[str]
) -> tuple[Passband, str | None]:
    """A band's passband, and the library filter that sets its magnitude zero point.

    The table may have `stated` the passband, and its survey may have a `usual` filter of this name.
    """
    name = (
        passbands.filter_name(usual or band)
        if stated is None or passbands.is_short_name(band)
        else None
    )
    own = [
        value for key, value in options.passband.items() if key is not None and same_band(key, band)
    ]
    if (given := own[0] if own else options.passband.get(None)) is not None:
        if isinstance(given, str) and (
            library := passbands.filter_name(passbands.standard_name(given))
        ):
            name, passband = library, passbands.library_passband(library)
        else:
            passband = _given_passband(given, f"--passband for {band}")
    elif at_one := stated or _at_wavelength(band, f"band {band}"):
        passband = at_one
    else:
        passband = passbands.named_passband(usual or band)
        if name and name != band:
            notes.append(f"band {band} is taken as the filter {name} (--passband names another)")
        elif (usual or band) in passbands.WAVELENGTHS:
            notes.append(
                f"band {band} is taken to be at {passband.wavelength:g} angstrom (--passband names another)"
            )
    return passband, name


def _at_wavelength(text: str, where: str) -> Passband | None:
    """Of a name such as 5500, 550nm or 2-10keV. A range stands for its geometric middle."""
    if found := _SPECTRAL.fullmatch(text):
        middle = math.sqrt(float(found[1]) * float(found[2] or found[1]))
        return stated_wavelength(float(angstroms(middle, found[3], where)), where)
    if passbands.is_wavelength(text) and float(text) >= passbands.WAVELENGTH_RANGE[0]:
        return passbands.monochromatic(
            unstated_wavelength(text, float(text), where, [], named=False), where
        )
    return None


def stated_wavelength(wavelength: float, where: str) -> Passband:
    """One that came with its unit, and so may be an X-ray's."""
    return (
        Passband((wavelength,))
        if 1e-3 < wavelength < _SHORTEST_SEEN
        else passbands.monochromatic(wavelength, where)
    )


def is_file_name(given: str) -> bool:
    """Whether a passband that is given as text can only be a response file."""
    known = (
        passbands.is_wavelength(given)
        or _SPECTRAL.fullmatch(given)
        or given in passbands.WAVELENGTHS
    )
    return not (known or passbands.filter_name(passbands.standard_name(given)))


def _given_passband(given: Any, where: str) -> Passband:
    if isinstance(given, Passband):
        return given
    if not isinstance(given, str):
        try:
            wavelength, response = np.array(given, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{where}: wavelengths and responses must be two equally long lists of numbers"
            ) from error
        return passbands.curve_passband(wavelength, response, where)
    if passband := _at_wavelength(given, where):
        return passband
    if given in passbands.WAVELENGTHS:
        return passbands.named_passband(given)
    if passbands.is_wavelength(given):
        return passbands.monochromatic(float(given), where)
    path = Path(given).expanduser()
    if not path.exists():
        raise InputError(
            f"{where}: {given} is not a file, a wavelength or a filter in astro-sedpy, such as bessell_V"
        )
    sheet = parse_delimited(decode(read_bytes(path), path.name, None, []), path.name)
    if {len(row) for row in sheet.rows} != {2}:
        raise InputError(
            f"{path.name}: a response curve has two columns, wavelength in angstrom and response"
        )
    sheet.names = sheet.names if len(sheet.names) == 2 else ["wavelength", "response"]
    unit = sheet.units.get(0) or split_unit(sheet.names[0])[1]
    wavelength = angstroms(sheet.numbers(0), unit, path.name)
    passband = passbands.curve_passband(wavelength, sheet.numbers(1), path.name)
    if not unit and passband.wavelength < 1000:
        raise InputError(
            f"{path.name} seems to be in nm: give angstrom, or head the columns `wavelength_nm response`"
        )
    return passband
