"""Rows that a table marks as limits or as bad, and the rows that `select` chooses."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.meaning.columns import Measurement
from bayesdisk.data.meaning.headings import parse, split_unit
from bayesdisk.data.sheet import Sheet, is_missing, is_number
from bayesdisk.errors import InputError

# A column's name, less any image or band; and whether a true cell means a bad row, a good one, or either.
_NAMES = {
    r"(is_?)?(upper_?lim(it)?|up_?lim|lim(it)?|ul|non_?det(ection)?|upper|censored)(_?flag)?|l(?=_)": True,
    r"(is_?)?(bad|reject(ed)?|outlier|mask(ed)?|saturated|flagged)(_?(flag|data|point))?": True,
    r"(is_?)?(detect(ed|ion)|det|good|use|usable|valid|ok|keep)(_?flag)?": False,
    r"(data_?|phot_?)?(qual(ity)?|dq)(_?flags?)?|(q|phot|cat)?_?flags?|status": None,
}
_TRUE, _FALSE = {"true", "t", "yes", "y", "1"}, {"false", "f", "no", "n", "0"}
_CLEAR_MAJORITY = 0.6
_BAD = {
    "<",
    ">",
    "<=",
    ">=",
    "ul",
    "u",
    "upper",
    "limit",
    "upperlimit",
    "upper limit",
    "upper_limit",
    "bad",
    "poor",
    "reject",
    "rejected",
}
_GOOD = {"g", "good", "ok", "=", "d", "det", "detection", "detected"}
_LIMIT = re.compile(r"[<>≤≥]=? ?[-+]?[\d.].*")


def select_rows(sheets: Sequence[Sheet], select: Mapping[str, list[str]]) -> None:
    """Keep the rows with one of the listed values in each named column. A table without the column keeps all."""
    for name, wanted in select.items():
        holders = [
            (sheet, column) for sheet in sheets if (column := sheet.column(name)) is not None
        ]
        if not holders:
            raise InputError(
                f"--select: no column is named {name}; there are {', '.join(sheets[0].names)[:200]}"
            )
        present = list(
            dict.fromkeys(cell for sheet, column in holders for cell in sheet.cells(column))
        )
        chosen = set()
        for value in wanted:
            same = (
                [value] if value in present else [cell for cell in present if _alike(cell, value)]
            )
            if not same:
                raise InputError(
                    f"--select: column {name} has no value {value}, only {listed(present)}"
                )
            chosen.update(same)
        for sheet, column in holders:
            before = len(sheet.rows)
            sheet.keep([row for row, cell in enumerate(sheet.cells(column)) if cell in chosen])
            sheet.notes.append(f"--select {name} keeps {len(sheet.rows)} of {before} rows")


def listed(values: Sequence[str]) -> str:
    return ", ".join(value[:40] for value in values[:6]) + (", ..." if len(values) > 6 else "")


def _alike(cell: str, value: str) -> bool:
    return re.sub(r"\.0+$", "", cell.lower()) == re.sub(r"\.0+$", "", value.lower())


def flagged(
    sheet: Sheet, item: Measurement, used: Collection[int], chosen: Collection[str]
) -> dict[str, Array]:
    """The rows of an item that each column marks as no detections. `chosen` columns are left to the user."""
    found = {
        sheet.names[item.value]: np.array(
            [_LIMIT.fullmatch(cell) is not None for cell in sheet.cells(item.value)]
        )
    }
    own = {word.lower() for word in (*item.of_value.words, item.image or "", item.band or "")}
    for column, heading in enumerate(sheet.headings):
        if column in used or column in map(sheet.column, chosen):
            continue
        for pattern, means_bad in _NAMES.items():
            named = re.fullmatch(
                rf"(?:(.+?)_)??(?:{pattern})(?:_(?P<rest>.+))?",
                re.sub(r"\W+", "_", split_unit(heading)[0]),
                re.I,
            )
            if named is None:
                continue
            rest = parse("_".join(part for part in (named[1], named["rest"]) if part))
            if rest is None or {word.lower() for word in rest.words} <= own:
                found[sheet.names[column]] = _bad_rows(sheet, column, means_bad)
                break
    return {name: rows for name, rows in found.items() if rows.any()}


def _bad_rows(sheet: Sheet, column: int, means_bad: bool | None) -> Array:
    name, cells = sheet.names[column], [_plain_number(cell.lower()) for cell in sheet.cells(column)]
    values = {cell for cell in cells if not is_missing(cell)}
    numbers = {value for value in values if is_number(value)} - _FALSE
    bad = values & _BAD | (values & {"b"} if values <= {"g", "b"} else set())
    if values - bad <= _TRUE | _FALSE and means_bad is not None:
        if "mask" in re.split(r"[\W_]", name.lower()) and _mask_keeps(
            sheet, name, [cell in _TRUE for cell in cells]
        ):
            means_bad = False
        bad |= _TRUE if means_bad else _FALSE
    elif sheet.meanings.get(column) == "bad":
        bad |= numbers
    elif means_bad is None and values - bad <= _TRUE | _FALSE | numbers:
        raised = (
            values - _FALSE
        )  # by custom zero is good, but only believe so if most rows then are
        if 2 * sum(cell in raised for cell in cells) < len(cells) and all(
            one.lstrip("-").isdigit() for one in numbers
        ):
            bad |= raised
    if means_bad is None and not bad and (len(values - _GOOD) > 1 or values & _TRUE):
        sheet.notes.append(
            f"column {name} may mark bad rows, but none was dropped; --select {name}=VALUES keeps the good ones"
        )
    return np.array([cell in bad for cell in cells])


def _plain_number(cell: str) -> str:
    """Return 1 for 1.0, 1e0, Fortran's 1d0 and their like."""
    found = re.fullmatch(r"\+?(-?\d+)(?:[.,]0*)?(?:[ed][+-]?0+)?", cell)
    return str(int(found[1])) if found else cell


def _mask_keeps(sheet: Sheet, name: str, true: list[bool]) -> bool:
    """Return whether a true mask keeps its row, as in PyCS, or hides it, as in NumPy.

    Most rows are taken to be good.
    """
    if 1.0 - _CLEAR_MAJORITY < (share := np.mean(true)) < _CLEAR_MAJORITY:
        raise InputError(
            f"{sheet.label}: column {name} is true on {share:.0%} of the rows, which may be those to keep or those to "
            f"drop; say which to keep, as with --select {name}=True"
        )
    if share > 0.5:
        sheet.notes.append(
            f"column {name} is true on most rows, so those are the ones kept, as in PyCS"
        )
    return bool(share > 0.5)
