"""Calendar dates and decimal years, as Modified Julian Dates."""

import re
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.sheet import Sheet, is_missing
from bayesdisk.errors import InputError

DATE_ORDERS = ("ymd", "dmy", "mdy")
SECONDS_PER_DAY = 86400

_MJD_ZERO_DATE = date(1858, 11, 17)
_CENTURY_PIVOT = 69  # two-digit years run from 1969 to 2068, as in POSIX
_EARLIEST_YEAR = 1850  # that a column of decimal years may hold
_LATEST_YEAR = 2200

# Numbers of under six digits look like dates only if they are valid as this many different dates,
# in this many different months.
_FEWEST_DATES = 8
_FEWEST_MONTHS = 3
_LONGEST_MEAN_GAP = 40  # days; an order that spreads the dates more thinly is not believed

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER_OR_MONTH = rf"\d{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*"
_CLOCK = r"""
    [T ] (?P<hour>\d\d?) : (?P<minute>\d\d) (?: : (?P<second>\d\d(?:\.\d*)?) )?
    [ ]? (?P<am_or_pm>[AP]M)?
    [ ]? (?: Z | UTC? | (?P<zone_hour>[+-]\d\d) :? (?P<zone_minute>\d\d)? )?
"""
_DATE = re.compile(
    rf"""
    (?P<first_part>{_NUMBER_OR_MONTH})   (?: [-/.] | \.?[ ] )
    (?P<second_part>{_NUMBER_OR_MONTH})  (?: [-/.] | [,.]?[ ] )
    (?P<third_part>\d{{1,4}})
    (?P<fraction>\.\d+)? :?             # of a day, as in 99-07-20.25:
    (?:{_CLOCK})?
    """,
    re.I | re.VERBOSE,
)
_GROUPED_NUMBER = re.compile(r"[\d ]+(\.\d+)?|\d+(\.\d{3})+")  # 2 455 000.5, 2.455.000
_EIGHT_DIGITS = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d(?:\.\d+)?)$")  # 19990720
_UP_TO_SIX_DIGITS = re.compile(r"(?P<digits>\d{3,6})(?P<fraction>\.\d*)?")


def is_date(cell: str) -> bool:
    """Return whether a cell is written like a calendar date."""
    return _DATE.fullmatch(cell) is not None and _GROUPED_NUMBER.fullmatch(cell) is None


def date_cells(sheet: Sheet, candidates: list[int]) -> tuple[tuple[int, ...], list[str]]:
    """Return the columns that make up a table's times, and each row's time as one text.

    The time is in the first of the `candidates`. It is joined with other columns where a date is
    spread over several, and a date such as 19990720 gets its hyphens.
    """
    column = candidates[0]
    names = [name.lower() for name in sheet.names]
    if names[column] == "day" and "month" in names:
        if "year" not in names:
            raise InputError(
                f"{sheet.label} has a day and a month but no year; give dates as 1999-07-20"
            )
        year_month_day = (names.index("year"), names.index("month"), column)
        return year_month_day, _join_columns(sheet, year_month_day, "-")

    clocks = [other for other in candidates if re.match(r"\d\d?:\d\d", sheet.cells(other)[0])]
    dates = [other for other in candidates if is_date(sheet.cells(other)[0])]
    if clocks and dates and column in (clocks[0], dates[0]):
        date_and_clock = (dates[0], clocks[0])
        return date_and_clock, _join_columns(sheet, date_and_clock, " ")
    return (column,), [_EIGHT_DIGITS.sub(r"\1-\2-\3", cell) for cell in sheet.cells(column)]


def _join_columns(sheet: Sheet, columns: Sequence[int], separator: str) -> list[str]:
    rows = zip(*map(sheet.cells, columns), strict=True)
    return ["" if any(map(is_missing, parts)) else separator.join(parts) for parts in rows]


