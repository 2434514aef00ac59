"""A referee's checks, as tables for the terminal and for the page."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bayesdisk._text import WIDTH, aligned

_QUESTIONS = {
    "recovery": "Would we recover the truth from these data?",
    "prior": "Is it the prior?",
    "data": "Is it the window, or the reference image?",
    "predictive": "Does the model look like the data?",
    "parts": "Has the fit all of the posterior's weight?",
}


class Section(NamedTuple):
    question: str
    table: list[list[str]]  # the first row is its head
    sentence: str


def check_sections(checks: Mapping[str, Any]) -> list[Section]:
    """Return a section for each of a summary's `checks`."""
    return [
        Section(text, _table(checks[name]), checks[name]["sentence"])
        for name, text in _QUESTIONS.items()
        if name in checks
    ]


def checks_text(checks: Mapping[str, Any]) -> str:
    parts = [
        [
            one.question,
            *(f"  {line}" for line in aligned(one.table)),
            textwrap.fill(one.sentence, WIDTH),
        ]
        for one in check_sections(checks)
    ]
    return "\n\n".join("\n".join(lines) for lines in parts)


def _table(check: Mapping[str, Any]) -> list[list[str]]:
    fitted = check["fitted"]
    if scores := check.get("quantities"):
        head = [
            "",
            "Truth in the 90% interval",
            "Bias (sd)",
            "Width of the interval",
            "In this fit",
        ]
        return [head] + [
            [
                name,
                f"{one['held']} of {check['usable']}",
                f"{one['bias']:+.1f}",
                f"{one['width']:.3g}",
                f"{fitted[name][2] - fitted[name][0]:.3g}",
            ]
            for name, one in scores.items()
        ]
    if parts := check.get("parts"):
        return [
            ["Part of the prior", "Share of the draws", "Share by evidence", ""],
            *map(_part_cells, parts),
        ]
    if "events" in check:
        head = ["p-value of", "χ²", "Correlation of neighbours", "Largest residual"]
        return [
            head,
            *([name, *(f"{p:.2g}" for p in own.values())] for name, own in check["events"].items()),
        ]
    rows = [{"title": "this fit", "estimates": fitted}, *check["rows"]] if check.get("rows") else []
    cells = [
        [
            row["title"],
            *(_estimate(row["estimates"].get(name), fitted[name]) for name in fitted),
            _note(row),
        ]
        for row in rows
    ]
    return [["", *fitted, ""], *cells] if cells else []


def _part_cells(row: Mapping[str, Any]) -> list[str]:
    by_evidence = "-" if row["by_evidence"] is None else f"{row['by_evidence']:.1%}"
    return [
        row["title"],
        f"{row['by_draws']:.1%}",
        by_evidence,
        _note(row) if row["refitted"] else "from this fit",
    ]


def _estimate(found: Sequence[float] | None, fitted: Sequence[float]) -> str:
    """Return a median and its 90% interval, with the digits that the fitted one needs."""
    if found is None:
        return "-"
    sides = [side for side in (fitted[1] - fitted[0], fitted[2] - fitted[1]) if side > 0.0]
    digits = max(1 - math.floor(math.log10(min(sides, default=1.0))), 0)
    return "{1:.{3}f} ({0:.{3}f} to {2:.{3}f})".format(*found, digits)


def _note(row: Mapping[str, Any]) -> str:
    notes = {
        f"k = {row.get('pareto_k') or 0.0:.2f}": row.get("pareto_k") is not None,
        "needs a refit": row.get("reliable") is False,
        row.get("error") or "not converged": row.get("converged") is False,
        "not adequate": row.get("adequate") is False,
    }
    return "; ".join(text for text, holds in notes.items() if holds)
