"""The table of results, before it is set as text, HTML or LaTeX."""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import combinations
from typing import NamedTuple

from bayesdisk.reporting.fit import INDICATORS, Column, Fit
from bayesdisk.reporting.text.quantities import QUANTITIES, Quantity
from bayesdisk.results.summary import statistics
from bayesdisk.results.widening import has_separate_free_disks, is_widened

# Alarms, which stand above a table or a figure.
NOT_CONVERGED = "NOT CONVERGED: do not quote these intervals"
CONDITIONAL = "CONDITIONAL: parameters were held fixed, so do not quote these intervals"
NOT_ADEQUATE = "NOT ADEQUATE: do not quote the inclination or the spin"
ROUGH_SIZES = "NOT ADEQUATE: these sizes are rough"
SECOND_FOLD = "A SECOND FOLD: these intervals may be too narrow"

# Notes, which stand beside one row.
INADEQUATE_NOTE = "do not quote: model not adequate"
SECOND_FOLD_NOTE = "second fold: may be too narrow"
UNINFORMED_NOTE = "close to its prior"
MODES_NOTE = "separate modes"
DISAGREE_NOTE = "the events disagree"
LEFT_OUT_NOTE = "do not quote: left out"
WIDENED_NOTE = "widened"
NARROW_NOTE = "as sampled: too narrow"

# The titles of sections, and the variables in each. MODEL has all that the others lack.
SIZES = "The disk"
MODEL = "The models of the disk, the lens and the noise"
_LENGTHS = "Lengths"
_RADII = ("half_light_radius", "half_light_cm", "half_light_light_days")
_SECTIONS = {
    "The black hole": ("mu", "inclination", "a_s", "mass"),
    "The crossing": ("t0", "v_c", "phi_c", "entering"),
    SIZES: ("half_light_time", "size_slope", "temperature_slope", "page_thorne_slope"),
    _LENGTHS: (*_RADII, "r_g", "velocity"),
}

_DATES = ("t0", "t_second")
_ORIENTATION_AND_SPIN = ("mu", "inclination", "a_s")
_NEED_ADEQUACY = (*_ORIENTATION_AND_SPIN, "t0", "v_c", "phi_c", "mass", "r_g", "half_light_radius")
_NEED_ONE_FOLD = (*_NEED_ADEQUACY, "half_light_time", "half_light_cm", "half_light_light_days")
_MATH_UNITS = {"r_g": "$r_g$", "r_g/day": "$r_g$/day", "M_sun": r"$M_\odot$"}

_MAX_BAND_ROWS = 12  # of one variable in a brief table
_MIN_MODE_SEPARATION = 0.25  # between two modes' medians, over the sum of their intervals' widths
_PLAIN_RANGE = (1e-4, 1e5)  # a median of a size outside this is written with a power of ten
_FAR_FROM_MEDIAN = 5  # in units of a row's power of ten; an end so far off needs only two digits
_MAX_DECIMALS = 8
_MAX_SLOPE_DECIMALS = 4


class Row(NamedTuple):
    """One row of the table, with its numbers rounded.

    Attributes
    ----------
    column
        The quantity.
    median, low, high, mean, sd
        Its statistics, in units of 10 to the `exponent`. `low` and `high` are the ends of the
        interval. A row with no interval has only a `median`.
    notes
        What a reader must know before quoting it.
    mode
        The number of the mode that it describes, counted from 1, or 0 for the whole posterior.
    """

    column: Column
    median: str
    low: str = ""
    high: str = ""
    mean: str = ""
    sd: str = ""
    exponent: int = 0
    notes: tuple[str, ...] = ()
    mode: int = 0

    @property
    def name(self) -> str:
        """The column's name, with the number of any mode."""
        return f"{self.column.name}, mode {self.mode}" if self.mode else self.column.name

    @property
    def own_notes(self) -> tuple[str, ...]:
        """The notes for figures and sentences, which tell of a second fold once for the fit."""
        return tuple(note for note in self.notes if note != SECOND_FOLD_NOTE)

    @property
    def interval(self) -> str:
        """The interval as text, which is empty if the row has none."""
        return f"{self.scaled(self.low)} to {self.scaled(self.high)}" if self.low else ""

    def scaled(self, number: str) -> str:
        """Return one of the row's numbers as text, with a power of ten of its own."""
        if not (self.exponent and number):
            return number
        value = Decimal(number)
        if not value:
            return "0"
        is_far = abs(value) >= 10 and abs(value - Decimal(self.median)) >= _FAR_FROM_MEDIAN
        layout = ".1e" if is_far else "e"
        return format(value.scaleb(self.exponent), layout).replace("e+", "e")


