"""What several events say together, and what each adds, as text."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from bayesdisk._text import WIDTH, aligned, listed
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.table import Row, quantity, rounded, row

CAPTION = "Each event alone, all together, and the result without each, with the factor by which that widens it:"

_SIZES = ("half_light_radius", "half_light_time")


def how_combined(fit: Fit) -> str:
    """Return a sentence on where the shared values come from."""
    count = len(fit.events) - len(fit.left_out)
    events = "1 event" if count == 1 else f"{count} events"
    if not fit.is_product:
        return f"{events}, combined without refitting."
    text = f"The shared values are the product of the fits of {events}, with one disk and any scatter that they show."
    if not fit.is_combination:
        text += " Each event's own values are its own draws, reweighted by the others."
    if fit.left_out:
        text += f" {listed(fit.left_out)} {'is' if len(fit.left_out) == 1 else 'are'} left out."
    return text


def compared_columns(fit: Fit) -> list[Column]:
    """Return the shared quantities that each event has values of. The size is also given as the product has it."""
    sizes = [column for key in _SIZES for column in fit.common_sizes(key)]
    native = [
        column for column in sizes if column.place["band"] == fit.summary.get("reference_band")
    ]
    columns = {column.name: column for column in (*fit.shared_columns, *native)}
    events = fit.summary["events"].values()
    return [
        column
        for name, column in columns.items()
        if any(name in one.get("parameters", ()) for one in events)
    ]


def by_event(fit: Fit) -> list[list[str]]:
    """Return a table with a column for each shared quantity. Its rows are as `CAPTION` says."""
    columns = compared_columns(fit)
    if not columns:
        return []
    units = [quantity(column).unit for column in columns]
    rows = [
        [
            "",
            *(
                f"{c.name} ({unit})" if unit else c.name
                for c, unit in zip(columns, units, strict=True)
            ),
        ]
    ]
    for name, event in fit.summary["events"].items():
        label = f"{name} alone (left out)" if name in fit.left_out else f"{name} alone"
        rows.append([label, *(_cell_of(column, event["parameters"]) for column in columns)])
    rows.append(
        [
            "the others" if fit.left_out else "all events",
            *(_cell(row(fit, column)) for column in columns),
        ]
    )
    for name, event in fit.summary["events"].items():
        if event.get("without"):
            rows.append([f"without {name}", *_cells_without(fit, columns, event["without"])])
    return rows


def by_event_lines(fit: Fit) -> list[str]:
    """Return `by_event` under its caption, for a terminal."""
    rows = by_event(fit)
    return ["", textwrap.fill(CAPTION, WIDTH), *aligned(rows)] if rows else []


def _cells_without(fit: Fit, columns: list[Column], found: Mapping[str, Any]) -> Iterator[str]:
    for column in columns:
        cell = _cell_of(column, found)
        if column.name in found and not fit.is_constant(column):
            cell += f", x{_width(column, found[column.name]) / _width(column, fit.parameters[column.name]):.1f}"
        yield cell


def _width(column: Column, found: Mapping[str, float]) -> float:
    """That of a size is relative."""
    return (found["q95"] - found["q05"]) / (found["median"] if column.key in _SIZES else 1.0)


def _cell_of(column: Column, found: Mapping[str, Any]) -> str:
    return _cell(rounded(column, found[column.name], ())) if column.name in found else "-"


def _cell(entry: Row) -> str:
    return f"{entry.scaled(entry.median)} ({entry.interval or 'fixed'})"
