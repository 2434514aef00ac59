"""What was understood of the data, in words."""

from collections.abc import Mapping

import numpy as np

from bayesdisk._text import aligned
from bayesdisk.data.event import Event

_HEADINGS = (
    "image",
    "data set",
    "band",
    "angstrom",
    "from",
    "points",
    "first",
    "last",
    "longest gap",
    "median",
    "error",
)


def notes_of(events: Mapping[str, Event]) -> list[str]:
    """Every event's notes, each once."""
    return list(dict.fromkeys(note for event in events.values() for note in event.notes))


def describe(events: Mapping[str, Event]) -> str:
    """A table with a row for each curve of each image, and then the notes."""
    rows = [
        (
            image or "-",
            curve.dataset,
            curve.band,
            f"{curve.passband.wavelength:.0f}",
            curve.kind,
            str(curve.time.size),
            f"{curve.time[0]:.2f}",
            f"{curve.time[-1]:.2f}",
            f"{np.diff(curve.time).max(initial=0):.1f}",
            f"{np.median(curve.flux):.4g}",
            f"{np.median(curve.flux_err):.2g}",
        )
        for image, event in events.items()
        for curve in event.curves
    ]
    lines = aligned([_HEADINGS, *rows])
    lines += [
        "",
        "Times and gaps are in days. Medians and errors are linear: ratios, or mJy if the data are calibrated.",
    ]
    if notes := notes_of(events):
        lines += ["", "Notes", *(f"- {note}" for note in notes)]
    if len(events) > 1:
        lines += ["", f"To fit one of images {', '.join(events)}, choose it with --image."]
    return "\n".join(lines)
