"""A comparison of models, as text and as LaTeX. Each fit has a column."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from bayesdisk._text import WIDTH, aligned, listed, warning_lines
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.latex import escaped, math_value, symbol, tabular
from bayesdisk.reporting.text.sentences import assumptions
from bayesdisk.reporting.text.table import Row, alarms, math_unit, quantity, rounded, row

Summary = Mapping[str, Any]


class _Criterion(NamedTuple):
    """A score by which the fits are ranked.

    Attributes
    ----------
    key
        Its key in a fit's entry.
    label, latex_label
        Of its row.
    subject
        What a sentence calls it.
    clear_lead
        The least lead that is a clear preference.
    """

    key: str
    label: str
    latex_label: str
    subject: str
    clear_lead: float


_STRONG_EVIDENCE = 3.0  # in ln Z (Kass & Raftery 1995)
_CLEAR_LOO_LEAD = 4.0  # in the sum of the points' log predictive densities
_CLEAR_ERRORS = 2.0  # a clear lead is also at least this many times its own error
_CRITERIA = (
    _Criterion("log_evidence", "ln Z", r"$\ln Z$", "The evidence", _STRONG_EVIDENCE),
    _Criterion(
        "loo", "leave-one-out", r"$\mathrm{elpd}_\mathrm{loo}$", "Leave-one-out", _CLEAR_LOO_LEAD
    ),
)
_SIZES = ("half_light_time", "half_light_cm", "size_slope")  # in the order of the rows
_STATISTICS = ("mean", "sd", "q05", "median", "q95")  # that are kept of each size


def entry_of(fit: Fit) -> dict[str, Any]:
    """Return what a comparison keeps of one fit, but for its scores."""
    wavelengths: dict[str, float] = {}
    for event in fit.events:
        wavelengths |= {curve.band: curve.wavelength for curve in fit.curves(event)}

    sizes = {}
    for key in _SIZES:
        for column in fit.of(key):
            statistics = {name: fit.parameters[column.name][name] for name in _STATISTICS}
            sizes[column.name] = statistics | {
                "quantity": column.key,
                "place": column.place,
                "wavelength": wavelengths.get(column.place.get("band", "")),
                "notes": list(row(fit, column).notes),
            }
    return {
        "disk": fit.settings["disk"],
        "lens": fit.lens,
        "converged": fit.converged,
        "adequate": fit.adequate,
        "conditional": fit.is_conditional,
        "alarms": alarms(fit),
        "assumptions": assumptions(fit),
        "sizes": sizes,
    }


def comparison_warnings(fits: Summary) -> Iterator[str]:
    """Yield what puts a comparison of these entries in doubt."""
    for name, fit in fits.items():
        for alarm in fit["alarms"]:
            yield f"{name} is {alarm}."
        if fit["conditional"]:
            yield (
                f"The evidence of {name} is not comparable, and neither is its leave-one-out "
                "score: it pays nothing for the values that were held fixed."
            )
        elif fit["log_evidence"] is None and fit["converged"]:
            yield (
                f"{name} has no ln Z. A joint fit has one under dynesty, "
                "and other draws only if one was given."
            )
        if fit["loo"] and fit["loo"]["unreliable_points"]:
            count = fit["loo"]["unreliable_points"]
            points = "points" if count > 1 else "point"
            yield (
                f"{name} leans on {count} single {points} (Pareto k is too high), so its "
                "leave-one-out score may be too high."
            )


def comparison_text(summary: Summary) -> str:
    """Return the findings, the table and the warnings."""
    fits = summary["fits"]
    rows = [["", *fits]]
    for key in ("disk", "lens"):
        rows.append([key, *(fit[key] for fit in fits.values())])
    for criterion in _CRITERIA:
        values, differences = _score_cells(fits, criterion.key, latex=False)
        rows.append([criterion.label, *values])
        rows.append(["  less the best", *differences])
    for column, sizes in _size_rows(fits):
        unit = quantity(column).unit
        label = f"{column.name} ({unit})" if unit else column.name
        rows.append([label, *map(_size_text, sizes)])

    findings = " ".join(_findings(fits))
    opening = textwrap.fill(f"{findings} Sizes are medians, with 90% intervals.", WIDTH)
    warnings = warning_lines([*_footnotes(fits), *summary["warnings"]])
    return "\n".join([opening, "", *aligned(rows), *warnings])


def comparison_latex(summary: Summary) -> str:
    """Return the table, with the findings and the warnings in its caption."""
    fits = summary["fits"]
    head = [["", *map(escaped, fits)]]
    score_rows = []
    for criterion in _CRITERIA:
        values, differences = _score_cells(fits, criterion.key, latex=True)
        score_rows.append([criterion.latex_label, *values])
        score_rows.append([rf"$\Delta${criterion.latex_label}", *differences])
    size_rows = []
    for column, sizes in _size_rows(fits):
        unit = math_unit(column)
        label = f"{symbol(column)} [{unit}]" if unit else symbol(column)
        size_rows.append([label.strip(), *map(_size_latex, sizes)])

    caption = [
        "Models of the same data. Sizes are medians, with 90% intervals.",
        *_findings(fits),
        *_footnotes(fits),
        *summary["warnings"],
    ]
    return tabular(" ".join(caption), "l" * (len(fits) + 1), [head, score_rows, size_rows])


def _findings(fits: Summary) -> Iterator[str]:
    """Yield the sentences that say which fit each score prefers."""
    converged = {name: fit for name, fit in fits.items() if fit["converged"]}
    unconverged = [name for name in fits if name not in converged]
    if unconverged:
        yield f"A fit that has not converged is not compared: {listed(unconverged)}."
    ranked = {name: fit for name, fit in converged.items() if not fit.get("conditional")}
    if conditional := [name for name in converged if name not in ranked]:
        yield f"A conditional fit is not ranked: {listed(conditional)}."
    for criterion in _CRITERIA:
        scores = {name: fit[criterion.key] for name, fit in ranked.items() if fit[criterion.key]}
        if len(scores) > 1:
            yield _preference(criterion, scores)
    if any(fit["log_evidence"] for fit in fits.values()):
        yield "The evidence depends on each model's priors."


def _preference(criterion: _Criterion, scores: Mapping[str, Summary]) -> str:
    """Say whether the best of two or more `scores` clearly leads the others."""
    best, *others = sorted(scores, key=lambda name: -scores[name]["value"])
    leads = {name: scores[best]["value"] - scores[name]["value"] for name in others}
    close = []
    for name, lead in leads.items():
        error = scores[name]["difference_error"] or 0.0
        if lead < max(criterion.clear_lead, _CLEAR_ERRORS * error):
            close.append(name)
    if close:
        return f"{criterion.subject} does not clearly prefer {best} to {' or '.join(close)}."

    margin = f"{min(leads.values()):.1f}"
    if len(others) > 1:
        margin += " or more"
    return f"{criterion.subject} prefers {best}, by {margin}."


def _footnotes(fits: Summary) -> Iterator[str]:
    """Yield the notes on the sizes that have a star, once for each fit and note."""
    for name, fit in fits.items():
        meanings_by_note: dict[str, list[str]] = {}
        for size in fit["sizes"].values():
            for note in size["notes"]:
                meaning = quantity(Column("", size["quantity"], {})).meaning
                meanings_by_note.setdefault(note, []).append(meaning)
        for note, meanings in meanings_by_note.items():
            subjects = " and the ".join(dict.fromkeys(meanings))
            yield f"* In {name}, the {subjects}: {note}."


def _score_cells(fits: Summary, key: str, *, latex: bool) -> tuple[list[str], list[str]]:
    """Return the cells of one score's two rows: its values, and their differences from the best."""
    values = []
    differences = []
    for fit in fits.values():
        score = fit[key]
        if score is None:
            values.append("-")
            differences.append("-")
        else:
            values.append(_with_error(score["value"], score["error"], latex))
            differences.append(_with_error(score["difference"], score["difference_error"], latex))
    return values, differences


