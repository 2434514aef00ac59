"""Descriptions of a run's data and settings, and the differences between two of them."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesdisk.errors import InputError

_ABSENT = object()
_LONGEST_ARRAY = 1000  # elements; a longer array is described by its checksum
_LISTED_ELEMENTS = 3


def describe(value: Any) -> Any:
    """`value` as plain JSON types. Tuples and arrays become lists, and paths strings."""
    if type(value) is np.ndarray or isinstance(value, np.generic):
        if value.size > _LONGEST_ARRAY and not value.dtype.hasobject:
            return f"{value.dtype} array {value.shape} with checksum {hashlib.sha256(value.tobytes()).hexdigest()[:16]}"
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
    """One phrase for each key that differs, with both values: `sampler.seed was 1, now 2`."""
    return list(_differences(describe(old), describe(new), ""))


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(
                old.get(name, _ABSENT), new.get(name, _ABSENT), f"{key}.{name}" if key else name
            )
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        changed = [
            found for i, (a, b) in pairs if (found := list(_differences(a, b, f"{key}[{i}]")))
        ]
        for found in changed[:_LISTED_ELEMENTS]:
            yield from found
        if len(changed) > _LISTED_ELEMENTS:
            yield f"{len(changed) - _LISTED_ELEMENTS} more elements of {key or 'the list'} differ"
    elif old != new and (old == old or new == new):  # NaN is the same as NaN
        yield f"{key or 'the value'} was {_shown(old)}, now {_shown(new)}"


def _shown(value: Any) -> str:
    if value is _ABSENT or value is None:
        return "absent" if value is _ABSENT else "not set"
    text = json.dumps(value, ensure_ascii=False)
    if len(text) <= 100 or not isinstance(value, list | dict):
        return text
    return f"{text[:60]}... ({len(value)} items)"
