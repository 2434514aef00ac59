"""Calendar dates as Modified Julian Dates."""

import re
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.sheet import is_missing
from bayesdisk.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = rf"(\d{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*)"
_CLOCK = r"(?:[T ](\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))? ?([AP]M)? ?(?:Z|UTC?|([+-]\d\d):?(\d\d)?)?)?"
_DATE = re.compile(
    rf"{_PART}(?:[-/.]|\.? ){_PART}(?:[-/.]|[,.]? )(\d{{1,4}})(\.\d+)?:?{_CLOCK}", re.I
)
_MJD_ZERO = date(1858, 11, 17).toordinal()
_PIVOT = 69  # two-digit years run from 1969 to 2068, as in POSIX


def is_date(cell: str) -> bool:
    """Whether a cell is written like a calendar date."""
    return (
        _DATE.fullmatch(cell) is not None
        and re.fullmatch(r"[\d ]+(\.\d+)?|\d+(\.\d{3})+", cell) is None
    )


def six_digit_dates(
    cells: Sequence[str], heading: str, order: str | None, where: Callable[[int], str]
) -> tuple[list[str], str] | None:
    """Cells such as 191115 written out as dates, and their order; None if they are numbers of days.

    No count of days has six digits. With five, the first zero may have been lost, or they may be MJDs.
    """
    filled = [cell for cell in cells if not is_missing(cell)]
    digits = {
        cell: re.fullmatch(r"(\d{3,6})(\.\d*)?", re.sub("[ '’]", "", cell).replace(",", "."))
        for cell in set(filled)
    }
    if not filled or not all(digits.values()) or re.search("jd|julian", heading, re.I):
        return None
    parts = {cell: (found[1].zfill(6), found[2] or "") for cell, found in digits.items() if found}
    dates = {
        cell: f"{text[:2]}-{text[2:4]}-{text[4:]}{rest.rstrip('.')}"
        for cell, (text, rest) in parts.items()
    }
    named = re.search("yymmdd|ddmmyy|mmddyy", heading, re.I)
    order = order or (named[0][::2].lower() if named else None)
    days = {
        trial: np.array(
            [_mjd(match, trial) for cell in filled if (match := _DATE.fullmatch(dates[cell]))]
        )
        for trial in ([order] if order else ["ymd", "dmy", "mdy"])
    }
    valid = [trial for trial, found in days.items() if not np.isnan(found).any()]
    six = [len(cell.partition(".")[0]) == 6 for cell in filled]
    if (
        not valid and not order and 2 * sum(six) < len(six)
    ):  # MJDs, of which a few have a digit too many
        return None
    if not any(six):
        months = {text[:4] for text, _ in parts.values()}
        telling = (
            len(set(parts.values())) >= 8 and len(months) >= 3 and not max(months).startswith("00")
        )
        if not valid or not (order or telling):
            return None
        if not order:
            raise InputError(
                f"{where(0)}: {filled[0]} may be a number of days or a calendar date typed as yymmdd; give "
                "--date-order "
                f"{valid[0]}, or name the column mjd with --columns"
            )
    rising = [
        trial
        for trial in valid
        if (np.diff(days[trial]) >= 0).all() and np.ptp(days[trial]) < 40 * len(filled)
    ]
    if len(chosen := valid if len(valid) == 1 else rising) != 1:
        remedy = (
            f"give --date-order {' or '.join(valid)}"
            if valid
            else "some are not possible dates, so mend them"
        )
        raise InputError(
            f"{where(0)}: times such as {filled[0]} look like calendar dates typed as yymmdd; {remedy}"
        )
    return [dates.get(cell, cell) for cell in cells], chosen[0]


def to_mjd(cells: Sequence[str], order: str | None, where: Callable[[int], str]) -> Array:
    """MJDs, with NaN for missing cells. The order of day, month and year is the one that fits every cell."""
    found = {}
    for row, cell in enumerate(cells):
        if match := _DATE.fullmatch(cell):
            found[row] = match
        elif not is_missing(cell):
            raise InputError(
                f"{where(row)}: {cell[:40]!r} is not a date like the others; write it as 1999-07-20"
            )
    readings = {
        trial: np.array([_mjd(match, trial) for match in found.values()])
        for trial in ([order] if order else ["ymd", "dmy", "mdy"])
    }
    valid = {trial: days for trial, days in readings.items() if not np.isnan(days).any()}
    if not valid:
        best = min(readings.values(), key=lambda days: np.isnan(days).sum())
        row = list(found)[int(np.isnan(best).argmax())]
        raise InputError(
            f"{where(row)}: {cells[row]!r} is not a possible date; mend it, or set --date-order"
        )
    first = next(iter(valid.values()))
    for days in valid.values():
        if (days != first).any():
            row = list(found)[int((days != first).argmax())]
            raise InputError(
                f"{where(row)}: {cells[row]!r} is ambiguous; give --date-order {' or '.join(valid)}"
            )
    times = np.full(len(cells), np.nan)
    times[list(found)] = first
    return times


def _mjd(match: re.Match[str], order: str) -> float:
    *parts, fraction, hour, minute, second, half, zone_hour, zone_minute = match.groups()
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not (year.isdigit() and day.isdigit()) or len(year) not in (2, 4) or len(day) > 2:
        return np.nan
    century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000
    try:
        month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        whole = date(int(year) + century, month_number, int(day)).toordinal() - _MJD_ZERO
    except ValueError:
        return np.nan
    hours, minutes, seconds = int(hour or 0), int(minute or 0), float(second or 0)
    if hours > 24 or minutes > 59 or seconds >= 61:
        return np.nan
    if half:
        hours = hours % 12 + 12 * (half.upper() == "PM")
    if zone_hour:
        hours -= int(zone_hour)
        minutes -= int(zone_hour[0] + (zone_minute or "0"))
    return whole + float(fraction or 0) + (hours * 3600 + minutes * 60 + seconds) / 86400