def alarms(fit: Fit) -> list[str]:
    """Return the lines that stand above every table and figure of a fit that cannot be trusted."""
    lines = []
    if not fit.converged:
        lines.append(NOT_CONVERGED)
    if fit.is_conditional:
        lines.append(CONDITIONAL)
    if not fit.adequate:
        lines.append(NOT_ADEQUATE if fit.disk.relativistic else ROUGH_SIZES)
    return lines


def explained_alarms(fit: Fit) -> list[str]:
    """Return the `alarms`, with the reasons for any inadequacy in full."""
    lines = []
    for alarm in alarms(fit):
        if fit.inadequacy and alarm in (NOT_ADEQUATE, ROUGH_SIZES):
            lines += fit.inadequacy
        else:
            lines.append(alarm)
    return lines


def quantity(column: Column) -> Quantity:
    """Return how a column is labelled. A parameter that `QUANTITIES` lacks goes by its own name."""
    if column.key in QUANTITIES and not column.users:
        return QUANTITIES[column.key]
    meaning = "of your own disk" if column.users else ""
    name = column.key.replace("_", r"\_")
    return Quantity(meaning, rf"\mathrm{{{name}}}")


def math_unit(column: Column) -> str:
    """Return a column's unit for mathtext and LaTeX."""
    unit = quantity(column).unit
    return _MATH_UNITS.get(unit, unit)


def sections(fit: Fit, *, brief: bool) -> dict[str, list[Row]]:
    """Return the rows of each section of the table, by its title.

    A `brief` table leaves out the model's inner parameters and the sampled intervals that widened
    ones replace. Of very many bands it keeps the bluest and the reddest.
    """
    columns_of = _brief_columns if brief else _full_columns
    table = {}
    for title, keys in _section_keys(fit, brief=brief).items():
        columns = [column for key in keys for column in columns_of(fit, key)]
        rows = []
        for column in columns:
            rows += quoted_rows(fit, column)
            stats = fit.parameters[column.name]
            if not brief and is_widened(stats):
                rows.append(rounded(column, stats, (NARROW_NOTE,)))
        if rows:
            table[title] = rows
    return table


def _section_keys(fit: Fit, *, brief: bool) -> dict[str, tuple[str, ...]]:
    """Return the variables of each section.

    Sizes come first on real data, and wherever v_c is too loose to give lengths in r_g.
    """
    keys = dict(_SECTIONS)
    keys[SIZES] += tuple(dict.fromkeys(column.key for column in fit.columns if column.users))
    if any(fit.is_published(event) or not fit.has_scale(event) for event in fit.events):
        keys = {SIZES: keys[SIZES]} | keys
    if brief:
        keys[_LENGTHS] = _RADII
    else:
        listed = {key for section in keys.values() for key in section}
        unlisted = [column.key for column in fit.columns if column.key not in listed]
        keys[MODEL] = tuple(dict.fromkeys(unlisted))
    return keys


def _full_columns(fit: Fit, key: str) -> list[Column]:
    """Return a variable's columns in the full table. A value that all events share has one."""
    columns = fit.of(key)
    if columns and "shared" in fit.parameters[columns[0].name]:
        return columns[:1]
    return columns


