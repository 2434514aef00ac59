"""The sizes that the field quotes, from any draws of half-light radii.

A disk at an inclination i covers cos i of its own area on the sky. So by convention a size that was
measured as if face-on is divided by sqrt(cos i), and so is one that comes from a flux.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jinja2
import numpy as np

from bayesdisk._arrays import Array
from bayesdisk._text import WIDTH, aligned
from bayesdisk.errors import InputError
from bayesdisk.physics.ranges import checked
from bayesdisk.physics.thin_disk_size import HALF_LIGHT_RATIO, THIN_DISK_SLOPE
from bayesdisk.reporting.text.latex import escaped, tabular
from bayesdisk.results.size_options import SizeOptions
from bayesdisk.results.summary import statistics

_STANDARD_WAVELENGTH = 2500.0  # angstrom, in the rest frame; quasars are compared there
_COS_60 = 0.5  # the mean cos i of disks that face every way
_LEAST_BAND_SPREAD = 0.03  # in ln wavelength; closer bands give no slope, as for `size_slope`
_FIXED_SLOPE_RANGE = 1e-4  # draws of a slope that span less than this differ only by rounding
_LEAST_TWO_DECIMAL_ERROR = 0.02  # dex; a smaller error is written with three decimals

# The heading of each quantity and inclination, as text and in LaTeX.
_QUANTITIES = {
    "half_light": ("Half-light radius, log10 cm", r"$\log_{10}(r_{1/2}/\mathrm{cm})$"),
    "scale": ("Scale radius R_s, log10 cm", r"$\log_{10}(R_s/\mathrm{cm})$"),
}
_INCLINATIONS: dict[int | str, tuple[str, str]] = {
    0: ("face-on", "Face-on"),
    60: ("at 60°", r"$i = 60^\circ$"),
    "fitted": ("at the fitted i", "Fitted $i$"),
}
_PREDICTIONS = {"mass": "thin disk, from the mass", "flux": "thin disk, from the flux"}

_SCALE_RADIUS_NOTE = (
    "Wavelengths are in the quasar's rest frame. The scale radius is where a thin disk has kT "
    f"equal to the photons' energy; it is taken as the half-light radius over {HALF_LIGHT_RATIO}, "
    "whatever profile was fitted."
)
_ROUND_NOTE = (
    "The source was fitted as face-on. At 60 degrees its radii are divided by sqrt(cos i), which "
    "keeps its area on the sky. That is a convention: for one fold the true factor is between 1 "
    "and 2, and the intervals leave this out."
)
_INCLINED_NOTE = (
    "At the fitted inclination i, radii are in the disk's own plane. The other columns are of "
    "disks with the same area on the sky: each draw is multiplied by sqrt(cos i) for face-on, "
    "and by sqrt(2 cos i) for 60 degrees."
)
_HTML = """{% for alarm in table.alarms %}<p class="alarm"><strong>{{ alarm }}</strong></p>
{% endfor %}<div class="scroll"><table class="events">
{% for block in blocks %}{% for cells in block %}{% set tag = "th" if loop.first else "td" %}\
<tr>{% for cell in cells %}<{{ tag }}>{{ cell }}</{{ tag }}>{% endfor %}</tr>
{% endfor %}{% endfor %}</table></div>
<p>{{ table.caption }}</p>"""


class QuotedSize(NamedTuple):
    """One radius in a table of sizes.

    Attributes
    ----------
    event
        The event that it belongs to, or None if it is the whole result's.
    band
        The band, or None at another wavelength.
    wavelength
        In the rest frame, in angstrom.
    origin
        'measured', or a thin disk's prediction from the 'mass' or from the 'flux'.
    quantity
        'half_light' for the half-light radius, or 'scale' for R_s.
    inclination
        0 or 60 degrees, or 'fitted'.
    median, low, high
        The radius and the ends of its interval, in cm.
    note
        What a reader must know before quoting it.
    """

    event: str | None
    band: str | None
    wavelength: float
    origin: str
    quantity: str
    inclination: int | str
    median: float
    low: float
    high: float
    note: str


@dataclass(frozen=True, repr=False)
class SizeTable:
    """Half-light radii and scale radii. It prints as a table of their logarithms.

    Attributes
    ----------
    rows
        Every radius, in cm. ``pandas.DataFrame(table.rows)`` takes them as they are.
    interval
        The percentage that each central interval holds.
    notes
        The sentences that give the conventions and the assumptions.
    alarms
        The lines that stand above a table that cannot be trusted.
    """

    rows: list[QuotedSize]
    interval: float
    notes: list[str]
    alarms: Sequence[str] = ()

    def __repr__(self) -> str:
        first, second = self._blocks(in_latex=False)
        lines = aligned([*first, [""] * len(first[0]), *second])
        return "\n".join([*self.alarms, *lines, "", textwrap.fill(self.caption, WIDTH)])

    def _repr_html_(self) -> str:
        return self.html()

    def html(self) -> str:
        """Return the table and its caption as HTML, in which all names are escaped."""
        template = jinja2.Environment(autoescape=True).from_string(_HTML)
        return template.render(table=self, blocks=self._blocks(in_latex=False))

    @property
    def caption(self) -> str:
        """What the numbers are, followed by the notes."""
        return " ".join([f"Medians and {self.interval:g}% intervals.", *self.notes])

    def latex(self) -> str:
        """Return a LaTeX ``table`` environment, which needs no package."""
        blocks = []
        for headings, *lines in self._blocks(in_latex=True):
            blocks += [[headings], lines]
        count = len(blocks[0][0])
        banners = []
        for alarm in self.alarms:
            banner = rf"\multicolumn{{{count}}}{{c}}{{\textbf{{{escaped(alarm)}}}}}"
            banners.append([[banner]])
        return tabular(self.caption, "l" * count, [*banners, *blocks])

    def radius(
        self,
        at: str | float,
        quantity: str = "half_light",
        inclination: int | str = 0,
        origin: str = "measured",
    ) -> QuotedSize:
        """Return one row, whose ``median``, ``low`` and ``high`` are in cm.

        Parameters
        ----------
        at
            A band, or one of the table's other rest wavelengths in angstrom.
        quantity
            'half_light' or 'scale'.
        inclination
            0, 60 or, for a relativistic disk, 'fitted'.
        origin
            'measured', or the prediction from the 'mass' or the 'flux'.
        """
        rows = [row for row in self.rows if _place(row) == at]
        if not rows:
            raise InputError(f"this table is at {_choices(map(_place, self.rows))}, not at {at!r}")
        wanted = {"quantity": quantity, "inclination": inclination, "origin": origin}
        for key, value in wanted.items():
            values = [getattr(row, key) for row in rows]
            if value not in values:
                raise InputError(f"this table's {key} may be {_choices(values)}, not {value!r}")
            rows = [row for row in rows if getattr(row, key) == value]
        if len(rows) > 1:
            raise InputError("each event has its own sizes; choose one with sizes(event=...)")
        return rows[0]

    def _blocks(self, *, in_latex: bool) -> list[list[list[str]]]:
        """Return each quantity's lines of cells, of which the first has the headings."""
        form = 1 if in_latex else 0
        inclinations = dict.fromkeys(row.inclination for row in self.rows)
        blocks = []
        for quantity, titles in _QUANTITIES.items():
            by_line: dict[tuple[Any, ...], list[QuotedSize]] = {}
            for row in self.rows:
                if row.quantity == quantity:
                    by_line.setdefault((row.event, _place(row), row.origin), []).append(row)
            headings = [titles[form], *(_INCLINATIONS[key][form] for key in inclinations), "Note"]
            blocks.append([headings, *(_cells(line, in_latex) for line in by_line.values())])
        return blocks


