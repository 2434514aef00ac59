"""The table of results, before it is set as text, HTML or LaTeX."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from xarray import Dataset

from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.results.summary import statistics
from bayesdisk.results.widening import has_separate_free_disks, is_widened

NOT_CONVERGED = "NOT CONVERGED: do not quote these intervals"
NOT_ADEQUATE = "NOT ADEQUATE: do not quote the inclination or the spin"
ROUGH_SIZES = "NOT ADEQUATE: these sizes are rough"
SECOND_FOLD = "A SECOND FOLD: these intervals may be too narrow"
INADEQUATE_NOTE = "do not quote: model not adequate"
SECOND_FOLD_NOTE = "second fold: may be too narrow"
UNINFORMED_NOTE = "close to its prior"
MODES_NOTE = "separate modes"
DISAGREE_NOTE = "the events disagree"
LEFT_OUT_NOTE = "do not quote: left out"
WIDENED_NOTE = "widened"
NARROW_NOTE = "as sampled: too narrow"
_MOST_BAND_ROWS = 12
_APART = 0.25  # two modes' medians, over the sum of their intervals' widths
_DATES = ("t0", "t_second")
_NEED_ADEQUACY = (
    "mu",
    "inclination",
    "a_s",
    "t0",
    "v_c",
    "phi_c",
    "mass",
    "r_g",
    "half_light_radius",
)
_NEED_ONE_FOLD = (*_NEED_ADEQUACY, "half_light_time", "half_light_cm", "half_light_light_days")


class Quantity(NamedTuple):
    meaning: str
    symbol: str  # for both mathtext and LaTeX
    unit: str = ""


QUANTITIES = {
    "t0": Quantity("time at which the caustic crosses the centre", "t_0", "days"),
    "v_c": Quantity("speed of the caustic", "v_c", "r_g/day"),
    "phi_c": Quantity("angle of the crossing", r"\phi_c", "rad"),
    "entering": Quantity(
        "probability that the disk is entering the caustic", r"P(\mathrm{entering})"
    ),
    "mu": Quantity("cosine of the inclination", r"\mu"),
    "inclination": Quantity("from face-on", "i", "deg"),
    "a_s": Quantity("spin", "a_s"),
    "mass": Quantity("mass of the black hole", "M", "M_sun"),
    "r_g": Quantity("gravitational radius", "r_g", "cm"),
    "velocity": Quantity("velocity of the caustic", "V_c", "km/s"),
    "half_light_time": Quantity("half-light crossing time", "t_{1/2}", "days"),
    "half_light_radius": Quantity("half-light radius", "r_{1/2}", "r_g"),
    "half_light_cm": Quantity("half-light radius", "r_{1/2}", "cm"),
    "half_light_light_days": Quantity("half-light radius", "r_{1/2}", "light-days"),
    "size_slope": Quantity("slope of size with wavelength", r"d\ln r_{1/2}/d\ln\lambda"),
    "temperature_slope": Quantity("slope of temperature with radius", r"d\ln T/d\ln r"),
    "page_thorne_slope": Quantity("the same for a Page-Thorne disk", r"d\ln T_\mathrm{PT}/d\ln r"),
    "strength": Quantity("rms variation that the crossing causes", r"\mathrm{strength}"),
    "scatter": Quantity("extra scatter, as a fraction of the flux", r"\mathrm{scatter}"),
    "walk_sd": Quantity("amplitude of the correlated noise", r"\sigma_\mathrm{walk}"),
    "walk_colour": Quantity("colour of the correlated noise", r"\beta_\mathrm{walk}"),
    "walk_time": Quantity("time scale of the correlated noise", r"\tau_\mathrm{walk}", "days"),
    "tau": Quantity("time to cross the disk's scale", r"\tau", "days"),
    "size": Quantity("size of the envelope", r"\mathrm{size}", "r_g"),
    "p": Quantity("outer temperature index of the envelope", "p"),
    "r_in": Quantity("inner edge of the envelope", r"r_\mathrm{in}", "r_g"),
    "rim": Quantity("brightness at that edge", r"\mathrm{rim}"),
    "rim_fade": Quantity("how quickly it fades outwards", r"s_\mathrm{rim}"),
    "glow": Quantity("glow inside that edge", r"\mathrm{glow}"),
    "corona": Quantity("strength of a non-thermal power law", r"\mathrm{corona}"),
    "corona_index": Quantity("its spectral index", r"\alpha_\mathrm{corona}"),
    "corona_fade": Quantity("its slope with radius", r"q_\mathrm{corona}"),
    "ripple": Quantity("departures from the envelope in radius", r"\mathrm{ripple}"),
    "fold_time": Quantity(
        "time over which the caustic is a straight fold", r"t_\mathrm{fold}", "days"
    ),
    "field_time": Quantity(
        "time over which other images change as much as the fold", r"t_\mathrm{field}", "days"
    ),
    "t_second": Quantity(
        "time at which a second fold crosses the centre", r"t_\mathrm{second}", "days"
    ),
    "k_second": Quantity(
        "its strength over the first's; negative if opposed", r"k_\mathrm{second}"
    ),
    "turn_second": Quantity(
        "its angle from the first, or from facing it", r"\Delta\phi_\mathrm{second}", "rad"
    ),
    "speed_second": Quantity("its speed over the first's", r"v_\mathrm{second}/v_c"),
    "cusp": Quantity("probability that the caustic is a cusp", r"P(\mathrm{cusp})"),
    "cusp_gap": Quantity(
        "time between its two folds; negative outside its tip", r"t_\mathrm{gap}", "days"
    ),
    "cusp_taper": Quantity("how quickly it opens, in days to the power -1/3", r"b_\mathrm{cusp}"),
    "cusp_slide": Quantity("the hole's speed along it, over v_c", r"v_\parallel/v_c"),
    "relative_speed": Quantity(
        "speed of the caustic, over that of a usual crossing", r"V_c/\bar{V}_c"
    ),
    "drift": Quantity("fraction by which the disk's size differs in each event", r"\mathrm{drift}"),
    "colour": Quantity("departures from the envelope in frequency", r"\mathrm{colour}"),
}
_MATH_UNITS = {"r_g": "$r_g$", "r_g/day": "$r_g$/day", "M_sun": r"$M_\odot$"}

SIZES, MODEL = "The disk", "The models of the disk, the lens and the noise"
_SECTIONS = {
    "The black hole": ("mu", "inclination", "a_s", "mass"),
    "The crossing": ("t0", "v_c", "phi_c", "entering"),
    SIZES: ("half_light_time", "size_slope", "temperature_slope", "page_thorne_slope"),
    "Lengths": ("half_light_radius", "half_light_cm", "half_light_light_days", "r_g", "velocity"),
}


class Row(NamedTuple):
    """Rounded numbers, in units of 10 to the `exponent`. One with no interval has only a `median`.

    One for a single `mode` has its number, counted from 1.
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
        return f"{self.column.name}, mode {self.mode}" if self.mode else self.column.name

    @property
    def own_notes(self) -> tuple[str, ...]:
        """For figures and sentences, which tell of a second fold once for the whole fit."""
        return tuple(note for note in self.notes if note != SECOND_FOLD_NOTE)

    def scaled(self, number: str) -> str:
        return f"{number}e{self.exponent}" if self.exponent and number else number

    @property
    def interval(self) -> str:
        return f"{self.scaled(self.low)} to {self.scaled(self.high)}" if self.low else ""


