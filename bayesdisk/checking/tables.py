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

_LARGE = 1e5  # the width of an interval from which its numbers are written with an exponent

Table = list[list[str]]  # the first row is its head


class Section(NamedTuple):
    """One check as it is shown: its question, its table, and the sentence that answers it."""

    question: str
    table: Table
    sentence: str


def check_sections(checks: Mapping[str, Any]) -> list[Section]:
    """Return a section for each of a summary's `checks`."""
    return [
        Section(question, _table(checks[name]), checks[name]["sentence"])
        for name, question in _QUESTIONS.items()
        if name in checks
    ]


def checks_text(checks: Mapping[str, Any]) -> str:
    """Return a summary's `checks` as text for a terminal."""
    blocks = []
    for section in check_sections(checks):
        lines = [section.question]
        lines += [f"  {line}" for line in aligned(section.table)]
        lines.append(textwrap.fill(section.sentence, WIDTH))
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _table(check: Mapping[str, Any]) -> Table:
    """Return a check's table, which is empty if the check has only a sentence."""
    if check.get("quantities"):
        return _recovery_table(check)
    if check.get("parts"):
        return _parts_table(check)
    if "events" in check:
        return _predictive_table(check)
    if check.get("rows"):
        return _estimates_table(check)
    return []


def _recovery_table(check: Mapping[str, Any]) -> Table:
    table = [["", "Truth in the 90% interval", "Bias (sd)", "Width of the interval", "In this fit"]]
    for name, score in check["quantities"].items():
        low, _, high = check["fitted"][name]
        coverage = f"{score['held']} of {check['usable']}"
        table.append(
            [name, coverage, f"{score['bias']:+.1f}", f"{score['width']:.3g}", f"{high - low:.3g}"]
        )
    return table


def _parts_table(check: Mapping[str, Any]) -> Table:
    table = [["Part of the prior", "Share of the draws", "Share by evidence", ""]]
    for row in check["parts"]:
        by_evidence = "-" if row["by_evidence"] is None else f"{row['by_evidence']:.1%}"
        note = _note(row) if row["refitted"] else "from this fit"
        table.append([row["title"], f"{row['by_draws']:.1%}", by_evidence, note])
    return table


def _predictive_table(check: Mapping[str, Any]) -> Table:
    table = [["p-value of", "χ²", "Correlation of neighbours", "Largest residual"]]
    for event, p_values in check["events"].items():
        table.append([event, *(f"{p:.2g}" for p in p_values.values())])
    return table


def _estimates_table(check: Mapping[str, Any]) -> Table:
    """Return the fit's own estimates, and below them those under other priors or other data."""
    fitted = check["fitted"]
    table = [["", *fitted, ""]]
    for row in [{"title": "this fit", "estimates": fitted}, *check["rows"]]:
        cells = [_estimate_cell(row["estimates"].get(name), fitted[name]) for name in fitted]
        table.append([row["title"], *cells, _note(row)])
    return table


def _estimate_cell(estimate: Sequence[float] | None, fitted: Sequence[float]) -> str:
    """Return a median and its 90% interval, with the digits that the `fitted` one needs."""
    if estimate is None:
        return "-"
    sides = (fitted[1] - fitted[0], fitted[2] - fitted[1])
    narrower = min((side for side in sides if side > 0.0), default=1.0)
    last_digit = math.floor(math.log10(narrower)) - 1  # its power of ten
    if narrower < _LARGE:
        spec = f".{max(-last_digit, 0)}f"
    else:
        first_digit = math.floor(math.log10(max(abs(fitted[1]), narrower)))
        spec = f".{first_digit - last_digit}e"
    low, median, high = estimate
    return f"{median:{spec}} ({low:{spec}} to {high:{spec}})"


def _note(row: Mapping[str, Any]) -> str:
    """Return what says how far a row can be trusted. A flag that the row lacks raises no doubt."""
    notes = []
    if row.get("pareto_k") is not None:
        notes.append(f"k = {row['pareto_k']:.2f}")
    if row.get("reliable") is False:
        notes.append("needs a refit")
    if row.get("converged") is False:
        notes.append(row.get("error") or "not converged")
    if row.get("adequate") is False:
        notes.append("not adequate")
    return "; ".join(notes)
