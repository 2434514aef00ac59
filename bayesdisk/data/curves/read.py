"""From tables of photometry to an Event."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from bayesdisk.data.curves.bands import same_band
from bayesdisk.data.curves.mixtures import refuse_several_objects
from bayesdisk.data.curves.selection import check_masks, image_curves
from bayesdisk.data.curves.series import Series, counted, find_series, is_wanted
from bayesdisk.data.event import Event, Kind, LightCurve
from bayesdisk.data.formats.sources import load_sheets
from bayesdisk.data.meaning.filenames import label_files
from bayesdisk.data.meaning.layout import lay_out
from bayesdisk.data.meaning.options import Options, for_file
from bayesdisk.data.meaning.times import reconcile
from bayesdisk.errors import InputError

Names = str | Sequence[str]


def read_event(
    source: Any,
    *,
    columns: Names | Mapping[str, Names] | None = None,
    image: str | None = None,
    reference: Names | Mapping[str, float] | None = None,
    delays: Names | Mapping[str, Any] | float | None = None,
    max_gap: float | None = None,
    band: Names | float | Mapping[str, str] | None = None,
    passband: Any = None,
    window: Sequence[float] | None = None,
    mask: Any = None,
    clip: float | None = None,
    kind: Kind | None = None,
    method: str | int | None = None,
    split_by: str | None = None,
    time_offset: float | Names | Mapping[str, float] | None = None,
    date_order: str | None = None,
    missing: float | Sequence[float] | None = None,
    encoding: str | None = None,
    name: str | None = None,
    select: Names | Mapping[str, Any] | None = None,
) -> Event:
    """Read the light curves of one event. Whatever was dropped or assumed is listed in the result's `notes`.

    Parameters
    ----------
    source
        A path, an astropy Table, a DataFrame, a mapping of column names to arrays, or a list of these.
    columns
        Every column's name, with "-" to skip one, for tables with no known header; or {file: names}.
    image
        The lensed image to fit. Needed when there are several.
    reference
        Images whose summed flux divides the image's, to remove the quasar's own variability; or {image: a factor on its
        flux in that sum}.
    delays
        {image: days by which it varies later}. One image may be left out, as the zero. Default: none, as for 0.
        A pair (days, error), or text such as "8.8+-0.8", is uncertain, and a fit integrates over it.
    max_gap
        The widest gap in a reference to interpolate across, in days. Default 20.
    band
        The band of tables that name none, and the bands to keep of those that do; or {file: band}.
    passband
        {band: a filter's name, a response file, (wavelengths, responses) or one wavelength}, in angstrom.
    window
        The first and last time to keep, in days in the data's own system.
    mask
        Epochs and [first, last] ranges to drop, or {band: such a list}. An epoch matches to its last digit.
    clip
        Drop isolated outliers beyond this many standard deviations (3 or more). Default: drop none.
    kind
        "flux", "magnitude" or "ratio", where the header does not say. "ratio" also fits magnitude differences.
    method
        Which photometry to use where a table has several, such as 2 for `mag2A`. Default: the first.
    split_by
        A column, such as "telescope", whose values each make a data set. Default: a data set a file.
    time_offset
        Days to add to all times, or {file: days} to bring a file to the zero point of the others.
    date_order
        "ymd", "dmy" or "mdy", for calendar dates that could be read in several ways.
    missing
        Values or errors that mean no data, besides blanks, NaN and runs of nines.
    encoding
        The text's encoding. Default: that of its byte-order mark, or else UTF-8, or else cp1252.
    name
        The event's name. Default: from the file names.
    select
        {column: a value, or a list of them}: the rows to keep, such as one object's.
    """
    options = Options({key: value for key, value in locals().items() if key != "source"})
    everything, notes = _read_series(source, options)
    images = _images(everything, options, notes)
    if len(images) > 1:
        raise InputError(
            f"the data hold images {', '.join(map(str, images))}: choose one with --image"
        )
    return _event(everything, images[0], options, notes)


def read_images(source: Any, **keywords: Any) -> dict[str, Event]:
    """Like `read_event`, but an event for every image unless one is chosen. The key is "" if images have no names."""
    options = Options(keywords)
    everything, notes = _read_series(source, options)
    images = _images(everything, options, notes)
    return {image or "": _event(everything, image, options, notes) for image in images}


def instrument_columns(source: Any, **keywords: Any) -> list[str]:
    """Return the unused columns that name several telescopes or instruments. The arguments are as for `read_event`."""
    everything, _ = _read_series(source, Options(keywords))
    return list(dict.fromkeys(name for series in everything for name in series.layout.instruments))


def _read_series(source: Any, options: Options) -> tuple[list[Series], list[str]]:
    sheets = load_sheets(source, options.encoding)
    options.check_files(sheets)
    layouts = lay_out(sheets, options)
    labels = label_files(layouts, options)
    notes: list[str] = []
    offsets = [for_file(options.time_offset, layout.sheet) for layout in layouts]
    times = reconcile([layout.times for layout in layouts], offsets, notes)
    if shift := options.time_offset.get(None, 0.0):
        notes.append(f"then {shift:+.10g} days were added to all times")
    everything = [
        series
        for layout, label, time in zip(layouts, labels, times, strict=True)
        for series in find_series(layout, label, time + shift, options)
    ]
    _settle_rp(everything, options)
    _check_bands(everything, options)
    check_masks(everything, options.mask, notes)
    wanted = [series for series in everything if is_wanted(series, options)]
    refuse_several_objects(wanted, options)
    if None in options.passband and len({series.band for series in wanted}) > 1:
        raise InputError(
            "there are several bands, so say which one --passband is for, as in --passband V=5500"
        )

    files: dict[str, list[str]] = {}
    for sheet in sheets:
        if not any(series.layout.sheet is sheet for series in wanted):
            sheet.notes = [
                "left out by --band or --select" if options.select else "left out by --band"
            ]
        for note in sheet.notes:
            files.setdefault(note, []).append(sheet.label)
    about = [
        f"{'each file' if len(names) == len(sheets) > 1 else ', '.join(names)}: {note}"
        for note, names in files.items()
    ]
    return wanted, _other_bands(everything, options) + about + notes


def _settle_rp(everything: list[Series], options: Options) -> None:
    """Gaia's RP and Las Cumbres' Sloan r have one name. The other bands say which it is, or else its letter case."""
    bands = {series.band for series in everything}
    is_gaia = bool(bands & {"BP", "GaiaG"})
    is_sloan = not is_gaia and bool(bands & {"gp", "ip", "zs", "up"})
    for series in everything:
        if series.band in ("rp", "RP") and (is_gaia or is_sloan):
            series.band = "RP" if is_gaia else "rp"
    is_explained = any(key is None or same_band(key, "rp") for key in options.passband)
    is_stated = all(series.layout.wavelength is not None for series in everything)
    if bands == {"rp"} and not is_explained and not is_stated:
        raise InputError(
            "band 'rp' may be Sloan r or Gaia's RP; say which, with --passband rp=r or --passband rp=RP"
        )


def _other_bands(everything: list[Series], options: Options) -> list[str]:
    """Return a note of the bands that the option `band` leaves out, if there are any."""
    rows: dict[str, set[tuple[str, int]]] = {}
    for series in (series for series in everything if not is_wanted(series, options)):
        rows.setdefault(series.band, set()).update(
            (series.layout.sheet.label, row) for row in series.rows
        )
    others = ", ".join(f"{band} ({counted(len(own), 'row')})" for band, own in rows.items())
    return (
        [
            f"--band {','.join(options.band[None])} LEAVES OUT the other bands in these data: {others}"
        ]
        if rows
        else []
    )


def _check_bands(everything: list[Series], options: Options) -> None:
    bands = sorted({series.band for series in everything})
    named = [("--band", band) for band in options.band.get(None, [])]
    for flag, asked in named + [
        ("--passband", band) for band in options.passband if band is not None
    ]:
        if not any(same_band(asked, band) for band in bands):
            raise InputError(f"{flag}: the data have no band {asked}, only {', '.join(bands)}")


def _images(everything: list[Series], options: Options, notes: list[str]) -> list[str | None]:
    """The images to make events of. Tables that name no image are taken to hold the one chosen."""
    unnamed = [series for series in everything if series.image is None]
    if options.image and not any(
        series.image == options.image for series in everything if options.reference
    ):
        for series in unnamed:
            series.image = options.image
            notes.append(
                f"{series.layout.sheet.label} names no image, and is taken to hold {options.image}"
            )
    elif unnamed and len(unnamed) < len(everything):
        raise InputError(
            f"{unnamed[0].layout.sheet.label} does not say which image it holds: give --image, "
            "or end the file's name with the image, as in lens_A.dat"
        )
    present = sorted({series.image for series in everything if series.image})
    for name in [*options.images, *(options.delays.keys() - {"A", "B", "C", "D"})]:
        if name not in present:
            held = f"only {', '.join(present)}" if present else "and name none"
            raise InputError(f"the data have no image {name} with values and errors, {held}")
    chosen = (
        [options.image]
        if options.image
        else [name for name in present if name not in options.reference]
    )
    if present and not chosen:
        raise InputError("every image is a reference: leave out of --reference the one to fit")
    return [*chosen] or [None]


def _event(
    everything: list[Series], image: str | None, options: Options, shared_notes: list[str]
) -> Event:
    notes = list(shared_notes)
    curves = image_curves(everything, image, options, notes)
    used = {
        series.layout.sheet.label
        for series in everything
        if series.image in (image, *options.reference)
    }
    for series in everything:
        if options.image and series.layout.sheet.label not in used:
            notes.append(f"{series.layout.sheet.label}: left out, as it holds other images")
    origin: dict[str, Any] = {"files": sorted(used), "image": image}
    origin |= {"reference": options.reference, "window": options.window}
    if options.reference:
        origin["has_delays"] = options.has_delays
    return Event(
        tuple(curves),
        options.name or _shared_start(curves) or "event",
        tuple(dict.fromkeys(notes)),
        origin=origin,
    )


def _shared_start(curves: list[LightCurve]) -> str:
    """The words that every data set's name starts with."""
    words = zip(*(re.split(r"([-_./ ])", curve.dataset) for curve in curves), strict=False)
    return "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, words)).strip(
        "-_./ "
    )