def _brief_columns(fit: Fit, key: str) -> list[Column]:
    """Return a variable's columns in a brief table.

    Radii in r_g are there only if several events share them.
    """
    columns = fit.of(key)
    if key == "half_light_radius":
        columns = fit.common_sizes(key)
    elif fit.is_combination:
        columns = [column for column in columns if column.event is None]
    if len(columns) <= _MAX_BAND_ROWS or "band" not in columns[0].place:
        return columns
    by_event: dict[str | None, list[Column]] = {}
    for column in columns:
        by_event.setdefault(column.event, []).append(column)
    return [column for bands in by_event.values() for column in bluest_and_reddest(bands)]


def bluest_and_reddest(bands: list[Column]) -> list[Column]:
    """Return the first and the last of an event's columns, which are in order of wavelength."""
    return [bands[0], bands[-1]] if len(bands) > 1 else bands


def quoted_rows(fit: Fit, column: Column) -> list[Row]:
    """Return the row of the whole posterior, and then that of each mode."""
    whole = row(fit, column)
    modes = mode_rows(fit, column)
    if not modes:
        return [whole]
    if column.key == "phi_c":
        return modes  # an interval across the modes of an angle means nothing
    if MODES_NOTE not in whole.notes:
        whole = whole._replace(notes=(*whole.notes, MODES_NOTE))
    return [whole, *modes]


def row(fit: Fit, column: Column) -> Row:
    """Return the numbers to quote, which are the widened ones where a result has them."""
    notes = _notes(fit, column)
    if not is_widened(fit.parameters[column.name]):
        return rounded(column, fit.estimate(column), notes)
    other_notes = [note for note in notes if note != NARROW_NOTE]
    return rounded(column, fit.estimate(column, widened=True), (*other_notes, WIDENED_NOTE))


def logarithmic_row(fit: Fit, column: Column) -> Row:
    """Return the row of a length's logarithm to base 10, widened wherever `row` is."""
    estimate = fit.estimate(column, widened=is_widened(fit.parameters[column.name]))
    low, median, high = (math.log10(estimate[key]) for key in ("q05", "median", "q95"))
    stats = {"q05": low, "median": median, "q95": high, "mean": median, "sd": high - low}
    like_a_slope = Column(column.name, "size_slope", {})  # to be rounded as a pure number
    return rounded(like_a_slope, stats, row(fit, column).notes)._replace(column=column)


def mode_rows(fit: Fit, column: Column) -> list[Row]:
    """Return a row for each mode of the column's event, if the modes lie apart in this column.

    The first note of each is the mode's weight.
    """
    if not column.event and len(fit.events) > 1:
        return []
    modes = fit.modes.get(column.event or fit.events[0], [])
    if not modes or column.key in INDICATORS or fit.is_constant(column):
        return []
    draws = fit.draws(column)
    if draws is None:
        return []
    mode_draws = [draws.ravel()[mode.members] for mode in modes]
    mode_stats = [statistics(column.key, values) for values in mode_draws]
    if all(_overlap(column, *pair) for pair in combinations(mode_stats, 2)):
        return []

    directions_differ = len({mode.direction for mode in modes}) > 1
    doubts = _doubts(fit, column)
    rows = []
    for number, (mode, values) in enumerate(zip(modes, mode_draws, strict=True), 1):
        notes = [f"{mode.weight:.0%}"]
        if directions_differ:
            notes.append(mode.direction)
        stats = statistics(column.key, values, fit.interval)
        rows.append(rounded(column, stats, (*notes, *doubts))._replace(mode=number))
    return rows


