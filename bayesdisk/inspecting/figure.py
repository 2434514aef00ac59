"""The figure of `bayesdisk inspect`: light curves on a time axis fit for choosing a window."""

import io
from collections.abc import Mapping
from pathlib import Path

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesdisk.data.event import Event, LightCurve
from bayesdisk.errors import InputError, RunError

_MARKERS = "os^Dv<>"  # for the data sets of one band
_FORMATS = ("png", "pdf", "svg")
_MAX_BAND_PANELS = 12  # more bands than this share one panel
_MAX_LEGEND_ENTRIES = 12  # a panel with more curves has no legend
_MAX_ERROR_BARS = 5000  # a curve with more points is drawn without them


def inspection_figure(events: Mapping[str, Event]) -> Figure:
    """Return a figure with a panel for each image, or for each band if there is one image."""
    panels = _panels(events)
    curves = [curve for panel in panels.values() for curve in panel]
    curves.sort(key=lambda curve: curve.passband.wavelength)
    bands = list(dict.fromkeys(curve.band for curve in curves))

    figure = Figure(figsize=(11, _height(len(panels))), layout="constrained")
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for ax, (title, panel) in zip(axes, panels.items(), strict=True):
        _draw_panel(ax, panel, bands)
        ax.set_ylabel(f"{title}\n{_quantity(panel)}", parse_math=False)
    axes[-1].set_xlabel("time (days, as --window takes it)")

    image, event = next(iter(events.items()))
    title = event.name
    if len(events) == 1 and image:
        title += f", image {image}"
    figure.suptitle(title, parse_math=False)
    return figure


def save_inspection(
    events: Mapping[str, Event], path: Path | None, *, overwrite: bool = False
) -> Path:
    """Write the figure and return its path.

    With no `path` it goes to the first free one of inspect.png, inspect-2.png and so on, in the
    current folder.
    """
    if path is None:
        path = _default_path(overwrite)
    format_name = path.suffix[1:].lower()
    if format_name not in _FORMATS:
        raise InputError(f"--plot {path}: end the name with .png, .pdf or .svg")
    content = io.BytesIO()
    inspection_figure(events).savefig(content, format=format_name, dpi=120)
    try:
        with path.open("wb" if overwrite else "xb") as file:
            file.write(content.getvalue())
    except FileExistsError as error:
        raise InputError(f"{path} exists: give --plot another name, or add --overwrite") from error
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}; give --plot another place, or --no-plot"
        ) from error
    return path


def _default_path(overwrite: bool) -> Path:
    path = Path("inspect.png")
    number = 1
    while not overwrite and path.exists():
        number += 1
        path = Path(f"inspect-{number}.png")
    return path


def _panels(events: Mapping[str, Event]) -> dict[str, list[LightCurve]]:
    """Return the curves of each panel, by its title."""
    if len(events) > 1:
        return {f"image {image}": list(event.curves) for image, event in events.items()}
    (event,) = events.values()
    if len(event.bands) > _MAX_BAND_PANELS:
        return {"all bands": list(event.curves)}
    panels = {}
    for band in event.bands:
        panels[band] = [curve for curve in event.curves if curve.band == band]
    return panels


def _height(panel_count: int) -> float:
    """Return the figure's height in inches."""
    if panel_count == 1:
        panel_height = 3.5
    elif panel_count < 6:
        panel_height = 2.0
    else:
        panel_height = 1.3
    return 1.2 + panel_count * panel_height


def _quantity(curves: list[LightCurve]) -> str:
    kinds = {curve.kind for curve in curves}
    if kinds == {"ratio"}:
        return "flux ratio"
    if kinds == {"flux"}:
        return "flux (mJy)"
    return "linear flux"


def _draw_panel(ax: Axes, curves: list[LightCurve], bands: list[str]) -> None:
    """Draw curves, coloured by their place in `bands`, or by data set if they share one band."""
    has_one_band = len({curve.band for curve in curves}) == 1
    handles = []
    labels = []
    for curve in curves:
        same_band = [other for other in curves if other.band == curve.band]
        dataset_index = same_band.index(curve)
        if has_one_band:
            colour = colormaps["tab10"](dataset_index % 10)
        else:
            colour = colormaps["turbo"](0.08 + 0.84 * bands.index(curve.band) / (len(bands) - 1))
        errors = curve.flux_err if curve.time.size <= _MAX_ERROR_BARS else None
        marker = _MARKERS[dataset_index % len(_MARKERS)]
        handle = ax.errorbar(
            curve.time, curve.flux, errors, fmt=marker, ms=2.5, lw=0.6, color=colour
        )
        handles.append(handle)
        label = f"{curve.band}, {curve.dataset}" if len(same_band) > 1 else curve.band
        labels.append(label.replace("$", r"\$"))
    if 1 < len(curves) <= _MAX_LEGEND_ENTRIES:
        ax.legend(
            handles,
            labels,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            fontsize="small",
            frameon=False,
        )
    ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    ax.locator_params(axis="x", nbins=12)
    ax.minorticks_on()
    ax.grid(alpha=0.3)
