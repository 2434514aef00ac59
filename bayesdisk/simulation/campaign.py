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
from bayesdisk.physics.ranges import POSITIVE, TINY, checked
from bayesdisk.simulation.photometry import PAPER_BANDS

_YEAR = 365.25  # days
_MOST_EPOCHS = 100_000
_PAPER_RINGS = {"rings": 3.0, "r_out": 500.0}  # the three annuli of Agol & Krolik (1999)
# A number with a decimal comma. If it is quoted, further columns may follow it.
_DECIMAL_COMMA = r'"?[+-]?\d+,\d+("(,.*)?)?'


def make_disk(*, paper_rings: bool = False, **fields: float) -> ModifiedDisk:
    """Return a `ModifiedDisk`. With `paper_rings`, its defaults give the paper's three annuli."""
    if paper_rings:
        fields = _PAPER_RINGS | fields
    return ModifiedDisk(**fields)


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
    """Return the `times`, `bands` and `snr` keywords of `simulate`. All times are in days.

    Parameters
    ----------
    t0
        The time of the crossing.
    bands
        Filters and wavelengths, such as 'V,I,2200,UV=1600'. By default, those of the paper.
    snr
        The signal-to-noise ratio.
    times
        A file that lists the epochs.
    season
        Only this many days at the start of each year are kept. Years count from the first epoch.
    gap
        Pairs of times between which no epoch is kept.
    **regular
        Without `times`, the epochs are `cadence` (3) apart for a `duration` (120) from `start`. By
        default the start puts `t0` in the middle.
    """
    if times is None:
        epochs = _regular_epochs(t0, **regular)
    elif regular:
        raise InputError(f"--times gives every epoch, so leave out --{next(iter(regular))}")
    else:
        epochs = _read_epochs(Path(times).expanduser())

    if season is not None:
        day_of_year = (epochs - epochs[0]) % _YEAR
        epochs = epochs[day_of_year <= checked("season", season, (TINY, _YEAR))]
    for first, last in gap:
        if not first < last:
            raise InputError(f"--gap {first:g} {last:g} is empty: give the earlier time first")
        epochs = epochs[(epochs < first) | (epochs > last)]
    if epochs.size == 0:
        raise InputError("the gaps leave no epochs; shorten them")

    passbands = PAPER_BANDS if bands is None else _parse_bands(bands)
    return {"times": epochs, "bands": passbands, "snr": snr}


def _regular_epochs(
    t0: float, *, cadence: float = 3.0, duration: float = 120.0, start: float | None = None
) -> Array:
    steps = checked("duration", duration, POSITIVE) / checked("cadence", cadence, POSITIVE)
    if steps >= _MOST_EPOCHS:
        raise InputError(
            f"that is over {_MOST_EPOCHS:,} epochs; raise --cadence or shorten --duration"
        )
    first = checked("t0", t0) - duration / 2.0 if start is None else checked("start", start)
    count = math.floor(steps + 1e-9) + 1  # rounding must not lose the last epoch
    return first + cadence * np.arange(count)


def _read_epochs(path: Path) -> Array:
    """Return the distinct numbers in a file's first column, below at most one line of names."""
    text = decode(read_bytes(path), path.name, None, [])
    first_words = {}  # by line number
    for number, line in enumerate(text.splitlines(), 1):
        content = line.partition("#")[0].strip()
        if content:
            first_words[number] = re.split(r"[\s;]", content)[0]

    # A comma separates columns only if the names have one, or if it cannot be a decimal mark.
    comma_separated = any(
        "," in word and not re.fullmatch(_DECIMAL_COMMA, word) for word in first_words.values()
    )
    header_line = min(first_words, default=None)
    epochs = []
    for number, word in first_words.items():
        cell = _first_cell(word, comma_separated)
        try:
            epochs.append(checked("a time", float(cell)))
        except ValueError:
            if number != header_line:
                raise InputError(
                    f"{path}, line {number}: {cell[:40]!r} is not a time in days"
                ) from None
    if not epochs:
        raise InputError(f"{path} holds no times; give one a line, in days")
    return np.unique(epochs)


def _first_cell(word: str, comma_separated: bool) -> str:
    """Return the first cell of a line's first word, unquoted and with a decimal point."""
    if word.startswith('"'):
        cell = word.split('"')[1]
    elif comma_separated:
        cell = word.partition(",")[0]
    else:
        cell = word
    return cell.replace(",", ".")


def _parse_bands(text: str) -> dict[str, Passband]:
    bands = {}
    for item in text.split(","):
        name, _, passband = (part.strip() for part in item.rpartition("="))
        if not name:
            name = passband
        if name in bands:
            raise InputError(f"--bands lists {name} twice; keep one")
        try:
            bands[name] = named_passband(passband)
        except InputError as error:
            raise InputError(
                f"--bands: {passband!r} is no known filter or usable wavelength; "
                "list filters and wavelengths in angstrom, such as V,I,2200,UV=1600"
            ) from error
    return bands
