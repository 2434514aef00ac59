"""The plain table: time,band,wavelength,flux,flux_err, and any further columns that it needs to read back whole."""

import csv
import io
import re
from urllib.parse import quote

from bayesdisk.data import passbands
from bayesdisk.data.event import Event, LightCurve, Passband
from bayesdisk.data.meaning.layout import EXTRAS, PLAIN
from bayesdisk.data.sheet import is_missing

_RUNS = ("=", "+", "-", "@", "'")  # a spreadsheet runs a cell that starts so, but for the last


def plain_table(event: Event, image: str | None = None, *, datasets: bool = False) -> str:
    """Return the event as CSV, with numbers that read back to the same bits. A last column may name its `image`."""
    cells = [_cells(curve) for curve in event.curves]
    needed = {
        "dataset": datasets or len(event.datasets) > 1,
        "kind": any(curve.kind != "flux" for curve in event.curves),
        "response": any(own["response"] for own in cells),
        "wavelength_unit": not all(map(_reads_as_angstrom, event.curves)),
        "delay_shifts": any(curve.delay_shifts for curve in event.curves),
    }
    extras, text = [name for name in EXTRAS if needed[name]], io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    last = {"image": image} if image else {}
    writer.writerow((*PLAIN, *extras, *last))
    for curve, own in zip(event.curves, cells, strict=True):
        points = zip(curve.time.tolist(), curve.flux.tolist(), curve.flux_err.tolist(), strict=True)
        for at, (time, flux, error) in enumerate(points):
            shifts = (
                f"{quote(name)}={float(shift[at])!r}"
                for name, shift in (curve.delay_shifts or {}).items()
            )
            own["delay_shifts"] = escaped(" ".join(shifts)) if curve.delay_shifts else ""
            writer.writerow(
                (
                    time,
                    own["band"],
                    own["wavelength"],
                    flux,
                    error,
                    *(own[name] for name in extras),
                    *last.values(),
                )
            )
    return text.getvalue()


def _cells(curve: LightCurve) -> dict[str, object]:
    passband, rounded = curve.passband, round(curve.passband.wavelength, 3)
    usual = own_filter(curve.band, rounded) == passband
    plain = usual or (
        len(passband.nodes) == 1 and own_filter(curve.band, passband.wavelength) is None
    )
    return {
        "band": escaped(curve.band),
        "wavelength": rounded if usual else passband.wavelength,
        "dataset": escaped(curve.dataset),
        "kind": curve.kind,
        "response": ""
        if plain
        else " ".join(
            f"{w!r}*{x!r}" for w, x in zip(passband.weights, passband.nodes, strict=True)
        ),
        "wavelength_unit": "angstrom",
    }


def _reads_as_angstrom(curve: LightCurve) -> bool:
    wavelength = curve.passband.wavelength
    usual = (
        passbands.named_passband(curve.band).wavelength
        if passbands.is_short_name(curve.band)
        else wavelength
    )
    return wavelength >= 1000.0 and wavelength > usual / 5.0


def own_filter(band: str, wavelength: float) -> Passband | None:
    """The filter that a band's name stands for, if `wavelength` is its effective one as the plain table rounds it."""
    if not band[:1].isalpha() or (name := passbands.filter_name(band)) is None:
        return None
    passband = passbands.library_passband(name)
    return passband if round(passband.wavelength, 3) == wavelength else None


def response_of(cell: str) -> Passband | None:
    """The passband in a cell of the column `response`: terms of weight*wavelength."""
    terms = [re.fullmatch(r"(\d[\d.]*(?:e-?\d+)?)\*(\d+\.?\d*)", term) for term in cell.split()]
    if not terms or not all(term and term[1].count(".") < 2 for term in terms):
        return None
    weights, nodes = zip(*((float(term[1]), float(term[2])) for term in terms if term), strict=True)
    return Passband(nodes, weights)


def escaped(text: str) -> str:
    """A name that a spreadsheet will not run, and that does not read back as a missing value."""
    return f"'{text}" if text.lstrip().startswith(_RUNS) or is_missing(text) else text


def unescaped(cell: str) -> str:
    return (
        cell[1:] if cell.startswith("'") and len(cell) > 1 and escaped(cell[1:]) == cell else cell
    )
