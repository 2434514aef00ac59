"""What the figures of a fit share: layout, colours and labels.

Margins are fixed in inches. A layout engine would draw each figure again, and drawing takes most
of the time of saving.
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
from matplotlib.style import context as style_context
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.reporting.figures.scales import TICK_STEPS
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.table import alarms, math_unit, quantity

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
RED = "#D55E00"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED)

INTERVAL = (0.05, 0.5, 0.95)  # the quantiles of the median and the 90% interval
ONE_COLUMN = 3.5  # inches, as journals set a column
TWO_COLUMNS = 7.1  # inches, as journals set a page

_DPI = 150  # of saved figures
_TRUETYPE = 42  # matplotlib's code for these fonts; journals refuse its default, Type 3
_BANNER_LINE_HEIGHT = 0.15  # inches
_BANNER_LETTERS = 112  # that fit in an inch, at a size of one point
_MIN_FINITE_SHARE = 0.8  # of the draws at a point, for a ribbon to be drawn there
_AXIS_TITLES = {
    "t0": "Date of crossing",
    "v_c": "Caustic speed",
    "mu": "Cos inclination",
    "phi_c": "Crossing angle",
    "a_s": "Spin",
    "inclination": "Inclination",
    "mass": "Mass",
    "half_light_time": "Half-light time",
    "size_slope": "Slope of size",
    "tau": "Scale time",
    "velocity": "Velocity",
    "half_light_radius": "Half-light radius",
    "half_light_cm": "Half-light radius",
    "half_light_light_days": "Half-light radius",
}


class Panels(Figure):
    """A figure that is laid out in inches, and shows in a notebook without pyplot."""

    banner = 0.0  # the height of the alarms at its top, in inches

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save the figure as matplotlib does, but with fonts that journals accept."""
        with rc_context({"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=100)
        return content.getvalue()

    def panel(self, left: float, top: float, width: float, height: float, **options: Any) -> Axes:
        """Add a panel.

        Parameters
        ----------
        left, top
            Its distances, in inches, from the figure's left edge and from below any banner.
        width, height
            Its size, in inches.
        **options
            Passed to ``add_axes``.
        """
        figure_width, figure_height = self.get_size_inches()
        top += self.banner
        rectangle = (
            left / figure_width,
            1.0 - (top + height) / figure_height,
            width / figure_width,
            height / figure_height,
        )
        ax = self.add_axes(rectangle, **options)
        ax.tick_params(labelsize=8, length=2.5, pad=2)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=TICK_STEPS))
            axis.label.set_fontsize(9)
        ax.ticklabel_format(useOffset=False)
        return ax


