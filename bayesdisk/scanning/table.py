"""The candidates of a scan, as text and as candidates.csv."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesdisk._text import aligned, csv_text, warning_lines

_CSV_COLUMNS = (
    "image", "time", "start", "stop", "amplitude", "score", "under_way", "reference",
    "colour_change", "colour_change_err", "nights_in_peak", "gap_at_peak", "p_image", "ambiguous",
    "run_file",
)  # fmt: skip
_HEADINGS = (
    "image", "time", "window", "amplitude", "score", "reference", "colour", "nights", "note",
)  # fmt: skip
_CAPTION = (
    "Amplitudes and colour changes are in magnitudes; a positive colour is a bluer peak. "
    "With no event,\n"
    "one such campaign in 10 would have a score of 1, and one in 100 a score of 2. "
    "A candidate is a strong\n"
    "event, and a fit decides whether it is a caustic crossing."
)
_MAX_GAP = 20.0  # days; across a wider gap, the peak itself was not seen


def candidates_csv(candidates: Sequence[Mapping[str, Any]], *, lenses: bool = False) -> str:
    """Return the text of candidates.csv. With `lenses`, its first column names the lens."""
    columns = ("lens", *_CSV_COLUMNS) if lenses else _CSV_COLUMNS
    return csv_text(columns, candidates)


def candidates_text(
    candidates: Sequence[Mapping[str, Any]], min_score: float, warnings: Sequence[str] = ()
) -> str:
    """Return the table of candidates, which may be of several lenses, and the warnings."""
    if not candidates:
        lines = [f"No peak has a score of {min_score:g} or more."]
    else:
        rows = [list(_HEADINGS), *(_cells(candidate) for candidate in candidates)]
        if "lens" in candidates[0]:
            lenses = ["lens", *(candidate["lens"] for candidate in candidates)]
            rows = [[lens, *row] for lens, row in zip(lenses, rows, strict=True)]
        lines = [*aligned(rows), "", _CAPTION]
    return "\n".join([*lines, *warning_lines(warnings)])


def _cells(candidate: Mapping[str, Any]) -> list[str]:
    """Return a candidate's cell under each of the `_HEADINGS`."""
    colour = "-"
    if candidate["colour_change"] is not None:
        colour = f"{candidate['colour_change']:+.2f} +- {candidate['colour_change_err']:.2f}"
    return [
        candidate["image"],
        f"{candidate['time']:.0f}",
        f"{candidate['start']:.0f} to {candidate['stop']:.0f}",
        f"{candidate['amplitude']:.2f}",
        f"{candidate['score']:.1f}",
        candidate["reference"] or "-",
        colour,
        str(candidate["nights_in_peak"]),
        _note(candidate),
    ]


def _note(candidate: Mapping[str, Any]) -> str:
    remarks = []
    if candidate["under_way"]:
        remarks.append("under way")
    elif candidate["gap_at_peak"] > _MAX_GAP:
        remarks.append(f"in a gap of {candidate['gap_at_peak']:.0f} days")
    if candidate["ambiguous"]:
        remarks.append("may be a dip of another image")
    return "; ".join(remarks)