def size_table(
    radii: Array,
    wavelengths: Sequence[float] | Array,
    bands: Sequence[str],
    redshift: float,
    options: SizeOptions | None = None,
    *,
    interval: float = 90.0,
    cosines: Array | None = None,
    band_notes: Sequence[Sequence[str]] | None = None,
    convention: str = "",
) -> SizeTable:
    """Return the sizes in each band, at 2500 Å and at the wavelengths that the `options` name.

    Parameters
    ----------
    radii
        Draws of the face-on half-light radii in cm, with shape (draws, bands).
    wavelengths, bands
        Each band's observed wavelength in angstrom, and its name, in any order.
    redshift
        The quasar's.
    options
        Further rest wavelengths, and what predicts a thin disk's size.
    interval
        The percentage that each central interval holds.
    cosines
        Draws of cos i, with shape (draws,), if it was fitted. The table then also has the radii in
        the disk's plane, which are ``radii / sqrt(cosines)``.
    band_notes
        Each band's notes. Every other wavelength gets all of them.
    convention
        What the note says of the inclination, if the radii are not those of a crossing.
    """
    options = options or SizeOptions()
    interval = checked("interval, in per cent,", interval, (10.0, 99.9))
    band_notes = band_notes or [()] * len(bands)
    emitted = np.asarray(wavelengths, float) / (1.0 + redshift)
    order = np.argsort(emitted, kind="stable")
    relation = _SizeRelation(np.asarray(radii, float)[:, order], emitted[order])

    places = []
    for index in order:
        places.append(_Place(bands[index], emitted[index], radii[:, index], band_notes[index]))
    all_notes = dict.fromkeys(note for notes in band_notes for note in notes)
    for wavelength in sorted({_STANDARD_WAVELENGTH, *options.wavelengths}):
        notes = [relation.method_at(wavelength), *all_notes]
        places.append(_Place(None, wavelength, relation.radii_at(wavelength), notes))

    cosine_by_inclination: dict[int | str, Array | float] = {0: 1.0, 60: _COS_60}
    if cosines is not None:
        cosine_by_inclination["fitted"] = cosines
    rows: list[QuotedSize] = []
    for place in places:
        for origin, face_on in _face_on_radii(place, options, redshift).items():
            for inclination, cosine in cosine_by_inclination.items():
                draws = face_on if origin == "mass" else face_on / np.sqrt(cosine)
                rows += _both_quantities(place, origin, inclination, draws, interval)

    if not convention:
        convention = _ROUND_NOTE if cosines is None else _INCLINED_NOTE
    notes = [_SCALE_RADIUS_NOTE, convention, relation.sentence(interval), *options.sentences()]
    return SizeTable(rows, interval, notes)