def png_and_pdf(draw: Callable[[], Figure]) -> tuple[bytes, bytes]:
    """Return the figure that `draw` makes, as the contents of a PNG and a PDF file.

    It has matplotlib's default style, so that a user's cannot make it need LaTeX, or resize it.
    """
    png = io.BytesIO()
    pdf = io.BytesIO()
    with style_context(["default", {"pdf.fonttype": _TRUETYPE}]):
        figure = draw()
        figure.savefig(png, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()


def sheet(fit: Fit, width: float, height: float) -> Panels:
    """Return an empty figure, under a banner with the fit's alarms if it has any.

    Parameters
    ----------
    fit
        The fit that it will show.
    width, height
        Its size without the banner, in inches.
    """
    return under_banner(alarms(fit), width, height)


def under_banner(texts: Sequence[str], width: float, height: float) -> Panels:
    """Return an empty figure of this size in inches, and above that a banner with any `texts`."""
    figure = Panels(figsize=(width, height))
    figure.set_layout_engine("none")
    figure.banner = add_banner(figure, texts)
    figure.set_figheight(height + figure.banner)
    return figure


def add_banner(figure: Any, texts: Sequence[str], left: float = 0.0) -> float:
    """Print alarms at the top of a figure or a subfigure, and return their height in inches.

    They keep clear of the share `left` of its width.
    """
    width = (1.0 - left) * figure.bbox.width / figure.dpi
    font_size = min(9.0, 2.4 * width)
    line_length = round(_BANNER_LETTERS * width / font_size)
    lines = [line for text in texts for line in textwrap.wrap(text, line_length)]
    if not lines:
        return 0.0
    figure.text(
        0.5 * (1.0 + left),
        1.0,
        "\n".join(lines),
        transform=figure.transSubfigure + ScaledTranslation(0.0, -0.08, figure.dpi_scale_trans),
        ha="center",
        va="top",
        size=font_size,
        weight="bold",
        color=RED,
        gid="banner",
        parse_math=False,
        usetex=False,
    )
    return _BANNER_LINE_HEIGHT * (len(lines) + 1)


def cells(
    fit: Fit, count: int, width: float, height: float, across: int
) -> tuple[Panels, list[tuple[float, float]]]:
    """Return a figure that is divided into cells of one size.

    Parameters
    ----------
    fit
        The fit that it will show.
    count
        The number of cells.
    width, height
        The size of each, in inches.
    across
        The most cells in a row.

    Returns
    -------
    figure : Panels
        The empty figure.
    corners : list of tuple
        The left and the top of each cell, in inches, as `Panels.panel` takes them.
    """
    rows = math.ceil(count / across)
    columns = math.ceil(count / rows)
    corners = []
    for number in range(count):
        row, column = divmod(number, columns)
        corners.append((width * column, height * row))
    return sheet(fit, width * columns, height * rows), corners


def panels(fit: Fit, events: Sequence[str]) -> tuple[Panels, list[Axes]]:
    """Return a figure with a panel for each event, each as wide as one column of a journal."""
    figure, corners = cells(fit, len(events), width=ONE_COLUMN, height=3.0, across=2)
    axes = []
    for event, (left, top) in zip(events, corners, strict=True):
        ax = figure.panel(left + 0.7, top + 0.25, width=ONE_COLUMN - 0.82, height=2.25)
        name_event(ax, fit, event)
        axes.append(ax)
    return figure, axes


def having(events: Sequence[str], has: Callable[[str], object]) -> list[str]:
    """Return the events that have the several wavelengths that a figure needs."""
    suitable = [event for event in events if has(event)]
    if not suitable:
        raise InputError(f"{events[0]} has one wavelength, and this figure needs several")
    return suitable


def literal(name: str, longest: int = 28) -> str:
    """Return a user's name for something, escaped for mathtext, and shortened if it is too long."""
    name = " ".join(name.split())
    if len(name) > longest:
        half = longest // 2
        name = f"{name[:half]}…{name[1 - half :]}"
    return name.replace("$", r"\$")


def axis_label(
    column: Column, *, logarithm: bool = False, hide: str | None = None, fit: Fit | None = None
) -> str:
    """Return the label of a quantity's axis.

    It has the quantity in words, and below that its symbol, its unit, its band and its event. An
    event that is named as `hide` is left out. The `fit` tells whether `tau` is a round source's.
    """
    symbol = quantity(column).symbol
    formula = rf"$\log_{{10}}\,{symbol}$" if logarithm else f"${symbol}$"
    if unit := math_unit(column):
        formula += f" ({unit})"
    names = [literal(name) for dim, name in column.place.items() if (dim, name) != ("event", hide)]
    if column.key == "tau" and fit is not None and not fit.disk.relativistic:
        lines = [_AXIS_TITLES["half_light_time"], ", ".join([formula, r"mid-$\lambda$", *names])]
    elif column.key in _AXIS_TITLES and not column.users:
        lines = [_AXIS_TITLES[column.key], ", ".join([formula, *names])]
    else:
        lines = [formula, ", ".join(names)]
    return "\n".join(line for line in lines if line)


def heading(ax: Axes, text: str, colour: str = "black") -> None:
    """Give a panel a title."""
    ax.set_title(text, size=9, y=1.0, pad=5.5, color=colour)


def name_event(ax: Axes, fit: Fit, event: str) -> None:
    """Give a panel its event's name as a title, if the fit has several events."""
    if len(fit.events) > 1:
        heading(ax, literal(event))


def legend(owner: Axes | Figure, entries: Sequence[tuple[Artist, str]], **options: Any) -> None:
    """Add a legend with no frame. Each entry is an artist and its label."""
    handles, labels = zip(*entries, strict=True)
    options.setdefault("fontsize", 7.5)
    owner.legend(handles, labels, frameon=False, handlelength=1.6, **options)


def band_colours(count: int) -> Array:
    """Return a colour for each band, rising in lightness from dark blue (the bluest) to orange."""
    if count > 1:
        return np.asarray(colormaps["plasma"](np.linspace(0.05, 0.8, count)))
    return np.asarray([BLUE])


def logarithmic(axis: Axis, low: float, high: float) -> None:
    """Make an axis logarithmic from `low` to `high`, and label it with a few plain numbers."""
    name = axis.axis_name  # type: ignore[attr-defined]
    axis.axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    axis.set_major_locator(_logarithmic_ticks(decades=math.log10(high / low)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _logarithmic_ticks(decades: float) -> Locator:
    if decades < 0.7:
        return MaxNLocator(4, steps=TICK_STEPS)
    if decades < 1.8:
        return LogLocator(subs=(1, 2, 5), numticks=9)
    if decades < 3:
        return LogLocator(subs=(1, 3), numticks=9)
    return LogLocator(subs=(1,), numticks=9)


def ribbon(ax: Axes, x: Array, draws: Array, colour: Any, **line: Any) -> Artist:
    """Draw the median and the 90% band of some curves, wherever most of them are finite.

    Parameters
    ----------
    ax
        The panel.
    x
        The points along the horizontal axis, with shape (points,).
    draws
        The curves, with shape (draws, points).
    colour
        That of both the line and the band.
    **line
        Passed to ``plot`` for the median.

    Returns
    -------
    matplotlib.artist.Artist
        The median's line, for a legend.
    """
    is_finite = np.isfinite(draws)
    shown = is_finite.mean(axis=0) > _MIN_FINITE_SHARE
    quantile = np.quantile if is_finite.all() else np.nanquantile
    low, median, high = quantile(draws[:, shown], INTERVAL, axis=0).reshape(3, -1)
    ax.fill_between(x[shown], low, high, color=colour, alpha=0.22, lw=0)
    line.setdefault("lw", 1.2)
    return ax.plot(x[shown], median, color=colour, **line)[0]
