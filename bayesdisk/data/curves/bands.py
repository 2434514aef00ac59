"""Choosing each band's passband.

It is the one that the user gives, or else the table's wavelength, or else the filter that the
band's name stands for. A wavelength that is that filter's own, as the plain table rounds it, stands
for the whole filter.
"""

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

_LYMAN_LIMIT = 912.0  # angstrom; the Galaxy hides what is shorter, down to the X-rays
_SHORTEST_X_RAY = 1e-3  # angstrom
_SHORTEST_RESPONSE = 1000  # angstrom; a bluer response curve that has no unit is likely in nm
_OTHER_UNITS = {"nm": 10.0, "micrometres": 1e4}  # in angstrom
_UNIT_TOLERANCE = 0.25  # the fraction by which a wavelength in such a unit may miss its filter's
# A wavelength or an energy with its unit, or a range of them: 550nm, 2-10keV
_VALUE_WITH_UNIT = re.compile(
    r"(\d+\.?\d*)(?: ?[-–_] ?(\d+\.?\d*))?[ _]?(k?eV|nm|[uμ]m|A|Å|angstrom)", re.I
)


def same_band(asked: str, band: str) -> bool:
    """Return whether the name in an option means this band of the data.

    The name v means V, but r does not mean R. The name g also means ZTF's zg, and G means GaiaG.
    """
    if len(band) > 2:
        spellings = (band.lower(), band.lower().replace(" ", ""))
        return asked.lower() in spellings or f"Gaia{asked}" == band
    if {asked, band} == {"rp", "RP"}:
        return True
    ztf_name = "z" + re.sub("(?i)^ztf[-_]?", "", asked)
    return band in (asked, passbands.standard_name(asked), ztf_name)


def user_passband(band: str, options: Options) -> Any:
    """Return what the option `passband` gives for this band, or None."""
    for name, given in options.passband.items():
        if name is not None and same_band(name, band):
            return given
    return options.passband.get(None)


def choose_passband(
    band: str,
    stated: Passband | None,
    survey_filter: str | None,
    options: Options,
    notes: list[str],
) -> tuple[Passband, str | None]:
    """Return a band's passband, and the astro-sedpy filter that sets its magnitude zero point.

    Parameters
    ----------
    band
        The band's name.
    stated
        The passband that the table states, if it does.
    survey_filter
        The filter that the table's survey means by this name, if it has one of its own.
    options
        The options for reading.
    notes
        A list to which any assumption is added.
    """
    name = survey_filter or band
    library_name = None
    if stated is None or passbands.is_short_name(band):
        library_name = passbands.filter_name(name)

    given = user_passband(band, options)
    if given is not None:
        given_filter = _library_name(given) if isinstance(given, str) else None
        if given_filter:
            return passbands.library_passband(given_filter), given_filter
        return _given_passband(given, f"--passband for {band}"), library_name
    if stated is not None:
        return stated, library_name
    if passband := _parse_wavelength(band, f"band {band}"):
        return passband, library_name

    passband = passbands.named_passband(name)
    if library_name and library_name != band:
        notes.append(
            f"band {band} is taken as the filter {library_name} (--passband names another)"
        )
    elif name in passbands.NOMINAL_WAVELENGTHS:
        notes.append(
            f"band {band} is taken to be at {passband.wavelength:g} angstrom "
            "(--passband names another)"
        )
    return passband, library_name


def wavelength_without_unit(
    band: str, value: float, where: str, notes: list[str], *, named: bool
) -> float:
    """Return a wavelength in angstrom, from a number that has no unit.

    If the table has `named` the band, that name may show the number to be in another unit.
    """
    if named and _name_tells_unit(band, value):
        expected = passbands.named_passband(band).wavelength
        for unit, factor in _OTHER_UNITS.items():
            if abs(value * factor / expected - 1.0) < _UNIT_TOLERANCE:
                notes.append(f"the wavelength of band {band} has no unit, and was read as {unit}")
                return value * factor
    if value < _LYMAN_LIMIT:
        likely = "nm" if value >= 100.0 else "um or keV"
        raise InputError(
            f"{where}: wavelength {value:g} has no unit, and is likelier in {likely} than in "
            f"angstrom; state it, as in wavelength_nm or --columns, or {value:g}nm for a band"
        )
    return value


def _name_tells_unit(band: str, value: float) -> bool:
    """Return whether to compare a wavelength with that of the filter that its band is named for."""
    if passbands.is_short_name(band) or band in passbands.NOMINAL_WAVELENGTHS:
        return True
    return value < _LYMAN_LIMIT and passbands.filter_name(band) is not None


def passband_at(wavelength: float, where: str) -> Passband:
    """Return a band at one wavelength in angstrom. Its unit is sure, so it may be an X-ray's."""
    if _SHORTEST_X_RAY < wavelength < _LYMAN_LIMIT:
        return Passband((wavelength,))
    return passbands.monochromatic(wavelength, where)


def is_file_name(given: str) -> bool:
    """Return whether a passband that is given as text can only be a response file."""
    if passbands.is_wavelength(given) or _VALUE_WITH_UNIT.fullmatch(given):
        return False
    return given not in passbands.NOMINAL_WAVELENGTHS and _library_name(given) is None


def _library_name(given: str) -> str | None:
    return passbands.filter_name(passbands.standard_name(given))


def _parse_wavelength(text: str, where: str) -> Passband | None:
    """Return the passband of a name such as 5500, 550nm or 2-10keV, or None for any other name.

    A range stands for its geometric middle.
    """
    if match := _VALUE_WITH_UNIT.fullmatch(text):
        start, end, unit = match.groups()
        middle = math.sqrt(float(start) * float(end or start))
        return passband_at(float(angstroms(middle, unit, where)), where)
    if passbands.is_wavelength(text) and float(text) >= passbands.SHORTEST_WAVELENGTH:
        wavelength = wavelength_without_unit(text, float(text), where, [], named=False)
        return passbands.monochromatic(wavelength, where)
    return None


def _given_passband(given: Any, where: str) -> Passband:
    """Return the passband of any value of the option `passband` but an astro-sedpy filter."""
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
    if passband := _parse_wavelength(given, where):
        return passband
    if given in passbands.NOMINAL_WAVELENGTHS:
        return passbands.named_passband(given)
    if passbands.is_wavelength(given):
        return passbands.monochromatic(float(given), where)
    path = Path(given).expanduser()
    if not path.exists():
        raise InputError(
            f"{where}: {given} is not a file, a wavelength or a filter in astro-sedpy, such as "
            "bessell_V"
        )
    return _read_response_file(path)


def _read_response_file(path: Path) -> Passband:
    label = path.name
    text = decode(read_bytes(path), label, encoding=None, notes=[])
    sheet = parse_delimited(text, label)
    if {len(row) for row in sheet.rows} != {2}:
        raise InputError(
            f"{label}: a response curve has two columns, wavelength in angstrom and response"
        )
    if len(sheet.names) != 2:
        sheet.names = ["wavelength", "response"]
    unit = sheet.units.get(0) or split_unit(sheet.names[0])[1]
    wavelength = angstroms(sheet.numbers(0), unit, label)
    passband = passbands.curve_passband(wavelength, sheet.numbers(1), label)
    if not unit and passband.wavelength < _SHORTEST_RESPONSE:
        raise InputError(
            f"{label} seems to be in nm: give angstrom, or head the columns "
            "`wavelength_nm response`"
        )
    return passband
