"""Reading a table's times, and bringing several tables to one zero point."""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.meaning.dates import is_date, six_digit_dates, to_mjd
from bayesdisk.data.meaning.headings import labelled_time, split_unit
from bayesdisk.data.meaning.sentinels import stray_nines
from bayesdisk.data.meaning.units import days_per
from bayesdisk.data.sheet import Sheet, is_missing, is_number
from bayesdisk.errors import InputError

MJD_ZERO = 2400000.5
_PRESENT = 55000.0  # MJD
_LONGEST_SPAN = 40000.0  # days: more than any monitoring, and less than the step between JD, MJD and their short forms
_STRAY, _FEWEST = 15000.0, 8  # days from the rest; and times, to tell which is the stray one
_NOT_DAYS = re.compile(r"s|sec(ond)?s?|ks|ms|min(ute)?s?|h|hr|hours?|weeks?|months?", re.I)


@dataclass(frozen=True)
class Times:
    """A table's times in days (NaN where missing). `zero` is the JD of time 0, or None where the table does not say."""

    label: str
    days: Array
    system: str
    zero: float | None
    columns: tuple[int, ...]


def read_times(sheet: Sheet, candidates: list[int], date_order: str | None) -> Times:
    """Return the times in the first of the `candidates`: numbers as they stand, and calendar dates or years as MJD.

    The other candidates are time columns that may hold the rest of a date.
    """
    column = candidates[0]
    name, unit = split_unit(sheet.headings[column])
    name, unit = (labelled_time(name) or (name, ""))[0], sheet.units.get(column, unit)
    if sum(sheet.names[other].lower() == sheet.names[column].lower() for other in candidates) > 1:
        raise InputError(
            f"{sheet.label} has two columns named {name}; skip one with - in --columns"
        )
    columns, cells = _date_cells(sheet, candidates)
    counted = _reference(sheet, name, unit)
    plain = not counted and not _NOT_DAYS.fullmatch(unit)
    if plain and (
        typed := six_digit_dates(
            cells, f"{name} {unit}", date_order, lambda row: sheet.where(row, column)
        )
    ):
        cells, date_order = typed
        sheet.notes.append(f"column {name} was read as calendar dates, in the order {date_order}")
    if 2 * sum(map(is_date, cells)) > sum(not is_missing(cell) for cell in cells):
        days = to_mjd(cells, date_order, lambda row: sheet.where(row, column))
        sheet.notes.append("calendar dates became MJD (0 h UT where no time of day is given)")
        return Times(sheet.label, days, "MJD", MJD_ZERO, columns)

    days = sheet.numbers(column, faults=sheet.faults)
    days[stray_nines(days)] = np.nan
    if np.isnan(days).all():
        raise InputError(
            f"{sheet.label}: column {name} holds no times; name the right column with --columns"
        )
    if counted:
        origin, step = counted
        if abs(origin + step * np.nanmedian(days) - _PRESENT) < _LONGEST_SPAN:
            days, unit = origin + days * step, "MJD"
            sheet.notes.append(f"column {name} counts from MJD {origin:.10g}, and became MJD")
    elif _NOT_DAYS.fullmatch(unit):
        raise InputError(
            f"{sheet.label}: column {name} is in {unit} from no stated date; give times in days, or name it with "
            f"--columns as 'time ({unit} since MJD 55000)'"
        )
    _mark_strays(sheet, days, column)
    low, high = np.nanmin(days), np.nanmax(days)
    if high - low > _LONGEST_SPAN or high > 3e6:
        row = int(np.nanargmax(np.abs(days - np.nanmedian(days))))
        raise InputError(
            f"{sheet.where(row, column)}: time {days[row]:.10g} does not fit times from {low:.10g} to {high:.10g}; "
            "give all in days from one zero point"
        )
    if re.search(r"year|^yr$|^a$", name, re.I) or re.fullmatch(r"yr|years?|a", unit):
        return Times(sheet.label, _years_to_mjd(days, sheet, name), "MJD", MJD_ZERO, (column,))
    if (
        low > 30000
        and high < 55000
        and re.search("date", name, re.I)
        and not re.search("jd|julian", name + unit, re.I)
    ):
        raise InputError(
            f"{sheet.where(0, column)}: {days[0]:.10g} may be an MJD or a spreadsheet's day number; "
            "save dates as 1999-07-20, or name the column mjd with --columns"
        )
    system, zero = _system(
        "MJD" if unit == "MJD" and counted else f"{sheet.headings[column]} {unit}",
        float(np.nanmedian(days)),
    )
    if low > 1950 and high < 2070 and high - low < 40 and system == "days":
        sheet.notes.append(
            f"column {name} was read as days; if it holds years, name it year with --columns"
        )
    if system.startswith("shortened"):
        sheet.notes.append(f"column {name} holds a {system}; its times are used as they stand")
    return Times(sheet.label, days, system, zero, (column,))


