"""Deciding which of a table's columns to use, and for what.

Each table goes once through these passes: its names, `select`, a survey's conventions, the columns'
roles, the measurements, the times, and the flags.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bayesdisk._arrays import Array
from bayesdisk.data.meaning import paired
from bayesdisk.data.meaning.columns import Measurement, find_measurements
from bayesdisk.data.meaning.conventions import apply_conventions
from bayesdisk.data.meaning.flags import flagged_rows, select_rows
from bayesdisk.data.meaning.headings import find_roles, labelled_time, split_unit
from bayesdisk.data.meaning.options import Options, for_file
from bayesdisk.data.meaning.photometry import choose_photometry
from bayesdisk.data.meaning.surveys import is_known_header
from bayesdisk.data.meaning.times import Times, read_times
from bayesdisk.data.sheet import Sheet, is_missing
from bayesdisk.errors import InputError

# The columns of the plain table that `inspect --csv` prints, and those that it adds if needed.
PLAIN_COLUMNS = ("time", "band", "wavelength", "flux", "flux_err")
EXTRA_COLUMNS = ("dataset", "kind", "response", "wavelength_unit", "delay_shifts")

_MOST_IMAGES = 12  # a column `image` with more values than this holds frames' names or numbers
_ROWS_SEARCHED = 50  # for cells with a value and its error, which may have several names
_ZERO = re.compile(r"-?0*\.?0*(e[-+]?0+)?", re.I)
_INSTRUMENT = re.compile(
    r"""
    ( tel(escope?)? | inst(r|rument)? | observatory | data_?set | survey | site | facility )
    [_ ]? (id|name|code)?
    """,
    re.I | re.VERBOSE,
)


@dataclass(frozen=True)
class Layout:
    """A table, its times, and the positions of the columns in use.

    A table with several time columns has a layout for each.

    Attributes
    ----------
    sheet
        The table.
    times
        Its times.
    measurements
        The values and errors that go with those times.
    band, wavelength, image
        The columns that label each row, or None. `wavelength` may hold energies.
    split
        The column whose values each make a data set, or None.
    extras
        The columns that the plain table adds, by name.
    used
        Every column in use.
    ragged_rows
        A message for each row whose cells may have slipped sideways.
    flags
        For each value column and each of its flags, which rows are bad, with shape (rows,).
    instruments
        The names of the unused columns that name several telescopes.
    """

    sheet: Sheet
    times: Times
    measurements: list[Measurement]
    band: int | None
    wavelength: int | None
    image: int | None
    split: int | None
    extras: dict[str, int]
    used: set[int]
    ragged_rows: dict[int, str]
    flags: dict[int, dict[str, Array]]
    instruments: list[str]

    def unit(self, column: int) -> str:
        """Return the unit of a column, or an empty string."""
        return self.sheet.units.get(column) or split_unit(self.sheet.names[column])[1]


def lay_out(sheets: list[Sheet], options: Options) -> list[Layout]:
    """Return the layouts of the sheets, which are renamed, cut and given notes in place."""
    for sheet, names in zip(sheets, _given_names(sheets, options), strict=True):
        if names:
            _rename(sheet, names)
        paired.split_pairs(sheet)

    select_rows(sheets, options.select)
    if not any(sheet.rows for sheet in sheets):
        raise InputError("--select leaves no row; select less")
    for sheet in sheets:
        apply_conventions(sheet)
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{sheets[0].label} has no usable row: {'; '.join(sheets[0].notes)}")

    layouts = []
    for sheet in sheets:
        if sheet.rows:
            layouts += _sheet_layouts(sheet, options)

    if options.split_by and all(layout.split is None for layout in layouts):
        raise InputError(
            f"--split-by: no column is named {options.split_by[0]}; "
            f"there are {', '.join(sheets[0].names)}"
        )
    methods = [measurement.method for layout in layouts for measurement in layout.measurements]
    if options.method and not any(methods):
        raise InputError(
            "--method: no table has several kinds of photometry side by side; leave the option out"
        )
    return layouts


def _given_names(sheets: list[Sheet], options: Options) -> list[list[str] | None]:
    """Return the names that the option `columns` gives to each sheet, or None.

    Names that are given for no one file go to the sheets without a known header, or to all if each
    has one.
    """
    for_each_file = [for_file(options.columns, sheet) for sheet in sheets]
    unnamed = [
        names is None and not is_known_header(sheet.names)
        for sheet, names in zip(sheets, for_each_file, strict=True)
    ]
    given = []
    for names, is_unnamed in zip(for_each_file, unnamed, strict=True):
        if not names and (is_unnamed or not any(unnamed)):
            names = options.columns.get(None)
        given.append(names)
    return given


def _rename(sheet: Sheet, names: list[str]) -> None:
    row_widths = sorted({len(row) for row in sheet.rows})
    possible_widths = set(row_widths)
    for row in sheet.rows[:_ROWS_SEARCHED]:
        possible_widths |= paired.widths(row)
    if len(names) not in possible_widths:
        raise InputError(
            f"--columns names {len(names)} columns but {sheet.label} has "
            f"{' or '.join(map(str, row_widths))}; name every one, with - for those to skip"
        )
    if sheet.names:
        sheet.notes.append(f"--columns replaces the header ({', '.join(sheet.names)})")
    sheet.names = list(names)


def _sheet_layouts(sheet: Sheet, options: Options) -> list[Layout]:
    """Return a layout for each time column of a sheet that has measurements of its own."""
    if not sheet.names:
        raise InputError(
            f"{sheet.label} has no header: name its {len(sheet.rows[0])} columns with --columns, "
            "such as time,mag,mag_err or -,time,A,A_err,B,B_err "
            f"(line {sheet.lines[0]} is {' '.join(sheet.rows[0])[:100]})"
        )
    candidates = find_roles(sheet.headings)
    time_columns = _without_unfilled(sheet, candidates["time"])
    measurements = find_measurements(sheet.headings, sheet.units, options.images, sheet.label)
    if not measurements or not time_columns:
        lacking = "time column" if measurements else "flux or magnitude with an error column"
        raise InputError(
            f"{sheet.label}: no {lacking} among {', '.join(sheet.names)[:200]}; "
            "name the columns with --columns, such as time,band,mag,mag_err or time,flux,flux_err"
        )

    band = _column_with_role(sheet, "band", candidates)
    wavelength = _column_with_role(sheet, "wavelength", candidates)
    image = _column_with_role(sheet, "image", candidates)
    if wavelength is None:
        wavelength = _column_with_role(sheet, "energy", candidates)
    split = _first_column_named(sheet, options.split_by)
    extras = _extra_columns(sheet.names)
    used = {time_columns[0], *extras.values()}
    used |= {column for column in (band, wavelength, image, split) if column is not None}

    ragged_rows = sheet.ragged_rows(1 + max(used | _columns_of(measurements)))
    if 2 * len(ragged_rows) > len(sheet.rows):
        raise InputError(next(iter(ragged_rows.values())))

    has_image_column = bool(candidates["image"])
    measurements = choose_photometry(sheet, measurements, options, has_image_column)
    used |= _columns_of(measurements)

    groups = _group_by_time_column(sheet.headings, time_columns[0], measurements)
    spare_columns = [column for column in time_columns if column not in groups]
    times = {}
    for column in groups:
        times[column] = read_times(sheet, [column, *spare_columns], options.date_order)
        used.update(times[column].columns)

    flags = {}
    for measurement in measurements:
        flags[measurement.value] = flagged_rows(sheet, measurement, used, options.select)
    sheet.notes[:] = dict.fromkeys(sheet.notes)  # each time column and flag may repeat a note
    unused = _note_unused_columns(sheet, used)
    instruments = _note_instrument_columns(sheet, unused)

    return [
        Layout(
            sheet=sheet,
            times=times[column],
            measurements=group,
            band=band,
            wavelength=wavelength,
            image=image,
            split=split,
            extras=extras,
            used=used,
            ragged_rows=ragged_rows,
            flags=flags,
            instruments=instruments,
        )
        for column, group in groups.items()
    ]


def _without_unfilled(sheet: Sheet, time_columns: list[int]) -> list[int]:
    """Drop the time columns that a pipeline left blank or zero, if any time column varies."""
    if not any(len(set(sheet.cells(column))) > 1 for column in time_columns):
        return time_columns
    return [column for column in time_columns if not all(map(_is_unfilled, sheet.cells(column)))]


def _is_unfilled(cell: str) -> bool:
    return is_missing(cell) or _ZERO.fullmatch(cell) is not None


def _column_with_role(sheet: Sheet, role: str, candidates: Mapping[str, list[int]]) -> int | None:
    """Return the column that has a role, and refuse a table in which the best two disagree."""
    columns = []
    for column in candidates[role]:
        cells = sheet.cells(column)
        if all(map(is_missing, cells)) or (role == "image" and _names_frames(cells)):
            continue
        columns.append(column)
    if len(columns) > 1 and sheet.cells(columns[0]) != sheet.cells(columns[1]):
        raise InputError(
            f"{sheet.label}: both {sheet.names[columns[0]]} and {sheet.names[columns[1]]} may be "
            f"the {role}; skip one with - in --columns"
        )
    return columns[0] if columns else None


def _names_frames(cells: list[str]) -> bool:
    """Return whether a column holds the names or numbers of frames, and not lensed images."""
    return len(set(cells)) > _MOST_IMAGES or any(".fit" in cell.lower() for cell in cells)


def _first_column_named(sheet: Sheet, names: Sequence[str]) -> int | None:
    for name in names:
        if (column := sheet.column(name)) is not None:
            return column
    return None


def _extra_columns(names: list[str]) -> dict[str, int]:
    """Return the positions of the `EXTRA_COLUMNS`, if these are the names of a plain table."""
    leading = tuple(names[: len(PLAIN_COLUMNS)])
    trailing = set(names[len(PLAIN_COLUMNS) :])
    if leading != PLAIN_COLUMNS or not trailing <= {*EXTRA_COLUMNS, "image"}:
        return {}
    return {name: names.index(name) for name in EXTRA_COLUMNS if name in names}


def _columns_of(measurements: Sequence[Measurement]) -> set[int]:
    values = {measurement.value for measurement in measurements}
    errors = {measurement.error for measurement in measurements}
    return values | errors


def _group_by_time_column(
    headings: Sequence[str], main: int, measurements: Sequence[Measurement]
) -> dict[int, list[Measurement]]:
    """Return the measurements that go with each time column, of which `main` is the best.

    Curves may stand side by side, each with its own times. A column such as MJD_R goes with the
    band or the image that it names. Where one name is repeated, as in MJD and MJD.1, each goes with
    the measurements beside it.
    """
    time_headings = {}
    for column, heading in enumerate(headings):
        if time_heading := labelled_time(heading):
            time_headings[column] = time_heading
    main_stem = time_headings[main].stem.lower() if main in time_headings else None
    repeats = []
    for column, (stem, label) in time_headings.items():
        if stem.lower() == main_stem and not label[:1].isalpha():
            repeats.append(column)
    first_value = min(measurement.value for measurement in measurements)
    times_come_first = bool(repeats) and repeats[0] < first_value

    def time_column(measurement: Measurement) -> int:
        for column, (_, label) in time_headings.items():
            if label and label in (measurement.band, measurement.image):
                return column
        if times_come_first:
            return max((column for column in repeats if column < measurement.value), default=main)
        return min((column for column in repeats if column >= measurement.value), default=main)

    groups: dict[int, list[Measurement]] = {}
    for measurement in measurements:
        groups.setdefault(time_column(measurement), []).append(measurement)
    return groups


def _note_unused_columns(sheet: Sheet, used: set[int]) -> dict[int, str]:
    """Note the columns that are neither used nor skipped with a dash, and return their names."""
    unused = {}
    for column, name in enumerate(sheet.names):
        if column not in used and name.strip("-"):
            unused[column] = name
    if unused:
        sheet.notes.append(f"columns not used: {', '.join(unused.values())}")
    return unused


def _note_instrument_columns(sheet: Sheet, unused: Mapping[int, str]) -> list[str]:
    """Note the unused columns that name several telescopes, and return their names."""
    instruments = []
    for column, name in unused.items():
        if not _INSTRUMENT.fullmatch(name):
            continue
        count = len(set(sheet.cells(column)))
        if count > 1:
            instruments.append(name)
            sheet.notes.append(
                f"column {name} has {count} values; --split-by {name} makes each a data set"
            )
    return instruments
