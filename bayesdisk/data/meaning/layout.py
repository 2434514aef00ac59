"""Deciding which of a table's columns to use, and whether they hold fluxes, magnitudes or ratios."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bayesdisk.data.event import Kind
from bayesdisk.data.meaning.columns import Measurement, find_measurements, find_role, is_header, split_unit
from bayesdisk.data.meaning.options import Options, for_file
from bayesdisk.data.meaning.times import Times, read_times
from bayesdisk.data.sheet import Sheet, is_missing, is_number
from bayesdisk.errors import InputError

_INSTRUMENT = re.compile(r"tel(escope)?|instrument|observatory|data_?set|survey", re.I)


@dataclass(frozen=True)
class Layout:
    """A sheet, its times, and the positions of the columns in use."""

    sheet: Sheet
    times: Times
    measurements: list[Measurement]
    band: int | None
    wavelength: int | None
    image: int | None
    split: int | None

    def unit(self, column: int) -> str:
        """The unit of a column, or an empty string."""
        return _unit(self.sheet, column)


def lay_out(sheets: list[Sheet], options: Options) -> list[Layout]:
    """The layout of each sheet. `columns` names the sheets without a known header, or all if each has one."""
    own = [for_file(options.columns, sheet) for sheet in sheets]
    unnamed = [names is None and not is_header(sheet.names) for sheet, names in zip(sheets, own, strict=True)]
    for sheet, names, needs_names in zip(sheets, own, unnamed, strict=True):
        if names := names or (options.columns.get(None) if needs_names or not any(unnamed) else None):
            _rename(sheet, names)
    layouts = [_layout(sheet, options) for sheet in sheets]
    if options.split_by and all(layout.split is None for layout in layouts):
        raise InputError(f"--split-by: no column is named {options.split_by}; there are {', '.join(sheets[0].names)}")
    if options.method and not any(item.method for layout in layouts for item in layout.measurements):
        raise InputError("--method: no table has several kinds of photometry side by side; leave the option out")
    return layouts


def _unit(sheet: Sheet, column: int) -> str:
    return sheet.units.get(column) or split_unit(sheet.names[column])[1]


def _rename(sheet: Sheet, names: list[str]) -> None:
    widths = sorted({len(row) for row in sheet.rows})
    if len(names) not in widths:
        raise InputError(
            f"--columns names {len(names)} columns but {sheet.label} has {' or '.join(map(str, widths))}; "
            "name every one, with - for those to skip"
        )
    if sheet.names:
        sheet.notes.append(f"--columns replaces the header ({', '.join(sheet.names)})")
    sheet.names = list(names)


def _layout(sheet: Sheet, options: Options) -> Layout:
    if not sheet.names:
        raise InputError(
            f"{sheet.label} has no header: name its {len(sheet.rows[0])} columns with --columns, such as "
            f"time,mag,mag_err or -,time,A,A_err,B,B_err (line {sheet.lines[0]} is {' '.join(sheet.rows[0])[:100]})"
        )
    found = find_measurements(sheet.names, options.images, sheet.label)
    if not found or not find_role(sheet.names, "time"):
        lacking = "time column" if found else "flux or magnitude with an error column"
        raise InputError(
            f"{sheet.label}: no {lacking} among {', '.join(sheet.names)[:200]}; "
            "name the columns with --columns, such as time,band,mag,mag_err or time,flux,flux_err"
        )
    roles = [_role(sheet, role) for role in ("band", "wavelength", "image")]
    lower = [name.lower() for name in sheet.names]
    split = lower.index(options.split_by.lower()) if options.split_by and options.split_by.lower() in lower else None
    used = {find_role(sheet.names, "time")[0], *(column for column in (*roles, split) if column is not None)}
    sheet.check_widths(1 + max(*used, *(max(item.value, item.error) for item in found)))

    times = read_times(sheet, options.date_order)
    measurements = _with_kinds(sheet, _one_each(sheet, _one_method(sheet, found, options), options), options)
    used |= {*times.columns, *(column for item in measurements for column in (item.value, item.error))}
    unused = {column: name for column, name in enumerate(sheet.names) if column not in used and name.strip("-")}
    if unused:
        sheet.notes.append(f"columns not used: {', '.join(unused.values())}")
    for column, name in unused.items():
        if _INSTRUMENT.fullmatch(name) and (count := len(set(sheet.cells(column)))) > 1:
            sheet.notes.append(f"column {name} has {count} values; --split-by {name} makes each a data set")
    return Layout(sheet, times, measurements, roles[0], roles[1], roles[2], split)


def _role(sheet: Sheet, role: str) -> int | None:
    columns = [column for column in find_role(sheet.names, role) if not all(map(is_missing, sheet.cells(column)))]
    if role == "image":  # not a column of frame names or numbers
        columns = [column for column in columns if len(set(sheet.cells(column))) <= 12]
        columns = [column for column in columns if not any(".fit" in cell.lower() for cell in sheet.cells(column))]
    if len(columns) > 1 and sheet.cells(columns[0]) != sheet.cells(columns[1]):
        first, second = (sheet.names[column] for column in columns[:2])
        raise InputError(f"{sheet.label}: both {first} and {second} may be the {role}; skip one with - in --columns")
    return columns[0] if columns else None


def _one_method(sheet: Sheet, found: list[Measurement], options: Options) -> list[Measurement]:
    methods = list(dict.fromkeys(item.method or "plain" for item in found))
    if len(methods) == 1:
        return found
    wanted = options.method or ("plain" if "plain" in methods else methods[0])
    chosen = [item for item in found if (item.method or "plain").lower() == wanted.lower()]
    if not chosen:
        raise InputError(f"{sheet.label} has no method {wanted}; give --method {' or '.join(methods)}")
    if options.method is None:
        sheet.notes.append(f"it has photometry by methods {' and '.join(methods)}; {wanted} is used (see --method)")
    return chosen


def _one_each(sheet: Sheet, found: list[Measurement], options: Options) -> list[Measurement]:
    """One measurement an image and band. Magnitudes win over fluxes beside them, which are often raw counts."""
    groups: dict[tuple[str | None, str | None], list[Measurement]] = {}
    for item in found:
        groups.setdefault((item.image, item.band), []).append(item)
    preference = [options.kind or "magnitude", "magnitude", "flux", "ratio", None]
    chosen = []
    for group in groups.values():
        best, *others = sorted(group, key=lambda item: preference.index(item.kind))
        if others and others[0].kind == best.kind:
            first, second = sheet.names[best.value], sheet.names[others[0].value]
            raise InputError(f"{sheet.label}: {first} and {second} name the same thing; skip one with - in --columns")
        chosen.append(best)
    return chosen


def _with_kinds(sheet: Sheet, found: list[Measurement], options: Options) -> list[Measurement]:
    stated = [replace(item, kind=item.kind or _kind_of_unit(_unit(sheet, item.value))) for item in found]
    for item in stated:
        by_unit = _kind_of_unit(_unit(sheet, item.value))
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
    if "mag" in unit.lower() and "maggie" not in unit.lower():
        return "magnitude"
    return "flux" if re.search(r"jy|erg|counts?|adu|maggie|\bct\b", unit, re.I) else None


def _evident_kind(sheet: Sheet, bare: list[Measurement]) -> Kind:
    """Columns named only by image are magnitudes if they lie where a quasar's do, or below zero, where no flux does."""
    middles, negative = [], False
    for item in bare:
        rows = zip(sheet.cells(item.value), sheet.cells(item.error), strict=True)
        readable = np.flatnonzero([is_number(value) and is_number(error) for value, error in rows])
        values, errors = sheet.numbers(item.value, readable), sheet.numbers(item.error, readable)
        real = (np.abs(errors) < 9) & ~np.isin(np.abs(values).round(), (99, 100, 999, 1000, 9999, 10000))
        if real.any():
            middles.append((np.median(values[real]), np.median(errors[real])))
            negative |= bool(np.mean(values[real] < -5 * np.abs(errors[real])) > 0.1)
    names = ", ".join(sheet.names[item.value] for item in bare)
    if middles and all((12 < value < 28 or (negative and abs(value) < 28)) and error < 0.5 for value, error in middles):
        sheet.notes.append(f"{names} read as magnitudes (--kind flux if they are not)")
        return "magnitude"
    raise InputError(f"{sheet.label} does not say what {names} hold; give --kind magnitude, flux or ratio")
