"""The figure of a scan: each image's microlensing, with the candidates' windows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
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

_ROW = 1.55  # inches
_NINETY = 1.645  # standard deviations


def scan_figure(summary: Mapping[str, Any]) -> Figure:
    curves, bands = summary["curves"], summary["bands"]
    figure, colours = (
        Panels(figsize=(9.0, 1.05 + _ROW * len(curves))),
        dict(zip(bands, band_colours(len(bands)), strict=True)),
    )
    figure.set_layout_engine("none")
    first, last = (pick(pick(curve["time"]) for curve in curves.values()) for pick in (min, max))
    entries: dict[str, Any] = {}
    for row, (image, curve) in enumerate(curves.items()):
        ax = figure.panel(0.8, 0.55 + _ROW * row, 8.05, _ROW - 0.08)
        for band, points in curve["points"].items():
            style = {
                "ms": 2.2,
                "mew": 0,
                "alpha": 0.7,
                "color": colours[band],
                "rasterized": len(points["time"]) > 2000,
            }
            entries[literal(band)] = ax.plot(points["time"], points["brightening"], "o", **style)[0]
        time, mean, sd = (np.array(curve[key]) for key in ("time", "brightening", "sd"))
        ax.fill_between(
            time, mean - _NINETY * sd, mean + _NINETY * sd, color="0.2", alpha=0.22, lw=0
        )
        line = ax.plot(time, mean, color="0.1", lw=1.0)[0]
        height = max(np.ptp(mean), 0.3)
        for rank, one in enumerate(summary["candidates"], 1):
            if one["image"] == image:
                ax.axvspan(
                    one["start"],
                    one["stop"],
                    fc=ORANGE if one["under_way"] else GREEN,
                    ec="white",
                    alpha=0.2,
                    zorder=0,
                )
                label = f"{rank}{'?' * one['ambiguous']}"
                ax.text(
                    one["time"],
                    0.97,
                    label,
                    transform=ax.get_xaxis_transform(),
                    ha="center",
                    va="top",
                    size=8,
                    weight="bold",
                )
        other = (
            f" less {literal(next(name for name in curves if name != image))}"
            if len(curves) == 2
            else ""
        )
        ax.set(
            xlim=(first - 0.01 * (last - first), last + 0.01 * (last - first)),
            ylim=(mean.min() - 0.3 * height, mean.max() + 0.4 * height),
        )
        ax.set_ylabel(f"Image {literal(image)}{other}\nbrightening (mag)")
        ax.locator_params(axis="x", nbins=10)
        ax.ticklabel_format(axis="x", style="plain")
        ax.tick_params(labelbottom=row == len(curves) - 1)
    ax.set_xlabel("Time (days, as --window takes it)")
    entries |= {f"Microlensing in {literal(bands[0])}, with its 90% band": line}
    entries |= {
        "A candidate, by rank": Patch(fc=GREEN, alpha=0.2),
        "Under way": Patch(fc=ORANGE, alpha=0.2),
    }
    legend(
        figure,
        [(artist, label) for label, artist in entries.items()][-10:],
        loc="upper right",
        ncols=10,
        columnspacing=1.0,
        markerscale=2,
    )
    heading(figure.axes[0], f"{literal(summary['name'], 60)}, without the quasar's own variability")
    return figure
