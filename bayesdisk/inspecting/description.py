"""What was understood of the data, in words."""

from collections.abc import Mapping

import numpy as np

from bayesdisk._text import aligned
from bayesdisk.data.event import Event, LightCurve


def describe(events: Mapping[str, Event]) -> str:
    """Return a table with a row for each curve of each image, followed by the notes."""
    rows = []
    notes: list[str] = []
    for image, event in events.items():
        rows += [_cells(image, curve) for curve in event.curves]
        notes += event.notes

    headings = list(rows[0])
    lines = aligned([headings, *(list(row.values()) for row in rows)])
    lines.append("")
    lines.append(
        "Times and gaps are in days. "
        "Medians and errors are linear: ratios, or mJy if the data are calibrated."
    )
    if notes:
        lines += ["", "Notes"]
        lines += [f"- {note}" for note in dict.fromkeys(notes)]
    if len(events) > 1:
        lines += ["", f"To fit one of images {', '.join(events)}, choose it with --image."]
    return "\n".join(lines)


def _cells(image: str, curve: LightCurve) -> dict[str, str]:
    """Return a curve's row of the table, by the headings of its columns."""
    return {
        "image": image or "-",
        "data set": curve.dataset,
        "band": curve.band,
        "angstrom": f"{curve.passband.wavelength:.0f}",
        "from": curve.kind,
        "points": str(curve.time.size),
        "first": f"{curve.time[0]:.2f}",
        "last": f"{curve.time[-1]:.2f}",
        "longest gap": f"{np.diff(curve.time).max(initial=0):.1f}",
        "median": f"{np.median(curve.flux):.4g}",
        "error": f"{np.median(curve.flux_err):.2g}",
    }
