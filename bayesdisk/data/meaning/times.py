"""Reading a table's times, and bringing several tables to one zero point."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.meaning import dates
from bayesdisk.data.meaning.headings import labelled_time, split_unit
from bayesdisk.data.meaning.sentinels import stray_nines
from bayesdisk.data.meaning.units import days_per
from bayesdisk.data.sheet import Sheet, is_missing, is_number
from bayesdisk.errors import InputError

MJD_ZERO = 2400000.5  # JD
_TYPICAL_MJD = 55000.0  # of modern observations
# In days. It is more than any monitoring, and less than the step between JD, MJD and their short
# forms.
_LONGEST_SPAN = 40000.0
_LARGEST_TIME = 3e6  # days; more than any JD
_SMALLEST_JD = 2.3e6  # days; a larger time is a full JD
_SMALLEST_JD_OFFSET = 1e6  # days; a larger offset in a heading is from JD, and a smaller from MJD
_PLAUSIBLE_JD = (2.41e6, 2.49e6)  # the years 1886 to 2105
_FIVE_DIGIT_DAYS = (30000, 90000)  # times between these are MJD, or JD - 2400000
_SPREADSHEET_DAYS = (30000, 55000)  # a spreadsheet's numbers for the years 1982 to 2050
_PLAUSIBLE_YEARS = (1950, 2070)  # days between these may really be years
_LONGEST_SPAN_IN_YEARS = 40

# A time is a typing error if it lies beyond the central times by both of these distances.
_TYPO_DAYS = 15000.0
_TYPO_SPANS = 10.0  # in units of the central times' span
_CENTRAL_QUANTILES = (0.15, 0.85)
_FEWEST_TIMES_FOR_TYPO = 8  # to tell which time is the wrong one

# The usual meanings of a shortened time, and the JD of their zero points.
_USUAL_SHORT_MJD = ("MJD - 50000", MJD_ZERO + 50000)
_USUAL_SHORT_JD = ("JD - 2450000", 2450000.0)

_NOT_DAYS = re.compile(r"s|sec(ond)?s?|ks|ms|min(ute)?s?|h|hr|hours?|weeks?|months?", re.I)
_UNIT_SINCE = re.compile(  # s since MJD 55000
    r"(?P<unit>\w+) (?:since|from|after) (?P<system>M?JD) ?=? ?(?P<day>\d+\.?\d*)", re.I
)
_STATED_OFFSET = re.compile(r"(?:jd[_ ]?|-\s*)(\d{4,}(?:\.\d+)?)", re.I)  # HJD-2450000


@dataclass(frozen=True)
class Times:
    """A table's times.

    Attributes
    ----------
    label
        The table's name in messages.
    days
        The times in days, with shape (rows,), and NaN where they are missing.
    system
        The name of their system, such as "MJD", "JD - 2450000", "shortened JD" or "days".
    zero
        The JD of time 0, or None where the table does not say.
    columns
        The positions of the columns that they were read from.
    """

    label: str
    days: Array
    system: str
    zero: float | None
    columns: tuple[int, ...]


class _ReferenceEpoch(NamedTuple):
    """The date from which a column counts, and the unit in which it does."""

    mjd: float
    days_per_unit: float


def read_times(sheet: Sheet, candidates: list[int], date_order: str | None) -> Times:
    """Return a table's times: numbers as they stand, and calendar dates or years as MJD.

    Parameters
    ----------
    sheet
        The table. Its notes and faults are added to.
    candidates
        The time column, and then other time columns that may hold the rest of a date.
    date_order
        The order of year, month and day that the user gave, if any.
    """
    column = candidates[0]
    name, unit = split_unit(sheet.headings[column])
    if labelled := labelled_time(name):
        name = labelled.stem
    unit = sheet.units.get(column, unit)
    if sum(sheet.names[other].lower() == sheet.names[column].lower() for other in candidates) > 1:
        raise InputError(
            f"{sheet.label} has two columns named {name}; skip one with - in --columns"
        )

    columns, cells = dates.date_cells(sheet, candidates)
    where = partial(sheet.where, column=column)
    epoch = _reference_epoch(sheet, name, unit)
    if epoch is None and not _NOT_DAYS.fullmatch(unit):
        written_out = dates.six_digit_dates(cells, f"{name} {unit}", date_order, where)
        if written_out:
            cells, date_order = written_out
            sheet.notes.append(
                f"column {name} was read as calendar dates, in the order {date_order}"
            )
    filled_cells = sum(not is_missing(cell) for cell in cells)
    if 2 * sum(map(dates.is_date, cells)) <= filled_cells:
        return _numeric_times(sheet, column, name, unit, epoch)
    days = dates.to_mjd(cells, date_order, where)
    sheet.notes.append("calendar dates became MJD (0 h UT where no time of day is given)")
    return Times(sheet.label, days, "MJD", MJD_ZERO, columns)


def _numeric_times(
    sheet: Sheet, column: int, name: str, unit: str, epoch: _ReferenceEpoch | None
) -> Times:
    """Return the times in a column of days, of decimal years, or of any unit since an `epoch`."""
    days = sheet.numbers(column, faults=sheet.faults)
    days[stray_nines(days)] = np.nan
    if np.isnan(days).all():
        raise InputError(
            f"{sheet.label}: column {name} holds no times; name the right column with --columns"
        )
    if epoch is not None:
        median_mjd = epoch.mjd + epoch.days_per_unit * np.nanmedian(days)
        if abs(median_mjd - _TYPICAL_MJD) < _LONGEST_SPAN:
            days = epoch.mjd + days * epoch.days_per_unit
            unit = "MJD"
            sheet.notes.append(f"column {name} counts from MJD {epoch.mjd:.10g}, and became MJD")
    elif _NOT_DAYS.fullmatch(unit):
        raise InputError(
            f"{sheet.label}: column {name} is in {unit} from no stated date; give times in days, "
            f"or name it with --columns as 'time ({unit} since MJD 55000)'"
        )
    _blank_typing_errors(sheet, days, column)
    _check_span(sheet, days, column)

    if re.search(r"year|^yr$|^a$", name, re.I) or re.fullmatch(r"yr|years?|a", unit):
        days = dates.years_to_mjd(days, f"{sheet.label}: column {name}")
        sheet.notes.append("decimal years became MJD")
        return Times(sheet.label, days, "MJD", MJD_ZERO, (column,))

    named_date = re.search("date", name, re.I) and not re.search("jd|julian", name + unit, re.I)
    if named_date and _all_between(days, _SPREADSHEET_DAYS):
        raise InputError(
            f"{sheet.where(0, column)}: {days[0]:.10g} may be an MJD or a spreadsheet's day "
            "number; save dates as 1999-07-20, or name the column mjd with --columns"
        )
    heading = "MJD" if epoch and unit == "MJD" else f"{sheet.headings[column]} {unit}"
    system, zero = _time_system(heading, float(np.nanmedian(days)))
    if system == "days" and _may_be_years(days):
        sheet.notes.append(
            f"column {name} was read as days; if it holds years, name it year with --columns"
        )
    if system.startswith("shortened"):
        sheet.notes.append(f"column {name} holds a {system}; its times are used as they stand")
    return Times(sheet.label, days, system, zero, (column,))


def _all_between(days: Array | float, limits: tuple[float, float]) -> bool:
    return bool(limits[0] < np.nanmin(days) and np.nanmax(days) < limits[1])


def _may_be_years(days: Array) -> bool:
    span = np.nanmax(days) - np.nanmin(days)
    return _all_between(days, _PLAUSIBLE_YEARS) and span < _LONGEST_SPAN_IN_YEARS


def _blank_typing_errors(sheet: Sheet, days: Array, column: int) -> None:
    """Set to NaN each time that lies decades from all the others, and record its row's fault."""
    if np.isfinite(days).sum() < _FEWEST_TIMES_FOR_TYPO:
        return
    low, high = np.nanquantile(days, _CENTRAL_QUANTILES)
    margin = max(_TYPO_DAYS, _TYPO_SPANS * (high - low))
    for row in np.flatnonzero((days < low - margin) | (days > high + margin)).tolist():
        sheet.faults[row] = (
            f"{sheet.where(row, column)}: time {days[row]:.10g} does not fit the others, which are "
            f"near {np.nanmedian(days):.0f}; mend it, and give all in days from one zero point"
        )
        days[row] = np.nan


