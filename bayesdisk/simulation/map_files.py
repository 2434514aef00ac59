"""Opening magnification maps without reading them into memory."""

import math
from pathlib import Path

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.formats.decoding import as_text, read_bytes
from bayesdisk.errors import InputError
from bayesdisk.physics.map_lens import Pixels

_GERLUMPH_MAP = "map.bin"
_GERLUMPH_META = "mapmeta.dat"
# The files of Weisenbach's microlensing have a prefix before these names, such as ipm_.
_WEISENBACH_MAP = "magnifications.bin"
_WEISENBACH_INFO = "parameter_info.txt"
_WEISENBACH_HEADER = 8  # bytes: the numbers of rows and of columns

# The first bytes of other files.
_NPY_START = b"\x93NUMPY"
_FITS_START = b"SIMPLE"
_COMPRESSED_STARTS = (b"\x1f\x8b", b"PK", b"BZ")  # gzip, zip and bzip2

_MOST_RAYS = 2**27  # in one pixel; a float's bits, read as an integer, are more


def open_map(path: Path) -> Pixels:
    """Open a folder from GERLUMPH or Weisenbach's microlensing, or a .bin, FITS or .npy file."""
    try:
        return _open_by_format(path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename or path}: {error.strerror or error}"
        ) from None
    except (ValueError, TypeError, EOFError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); copy it again") from None


def _open_by_format(path: Path) -> Pixels:
    if path.is_dir():
        weisenbach_maps = list(path.glob(f"*{_WEISENBACH_MAP}"))
        if len(weisenbach_maps) == 1:
            return _open_binary(weisenbach_maps[0])
        return _open_gerlumph(path / _GERLUMPH_MAP)
    if path.name == _GERLUMPH_META:
        return _open_gerlumph(path.with_name(_GERLUMPH_MAP))

    with path.open("rb") as file:
        start = file.read(6)
    if start == _NPY_START:
        return Pixels(np.load(path, mmap_mode="r", allow_pickle=False))
    if start == _FITS_START:
        return _open_fits(path)
    if start.startswith(_COMPRESSED_STARTS):
        raise InputError(f"{path} is compressed, and so cannot be memory-mapped; unpack it first")
    if path.suffix.lower() == ".bin":
        return _open_binary(path)
    raise InputError(
        f"{path} is not a magnification map; "
        "give a GERLUMPH folder, a .bin file, a FITS image or a .npy array"
    )


