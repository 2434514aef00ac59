"""Disks and observing campaigns, from the plain values that flags give."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Passband
from bayesdisk.data.formats.decoding import decode, read_bytes
from bayesdisk.data.passbands import named_passband
from bayesdisk.errors import InputError
from bayesdisk.physics.disk import ModifiedDisk
from bayesdisk.physics.ranges import POSITIVE, checked
from bayesdisk.simulation.photometry import PAPER_BANDS

_YEAR = 365.25  # days
_MOST_EPOCHS = 100_000


def make_disk(*, paper_rings: bool = False, **fields: float) -> ModifiedDisk:
    """A `ModifiedDisk`. With `paper_rings`, its defaults are the three annuli of Agol & Krolik (1999)."""
    return ModifiedDisk(**({"rings": 3.0, "r_out": 500.0} if paper_rings else {}) | fields)


def make_campaign(
    t0: float = 0.0,
    *,
    bands: str | None = None,
    snr: float = 100.0,
    times: str | Path | None = None,
    season: float | None = None,
    gap: Sequence[Sequence[float]] = (),
    **regular: float,
) -> dict[str, Any]:
    """The `times`, `bands` and `snr` keywords of `simulate`. All times are in days.

    Epochs come from the file `times`, or are `cadence` (3) apart for a `duration` (120) from `start` (by default, so
    that `t0` is in the middle). Only the first `season` days of each year are kept, and none within a `gap`.
    """
    if times is not None and regular:
        raise InputError(f"--times gives every epoch, so leave out --{next(iter(regular))}")
    epochs = _regular(t0, **regular) if times is None else _listed(Path(times).expanduser())
    if season is not None:
        epochs = epochs[
            (epochs - epochs[0]) % _YEAR <= checked("season", season, (POSITIVE[0], _YEAR))
        ]
    for first, last in gap:
        if not first < last:
            raise InputError(f"--gap {first:g} {last:g} is empty: give the earlier time first")
        epochs = epochs[(epochs < first) | (epochs > last)]
    if epochs.size == 0:
        raise InputError("the gaps leave no epochs; shorten them")
    return {"times": epochs, "bands": PAPER_BANDS if bands is None else _bands(bands), "snr": snr}


def _regular(
    t0: float, *, cadence: float = 3.0, duration: float = 120.0, start: float | None = None
) -> Array:
    steps = checked("duration", duration, POSITIVE) / checked("cadence", cadence, POSITIVE)
    if steps >= _MOST_EPOCHS:
        raise InputError(
            f"that is over {_MOST_EPOCHS:,} epochs; raise --cadence or shorten --duration"
        )
    first = checked("t0", t0) - duration / 2.0 if start is None else checked("start", start)
    return first + cadence * np.arange(math.floor(steps + 1e-9) + 1)


def _listed(path: Path) -> Array:
    """The distinct numbers in the first column, below at most one line of names."""
    lines = (
        line.partition("#")[0].strip()
        for line in decode(read_bytes(path), path.name, None, []).splitlines()
    )
    cells = [(number, re.split(r"[\s;]", line)[0]) for number, line in enumerate(lines, 1) if line]
    # A comma parts columns only if the names have one, or if it cannot be a decimal mark.
    parts = any(
        "," in cell and not re.fullmatch(r'"?[+-]?\d+,\d+("(,.*)?)?', cell) for _, cell in cells
    )
    cells = [(number, _first_cell(cell, parts)) for number, cell in cells]
    epochs = []
    for number, cell in cells:
        try:
            epochs.append(checked("a time", float(cell)))
        except ValueError:
            if number != cells[0][0]:
                raise InputError(
                    f"{path}, line {number}: {cell[:40]!r} is not a time in days"
                ) from None
    if not epochs:
        raise InputError(f"{path} holds no times; give one a line, in days")
    return np.unique(epochs)


def _first_cell(text: str, commas_part: bool) -> str:
    first = (
        text.split('"')[1]
        if text.startswith('"')
        else text.partition(",")[0]
        if commas_part
        else text
    )
    return first.replace(",", ".")


def _bands(text: str) -> dict[str, Passband]:
    bands = {}
    for item in text.split(","):
        name, _, what = (part.strip() for part in item.rpartition("="))
        if (name or what) in bands:
            raise InputError(f"--bands lists {name or what} twice; keep one")
        try:
            bands[name or what] = named_passband(what)
        except InputError as error:
            usage = "list filters and wavelengths in angstrom, such as V,I,2200,UV=1600"
            raise InputError(
                f"--bands: {what!r} is no known filter or usable wavelength; {usage}"
            ) from error
    return bands