def _check_span(sheet: Sheet, days: Array, column: int) -> None:
    """Refuse times that cannot all be days from one zero point."""
    low = np.nanmin(days)
    high = np.nanmax(days)
    if high - low > _LONGEST_SPAN or high > _LARGEST_TIME:
        row = int(np.nanargmax(np.abs(days - np.nanmedian(days))))
        raise InputError(
            f"{sheet.where(row, column)}: time {days[row]:.10g} does not fit times from "
            f"{low:.10g} to {high:.10g}; give all in days from one zero point"
        )


def _reference_epoch(sheet: Sheet, name: str, unit: str) -> _ReferenceEpoch | None:
    """Return the epoch from which a column counts, if its unit or FITS's keywords give one."""
    if since := _UNIT_SINCE.fullmatch(unit):
        mjd = float(since["day"])
        if since["system"].upper() == "JD":
            mjd -= MJD_ZERO
        return _ReferenceEpoch(mjd, days_per(since["unit"]) or 1.0)

    numbers = {}
    for key, value in sheet.keywords.items():
        if re.fullmatch(r"[+-]?[\d.]+(e[+-]?\d+)?", value, re.I) and is_number(value):
            numbers[key] = float(value)
    reference_mjd = _fits_reference_mjd(numbers)
    if reference_mjd is None or unit == "MJD" or name.lower() not in ("time", "t", "met"):
        return None
    header_unit = days_per(sheet.keywords.get("TIMEUNIT", ""))
    if "day" in unit:
        days_per_unit = 1.0
    else:  # FITS's default is seconds
        days_per_unit = days_per(unit) or header_unit or 1.0 / dates.SECONDS_PER_DAY
    offset = numbers.get("TIMEZERO", numbers.get("TIMEOFFS", 0.0))
    return _ReferenceEpoch(reference_mjd + offset * (header_unit or days_per_unit), days_per_unit)


