"""Deciding which of a table's columns to use, and whether they hold fluxes, magnitudes or ratios.

Each table goes once through these passes: its names, `select`, a survey's conventions, the columns' roles, the
measurements, the times, and the flags.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Kind
from bayesdisk.data.meaning import paired, units
from bayesdisk.data.meaning.columns import Measurement, find_measurements
from bayesdisk.data.meaning.flags import flagged, select_rows
from bayesdisk.data.meaning.headings import find_roles, split_unit
from bayesdisk.data.meaning.options import Options, for_file
from bayesdisk.data.meaning.side_by_side import time_columns
from bayesdisk.data.meaning.surveys import apply_conventions, is_known_header
from bayesdisk.data.meaning.times import Times, read_times
from bayesdisk.data.sheet import Sheet, is_missing, is_number
from bayesdisk.errors import InputError

PLAIN = ("time", "band", "wavelength", "flux", "flux_err")
EXTRAS = ("dataset", "kind", "response", "wavelength_unit", "delay_shifts")
_INSTRUMENT = re.compile(
    r"(tel(escope?)?|inst(r|rument)?|observatory|data_?set|survey|site|facility)[_ ]?(id|name|code)?",
    re.I,
)


@dataclass(frozen=True)
class Layout:
    """A sheet, its times, and the positions of the columns in use. `wavelength` may hold energies.

    `extras` are those that the plain table adds, by name. `misfits` are the rows whose cells may have slipped.
    `flags` holds, for each value column, the rows that each of its flags marks. `instruments` are the unused columns
    that name several telescopes. A table with several time columns has a layout for each.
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
    misfits: dict[int, str]
    flags: dict[int, dict[str, Array]]
    instruments: list[str]

    def unit(self, column: int) -> str:
        """The unit of a column, or an empty string."""
        return _unit(self.sheet, column)


def lay_out(sheets: list[Sheet], options: Options) -> list[Layout]:
    """The layout of each sheet. `columns` names the sheets without a known header, or all if each has one."""
    own = [for_file(options.columns, sheet) for sheet in sheets]
    unnamed = [
        names is None and not is_known_header(sheet.names)
        for sheet, names in zip(sheets, own, strict=True)
    ]
    for sheet, names, needs_names in zip(sheets, own, unnamed, strict=True):
        if names := names or (
            options.columns.get(None) if needs_names or not any(unnamed) else None
        ):
            _rename(sheet, names)
        paired.part_pairs(sheet)
    select_rows(sheets, options.select)
    if not any(sheet.rows for sheet in sheets):
        raise InputError("--select leaves no row; select less")
    for sheet in sheets:
        apply_conventions(sheet)
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{sheets[0].label} has no usable row: {'; '.join(sheets[0].notes)}")
    layouts = [layout for sheet in sheets if sheet.rows for layout in _layouts(sheet, options)]
    if options.split_by and all(layout.split is None for layout in layouts):
        raise InputError(
            f"--split-by: no column is named {options.split_by[0]}; there are {', '.join(sheets[0].names)}"
        )
    if options.method and not any(
        item.method for layout in layouts for item in layout.measurements
    ):
        raise InputError(
            "--method: no table has several kinds of photometry side by side; leave the option out"
        )
    return layouts


def _unit(sheet: Sheet, column: int) -> str:
    return sheet.units.get(column) or split_unit(sheet.names[column])[1]


def _rename(sheet: Sheet, names: list[str]) -> None:
    widths = sorted({len(row) for row in sheet.rows})
    if len(names) not in {
        *widths,
        *(width for row in sheet.rows[:50] for width in paired.widths(row)),
    }:
        raise InputError(
            f"--columns names {len(names)} columns but {sheet.label} has {' or '.join(map(str, widths))}; "
            "name every one, with - for those to skip"
        )
    if sheet.names:
        sheet.notes.append(f"--columns replaces the header ({', '.join(sheet.names)})")
    sheet.names = list(names)


