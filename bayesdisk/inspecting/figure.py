"""The figure of `bayesdisk inspect`: light curves on a time axis fit for choosing a window."""

import io
from collections.abc import Mapping
from itertools import count
from pathlib import Path

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesdisk.data.event import Event, LightCurve
from bayesdisk.errors import InputError, RunError

_MARKERS = "os^Dv<>"
_FORMATS = ("png", "pdf", "svg")
_MAX_ROWS = 12
_MAX_ERROR_BARS = 5000


def inspection_figure(events: Mapping[str, Event]) -> Figure:
    """A panel for each image, or for each band if there is one image."""
    first = next(iter(events.values()))
    if len(events) > 1:
        panels = {f"image {image}": list(event.curves) for image, event in events.items()}
    elif len(first.bands) <= _MAX_ROWS:
        panels = {
            band: [curve for curve in first.curves if curve.band == band] for band in first.bands
        }
    else:
        panels = {"all bands": list(first.curves)}
    curves = sorted(
        (curve for panel in panels.values() for curve in panel), key=lambda c: c.passband.wavelength
    )
    bands = list(dict.fromkeys(curve.band for curve in curves))

    height = 1.2 + len(panels) * (3.5 if len(panels) == 1 else 2.0 if len(panels) < 6 else 1.3)
    figure = Figure(figsize=(11, height), layout="constrained")
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for ax, (title, panel) in zip(axes, panels.items(), strict=True):
        _draw(ax, panel, bands)
        ax.set_ylabel(f"{title}\n{_quantity(panel)}", parse_math=False)
    axes[-1].set_xlabel("time (days, as --window takes it)")
    images = "" if len(events) > 1 or "" in events else f", image {next(iter(events))}"
    figure.suptitle(first.name + images, parse_math=False)
    return figure


def save_inspection(
    events: Mapping[str, Event], path: Path | None, *, overwrite: bool = False
) -> Path:
    """Write the figure to `path`, or else to the first free one of inspect.png, inspect-2.png, ... in this folder."""
    if path is None:
        names = (
            Path("inspect.png" if number == 1 else f"inspect-{number}.png") for number in count(1)
        )
        path = next(name for name in names if overwrite or not name.exists())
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


def _quantity(curves: list[LightCurve]) -> str:
    kinds = {curve.kind for curve in curves}
    return (
        "flux ratio" if kinds == {"ratio"} else "flux (mJy)" if kinds == {"flux"} else "linear flux"
    )


def _draw(ax: Axes, curves: list[LightCurve], bands: list[str]) -> None:
    handles, labels = [], []
    for curve in curves:
        rivals = [other for other in curves if other.band == curve.band]
        if len({other.band for other in curves}) == 1:
            colour = colormaps["tab10"](rivals.index(curve) % 10)
        else:
            colour = colormaps["turbo"](0.08 + 0.84 * bands.index(curve.band) / (len(bands) - 1))
        errors = curve.flux_err if curve.time.size <= _MAX_ERROR_BARS else None
        marker = _MARKERS[rivals.index(curve) % len(_MARKERS)]
        handles.append(
            ax.errorbar(curve.time, curve.flux, errors, fmt=marker, ms=2.5, lw=0.6, color=colour)
        )
        label = f"{curve.band}, {curve.dataset}" if len(rivals) > 1 else curve.band
        labels.append(label.replace("$", r"\$"))
    if 1 < len(curves) <= _MAX_ROWS:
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