def alarms(fit: Fit) -> list[str]:
    """What stands above every table and figure of a fit that must not be taken at its word."""
    return [NOT_CONVERGED] * (not fit.converged) + [
        NOT_ADEQUATE if fit.disk.relativistic else ROUGH_SIZES
    ] * (not fit.adequate)


def quantity(column: Column) -> Quantity:
    """Return how a column is labelled. A parameter that `QUANTITIES` lacks goes by its own name."""
    if column.key in QUANTITIES and not column.users:
        return QUANTITIES[column.key]
    return Quantity(
        "of your own disk" * column.users, r"\mathrm{" + column.key.replace("_", r"\_") + "}"
    )


def math_unit(column: Column) -> str:
    unit = quantity(column).unit
    return _MATH_UNITS.get(unit, unit)


def row(fit: Fit, column: Column) -> Row:
    """The numbers to quote, which are the widened ones where a result has them."""
    found, notes = fit.parameters[column.name], _notes(fit, column)
    if is_widened(found):
        return rounded(
            column,
            fit.estimate(column, widened=True),
            (*(note for note in notes if note != NARROW_NOTE), WIDENED_NOTE),
        )
    return rounded(column, fit.estimate(column), notes)


def logarithmic_row(fit: Fit, column: Column) -> Row:
    """Return the row of a length's logarithm to base 10."""
    low, median, high = (math.log10(fit.estimate(column)[key]) for key in ("q05", "median", "q95"))
    found = {"q05": low, "median": median, "q95": high, "mean": median, "sd": high - low}
    return rounded(Column(column.name, "size_slope", {}), found, _notes(fit, column))._replace(
        column=column
    )


