"""The plain table: time,band,wavelength,flux,flux_err.

Further columns are added only where an event needs them to read back whole.
"""

import csv
import io
import re
from collections.abc import Iterator
from urllib.parse import quote

from bayesdisk._text import escape_formula
from bayesdisk.data import passbands
from bayesdisk.data.event import Event, LightCurve, Passband
from bayesdisk.data.meaning.layout import EXTRA_COLUMNS, PLAIN_COLUMNS
from bayesdisk.data.sheet import is_missing

_WAVELENGTH_DECIMALS = 3  # to which a named filter's effective wavelength is written
_SHORTEST_WITHOUT_UNIT = 1000.0  # angstrom; a shorter wavelength might be taken for nm
_RESPONSE_TERM = re.compile(r"(\d[\d.]*(?:e-?\d+)?)\*(\d+\.?\d*)")  # weight*wavelength


def plain_table(event: Event, image: str | None = None, *, datasets: bool = False) -> str:
    """Return the event as CSV, with numbers that read back to the same bits.

    Parameters
    ----------
    event
        The light curves to write.
    image
        The name of the event's image, to be written in a last column.
    datasets
        Whether to write the column `dataset` even if there is only one data set.
    """
    curves = event.curves
    is_needed = {
        "dataset": datasets or len(event.datasets) > 1,
        "kind": any(curve.kind != "flux" for curve in curves),
        "response": any(_response_cell(curve) for curve in curves),
        "wavelength_unit": not all(_reads_as_angstrom(curve) for curve in curves),
        "delay_shifts": any(curve.delay_shifts for curve in curves),
    }
    columns = [*PLAIN_COLUMNS, *(name for name in EXTRA_COLUMNS if is_needed[name])]
    if image:
        columns.append("image")

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for curve in curves:
        for row in _rows(curve, image):
            writer.writerow([row[name] for name in columns])
    return text.getvalue()


def _rows(curve: LightCurve, image: str | None) -> Iterator[dict[str, object]]:
    """Yield each point's cells, in every column that a plain table can have."""
    wavelength = curve.passband.wavelength
    if _has_named_filter(curve):
        wavelength = round(wavelength, _WAVELENGTH_DECIMALS)
    constant_cells = {
        "band": _escaped(curve.band),
        "wavelength": wavelength,
        "dataset": _escaped(curve.dataset),
        "kind": curve.kind,
        "response": _response_cell(curve),
        "wavelength_unit": "angstrom",
        "image": image,
    }
    for point in range(curve.time.size):
        yield {
            **constant_cells,
            "time": float(curve.time[point]),
            "flux": float(curve.flux[point]),
            "flux_err": float(curve.flux_err[point]),
            "delay_shifts": _delay_shifts_cell(curve, point),
        }


def _has_named_filter(curve: LightCurve) -> bool:
    """Return whether a curve's passband is the filter that its band is named for."""
    rounded = round(curve.passband.wavelength, _WAVELENGTH_DECIMALS)
    return named_filter(curve.band, rounded) == curve.passband


def _response_cell(curve: LightCurve) -> str:
    """Return a curve's terms of weight*wavelength, unless its band and wavelength say it all."""
    passband = curve.passband
    if _has_named_filter(curve):
        return ""
    if len(passband.nodes) == 1 and named_filter(curve.band, passband.wavelength) is None:
        return ""
    terms = zip(passband.weights, passband.nodes, strict=True)
    return " ".join(f"{weight!r}*{node!r}" for weight, node in terms)


def _delay_shifts_cell(curve: LightCurve, point: int) -> str:
    if not curve.delay_shifts:
        return ""
    terms = []
    for image, shifts in curve.delay_shifts.items():
        terms.append(f"{quote(image)}={float(shifts[point])!r}")
    return _escaped(" ".join(terms))


def _reads_as_angstrom(curve: LightCurve) -> bool:
    """Return whether a curve's wavelength, written with no unit, will not be taken for nm."""
    wavelength = curve.passband.wavelength
    if wavelength < _SHORTEST_WITHOUT_UNIT:
        return False
    if passbands.is_short_name(curve.band):
        # A number near a tenth of the filter's own wavelength is read as nm.
        return wavelength > passbands.named_passband(curve.band).wavelength / 5.0
    return True


def named_filter(band: str, wavelength: float) -> Passband | None:
    """Return the filter that a band's name stands for, or None if it is not at this wavelength.

    The wavelength, in angstrom, must be the filter's effective one as the plain table rounds it.
    """
    if not band[:1].isalpha():
        return None
    name = passbands.filter_name(band)
    if name is None:
        return None
    passband = passbands.library_passband(name)
    if round(passband.wavelength, _WAVELENGTH_DECIMALS) != wavelength:
        return None
    return passband


def parse_response(cell: str) -> Passband | None:
    """Return the passband in a cell of the column `response`, or None if it holds none."""
    weights = []
    nodes = []
    for word in cell.split():
        term = _RESPONSE_TERM.fullmatch(word)
        if term is None or term[1].count(".") > 1:
            return None
        weights.append(float(term[1]))
        nodes.append(float(term[2]))
    if not nodes:
        return None
    return Passband(tuple(nodes), tuple(weights))


def _escaped(name: str) -> str:
    """Return a name as a cell that a spreadsheet will not run and that is not read as missing."""
    if is_missing(name):
        return f"'{name}"
    return escape_formula(name)


def unescaped(cell: str) -> str:
    """Return the name in a cell, without any apostrophe that the plain table put before it."""
    name = cell[1:]
    if name and _escaped(name) == cell:
        return name
    return cell
