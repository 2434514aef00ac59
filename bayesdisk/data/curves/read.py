"""From tables of photometry to an Event."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from bayesdisk.data.curves.bands import same_band, user_passband
from bayesdisk.data.curves.mixtures import refuse_several_objects
from bayesdisk.data.curves.selection import check_masks, image_curves
from bayesdisk.data.curves.series import Series, counted, find_series, is_wanted
from bayesdisk.data.event import Event, Kind, LightCurve
from bayesdisk.data.formats.sources import load_sheets
from bayesdisk.data.meaning.filenames import label_files
from bayesdisk.data.meaning.layout import lay_out
from bayesdisk.data.meaning.options import Options, for_file
from bayesdisk.data.meaning.times import to_common_zero_point
from bayesdisk.data.passbands import wavelength_order
from bayesdisk.data.sheet import Sheet
from bayesdisk.errors import InputError

Names = str | Sequence[str]

_USUAL_IMAGES = {"A", "B", "C", "D"}  # `delays` may name these even if the data lack them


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
    """Read the light curves of one event.

    A column of zero points, such as ``zp``, puts fluxes with no physical unit on one scale. Of a
    column ``mask`` the commoner value is kept, since PyCS and NumPy mean opposite things by it.
    Tables that are stacked under their own titles get a column ``table``, for `select` and
    `split_by`. A column such as ``object`` or ``source_id`` that names several objects needs one of
    those too.

    Rarer headings are also understood: ``MJD_R`` or ``MJD.1`` for one curve's own times, ``logF``,
    ``magAV``, ``e_A``, ``mag_err_mmag``, ``wavelength/nm`` and ``phot_filter``. So are the flags
    ``is_limit``, ``l_mag`` and ``detected``, and ``flag_A`` for image A alone. A column such as
    ``B-V`` or ``A/B`` is ignored until `columns` renames it. f_λ becomes f_ν at the passband's
    pivot wavelength.

    Parameters
    ----------
    source
        A path, an astropy Table, a DataFrame, a mapping of column names to arrays, or a list of
        these.
    columns
        Every column's name, with "-" to skip one, for tables with no known header; or
        {file: names}.
    image
        The lensed image to fit. It is needed when there are several.
    reference
        Images whose summed flux divides the image's, to remove the quasar's own variability; or
        {image: a factor on its flux in that sum}.
    delays
        {image: days by which it varies later}. One image may be left out, as the zero. A pair
        (days, error), or text such as "8.8+-0.8", is uncertain, and a fit integrates over it. By
        default there are no delays, as for 0.
    max_gap
        The widest gap in a reference to interpolate across, in days. The default is 20. A reference
        of fewer than five epochs is never interpolated.
    band
        The band of tables that name none, and the bands to keep of those that do; or {file: band}.
    passband
        {band: a filter's name, a response file, (wavelengths, responses) or one wavelength}, with
        wavelengths in angstrom.
    window
        The first and last time to keep, in days in the data's own system.
    mask
        Epochs and [first, last] ranges to drop, or {band: such a list}. An epoch matches to its
        last digit.
    clip
        Drop isolated outliers beyond this many standard deviations (3 or more). By default none is
        dropped.
    kind
        "flux", "magnitude" or "ratio", where the header does not say. "ratio" also fits magnitude
        differences.
    method
        Which photometry to use where a table has several, such as 2 for ``mag2A``. The default is
        the first.
    split_by
        A column, such as "telescope", whose values each make a data set. By default each file is
        one. Of several names, each table takes the first that it has.
    time_offset
        Days to add to all times, or {file: days} to bring a file to the zero point of the others.
    date_order
        "ymd", "dmy" or "mdy", for calendar dates that could be read in several ways.
    missing
        Values or errors that mean no data, besides blanks, NaN and runs of nines.
    encoding
        The text's encoding. The default is that of its byte-order mark, or else UTF-8, or else
        cp1252.
    name
        The event's name. By default it comes from the file names.
    select
        {column: a value, or a list of them}: the rows to keep, such as one object's.

    Returns
    -------
    Event
        One light curve for each data set and band, bluest first. Its ``notes`` list whatever was
        dropped or assumed.
    """
    # This must come first, while the arguments are the only local names.
    options = Options({key: value for key, value in locals().items() if key != "source"})
    all_series, notes = _read_series(source, options)
    images = _images_to_read(all_series, options, notes)
    if len(images) > 1:
        raise InputError(
            f"the data hold images {', '.join(map(str, images))}: choose one with --image"
        )
    return _image_event(all_series, images[0], options, notes)


def read_images(source: Any, **keywords: Any) -> dict[str, Event]:
    """Return an event for every image, or for the one that is chosen.

    The arguments are those of `read_event`. The key is "" if the data name no image.
    """
    options = Options(keywords)
    all_series, notes = _read_series(source, options)
    events = {}
    for image in _images_to_read(all_series, options, notes):
        events[image or ""] = _image_event(all_series, image, options, notes)
    return events


def instrument_columns(source: Any, **keywords: Any) -> list[str]:
    """Return the unused columns that name several telescopes or instruments.

    The arguments are those of `read_event`.
    """
    all_series, _ = _read_series(source, Options(keywords))
    names = [name for series in all_series for name in series.layout.instruments]
    return list(dict.fromkeys(names))


def _read_series(source: Any, options: Options) -> tuple[list[Series], list[str]]:
    """Return the series in the bands that are wanted, and the notes that concern every image."""
    sheets = load_sheets(source, options.encoding)
    options.check_files(sheets)
    notes: list[str] = []
    all_series = _series_in(sheets, options, notes)
    _settle_rp(all_series, options)
    _check_bands(all_series, options)
    check_masks(all_series, options.mask, notes)
    wanted = [series for series in all_series if is_wanted(series, options)]
    refuse_several_objects(wanted, options)
    if None in options.passband and len({series.band for series in wanted}) > 1:
        raise InputError(
            "there are several bands, so say which one --passband is for, as in --passband V=5500"
        )
    band_notes = _left_out_band_notes(all_series, options)
    file_notes = _file_notes(sheets, wanted, options)
    return wanted, band_notes + file_notes + notes


def _series_in(sheets: list[Sheet], options: Options, notes: list[str]) -> list[Series]:
    """Return every series in the sheets, with all their times in one system."""
    layouts = lay_out(sheets, options)
    labels = label_files(layouts, options)
    file_offsets = [for_file(options.time_offset, layout.sheet) for layout in layouts]
    times = to_common_zero_point([layout.times for layout in layouts], file_offsets, notes)
    common_offset = options.time_offset.get(None, 0.0)
    if common_offset:
        notes.append(f"then {common_offset:+.10g} days were added to all times")
    all_series: list[Series] = []
    for layout, file_labels, time in zip(layouts, labels, times, strict=True):
        all_series += find_series(layout, file_labels, time + common_offset, options)
    return all_series


def _settle_rp(all_series: list[Series], options: Options) -> None:
    """Rename the band rp or RP, which may be Gaia's RP or Las Cumbres' Sloan r.

    The other bands say which it is, or else its letter case does. A lone rp is refused.
    """
    bands = {series.band for series in all_series}
    for series in all_series:
        if series.band not in ("rp", "RP"):
            continue
        if bands & {"BP", "GaiaG"}:
            series.band = "RP"
        elif bands & {"gp", "ip", "zs", "up"}:
            series.band = "rp"
    has_passband = user_passband("rp", options) is not None
    has_wavelengths = all(series.layout.wavelength is not None for series in all_series)
    if bands == {"rp"} and not has_passband and not has_wavelengths:
        raise InputError(
            "band 'rp' may be Sloan r or Gaia's RP; "
            "say which, with --passband rp=r or --passband rp=RP"
        )


def _check_bands(all_series: list[Series], options: Options) -> None:
    """Refuse an option that names a band which the data lack."""
    bands = {series.band for series in all_series}
    requests = [("--band", asked) for asked in options.band.get(None, [])]
    requests += [("--passband", asked) for asked in options.passband if asked is not None]
    for flag, asked in requests:
        if not any(same_band(asked, band) for band in bands):
            present = ", ".join(sorted(bands, key=wavelength_order))
            raise InputError(f"{flag}: the data have no band {asked}, only {present}")


def _left_out_band_notes(all_series: list[Series], options: Options) -> list[str]:
    """Return a note of the bands that the option `band` leaves out, if there are any."""
    rows_by_band: dict[str, set[tuple[str, int]]] = {}
    for series in all_series:
        if not is_wanted(series, options):
            rows = rows_by_band.setdefault(series.band, set())
            rows.update((series.layout.sheet.label, row) for row in series.rows)
    if not rows_by_band:
        return []
    kept = ",".join(options.band[None])
    bands = sorted(rows_by_band, key=wavelength_order)
    others = [f"{band} ({counted(len(rows_by_band[band]), 'row')})" for band in bands]
    return [f"--band {kept} LEAVES OUT the other bands in these data: {', '.join(others)}"]


def _file_notes(sheets: list[Sheet], wanted: list[Series], options: Options) -> list[str]:
    """Return each of the sheets' notes once, after the names of the files that it concerns."""
    files_by_note: dict[str, list[str]] = {}
    for sheet in sheets:
        if any(series.layout.sheet is sheet for series in wanted):
            sheet_notes = sheet.notes
        elif options.select:
            sheet_notes = ["left out by --band or --select"]
        else:
            sheet_notes = ["left out by --band"]
        for note in sheet_notes:
            files_by_note.setdefault(note, []).append(sheet.label)
    notes = []
    for note, files in files_by_note.items():
        if len(files) == len(sheets) > 1:
            notes.append(f"each file: {note}")
        else:
            notes.append(f"{', '.join(files)}: {note}")
    return notes


def _images_to_read(
    all_series: list[Series], options: Options, notes: list[str]
) -> list[str | None]:
    """Return the images to make events of. The one image of data that name none is None."""
    _assign_unnamed_images(all_series, options, notes)
    present = sorted({series.image for series in all_series if series.image})
    for name in [*options.images, *(options.delays.keys() - _USUAL_IMAGES)]:
        if name not in present:
            held = f"only {', '.join(present)}" if present else "and name none"
            raise InputError(f"the data have no image {name} with values and errors, {held}")
    if options.image:
        return [options.image]
    if not present:
        return [None]
    images: list[str | None] = [name for name in present if name not in options.reference]
    if not images:
        raise InputError("every image is a reference: leave out of --reference the one to fit")
    return images


def _assign_unnamed_images(all_series: list[Series], options: Options, notes: list[str]) -> None:
    """Take the tables that name no image to hold the chosen one, unless they may be references."""
    unnamed = [series for series in all_series if series.image is None]
    image_is_named = any(series.image == options.image for series in all_series)
    may_be_references = bool(options.reference) and image_is_named
    if options.image and not may_be_references:
        for series in unnamed:
            series.image = options.image
            notes.append(
                f"{series.layout.sheet.label} names no image, and is taken to hold {options.image}"
            )
    elif 0 < len(unnamed) < len(all_series):
        raise InputError(
            f"{unnamed[0].layout.sheet.label} does not say which image it holds: give --image, "
            "or end the file's name with the image, as in lens_A.dat"
        )


def _image_event(
    all_series: list[Series], image: str | None, options: Options, shared_notes: list[str]
) -> Event:
    notes = list(shared_notes)
    curves = image_curves(all_series, image, options, notes)
    images_used = (image, *options.reference)
    files = {series.layout.sheet.label for series in all_series if series.image in images_used}
    if options.image:
        for series in all_series:
            if series.layout.sheet.label not in files:
                notes.append(f"{series.layout.sheet.label}: left out, as it holds other images")
    origin: dict[str, Any] = {
        "files": sorted(files),
        "image": image,
        "reference": options.reference,
        "window": options.window,
    }
    if options.reference:
        origin["has_delays"] = options.has_delays
    name = options.name or _common_prefix(curves) or "event"
    return Event(tuple(curves), name, tuple(dict.fromkeys(notes)), origin=origin)


def _common_prefix(curves: list[LightCurve]) -> str:
    """Return the words that every data set's name starts with."""
    split_names = [re.split(r"([-_./ ])", curve.dataset) for curve in curves]
    prefix = ""
    for words in zip(*split_names, strict=False):
        if len(set(words)) > 1:
            break
        prefix += words[0]
    return prefix.strip("-_./ ")
