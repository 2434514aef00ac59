"""The candidates of a scan, as text and as candidates.csv."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesdisk._text import aligned, csv_text, warning_lines

COLUMNS = (
    "image", "time", "start", "stop", "amplitude", "score", "under_way", "reference", "colour_change",
    "colour_change_err", "nights_in_peak", "gap_at_peak", "p_image", "ambiguous", "run_file",
)  # fmt: skip
_SEEN = 20.0  # days; across a wider gap, the peak itself was not seen


def candidates_csv(candidates: Sequence[Mapping[str, Any]], *, lenses: bool = False) -> str:
    return csv_text((*["lens"] * lenses, *COLUMNS), candidates)


def candidates_text(
    candidates: Sequence[Mapping[str, Any]], min_score: float, warnings: Sequence[str] = ()
) -> str:
    """Return the table of candidates, which may be of several lenses, and the warnings."""
    if not candidates:
        return "\n".join(
            [f"No peak has a score of {min_score:g} or more.", *warning_lines(warnings)]
        )
    lens = ["lens"] * ("lens" in candidates[0])
    rows = [
        [
            *lens,
            "image",
            "time",
            "window",
            "amplitude",
            "score",
            "reference",
            "colour",
            "nights",
            "note",
        ]
    ]
    for one in candidates:
        colour = (
            "-"
            if one["colour_change"] is None
            else f"{one['colour_change']:+.2f} +- {one['colour_change_err']:.2f}"
        )
        marks = {
            "under way": one["under_way"],
            f"in a gap of {one['gap_at_peak']:.0f} days": one["gap_at_peak"] > _SEEN
            and not one["under_way"],
            "may be a dip of another image": one["ambiguous"],
        }
        rows.append([
            *(one[key] for key in lens), one["image"], f"{one['time']:.0f}", f"{one['start']:.0f} to {one['stop']:.0f}",
            f"{one['amplitude']:.2f}", f"{one['score']:.1f}", one["reference"] or "-", colour,
            str(one["nights_in_peak"]), "; ".join(text for text, holds in marks.items() if holds),
        ])  # fmt: skip
    key = [
        "Amplitudes and colour changes are in magnitudes; a positive colour is a bluer peak. With no event,",
        "one such campaign in 10 would have a score of 1, and one in 100 a score of 2. A candidate is a strong",
        "event, and a fit decides whether it is a caustic crossing.",
    ]
    return "\n".join([*aligned(rows), "", *key, *warning_lines(warnings)])