def mode_rows(fit: Fit, column: Column) -> list[Row]:
    """A row for each mode of the column's event, if the modes lie apart in it. Its first note is the weight."""
    modes = (
        fit.modes.get(column.event or fit.events[0], [])
        if column.event or len(fit.events) == 1
        else []
    )
    if (
        not modes
        or column.key in ("entering", "cusp")
        or fit.is_constant(column)
        or (draws := fit.draws(column)) is None
    ):
        return []
    found = [statistics(column.key, draws.ravel()[mode.members]) for mode in modes]
    offsets = [
        (one["median"] - other["median"], one, other) for one, other in combinations(found, 2)
    ]
    turn = math.tau if column.key == "phi_c" else math.inf
    if all(
        abs(math.remainder(gap, turn)) < _APART * sum(x["q95"] - x["q05"] for x in two)
        for gap, *two in offsets
    ):
        return []
    found = [statistics(column.key, draws.ravel()[mode.members], fit.interval) for mode in modes]
    both_ways, doubts = len({mode.direction for mode in modes}) > 1, _doubts(fit, column)
    return [
        rounded(
            column, one, (f"{mode.weight:.0%}", *[mode.direction] * both_ways, *doubts)
        )._replace(mode=number)
        for number, (mode, one) in enumerate(zip(modes, found, strict=True), 1)
    ]


def quoted_rows(fit: Fit, column: Column) -> list[Row]:
    """The whole posterior's row, and then each mode's. An interval across the modes of an angle means nothing."""
    whole, parts = row(fit, column), mode_rows(fit, column)
    if parts and MODES_NOTE not in whole.notes:
        whole = whole._replace(notes=(*whole.notes, MODES_NOTE))
    return parts if parts and column.key == "phi_c" else [whole, *parts]


def _doubts(fit: Fit, column: Column) -> tuple[str, ...]:
    """The graver of the two notes that say that the lens may have misled the fit, if either holds."""
    if column.event in fit.left_out:
        return (LEFT_OUT_NOTE,)
    if not fit.adequate and column.key in _NEED_ADEQUACY:
        return (INADEQUATE_NOTE,)
    doubled = any(column.event in (None, event) for event in fit.with_second_fold)
    return (SECOND_FOLD_NOTE,) * (
        doubled and column.key in _NEED_ONE_FOLD and not fit.is_uninformed(column)
    )


def _rows(fit: Fit, column: Column, brief: bool) -> Iterator[Row]:
    yield from quoted_rows(fit, column)
    if not brief and is_widened(found := fit.parameters[column.name]):
        yield rounded(column, found, (NARROW_NOTE,))


def rounded(column: Column, found: Mapping[str, float], notes: tuple[str, ...]) -> Row:
    """Return the row for a summary's statistics. The narrower side of the interval keeps two significant digits."""
    if column.key in ("entering", "cusp"):
        return Row(column, f"{found['mean']:.2f}", notes=notes)
    size = abs(found["median"])
    exponent = (
        math.floor(math.log10(size))
        if column.key not in _DATES and (size >= 1e5 or 0.0 < size < 1e-4)
        else 0
    )
    numbers = [found[key] / 10.0**exponent for key in ("median", "q05", "q95", "mean", "sd")]
    if found["sd"] == 0.0:
        return Row(
            column,
            f"{numbers[0]:.{10 if column.key in _DATES else 4}g}",
            exponent=exponent,
            notes=notes,
        )
    sides = [
        side for side in (numbers[0] - numbers[1], numbers[2] - numbers[0]) if side > 0.0
    ] or numbers[4:]
    if quantity(column).unit and column.key not in (*_DATES, "phi_c") and numbers[1] > 0.0:
        sides.append(numbers[1])  # a lower end that is small must not round to zero
    digits = min(
        max(1 - math.floor(math.log10(min(sides))), 0), 4 if column.key.endswith("_slope") else 8
    )
    median, low, high, mean, sd = (f"{number:z.{digits}f}" for number in numbers)
    return Row(column, median, low, high, mean, sd, exponent, notes)


