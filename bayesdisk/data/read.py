"""From tables of photometry to an Event."""

from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk.data import passbands
from bayesdisk.data.event import Event, LightCurve
from bayesdisk.errors import InputError


def read_event(
    source: Any, *, columns: Any = None, image: Any = None, band: Any = None, window: Any = None, name: Any = None
) -> Event:
    """Read plain tables, or headerless magnitudes whose `columns` are named."""
    from astropy.io import ascii

    paths = [Path(path) for path in (source if isinstance(source, list | tuple) else [source])]
    bands = [band] if isinstance(band, str) else band
    curves = []
    for path in paths:
        if columns is None:
            table = ascii.read(path, format="csv")
            for label in sorted(set(table["band"]) & set(bands or table["band"])):
                rows = table[table["band"] == label]
                passband = passbands.monochromatic(rows["wavelength"][0], path.name)
                curves.append(
                    _curve(rows["time"], rows["flux"], rows["flux_err"], window, str(label), passband, path.stem)
                )
            continue
        names = columns.split(",") if isinstance(columns, str) else columns
        table = dict(zip(names, ascii.read(path, format="no_header").columns.values(), strict=False))
        library_name = passbands.filter_name(bands[0])
        if library_name is None:
            raise passbands.unknown_band(bands[0])
        flux = passbands.zero_point(library_name) * 10 ** (-0.4 * table[image])
        error = 0.4 * np.log(10) * flux * table[f"{image}_err"]
        passband = passbands.library_passband(library_name)
        curves.append(_curve(table["time"], flux, error, window, bands[0], passband, path.stem, "magnitude"))
    return Event(tuple(sorted(curves, key=lambda curve: curve.passband.wavelength)), name or paths[0].stem)


def _curve(time: Any, flux: Any, error: Any, window: Any, *labels: Any) -> LightCurve:
    keep = np.argsort(time, kind="stable")
    if window is not None:
        keep = keep[(time[keep] >= window[0]) & (time[keep] <= window[1])]
        if not keep.size:
            raise InputError(f"no points in the window {window[0]:g} to {window[1]:g}")
    return LightCurve(time[keep], flux[keep], error[keep], *labels)
