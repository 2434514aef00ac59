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


class _BandAssignment(NamedTuple):
    """One band's passband, which is written BAND=X in a list that also has that of all others."""

    band: str
    passband: Any


def run_file_text(keys: Mapping[str, Any], folder: Path) -> str:
    """Return the TOML of these run-file keys, with each `Path` relative to the file's `folder`."""
    table = {}
    for key, value in _with_passband_paths(keys).items():
        if _is_set(value):
            table[key] = _toml_value(key, value, folder)
    return tomli_w.dumps(table)


def _is_set(value: Any) -> bool:
    if isinstance(value, Mapping):
        return len(value) > 0
    return value is not None


def _with_passband_paths(keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the keys with each passband's file as a `Path`."""
    if "passband" not in keys:
        return keys
    passbands: dict[str | None, Any] = {}
    for band, passband in Options({"passband": keys["passband"]}).passband.items():
        is_file = isinstance(passband, str) and is_file_name(passband)
        passbands[band] = Path(passband).expanduser() if is_file else passband
    if None not in passbands:
        return {**keys, "passband": passbands}
    # Only a list can hold a passband for all the bands that are not named.
    as_list = [
        passband if band is None else _BandAssignment(band, passband)
        for band, passband in passbands.items()
    ]
    return {**keys, "passband": as_list}


def _toml_value(key: str, value: Any, folder: Path) -> Any:
    """Return a key's value in the types that TOML has, or raise if it cannot be written."""
    if isinstance(value, Path):
        return _relative_path(value, folder)
    if isinstance(value, _BandAssignment):
        return f"{value.band}={_toml_value(key, value.passband, folder)}"
    if isinstance(value, Mapping):
        return _toml_table(key, value, folder)
    if isinstance(value, list | tuple | np.ndarray):
        return [_toml_value(key, item, folder) for item in value]
    if key == "accuracy" and is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float):
        return value
    raise InputError(
        f"a run file cannot hold the {type(value).__name__} given for {key}; give text or numbers"
    )


def _toml_table(key: str, items: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    if key == "event":
        items = _with_passband_paths(items)
    table = {}
    for name, item in items.items():
        if _is_set(item):
            table[str(name)] = _toml_value(f"{key} {name}", item, folder)
    return table


def _relative_path(path: Path, folder: Path) -> str:
    # A link keeps its own name, which may say the band or the image.
    resolved = path.parent.resolve() / path.name
    return Path(os.path.relpath(resolved, folder.resolve())).as_posix()
