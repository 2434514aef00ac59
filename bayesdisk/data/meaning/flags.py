"""Rows that a table marks as limits or as bad, and the rows that `select` chooses."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.meaning.columns import Measurement
from bayesdisk.data.meaning.headings import parse, split_unit
from bayesdisk.data.sheet import Sheet, is_missing, is_number
from bayesdisk.errors import InputError

# The names of flag columns, less any image or band.
_LIMIT_FLAG = (
    r"(is_?)?(upper_?lim(it)?|up_?lim|lim(it)?|ul|non_?det(ection)?|upper|censored)(_?flag)?"
    r"|l(?=_)"  # as in l_mag
)
_BAD_FLAG = r"(is_?)?(bad|reject(ed)?|outlier|mask(ed)?|saturated|flagged)(_?(flag|data|point))?"
_GOOD_FLAG = r"(is_?)?(detect(ed|ion)|det|good|use|usable|valid|ok|keep)(_?flag)?"
_QUALITY_FLAG = r"(data_?|phot_?)?(qual(ity)?|dq)(_?flags?)?|(q|phot|cat)?_?flags?|status"
# Whether a true cell means a bad row in each. None is for a name that does not say.
_TRUE_MEANS_BAD = {_LIMIT_FLAG: True, _BAD_FLAG: True, _GOOD_FLAG: False, _QUALITY_FLAG: None}

# What their cells may hold, in lower case.
_TRUE = {"true", "t", "yes", "y", "1"}
_FALSE = {"false", "f", "no", "n", "0"}
_LIMIT_SIGNS = {"<", ">", "<=", ">="}
_LIMIT_WORDS = {"ul", "u", "upper", "limit", "upperlimit", "upper limit", "upper_limit"}
_BAD = {"bad", "poor", "reject", "rejected"} | _LIMIT_SIGNS | _LIMIT_WORDS
_GOOD = {"g", "good", "ok", "=", "d", "det", "detection", "detected"}

_LIMIT_AS_VALUE = re.compile(r"[<>≤≥]=? ?[-+]?[\d.].*")  # >19.5
_WHOLE_NUMBER = re.compile(r"\+?(-?\d+)(?:[.,]0*)?(?:[ed][+-]?0+)?")
_CLEAR_MAJORITY = 0.6  # the share of the rows that a mask's commoner value must have
_MOST_LISTED = 6  # values in a message


def select_rows(sheets: Sequence[Sheet], select: Mapping[str, list[str]]) -> None:
    """Keep the rows that have one of the listed values in each named column.

    A table without the column keeps all its rows.
    """
    for name, wanted in select.items():
        columns = []
        cells = []
        for sheet in sheets:
            if (column := sheet.column(name)) is not None:
                columns.append((sheet, column))
                cells += sheet.cells(column)
        if not columns:
            raise InputError(
                f"--select: no column is named {name}; there are {', '.join(sheets[0].names)[:200]}"
            )
        chosen = _matching_cells(name, wanted, list(dict.fromkeys(cells)))
        for sheet, column in columns:
            rows_before = len(sheet.rows)
            sheet.keep([row for row, cell in enumerate(sheet.cells(column)) if cell in chosen])
            sheet.notes.append(f"--select {name} keeps {len(sheet.rows)} of {rows_before} rows")


def _matching_cells(name: str, wanted: list[str], present: list[str]) -> set[str]:
    """Return the cells that hold the wanted values, ignoring case and a final .0 if need be."""
    chosen = set()
    for value in wanted:
        if value in present:
            chosen.add(value)
            continue
        alike = [cell for cell in present if _simplified(cell) == _simplified(value)]
        if not alike:
            raise InputError(
                f"--select: column {name} has no value {value}, only {first_few(present)}"
            )
        chosen.update(alike)
    return chosen


def _simplified(cell: str) -> str:
    return re.sub(r"\.0+$", "", cell.lower())


def first_few(values: Sequence[str]) -> str:
    """Return the first few values, each cut short, for a message."""
    text = ", ".join(value[:40] for value in values[:_MOST_LISTED])
    return f"{text}, ..." if len(values) > _MOST_LISTED else text


def flagged_rows(
    sheet: Sheet, measurement: Measurement, used: Collection[int], selected: Collection[str]
) -> dict[str, Array]:
    """Find the rows in which a measurement is marked as a limit or as bad.

    Parameters
    ----------
    sheet
        The table.
    measurement
        One of its measurements. A flag such as flag_A concerns only that image or band.
    used
        The columns that have another use, and so are no flags.
    selected
        The names of the columns in the option `select`, which are left to the user.

    Returns
    -------
    marked
        For the name of each column that marks any row, booleans with shape (rows,).
    """
    limits = [
        _LIMIT_AS_VALUE.fullmatch(cell) is not None for cell in sheet.cells(measurement.value)
    ]
    marked = {sheet.names[measurement.value]: np.array(limits)}

    labels = (*measurement.value_heading.words, measurement.image or "", measurement.band or "")
    lower_labels = {label.lower() for label in labels}
    skipped = {*used, *map(sheet.column, selected)}
    for column, heading in enumerate(sheet.headings):
        if column in skipped:
            continue
        for flag, true_means_bad in _TRUE_MEANS_BAD.items():
            if _is_flag_for(heading, flag, lower_labels):
                marked[sheet.names[column]] = _bad_rows(sheet, column, true_means_bad)
                break
    return {name: rows for name, rows in marked.items() if rows.any()}


def _is_flag_for(heading: str, flag: str, labels: set[str]) -> bool:
    """Return whether a heading has the name of a `flag`, and no other words than these `labels`."""
    name = re.sub(r"\W+", "_", split_unit(heading)[0])
    match = re.fullmatch(rf"(?:(?P<before>.+?)_)??(?:{flag})(?:_(?P<after>.+))?", name, re.I)
    if match is None:
        return False
    rest = parse("_".join(part for part in match.group("before", "after") if part))
    return rest is None or {word.lower() for word in rest.words} <= labels


def _bad_rows(sheet: Sheet, column: int, true_means_bad: bool | None) -> Array:
    """Return which rows a flag column marks as bad, as booleans with shape (rows,)."""
    name = sheet.names[column]
    cells = [_plain_number(cell.lower()) for cell in sheet.cells(column)]
    values = {cell for cell in cells if not is_missing(cell)}
    nonzero_numbers = {value for value in values if is_number(value)} - _FALSE
    bad = values & _BAD
    if values <= {"g", "b"}:  # for good and bad
        bad |= values & {"b"}
    undecided = values - bad

    if true_means_bad is not None and undecided <= _TRUE | _FALSE:
        is_mask = "mask" in re.split(r"[\W_]", name.lower())
        if is_mask and _mask_keeps(sheet, name, [cell in _TRUE for cell in cells]):
            true_means_bad = False
        bad |= _TRUE if true_means_bad else _FALSE
    elif sheet.meanings.get(column) == "bad":  # a survey's flag, in which only zero is good
        bad |= nonzero_numbers
    elif true_means_bad is None and undecided <= _TRUE | _FALSE | nonzero_numbers:
        # By custom zero is good, but believe so only if most rows then are.
        raised = values - _FALSE
        most_are_good = 2 * sum(cell in raised for cell in cells) < len(cells)
        all_whole = all(number.lstrip("-").isdigit() for number in nonzero_numbers)
        if most_are_good and all_whole:
            bad |= raised

    may_mark_rows = len(values - _GOOD) > 1 or bool(values & _TRUE)
    if true_means_bad is None and not bad and may_mark_rows:
        sheet.notes.append(
            f"column {name} may mark bad rows, but none was dropped; --select {name}=VALUES keeps "
            "the good ones"
        )
    return np.array([cell in bad for cell in cells])


def _plain_number(cell: str) -> str:
    """Return 1 for 1.0, 1e0, Fortran's 1d0 and their like."""
    match = _WHOLE_NUMBER.fullmatch(cell)
    return str(int(match[1])) if match else cell


def _mask_keeps(sheet: Sheet, name: str, is_true: list[bool]) -> bool:
    """Return whether a true mask keeps its row, as in PyCS, or hides it, as in NumPy.

    Most rows are taken to be good.
    """
    share = np.mean(is_true)
    if 1.0 - _CLEAR_MAJORITY < share < _CLEAR_MAJORITY:
        raise InputError(
            f"{sheet.label}: column {name} is true on {share:.0%} of the rows, which may be those "
            f"to keep or those to drop; say which to keep, as with --select {name}=True"
        )
    mostly_true = bool(share > 0.5)
    if mostly_true:
        sheet.notes.append(
            f"column {name} is true on most rows, so those are the ones kept, as in PyCS"
        )
    return mostly_true