def _mark_strays(sheet: Sheet, days: Array, column: int) -> None:
    """Take a time that lies decades from all the others for a slip of the keyboard: make it NaN, and note the fault."""
    if np.isfinite(days).sum() < _FEWEST:
        return
    low, high = np.nanquantile(days, [0.15, 0.85])
    reach = max(_STRAY, 10.0 * (high - low))
    for row in np.flatnonzero((days < low - reach) | (days > high + reach)).tolist():
        sheet.faults[row] = (
            f"{sheet.where(row, column)}: time {days[row]:.10g} does not fit the others, which are near "
            f"{np.nanmedian(days):.0f}; mend it, and give all in days from one zero point"
        )
        days[row] = np.nan


def reconcile(
    tables: Sequence[Times], offsets: Sequence[float | None], notes: list[str]
) -> list[Array]:
    """Every table's times on one zero point: their own if they share it, and otherwise MJD.

    A table with an offset is taken to be, once that is added, in the system of the others.
    """
    free = [table for table, offset in zip(tables, offsets, strict=True) if offset is None]
    systems = {table.zero if table.zero is not None else table.system for table in free}
    if len(systems) > 1 and any(table.zero is None for table in free):
        raise _unknown_zero_point(free)
    mixed = len(systems) > 1
    result = []
    for table, offset in zip(tables, offsets, strict=True):
        shift = (
            offset
            if offset is not None
            else table.zero - MJD_ZERO
            if mixed and table.zero is not None
            else 0.0
        )
        if shift:
            notes.append(f"{table.label}: {shift:+.10g} days added to its times ({table.system})")
        result.append(table.days + shift)

    middles = [float(np.nanmedian(days)) for days in result]
    early, late = int(np.argmin(middles)), int(np.argmax(middles))
    if middles[late] - middles[early] > _LONGEST_SPAN:
        raise InputError(
            f"times are near {middles[early]:.0f} in {tables[early].label} but near {middles[late]:.0f} in "
            f"{tables[late].label}; bring them to one zero point with --time-offset FILE=DAYS"
        )
    if np.nanmax(result[early]) < np.nanmin(result[late]) and any(
        table.zero is None for table in free
    ):
        notes.append(
            f"{tables[early].label} ends before {tables[late].label} starts: check that they share a zero point"
        )
    if mixed:
        notes.append("the files count time from different zero points, so all times are now MJD")
    elif free and free[0].zero is not None:
        notes.append(f"times are taken to be {free[0].system}")
    return result


def _reference(sheet: Sheet, name: str, unit: str) -> tuple[float, float] | None:
    """The MJD from which a column counts and the days in its unit, if its heading or FITS's keywords give them."""
    if since := re.fullmatch(r"(\w+) (?:since|from|after) (M?JD) ?=? ?(\d+\.?\d*)", unit, re.I):
        return float(since[3]) - MJD_ZERO * (since[2].upper() == "JD"), days_per(since[1]) or 1.0
    numbers = {
        key: float(value)
        for key, value in sheet.keywords.items()
        if re.fullmatch(r"[+-]?[\d.]+(e[+-]?\d+)?", value, re.I) and is_number(value)
    }
    prefix = next(
        (key for key in ("MJDREF", "JDREF", "BJDREF") if {key, f"{key}I"} & numbers.keys()), None
    )
    if prefix is None or unit == "MJD" or name.lower() not in ("time", "t", "met"):
        return None
    origin = (
        numbers[f"{prefix}I"] + numbers.get(f"{prefix}F", 0.0)
        if f"{prefix}I" in numbers
        else numbers[prefix]
    )
    stated = days_per(sheet.keywords.get("TIMEUNIT", ""))
    step = (
        1.0 if "day" in unit else days_per(unit) or stated or 1.0 / 86400.0
    )  # FITS's default is seconds
    shift = numbers.get("TIMEZERO", numbers.get("TIMEOFFS", 0.0)) * (stated or step)
    return origin - MJD_ZERO * (prefix != "MJDREF") + shift, step