def six_digit_dates(
    cells: Sequence[str], heading: str, order: str | None, where: Callable[[int], str]
) -> tuple[list[str], str] | None:
    """Write out cells such as 191115 as dates.

    No count of days has six digits. With five, the first zero may have been lost, or they may be
    MJDs.

    Parameters
    ----------
    cells
        The time column's text.
    heading
        Its name and unit, which may give the order, as yymmdd does.
    order
        The order of year, month and day that the user gave, if any.
    where
        A function that gives the place of a row, with which an error message starts.

    Returns
    -------
    cells, order
        The cells as in 19-11-15, and their order; or None if they are numbers of days.
    """
    filled = [cell for cell in cells if not is_missing(cell)]
    if not filled or re.search("jd|julian", heading, re.I):
        return None
    padded = _padded_to_six_digits(filled)
    if padded is None:
        return None
    dates = {}
    for cell, text in padded.items():
        dates[cell] = f"{text[:2]}-{text[2:4]}-{text[4:].rstrip('.')}"
    if not order and (stated := re.search("yymmdd|ddmmyy|mmddyy", heading, re.I)):
        order = stated[0][::2].lower()

    matches = [match for cell in filled if (match := _DATE.fullmatch(dates[cell]))]
    valid = _valid_readings(_readings(matches, order))
    with_six_digits = sum(len(cell.partition(".")[0]) == 6 for cell in filled)
    if not valid and not order and 2 * with_six_digits < len(filled):
        return None  # they are MJDs, of which a few have a digit too many
    if not with_six_digits:
        if not valid:
            return None
        if not order:
            if not _too_many_dates_for_chance(set(padded.values())):
                return None
            raise InputError(
                f"{where(0)}: {filled[0]} may be a number of days or a calendar date typed as "
                f"yymmdd; give --date-order {next(iter(valid))}, or name the column mjd with "
                "--columns"
            )

    orders = list(valid)
    if len(orders) > 1:
        orders = [candidate for candidate in orders if _rise_steadily(valid[candidate])]
    if len(orders) != 1:
        if valid:
            remedy = f"give --date-order {' or '.join(valid)}"
        else:
            remedy = "some are not possible dates, so mend them"
        raise InputError(
            f"{where(0)}: times such as {filled[0]} look like calendar dates typed as yymmdd; "
            f"{remedy}"
        )
    return [dates.get(cell, cell) for cell in cells], orders[0]


def _padded_to_six_digits(cells: Sequence[str]) -> dict[str, str] | None:
    """Map each cell to six digits and any decimals; return None unless all have three to six."""
    padded = {}
    for cell in set(cells):
        number = re.sub("[ '’]", "", cell).replace(",", ".")
        match = _UP_TO_SIX_DIGITS.fullmatch(number)
        if match is None:
            return None
        padded[cell] = match["digits"].zfill(6) + (match["fraction"] or "")
    return padded


def _too_many_dates_for_chance(padded: set[str]) -> bool:
    """Return whether numbers that are all valid as yymmdd are varied enough to suggest dates."""
    months = {text[:4] for text in padded}
    if len(padded) < _FEWEST_DATES or len(months) < _FEWEST_MONTHS:
        return False
    return not max(months).startswith("00")


def _rise_steadily(days: Array) -> bool:
    """Return whether MJDs are in order, and close enough together to be a monitoring campaign."""
    return bool((np.diff(days) >= 0).all() and np.ptp(days) < _LONGEST_MEAN_GAP * len(days))