def _notes(fit: Fit, column: Column) -> tuple[str, ...]:
    if fit.is_fixed(column):
        return ("fixed",)
    is_slope = column.key in ("size_slope", "temperature_slope")
    is_of_the_hole = column.key in ("mu", "inclination", "a_s") and len(fit.events) > 1
    is_pooled = is_of_the_hole and has_separate_free_disks(fit.settings) and not fit.is_product
    power = fit.summary.get(
        "likelihood_power"
    )  # some stored combinations have one, and their posterior is widened
    applies = {
        UNINFORMED_NOTE: fit.is_uninformed(column),
        MODES_NOTE: fit.is_warned(column, "separate_modes"),
        "limited by its prior's edge": fit.is_warned(column, "prior_edge"),
        fit.disk.assumed_slope: is_slope and bool(fit.disk.assumed_slope),
        WIDENED_NOTE: is_pooled and power is not None and power < 1.0,
        NARROW_NOTE: is_pooled and power is None and not fit.is_uninformed(column),
        "assumes independent velocities": column.name == "mass"
        and "sample" in fit.groups.get("common", Dataset()).dims,
        DISAGREE_NOTE: column.event is None and fit.is_warned(column, "events_disagree"),
        "all events share it": "shared" in fit.parameters[column.name],
        "the prior alone": column.key == "velocity" and "mass" not in fit.settings,
    }
    return (*_doubts(fit, column), *(note for note, holds in applies.items() if holds))


def sections(fit: Fit, *, brief: bool) -> dict[str, list[Row]]:
    """Rows by topic. Sizes come first on real data, and wherever v_c is too loose to give lengths in r_g.

    A `brief` table leaves out the model's inner parameters and the intervals that were widened, and of very many bands
    keeps the bluest and the reddest.
    """
    keys = dict(_SECTIONS)
    keys[SIZES] += tuple(dict.fromkeys(column.key for column in fit.columns if column.users))
    if any(fit.is_published(event) or not fit.has_scale(event) for event in fit.events):
        keys = {SIZES: keys[SIZES]} | keys
    if brief:
        keys["Lengths"] = ("half_light_radius", "half_light_cm", "half_light_light_days")
    else:
        listed = {key for group in keys.values() for key in group}
        keys[MODEL] = tuple(
            dict.fromkeys(column.key for column in fit.columns if column.key not in listed)
        )
    columns = {
        title: [c for key in group for c in (_briefly(fit, key) if brief else _once(fit, key))]
        for title, group in keys.items()
    }
    return {
        title: [r for c in shown for r in _rows(fit, c, brief)]
        for title, shown in columns.items()
        if shown
    }


def _once(fit: Fit, key: str) -> Sequence[Column]:
    columns = fit.of(key)
    return columns[:1] if columns and "shared" in fit.parameters[columns[0].name] else columns


def _briefly(fit: Fit, key: str) -> Sequence[Column]:
    """Return a variable's columns in a brief table. Radii in r_g are there only if several events share them."""
    columns = fit.of(key)
    if key == "half_light_radius":
        columns = fit.common_sizes(key)
    elif fit.is_combination:
        columns = [column for column in columns if column.event is None]
    return _fewer(columns)


def _fewer(columns: Sequence[Column]) -> Sequence[Column]:
    if len(columns) <= _MOST_BAND_ROWS or "band" not in columns[0].place:
        return columns
    by_event: dict[str | None, list[Column]] = {}
    for column in columns:
        by_event.setdefault(column.event, []).append(column)
    return [column for own in by_event.values() for column in own[:: max(len(own) - 1, 1)]]