def _date_cells(sheet: Sheet, candidates: list[int]) -> tuple[tuple[int, ...], list[str]]:
    """The time column's cells, joined with others where a date is spread over columns or written as 19990720."""
    column, cells = candidates[0], sheet.cells(candidates[0])
    lower = [name.lower() for name in sheet.names]
    if lower[column] == "day" and "month" in lower:
        if "year" not in lower:
            raise InputError(
                f"{sheet.label} has a day and a month but no year; give dates as 1999-07-20"
            )
        parts = (lower.index("year"), lower.index("month"), column)
        return parts, _joined(sheet, parts, "-")
    clocks = [other for other in candidates if re.match(r"\d\d?:\d\d", sheet.cells(other)[0])]
    dates = [other for other in candidates if is_date(sheet.cells(other)[0])]
    if clocks and dates and column in (clocks[0], dates[0]):
        return (dates[0], clocks[0]), _joined(sheet, (dates[0], clocks[0]), " ")
    return (column,), [
        re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d(?:\.\d+)?)$", r"\1-\2-\3", cell) for cell in cells
    ]


def _joined(sheet: Sheet, columns: Sequence[int], mark: str) -> list[str]:
    rows = zip(*map(sheet.cells, columns), strict=True)
    return ["" if any(map(is_missing, parts)) else mark.join(parts) for parts in rows]


def _years_to_mjd(years: Array, sheet: Sheet, name: str) -> Array:
    if np.nanmin(years) < 1850 or np.nanmax(years) > 2200:
        raise InputError(
            f"{sheet.label}: column {name} is in years but holds no calendar years; give times in days"
        )
    known = ~np.isnan(years)
    whole = np.floor(years[known]).astype(int)
    start, end = (
        ((year - 1970).astype("datetime64[Y]") - np.datetime64("1858-11-17")).astype(float)
        for year in (whole, whole + 1)
    )
    days = years.copy()
    days[known] = start + (years[known] - whole) * (end - start)
    sheet.notes.append("decimal years became MJD")
    return days


def _system(heading: str, typical: float) -> tuple[str, float | None]:
    """The name and zero point of a time system, from a column's heading and the size of its values."""
    family = (
        "MJD"
        if re.search(r"m[hb]?jd|modified", heading, re.I)
        else "JD"
        if re.search(r"jd|julian", heading, re.I)
        else ""
    )
    if typical > 2.3e6:
        return "JD", 0.0
    if stated := re.search(r"(?:jd[_ ]?|-\s*)(\d{4,}(?:\.\d+)?)", heading, re.I):
        offset = float(stated[1])
        zero = offset + (MJD_ZERO if offset < 1e6 else 0)
        if 2.41e6 < zero + typical < 2.49e6 and (family == "MJD" or offset > 1e6):
            return f"{'JD' if offset > 1e6 else 'MJD'} - {offset:.10g}", zero
    if 30000 < typical < 90000:
        return ("JD - 2400000", 2400000.0) if family == "JD" else ("MJD", MJD_ZERO)
    return f"shortened {family}" if family else "days", None


def _unknown_zero_point(tables: Sequence[Times]) -> InputError:
    unknown = min((table for table in tables if table.zero is None), key=lambda table: table.system)
    other = next(table for table in tables if table.system != unknown.system)
    usual = {"shortened MJD": ("MJD - 50000", MJD_ZERO + 50000)}
    guess, zero = usual.get(unknown.system, ("JD - 2450000", 2450000.0))
    known = {table.zero for table in tables if table.zero is not None}
    target = (
        MJD_ZERO
        if len(known) > 1
        else known.pop()
        if known
        else usual.get(other.system, ("", 2450000.0))[1]
    )
    alike, rest = (
        [*dict.fromkeys(one.label for one in tables if (one.system == unknown.system) == same)]
        for same in (True, False)
    )
    flags = " ".join(
        f"--time-offset {shlex.quote(f'{name}={zero - target:.10g}')}"
        for name in _patterns(alike, rest)
    )
    return InputError(
        f"{unknown.label} ({unknown.system}) does not say its zero point, so it cannot be joined to {other.label} "
        f"({other.system}); give the days to add to it: "
        f"{flags} if it is {guess}"
    )


def _patterns(wanted: list[str], others: list[str]) -> list[str]:
    """Return one pattern that matches the `wanted` files and none of the `others`, or else their names."""
    start = os.path.commonprefix(wanted)  # noqa: RUF071, for these are names and not folders
    end = os.path.commonprefix([name[len(start) :][::-1] for name in wanted])[::-1]  # noqa: RUF071
    pattern = f"{start}*{end}"
    return (
        wanted
        if len(wanted) == 1 or any(fnmatchcase(name, pattern) for name in others)
        else [pattern]
    )
