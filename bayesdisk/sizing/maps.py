"""The magnification maps of a lens's images: our own, which are cached on disk, or a user's."""

import hashlib
import io
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs
from PIL import Image

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError, RunError
from bayesdisk.physics.periodic_maps import field_sides, periodic_map
from bayesdisk.physics.ranges import NOT_NEGATIVE, POSITIVE, checked
from bayesdisk.physics.star_field import mass_quantiles
from bayesdisk.physics.systems import System
from bayesdisk.runtime.folder import make_folder, write_atomically
from bayesdisk.simulation.map_files import open_map

WIDTH = 20.0  # Einstein radii, after which a map repeats
PIXELS = 1280  # along a side, so that a pixel is 1/64 of an Einstein radius
CACHE_LIMIT = 2e9  # bytes, which hold the maps of about five quads

_CACHE_VERSION = 1  # raise it whenever the same arguments would give another map
_MASS_SLOPE = 1.3  # the stars have dN/dM ∝ M^-1.3, as those of a StarField have by default
_MASS_RATIO = 50.0  # of the heaviest star to the lightest
_LEAST_EIGENVALUE = 0.01  # of the mean lens; the stars then stretch for 2,000 Einstein radii
_MOST_EIGENVALUE = 4.0  # they then stretch for 5, and a star must not overlap its own copy
_LEAST_SQUARES = 3  # of a user's map: one each for training, calibration and testing


class MacroImage(NamedTuple):
    """The lens galaxy at one image.

    The shear's `angle` is in degrees east of north, along the axis whose eigenvalue is 1 - κ + γ.
    """

    kappa: float
    gamma: float
    angle: float


def _refuse_extreme(name: str, image: MacroImage) -> None:
    """Raise if an image's field of stars would be too long to hold, or too short to be fair."""
    least = abs(abs(1.0 - image.kappa) - image.gamma)
    most = abs(1.0 - image.kappa) + image.gamma
    if least < _LEAST_EIGENVALUE or most > _MOST_EIGENVALUE:
        raise InputError(
            f"image {name} has kappa = {image.kappa:g} and gamma = {image.gamma:g}, but "
            f"1 - kappa ± gamma must be between {_LEAST_EIGENVALUE:g} and {_MOST_EIGENVALUE:g} "
            "in size"
        )


def cache_folder() -> Path:
    """Return where the maps are kept."""
    return Path(os.environ.get("BAYESDISK_CACHE") or platformdirs.user_cache_dir("bayesdisk"))


def star_map(
    image: MacroImage, stellar_fraction: float, seed: tuple[int, ...], pixels: int
) -> Array:
    """Return a map over its mean, with shape (pixels, pixels), from the cache if it is there."""
    arguments = (_CACHE_VERSION, WIDTH, pixels, image.kappa, image.gamma, stellar_fraction, seed)
    name = hashlib.sha256(repr(arguments).encode()).hexdigest()[:24]
    path = cache_folder() / f"map-{name}.npy"
    try:
        stored = np.load(path)
    except (OSError, ValueError, EOFError):  # it is not there, or is damaged
        # Half precision is good to 0.05%. A fresh map is rounded too, so that both are the same.
        stored = _shoot_map(image, stellar_fraction, seed, pixels).astype(np.float16)
        _keep(path, stored)
    else:
        with suppress(OSError):
            path.touch()  # so that it is the last to be removed
    return np.asarray(stored, np.float32)


def _shoot_map(
    image: MacroImage, stellar_fraction: float, seed: tuple[int, ...], pixels: int
) -> Array:
    random = np.random.default_rng(seed)
    side_x, side_y = field_sides(image.kappa, image.gamma, WIDTH)
    count = max(round(image.kappa * stellar_fraction * side_x * side_y / math.pi), 1)
    positions = random.uniform(0.0, side_x, count) + 1j * random.uniform(0.0, side_y, count)
    masses = mass_quantiles(random.uniform(size=count), _MASS_SLOPE, _MASS_RATIO)
    return periodic_map(positions, masses, image.kappa, image.gamma, WIDTH, pixels)


def _keep(path: Path, values: Array) -> None:
    """Store a map, and remove those that were used longest ago if the cache is then too large.

    The cache only saves time. So it may be unwritable, and other runs may be changing it.
    """
    content = io.BytesIO()
    np.save(content, values)
    with suppress(RunError, OSError):
        make_folder(path.parent)
        write_atomically(path, partial(Path.write_bytes, data=content.getbuffer()))
        stored = {other: other.stat() for other in path.parent.glob("map-*.npy")}
        total = 0
        for other in sorted(stored, key=lambda other: -stored[other].st_mtime_ns):
            total += stored[other].st_size
            if total > CACHE_LIMIT:
                other.unlink(missing_ok=True)