class _Place(NamedTuple):
    """A rest wavelength in angstrom, with draws of the face-on half-light radius there in cm."""

    band: str | None
    wavelength: float
    radii: Array
    notes: Sequence[str]


class _SizeRelation:
    """Each draw's radius as a function of wavelength.

    It is a power law between neighbouring bands. Beyond them it goes on from the nearest, with the
    slope that fits all the bands of that draw.

    Parameters
    ----------
    radii
        In any unit, with shape (draws, bands).
    wavelengths
        Rising, with shape (bands,).
    """

    def __init__(self, radii: Array, wavelengths: Array) -> None:
        self._ln_radii = np.log(radii)
        self._ln_wavelengths = np.log(wavelengths)
        self._has_slope = np.ptp(self._ln_wavelengths) > _LEAST_BAND_SPREAD
        self._slopes = np.full(len(radii), THIN_DISK_SLOPE)
        if self._has_slope:
            self._slopes = np.polyfit(self._ln_wavelengths, self._ln_radii.T, 1)[0]

    def radii_at(self, wavelength: float) -> Array:
        """Return the radii at a wavelength, with shape (draws,)."""
        knots = self._ln_wavelengths
        weights = [np.interp(math.log(wavelength), knots, unit) for unit in np.eye(knots.size)]
        return np.exp(self._ln_radii @ weights + self._slopes * self._beyond(wavelength))

    def method_at(self, wavelength: float) -> str:
        """Return a note of how the radii at a wavelength are found."""
        if not self._has_slope:
            return "slope of 4/3 assumed"
        return "extrapolated" if self._beyond(wavelength) else "interpolated"

    def sentence(self, interval: float) -> str:
        """Return how sizes are carried to other wavelengths."""
        if not self._has_slope:
            return (
                "One wavelength gives no slope of size, so a thin disk's 4/3 is assumed, with no "
                "error."
            )
        slope = statistics("size_slope", self._slopes, interval)
        if np.ptp(self._slopes) < _FIXED_SLOPE_RANGE:
            return f"The model fixes the slope of size at {slope['median']:.2f}, with no error."
        return (
            "Each draw is interpolated between the bands, and extrapolated from the nearest with "
            f"its own slope of size, {slope['median']:z.2f} ({slope['q05']:z.2f} to "
            f"{slope['q95']:z.2f})."
        )

    def _beyond(self, wavelength: float) -> float:
        """Return ln(wavelength) less that of the nearest band, or 0 if it is between two."""
        ln_wavelength = math.log(wavelength)
        return float(ln_wavelength - np.clip(ln_wavelength, *self._ln_wavelengths[[0, -1]]))


