"""The table of sizes of a fit or a combination."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.sentences import assumptions
from bayesdisk.reporting.text.size_table import QuotedSize, SizeTable, size_table
from bayesdisk.reporting.text.table import alarms, row
from bayesdisk.results.size_options import SizeOptions

_KEY = "half_light_cm"


def has_size_table(fit: Fit) -> bool:
    """Return whether a result has half-light radii in cm, and the wavelengths of their bands."""
    return bool(fit.of(_KEY)) and ("wavelengths" in fit.summary or not fit.is_combination)


def has_predictions(fit: Fit) -> bool:
    """Return whether a result stores what predicts a thin disk's size, and has sizes beside it."""
    return has_size_table(fit) and SizeOptions.of_summary(fit.summary).has_predictions


def sizes_of(fit: Fit, options: SizeOptions | None = None, event: str | None = None) -> SizeTable:
    """Return the table of sizes, with the fit's alarms and assumptions.

    Parameters
    ----------
    fit
        It gives the table its interval too.
    options
        By default, those that the fit stores.
    event
        The event of a joint fit whose own sizes are wanted. By default they are those that the
        events share, or each event's if they share none.
    """
    if not fit.of(_KEY):
        raise InputError(
            "this result has no lengths; add them with with_system, --system or --velocity"
        )
    if not has_size_table(fit):
        raise InputError(
            "this combination does not have its bands' wavelengths; combine the fits again"
        )
    options = options or SizeOptions.of_summary(fit.summary)
    events = fit.chosen(event)
    if event is not None and fit.is_combination:
        raise InputError(f"a combination has only the common sizes; ask the fit of {event} itself")
    is_whole = len(fit.events) == 1 or (event is None and fit.common_sizes(_KEY))
    owners: list[str | None] = [None] if is_whole else list(events)

    rows: list[QuotedSize] = []
    owners_by_note: dict[str, list[str | None]] = {}
    for owner in owners:
        table = _table_of(fit, options, owner)
        rows += [size._replace(event=owner) for size in table.rows]
        for note in [*table.notes, *_caveats(fit, owner)]:
            owners_by_note.setdefault(note, []).append(owner)

    notes = [note for note, whose in owners_by_note.items() if whose == owners]
    for note, whose in owners_by_note.items():
        if whose != owners:
            notes.append(f"For {', '.join(map(str, whose))}: {note}")
    return replace(table, rows=rows, notes=[*notes, *assumptions(fit)], alarms=alarms(fit))


def _table_of(fit: Fit, options: SizeOptions, event: str | None) -> SizeTable:
    """Return the sizes of one event of a joint fit, or for None those of the whole result."""
    columns = [column for column in fit.of(_KEY) if column.event == event]
    bands = [column.place["band"] for column in columns]
    if event is None and len(fit.events) > 1:
        observed = fit.summary["wavelengths"]
    else:
        observed = {curve.band: curve.wavelength for curve in fit.curves(event or fit.events[0])}

    # A round source's radii are face-on already. A relativistic disk's are in its own plane.
    radii = np.transpose([_flat_draws(fit, column) for column in columns])
    cosines = None
    if fit.disk.relativistic:
        cosines = _flat_draws(fit, fit.of("mu", event)[0])
        radii = radii * np.sqrt(cosines)[:, None]
    return size_table(
        radii,
        [observed[band] for band in bands],
        bands,
        fit.settings["redshift"],
        options,
        interval=fit.interval,
        cosines=cosines,
        band_notes=[row(fit, column).own_notes for column in columns],
    )


def _flat_draws(fit: Fit, column: Column) -> Array:
    return np.asarray(fit.draws(column)).ravel()


def _caveats(fit: Fit, event: str | None) -> Iterator[str]:
    """Yield the notes of the inclination and the slope, on which the conversions rest."""
    columns = {}
    if fit.disk.relativistic:
        columns["inclination"] = fit.of("mu", event)[0]
    for slope in fit.of("size_slope"):
        if slope.event in (None, event) and not fit.is_constant(slope):
            columns["slope of size"] = slope
    for name, column in columns.items():
        if notes := row(fit, column).own_notes:
            yield f"Note on the {name}: {'; '.join(notes)}."
