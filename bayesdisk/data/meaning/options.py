"""The options of `read_event`, checked and brought to one form.

They may be spelled as in Python, in TOML or on the command line. Each private converter takes an
option's value and its `key`, which names the option in an error message.
"""

import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Any, TypeVar

from bayesdisk._inputs import uncertain
from bayesdisk._text import flag
from bayesdisk.data.event import Passband
from bayesdisk.data.meaning.dates import DATE_ORDERS
from bayesdisk.data.meaning.headings import image_name
from bayesdisk.data.sheet import Sheet
from bayesdisk.errors import InputError

T = TypeVar("T")

DEFAULT_MAX_GAP = 20.0  # days; the widest gap in a reference image to interpolate across
NO_SPLIT = "none"  # the value of `split_by` that names no column
_SMALLEST_CLIP = 3  # standard deviations; less would drop good points
_HALF_A_DIGIT = 0.500001  # of a masked epoch's last digit; just over half, to include the ends


@dataclass(frozen=True)
class Mask:
    """A range of times to drop.

    Attributes
    ----------
    start, end
        The first and last time, in days.
    band
        The band to drop them in, or None for all.
    epoch
        The time that the user named, if that was one epoch and not a range.
    """

    start: float
    end: float
    band: str | None
    epoch: float | None = None