def _layouts(sheet: Sheet, options: Options) -> list[Layout]:
    if not sheet.names:
        raise InputError(
            f"{sheet.label} has no header: name its {len(sheet.rows[0])} columns with --columns, such as "
            f"time,mag,mag_err or -,time,A,A_err,B,B_err (line {sheet.lines[0]} is {' '.join(sheet.rows[0])[:100]})"
        )
    candidates = find_roles(sheet.headings)
    # A pipeline may leave one of its time columns unfilled.
    varying = [column for column in candidates["time"] if len(set(sheet.cells(column))) > 1]
    unfilled = [column for column in candidates["time"] if all(map(_is_blank, sheet.cells(column)))]
    candidates["time"] = [
        column for column in candidates["time"] if not (varying and column in unfilled)
    ]
    found = find_measurements(sheet.headings, sheet.units, options.images, sheet.label)
    if not found or not candidates["time"]:
        lacking = "time column" if found else "flux or magnitude with an error column"
        raise InputError(
            f"{sheet.label}: no {lacking} among {', '.join(sheet.names)[:200]}; "
            "name the columns with --columns, such as time,band,mag,mag_err or time,flux,flux_err"
        )
    roles = [_role(sheet, role, candidates[role]) for role in ("band", "wavelength", "image")]
    roles[1] = _role(sheet, "energy", candidates["energy"]) if roles[1] is None else roles[1]
    split = next(
        (column for column in map(sheet.column, options.split_by) if column is not None), None
    )
    is_plain = tuple(sheet.names[: len(PLAIN)]) == PLAIN and set(sheet.names[len(PLAIN) :]) <= {
        *EXTRAS,
        "image",
    }
    extras = {name: sheet.names.index(name) for name in EXTRAS if is_plain and name in sheet.names}
    used = {candidates["time"][0], *extras.values(), *(c for c in (*roles, split) if c is not None)}
    misfits = sheet.misfits(1 + max(*used, *(max(item.value, item.error) for item in found)))
    if 2 * len(misfits) > len(sheet.rows):
        raise InputError(next(iter(misfits.values())))

    found = _one_method(sheet, found, options, has_images=bool(candidates["image"]))
    measurements = _with_kinds(sheet, _one_each(sheet, found, options), options)
    groups = time_columns(sheet.headings, candidates["time"][0], measurements)
    others = [column for column in candidates["time"] if column not in groups]
    times = [read_times(sheet, [column, *others], options.date_order) for column in groups]
    used |= {column for one in times for column in one.columns}
    used |= {column for item in measurements for column in (item.value, item.error)}
    flags = {item.value: flagged(sheet, item, used, options.select) for item in measurements}
    sheet.notes[:] = dict.fromkeys(sheet.notes)
    unused = {
        column: name
        for column, name in enumerate(sheet.names)
        if column not in used and name.strip("-")
    }
    if unused:
        sheet.notes.append(f"columns not used: {', '.join(unused.values())}")
    instruments = []
    for column, name in unused.items():
        if _INSTRUMENT.fullmatch(name) and (count := len(set(sheet.cells(column)))) > 1:
            instruments.append(name)
            sheet.notes.append(
                f"column {name} has {count} values; --split-by {name} makes each a data set"
            )
    return [
        Layout(
            sheet,
            own,
            items,
            roles[0],
            roles[1],
            roles[2],
            split,
            extras,
            used,
            misfits,
            flags,
            instruments,
        )
        for own, items in zip(times, groups.values(), strict=True)
    ]


def _is_blank(cell: str) -> bool:
    return is_missing(cell) or re.fullmatch(r"-?0*\.?0*(e[-+]?0+)?", cell, re.I) is not None


def _role(sheet: Sheet, role: str, candidates: list[int]) -> int | None:
    columns = [column for column in candidates if not all(map(is_missing, sheet.cells(column)))]
    if role == "image":  # not a column of frame names or numbers
        columns = [column for column in columns if len(set(sheet.cells(column))) <= 12]
        columns = [
            column
            for column in columns
            if not any(".fit" in cell.lower() for cell in sheet.cells(column))
        ]
    if len(columns) > 1 and sheet.cells(columns[0]) != sheet.cells(columns[1]):
        first, second = (sheet.names[column] for column in columns[:2])
        raise InputError(
            f"{sheet.label}: both {first} and {second} may be the {role}; skip one with - in --columns"
        )
    return columns[0] if columns else None


