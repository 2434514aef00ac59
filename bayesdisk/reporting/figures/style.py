"""What the figures of a fit share: layout, colours and labels.

Margins are fixed in inches. A layout engine would draw each figure again, and drawing is most of the time of saving.
"""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, ScalarFormatter

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.reporting.figures.scales import Scale
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.table import NOT_CONVERGED, SECOND_FOLD, alarms, math_unit, quantity

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
)
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
INTERVAL = (0.05, 0.5, 0.95)
ONE_COLUMN, TWO_COLUMNS = 3.5, 7.1  # inches, as journals set them
_DPI = 150
_WORDS = {
    "t0": "Date of crossing", "v_c": "Caustic speed", "mu": "Cos inclination", "phi_c": "Crossing angle", "a_s": "Spin",
    "inclination": "Inclination", "mass": "Mass", "half_light_time": "Half-light time", "size_slope": "Slope of size",
    "tau": "Scale time", "velocity": "Velocity",
    **dict.fromkeys(("half_light_radius", "half_light_cm", "half_light_light_days"), "Half-light radius"),
}  # fmt: skip
_LINE = 0.15  # inches, of a banner
_LETTERS = 112  # that fit across a banner, for each inch and at a size of one point


class Panels(Figure):
    """A figure that shows in a notebook without pyplot."""

    banner = 0.0  # its height in inches

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # journals refuse Type 3 fonts
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=100)
        return content.getvalue()

    def panel(self, left: float, top: float, width: float, height: float, **options: Any) -> Axes:
        """Axes placed in inches from the top left, below the banner if there is one."""
        across, down = self.get_size_inches()
        top += self.banner
        ax = self.add_axes(
            (left / across, 1.0 - (top + height) / down, width / across, height / down), **options
        )
        ax.tick_params(labelsize=8, length=2.5, pad=2)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
            axis.label.set_fontsize(9)
        ax.ticklabel_format(useOffset=False)
        return ax


def png_and_pdf(draw: Callable[[], Figure]) -> tuple[bytes, bytes]:
    """Return the figure that `draw` makes, as files. A user's own settings cannot make it need LaTeX, or resize it."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with rc_context(
        {
            "text.usetex": False,
            "text.parse_math": True,
            "savefig.bbox": "standard",
            "pdf.fonttype": 42,
        }
    ):
        figure = draw()
        figure.savefig(png, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()


def sheet(fit: Fit, width: float, height: float, *, explain: bool = False) -> Panels:
    """An empty figure, under a banner for each alarm. It may also `explain` how the lens puts the fit in doubt."""
    size, short = min(9.0, 2.4 * width), alarms(fit)
    texts = (
        [NOT_CONVERGED] * (not fit.converged) + fit.inadequacy
        if explain and fit.inadequacy
        else short
    )
    texts = texts + [SECOND_FOLD] * bool(explain and fit.with_second_fold)
    lines = [line for text in texts for line in textwrap.wrap(text, round(_LETTERS * width / size))]
    banner = _LINE * (len(lines) + 1) * bool(lines)
    figure = Panels(figsize=(width, height + banner))
    figure.set_layout_engine("none")
    figure.banner = banner
    if lines:
        figure.text(
            0.5, 1.0 - 0.08 / figure.get_figheight(), "\n".join(lines), ha="center", va="top", size=size, weight="bold",
            color=RED, gid="banner", parse_math=False,
        )  # fmt: skip
    return figure


def cells(
    fit: Fit, count: int, width: float, height: float, across: int
) -> tuple[Panels, list[tuple[float, float]]]:
    """A figure for `count` cells of one size, at most `across` in a row, and the top left corner of each."""
    rows = math.ceil(count / across)
    across = math.ceil(count / rows)
    corners = [(width * (number % across), height * (number // across)) for number in range(count)]
    return sheet(fit, width * across, height * rows), corners


def panels(fit: Fit, events: Sequence[str]) -> tuple[Panels, list[Axes]]:
    """Return a figure with a panel for each event, each as wide as one column of a journal."""
    figure, corners = cells(fit, len(events), ONE_COLUMN, 3.0, 2)
    found = [figure.panel(left + 0.7, top + 0.25, ONE_COLUMN - 0.82, 2.25) for left, top in corners]
    for event, ax in zip(events, found, strict=True):
        name_event(ax, fit, event)
    return figure, found


def having(events: Sequence[str], has: Callable[[str], object]) -> list[str]:
    """Return the events that have the several wavelengths that a figure needs."""
    if found := list(filter(has, events)):
        return found
    raise InputError(f"{events[0]} has one wavelength, and this figure needs several")


def literal(name: str, longest: int = 28) -> str:
    """A user's name, kept from being read as mathtext, and shortened if it would not fit."""
    name = " ".join(name.split())
    if len(name) > longest:
        name = f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"
    return name.replace("$", r"\$")


