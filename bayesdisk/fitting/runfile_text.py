"""Writing a run file."""

import os
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from bayesdisk.data.curves.bands import is_file_name
from bayesdisk.data.meaning.options import Options
from bayesdisk.errors import InputError


class _OfBand(NamedTuple):
    """One band's passband, in a list that also has that of all the others."""

    band: str
    passband: Any


def run_file_text(keys: Mapping[str, Any], folder: Path) -> str:
    """Return the TOML of these run-file keys, for a file in `folder`. Each `Path` is written relative to that."""
    return tomli_w.dumps(
        {
            key: _plain(key, value, folder)
            for key, value in _with_paths(keys).items()
            if _is_set(value)
        }
    )


def _is_set(value: Any) -> bool:
    return value is not None and not (isinstance(value, Mapping) and not value)


def _with_paths(keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the keys with each passband's file as a `Path`."""
    if "passband" not in keys:
        return keys
    given = Options({"passband": keys["passband"]}).passband
    found = {
        band: Path(one).expanduser() if isinstance(one, str) and is_file_name(one) else one
        for band, one in given.items()
    }
    if None not in found:
        return {**keys, "passband": found}
    return {
        **keys,
        "passband": [one if band is None else _OfBand(band, one) for band, one in found.items()],
    }


def _plain(key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        # A link keeps its own name, which may say the band or the image.
        return Path(
            os.path.relpath(value.parent.resolve() / value.name, folder.resolve())
        ).as_posix()
    if isinstance(value, _OfBand):
        return f"{value.band}={_plain(key, value.passband, folder)}"
    if isinstance(value, Mapping):
        own = _with_paths(value) if key == "event" else value
        return {
            str(name): _plain(f"{key} {name}", item, folder)
            for name, item in own.items()
            if _is_set(item)
        }
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(key, item, folder) for item in value]
    if key == "accuracy" and is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, str | int | float):
        raise InputError(
            f"a run file cannot hold the {type(value).__name__} given for {key}; give text or numbers"
        )
    return value