def _face_on_radii(place: _Place, options: SizeOptions, redshift: float) -> dict[str, Array]:
    """Return draws of the measured half-light radius and of each predicted one, by origin."""
    radii = {"measured": place.radii}
    predictions = {
        "mass": options.radius_from_mass(place.wavelength),
        "flux": options.radius_from_flux(place.wavelength, redshift),
    }
    for origin, scale_radius in predictions.items():
        if scale_radius is not None:
            radii[origin] = HALF_LIGHT_RATIO * np.atleast_1d(scale_radius)
    return radii


def _both_quantities(
    place: _Place, origin: str, inclination: int | str, draws: Array, interval: float
) -> Iterator[QuotedSize]:
    """Yield the rows of the half-light radius and of R_s, from `draws` of the first."""
    note = "; ".join(place.notes) if origin == "measured" else ""
    where = (None, place.band, float(place.wavelength), origin)
    stats = statistics("half_light_cm", draws, interval)
    for quantity, divisor in (("half_light", 1.0), ("scale", HALF_LIGHT_RATIO)):
        median, low, high = (stats[key] / divisor for key in ("median", "q05", "q95"))
        yield QuotedSize(*where, quantity, inclination, median, low, high, note)


def _place(row: QuotedSize) -> str | float:
    return row.wavelength if row.band is None else row.band


def _choices(values: Any) -> str:
    return ", ".join(map(repr, dict.fromkeys(values)))


def _cells(line: Sequence[QuotedSize], in_latex: bool) -> list[str]:
    """Return the cells of a line, whose rows differ only in their inclination."""
    first = line[0]
    if first.origin == "measured":
        names = [name for name in (first.event, first.band) if name is not None]
        label = ", ".join([*names, f"{first.wavelength:.0f}"])
        label = rf"{escaped(label)}\,\AA{{}}" if in_latex else f"{label} Å"
    else:
        indent = r"\quad " if in_latex else "  "
        label = indent + _PREDICTIONS[first.origin]
    note = escaped(first.note) if in_latex else first.note
    return [label, *(_logarithm(row, in_latex) for row in line), note]


def _logarithm(row: QuotedSize, in_latex: bool) -> str:
    """Return a radius's logarithm, with its distances to the ends of any interval."""
    median = math.log10(row.median)
    above = math.log10(row.high) - median
    below = median - math.log10(row.low)
    if row.low == row.high:
        return f"${median:.2f}$" if in_latex else f"{median:.2f}"
    decimals = 2 if min(above, below) >= _LEAST_TWO_DECIMAL_ERROR else 3
    value, plus, minus = (f"{number:.{decimals}f}" for number in (median, above, below))
    return f"${value}^{{+{plus}}}_{{-{minus}}}$" if in_latex else f"{value} +{plus} -{minus}"
