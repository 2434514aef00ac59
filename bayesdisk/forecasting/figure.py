"""A forecast as a figure."""

import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayesdisk.forecasting.table import COLUMNS, Entry, width_of
from bayesdisk.reporting.figures import style


def forecast_figure(summary: Entry) -> Figure:
    """The widths on logarithmic axes, three parameters to a row."""
    looks: dict[str, dict[str, Any]] = {
        "expected": {"marker": "o", "color": style.BLUE},
        "rough": {"marker": "o", "color": style.BLUE, "mfc": "white"},
        "stays close to its prior": {"marker": "x", "color": style.RED},
    }
    sure, rough, prior = looks.values()
    campaigns = summary["campaigns"]
    labels = [style.literal(name) for name in campaigns]
    left, side, height = 0.3 + 0.075 * max(map(len, labels)), 1.75, 0.15 + 0.22 * len(campaigns)
    figure = style.Panels(figsize=(left + 3 * (side + 0.2), 0.4 + 2 * (height + 0.6)))
    figure.set_layout_engine("none")
    for place, (key, (_, symbol)) in enumerate(COLUMNS.items()):
        ax = figure.panel(
            left + place % 3 * (side + 0.2), 0.4 + place // 3 * (height + 0.6), side, height
        )
        entries = {
            row: entry
            for row, campaign in enumerate(campaigns.values())
            if (entry := width_of(campaign, key))
        }
        for row, entry in entries.items():
            ax.plot(
                entry["sd"],
                row,
                ms=5.5,
                **(prior if entry["at_prior"] else rough if entry["rough"] else sure),
            )
        if widths := [entry["sd"] for entry in entries.values() if entry["sd"] > 0.0]:
            margin = max(1.3, math.sqrt(4.0 * min(widths) / max(widths)))
            style.logarithmic(ax.xaxis, min(widths) / margin, max(widths) * margin)
        else:
            ax.set_xticks([])
            ax.text(0.5, 0.5, "fixed", size=8, ha="center", va="center", transform=ax.transAxes)
        ax.set_yticks(range(len(labels)), labels if place % 3 == 0 else [""] * len(labels))
        ax.set(ylim=(len(labels) - 0.4, -0.6), xlabel=f"sd of {symbol}")
        ax.grid(color="0.9", lw=0.6)
    key_entries = [
        (Line2D([], [], ls="none", ms=5.5, **look), text) for text, look in looks.items()
    ]
    style.legend(figure, key_entries, loc="upper right", ncols=3, fontsize=8)
    return figure
