"""Putting a survey's table into the plain headings and band names that the readers know."""

import re

from bayesdisk.data.meaning.headings import find_role, split_unit
from bayesdisk.data.meaning.surveys import DIFFERENCE, Survey, bare_names, find_survey
from bayesdisk.data.sheet import Sheet
from bayesdisk.errors import InputError

_FLAGS = ("bad", "good")  # the only meanings that several columns may share


def apply_conventions(sheet: Sheet) -> None:
    """Give a sheet the `meanings`, band names and `filters` of the survey it comes from, if any."""
    survey = find_survey(sheet)
    if survey is None:
        return
    _translate_headings(sheet, survey)
    _translate_bands(sheet, survey)
    _drop_rows_below_minima(sheet, survey)
    sheet.filters = dict(survey.filters)
    if survey.epoch is not None and not any(key.startswith("MJDREF") for key in sheet.keywords):
        sheet.keywords["MJDREF"] = str(survey.epoch)

    if sheet.meanings:
        sheet.notes.append(f"its columns were read as {survey.name} means them")
    used = set()
    for column, name in enumerate(bare_names(sheet.names)):
        if sheet.meanings.get(column) != "-":
            used.add(name.lower())
    sheet.notes += [caution for name, caution in survey.cautions.items() if name.lower() in used]


def _translate_headings(sheet: Sheet, survey: Survey) -> None:
    """Set the columns' meanings and units, and refuse a table with only a difference flux."""
    names = bare_names(sheet.names)
    first_column: dict[str, int] = {}  # with each meaning
    for pattern, template in survey.headings.items():
        for column, name in enumerate(names):
            match = re.fullmatch(pattern, name, re.I)
            if match is None or column in sheet.meanings:
                continue
            meaning, survey_unit = split_unit(match.expand(template))
            if meaning in first_column and meaning not in _FLAGS:
                sheet.meanings[column] = "-"
            else:
                sheet.meanings[column] = meaning
                first_column.setdefault(meaning, column)
            unit = split_unit(sheet.names[column])[1] or survey_unit
            if unit:
                sheet.units.setdefault(column, unit)

    if DIFFERENCE in first_column and "flux" not in first_column and "mag" not in first_column:
        raise InputError(
            f"{sheet.label}: {sheet.names[first_column[DIFFERENCE]]} is only the difference from a "
            "template, and a fit needs the whole flux; add the template's, and name the columns "
            "with --columns"
        )


def _translate_bands(sheet: Sheet, survey: Survey) -> None:
    for column in find_role(sheet.headings, "band"):
        for row in sheet.rows:
            if column < len(row):
                row[column] = survey.band_codes.get(row[column].lower(), row[column])


def _drop_rows_below_minima(sheet: Sheet, survey: Survey) -> None:
    for name, minimum in survey.minima.items():
        column = sheet.column(name)
        if column is None:
            continue
        too_low = sheet.numbers(column, faults={}) < minimum
        if too_low.any():
            sheet.notes.append(
                f"dropped {too_low.sum()} of {too_low.size} rows, whose {name} is under {minimum:g}"
            )
            sheet.keep([row for row, dropped in enumerate(too_low) if not dropped])