def _fits_reference_mjd(numbers: Mapping[str, float]) -> float | None:
    """Return the MJD in a keyword such as MJDREF, or in its whole and fractional parts."""
    for key in ("MJDREF", "JDREF", "BJDREF"):
        if f"{key}I" in numbers:
            day = numbers[f"{key}I"] + numbers.get(f"{key}F", 0.0)
        elif key in numbers:
            day = numbers[key]
        else:
            continue
        return day if key == "MJDREF" else day - MJD_ZERO
    return None


def _time_system(heading: str, median: float) -> tuple[str, float | None]:
    """Return a time system's name and the JD of its zero, from a column's heading and median."""
    if median > _SMALLEST_JD:
        return "JD", 0.0
    if re.search(r"m[hb]?jd|modified", heading, re.I):
        family = "MJD"
    elif re.search(r"jd|julian", heading, re.I):
        family = "JD"
    else:
        family = None

    if stated := _STATED_OFFSET.search(heading):
        offset = float(stated[1])
        zero = offset + MJD_ZERO if offset < _SMALLEST_JD_OFFSET else offset
        if _all_between(zero + median, _PLAUSIBLE_JD):
            if offset > _SMALLEST_JD_OFFSET:
                return f"JD - {offset:.10g}", zero
            if family == "MJD":
                return f"MJD - {offset:.10g}", zero
    if _all_between(median, _FIVE_DIGIT_DAYS):
        return ("JD - 2400000", 2400000.0) if family == "JD" else ("MJD", MJD_ZERO)
    if family:
        return f"shortened {family}", None
    return "days", None


