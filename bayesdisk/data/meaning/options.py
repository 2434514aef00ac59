"""The options of `read_event`, checked and brought to one form from Python, TOML and command-line spellings."""

import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Any, TypeVar

from bayesdisk._inputs import uncertain
from bayesdisk.data.event import Passband
from bayesdisk.data.meaning.headings import image_name
from bayesdisk.data.sheet import Sheet
from bayesdisk.errors import InputError

T = TypeVar("T")
DEFAULT_MAX_GAP = 20.0
NO_SPLIT = "none"  # for `split_by`


@dataclass(frozen=True)
class Mask:
    """Times from `start` to `end` to drop, in one band or in all. `epoch` is set when one epoch was named."""

    start: float
    end: float
    band: str | None
    epoch: float | None = None


class Options:
    """See `read_event`. In the dictionaries, the key None holds what applies to every file or band."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        rest = {key: value for key, value in given.items() if value is not None}
        self.columns = _keyed(rest.pop("columns", {}), "columns", _column_names)
        self.image = _optional(
            rest.pop("image", None), "image", lambda value, key: image_name(_text(value, key))
        )
        self.reference_factors = _references(rest.pop("reference", []))
        self.reference = list(self.reference_factors)
        self.has_delays = "delays" in rest
        self.delays, self.delay_errors = read_delays(rest.pop("delays", {}))
        self.max_gap = _number(rest.pop("max_gap", DEFAULT_MAX_GAP), "max_gap")
        self.band = _keyed(rest.pop("band", {}), "band", _words)
        self.passband = _single(rest.pop("passband", {}), "passband", _passband)
        self.window = _optional(rest.pop("window", None), "window", _range)
        self.mask = _masks(rest.pop("mask", []))
        self.clip = _optional(rest.pop("clip", None), "clip", _number)
        self.kind = _choice(rest.pop("kind", None), "kind", ("flux", "magnitude", "ratio"))
        self.method = _optional(rest.pop("method", None), "method", _text)
        self.split_by = [
            name for name in _words(rest.pop("split_by", []), "split_by") if name != NO_SPLIT
        ]
        self.select = _selections(rest.pop("select", {}))
        self.time_offset = _single(rest.pop("time_offset", {}), "time_offset", _number)
        self.date_order = _choice(rest.pop("date_order", None), "date_order", ("ymd", "dmy", "mdy"))
        self.missing = [
            _number(word, "missing") for word in _words(rest.pop("missing", []), "missing")
        ]
        self.encoding = _optional(rest.pop("encoding", None), "encoding", _encoding)
        self.name = _optional(rest.pop("name", None), "name", _text)
        if rest:
            raise InputError(f"{', '.join(rest)} is not an option for reading data")
        if self.delays and not self.reference:
            raise InputError("--delays only shifts reference images; name them with --reference")
        if self.image in self.reference:
            raise InputError(
                f"image {self.image} cannot be its own reference; give --reference another image"
            )
        if self.max_gap < 0:
            raise _wrong("max_gap", "zero or more days", self.max_gap)
        if self.clip is not None and self.clip < 3:
            raise _wrong(
                "clip", "3 standard deviations or more (less would drop good points)", self.clip
            )

    @property
    def images(self) -> list[str]:
        """The images that the options name."""
        return ([self.image] if self.image else []) + self.reference

    def check_files(self, sheets: list[Sheet]) -> None:
        """Refuse a setting for a file that was not given."""
        for key in ("columns", "band", "time_offset"):
            for pattern in getattr(self, key):
                if pattern is not None and not any(_matches(pattern, sheet) for sheet in sheets):
                    files = ", ".join(sheet.label for sheet in sheets)
                    raise InputError(
                        f"{_flag(key)} names the file {pattern}, which is not among {files}"
                    )


def read_delays(given: Any) -> tuple[dict[str, float], dict[str, float]]:
    """Return each image's delay in days, and the error of each that has one. A bare 0 says that there are none."""
    delays = _single(given, "delays", lambda value, key: uncertain(value, _flag(key)))
    if delays == {None: (0.0, 0.0)}:
        return {}, {}
    if None in delays:
        raise _wrong("delays", "days for each image, such as B=8.8+-0.8,C=1.1; or 0 for all", given)
    named = {image_name(image): pair for image, pair in delays.items() if image is not None}
    return {image: days for image, (days, _) in named.items()}, {
        image: sd for image, (_, sd) in named.items() if sd
    }


def for_file(settings: Mapping[str | None, T], sheet: Sheet) -> T | None:
    """The setting given for this file by its name, its stem, its path or a pattern such as `Q2237_*`."""
    return next(
        (value for pattern, value in settings.items() if pattern and _matches(pattern, sheet)), None
    )


def _matches(pattern: str, sheet: Sheet) -> bool:
    path = sheet.path
    if path is None:
        return pattern == sheet.label
    names = (path.name, path.stem, str(path))
    return any(name == pattern or fnmatchcase(name, pattern) for name in names) or path.match(
        pattern
    )


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _wrong(key: str, expected: str, value: Any) -> InputError:
    return InputError(f"{_flag(key)} must be {expected}, not {' '.join(repr(value).split())[:80]}")


def _optional(value: Any, key: str, convert: Callable[[Any, str], T]) -> T | None:
    return None if value is None else convert(value, key)


def _is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes | Mapping)
        and getattr(value, "ndim", 1) > 0
    )


