"""Users' own magnification maps, from a file or an array."""

import math
import os
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.map_lens import LEAST_SIDE, MapLens, Pixels
from bayesdisk.physics.ranges import POSITIVE, checked, plausible
from bayesdisk.simulation.map_files import open_map


@dataclass(frozen=True, eq=False)
class MagnificationMap:
    """A map of the magnification in the source plane, as the `lens` of `simulate`.

    The origin is the map's centre. x runs along a row, and y grows with the row's number.

    Parameters
    ----------
    source
        A folder from GERLUMPH or from Weisenbach's microlensing, a .bin file, a FITS image, a .npy
        file, or an array. A file is memory-mapped.
    einstein_radius
        In r_g.
    width
        Of the map along x, in Einstein radii. A folder gives its own.
    mean_magnification
        The mean to which the map is scaled. A map of ray counts needs it, and so does one whose
        mean is 1.
    """

    source: str | os.PathLike[str] | Array
    einstein_radius: float
    _: KW_ONLY
    width: float | None = None
    mean_magnification: float | None = None

    def __post_init__(self) -> None:
        einstein_radius = plausible("einstein_radius", self.einstein_radius)
        object.__setattr__(self, "einstein_radius", einstein_radius)
        object.__setattr__(self, "width", open_lens(self).width)


def open_lens(given: MagnificationMap) -> MapLens:
    """Open a map, check it, and return it as a lens."""
    if isinstance(given.source, np.ndarray):
        name = "the map"
        pixels = Pixels(given.source)
    elif isinstance(given.source, str | os.PathLike):
        name = str(given.source)
        pixels = open_map(Path(given.source).expanduser())
    else:
        raise InputError(f"a map must be a path or an array, got {type(given.source).__name__}")

    shape = pixels.values.shape
    dtype = pixels.values.dtype
    if len(shape) != 2 or min(shape) < LEAST_SIDE or dtype.kind not in "iuf":
        raise InputError(
            f"{name} must be an image of {LEAST_SIDE} numbers or more a side, "
            f"not {shape} of {dtype}"
        )

    width = pixels.width if given.width is None else checked("width", given.width, POSITIVE)
    if width is None:
        raise InputError(f"{name} does not say how wide it is; give its width in Einstein radii")
    if pixels.width is not None and not math.isclose(width, pixels.width):
        raise InputError(
            f"{name} is {pixels.width:g} Einstein radii wide, not {width:g}; leave out the width"
        )

    mean = given.mean_magnification
    if mean is not None:
        mean = checked("mean_magnification", mean, POSITIVE)
    return MapLens(name, pixels, width, mean)
