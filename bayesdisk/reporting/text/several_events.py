"""What several events say together, and what each adds, as text."""

import textwrap
from collections.abc import Mapping
from typing import Any

from bayesdisk._text import WIDTH, aligned, listed
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.table import Row, quantity, rounded, row

CAPTION = (
    "Each event alone, all together, and the result without each, with the factor by which that "
    "widens it:"
)

_SIZES = ("half_light_radius", "half_light_time")


def how_combined(fit: Fit) -> str:
    """Return a sentence on where the shared values come from."""
    count = len(fit.used_events)
    events = "1 event" if count == 1 else f"{count} events"
    if not fit.is_product:
        return f"{events}, combined without refitting."
    text = (
        f"The shared values are the product of the fits of {events}, with one disk and any "
        "scatter that they show."
    )
    if not fit.is_combination:
        text += " Each event's own values are its own draws, reweighted by the others."
    if fit.left_out:
        verb = "is" if len(fit.left_out) == 1 else "are"
        text += f" {listed(fit.left_out)} {verb} left out."
    return text


def compared_columns(fit: Fit) -> list[Column]:
    """Return the shared quantities that the events also have values of by themselves.

    The size is also given as the product has it, in r_g or as a crossing time.
    """
    candidates = [*fit.shared_columns, *fit.reference_sizes(_SIZES)]
    by_name = {column.name: column for column in candidates}
    measured_alone: set[str] = set()
    for event in fit.summary["events"].values():
        measured_alone.update(event.get("parameters", ()))
    return [column for name, column in by_name.items() if name in measured_alone]


def by_event(fit: Fit) -> list[list[str]]:
    """Return a table with a column for each shared quantity. Its rows are as `CAPTION` says."""
    columns = compared_columns(fit)
    if not columns:
        return []
    events = fit.summary["events"]
    lines = [["", *map(_heading, columns)]]
    for name, event in events.items():
        label = f"{name} alone (left out)" if name in fit.left_out else f"{name} alone"
        lines.append([label, *(_cell_of(column, event["parameters"]) for column in columns)])
    label = "the others" if fit.left_out else "all events"
    lines.append([label, *(_cell(row(fit, column)) for column in columns)])
    for name, event in events.items():
        if event.get("without"):
            cells = [_leave_one_out_cell(fit, column, event["without"]) for column in columns]
            lines.append([f"without {name}", *cells])
    return lines


def by_event_lines(fit: Fit) -> list[str]:
    """Return `by_event` under its caption, for a terminal. Its intervals are stored, at 90%."""
    rows = by_event(fit.with_interval(Fit.interval))
    caption = CAPTION
    if fit.interval != Fit.interval:
        caption = f"{CAPTION.removesuffix(':')} (these intervals hold 90%):"
    return ["", textwrap.fill(caption, WIDTH), *aligned(rows)] if rows else []


def _heading(column: Column) -> str:
    unit = quantity(column).unit
    return f"{column.name} ({unit})" if unit else column.name


def _leave_one_out_cell(fit: Fit, column: Column, parameters: Mapping[str, Any]) -> str:
    """Return a value without one event, and the factor by which its interval is then wider."""
    cell = _cell_of(column, parameters)
    if column.name in parameters and not fit.is_constant(column):
        width_without = _interval_width(column, parameters[column.name])
        width_with = _interval_width(column, fit.parameters[column.name])
        cell += f", x{width_without / width_with:.1f}"
    return cell


def _interval_width(column: Column, stats: Mapping[str, float]) -> float:
    """Return the width of the 90% interval. That of a size is relative to its median."""
    width = stats["q95"] - stats["q05"]
    return width / stats["median"] if column.key in _SIZES else width


def _cell_of(column: Column, parameters: Mapping[str, Any]) -> str:
    if column.name not in parameters:
        return "-"
    return _cell(rounded(column, parameters[column.name], ()))


def _cell(entry: Row) -> str:
    return f"{entry.scaled(entry.median)} ({entry.interval or 'fixed'})"