def _text(value: Any, key: str) -> str:
    if (
        isinstance(value, bool)
        or not isinstance(value, str | numbers.Real)
        or not str(value).strip()
    ):
        raise _wrong(key, "a name", value)
    return str(value).strip()


def _encoding(value: Any, key: str) -> str:
    try:
        "".encode(name := _text(value, key))
    except LookupError:
        raise _wrong(key, "the name of a code page, such as cp1251", value) from None
    return name


def _number(value: Any, key: str) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise _wrong(key, "a finite number", value)


def _choice(value: Any, key: str, choices: tuple[str, ...]) -> Any:
    if value is not None and (not isinstance(value, str) or value not in choices):
        raise _wrong(key, " or ".join(choices), value)
    return value


def _words(value: Any, key: str) -> list[str]:
    items = value if _is_list(value) else [value]
    return [_text(word, key) for item in items for word in _text(item, key).split(",")]


def _column_names(value: Any, key: str) -> list[str]:
    items = list(value) if _is_list(value) else [value]
    if not all(isinstance(item, str) for item in items):
        raise _wrong(key, "names, such as time,-,mag,mag_err", value)
    return [name.strip() or "-" for item in items for name in item.split(",")]


def _range(value: Any, key: str) -> tuple[float, float]:
    edges = list(value) if _is_list(value) else []
    if len(edges) != 2:
        raise _wrong(key, "two times, the first and the last", value)
    start, end = (_number(edge, key) for edge in edges)
    if start >= end:
        raise InputError(
            f"{_flag(key)} {start:.10g} to {end:.10g} is empty: give the earlier time first"
        )
    return start, end


def _entries(value: Any) -> list[tuple[str | None, Any]]:
    """Keys and values from a dictionary, or from one or more items that are VALUE or KEY=VALUE."""
    if isinstance(value, Mapping):
        return [(str(key), item) for key, item in value.items()]
    entries: list[tuple[str | None, Any]] = []
    for item in value if _is_list(value) else [value]:
        if isinstance(item, str) and "=" in item:
            for part in item.split(",") if item.count("=") > 1 else [item]:
                key, _, text = part.rpartition("=")
                entries.append((key.strip() or None, text.strip()))
        else:
            entries.append((None, item))
    return entries


def _keyed(
    value: Any, key: str, convert: Callable[[Any, str], list[str]]
) -> dict[str | None, list[str]]:
    result: dict[str | None, list[str]] = {}
    for name, item in _entries(value):
        result.setdefault(name, []).extend(convert(item, key))
    return result


def _single(value: Any, key: str, convert: Callable[[Any, str], T]) -> dict[str | None, T]:
    entries = _entries(value)
    if len(dict(entries)) < len(entries):
        raise _wrong(key, "one value for each name, as NAME=VALUE", value)
    return {name: convert(item, key) for name, item in entries}


def _references(value: Any) -> dict[str, float]:
    """Return the factor on each reference's flux, from {image: factor}, or from items such as B,D and B=1,D=0.4."""
    if not isinstance(value, Mapping):
        words = (word.partition("=") for word in _words(value, "reference"))
        value = {name.strip(): factor if equals else 1.0 for name, equals, factor in words}
    found = {
        image_name(_text(name, "reference")): _number(factor, "reference")
        for name, factor in value.items()
    }
    if any(factor <= 0.0 for factor in found.values()):
        raise _wrong(
            "reference", "images, each with any factor above zero, such as B,D or B=1,D=0.4", value
        )
    return found


def _selections(value: Any) -> dict[str, list[str]]:
    """From {column: values}, or from items such as lens=Q1 and flag=0,2. A value from a dictionary stays whole."""
    if isinstance(value, Mapping):
        return {
            str(key): [str(one).strip() for one in (item if _is_list(item) else [item])]
            for key, item in value.items()
        }
    found: dict[str, list[str]] = {}
    for item in value if _is_list(value) else [value]:
        name, equals, values = _text(item, "select").partition("=")
        if not (equals and name.strip()):
            raise _wrong("select", "a column and its values, such as lens=Q2237", item)
        found.setdefault(name.strip(), []).extend(word.strip() for word in values.split(","))
    return found


def _passband(value: Any, key: str) -> Any:
    if isinstance(value, Passband) or (
        _is_list(value) and len(value) == 2 and all(map(_is_list, value))
    ):
        return value
    if isinstance(value, bool) or not isinstance(value, str | os.PathLike | numbers.Real):
        raise _wrong(
            key, "a filter's name, a file, a wavelength or [wavelengths, responses]", value
        )
    return str(value)


def _masks(value: Any) -> list[Mask]:
    if isinstance(value, Mapping):
        bands = (
            (str(band), items if _is_list(items) else [items]) for band, items in value.items()
        )
        return [_mask(item, band) for band, items in bands for item in items]
    masks = []
    for item in value if _is_list(value) else [value]:
        if isinstance(item, Mapping):
            masks += _masks(item)
        elif isinstance(item, str):
            parts = (part.rpartition("=") for part in item.split(","))
            masks += [_mask(times, band.strip() or None) for band, _, times in parts]
        else:
            masks.append(_mask(item, None))
    return masks


def _mask(item: Any, band: str | None) -> Mask:
    if isinstance(item, str) and ":" in item:
        item = item.split(":")
    if _is_list(item):
        return Mask(*_range(item, "mask"), band)
    epoch = _number(item, "mask")
    half_digit = 0.500001 * 10.0 ** min(int(Decimal(str(item).strip()).as_tuple().exponent), 0)
    return Mask(epoch - half_digit, epoch + half_digit, band, epoch)
