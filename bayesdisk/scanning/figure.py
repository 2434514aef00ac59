"""The figure of a scan: each image's microlensing, with the candidates' windows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayesdisk.reporting.figures.style import (
    GREEN,
    ORANGE,
    Panels,
    band_colours,
    heading,
    legend,
    literal,
)

_ROW_HEIGHT = 1.55  # inches
_NINETY_PERCENT = 1.645  # standard deviations on each side of the mean
_MIN_RANGE = 0.3  # magnitudes; a flatter curve gets the margins of one with this range
_MAX_VECTOR_POINTS = 2000  # of one band; more are rasterised
_MAX_LEGEND_ENTRIES = 10
_WINDOW_ALPHA = 0.2


def scan_figure(summary: Mapping[str, Any]) -> Figure:
    """Draw a panel for each image, from the summary of a scan."""
    curves = summary["curves"]
    bands = summary["bands"]
    colours = dict(zip(bands, band_colours(len(bands)), strict=True))
    first = min(min(curve["time"]) for curve in curves.values())
    last = max(max(curve["time"]) for curve in curves.values())
    margin = 0.01 * (last - first)

    figure = Panels(figsize=(9.0, 1.05 + _ROW_HEIGHT * len(curves)))
    figure.set_layout_engine("none")
    artists: dict[str, Any] = {}
    for row, (image, curve) in enumerate(curves.items()):
        ax = figure.panel(0.8, 0.55 + _ROW_HEIGHT * row, 8.05, _ROW_HEIGHT - 0.08)
        for band, points in curve["points"].items():
            artists[literal(band)] = _draw_points(ax, points, colours[band])
        line = _draw_microlensing(ax, curve)
        for rank, candidate in enumerate(summary["candidates"], 1):
            if candidate["image"] == image:
                _draw_candidate(ax, candidate, rank)
        ax.set_xlim(first - margin, last + margin)
        ax.set_ylabel(_y_label(image, list(curves)))
        ax.locator_params(axis="x", nbins=10)
        ax.ticklabel_format(axis="x", style="plain")
        ax.tick_params(labelbottom=row == len(curves) - 1)
    ax.set_xlabel("Time (days, as --window takes it)")

    artists[f"Microlensing in {literal(bands[0])}, with its 90% band"] = line
    artists["A candidate, by rank"] = Patch(fc=GREEN, alpha=_WINDOW_ALPHA)
    artists["Under way"] = Patch(fc=ORANGE, alpha=_WINDOW_ALPHA)
    entries = [(artist, label) for label, artist in artists.items()]
    legend(
        figure,
        entries[-_MAX_LEGEND_ENTRIES:],
        loc="upper right",
        ncols=_MAX_LEGEND_ENTRIES,
        columnspacing=1.0,
        markerscale=2,
    )
    heading(figure.axes[0], f"{literal(summary['name'], 60)}, without the quasar's own variability")
    return figure


def _draw_points(ax: Axes, points: Mapping[str, Any], colour: Any) -> Line2D:
    time = points["time"]
    is_dense = len(time) > _MAX_VECTOR_POINTS
    [markers] = ax.plot(
        time, points["brightening"], "o", ms=2.2, mew=0, alpha=0.7, c=colour, rasterized=is_dense
    )
    return markers


def _draw_microlensing(ax: Axes, curve: Mapping[str, Any]) -> Line2D:
    """Draw a microlensing curve with its 90% band, and fit the vertical axis to it."""
    time = np.array(curve["time"])
    mean = np.array(curve["brightening"])
    half_width = _NINETY_PERCENT * np.array(curve["sd"])
    ax.fill_between(time, mean - half_width, mean + half_width, color="0.2", alpha=0.22, lw=0)
    [line] = ax.plot(time, mean, color="0.1", lw=1.0)
    height = max(np.ptp(mean), _MIN_RANGE)
    ax.set_ylim(mean.min() - 0.3 * height, mean.max() + 0.4 * height)
    return line


def _draw_candidate(ax: Axes, candidate: Mapping[str, Any], rank: int) -> None:
    """Shade a candidate's window, and label its peak."""
    colour = ORANGE if candidate["under_way"] else GREEN
    ax.axvspan(
        candidate["start"], candidate["stop"], fc=colour, ec="white", alpha=_WINDOW_ALPHA, zorder=0
    )
    ax.text(
        candidate["time"],
        0.97,
        f"{rank}?" if candidate["ambiguous"] else str(rank),
        transform=ax.get_xaxis_transform(),
        ha="center",
        va="top",
        size=8,
        weight="bold",
    )


def _y_label(image: str, images: list[str]) -> str:
    """Return the label of an image's panel. Two images have only their difference."""
    name = literal(image)
    if len(images) == 2:
        [other] = set(images) - {image}
        name += f" less {literal(other)}"
    return f"Image {name}\nbrightening (mag)"