class Options:
    """The checked options of `read_event`, which says what each one means.

    In the dictionaries, the key None holds what applies to every file or band.

    Parameters
    ----------
    given
        The options by name. One that is None takes its default.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        unread = {key: value for key, value in given.items() if value is not None}
        self.columns = _lists_by_name(unread.pop("columns", {}), "columns", _column_names)
        self.image = _optional(unread.pop("image", None), "image", _image)
        self.reference_factors = _references(unread.pop("reference", []))
        self.reference = list(self.reference_factors)
        self.has_delays = "delays" in unread
        self.delays, self.delay_errors = read_delays(unread.pop("delays", {}))
        self.max_gap = _number(unread.pop("max_gap", DEFAULT_MAX_GAP), "max_gap")
        self.band = _lists_by_name(unread.pop("band", {}), "band", _words)
        self.passband = _values_by_name(unread.pop("passband", {}), "passband", _passband)
        self.window = _optional(unread.pop("window", None), "window", _time_range)
        self.mask = _masks(unread.pop("mask", []))
        self.clip = _optional(unread.pop("clip", None), "clip", _number)
        self.kind = _choice(unread.pop("kind", None), "kind", ("flux", "magnitude", "ratio"))
        self.method = _optional(unread.pop("method", None), "method", _text)
        split_by = _words(unread.pop("split_by", []), "split_by")
        self.split_by = [name for name in split_by if name != NO_SPLIT]
        self.select = _selections(unread.pop("select", {}))
        self.time_offset = _values_by_name(unread.pop("time_offset", {}), "time_offset", _number)
        self.date_order = _choice(unread.pop("date_order", None), "date_order", DATE_ORDERS)
        missing = _words(unread.pop("missing", []), "missing")
        self.missing = [_number(word, "missing") for word in missing]
        self.encoding = _optional(unread.pop("encoding", None), "encoding", _encoding)
        self.name = _optional(unread.pop("name", None), "name", _text)
        if unread:
            raise InputError(f"{', '.join(unread)} is not an option for reading data")
        self._check_values()

    def _check_values(self) -> None:
        if self.delays and not self.reference:
            raise InputError("--delays only shifts reference images; name them with --reference")
        if self.image in self.reference:
            raise InputError(
                f"image {self.image} cannot be its own reference; give --reference another image"
            )
        if self.max_gap < 0:
            raise _invalid("max_gap", "zero or more days", self.max_gap)
        if self.clip is not None and self.clip < _SMALLEST_CLIP:
            expected = f"{_SMALLEST_CLIP} standard deviations or more (less would drop good points)"
            raise _invalid("clip", expected, self.clip)

    @property
    def images(self) -> list[str]:
        """The images that the options name."""
        if self.image:
            return [self.image, *self.reference]
        return list(self.reference)

    def check_files(self, sheets: list[Sheet]) -> None:
        """Refuse a setting for a file that was not given."""
        for key in ("columns", "band", "time_offset"):
            for pattern in getattr(self, key):
                if pattern is not None and not any(_matches(pattern, sheet) for sheet in sheets):
                    files = ", ".join(sheet.label for sheet in sheets)
                    raise InputError(
                        f"{flag(key)} names the file {pattern}, which is not among {files}"
                    )


def read_delays(given: Any) -> tuple[dict[str, float], dict[str, float]]:
    """Read the option `delays`.

    Parameters
    ----------
    given
        A mapping from images to delays, or text such as `B=8.8+-0.8,C=1.1`. A bare 0 says that
        there are none.

    Returns
    -------
    delays
        Each image's delay, in days.
    errors
        The standard deviation of each delay that has one, in days.
    """
    entries = _values_by_name(given, "delays", _number_with_error)
    if entries == {None: (0.0, 0.0)}:
        return {}, {}
    by_image = {}
    for image, entry in entries.items():
        if image is None:
            expected = "days for each image, such as B=8.8+-0.8,C=1.1; or 0 for all"
            raise _invalid("delays", expected, given)
        by_image[image_name(image)] = entry
    delays = {image: days for image, (days, _) in by_image.items()}
    errors = {image: error for image, (_, error) in by_image.items() if error}
    return delays, errors


def for_file(settings: Mapping[str | None, T], sheet: Sheet) -> T | None:
    """Return the setting that is given for a sheet's file, or None.

    A setting names its file by its name, its stem, its path or a pattern such as `Q2237_*`.
    """
    for pattern, value in settings.items():
        if pattern and _matches(pattern, sheet):
            return value
    return None


def _matches(pattern: str, sheet: Sheet) -> bool:
    path = sheet.path
    if path is None:
        return pattern == sheet.label
    for name in (path.name, path.stem, str(path)):
        if name == pattern or fnmatchcase(name, pattern):
            return True
    return path.match(pattern)


def _invalid(key: str, expected: str, value: Any) -> InputError:
    on_one_line = " ".join(repr(value).split())
    return InputError(f"{flag(key)} must be {expected}, not {on_one_line[:80]}")


def _is_list(value: Any) -> bool:
    """Return whether a value holds several items, as a list, a tuple or an array does."""
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | Mapping):
        return False
    return getattr(value, "ndim", 1) > 0


def _as_list(value: Any) -> list[Any]:
    return list(value) if _is_list(value) else [value]


def _optional(value: Any, key: str, convert: Callable[[Any, str], T]) -> T | None:
    return None if value is None else convert(value, key)


def _text(value: Any, key: str) -> str:
    is_name = isinstance(value, str | numbers.Real) and not isinstance(value, bool)
    if not is_name or not str(value).strip():
        raise _invalid(key, "a name", value)
    return str(value).strip()


def _image(value: Any, key: str) -> str:
    return image_name(_text(value, key))


def _encoding(value: Any, key: str) -> str:
    name = _text(value, key)
    try:
        "".encode(name)
    except LookupError:
        raise _invalid(key, "the name of a code page, such as cp1251", value) from None
    return name


def _number(value: Any, key: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise _invalid(key, "a finite number", value)
    return number


def _number_with_error(value: Any, key: str) -> tuple[float, float]:
    return uncertain(value, flag(key))


def _choice(value: Any, key: str, choices: tuple[str, ...]) -> Any:
    if value is not None and (not isinstance(value, str) or value not in choices):
        raise _invalid(key, " or ".join(choices), value)
    return value


def _words(value: Any, key: str) -> list[str]:
    """Return the names in one or more items, each of which may list several with commas."""
    words = []
    for item in _as_list(value):
        words += [_text(word, key) for word in _text(item, key).split(",")]
    return words


def _column_names(value: Any, key: str) -> list[str]:
    """Return the names of columns, with a dash for any that is empty."""
    names = []
    for item in _as_list(value):
        if not isinstance(item, str):
            raise _invalid(key, "names, such as time,-,mag,mag_err", value)
        names += [name.strip() or "-" for name in item.split(",")]
    return names


def _time_range(value: Any, key: str) -> tuple[float, float]:
    edges = _as_list(value)
    if len(edges) != 2:
        raise _invalid(key, "two times, the first and the last", value)
    start = _number(edges[0], key)
    end = _number(edges[1], key)
    if start >= end:
        raise InputError(
            f"{flag(key)} {start:.10g} to {end:.10g} is empty: give the earlier time first"
        )
    return start, end


def _entries(value: Any) -> list[tuple[str | None, Any]]:
    """Return names and values from a mapping, or from items that are VALUE or NAME=VALUE."""
    if isinstance(value, Mapping):
        return [(str(name), item) for name, item in value.items()]
    entries: list[tuple[str | None, Any]] = []
    for item in _as_list(value):
        if not isinstance(item, str) or "=" not in item:
            entries.append((None, item))
            continue
        # Commas part the entries of A=1,B=2, but belong to the value in FILE=time,mag,err.
        parts = item.split(",") if item.count("=") > 1 else [item]
        for part in parts:
            name, _, text = part.rpartition("=")
            entries.append((name.strip() or None, text.strip()))
    return entries


def _lists_by_name(
    value: Any, key: str, convert: Callable[[Any, str], list[str]]
) -> dict[str | None, list[str]]:
    """Return a list for each name, which grows if the name is repeated."""
    lists: dict[str | None, list[str]] = {}
    for name, item in _entries(value):
        lists.setdefault(name, []).extend(convert(item, key))
    return lists


def _values_by_name(value: Any, key: str, convert: Callable[[Any, str], T]) -> dict[str | None, T]:
    """Return a value for each name, and refuse a name that is repeated."""
    entries = _entries(value)
    if len(dict(entries)) < len(entries):
        raise _invalid(key, "one value for each name, as NAME=VALUE", value)
    return {name: convert(item, key) for name, item in entries}


def _references(value: Any) -> dict[str, float]:
    """Return the factor on each reference's flux, from a mapping or from B,D or B=1,D=0.4."""
    key = "reference"
    if isinstance(value, Mapping):
        given = value
    else:
        given = {}
        for word in _words(value, key):
            name, equals, factor = word.partition("=")
            given[name.strip()] = factor if equals else 1.0
    factors = {_image(name, key): _number(factor, key) for name, factor in given.items()}
    if any(factor <= 0.0 for factor in factors.values()):
        expected = "images, each with any factor above zero, such as B,D or B=1,D=0.4"
        raise _invalid(key, expected, given)
    return factors