def _one_method(
    sheet: Sheet, found: list[Measurement], options: Options, *, has_images: bool
) -> list[Measurement]:
    methods = list(dict.fromkeys(item.method or "plain" for item in found))
    if len(methods) == 1:
        return found
    if (
        options.image
        and options.method is None
        and not any(item.image for item in found)
        and not has_images
    ):
        for method in (
            m
            for m in methods
            if options.image in (m[: len(options.image)], m[-len(options.image) :])
        ):
            raise InputError(
                f"{sheet.label}: the {method} in its columns may be a method, or image {options.image} and a band; "
                f"give --method, or name the columns with --columns, as in mag_{options.image}_V"
            )
    wanted = options.method or ("plain" if "plain" in methods else methods[0])
    chosen = [item for item in found if (item.method or "plain").lower() == wanted.lower()]
    if not chosen:
        raise InputError(
            f"{sheet.label} has no method {wanted}; give --method {' or '.join(methods)}"
        )
    if options.method is None:
        sheet.notes.append(
            f"it has photometry by methods {' and '.join(methods)}; {wanted} is used (see --method)"
        )
    return chosen


def _one_each(sheet: Sheet, found: list[Measurement], options: Options) -> list[Measurement]:
    """One measurement an image and band. Magnitudes win over fluxes beside them, which are often raw counts."""
    groups: dict[tuple[str | None, str | None], list[Measurement]] = {}
    for item in found:
        groups.setdefault((item.image, item.band), []).append(item)
    preference = [options.kind or "magnitude", "magnitude", "flux", "ratio", None]

    def rank(item: Measurement) -> tuple[int, bool, bool]:
        return (
            preference.index(item.kind),
            item.of_value.log_base is not None,
            item.of_value.system != "ab",
        )

    chosen = []
    for group in groups.values():
        best, *others = sorted(group, key=rank)
        if others and rank(others[0]) == rank(best):
            first, second = sheet.names[best.value], sheet.names[others[0].value]
            raise InputError(
                f"{sheet.label}: {first} and {second} name the same thing; skip one with - in --columns"
            )
        chosen.append(best)
    return chosen


def _with_kinds(sheet: Sheet, found: list[Measurement], options: Options) -> list[Measurement]:
    stated = [replace(item, kind=item.kind or _kind_of_unit(item.of_value.unit)) for item in found]
    for item in stated:
        by_unit = _kind_of_unit(item.of_value.unit)
        for other, source in ((by_unit, "its unit"), (options.kind, "--kind")):
            if item.kind and other not in (None, "ratio", item.kind):
                raise InputError(
                    f"{sheet.label}: column {sheet.names[item.value]} holds {item.kind} values but {source} says "
                    f"{other}; rename it with --columns"
                )
    bare = [item for item in stated if item.kind is None]
    kind = options.kind or (_evident_kind(sheet, bare) if bare else None)
    return [replace(item, kind=item.kind or kind) for item in stated]


def _kind_of_unit(unit: str) -> Kind | None:
    if units.is_flux(unit):
        return "flux"
    if re.search("magnif|amplif", unit, re.I):
        return "ratio"
    return (
        "magnitude"
        if units.per_magnitude(unit)
        or re.search(r"(?<![a-z])mag(s|nitudes?)?(?![a-z])", unit, re.I)
        else None
    )


def _evident_kind(sheet: Sheet, bare: list[Measurement]) -> Kind:
    """Columns named only by image are magnitudes if they lie where a quasar's do, or below zero, where no flux does."""
    middles, negative = [], False
    for item in bare:
        rows = zip(sheet.cells(item.value), sheet.cells(item.error), strict=True)
        readable = np.flatnonzero([is_number(value) and is_number(error) for value, error in rows])
        values, errors = sheet.numbers(item.value, readable), sheet.numbers(item.error, readable)
        real = (np.abs(errors) < 9) & ~np.isin(
            np.abs(values).round(), (99, 100, 999, 1000, 9999, 10000)
        )
        if real.any():
            middles.append((np.median(values[real]), np.median(errors[real])))
            negative |= bool(np.mean(values[real] < -5 * np.abs(errors[real])) > 0.1)
    names = ", ".join(sheet.names[item.value] for item in bare)
    if middles and all(
        (12 < value < 28 or (negative and abs(value) < 28)) and error < 0.5
        for value, error in middles
    ):
        sheet.notes.append(f"{names} read as magnitudes (--kind flux if they are not)")
        return "magnitude"
    raise InputError(
        f"{sheet.label} does not say what {names} hold; give --kind magnitude, flux or ratio"
    )