def to_mjd(cells: Sequence[str], order: str | None, where: Callable[[int], str]) -> Array:
    """Convert calendar dates to MJD.

    Parameters
    ----------
    cells
        Each row's date, with any time of day.
    order
        The order of year, month and day. The default is the one that fits every cell.
    where
        A function that gives the place of a row, with which an error message starts.

    Returns
    -------
    days
        MJDs, with shape (rows,), and NaN for missing cells.
    """
    rows = []
    matches = []
    for row, cell in enumerate(cells):
        if match := _DATE.fullmatch(cell):
            rows.append(row)
            matches.append(match)
        elif not is_missing(cell):
            raise InputError(
                f"{where(row)}: {cell[:40]!r} is not a date like the others; write it as 1999-07-20"
            )

    readings = _readings(matches, order)
    valid = _valid_readings(readings)
    if not valid:
        best = min(readings.values(), key=lambda days: np.isnan(days).sum())
        row = rows[int(np.isnan(best).argmax())]
        raise InputError(
            f"{where(row)}: {cells[row]!r} is not a possible date; mend it, or set --date-order"
        )
    first, *others = valid.values()
    for other in others:
        differs = other != first
        if differs.any():
            row = rows[int(differs.argmax())]
            raise InputError(
                f"{where(row)}: {cells[row]!r} is ambiguous; give --date-order {' or '.join(valid)}"
            )
    days = np.full(len(cells), np.nan)
    days[rows] = first
    return days


def _readings(matches: Sequence[re.Match[str]], order: str | None) -> dict[str, Array]:
    """Return the dates' MJDs in the given order of year, month and day, or else in every order."""
    readings = {}
    for candidate in [order] if order else DATE_ORDERS:
        readings[candidate] = np.array([_mjd(match, candidate) for match in matches])
    return readings


def _valid_readings(readings: dict[str, Array]) -> dict[str, Array]:
    return {order: days for order, days in readings.items() if not np.isnan(days).any()}


def _mjd(match: re.Match[str], order: str) -> float:
    """Return the MJD of a match of `_DATE`, or NaN if there is no such date or time of day."""
    fraction = float(match["fraction"] or 0)
    return _mjd_at_midnight(match, order) + fraction + _seconds_of_day(match) / SECONDS_PER_DAY


def _mjd_at_midnight(match: re.Match[str], order: str) -> float:
    parts = match.group("first_part", "second_part", "third_part")
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not (year.isdigit() and day.isdigit()) or len(year) not in (2, 4) or len(day) > 2:
        return np.nan
    year_number = int(year)
    if len(year) == 2:
        year_number += 1900 if year_number >= _CENTURY_PIVOT else 2000
    try:
        month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        return (date(year_number, month_number, int(day)) - _MJD_ZERO_DATE).days
    except ValueError:
        return np.nan


def _seconds_of_day(match: re.Match[str]) -> float:
    """Return the seconds from 0 h UT on the date, or NaN if there is no such time of day."""
    hours = int(match["hour"] or 0)
    minutes = int(match["minute"] or 0)
    seconds = float(match["second"] or 0)
    if hours > 24 or minutes > 59 or seconds >= 61:
        return np.nan
    if match["am_or_pm"]:
        hours %= 12
        if match["am_or_pm"].upper() == "PM":
            hours += 12
    if match["zone_hour"]:
        sign = match["zone_hour"][0]
        hours -= int(match["zone_hour"])
        minutes -= int(sign + (match["zone_minute"] or "0"))
    return hours * 3600 + minutes * 60 + seconds


def years_to_mjd(years: Array, where: str) -> Array:
    """Convert decimal years to MJD.

    Parameters
    ----------
    years
        Calendar years with their fractions, with shape (rows,), and NaN where they are missing.
    where
        The table and the column, with which an error message starts.

    Returns
    -------
    days
        MJDs, with shape (rows,).
    """
    if np.nanmin(years) < _EARLIEST_YEAR or np.nanmax(years) > _LATEST_YEAR:
        raise InputError(f"{where} is in years but holds no calendar years; give times in days")
    known = ~np.isnan(years)
    whole_years = np.floor(years[known]).astype(int)
    start = _mjd_of_new_year(whole_years)
    end = _mjd_of_new_year(whole_years + 1)
    days = years.copy()
    days[known] = start + (years[known] - whole_years) * (end - start)
    return days


def _mjd_of_new_year(years: Array) -> Array:
    new_year = (years - 1970).astype("datetime64[Y]")  # NumPy counts years from 1970
    return (new_year - np.datetime64(_MJD_ZERO_DATE)).astype(float)