def _selections(value: Any) -> dict[str, list[str]]:
    """Return each column's values to keep, from a mapping or from items such as flag=0,2.

    A value from a mapping stays whole, even if it has a comma.
    """
    selections: dict[str, list[str]] = {}
    if isinstance(value, Mapping):
        for column, wanted in value.items():
            selections[str(column)] = [str(item).strip() for item in _as_list(wanted)]
        return selections
    for item in _as_list(value):
        column, equals, wanted = _text(item, "select").partition("=")
        if not (equals and column.strip()):
            raise _invalid("select", "a column and its values, such as lens=Q2237", item)
        selections.setdefault(column.strip(), []).extend(word.strip() for word in wanted.split(","))
    return selections


def _passband(value: Any, key: str) -> Any:
    """Return a Passband or a response curve as it is, and a name, file or wavelength as text."""
    if isinstance(value, Passband):
        return value
    if _is_list(value) and len(value) == 2 and all(map(_is_list, value)):
        return value
    if isinstance(value, bool) or not isinstance(value, str | os.PathLike | numbers.Real):
        expected = "a filter's name, a file, a wavelength or [wavelengths, responses]"
        raise _invalid(key, expected, value)
    return str(value)


def _masks(value: Any) -> list[Mask]:
    """Return the masks in {band: items}, or in items such as 1402.5, [1410, 1415] and V=1420.6."""
    masks = []
    if isinstance(value, Mapping):
        for band, items in value.items():
            masks += [_mask(item, str(band)) for item in _as_list(items)]
        return masks
    for item in _as_list(value):
        if isinstance(item, Mapping):
            masks += _masks(item)
        elif isinstance(item, str):
            for part in item.split(","):
                band, _, times = part.rpartition("=")
                masks.append(_mask(times, band.strip() or None))
        else:
            masks.append(_mask(item, None))
    return masks


def _mask(item: Any, band: str | None) -> Mask:
    """Return the mask of a range, or of an epoch, which matches to its last digit."""
    if isinstance(item, str) and ":" in item:
        item = item.split(":")
    if _is_list(item):
        start, end = _time_range(item, "mask")
        return Mask(start, end, band)
    epoch = _number(item, "mask")
    last_digit_exponent = int(Decimal(str(item).strip()).as_tuple().exponent)
    half_width = _HALF_A_DIGIT * 10.0 ** min(last_digit_exponent, 0)
    return Mask(epoch - half_width, epoch + half_width, band, epoch)
