"""Choosing each band's passband: the user's, the table's wavelength, or the filter that its name stands for."""

from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk.data import passbands
from bayesdisk.data.event import Passband
from bayesdisk.data.formats.decoding import decode, read_bytes
from bayesdisk.data.formats.delimited import parse_delimited
from bayesdisk.data.meaning.columns import split_unit
from bayesdisk.data.meaning.options import Options
from bayesdisk.data.meaning.units import angstroms_per
from bayesdisk.errors import InputError


def same_band(asked: str, band: str) -> bool:
    """Whether an option's band is this one: v is V, but r is not R."""
    if len(band) > 2:
        return asked.lower() == band.lower()
    return asked == band or passbands.standard_name(asked) == band


def choose_passband(
    band: str, wavelength: float | None, options: Options, notes: list[str]
) -> tuple[Passband, str | None]:
    """A band's passband, and the library filter that sets its magnitude zero point."""
    name = passbands.filter_name(band) if wavelength is None or passbands.is_short_name(band) else None
    own = [value for key, value in options.passband.items() if key is not None and same_band(key, band)]
    if (given := own[0] if own else options.passband.get(None)) is not None:
        if isinstance(given, str) and (library := passbands.filter_name(passbands.standard_name(given))):
            name, passband = library, passbands.library_passband(library)
        else:
            passband = _given_passband(given, f"--passband for {band}")
    elif wavelength is not None:
        passband = passbands.monochromatic(wavelength, f"band {band}")
    else:
        passband = passbands.named_passband(band)
        if name and name != band:
            notes.append(f"band {band} is taken as the filter {name} (--passband names another)")
    return passband, name


def _given_passband(given: Any, where: str) -> Passband:
    if isinstance(given, Passband):
        return given
    if not isinstance(given, str):
        try:
            wavelength, response = np.array(given, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{where}: wavelengths and responses must be two equally long lists of numbers") from error
        return passbands.curve_passband(wavelength, response, where)
    if passbands.is_wavelength(given):
        return passbands.monochromatic(float(given), where)
    path = Path(given).expanduser()
    if not path.exists():
        raise InputError(f"{where}: {given} is not a file, a wavelength or a filter in astro-sedpy, such as bessell_V")
    sheet = parse_delimited(decode(read_bytes(path), path.name, None, []), path.name)
    if {len(row) for row in sheet.rows} != {2}:
        raise InputError(f"{path.name}: a response curve has two columns, wavelength in angstrom and response")
    sheet.names = sheet.names if len(sheet.names) == 2 else ["wavelength", "response"]
    unit = sheet.units.get(0) or split_unit(sheet.names[0])[1]
    wavelength = sheet.numbers(0) * angstroms_per(unit, path.name)
    passband = passbands.curve_passband(wavelength, sheet.numbers(1), path.name)
    if not unit and passband.wavelength < 1000:
        raise InputError(f"{path.name} seems to be in nm: give angstrom, or head the columns `wavelength_nm response`")
    return passband