def _open_binary(path: Path) -> Pixels:
    """Open a .bin file, which either starts with its shape, or is square and has no header."""
    size = path.stat().st_size
    # Resizing gives two numbers even if the file is shorter than that.
    rows, columns = np.resize(np.fromfile(path, "<i4", 2), 2).tolist()
    if rows > 0 and columns > 0:
        for pixel_bytes in (4, 8):
            if size == _WEISENBACH_HEADER + pixel_bytes * rows * columns:
                return _open_weisenbach(path, (rows, columns), pixel_bytes)

    side = math.isqrt(size // 4)
    is_square = side > 0 and size == 4 * side**2
    if is_square and path.name != _GERLUMPH_MAP:
        values = np.memmap(path, "<i4", "r", shape=(side, side))
        if _are_floats(values):
            return Pixels(values.view("<f4"))
        if not path.with_name(_GERLUMPH_META).is_file():
            return Pixels(values)  # counts of rays
    return _open_gerlumph(path)


def _are_floats(integers: Array) -> bool:
    """Judge from a few rows whether pixels that were read as 32-bit integers are really floats."""
    sample = integers[:: max(len(integers) // 16, 1)]
    return bool(np.abs(sample.astype(float)).max() > _MOST_RAYS)


def _open_weisenbach(path: Path, shape: tuple[int, int], pixel_bytes: int) -> Pixels:
    """Open a map from Weisenbach's microlensing, whose first row is the top one."""
    values = np.memmap(path, f"<f{pixel_bytes}", "r", _WEISENBACH_HEADER, shape)[::-1]
    info = path.with_name(path.name.removesuffix(_WEISENBACH_MAP) + _WEISENBACH_INFO)
    settings = {}
    if info.is_file():
        settings = {words[0]: words[1] for words in _words_by_line(info) if len(words) == 2}

    # Its lengths are in units in which a star of unit mass has an Einstein radius theta_star. Our
    # unit is the Einstein radius of the stars' mean mass.
    mean_mass = float(settings.get("mean_mass_actual", settings.get("mean_mass", 1.0)))
    einstein_radius = float(settings.get("theta_star", 1.0)) * math.sqrt(mean_mass)
    width = None
    if "half_length_y1" in settings:
        half_width = float(settings["half_length_y1"])
        width = 2.0 * half_width / einstein_radius
    if width:
        rows, columns = shape
        half_height = float(settings.get("half_length_y2", 0.0))
        if not math.isclose(half_height * columns, half_width * rows, rel_tol=0.01):
            raise InputError(
                f"the pixels of {path} are not square, by {info.name}; make a map whose pixels are"
            )

    if pixel_bytes == 8 or _are_floats(values.view("<i4")):
        return Pixels(values, width=width, scale_known=True)
    counts = values.view("<i4")
    unlensed_count = float(settings.get("num_rays_y", 0.0))
    if unlensed_count == 0.0:
        return Pixels(counts, width=width)
    return Pixels(counts, 1.0 / unlensed_count, width=width, scale_known=True)


def _open_gerlumph(path: Path) -> Pixels:
    """Open a GERLUMPH map, whose size and scale are in a text file beside it."""
    size = path.stat().st_size
    meta = path.with_name(_GERLUMPH_META)
    if not meta.is_file():
        raise InputError(
            f"{path} has no {_GERLUMPH_META} beside it, which gives a GERLUMPH map's size and scale"
        )
    scale, side, width = _read_gerlumph_meta(meta)
    if size != 4 * side**2:
        raise InputError(
            f"{path} has {size:,} bytes, but {meta.name} promises {side:g}² counts of 4 bytes each"
        )
    values = np.memmap(path, "<i4", "r", shape=(int(side), int(side)))
    if _are_floats(values):
        return Pixels(values.view("<f4"), width=width)
    return Pixels(values, scale, width=width, scale_known=True)


def _read_gerlumph_meta(meta: Path) -> tuple[float, float, float]:
    """Return the magnification of one ray, the pixels along a side, and the width."""
    lines = _words_by_line(meta)
    try:
        means, sides, widths = ([float(word) for word in words] for words in lines[:3])
        mean_magnification, mean_count = means
        [side] = sides
        [width] = widths
        numbers = (abs(mean_magnification), mean_count, side, width)
        usable = all(0.0 < number < math.inf for number in numbers)
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f"{meta} must start with three lines of plain numbers: the mean magnification and the "
            "mean count; the pixels along a side; and the width in Einstein radii"
        )
    return abs(mean_magnification / mean_count), side, width


def _open_fits(path: Path) -> Pixels:
    """Open the first image of a FITS file."""
    from astropy.io import fits

    with fits.open(path, memmap=True, do_not_scale_image_data=True) as units:
        for unit in units:
            if unit.is_image and unit.header.get("NAXIS", 0) >= 2:
                scale = unit.header.get("BSCALE", 1.0)
                zero = unit.header.get("BZERO", 0.0)
                blank = unit.header.get("BLANK")
                return Pixels(np.squeeze(unit.data), scale, zero, blank=blank)
    raise InputError(f"{path} holds no image")


def _words_by_line(path: Path) -> list[list[str]]:
    """Return the words of each line of a text file, without comments or empty lines."""
    text = as_text(read_bytes(path))[0]
    lines = [line.partition("#")[0].split() for line in text.splitlines()]
    return [words for words in lines if words]