def to_common_zero_point(
    tables: Sequence[Times], offsets: Sequence[float | None], notes: list[str]
) -> list[Array]:
    """Bring every table's times to one zero point: their own if they share it, and otherwise MJD.

    Parameters
    ----------
    tables
        Each table's times.
    offsets
        The days that the user adds to each table, or None. With its offset added, a table is taken
        to be in the system of the others.
    notes
        What was done or assumed is appended to this.

    Returns
    -------
    times
        Each table's times in days, with shape (rows,).
    """
    unshifted = [table for table, offset in zip(tables, offsets, strict=True) if offset is None]
    zero_points = {table.system if table.zero is None else table.zero for table in unshifted}
    mixed = len(zero_points) > 1
    some_unknown = any(table.zero is None for table in unshifted)
    if mixed and some_unknown:
        raise _unknown_zero_point(unshifted)

    times = []
    for table, offset in zip(tables, offsets, strict=True):
        if offset is not None:
            shift = offset
        elif mixed and table.zero is not None:
            shift = table.zero - MJD_ZERO
        else:
            shift = 0.0
        if shift:
            notes.append(f"{table.label}: {shift:+.10g} days added to its times ({table.system})")
        times.append(table.days + shift)

    medians = [float(np.nanmedian(days)) for days in times]
    earliest = int(np.argmin(medians))
    latest = int(np.argmax(medians))
    if medians[latest] - medians[earliest] > _LONGEST_SPAN:
        raise InputError(
            f"times are near {medians[earliest]:.0f} in {tables[earliest].label} but near "
            f"{medians[latest]:.0f} in {tables[latest].label}; bring them to one zero point with "
            "--time-offset FILE=DAYS"
        )
    if np.nanmax(times[earliest]) < np.nanmin(times[latest]) and some_unknown:
        notes.append(
            f"{tables[earliest].label} ends before {tables[latest].label} starts: check that they "
            "share a zero point"
        )
    if mixed:
        notes.append("the files count time from different zero points, so all times are now MJD")
    elif unshifted and unshifted[0].zero is not None:
        notes.append(f"times are taken to be {unshifted[0].system}")
    return times


def _unknown_zero_point(tables: Sequence[Times]) -> InputError:
    """Return the error for tables that cannot be joined, with the offset that would usually do."""
    without_zero = [table for table in tables if table.zero is None]
    unknown = min(without_zero, key=lambda table: table.system)
    alike = [table for table in tables if table.system == unknown.system]
    others = [table for table in tables if table.system != unknown.system]

    known_zeros = {table.zero for table in tables if table.zero is not None}
    if len(known_zeros) > 1:
        target_zero = MJD_ZERO
    elif known_zeros:
        target_zero = known_zeros.pop()
    else:
        _, target_zero = _usual_meaning(others[0].system)
    likely_system, likely_zero = _usual_meaning(unknown.system)
    offset = likely_zero - target_zero

    settings = [shlex.quote(f"{files}={offset:.10g}") for files in _file_patterns(alike, others)]
    flags = " ".join(f"--time-offset {setting}" for setting in settings)
    return InputError(
        f"{unknown.label} ({unknown.system}) does not say its zero point, so it cannot be joined "
        f"to {others[0].label} ({others[0].system}); give the days to add to it: {flags} if it is "
        f"{likely_system}"
    )


def _usual_meaning(system: str) -> tuple[str, float]:
    return _USUAL_SHORT_MJD if system == "shortened MJD" else _USUAL_SHORT_JD


def _file_patterns(wanted: list[Times], others: list[Times]) -> list[str]:
    """Return one pattern that matches the `wanted` files and no `others`, or else their names."""
    names = list(dict.fromkeys(table.label for table in wanted))
    start = _common_prefix(names)
    reversed_ends = [name[len(start) :][::-1] for name in names]
    end = _common_prefix(reversed_ends)[::-1]
    pattern = f"{start}*{end}"
    if len(names) == 1 or any(fnmatchcase(table.label, pattern) for table in others):
        return names
    return [pattern]


def _common_prefix(names: list[str]) -> str:
    return os.path.commonprefix(names)  # noqa: RUF071, for these are names and not folders
