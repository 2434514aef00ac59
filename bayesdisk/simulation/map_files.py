"""Opening magnification maps without reading them into memory."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError

_BINARY, _META = "map.bin", "mapmeta.dat"


class Pixels(NamedTuple):
    """The magnification is `scale` × `values` + `zero`. `width` is in Einstein radii, if the file gives it."""

    values: Array
    scale: float = 1.0
    zero: float = 0.0
    width: float | None = None


def open_map(path: Path) -> Pixels:
    """A GERLUMPH folder or either of its files, a FITS file, or a .npy file."""
    try:
        if path.is_dir() or path.name == _META:
            return _gerlumph((path if path.is_dir() else path.parent) / _BINARY)
        with path.open("rb") as file:
            start = file.read(6)
        if start == b"\x93NUMPY":
            return Pixels(np.load(path, mmap_mode="r", allow_pickle=False))
        if start == b"SIMPLE":
            return _fits(path)
        if start[:2] in (b"\x1f\x8b", b"PK", b"BZ"):
            raise InputError(f"{path} is compressed, and so cannot be memory-mapped; unpack it first")
        if path.suffix.lower() == ".bin":
            return _gerlumph(path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror or error}") from None
    except (ValueError, TypeError, EOFError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); copy it again") from None
    raise InputError(f"{path} is not a magnification map; give a GERLUMPH folder, a FITS image or a .npy array")


def _gerlumph(path: Path) -> Pixels:
    size, meta = path.stat().st_size, path.with_name(_META)
    if not meta.is_file():
        raise InputError(f"{path} has no {_META} beside it, which gives a GERLUMPH map's size and scale")
    content = meta.read_bytes()
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    lines = [words for line in text.splitlines() if (words := line.partition("#")[0].split())]
    try:
        (magnification, count), (side,), (width,) = ([float(word) for word in words] for words in lines[:3])
        usable = all(0.0 < number < math.inf for number in (abs(magnification), count, side, width))
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f"{meta} must start with three lines of plain numbers: the mean magnification and the mean count; the "
            "pixels along a side; and the width in Einstein radii"
        )
    if size != 4 * side**2:
        raise InputError(f"{path} has {size:,} bytes, but {meta.name} promises {side:g}² counts of 4 bytes each")
    return Pixels(np.memmap(path, "<i4", "r", shape=(int(side),) * 2), abs(magnification / count), 0.0, width)


def _fits(path: Path) -> Pixels:
    from astropy.io import fits

    with fits.open(path, memmap=True, do_not_scale_image_data=True) as units:
        for unit in units:
            if unit.is_image and unit.header.get("NAXIS", 0) >= 2:
                return Pixels(np.squeeze(unit.data), unit.header.get("BSCALE", 1.0), unit.header.get("BZERO", 0.0))
    raise InputError(f"{path} holds no image")