def _with_error(value: float, error: float | None, latex: bool) -> str:
    """Return a value and any error, to one decimal place, or to two if the error is under 0.1."""
    if error:
        digits = min(max(1, -math.floor(math.log10(error))), 2)
        plus_minus = r"\pm" if latex else "+-"
        text = f"{value:z.{digits}f} {plus_minus} {error:z.{digits}f}"
    else:
        text = f"{value:z.1f}"
    return f"${text}$" if latex else text


def _size_rows(fits: Summary) -> Iterator[tuple[Column, list[Row | None]]]:
    """Yield each size that any fit has, and its rounded value in each fit, or None."""
    sizes_of_any: dict[str, Summary] = {}
    for fit in fits.values():
        sizes_of_any |= fit["sizes"]
    columns = [Column(name, size["quantity"], size["place"]) for name, size in sizes_of_any.items()]

    for column in sorted(columns, key=lambda column: _SIZES.index(column.key)):
        cells = []
        for fit in fits.values():
            size = fit["sizes"].get(column.name)
            cells.append(None if size is None else rounded(column, size, tuple(size["notes"])))
        yield column, cells


def _size_text(size: Row | None) -> str:
    if size is None:
        return "-"
    text = size.scaled(size.median)
    if size.low:
        text += f" ({size.interval})"
    if size.notes:
        text += "*"
    return text


def _size_latex(size: Row | None) -> str:
    if size is None:
        return "--"
    text = f"${math_value(size)}$"
    if size.notes:
        text += "$^*$"
    return text