def users_squares(path: Path, width: float | None) -> list[Array]:
    """Cut a user's map into squares of half the `WIDTH`, with our pixels.

    Parameters
    ----------
    path
        A map, as `MagnificationMap` takes it. Its rows run along the axis of 1 - κ - γ.
    width
        Along a row, in Einstein radii, unless the map gives its own.

    Returns
    -------
    list of arrays
        The magnification over the whole map's mean, with shape (PIXELS / 2, PIXELS / 2).
    """
    stored = open_map(path)
    width = stored.width or width
    if width is None:
        raise InputError(f"{path} does not say how wide it is; give --map-width in Einstein radii")
    if stored.values.ndim != 2:
        raise InputError(f"{path} must be an image, not an array of shape {stored.values.shape}")
    rows, columns = stored.values.shape
    side = math.floor(columns * WIDTH / 2.0 / width + 1e-6)  # in its own pixels
    if side < PIXELS / 4:
        raise InputError(
            f"{path} has {columns / width:.0f} pixels to an Einstein radius, and sizes need "
            f"{PIXELS / WIDTH / 2:.0f} or more"
        )
    squares = []
    for top in range(0, rows - side + 1, side):
        for left in range(0, columns - side + 1, side):
            part = stored.values[top : top + side, left : left + side]
            square = (stored.scale * part + stored.zero).astype(np.float32)
            if not (np.isfinite(square).all() and square.min() >= 0.0 and square.any()):
                raise InputError(f"{path} has pixels that are empty or negative")
            resized = Image.fromarray(square).resize((PIXELS // 2,) * 2, Image.Resampling.BOX)
            squares.append(np.asarray(resized))
    mean = np.mean([square.mean() for square in squares]) if squares else 1.0
    return [square / mean for square in squares]


def mirrored(square: Array) -> Array:
    """Return a map that repeats without a step: a square, beside its three mirror images."""
    return np.pad(square, (0, len(square)), mode="symmetric")


def macro_images(names: Sequence[str], system: System, given: Any) -> tuple[MacroImage, ...]:
    """Return the lens at each of the named images: as the user has `given` it, or the system's."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"macro must map each image to [kappa, gamma, angle], got {given!r}")
    known = {**system.images, **(given or {})}
    _refuse_other_images("--macro", given or {}, names)
    images = []
    for name in names:
        values = known.get(name)
        if not isinstance(values, Sequence) or isinstance(values, str) or len(values) != 3:
            raise InputError(
                f"image {name} needs its convergence, its shear and the shear's angle in degrees; "
                f"give them as in --macro {name}=0.4,0.4,175"
            )
        image = MacroImage(
            checked(f"kappa of image {name}", values[0], POSITIVE),
            checked(f"gamma of image {name}", values[1], NOT_NEGATIVE),
            checked(f"the angle of image {name}", values[2]),
        )
        _refuse_extreme(name, image)
        images.append(image)
    return tuple(images)


def users_maps(
    names: Sequence[str], options: Mapping[str, Any], folder: Path
) -> list[list[Array]] | None:
    """Return each image's `users_squares`, if the `options` name `maps` within `folder`."""
    given = options.get("maps")
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(f"maps must give a file or a folder for each image, got {given!r}")
    _refuse_other_images("--map", given, names)
    width = options.get("map_width")
    if width is not None:
        width = checked("map_width", width, POSITIVE)
    maps = []
    for name in names:
        if not isinstance(given.get(name), str | os.PathLike):
            raise InputError(f"image {name} has no map; give one for every image, or for none")
        path = folder / Path(given[name]).expanduser()
        squares = users_squares(path, width)
        if len(squares) < _LEAST_SQUARES:
            raise InputError(
                f"{path} must hold {_LEAST_SQUARES} squares of {WIDTH / 2:g} Einstein radii, so "
                "that the intervals can be tested on stars that they were not learnt from"
            )
        maps.append(squares)
    return maps


def _refuse_other_images(option: str, given: Mapping[str, Any], names: Sequence[str]) -> None:
    if unknown := [name for name in given if name not in names]:
        raise InputError(
            f"{option} names image {unknown[0]}, but the images are {', '.join(names)}"
        )