def axis_label(column: Column, *, logarithm: bool = False, hide: str | None = None) -> str:
    """Return a quantity in words; and below that its symbol, its unit, and its band or any event but that to `hide`."""
    symbol, unit = quantity(column).symbol, math_unit(column)
    label = (rf"$\log_{{10}}\,{symbol}$" if logarithm else f"${symbol}$") + (
        f" ({unit})" if unit else ""
    )
    names = [literal(name) for dim, name in column.place.items() if (dim, name) != ("event", hide)]
    words = [_WORDS[column.key]] if column.key in _WORDS and not column.users else []
    return "\n".join(
        [*words, ", ".join([label, *names])] if words else filter(None, [label, ", ".join(names)])
    )


def heading(ax: Axes, text: str, colour: str = "black") -> None:
    ax.set_title(text, size=9, y=1.0, pad=5.5, color=colour)


def name_event(ax: Axes, fit: Fit, event: str) -> None:
    if len(fit.events) > 1:
        heading(ax, literal(event))


def legend(owner: Axes | Figure, entries: Sequence[tuple[Artist, str]], **options: Any) -> None:
    handles, labels = zip(*entries, strict=True)
    options.setdefault("fontsize", 7.5)
    owner.legend(handles, labels, frameon=False, handlelength=1.6, **options)


def band_colours(count: int) -> Array:
    """From dark blue for the bluest band to orange for the reddest, rising in lightness."""
    return np.asarray(colormaps["plasma"](np.linspace(0.05, 0.8, count)) if count > 1 else [BLUE])


def logarithmic(axis: Axis, low: float, high: float) -> None:
    """A logarithmic axis with a few plain numbers."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log", f"{axis.axis_name}lim": (low, high)})  # type: ignore[attr-defined]
    decades = math.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
    else:
        axis.set_major_locator(
            LogLocator(
                subs=(1, 2, 5) if decades < 1.8 else (1, 3) if decades < 3 else (1,), numticks=9
            )
        )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def parameter_axis(
    axis: Axis, scale: Scale, limits: tuple[float, float], *, labelled: bool
) -> None:
    """Give one axis of a corner plot its limits and a few ticks, and a grey bar for each gap in its `scale`."""
    ax: Any = axis.axes
    across = axis is ax.xaxis
    (ax.set_xlim if across else ax.set_ylim)(limits)
    axis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10), prune="both", min_n_ticks=3))
    axis.set_major_formatter(ScalarFormatter(useOffset=False))
    axis.set_tick_params(
        label1On=labelled, labelrotation=45 * across, labelsize=8, length=2.5, pad=2
    )
    if scale.gaps:
        ticks = scale.ticks(*limits)
        axis.set_ticks(list(ticks), list(ticks.values()))
        for gap in scale.gaps:
            (ax.axvspan if across else ax.axhspan)(*scale.squeezed(gap), fc="0.85", lw=0, zorder=7)


def ribbon(ax: Axes, x: Array, draws: Array, colour: Any, **line: Any) -> Artist:
    """The median and the 90% band of `draws`, which has one row each, wherever most of them are finite."""
    known = np.isfinite(draws).mean(axis=0) > 0.8
    finite = np.isfinite(draws).all()
    low, middle, high = (np.quantile if finite else np.nanquantile)(
        draws[:, known], INTERVAL, axis=0
    ).reshape(3, -1)
    ax.fill_between(x[known], low, high, color=colour, alpha=0.22, lw=0)
    line.setdefault("lw", 1.2)
    return ax.plot(x[known], middle, color=colour, **line)[0]
