"""A comparison of models, as text and as LaTeX. Each fit has a column."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from bayesdisk._text import WIDTH, aligned, listed, warning_lines
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.latex import escaped, math_value, symbol, tabular
from bayesdisk.reporting.text.sentences import assumptions
from bayesdisk.reporting.text.table import Row, alarms, math_unit, quantity, rounded, row

SCORES = {
    "log_evidence": ("ln Z", r"$\ln Z$"),
    "loo": ("leave-one-out", r"$\mathrm{elpd}_\mathrm{loo}$"),
}
_SIZES = ("half_light_time", "half_light_cm", "size_slope")
_STRONG = 3.0  # in ln Z (Kass & Raftery 1995)

Summary = Mapping[str, Any]


def entry_of(fit: Fit) -> dict[str, Any]:
    """Return what a comparison keeps of one fit, but for its scores."""
    wavelengths = {
        curve.band: curve.wavelength for event in fit.events for curve in fit.curves(event)
    }
    sizes = {
        column.name: {
            key: fit.parameters[column.name][key] for key in ("mean", "sd", "q05", "median", "q95")
        }
        | {
            "quantity": column.key,
            "place": column.place,
            "wavelength": wavelengths.get(column.place.get("band", "")),
        }
        | {"notes": list(row(fit, column).notes)}
        for key in _SIZES
        for column in fit.of(key)
    }
    found = {
        "disk": fit.settings["disk"],
        "lens": fit.lens,
        "converged": fit.converged,
        "adequate": fit.adequate,
    }
    return found | {"alarms": alarms(fit), "assumptions": assumptions(fit), "sizes": sizes}


def comparison_warnings(fits: Summary) -> Iterator[str]:
    """Yield what puts a comparison of these entries in doubt."""
    for name, fit in fits.items():
        yield from (f"{name} is {alarm}." for alarm in fit["alarms"])
        if fit["log_evidence"] is None and fit["converged"]:
            yield f"{name} has no ln Z. A joint fit has one under dynesty, and other draws only if one was given."
        if fit["loo"] and (count := fit["loo"]["unreliable_points"]):
            yield (
                f"{name} leans on {count} single point{'s' * (count > 1)} (Pareto k is too high), so its "
                "leave-one-out score may be too high."
            )


def comparison_text(summary: Summary) -> str:
    """Return the findings, the table and the warnings."""
    fits = summary["fits"]
    rows = [["", *fits], *([key, *(fit[key] for fit in fits.values())] for key in ("disk", "lens"))]
    rows += [[label, *cells] for label, _, cells in _score_rows(fits, "{} +- {}")]
    for column, entries in _size_rows(fits):
        unit = quantity(column).unit
        rows.append([column.name + f" ({unit})" * bool(unit), *map(_plain, entries)])
    opening = textwrap.fill(
        f"{' '.join(_findings(fits))} Sizes are medians, with 90% intervals.", WIDTH
    )
    return "\n".join(
        [opening, "", *aligned(rows), *warning_lines([*_notes(fits), *summary["warnings"]])]
    )


def comparison_latex(summary: Summary) -> str:
    """Return the table, with the findings and the warnings in its caption."""
    fits = summary["fits"]
    scores = [[label, *cells] for _, label, cells in _score_rows(fits, r"{} \pm {}", "$")]
    sizes = [
        [f"{symbol(column)} {f'[{unit}]' if (unit := math_unit(column)) else ''}".strip()]
        + [
            "--" if one is None else f"${math_value(one)}$" + "$^*$" * bool(one.notes)
            for one in entries
        ]
        for column, entries in _size_rows(fits)
    ]
    words = ["Models of the same data. Sizes are medians, with 90% intervals.", *_findings(fits)]
    caption = " ".join([*words, *_notes(fits), *summary["warnings"]])
    return tabular(caption, "l" * (len(fits) + 1), [[["", *map(escaped, fits)]], scores, sizes])


def _findings(fits: Summary) -> Iterator[str]:
    converged = [name for name in fits if fits[name]["converged"]]
    if others := [name for name in fits if name not in converged]:
        yield f"A fit that has not converged is not compared: {listed(others)}."
    for key, subject, least in (
        ("log_evidence", "The evidence", _STRONG),
        ("loo", "Leave-one-out", 4.0),
    ):
        ranked = sorted(
            (name for name in converged if fits[name][key]),
            key=lambda name: -fits[name][key]["value"],
        )
        lead = {
            name: fits[ranked[0]][key]["value"] - fits[name][key]["value"] for name in ranked[1:]
        }
        close = [
            name
            for name in lead
            if lead[name] < max(least, 2.0 * (fits[name][key]["difference_error"] or 0.0))
        ]
        if close:
            yield f"{subject} does not clearly prefer {ranked[0]} to {' or '.join(close)}."
        elif lead:
            yield f"{subject} prefers {ranked[0]}, by {min(lead.values()):.1f}{' or more' * (len(lead) > 1)}."
    if any(fit["log_evidence"] for fit in fits.values()):
        yield "The evidence depends on each model's priors."


def _notes(fits: Summary) -> Iterator[str]:
    for name, fit in fits.items():
        noted: dict[str, list[str]] = {}
        for size in fit["sizes"].values():
            for note in size["notes"]:
                noted.setdefault(note, []).append(
                    quantity(Column("", size["quantity"], {})).meaning
                )
        yield from (
            f"* In {name}, the {' and the '.join(dict.fromkeys(what))}: {note}."
            for note, what in noted.items()
        )


def _score_rows(
    fits: Summary, layout: str, fence: str = ""
) -> Iterator[tuple[str, str, list[str]]]:
    """Yield each row's plain label, its LaTeX label and its cells."""

    def cell(score: Summary | None, value: str, error: str) -> str:
        if score is None:
            return "-"
        digits = 1 if not score[error] else min(max(1, -math.floor(math.log10(score[error]))), 2)
        numbers = [f"{number:z.{digits}f}" for number in (score[value], score[error] or 0.0)]
        return fence + (layout.format(*numbers) if score[error] else numbers[0]) + fence

    for key, (plain, latex) in SCORES.items():
        yield plain, latex, [cell(fit[key], "value", "error") for fit in fits.values()]
        yield (
            "  less the best",
            rf"$\Delta${latex}",
            [cell(f[key], "difference", "difference_error") for f in fits.values()],
        )


def _size_rows(fits: Summary) -> Iterator[tuple[Column, list[Row | None]]]:
    every = {name: size for fit in fits.values() for name, size in fit["sizes"].items()}
    for name, size in sorted(every.items(), key=lambda item: _SIZES.index(item[1]["quantity"])):
        column, own = (
            Column(name, size["quantity"], size["place"]),
            [fit["sizes"].get(name) for fit in fits.values()],
        )
        yield column, [one and rounded(column, one, tuple(one["notes"])) for one in own]


def _plain(entry: Row | None) -> str:
    if entry is None:
        return "-"
    return (
        entry.scaled(entry.median)
        + f" ({entry.interval})" * bool(entry.low)
        + "*" * bool(entry.notes)
    )
