"""Models side by side: their two scores, their slopes, and their sizes against wavelength."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesdisk.reporting.figures import style

_SCORES = {"log_evidence": "ln Z, less the best", "loo": "leave-one-out, less the best"}


def comparison_figure(summary: Mapping[str, Any]) -> style.Panels:
    """Draw a row for each fit above, and all the fits' sizes below. A fit in doubt has open symbols, and says why."""
    fits, tall = summary["fits"], 0.3 + 0.3 * len(summary["fits"])
    figure = style.Panels(figsize=(7.1, tall + 4.0))
    figure.set_layout_engine("none")
    upper = [figure.panel(1.6 + 1.85 * n, 0.15, 1.65, tall) for n in range(3)]
    lower, labels, shown = figure.panel(1.6, tall + 0.9, 5.35, 2.5), [], []
    for number, ((name, fit), colour, marker) in enumerate(
        zip(fits.items(), cycle(style.PALETTE), cycle("osD^v"))
    ):
        look: dict[str, Any] = {
            "color": colour,
            "fmt": marker,
            "ms": 4.5,
            "lw": 1.1,
            "mfc": "white" if fit["alarms"] else colour,
        }
        labels.append(
            "\n".join(
                [style.literal(name, 20), *(alarm.partition(":")[0] for alarm in fit["alarms"][:1])]
            )
        )
        for ax, key in zip(upper, _SCORES, strict=False):
            if fit[key]:
                ax.errorbar(
                    fit[key]["difference"], number, xerr=fit[key]["difference_error"], **look
                )
        slopes, times = (
            [s for s in fit["sizes"].values() if s["quantity"] == key]
            for key in ("size_slope", "half_light_time")
        )
        if slopes:
            middle, bars = _bars(slopes)
            upper[2].errorbar(
                middle,
                number + 0.15 * (np.arange(len(slopes)) - 0.5 * (len(slopes) - 1)),
                xerr=bars,
                **look,
            )
        x = np.array([size["wavelength"] for size in times]) * 1.008 ** (
            number - 0.5 * (len(fits) - 1)
        )
        lower.errorbar(x, *_bars(times), **look)
        shown += [
            (wavelength, size[end])
            for wavelength, size in zip(x, times, strict=True)
            for end in ("q05", "q95")
        ]
    for ax, label in zip(upper, [*_SCORES.values(), "slope of size with wavelength"], strict=True):
        _rows(ax, label, labels if ax is upper[0] else [""] * len(labels))
    low, high = np.min(shown, axis=0), np.max(shown, axis=0)
    style.logarithmic(lower.xaxis, low[0] / 1.06, high[0] * 1.06)
    style.logarithmic(lower.yaxis, low[1] / 1.2, high[1] * 1.2)
    lower.set(xlabel="observed wavelength (Å)", ylabel="half-light crossing time (days)")
    style.heading(lower, "medians and 90% intervals; the scores above have 1 sd")
    return figure


def _bars(sizes: list[Mapping[str, Any]]) -> tuple[Any, Any]:
    low, middle, high = np.array(
        [[size[key] for size in sizes] for key in ("q05", "median", "q95")]
    )
    return middle, [middle - low, high - middle]


def _rows(ax: Axes, label: str, names: list[str]) -> None:
    ax.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
    ax.set_yticks(range(len(names)), names)
    ax.locator_params(axis="x", nbins=4)
    ax.xaxis.label.set_fontsize(8)
    if not ax.has_data():
        ax.text(0.5, 0.5, "not available", ha="center", va="center", size=8, transform=ax.transAxes)
        ax.set_xticks([])