def _overlap(column: Column, first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    """Return whether two modes with these statistics are too close to be quoted apart."""
    offset = first["median"] - second["median"]
    if column.key == "phi_c":
        offset = math.remainder(offset, math.tau)
    widths = (first["q95"] - first["q05"]) + (second["q95"] - second["q05"])
    return abs(offset) < _MIN_MODE_SEPARATION * widths


def rounded(column: Column, stats: Mapping[str, float], notes: tuple[str, ...]) -> Row:
    """Return the row for a summary's statistics.

    The narrower side of the interval keeps two significant digits.
    """
    if column.key in INDICATORS:
        return Row(column, f"{stats['mean']:.2f}", notes=notes)
    is_date = column.key in _DATES
    exponent = 0 if is_date else _exponent(stats)
    numbers = [stats[key] / 10.0**exponent for key in ("median", "q05", "q95", "mean", "sd")]
    if stats["sd"] == 0.0:
        digits = 10 if is_date else 4
        return Row(column, f"{numbers[0]:.{digits}g}", exponent=exponent, notes=notes)
    decimals = _decimals(column, numbers)
    median, low, high, mean, sd = (f"{number:z.{decimals}f}" for number in numbers)
    return Row(column, median, low, high, mean, sd, exponent, notes)


def _exponent(stats: Mapping[str, float]) -> int:
    """Return the power of ten in whose units a row is written."""
    size = abs(stats["median"])
    if stats["q05"] <= 0.0 <= stats["q95"]:  # the median may then be small by chance
        size = max(-stats["q05"], stats["q95"])
    smallest, largest = _PLAIN_RANGE
    if size >= largest or 0.0 < size < smallest:
        return math.floor(math.log10(size))
    return 0


def _decimals(column: Column, numbers: Sequence[float]) -> int:
    """Return the decimal places for a row's median, lower end, upper end, mean and sd."""
    median, low, high, _, sd = numbers
    to_resolve = [side for side in (median - low, high - median) if side > 0.0]
    if not to_resolve:
        to_resolve = [sd]
    if quantity(column).unit and column.key not in (*_DATES, "phi_c") and low > 0.0:
        to_resolve.append(low)  # a lower end that is small must not round to zero
    decimals = max(1 - math.floor(math.log10(min(to_resolve))), 0)
    return min(decimals, _MAX_SLOPE_DECIMALS if column.key.endswith("_slope") else _MAX_DECIMALS)


def _notes(fit: Fit, column: Column) -> tuple[str, ...]:
    """Return what a reader must know before quoting a column."""
    if fit.is_fixed(column):
        return ("fixed",)
    notes = list(_doubts(fit, column))
    if fit.is_uninformed(column):
        notes.append(UNINFORMED_NOTE)
    if fit.is_warned(column, "separate_modes"):
        notes.append(MODES_NOTE)
    if fit.is_warned(column, "prior_edge"):
        notes.append("limited by its prior's edge")
    if column.key in ("size_slope", "temperature_slope") and fit.disk.assumed_slope:
        notes.append(fit.disk.assumed_slope)
    notes += _separate_disks_note(fit, column)
    if column.name == "mass" and "common" in fit.groups and "sample" in fit.groups["common"].dims:
        notes.append("assumes independent velocities")
    if column.event is None and fit.is_warned(column, "events_disagree"):
        notes.append(DISAGREE_NOTE)
    if "shared" in fit.parameters[column.name]:
        notes.append("all events share it")
    if column.key == "velocity" and "mass" not in fit.settings:
        notes.append("the prior alone")
    return tuple(notes)


def _separate_disks_note(fit: Fit, column: Column) -> Iterator[str]:
    """Yield any note for an inclination or a spin from events that each have a free disk."""
    if column.key not in _ORIENTATION_AND_SPIN or len(fit.events) == 1:
        return
    if fit.is_product or not has_separate_free_disks(fit.settings):
        return
    # Some stored combinations raised the likelihood to a power, which widened their posterior.
    power = fit.summary.get("likelihood_power")
    if power is None:
        if not fit.is_uninformed(column):
            yield NARROW_NOTE
    elif power < 1.0:
        yield WIDENED_NOTE


def _doubts(fit: Fit, column: Column) -> tuple[str, ...]:
    """Return the gravest note, if any, that says that the lens may have misled the fit."""
    if column.event in fit.left_out:
        return (LEFT_OUT_NOTE,)
    if not fit.adequate and column.key in _NEED_ADEQUACY:
        return (INADEQUATE_NOTE,)
    has_second_fold = any(column.event in (None, event) for event in fit.with_second_fold)
    if has_second_fold and column.key in _NEED_ONE_FOLD and not fit.is_uninformed(column):
        return (SECOND_FOLD_NOTE,)
    return ()
