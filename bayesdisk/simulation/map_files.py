"""Opening magnification maps without reading them into memory."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.formats.decoding import as_text, read_bytes
from bayesdisk.errors import InputError

_BINARY, _META = "map.bin", "mapmeta.dat"
_IPM, _IPM_INFO = "magnifications.bin", "parameter_info.txt"  # each after a prefix, such as ipm_
_MOST_RAYS = 2**27  # in one pixel. A float's bits, read as an integer, are more


class Pixels(NamedTuple):
    """The magnification is `scale` × `values` + `zero`. `width` is in Einstein radii, if the file gives it.

    A pixel that equals `blank` has no value. The scale is `known` if the format says that it gives magnifications.
    """

    values: Array
    scale: float = 1.0
    zero: float = 0.0
    width: float | None = None
    blank: int | None = None
    known: bool = False


def open_map(path: Path) -> Pixels:
    """Open a folder from GERLUMPH or from Weisenbach's microlensing, a .bin file, a FITS file or a .npy file."""
    try:
        if path.is_dir() and len(maps := sorted(path.glob(f"*{_IPM}"))) == 1:
            return _binary(maps[0])
        if path.is_dir() or path.name == _META:
            return _gerlumph((path if path.is_dir() else path.parent) / _BINARY)
        with path.open("rb") as file:
            start = file.read(6)
        if start == b"\x93NUMPY":
            return Pixels(np.load(path, mmap_mode="r", allow_pickle=False))
        if start == b"SIMPLE":
            return _fits(path)
        if start[:2] in (b"\x1f\x8b", b"PK", b"BZ"):
            raise InputError(
                f"{path} is compressed, and so cannot be memory-mapped; unpack it first"
            )
        if path.suffix.lower() == ".bin":
            return _binary(path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename or path}: {error.strerror or error}"
        ) from None
    except (ValueError, TypeError, EOFError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); copy it again") from None
    raise InputError(
        f"{path} is not a magnification map; give a GERLUMPH folder, a .bin file, a FITS image or a .npy array"
    )


def _binary(path: Path) -> Pixels:
    """Open a .bin file: with the numbers of its rows and columns in front, or square and with no header."""
    size, (rows, columns) = path.stat().st_size, np.resize(np.fromfile(path, "<i4", 2), 2).tolist()
    if min(rows, columns) > 0 and size - 8 in (4 * rows * columns, 8 * rows * columns):
        return _weisenbach(path, (rows, columns), (size - 8) // (rows * columns))
    side = math.isqrt(size // 4)
    values = np.memmap(path, "<i4", "r", shape=(side, side)) if size == 4 * side**2 > 0 else None
    if values is not None and path.name != _BINARY and _are_floats(values):
        return Pixels(values.view("<f4"))
    if values is not None and path.name != _BINARY and not path.with_name(_META).is_file():
        return Pixels(values)  # counts of rays
    return _gerlumph(path)


def _are_floats(values: Array) -> bool:
    return bool(np.abs(values[:: max(len(values) // 16, 1)].astype(float)).max() > _MOST_RAYS)


def _weisenbach(path: Path, shape: tuple[int, int], depth: int) -> Pixels:
    """Its first row is the top one.

    Lengths are in units in which a star of unit mass has an Einstein radius theta_star. Ours is that of the
    stars' mean mass.
    """
    values = np.memmap(path, f"<f{depth}", "r", 8, shape)[::-1]
    info = path.with_name(path.name.removesuffix(_IPM) + _IPM_INFO)
    given = (
        {words[0]: words[1] for words in _lines(info) if len(words) == 2} if info.is_file() else {}
    )
    mean_mass = float(given.get("mean_mass_actual", given.get("mean_mass", 1.0)))
    einstein_radius = float(given.get("theta_star", 1.0)) * math.sqrt(mean_mass)
    width = (
        2.0 * float(given["half_length_y1"]) / einstein_radius
        if "half_length_y1" in given
        else None
    )
    if width and not math.isclose(
        float(given.get("half_length_y2", 0.0)) * shape[1],
        float(given["half_length_y1"]) * shape[0],
        rel_tol=0.01,
    ):
        raise InputError(
            f"the pixels of {path} are not square, by {info.name}; make a map whose pixels are"
        )
    if depth == 4 and not _are_floats(counts := values.view("<i4")):
        rays = float(given.get("num_rays_y", 0.0))
        return Pixels(counts, 1.0 / (rays or 1.0), width=width, known=bool(rays))
    return Pixels(values, width=width, known=True)


def _lines(path: Path) -> list[list[str]]:
    return [
        words
        for line in as_text(read_bytes(path))[0].splitlines()
        if (words := line.partition("#")[0].split())
    ]


def _gerlumph(path: Path) -> Pixels:
    size, meta = path.stat().st_size, path.with_name(_META)
    if not meta.is_file():
        raise InputError(
            f"{path} has no {_META} beside it, which gives a GERLUMPH map's size and scale"
        )
    lines = _lines(meta)
    try:
        (magnification, count), (side,), (width,) = (
            [float(word) for word in words] for words in lines[:3]
        )
        usable = all(0.0 < number < math.inf for number in (abs(magnification), count, side, width))
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f"{meta} must start with three lines of plain numbers: the mean magnification and the mean count; the "
            "pixels along a side; and the width in Einstein radii"
        )
    if size != 4 * side**2:
        raise InputError(
            f"{path} has {size:,} bytes, but {meta.name} promises {side:g}² counts of 4 bytes each"
        )
    if _are_floats(values := np.memmap(path, "<i4", "r", shape=(int(side),) * 2)):
        return Pixels(values.view("<f4"), width=width)
    return Pixels(values, abs(magnification / count), width=width, known=True)


def _fits(path: Path) -> Pixels:
    from astropy.io import fits

    with fits.open(path, memmap=True, do_not_scale_image_data=True) as units:
        for unit in units:
            if unit.is_image and unit.header.get("NAXIS", 0) >= 2:
                scale, zero, blank = (
                    unit.header.get(*key)
                    for key in (("BSCALE", 1.0), ("BZERO", 0.0), ("BLANK", None))
                )
                return Pixels(np.squeeze(unit.data), scale, zero, blank=blank)
    raise InputError(f"{path} holds no image")
