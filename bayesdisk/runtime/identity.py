"""Descriptions of a run's data and settings, and the differences between two of them."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesdisk.errors import InputError

_ABSENT = object()  # stands for the value of a key that only the other dict has
_LONGEST_ARRAY = 1000  # elements; a longer array is described by its checksum
_LISTED_ELEMENTS = 3  # of a list's changed elements; the rest are only counted
_LONGEST_SHOWN = 100  # characters of a list or dict in a message; a longer one is cut short
_SHOWN_WHEN_CUT = 60  # characters


def describe(value: Any) -> Any:
    """Return `value` as plain JSON types. Tuples and arrays become lists, and paths strings."""
    if type(value) is np.ndarray or isinstance(value, np.generic):
        if value.size > _LONGEST_ARRAY and not value.dtype.hasobject:
            checksum = hashlib.sha256(value.tobytes()).hexdigest()[:16]
            return f"{value.dtype} array {value.shape} with checksum {checksum}"
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    raise InputError(
        f"cannot record this {type(value).__name__} to compare with later runs; "
        "use dicts and lists of plain arrays, numbers, strings, paths and None"
    )


def differences(old: Any, new: Any) -> list[str]:
    """Return a phrase for each key that differs, such as ``sampler.seed was 1, now 2``."""
    return list(_differences(describe(old), describe(new), key=""))


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            inner_key = f"{key}.{name}" if key else name
            yield from _differences(old.get(name, _ABSENT), new.get(name, _ABSENT), inner_key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        yield from _list_differences(old, new, key)
    else:
        both_nan = old != old and new != new
        if old != new and not both_nan:
            yield f"{key or 'the value'} was {_shown(old)}, now {_shown(new)}"


def _list_differences(old: list[Any], new: list[Any], key: str) -> Iterator[str]:
    changed = 0
    for index, (old_item, new_item) in enumerate(zip(old, new, strict=True)):
        phrases = list(_differences(old_item, new_item, f"{key}[{index}]"))
        if phrases:
            changed += 1
            if changed <= _LISTED_ELEMENTS:
                yield from phrases
    if changed > _LISTED_ELEMENTS:
        yield f"{changed - _LISTED_ELEMENTS} more elements of {key or 'the list'} differ"


def _shown(value: Any) -> str:
    if value is _ABSENT:
        return "absent"
    if value is None:
        return "not set"
    text = json.dumps(value, ensure_ascii=False)
    if isinstance(value, list | dict) and len(text) > _LONGEST_SHOWN:
        return f"{text[:_SHOWN_WHEN_CUT]}... ({len(value)} items)"
    return text
